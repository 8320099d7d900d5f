"""ZigFest through the bridge. Cases take real time, so the runs of a test go side by side."""

import asyncio
import json
import signal
import time
from datetime import datetime

import pytest
from lxml import etree

from devices.sep.clock import local_rule
from testbed.errors import InputError
from testbed.zigfest import cases, present, radio
from tests.hardware.bench import TIMEOUTS, stick, until
from tests.hardware.lab import attended, command, finished, zigfest_line

LEFTOVERS = """
name: Leaves all that it can on the device
start: 2023-08-01 12:00
duration: 10m
weather: {constant: 90F}
network: {backhaul_delay: 1s}
requesters: [{account: lab}]
homes:
  - {name: bench, agreements: lab, devices: [{name: dut, type: thermostat, cooling_setpoint: 21C}]}
timeline:
  - {at: +0s, set_group: {home: bench, device: dut, group: 7}}
  - {at: +0s, message: {duration: 1h, text: Left over}}
  - {at: +0s, price: {duration: 1h, price: 0.45}}
  - {at: +0s, load_control: {id: event, duration: 1h, cooling_setpoint: 23C}}
  - {at: +0s, expect: {home: bench, device: dut, event: event, cooling_setpoint: 23C, within: 30s}}
"""
PRESSING = "  - {at: +3s, press: {home: bench, device: dut, button: opt_out}}\n"
OPTED_OUT = "  - {at: +3s, expect_log: {id: event, status: OPT, within: 10s}}\n"
WAITING = "  - {at: +9m, expect_log: {id: event, status: STR}}\n"


def case_file(folder, name, *more):
    (path := folder / f"{name}.yaml").write_text(LEFTOVERS + "".join(more))
    return path


def verdicts(out):
    found = etree.parse(out / "junit.xml").iter("testcase")
    return {case.get("name"): case[0].tag if len(case) else "passed" for case in found}


def is_clear(device):
    seen = device.look()
    return (seen["event"], seen["message"], seen["price"], seen["group"]) == (None, None, None, 0)


@pytest.mark.asyncio
async def test_an_operator_answers_for_the_screen_and_presses_the_button(tmp_path):
    async def run(ezsp, names, defects=()):
        async with stick(ezsp, "thermostat", defects=defects) as coordinator:
            out = tmp_path / f"{ezsp}{len(defects)}"
            status, said = await attended(coordinator, out, *names)
            assert status in (0, 1), said
            await until(lambda: is_clear(coordinator.devices[0]))
            keys, (device,) = json.loads((out / "air-keys.json").read_text()), coordinator.devices
            assert keys["network"] == [bytes(coordinator.stack.flash.security.networkKey).hex().upper()]
            held = {device.install_key, device.commissioning.link_key or device.install_key}
            assert (len(keys["link"]), held - set(map(bytes.fromhex, keys["link"]))) == (2, set())
            assert (out / "air-keys.json").stat().st_mode & 0o777 == 0o600
            return status, verdicts(out), said

    own = case_file(tmp_path, "own", PRESSING, OPTED_OUT)
    brief = case_file(tmp_path, "brief", PRESSING, OPTED_OUT.replace("10s", "5s"))
    old, new, faulty = await asyncio.gather(
        run(13, ["provisioning", "long-message", own, "deprovisioning"]),
        run(19, ["provisioning", "text-message", own]),
        run(14, ["long-message", brief], ["silent-opt-out"]),
    )
    for status, found, said in old, new:
        assert (status, set(found.values())) == (0, {"passed"}), said
        assert "in real time: up to" in said.splitlines()[0]
        assert "cooling set point 26C" in said  # two degrees above the device's own, as in the file
    assert faulty[:2] == (1, {"long-message": "passed", "brief": "failure"}), faulty[2]
    assert not (tmp_path / "130" / "air.pcap").exists()
    assert "there is no air.pcap" in (tmp_path / "130" / "report.html").read_text()
    assert "Left over" in (tmp_path / "130" / "cases" / "thermostat-own.log").read_text()


