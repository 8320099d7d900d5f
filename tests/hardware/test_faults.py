"""Each fault is told with its cause and its remedy, and the bridge comes back from those that pass."""

import asyncio
import errno
import os
import random
from pathlib import Path

import pytest

from devices.air.events import JoinStep
from devices.sep import zcl
from devices.sep.drlc import EventStatus
from hardware.errors import SettingError, StickError
from hardware.events import Joined, JoinFailed, StickBack, StickLost, Undelivered
from hardware.settings import StickSettings
from tests.hardware.bench import load_event, meter_on, settings, stick, until

# isort: split
from hardware import allowed
from hardware.connecting import connected
from hardware.network import probe
from hardware.virtual.chip import Flash

pytestmark = pytest.mark.asyncio


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplug", "was unplugged; plug it in again"),
        ("drop", "was dropped; check"),
        ("reset", "reset itself (RESET_WATCHDOG); if that recurs"),
        ("hang", "stopped answering; unplug it"),
    ],
)
async def test_the_same_network_resumes_after_a_fault(ezsp, fault, words):
    async with stick(ezsp, "thermostat", tcp=fault == "drop") as coordinator, meter_on(coordinator) as meter:
        (device,), bridge = coordinator.devices, meter.bridge
        await meter.join(device)
        meter.submit(load_event())
        await meter.hears(EventStatus.STARTED)
        before = coordinator.stack.identity, dict(coordinator.stack.flash.keys)
        if fault == "hang":  # impatient only now, when a slow machine cannot be mistaken for the fault
            bridge._session.stick.settings = settings(coordinator, command=0.3)
        getattr(coordinator, "unplug" if fault == "drop" else fault)()
        frame = zcl.encode(load_event(8), 99)
        bridge.send(device.mac, frame)
        assert words in str(await meter.next(StickLost))
        await meter.next(Undelivered, frame=frame)

        device.press("opt_out")
        if fault == "hang":
            coordinator.unplug()
        await coordinator.plug()
        await meter.next(StickBack)
        assert bridge.connected
        assert (coordinator.stack.identity, coordinator.stack.flash.keys) == before
        await meter.shows(device, "back again")
        await meter.hears(EventStatus.OPTED_OUT)


async def test_an_idle_stick_that_hangs_is_noticed_and_a_join_waits_for_it(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator, poll=0.05) as meter:
        (device,) = coordinator.devices
        meter.bridge._session.stick.settings = settings(coordinator, command=0.3, poll=0.05)
        coordinator.hang()
        await meter.next(StickLost)
        meter.bridge.admit(device.mac, device.install_code)
        coordinator.reset()
        await meter.next(Joined)


async def test_another_stick_or_an_emptied_one_is_not_taken_for_ours(ezsp):
    async with stick(ezsp) as coordinator, meter_on(coordinator) as meter:
        stack = coordinator.stack
        model, flash = stack.model, stack.flash
        stack.model = model._replace(mac=5)
        coordinator.reset()
        await until(lambda: "is now 0000000000000005; plug in" in str(meter.seen(StickLost)))
        coordinator.unplug()
        stack.model, stack.flash = model, Flash()
        await coordinator.plug()
        await until(lambda: "no longer holds the network" in str(meter.seen(StickLost)))
        assert stack.flash == Flash()
        stack.flash = flash
        await meter.next(StickBack)


@pytest.mark.parametrize("version", [4, 8, 12])
async def test_old_firmware(version):
    async with stick(version) as coordinator:
        with pytest.raises(
            StickError, match=rf"too old: it speaks EZSP {version},.*flash it with EmberZNet 7\.4"
        ):
            await probe(settings(coordinator))


async def test_wrong_line_settings_are_named_with_the_right_ones():
    async def complaint(ezsp, model, **given):
        async with stick(ezsp, **model) as coordinator:
            if not model:
                coordinator.hang()
            with pytest.raises(StickError) as caught:
                await probe(settings(coordinator, reset=0.7, **given))
            return str(caught.value)

    silent, *wrong = await asyncio.gather(
        complaint(13, {}),
        *(complaint(ezsp, {"baud": 460800, "flow_control": "hardware"}) for ezsp in (13, 14)),
        *(complaint(ezsp, {"flow_control": "software"}, flow_control="hardware") for ezsp in (13, 14)),
    )
    assert [text.partition(": ")[2] for text in wrong] == [
        *2 * ["the baud rate is wrong; use --baud 460800 --flow-control hardware"],
        *2 * ["the flow control is wrong; use --baud 115200 --flow-control software"],
    ]
    assert "nor at the other usual settings" in silent
    assert "EZSP" in silent


async def test_a_busy_port_is_left_to_its_user(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator) as meter:
        with pytest.raises(StickError, match=r"is busy.*stop ZHA, Zigbee2MQTT"):
            await probe(settings(coordinator))
        await meter.join(coordinator.devices[0])
        assert not meter.seen(StickLost)


