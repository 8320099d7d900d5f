"""One life of a served testbed, from its start to a reset: the stage, its timeline, its journal and its recording."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from testbed.live.frames import OldFrames
from testbed.live.journal import Journal
from testbed.live.recording import Recording, Typed, price_step
from testbed.live.shelving import Shelver
from testbed.live.trace import Trace
from testbed.play.expectations import Question, judge_device
from testbed.play.stage import Exchange, Stage
from testbed.play.verdict import Verdict
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.references import References
from testbed.smt.codes import MAX_ADDRESSES
from testbed.smt.reading import Request
from testbed.world.crew import SHARD_SIZE

if TYPE_CHECKING:
    from testbed.markets.hub import Hub

KEPT_FRAMES = 10_000
"""Of each named home, for `expect_frame`. Devices poll, so there is no end to them."""
KEPT_FLEET_FRAMES = 1000
"""Of each home of a fleet that the console follows."""
MEASURED_EVENTS = 200
"""Measuring an event costs time in every minute, and a client under load test sends thousands a second."""


class BadStep(Exception):
    def __init__(self, *problems: str) -> None:
        super().__init__("; ".join(problems))
        self.problems = problems


class Session:
    def __init__(self, plan: Plan, resume: int | None = None) -> None:
        self.plan = plan
        on_air = plan.scenario.network.link == "air"
        self.stage = Stage(plan, np.arange(plan.census.size), resume=resume, watch=on_air)
        self.stage.world.most_measured = MEASURED_EVENTS
        self.stage.world.airwaves.stream_to(lambda _: None)  # No route hands out a capture.
        self.markets = self._open_markets(resumed=resume is not None) if plan.scenario.markets else None
        self.trace = Trace(self.stage.world, plan.census)
        self._watch_followed_homes()
        self.old_frames = OldFrames()
        self.journal = Journal()
        self.recording = Recording()
        self.shelver = Shelver(self)
        self.cues_played = 0
        written = zip(plan.scenario.timeline, plan.document.get("timeline") or [], strict=True)
        self._as_typed = {id(step): {step.kind: typed[step.kind]} for step, typed in written}
        self._forget_old_frames()

    def _open_markets(self, *, resumed: bool) -> "Hub":
        from testbed.markets.hub import Hub

        hub = Hub(self.plan, self.stage.world, self.stage.smt.messaging.orders)
        if not resumed:
            hub.live_history(SHARD_SIZE)
        hub.follow_clock()
        return hub

    def _watch_followed_homes(self) -> None:
        for home in map(self.stage.world.home, self.trace.homes.tolist()):
            if not home.watched:
                home.watched = True
                home.link.set_loss(self.now, self.plan.scenario.network.frame_loss)  # The link then notices.

    def _forget_old_frames(self) -> None:
        world, named = self.stage.world, self.plan.census.named
        for index in {*range(named), *self.trace.homes.tolist()}:
            self.old_frames.pack(world.homes[index], KEPT_FRAMES if index < named else KEPT_FLEET_FRAMES)
        world.clock.at(self.now + 3600, self._forget_old_frames)

    @property
    def now(self) -> int:
        return self.stage.now

    def work(self, until: int) -> bool:
        """Does the next small piece of work that is due by `until`. Gives whether there was one."""
        cues = self.plan.cues
        cue = cues[self.cues_played] if self.cues_played < len(cues) else None
        if cue is None or cue.time > until:
            return self.stage.world.clock.step(until)
        if not self.stage.world.clock.step(cue.time):
            self.cues_played += 1
            # The timeline's expectations are for `testbed run`: here, clients change what it could expect.
            if not isinstance(action := cue.step.action, steps.Expectation):
                self.do(cue.step, self._as_typed.get(id(cue.step)) or price_step(action))
        return True

    def request(self, request: Request, path: str) -> Exchange:
        """A client's."""
        exchange = self.stage.submit(request)
        self.journal.add(exchange, path)
        self.recording.add_requests([exchange])
        return exchange

    def refused(self, path: str, status: int, reason: str) -> None:
        """A request that was turned away before it was read."""
        self.journal.add_refusal(self.now, path[:200], status, reason)

    def checked(self, typed: Any) -> steps.Step:
        """Raises BadStep with all that is wrong."""
        if not isinstance(typed, dict):
            raise BadStep('a step is a JSON object, such as {"cancel_all": {}}')
        if timing := [key for key in ("at", "repeat") if key in typed]:
            raise BadStep(f"a step here is done now, so it takes no '{timing[0]}'")
        try:
            step = steps.Step.model_validate(typed)
        except ValidationError as error:
            raise BadStep(*(problem["msg"] for problem in error.errors())) from None
        problems = (
            ["file: a step here never reads a file; send `xml`"]
            if step.soap and step.soap.file is not None
            else []
        )
        references = References(
            self.plan.scenario, self.plan.census, lambda _, problem: problems.append(problem)
        )
        references.check_step(step, self.now, self.plan.zone, self.stage.ledger.words)
        if objection := self.stage.objection(step.action):
            problems.append(objection)
        if problems:
            raise BadStep(*problems)
        return step

    def do(self, step: steps.Step, typed: Typed) -> dict[str, Any]:
        """Any step but an expectation. Gives what the control API answers."""
        action, typed = step.action, {step.kind: typed[step.kind]}
        if isinstance(action, steps.Answered):
            exchanges = self.stage.send(action, None)
            for exchange in exchanges:
                self.journal.add(exchange, None)
            # What it cancels may be a split list, accepted in part, which a replay knows only part by part.
            by_parts = isinstance(action, steps.Cancel) and self.plan.census.size > MAX_ADDRESSES
            self.recording.add_requests(exchanges, None if by_parts else typed)
            answer = next((e for e in exchanges if e.answer.status != "ACK"), exchanges[0]).answer
            return {"request_id": answer.request_id, "status": answer.status, "reason": answer.reason}
        if objection := self.stage.objection(action):  # a step of the timeline, which a client has overtaken
            return {"warning": objection}
        warning = self.stage.act(action)
        if self.markets:
            warning = self.markets.act(action, self.now) or warning
        if not (isinstance(action, steps.Fault) and action.at_service):
            self.recording.add_step(self.now, typed)
        return {"warning": warning}

    def judge(self, step: steps.Step, typed: Typed, since: int) -> Verdict:
        """An expectation as things stand. One that holds joins the recording."""
        action = step.action
        self.stage.catch_up()
        if isinstance(action, steps.Expect):
            verdict = judge_device(self.stage, action, since)
        else:
            assert isinstance(action, steps.ExpectLog | steps.ExpectShed | steps.ExpectFrame)
            if isinstance(action, steps.ExpectFrame):
                self.old_frames.unpack(self.stage.world.home(self.stage.home_number(action.home)))
            question = Question.asked(self.stage, action)
            entries = question.entries if isinstance(question, Question) else []
            verdict = question.judge(self.stage.record_of(entries), self.now)
        if verdict.passed:
            self.recording.add_step(
                self.now, {step.kind: {k: v for k, v in typed[step.kind].items() if k != "within"}}
            )
        return verdict
