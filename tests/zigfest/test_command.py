"""`testbed zigfest` on simulated devices: choosing cases, users' own files, and the output folder."""

import pytest

import testbed
from devices.defects import DEFECTS
from devices.variants import VARIANTS
from testbed.errors import InputError
from testbed.zigfest import bench, cases
from testbed.zigfest.rules.catalog import RULES
from tests.manual.pages import block, page
from tests.support import command, write_scenario
from tests.zigfest.helpers import verdicts

BENCH = """
homes:
  - {name: bench, agreements: acme, devices: [{name: dut, type: thermostat, cooling_setpoint: 25C}]}
duration: 10m
timeline:
  - {at: +0s, load_control: {id: 5, duration: 5m, cooling_offset: 1C}}
"""
OFFSET = BENCH + "  - {at: +1m, expect: {home: bench, device: dut, cooling_setpoint: 26C}}\n"


def files(out):
    return {str(file.relative_to(out)): file.read_bytes() for file in out.rglob("*") if file.is_file()}


def test_the_whole_suite_passes(sound):
    done, out = sound
    assert (done.returncode, done.stderr) == (0, "")
    found = verdicts(out)
    assert set(found.values()) == {"passed"}
    assert {kind for kind, _ in found} == set(cases.GUIDE_TYPES)
    assert {name for _, name in found} == set(cases.names()) > set(cases.GUIDE)
    logs = {f"cases/{kind}-{name}.log" for kind, name in found}
    assert set(files(out)) == logs | {
        ".testbed-zigfest.json",
        "report.html",
        "junit.xml",
        "air.pcap",
        "air-keys.json",
        "texas-report.xlsx",
    }


@pytest.mark.parametrize("name", cases.names())
def test_a_case_is_also_an_ordinary_scenario(name):
    counts = testbed.run(cases.FOLDER / f"{name}.yaml")["expectations"]
    assert counts["passed"] > 0 == counts["failed"]


def test_every_case_of_the_guide_looks_at_the_link_and_at_the_device():
    for trial in cases.choose(cases.GUIDE):
        assert {scheduled.step.kind for scheduled in trial.plan.schedule} >= {"expect", "expect_frame"}, (
            trial.label
        )


def test_the_list_has_every_case_and_defect():
    guide, ours, defects, variants, rules = command("zigfest", "--list").stdout.split("\n\n")
    listed = [[line.split()[0] for line in part.splitlines()[1:]] for part in (guide, ours, defects)]
    assert listed == [list(cases.GUIDE), cases.names()[16:], list(DEFECTS)]
    assert [line.split()[0] for line in variants.splitlines()[1:]] == list(VARIANTS)
    assert [line.split()[0] for line in rules.splitlines()[1:]] == [rule.name for rule in RULES]


@pytest.mark.parametrize(
    ("names", "kind", "defects", "told"),
    [
        (["opt-uot"], None, [], "did you mean 'opt-out'"),
        (["missing.yaml"], None, [], "missing.yaml: no such file"),
        ([], "thermostats", [], "did you mean 'thermostat'"),
        ([], None, ["no-dts"], "did you mean 'no-dst'"),
        ([], "switch", ["truncates-text"], "applies to a thermostat or a display, not to a switch"),
        (["opt-out"], "display", [], "applies to a thermostat or a switch, not to a display"),
        (["metering"], None, ["starts-late"], "which cannot have starts-late"),
        ([], None, ["ignores-divisor", "starts-late"], "no type of device"),
    ],
)
def test_a_bad_choice_is_told(names, kind, defects, told):
    with pytest.raises(InputError, match=told):
        cases.choose(names, kind, defects)


def test_bad_flags_exit_with_2_and_write_nothing(tmp_path):
    done = command("zigfest", "--listen", 70_000, "--defect", "no-dst", "--timeout", "nan", cwd=tmp_path)
    assert done.returncode == 2
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == [
        "--listen",
        "--listen",
        "--defect",
        "--timeout",
    ]
    assert not list(tmp_path.iterdir())


def test_an_ordinary_scenario_is_a_case(tmp_path):
    file = str(write_scenario(tmp_path, OFFSET, "my case.yaml"))
    (trial,) = cases.choose([file, file])
    assert (trial.label, trial.case.origin, bench.run(trial, set()).status) == (
        "thermostat-my-case",
        "yours",
        "passed",
    )
    (trial,) = cases.choose([file], defects=["offset-in-fahrenheit"])
    assert bench.run(trial, set()).status == "failed"
    with pytest.raises(InputError, match=r"my case.yaml:6: cooling_setpoint: applies to a thermostat"):
        cases.choose([file], "switch")


def test_cases_of_one_name_are_kept_apart(tmp_path):
    file = str(write_scenario(tmp_path, OFFSET, "Opt-Out.yaml"))
    assert [trial.case.name for trial in cases.choose(["opt-out", file], "thermostat")] == [
        "opt-out",
        "Opt-Out-2",
    ]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (BENCH, "checks nothing of a thermostat"),
        (OFFSET.replace("{at: +1m,", "{at: +1m, only: switch,"), "checks nothing of a thermostat"),
        (OFFSET.replace("bench", "lab"), "needs a home named bench"),
        (OFFSET + "case: {rules: event-strat}", "'event-strat' is not a rule; did you mean 'event-start'"),
        (OFFSET + "network: {link: direct}", "air link"),
    ],
)
def test_a_file_that_cannot_be_a_case_is_refused(tmp_path, text, told):
    with pytest.raises(InputError, match=told):
        cases.choose([str(write_scenario(tmp_path, text))])


def test_a_second_run_replaces_our_files_and_no_others(tmp_path):
    assert command("zigfest", "--case", "opt-out", "--out", tmp_path).returncode == 0
    for name in ("notes.txt", "cases/serial.log"):
        (tmp_path / name).write_text("mine")
    before = files(tmp_path)
    assert command("zigfest", "--case", "opt-uot", "--out", tmp_path).returncode == 2
    assert files(tmp_path) == before

    done = command("zigfest", "--case", "text-message", "--defect", "truncates-text", "--out", tmp_path)
    assert done.returncode == 1
    assert "seen: message 'Please save power fr'" in done.stdout
    assert set(verdicts(tmp_path).values()) == {"failure"}
    logs = {log.name for log in (tmp_path / "cases").iterdir()}
    assert logs == {"serial.log", "thermostat-text-message.log", "display-text-message.log"}
    assert (tmp_path / "notes.txt").read_text() == (tmp_path / "cases/serial.log").read_text() == "mine"


def test_files_in_the_way_are_not_overwritten(tmp_path):
    (tmp_path / "cases").mkdir()
    for name in ("junit.xml", "cases/switch-opt-out.log"):
        (tmp_path / name).write_text("mine")
    done = command("zigfest", "--out", tmp_path)
    assert (done.returncode, done.stderr.count("would be overwritten")) == (2, 2)
    assert set(files(tmp_path).values()) == {b"mine"}


def test_the_manual_has_every_case_and_defect_and_a_case_that_passes(tmp_path):
    manual = page("zigfest")
    assert "no ZigBee certification" in manual
    assert [name for name in (*cases.names(), *DEFECTS) if f"| `{name}` |" not in manual] == []
    (tmp_path / "mine.yaml").write_text(block("zigfest", "case:").text)
    assert [bench.run(t, set()).status for t in cases.choose([str(tmp_path / "mine.yaml")])] == ["passed"] * 2
