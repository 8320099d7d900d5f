"""Plays a timeline on a stage, and keeps what came of each step."""

from collections.abc import Callable
from typing import NamedTuple

from testbed.engine.expectations import LoggedExpectation, check_device, describe, not_shown
from testbed.engine.frame_expectations import FrameExpectation
from testbed.engine.simulation import Exchange, Simulation
from testbed.engine.verdict import Verdict
from testbed.mv.participation import LogQuery
from testbed.scenario import steps
from testbed.scenario.timeline import ScheduledStep
from testbed.world.fleet import Measurements


class Check(NamedTuple):
    """An expectation and its verdict. An answer other than the one expected counts as a failed one."""

    time: int
    line: int | None
    kind: str
    expected: str
    passed: bool
    seen: str


class SentRequest(NamedTuple):
    time: int
    operation: str | None
    request_id: str | None
    status: str
    reason: str


class TimelineRunner:
    def __init__(self, simulation: Simulation) -> None:
        self.sent: list[SentRequest] = []
        self.warnings: list[str] = []
        self.skipped: list[Check] = []
        """What a device that is not ours was expected to show, and does not tell."""
        self._simulation = simulation
        self._checks: list[Check] = []
        self._watching: list[tuple[ScheduledStep, steps.Expect]] = []
        self._questions: list[tuple[ScheduledStep, LoggedExpectation | FrameExpectation]] = []

    def advance(self, until: int, move: Callable[[int], None]) -> None:
        """`move` advances the world. It goes second by second while an `expect` with `within` is open."""
        while self._watching and self._simulation.now < until:
            move(self._simulation.now + 1)
            self._watch()
        move(until)

    def play(self, scheduled: ScheduledStep) -> None:
        action = scheduled.step.action
        if isinstance(action, steps.Answered):
            for exchange in self._simulation.send(action, scheduled.line):
                self._note_answer(scheduled, action, exchange)
        elif isinstance(action, steps.Expect):
            self._watching.append((scheduled, action))
        elif isinstance(action, steps.ExpectLog | steps.ExpectShed | steps.ExpectFrame):
            self._questions.append((scheduled, LoggedExpectation.asked(self._simulation, action)))
        elif warning := self._simulation.act(action):
            self._warn(scheduled, warning)
        self._watch()

    def queries(self) -> list[LogQuery]:
        """What the open expectations need to know of the log."""
        questions = [question for _, question in self._questions if isinstance(question, LoggedExpectation)]
        return [query for question in questions if (query := question.query())]

    def checks(self, record: Measurements) -> list[Check]:
        """The verdicts at the end of the run, given the merged record of all shards."""
        self._watch(last_chance=True)
        for scheduled, question in self._questions:
            self._settle(scheduled, question.action, question.judge(record, self._simulation.now))
        self._questions = []
        return sorted(self._checks, key=lambda check: (check.time, check.line or 0))

    def satisfied(self, record: Measurements) -> bool:
        """Whether more time could change no verdict."""
        now = self._simulation.now
        return not self._watching and all(
            now > scheduled.time + (question.action.within.total if question.action.within else -1)
            or question.judge(record, now).passed
            for scheduled, question in self._questions
        )

    def _watch(self, *, last_chance: bool = False) -> None:
        watching, self._watching = self._watching, []
        for scheduled, action in watching:
            verdict, unseen = check_device(self._simulation, action, scheduled.time)
            deadline = scheduled.time + (action.within.total if action.within else 0)
            if not ((verdict.passed and not unseen) or last_chance or self._simulation.now >= deadline):
                self._watching.append((scheduled, action))
            elif verdict.passed and unseen:
                self.skipped.append(
                    Check(
                        scheduled.time,
                        scheduled.line,
                        scheduled.step.kind,
                        describe(action),
                        False,
                        not_shown(unseen),
                    )
                )
            else:
                self._settle(scheduled, action, verdict)

    def _settle(self, scheduled: ScheduledStep, action: steps.Expectation, verdict: Verdict) -> None:
        self._checks.append(
            Check(scheduled.time, scheduled.line, scheduled.step.kind, describe(action), *verdict)
        )

    def _note_answer(self, scheduled: ScheduledStep, action: steps.Answered, exchange: Exchange) -> None:
        answer = exchange.answer
        self.sent.append(
            SentRequest(exchange.time, exchange.operation, answer.request_id, answer.status, answer.reason)
        )
        if answer.status != action.ack:
            expected, seen = (
                f"SMT answers {scheduled.step.kind} with {action.ack}",
                f"{answer.status}: {answer.reason}",
            )
            self._checks.append(
                Check(scheduled.time, scheduled.line, scheduled.step.kind, expected, False, seen)
            )
        elif answer.status == "ACK" and answer.invalid:
            self._warn(scheduled, f"{scheduled.step.kind}: {answer.reason}")

    def _warn(self, scheduled: ScheduledStep, text: str) -> None:
        if (warning := f"Line {scheduled.line}: {text}" if scheduled.line else text) not in self.warnings:
            self.warnings.append(warning)