async def test_no_permission(monkeypatch):
    async with stick(13) as coordinator:
        Path(coordinator.port).chmod(0)
        if os.geteuid() == 0:  # root may open anything
            real = os.open

            def refuse(path, *rest, **named):
                if path == coordinator.port:
                    raise PermissionError(errno.EACCES, "Permission denied")
                return real(path, *rest, **named)

            monkeypatch.setattr(os, "open", refuse)
        with pytest.raises(StickError, match=r"no permission.*dialout"):
            await probe(settings(coordinator))


async def test_what_is_no_port(tmp_path):
    with pytest.raises(StickError, match=r"there is no port.*plug the stick in"):
        await probe(StickSettings(str(tmp_path / "absent")))
    (file := tmp_path / "notes").write_text("mine")
    for path in (file, tmp_path):
        with pytest.raises(StickError, match="cannot be used as a serial port"):
            await probe(StickSettings(str(path)))
    assert file.read_text() == "mine"
    async with stick(13, tcp=True) as coordinator:
        coordinator.unplug()
        with pytest.raises(StickError, match=r"cannot connect.*check the address"):
            await probe(settings(coordinator))


async def test_a_full_key_table(ezsp):
    async with stick(ezsp, "display", "switch", slots=1) as coordinator, meter_on(coordinator) as meter:
        first, second = coordinator.devices
        await meter.join(first)
        meter.bridge.admit(second.mac, second.install_code)
        failure = await meter.next(JoinFailed, final=True)
        assert "key table is full: it has 1 slot, one for each device; remove a device" in str(failure)
        meter.bridge.remove(first.mac)
        await meter.join(second)


async def test_a_join_window_that_closes_unused(ezsp):
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator, join_window=1) as meter:
        (device,) = coordinator.devices
        meter.bridge.admit(device.mac + 1, device.install_code)
        failure = await meter.next(JoinFailed, final=True)
        assert failure.step is JoinStep.ASSOCIATION
        assert "closed unused after 1 s; provision the device again" in failure.detail
        assert f"{device.mac:016X} did try, so check the MAC address" in failure.detail
        await until(lambda: not coordinator.stack.is_open and not coordinator.stack.flash.keys)


async def test_install_codes_and_addresses_that_cannot_be_right():
    async with stick(13) as coordinator, meter_on(coordinator) as meter:
        for mac, code, words in [
            (1, "83FED3407A939723A5C639B26916D505", "the CRC is missing: add C3B5 at the end"),
            (
                1,
                "83FED3407A939723A5C639B26916D505B5C3",
                "swapped. If the other digits are right, it would end in C3B5",
            ),
            (1, "2276B7E1DA65F2A1", "end in F2A7; or, if the CRC is missing, add"),
            (2**64 - 1, "31323334353672E6", "stands for any device"),
            (coordinator.stack.model.mac, "31323334353672E6", "the stick's own address"),
        ]:
            with pytest.raises(SettingError, match=words):
                meter.bridge.admit(mac, code)


async def test_firmware_that_will_not_use_the_hosts_key(ezsp):
    async with (
        stick(ezsp, "display", own_key_establishment=True) as coordinator,
        meter_on(coordinator) as meter,
    ):
        (device,) = coordinator.devices
        meter.bridge.admit(device.mac, device.install_code)
        assert "flash firmware without the CBKE library" in (await meter.next(Undelivered)).why


async def test_junk_on_the_line_and_from_a_device_does_no_harm(ezsp, caplog):
    draw = random.Random(ezsp)
    async with stick(ezsp, "display") as coordinator, meter_on(coordinator) as meter:
        (device,) = coordinator.devices
        await meter.join(device)
        line = os.open(coordinator.port, os.O_WRONLY | os.O_NOCTTY)
        for number in range(3):
            coordinator.noise(draw.randbytes(300) + b"\x11\x7e")  # XON, in case the junk held XOFF
            os.write(line, draw.randbytes(300) + b"\x7e")
            for callback in (b"\x45\0", b"\x24\0", b"\x3f\0"):
                coordinator._ash.send(b"\0\x90\1" + callback + draw.randbytes(draw.randrange(60)))
            device.say([(cluster, draw.randbytes(number * 9)) for cluster in (0, 0x000A, 0x0701, 0x0703)])
            await meter.shows(device, f"after junk {number}")
        os.close(line)
        assert not meter.seen(StickLost)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


async def test_the_virtual_stick_answers_any_command_frame(ezsp):
    draw = random.Random(ezsp)
    async with stick(ezsp, "display") as coordinator:
        async with connected(settings(coordinator), allowed.READING) as host:
            commands = host.ezsp._protocol.COMMANDS
            firmware, answers = coordinator._ezsp, []
            send, firmware._send = firmware._send, answers.append
            numbers = [commands[name][0] for name in firmware.handlers if name in commands] + [0x0C, 0xFFFF]
            for _ in range(1500):
                payload = bytes(
                    draw.choice((0, 0, 1, 15, draw.randrange(256))) for _ in range(draw.randrange(70))
                )
                answers.clear()
                firmware.receive(b"\7\0\1" + draw.choice(numbers).to_bytes(2, "little") + payload)
                assert answers[0][:2] == b"\7\x80"
            firmware._send = send
        assert (await probe(settings(coordinator))).ezsp == ezsp