@pytest.mark.asyncio
async def test_unattended_runs_judge_the_link_and_skip_the_rest(tmp_path):
    async def run(ezsp, kind, names, defects=()):
        async with stick(ezsp, kind, defects=defects) as coordinator:
            out = tmp_path / f"{kind}{len(defects)}"
            line = zigfest_line(coordinator, out, *names)
            status, said, errors = await finished(*line, "--unattended", impatient=bool(defects))
            assert status in (0, 1), errors
            return status, verdicts(out), said

    brief = tmp_path / "deprovisioning.yaml"  # a check that is to fail takes all the time that it is given
    brief.write_text((cases.FOLDER / brief.name).read_text().replace("20s", "4s"))
    sound, faulty = await asyncio.gather(
        run(19, "thermostat", ["deprovisioning", "opt-out", "long-message", "provisioning"]),
        run(14, "switch", [brief, "opt-out", "provisioning"], ["ignores-leave"]),
    )
    expected = {"provisioning": "passed", "opt-out": "skipped", "deprovisioning": "passed"}
    assert sound[:2] == (0, expected | {"long-message": "skipped"}), sound[2]
    assert "opt-out (1 check held, 4 skipped)" in sound[2]
    assert "unattended: nobody was there to opt out" in sound[2]
    assert faulty[:2] == (1, expected | {"deprovisioning": "failure"}), faulty[2]


@pytest.mark.asyncio
async def test_a_run_that_is_cut_short_writes_nothing(tmp_path):
    async def run(name, disturb):
        async with stick(13, "thermostat") as coordinator:
            (device,) = coordinator.devices
            line = zigfest_line(coordinator, tmp_path / name, case_file(tmp_path, name, WAITING))
            async with command(*line, "--unattended", impatient=name == "gone") as process:
                await until(lambda: device.look()["event"])
                await disturb(coordinator, process)
                errors = (await process.communicate())[1].decode()
            assert "Traceback" not in errors
            assert not (tmp_path / name).exists()
            return process.returncode, errors, device

    async def unplug(coordinator, _):
        coordinator.unplug()

    async def replug_then_interrupt(coordinator, process):
        first = coordinator.devices[0].look()["event"]
        coordinator.unplug()
        await asyncio.sleep(TIMEOUTS.reconnect)
        await coordinator.plug()
        await until(lambda: (coordinator.devices[0].look()["event"] or 0) > first)  # the case starts again
        process.send_signal(signal.SIGINT)

    gone, stopped = await asyncio.gather(run("gone", unplug), run("stopped", replug_then_interrupt))
    assert gone[0] == 3
    assert "the stick did not come back" in gone[1]
    assert stopped[0] == 130
    await until(lambda: is_clear(stopped[2]))


@pytest.mark.asyncio
async def test_it_does_not_ask_where_nobody_can_answer(tmp_path):
    status, _, errors = await finished("zigfest", "--radio", tmp_path / "stick", "--mac", "00124B00000000A1")
    assert status == 2
    assert all(words in errors for words in ("needs --type", "needs --install-code", "add --unattended"))


@pytest.mark.parametrize(("name", "hours"), [("spring-clock-change", 1), ("autumn-clock-change", -1)])
def test_the_clocks_change_two_minutes_from_now(name, hours):
    (trial,), now = cases.choose([name], "display"), int(time.time())
    plan = present.moved(trial.plan, present.Subject(0xA1, "31323334353672E6"), now)
    rule = local_rule(plan.zone, now)
    assert [rule.offset(now + later) - rule.offset(now) for later in (119, 120)] == [0, 3600 * hours]
    assert datetime.fromtimestamp(now + 120, plan.zone).utcoffset().total_seconds() == rule.offset(now + 120)


def test_a_case_with_a_time_of_day_cannot_be_moved(tmp_path):
    path = case_file(tmp_path, "own", "  - {at: +0s, message: {start: 12:05, duration: 1m, text: Soon}}\n")
    with pytest.raises(InputError, match=r"own.yaml:16: start: .* write now or \+90s"):
        radio.arranged(cases.choose([str(path)]))
