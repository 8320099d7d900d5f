"""Every defect against every case."""

from functools import cache

import pytest

from devices.defects import DEFECTS
from testbed.zigfest import bench, cases

JOINING = "provisioning time-synchronization spring-clock-change autumn-clock-change"
TIMED = "cooling-setpoint heating-setpoint cooling-offset heating-offset future-switch-event"
RUNNING = """cancel-running-event cancel-all-events opt-out device-classes enrollment-groups mandatory-event
    power-loss randomized-end superseding"""

FAILS = {
    "ignores-cancel": "cancel-running-event cancel-future-event",
    "offset-in-fahrenheit": "cooling-offset heating-offset",
    "no-dst": "time-synchronization spring-clock-change autumn-clock-change",
    "starts-late": f"{TIMED} {RUNNING}",
    "silent-opt-out": "opt-out",
    "truncates-text": "text-message cancel-future-text-message long-message",
    "ignores-cancel-all": "cancel-all-events",
    "ends-late": TIMED,
    "ignores-heating": "heating-setpoint heating-offset",
    "inverts-duty-cycle": f"{RUNNING} future-switch-event randomized-start",
    "keeps-first-event": "superseding",
    "ignores-group": "enrollment-groups",
    "ignores-class": "device-classes",
    "ignores-randomization": "randomized-start",
    "randomizes-early": "randomized-start randomized-end",
    "runs-full-duration": "expired-event",
    "opts-out-of-emergencies": "mandatory-event",
    "stamps-local-time": "time-synchronization",
    "misses-clock-change": "spring-clock-change autumn-clock-change",
    "never-catches-up": "power-loss",
    "ignores-message-cancel": "cancel-text-message",
    "never-confirms": "message-confirmation",
    "never-expires": "expiry",
    "misplaces-decimal": "price-message expiry power-loss",
    "ignores-divisor": "metering",
    "reads-meter-once": "metering",
    "unknown-issuer": JOINING,
    "wrong-confirmation": JOINING,
    "ignores-leave": "deprovisioning",
    "no-aps-security": f"""{JOINING} {TIMED} {RUNNING} cancel-future-event expired-event message-confirmation
        randomized-start metering""",
    "cannot-reassemble": "long-message",
    "never-rejoins": "power-loss",
}
"""Each fails these cases, on every type that has both the defect and the case, and passes the others."""


@cache
def pairs():
    return {(trial.type, trial.case.name) for trial in cases.choose()}


def failing(defect):
    return {
        (kind, case)
        for kind, case in pairs()
        if kind in DEFECTS[defect].types and case in FAILS[defect].split()
    }


@pytest.mark.parametrize("defect", DEFECTS)
def test_a_defect_fails_its_cases_and_no_other(defect):
    results = [bench.run(trial, set()) for trial in cases.choose(defects=[defect])]
    assert (
        {(r.trial.type, r.trial.case.name) for r in results if r.status == "failed"}
        == failing(defect)
        != set()
    )
    assert not [result for result in results if result.status == "skipped"]


def test_every_case_is_failed_by_a_defect_on_each_of_its_types():
    assert set().union(*map(failing, DEFECTS)) == pairs()


def test_defects_add_up():
    trials = cases.choose(["cooling-setpoint"], defects=["starts-late", "ends-late"])
    failed = " ".join(finding.expected for finding in bench.run(trials[0], set()).having(bench.Status.FAILED))
    assert "status started" in failed
    assert "status completed" in failed
