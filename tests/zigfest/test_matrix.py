"""Every defect against every case."""

from dataclasses import replace
from functools import cache

import pytest

from devices.defects import DEFECTS
from testbed.zigfest import bench, cases, real_time

SECONDS_TO_LOOK = 4
JOINING = "provisioning time-synchronization spring-clock-change autumn-clock-change"
TIMED = "cooling-setpoint heating-setpoint cooling-offset heating-offset future-switch-event"
RUNNING = """cancel-running-event cancel-all-events opt-out device-classes enrollment-groups mandatory-event
    power-loss randomized-end superseding superseding-running cancel-other-event long-event full-duty-cycle"""

FAILS = {
    "ignores-cancel": "cancel-running-event cancel-future-event cancel-other-event",
    "offset-in-fahrenheit": "cooling-offset heating-offset",
    "no-dst": "time-synchronization spring-clock-change autumn-clock-change",
    "starts-late": f"{TIMED} {RUNNING}",
    "silent-opt-out": "opt-out",
    "truncates-text": "text-message cancel-future-text-message long-message",
    "ignores-cancel-all": "cancel-all-events",
    "ends-late": f"{TIMED} superseding-running",
    "ignores-heating": "heating-setpoint heating-offset",
    "inverts-duty-cycle": f"{RUNNING} future-switch-event randomized-start",
    "keeps-first-event": "superseding superseding-running",
    "ignores-group": "enrollment-groups",
    "ignores-class": "device-classes",
    "ignores-randomization": "randomized-start",
    "randomizes-early": "randomized-start randomized-end",
    "runs-full-duration": "expired-event",
    "truncates-duration": "long-event",
    "cancels-wrong-event": "cancel-other-event",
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


def test_what_a_person_is_asked_about_stays_for_long_enough_to_look():
    def slowly(scheduled):
        asked = scheduled.step.expect
        at_a_glance = asked and not asked.within and set(asked.asked()) - set(real_time._ON_THE_LINK)
        return scheduled._replace(time=scheduled.time + SECONDS_TO_LOOK) if at_a_glance else scheduled

    for trial in cases.choose():
        schedule = sorted(map(slowly, trial.plan.schedule), key=lambda scheduled: scheduled.time)
        plan = replace(trial.plan, schedule=schedule, end=trial.plan.end + SECONDS_TO_LOOK)
        assert bench.run(trial._replace(plan=plan), set()).status == "passed", trial.label


def test_defects_add_up():
    trials = cases.choose(["cooling-setpoint"], defects=["starts-late", "ends-late"])
    failed = " ".join(finding.expected for finding in bench.run(trials[0], set()).having(bench.Status.FAILED))
    assert "status started" in failed
    assert "status completed" in failed
