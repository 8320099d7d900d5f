"""What came of a timeline's steps: the answers, the warnings and the verdicts."""

from functools import partial
from typing import NamedTuple

from testbed.engine.expectations import Expectations, LoggedExpectation, describe, not_shown
from testbed.engine.frame_expectations import FrameExpectation
from testbed.engine.steps import Exchange, StepHandlers, StepResult
from testbed.engine.timeline import TimelineRunner
from testbed.engine.verdict import Verdict
from testbed.errors import where
from testbed.mv.measurement import Measurements
from testbed.mv.participation import LogQuery
from testbed.scenario import steps
from testbed.scenario.market_values import MarketRequest
from testbed.scenario.timeline import ScheduledStep


class Check(NamedTuple):
    """An expectation and its verdict. An answer other than the one expected counts as a failed one."""

    time: int
    line: int | None
    kind: str
    expected: str
    passed: bool
    seen: str


class SentRequest(NamedTuple):
    """A request that a step sent, and how it was answered."""

    time: int
    operation: str | None
    request_id: str | None
    status: str
    reason: str


def _check(step: ScheduledStep, expected: str, verdict: Verdict) -> Check:
    return Check(step.time, step.line, step.step.kind, expected, *verdict)


class TimelineResults:
    """Collects each step's answers and warnings, and handles the expectations.

    A device's state is watched as time passes. The other expectations are judged at the end, from all shards.
    """

    def __init__(self, expectations: Expectations, runner: TimelineRunner) -> None:
        self.sent: list[SentRequest] = []
        self.warnings: list[str] = []
        self.skipped: list[Check] = []
        """What a device that is not ours was expected to show, and does not tell."""
        self._expectations = expectations
        self._runner = runner
        self._checks: list[Check] = []
        self._deferred: list[tuple[ScheduledStep, LoggedExpectation | FrameExpectation]] = []

    def step_handlers(self) -> StepHandlers:
        return {steps.Expect: self._watch_device, steps.Expectation: self._defer}

    def _watch_device(self, action: steps.Expect, step: ScheduledStep) -> None:
        self._runner.watch(partial(self._look_at_device, action, step), step.time + action.within_seconds)

    def _look_at_device(self, action: steps.Expect, step: ScheduledStep, last_chance: bool) -> bool:
        verdict, unseen = self._expectations.check_device(action, step.time)
        if not (last_chance or (verdict.passed and not unseen)):
            return False
        if verdict.passed and unseen:
            self.skipped.append(_check(step, describe(action), Verdict(False, not_shown(unseen))))
        else:
            self._checks.append(_check(step, describe(action), verdict))
        return True

    def _defer(self, action: steps.Expectation, step: ScheduledStep) -> None:
        self._deferred.append((step, self._expectations.defer(action)))

    def add(self, step: ScheduledStep, result: StepResult) -> None:
        action, kind = step.step.action, step.step.kind
        for exchange in result.exchanges:
            assert isinstance(action, steps.Answered)
            call = exchange.call
            self.add_request(exchange)
            if call.status != action.ack:
                seen = Verdict(False, f"{call.status}: {call.reason}")
                service = "The market" if isinstance(action, MarketRequest) else "SMT"
                self._checks.append(_check(step, f"{service} answers {kind} with {action.ack}", seen))
            elif call.partly_refused:
                self._warn(step, f"{kind}: {call.reason}")
        if result.warning:
            self._warn(step, result.warning)

    def add_request(self, exchange: Exchange) -> None:
        call = exchange.call
        self.sent.append(
            SentRequest(exchange.time, call.operation, call.request_id, call.status, call.reason)
        )

    def _warn(self, step: ScheduledStep, text: str) -> None:
        if (warning := where(step.line) + text) not in self.warnings:
            self.warnings.append(warning)

    def log_queries(self) -> list[LogQuery]:
        asked = (one.query() for _, one in self._deferred if isinstance(one, LoggedExpectation))
        return [query for query in asked if query]

    def is_decided(self, measurements: Measurements, now: int) -> bool:
        """Return whether more time could change no verdict."""
        return not self._runner.is_watching and all(
            not one.action.within
            or now > step.time + one.action.within.total
            or one.judge(measurements, now).passed
            for step, one in self._deferred
        )

    def checks(self, measurements: Measurements, now: int) -> list[Check]:
        """Return every verdict at the end of a run, given the measurements of all shards."""
        self._runner.look(last_chance=True)
        judged = [
            _check(step, describe(one.action), one.judge(measurements, now)) for step, one in self._deferred
        ]
        return sorted([*self._checks, *judged], key=lambda check: (check.time, check.line or 0))
