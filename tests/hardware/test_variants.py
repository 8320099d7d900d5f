"""Devices with other vendors' habits, through the bridge, unmodified bellows and real serial bytes."""

import asyncio

import pytest

from devices.air.polling import PollTimer
from devices.keys.establishment import SECOND
from devices.sep import drlc, zcl
from devices.sep.drlc import EventStatus
from devices.variants import VARIANTS
from hardware.events import Delivered, JoinFailed, KeyKept, Reachable, Rejoined, Removed, Undelivered
from tests.devices.bench import tariff
from tests.hardware.bench import load_event, meter_on, now, stick, until

# isort: split
import bellows.types as t

from hardware.peer import clock
from hardware.virtual import downlink

pytestmark = pytest.mark.asyncio


def bench(ezsp, *variants, kind="thermostat"):
    """A sleepy device here polls every 0.3 s."""
    coordinator = stick(ezsp, kind, variants=variants)
    coordinator.devices[0].poll_timer = PollTimer(clock(), 3 * SECOND // 10)
    return coordinator


async def whole_life(ezsp, variants):
    async with bench(ezsp, *variants) as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        joined = await meter.join(device)
        assert joined.clusters == device.logic.clusters
        assert joined.discovered == (joined.clusters if "never-binds" in variants else set())
        if "keep-alive" in variants:
            await until(lambda: device.commissioning.check.passes)
        if "wants-reports" in variants:
            await until(lambda: device.logic.usage()[0] == 1.5)

        meter.submit(tariff(12).but(current_time=1))
        meter.submit(load_event())
        await meter.hears(EventStatus.STARTED)
        await until(lambda: device.look()["price"] == 0.12)
        assert device.look()["cooling_setpoint_c"] == 26
        assert abs(meter.esi.statuses[-1].time - now()) < 30 > abs(device.logic.clock_error)

        meter.bridge.remove(device.mac)
        assert (await meter.next(Removed)).confirmed
        assert not device.look()["joined"]
        assert not meter.seen(JoinFailed | Rejoined)


async def test_each_variant_is_provisioned_obeys_an_event_and_is_deprovisioned(ezsp):
    choices = [*([name] for name in VARIANTS), list(VARIANTS)]
    outcomes = await asyncio.gather(*(whole_life(ezsp, each) for each in choices), return_exceptions=True)
    assert [(each, outcome) for each, outcome in zip(choices, outcomes, strict=True) if outcome] == []


async def test_a_device_that_binds_nothing_and_says_nothing_is_found():
    async with (
        bench(19, "never-binds", kind="switch") as coordinator,
        meter_on(coordinator, binding=1) as meter,
    ):
        (device,) = coordinator.devices
        device.logic.power_on = lambda _: []
        meter.bridge.admit(device.mac, device.install_code)
        await until(lambda: meter.esi.bound.get(device.mac) == {drlc.CLUSTER})
        meter.submit(load_event())
        await meter.hears(EventStatus.STARTED)


@pytest.mark.parametrize("transient_keys", [False, True])
async def test_a_device_rejoins_unsecured_and_renews_its_key_without_binding_again(ezsp, transient_keys):
    async with (
        bench(ezsp, "keep-alive") as coordinator,
        meter_on(coordinator, transient_keys=transient_keys) as meter,
    ):
        (device,), stack = coordinator.devices, coordinator.stack
        await meter.join(device)
        await until(lambda: device.commissioning.check.passes)
        first = device.commissioning.link_key
        device.set_power(False)
        device.set_power(True)
        await meter.next(Rejoined)
        await until(lambda: device.commissioning.check.passes == 2)
        assert stack.flash.key_of(device.mac) == device.commissioning.link_key != first
        await meter.shows(device, "still bound")
        keys = [device.install_key, first, device.commissioning.link_key]
        assert meter.bridge.keys() == {
            "network": [stack.identity[1].hex().upper()],
            "link": [key.hex().upper() for key in keys],
        }


async def test_a_failed_renewal_leaves_the_device_joined():
    async with bench(19, "keep-alive") as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        device.commissioning._quirks = device.quirks._replace(wrong_confirmation=True)
        device.set_power(False)
        device.set_power(True)
        assert "keeps its link key, as a new one failed: failed confirmation" in str(
            await meter.next(KeyKept)
        )
        await meter.shows(device, "under the old key")


async def test_the_stick_denies_an_unsecured_rejoin_unless_its_policy_allows_it():
    async with bench(19, "keep-alive") as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        coordinator.stack.memory.policies[t.EzspPolicyId.TRUST_CENTER_POLICY] = 0x11
        device.set_power(False)
        device.set_power(True)
        assert await until(lambda: device.trouble) == "its unsecured rejoin was denied"


async def test_an_end_device_does_not_leave_on_remove_device():
    async with bench(19) as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        address = t.EUI64(device.mac.to_bytes(8, "little"))
        await meter.bridge._session.stick.require("removeDevice", device.short, address, address)
        await meter.shows(device, "still here")


async def test_fragments_from_another_endpoint_are_acknowledged(ezsp):
    async with bench(ezsp, "split-endpoints") as coordinator, meter_on(coordinator) as meter:
        (device,), frame = coordinator.devices, (0x0703, bytes((0x11, 1, 0x7F)) + bytes(200))
        await meter.join(device)
        device.say([frame])
        await meter.next(Delivered, frame=frame)


async def test_a_sleepy_device_that_missed_a_frame_is_known_to_be_back_by_its_poll(ezsp, monkeypatch):
    async with bench(ezsp, "sleepy") as coordinator, meter_on(coordinator) as meter:
        (device,), frame = coordinator.devices, zcl.encode(load_event(), 200)
        await meter.join(device)
        await meter.shows(device, "awake")
        assert coordinator.stack.hold_seconds == 7.68
        monkeypatch.setattr(downlink, "_RETRY_SECONDS", 0)
        coordinator.stack.memory.config[t.EzspConfigId.CONFIG_INDIRECT_TRANSMISSION_TIMEOUT] = 50
        device.powered = False  # as if out of range, so that it comes back without a word
        meter.bridge.send(device.mac, frame)
        await meter.next(Undelivered, frame=frame)
        assert not meter.seen(Reachable)
        device.powered = True
        await meter.next(Reachable)
