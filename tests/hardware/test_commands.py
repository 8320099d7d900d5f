"""`testbed radio`, as a user runs it."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from devices.keys.certificates import TEST_AUTHORITY
from devices.sep.drlc import EventStatus
from hardware import credentials
from hardware.errors import SettingError
from hardware.events import Joined, Rejoined, StickBack
from testbed.cli.radio import FlowControl, radio_settings
from testbed.errors import InputError, SurroundingsError
from tests.hardware.lab import in_process
from tests.support import command

WITHOUT_BELLOWS = "import sys; sys.modules['bellows'] = None; from testbed.cli import main; main()"


def without_bellows(*arguments):
    line = [sys.executable, "-c", WITHOUT_BELLOWS, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120, check=False)


@pytest.mark.parametrize("arguments", [["probe", "port"], ["restore", "port", "backup"], ["virtual"]])
def test_without_the_extra_the_commands_say_what_to_install(arguments):
    done = without_bellows("radio", *arguments)
    assert (done.returncode, done.stdout) == (3, "")
    assert done.stderr.endswith("pip install '.[radio]'\n")


def test_the_command_line_loads_nothing_of_the_radio():
    code = "import sys, testbed.cli; print([m for m in ('bellows', 'zigpy', 'asyncio') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_credentials_are_written_for_the_owner_and_load_again(tmp_path):
    path = tmp_path / "device.json"
    assert without_bellows("radio", "credentials", "00:12:4b:00:00:00:00:a1", "--out", path).returncode == 0
    assert path.stat().st_mode & 0o777 == 0o600
    assert credentials.load(path) == TEST_AUTHORITY.issue(0x00124B00000000A1)
    credentials.write(5, path)
    sound = json.loads(path.read_text())
    for change, words in [
        ({"private_key": "01" * 21}, "do not belong together"),
        ({"private_key": "00" * 21}, "do not belong together"),
        ({"certificate": 5}, "certificate must be a string of 96 hex digits"),
        ({"authority_key": "07" * 22}, "not on sect163k1"),
    ]:
        path.write_text(json.dumps(sound | change))
        with pytest.raises(SettingError, match=words):
            credentials.load(path)
    with pytest.raises(SettingError, match="choose another name"):
        credentials.write(5, path)


def test_options_are_checked_together():
    assert radio_settings(None) is None
    with pytest.raises(InputError, match="--channel: goes with --radio"):
        radio_settings(None, channel=0)
    with pytest.raises(InputError) as caught:
        radio_settings("tcp://nowhere", baud=0, channel=27, force=True)
    assert [each.source for each in caught.value.mistakes] == [
        "tcp://nowhere",
        "--baud",
        "--channel",
        "--force",
    ]
    pytest.importorskip("bellows", reason="needs the radio extra")
    settings = radio_settings("COM3", flow_control=FlowControl.HARDWARE, force=True, backup=Path("b"))
    assert settings[:6] == ("COM3", 115200, "hardware", None, None, Path("b"))


def test_the_errors_tell_bad_input_from_a_missing_stick(tmp_path):
    pytest.importorskip("bellows", reason="needs the radio extra")
    for arguments, error, words in [
        (["probe", tmp_path / "port"], SurroundingsError, "there is no port"),
        (["restore", tmp_path / "port", tmp_path / "backup"], InputError, "backup: is missing"),
        (
            ["virtual", "--device", "display", "--defect", "ignores-cancel"],
            InputError,
            "needs a --device of type",
        ),
        (
            ["virtual", "--variant", "slepy"],
            InputError,
            "no variant 'slepy'; the choices are unsigned-reports",
        ),
    ]:
        with pytest.raises(error, match=words) as caught:
            in_process("radio", *arguments)
        assert "\n" not in str(caught.value)


@pytest.mark.asyncio
async def test_a_person_works_the_virtual_bench_from_another_process():
    from tests.hardware.bench import LONGEST_WAIT, load_event, meter_on

    line = [
        "-m",
        "testbed",
        "radio",
        "virtual",
        "--ezsp",
        "19",
        "--variant",
        "never-binds",
        "--device",
        "thermostat",
        "--device",
        "switch",
    ]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = await asyncio.create_subprocess_exec(sys.executable, *line, **pipes)

    async def read():
        return json.loads(await asyncio.wait_for(process.stdout.readline(), LONGEST_WAIT))

    async def typed(line):
        process.stdin.write(line.encode() + b"\n")
        return await read()

    async def ask(**request):
        return await typed(json.dumps(request))

    try:
        first = SimpleNamespace(**await read())
        assert [device["type"] for device in first.devices] == ["thermostat", "switch"]
        label = first.devices[0]
        async with meter_on(first) as meter:
            meter.bridge.admit(int(label["mac"], 16), label["install_code"])
            assert (await meter.next(Joined)).discovered
            meter.submit(load_event())
            await meter.hears(EventStatus.STARTED)
            assert (await ask(do="look", device=label["mac"]))["device"]["cooling_setpoint_c"] == 26
            assert (await typed("press opt_out  Thermostat\r"))["ok"]
            await meter.hears(EventStatus.OPTED_OUT)
            assert not (await ask(do="power_off", device="thermostat"))["device"]["powered"]
            await ask(do="power_on", device="thermostat")
            await meter.next(Rejoined)
            assert await ask(do="unplug") == await ask(do="plug") == {"ok": True}
            await meter.next(StickBack)
        for request in ({"do": []}, {"do": "look"}, {"do": "press", "device": "switch", "button": "confirm"}):
            assert not (await ask(**request))["ok"]
        assert (await typed("look switch"))["device"]["relay"] == "on"
        for line, words in {
            "press": "MAC address",
            "look at it": "a request is",
            '{"do"': "a request is",
        }.items():
            assert words in (await typed(line))["error"]

        process.stdin.close()
        probed = await asyncio.to_thread(command, "radio", "probe", first.port)
        assert "EZSP 19" in probed.stdout
        assert "the testbed's own (channel 15" in probed.stdout
    finally:
        process.terminate()
        await process.wait()
    assert await process.stderr.read() == b""
    assert not Path(first.port).parent.exists()
