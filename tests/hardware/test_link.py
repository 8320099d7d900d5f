"""An ESI serves devices through the bridge and real serial bytes."""

import json

import pytest

from devices.air.events import JoinStep
from devices.keys.certificates import FOREIGN_AUTHORITY
from devices.keys.establishment import Reason
from devices.sep import drlc, messaging, price, zcl
from devices.sep.drlc import EventStatus
from devices.sep.install_code import with_crc
from hardware import credentials
from hardware.errors import SettingError
from hardware.events import (
    Delivered,
    JoinDenied,
    Joined,
    JoinFailed,
    Left,
    Rejoined,
    Removed,
    Undelivered,
    Unsecured,
)
from tests.hardware.bench import home_automation, load_event, message, meter_on, stick, until

pytestmark = pytest.mark.asyncio

EIGHTY = "".join(f"{number:03} " for number in range(20))


async def test_unmodified_bellows_forms_a_network_and_permits_joins(ezsp):
    async with stick(ezsp) as coordinator, home_automation(coordinator) as application:
        assert not coordinator.stack.is_open
        await application.permit(60)
        assert coordinator.stack.is_open
        info = application.state.network_info
        assert info.metadata["ezsp"]["stack_version"] == ezsp
        assert info.pan_id == coordinator.stack.flash.parameters.panId
        assert bytes(info.network_key.key) == coordinator.stack.identity[1]


@pytest.mark.parametrize("route", ["key table", "transient keys", "tcp"])
async def test_a_thermostat_joins_obeys_opts_out_and_is_removed(ezsp, route):
    async with (
        stick(ezsp, "thermostat", tcp=route == "tcp") as coordinator,
        meter_on(coordinator, transient_keys=route == "transient keys") as meter,
    ):
        (device,), stack = coordinator.devices, coordinator.stack
        assert not stack.is_open
        joined = await meter.join(device)
        assert joined.clusters == {drlc.CLUSTER, price.CLUSTER, messaging.CLUSTER}
        assert stack.flash.key_of(device.mac) == device.commissioning.link_key != device.install_key
        await until(lambda: not stack.is_open)

        meter.submit(load_event())
        await meter.hears(EventStatus.STARTED)
        assert device.look()["cooling_setpoint_c"] == 26
        assert device.press("opt_out") is None
        await meter.hears(EventStatus.OPTED_OUT)
        assert device.look()["cooling_setpoint_c"] == 24
        await meter.shows(device, EIGHTY)
        assert not meter.seen(Undelivered)

        meter.bridge.remove(device.mac)
        assert (await meter.next(Removed)).confirmed
        assert not device.look()["joined"]
        assert stack.flash.keys == {}
        meter.bridge.send(device.mac, zcl.encode(load_event(), 1))
        assert "not joined" in (await meter.next(Undelivered)).why
        await meter.join(device)


async def test_only_a_provisioned_device_with_its_own_code_joins(ezsp):
    async with (
        stick(ezsp, "thermostat", "display") as coordinator,
        meter_on(coordinator, join_window=1, commissioning=0) as meter,
    ):
        miscoded, stranger = coordinator.devices
        meter.bridge.admit(miscoded.mac, with_crc(bytes(6)))
        failure = await meter.next(JoinFailed, final=True)
        assert failure.step is JoinStep.TRANSPORT_KEY
        assert "install code" in str(failure)
        assert (await meter.next(JoinDenied)).mac == stranger.mac
        await until(lambda: not coordinator.stack.is_open and not coordinator.stack.flash.keys)
        assert not meter.seen(Joined)
        assert miscoded.network is stranger.network is None


