"""Faulty devices are found from their captures alone, and sound ones are never failed."""

from random import Random

import pytest

from testbed.zigfest.rules.catalog import Ruling
from tests.analyze import captures
from tests.analyze.helpers import breaches


def test_the_sound_suite_raises_no_alarm(suite, tmp_path):
    analysis = suite.analyzed(tmp_path)
    assert analysis.verdict == "passed"
    assert {finding.ruling for device in analysis.devices for finding in device.findings} == {Ruling.PASSED}
    assert len(analysis.devices) == len(suite.keys["network"])


@pytest.mark.parametrize(
    ("defect", "case", "rule"),
    [
        ("starts-late", "cooling-setpoint", "event-start"),
        ("starts-late", "superseding-running", "event-start"),
        ("ignores-cancel", "cancel-future-event", "event-cancel"),
        ("ignores-cancel-all", "cancel-all-events", "event-cancel"),
        ("cancels-wrong-event", "cancel-other-event", "event-cancel"),
        ("ignores-group", "enrollment-groups", "event-addressing"),
        ("randomizes-early", "randomized-start", "event-start"),
        ("truncates-duration", "long-event", "event-end"),
        ("runs-full-duration", "expired-event", "event-expiry"),
        ("opts-out-of-emergencies", "mandatory-event", "opt-out"),
        ("stamps-local-time", "time-synchronization", "clock"),
        ("takes-repeat-as-new", "repeated-event", "event-repeat"),
        ("constant-delay", "random-end-delays", "random-delays"),
        ("zeroes-report-fields", "event-reports", "report-fields"),
        ("no-aps-security", "provisioning", "link-key"),
    ],
)
def test_a_defect_is_found(tmp_path, defect, case, rule):
    assert rule in breaches(captures.of_cases([case], "thermostat", [defect]).analyzed(tmp_path))


def test_a_refused_certificate_is_told_and_blamed_on_neither_side(tmp_path):
    analysis = captures.of_cases(["provisioning"], "switch", ["unknown-issuer"]).analyzed(tmp_path)
    assert analysis.verdict == "incomplete"
    assert analysis.devices[0].having(Ruling.UNCONFIRMED)[0].seen == "the ESI broke it off: unknown issuer"


@pytest.mark.parametrize("seed", [1, 13])
def test_no_loss_of_frames_or_of_power_fails_a_sound_device(tmp_path, seed):
    """Frames are lost on the air, the sniffer misses others, and its clock is wrong and fast."""
    sniffed, draw = captures.of_run(tmp_path, captures.random_scenario(seed, homes=2)), Random(seed)
    for missed in (0, 0.05, 0.3):
        heard = [(time * 1.0001 - 1e9, data) for time, data in sniffed.records if draw.random() >= missed]
        analysis = sniffed._replace(records=heard).analyzed(tmp_path)
        assert breaches(analysis) == set()
        assert {"event-start", "event-end", "event-cancel"} <= breaches(analysis, Ruling.PASSED)


def test_a_breach_that_a_missed_frame_could_explain_is_only_unconfirmed(tmp_path):
    sniffed = captures.of_cases(["long-event"], "thermostat", ["truncates-duration"])
    frames = sniffed.analyzed(tmp_path).frames
    receipt = next(f.number for f in frames if f.message and f.nwk.source)
    del sniffed.records[receipt - 1]
    analysis = sniffed.analyzed(tmp_path)
    assert breaches(analysis) == set()
    assert "event-end" in breaches(analysis, Ruling.UNCONFIRMED)


def test_captures_that_are_appended_are_judged_apart(tmp_path):
    sniffed = captures.of_cases(["cooling-setpoint"], "thermostat")
    analysis = sniffed._replace(records=sniffed.records * 2).analyzed(tmp_path)
    first, second = analysis.devices
    assert (first.verdict, second.verdict) == ("passed", "passed")
    assert second.name == f"{first.name}, from frame {len(sniffed.records) + 1}"
