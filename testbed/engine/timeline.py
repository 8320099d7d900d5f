"""Plays a timeline on a stage, and keeps what came of each step."""

from collections.abc import Callable
from typing import NamedTuple

from testbed.engine.expectations import Question, describe, glance, not_shown
from testbed.engine.frame_expectations import FrameQuestion
from testbed.engine.simulation import Exchange, Stage
from testbed.engine.verdict import Verdict
from testbed.mv.participation import Query
from testbed.scenario import steps
from testbed.scenario.timeline import Cue
from testbed.world.fleet import Record


class Check(NamedTuple):
    """An expectation and its verdict. An answer other than the one expected counts as a failed one."""

    time: int
    line: int | None
    kind: str
    expected: str
    passed: bool
    seen: str


class Sent(NamedTuple):
    time: int
    operation: str | None
    request_id: str | None
    status: str
    reason: str


class Director:
    def __init__(self, stage: Stage) -> None:
        self.sent: list[Sent] = []
        self.warnings: list[str] = []
        self.skipped: list[Check] = []
        """What a device that is not ours was expected to show, and does not tell."""
        self._stage = stage
        self._checks: list[Check] = []
        self._watching: list[tuple[Cue, steps.Expect]] = []
        self._questions: list[tuple[Cue, Question | FrameQuestion]] = []

    def advance(self, until: int, move: Callable[[int], None]) -> None:
        """`move` advances the world. It goes second by second while an `expect` with `within` is open."""
        while self._watching and self._stage.now < until:
            move(self._stage.now + 1)
            self._watch()
        move(until)

    def play(self, cue: Cue) -> None:
        action = cue.step.action
        if isinstance(action, steps.Answered):
            for exchange in self._stage.send(action, cue.line):
                self._note_answer(cue, action, exchange)
        elif isinstance(action, steps.Expect):
            self._watching.append((cue, action))
        elif isinstance(action, steps.ExpectLog | steps.ExpectShed | steps.ExpectFrame):
            self._questions.append((cue, Question.asked(self._stage, action)))
        elif warning := self._stage.act(action):
            self._warn(cue, warning)
        self._watch()

    def queries(self) -> list[Query]:
        """What the open expectations need to know of the log."""
        questions = [question for _, question in self._questions if isinstance(question, Question)]
        return [query for question in questions if (query := question.query())]

    def checks(self, record: Record) -> list[Check]:
        """The verdicts at the end of the run, given the merged record of all shards."""
        self._watch(last_chance=True)
        for cue, question in self._questions:
            self._settle(cue, question.action, question.judge(record, self._stage.now))
        self._questions = []
        return sorted(self._checks, key=lambda check: (check.time, check.line or 0))

    def satisfied(self, record: Record) -> bool:
        """Whether more time could change no verdict."""
        now = self._stage.now
        return not self._watching and all(
            now > cue.time + (question.action.within.total if question.action.within else -1)
            or question.judge(record, now).passed
            for cue, question in self._questions
        )

    def _watch(self, *, last_chance: bool = False) -> None:
        watching, self._watching = self._watching, []
        for cue, action in watching:
            verdict, unseen = glance(self._stage, action, cue.time)
            deadline = cue.time + (action.within.total if action.within else 0)
            if not ((verdict.passed and not unseen) or last_chance or self._stage.now >= deadline):
                self._watching.append((cue, action))
            elif verdict.passed and unseen:
                self.skipped.append(
                    Check(cue.time, cue.line, cue.step.kind, describe(action), False, not_shown(unseen))
                )
            else:
                self._settle(cue, action, verdict)

    def _settle(self, cue: Cue, action: steps.Expectation, verdict: Verdict) -> None:
        self._checks.append(Check(cue.time, cue.line, cue.step.kind, describe(action), *verdict))

    def _note_answer(self, cue: Cue, action: steps.Answered, exchange: Exchange) -> None:
        answer = exchange.answer
        self.sent.append(
            Sent(exchange.time, exchange.operation, answer.request_id, answer.status, answer.reason)
        )
        if answer.status != action.ack:
            expected, seen = (
                f"SMT answers {cue.step.kind} with {action.ack}",
                f"{answer.status}: {answer.reason}",
            )
            self._checks.append(Check(cue.time, cue.line, cue.step.kind, expected, False, seen))
        elif answer.status == "ACK" and answer.invalid:
            self._warn(cue, f"{cue.step.kind}: {answer.reason}")

    def _warn(self, cue: Cue, text: str) -> None:
        if (warning := f"Line {cue.line}: {text}" if cue.line else text) not in self.warnings:
            self.warnings.append(warning)