async def test_long_frames_go_both_ways_whole_and_in_order(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        frames = [(0x0703, bytes((0x11, size % 256, 0x7F)) + bytes(size - 3)) for size in (73, 74, 3, 300)]
        arrived = []
        device.logic.receive = lambda _, frame: arrived.append(frame) or []
        for frame in frames:
            meter.bridge.send(device.mac, frame)
        device.say(frames)
        await until(lambda: frames[-1] in arrived)
        await meter.next(Delivered, frame=frames[-1])
        assert [frame for frame in arrived if frame in frames] == frames
        assert [each.frame for each in meter.seen(Delivered) if each.frame in frames] == frames[:-1]


async def test_a_device_without_power_misses_frames_and_rejoins(ezsp):
    async with stick(ezsp, "thermostat", "display") as coordinator, meter_on(coordinator) as meter:
        device, other = coordinator.devices
        await meter.join(device)
        await meter.join(other)
        await meter.shows(device, "first")
        device.set_power(False)
        meter.submit(message("lost"))
        await meter.shows(other, "the other is not held up")
        assert "in range" in (await meter.next(Undelivered, mac=device.mac)).why
        assert "the frame before it" in (await meter.next(Undelivered, mac=device.mac)).why
        device.set_power(True)
        await meter.next(Rejoined)
        await until(lambda: device.look()["message"] == "the other is not held up")


async def test_a_restart_keeps_known_devices_and_sends_the_others_away(ezsp):
    async with stick(ezsp, "thermostat", "display") as coordinator:
        kept, forgotten = coordinator.devices
        async with meter_on(coordinator, channel=20) as meter:
            await meter.join(kept)
            await meter.join(forgotten)
            network, memory = meter.bridge.network, meter.bridge.known_devices()
        with pytest.raises(SettingError, match="on channel 20; leave out --channel"):
            await meter_on(coordinator, channel=11).__aenter__()
        known = [memory[0]._replace(short=None), memory[0]._replace(mac=99)]
        async with meter_on(coordinator, known) as meter:
            assert meter.bridge.network == network
            assert (await meter.next(Left)).mac == 99
            await meter.shows(kept, "still here")
            await until(lambda: not forgotten.look()["joined"])
            await meter.join(forgotten)


async def test_a_device_that_ignores_its_removal_is_not_heard(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator, leave=0.1) as meter:
        (device,) = coordinator.devices
        device.quirks = device.quirks._replace(ignores_leave=True)
        await meter.join(device)
        meter.bridge.remove(device.mac)
        assert not (await meter.next(Removed)).confirmed
        meter.events.clear()
        device.say([(0x0000, b"\0\1\0\0\0")])
        await until(lambda: not device.outbox)
        await meter.bridge.close()
        assert meter.events == []


async def test_closing_shuts_the_join_window(ezsp):
    async with stick(ezsp) as coordinator:
        async with meter_on(coordinator) as meter:
            meter.bridge.admit(1, with_crc(bytes(6)))
            await until(lambda: coordinator.stack.is_open)
        assert not coordinator.stack.is_open


async def test_a_frame_without_security_is_refused(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        frame = zcl.encode(messaging.GetLastMessage.of(), 200)
        device.outbox.append(device.commissioning.wrap(frame)._replace(secured=False))
        await meter.next(Unsecured, frame=frame)
        assert frame not in [each.frame for each in meter.seen(Delivered)]


async def test_a_defect_shows_through_the_bridge(ezsp):
    async with (
        stick(ezsp, "display", defects=["truncates-text"]) as coordinator,
        meter_on(coordinator) as meter,
    ):
        (device,) = coordinator.devices
        await meter.join(device)
        meter.submit(message(EIGHTY))
        assert await until(lambda: device.look()["message"]) != EIGHTY


async def test_esi_credentials_must_name_the_stick_and_share_the_devices_authority(ezsp, tmp_path):
    path = tmp_path / "esi.json"
    async with stick(ezsp, "display") as coordinator:
        (device,), mac = coordinator.devices, coordinator.stack.model.mac
        credentials.write(mac + 1, path)
        with pytest.raises(SettingError, match=f"the stick is {mac:016X}"):
            await meter_on(coordinator, esi_credentials=path).__aenter__()
        assert coordinator.stack.flash.parameters is None

        certificate, key, authority = FOREIGN_AUTHORITY.issue(mac)
        fields = {
            "certificate": bytes(certificate),
            "private_key": key.to_bytes(21),
            "authority_key": authority,
        }
        path.write_text(json.dumps({name: value.hex() for name, value in fields.items()}))
        async with meter_on(coordinator, esi_credentials=path) as meter:
            meter.bridge.admit(device.mac, device.install_code)
            failure = await meter.next(JoinFailed)
            assert (failure.step, failure.cause) == (JoinStep.KEY_ESTABLISHMENT, Reason.UNKNOWN_ISSUER)
            assert "one authority" in failure.detail
