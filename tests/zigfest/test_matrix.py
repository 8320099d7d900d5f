"""Each defect against the cases that are meant to catch it, and each rule against its cases."""

from dataclasses import replace
from functools import cache

import pytest

from devices.defects import DEFECTS
from testbed.zigfest import bench, cases, radio, real_time
from testbed.zigfest.rules.catalog import RULES

SECONDS_TO_LOOK = 4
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
    "ends-late": "future-switch-event cooling-setpoint",
    "ignores-heating": "heating-setpoint heating-offset",
    "inverts-duty-cycle": "duty-cycle full-duty-cycle future-switch-event",
    "keeps-first-event": "superseding superseding-running",
    "ignores-group": "enrollment-groups",
    "ignores-class": "device-classes",
    "ignores-randomization": "random-start-delays random-end-delays random-cancel-delays",
    "randomizes-early": "randomized-start randomized-end",
    "runs-full-duration": "expired-event late-event",
    "truncates-duration": "long-event day-long-event event-limits",
    "cancels-wrong-event": "cancel-other-event",
    "opts-out-of-emergencies": "mandatory-event mandatory-levels",
    "stamps-local-time": "time-synchronization",
    "misses-clock-change": "spring-clock-change autumn-clock-change",
    "never-catches-up": "power-loss",
    "ignores-message-cancel": "cancel-text-message",
    "never-confirms": "message-confirmation",
    "never-expires": "expiry",
    "misplaces-decimal": "price-message expiry power-loss",
    "ignores-divisor": "metering",
    "reads-meter-once": "metering",
    "drops-third-event": "three-events",
    "takes-repeat-as-new": "repeated-event",
    "reports-twice": "event-reports",
    "zeroes-report-fields": "event-reports",
    "never-randomizes-end": "random-end-delays",
    "constant-delay": "random-start-delays random-end-delays",
    "cancels-at-once": "cancel-at-time",
    "cancel-ignores-audience": "cancel-for-others",
    "silent-refusals": "cancel-refusals event-limits",
    "forgets-opt-out": "opt-in opt-out-ending",
    "truncates-ids": "large-ids",
    "supersedes-neighbours": "back-to-back",
    "supersedes-early": "superseding-later",
    "offsets-add-up": "offsets-in-turn",
    "signed-offset": "large-offset",
    "sheds-without-duty-cycle": "no-duty-cycle",
    "ignores-reads": "attributes",
    "shows-early": "later-message later-price",
    "cancels-any-message": "replaced-message",
    "keeps-first-message": "replaced-message",
    "signed-duration": "until-changed",
    "truncates-price": "price-values",
    "unsigned-demand": "metering-export",
    "reads-past-end": "cut-off-frames",
    "demands-exact-length": "over-long-frames",
    "ignores-unknown-commands": "unknown-commands",
    "ignores-manufacturer-code": "manufacturer-commands",
    "answers-responses": "unknown-commands",
    "unknown-issuer": "provisioning",
    "wrong-confirmation": "provisioning",
    "ignores-leave": "deprovisioning",
    "no-aps-security": "provisioning",
    "cannot-reassemble": "long-message",
    "never-rejoins": "power-loss",
}
"""Each fails these cases, on every type that has both the defect and the case. Many fail others too."""

CAUSES = {
    "offset-in-fahrenheit": "takes the offset for tenths of a degree Fahrenheit",
    "no-dst": "gets daylight saving wrong",
    "starts-late": "breaks the rule event-start",
    "truncates-text": "cuts a message off after 20 characters",
    "ignores-heating": "reports the event as running, and does not act on it",
    "inverts-duty-cycle": "takes the duty cycle for the time off",
    "stamps-local-time": "stamps local time",
    "never-catches-up": "did not ask for",
    "misplaces-decimal": "misreads the trailing digit",
    "ignores-divisor": "1,000 times the value",
    "zeroes-report-fields": "fields after a report's time",
    "never-randomizes-end": "never delays them",
    "constant-delay": "has one delay for all",
    "shows-early": "before it is due",
    "demands-exact-length": "with 0x80 (malformed command)",
    "unknown-issuer": "joining failed at key establishment: unknown issuer",
    "ignores-leave": "did not act on the request to leave",
    "no-aps-security": "without APS security",
    "cannot-reassemble": "came in fragments",
    "never-rejoins": "did not rejoin",
}
"""What the first of a defect's failures gives as its likely cause."""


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
def test_a_defect_fails_its_cases_with_a_cause(defect):
    names = [name for name in FAILS[defect].split() if any(name == case for _, case in failing(defect))]
    results = [bench.run(trial) for trial in cases.choose(names, defects=[defect])]
    assert (
        {(r.trial.type, r.trial.case.name) for r in results if r.status == "failed"}
        == failing(defect)
        != set()
    )
    first = next(result for result in results if result.trial.case.name == names[0])
    assert CAUSES.get(defect, "the device") in first.verdicts.cause


def test_every_case_has_a_rule_and_every_rule_a_case():
    bundled = [cases.read(name) for name in cases.names()]
    assert [case.name for case in bundled if not case.rules] == []
    assert {name for case in bundled for name in case.rules} == {rule.name for rule in RULES}


def test_every_case_runs_on_a_radio_or_says_why_not():
    trials = cases.choose()
    assert len(radio.arranged(trials)) == len(trials)
    assert {t.case.name for t in trials if t.plan.scenario.case.not_on_radio} == {
        "duty-cycle",
        "large-offset",
    }


def test_every_case_is_failed_by_a_defect_on_each_of_its_types():
    assert set().union(*map(failing, DEFECTS)) == pairs()


def test_what_a_person_is_asked_about_stays_for_long_enough_to_look():
    def slowly(scheduled):
        asked = scheduled.step.expect
        at_a_glance = asked and not asked.within and set(asked.asked()) - set(real_time._ON_THE_LINK)
        return scheduled._replace(time=scheduled.time + SECONDS_TO_LOOK) if at_a_glance else scheduled

    for trial in {trial.case.name: trial for trial in cases.choose()}.values():
        schedule = sorted(map(slowly, trial.plan.schedule), key=lambda scheduled: scheduled.time)
        plan = replace(trial.plan, schedule=schedule, end=trial.plan.end + SECONDS_TO_LOOK)
        assert bench.run(trial._replace(plan=plan), set()).status == "passed", trial.label


def test_defects_add_up():
    trials = cases.choose(["cooling-setpoint"], defects=["starts-late", "ends-late"])
    failed = " ".join(finding.expected for finding in bench.run(trials[0], set()).having(bench.Status.FAILED))
    assert "status started" in failed
    assert "status completed" in failed
