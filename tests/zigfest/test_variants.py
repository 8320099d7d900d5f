"""A sound device passes every case, whichever vendor's habits it has."""

import json

import pytest

from devices.variants import VARIANTS
from testbed.errors import InputError
from testbed.zigfest import bench, cases
from tests import tshark
from tests.support import command
from tests.zigfest.helpers import verdicts


@pytest.fixture(scope="module")
def with_every_habit(tmp_path_factory):
    out = tmp_path_factory.mktemp("variants") / "out"
    return command("zigfest", *(f"--variant={name}" for name in VARIANTS), "--out", out), out


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_alone_passes_every_case(variant):
    """Each case runs on one type here. The next test runs every type, with all the variants at once."""
    fitting = [trial for trial in cases.choose(variants=[variant]) if trial.type in VARIANTS[variant].types]
    assert {trial.type for trial in fitting} == set(VARIANTS[variant].types) & set(cases.GUIDE_TYPES)
    trials = {trial.case.name: trial for trial in reversed(fitting)}.values()
    assert [trial.label for trial in trials if bench.run(trial, set()).status != "passed"] == []


def test_all_of_them_together_pass_it(with_every_habit):
    done, out = with_every_habit
    assert done.returncode == 0, done.stdout
    assert list(verdicts(out).values()) == ["passed"] * len(cases.choose())
    assert "on simulated devices with unsigned-reports and never-binds" in done.stdout
    log = (out / "cases" / "display-metering.log").read_text()
    assert "configure-reporting (metering): current_summ_delivered, instantaneous_demand" in log
    assert "report-attributes (metering): current_summ_delivered" in log


def test_wireshark_reads_each_habit_in_the_capture(with_every_habit):
    out = with_every_habit[1]
    capture, keys = out / "air.pcap", json.loads((out / "air-keys.json").read_text())
    assert tshark.read(capture, keys, ["frame.number"], f"({tshark.FLAGGED}) && wpan.src16 != 0x0000") == []
    fields = ["wpan.cmd", "wpan.src16", "zbee_aps.zdp_cluster", "zbee_aps.cluster", "zbee_aps.src"]
    fields += ["zbee_aps.security", "zbee_zcl.cmd.id", "zbee_zcl_se.drlc.report_event.signature"]
    rows = tshark.read(capture, keys, fields, "wpan.cmd || zbee_zcl || zbee_zdp")
    seen = {tuple(row.values()) for row in rows}
    from_devices = {row for row in seen if row[1] not in ("0x0000", "")}
    assert any(row[0] == "0x04" for row in from_devices), "polls"
    assert {row[2] for row in from_devices} == {"", "0x0006", "0x0013", "0x8006"}, "no Bind Request"
    assert {row[4] for row in from_devices if row[3]} == {"8", "9", "10"}, "three endpoints"
    assert ("0x0025", "0x01") in {(row[3], row[6]) for row in seen}, "an answer from Keep-Alive"
    assert ("0x0702", "0x0a") in {(row[3], row[6]) for row in seen}, "a report of the meter"
    assert {row[7] for row in seen} <= {"", "<MISSING>"}, "no signature"


def test_a_defect_still_shows_in_a_variant():
    (trial,) = cases.choose(["metering"], None, ["ignores-divisor"], ["wants-reports", "sleepy"])
    assert bench.run(trial, set()).status == "failed"


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [
        (None, "slepy", "'slepy' is not a variant; did you mean"),
        ("display", "unsigned-reports", "applies to a thermostat, a switch or a battery, not to a display"),
    ],
)
def test_a_variant_that_cannot_be_had_is_refused(kind, name, words):
    with pytest.raises(InputError, match=f"--variant: .*{words}"):
        cases.choose([], kind, [], [name])
