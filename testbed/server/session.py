"""A served simulation with its journal and its recording, and the steps that clients and pages take on it."""

from functools import partial
from typing import Any

from testbed.ami.codes import MAX_ADDRESSES
from testbed.ami.retention import Archive, Snapshot, StoredState
from testbed.engine.checking import checked_step
from testbed.engine.checkpoint import StoredWorld
from testbed.engine.results import SentRequest
from testbed.engine.simulation import Simulation, Sinks
from testbed.engine.steps import Call, Exchange
from testbed.engine.verdict import Verdict
from testbed.reports.summary import Summariser
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.market_values import MarketRequest
from testbed.scenario.timeline import ScheduledStep
from testbed.scenario.times import iso
from testbed.scenario.upgrade import upgraded
from testbed.server.frame_history import OldFrames
from testbed.server.journal import Journal
from testbed.server.readings import HomeReadings, RecentReadings
from testbed.server.recording import Recording, Typed, price_step
from testbed.server.trace import Trace, followed_homes
from testbed.world.capture import discard

KEPT_FRAMES = 10_000
"""The frames kept of each named home, for `expect_frame`. Devices poll, so there is no end to them."""
KEPT_FLEET_FRAMES = 1000
"""The frames kept of each home of a fleet that the console follows."""
MEASURED_EVENTS = 200
"""How many of the latest events are measured. Each costs time every minute, and load tests send thousands a second."""


class Session:
    """One life of a served testbed, from its start to a reset: the simulation, its journal and its recording."""

    def __init__(
        self, plan: Plan, archive: Archive | None = None, resume: int | StoredWorld | None = None
    ) -> None:
        self.plan = plan
        self.readings = RecentReadings(plan.population.size)
        self.simulation = Simulation(
            plan,
            sinks=Sinks(self.readings.add, pcap=discard),  # No route hands out a capture.
            play=self._play,
            on_request=self._journal_own_request,
            resume=resume,
            archive=archive,
            most_events=MEASURED_EVENTS,
            watch=plan.scenario.network.link == "air",
        )
        followed, named = followed_homes(plan.population), range(plan.population.named)
        kept = dict.fromkeys(followed.tolist(), KEPT_FLEET_FRAMES) | dict.fromkeys(named, KEPT_FRAMES)
        following = partial(OldFrames.following, followed.tolist(), kept, plan.scenario.network.frame_loss)
        self.trace = self.simulation.observer("trace", partial(Trace, followed))
        self.old_frames = self.simulation.observer("frames", following)
        self.power_cycled: int | None = None
        """When a restart could not use the checkpoint, if ever. Frames, charts and sheds from before then are gone."""
        self.journal = Journal()
        self.recording = Recording(archive or Archive())
        written = zip(plan.scenario.timeline, upgraded(plan.document).get("timeline") or [], strict=True)
        self._as_typed = {id(step): {step.kind: typed[step.kind]} for step, typed in written}

    @property
    def now(self) -> int:
        return self.simulation.now

    def readings_of(self, home: int, since: int | None = None, until: int | None = None) -> HomeReadings:
        self.simulation.catch_up()
        return self.readings.of(home, self.now, since, until)

    def _play(self, scheduled: ScheduledStep) -> None:
        # The timeline's expectations are for `testbed run`: here, clients change what it could expect.
        if not isinstance(action := scheduled.step.action, steps.Expectation):
            self.do(scheduled.step, self._as_typed.get(id(scheduled.step)) or price_step(action))

    def _journal_own_request(self, exchange: Exchange) -> None:
        """Journal a request that a service made by itself. A replay makes it again, so it is not recorded."""
        self.journal.add(exchange, None)

    def refused(self, path: str, status: int, reason: str) -> None:
        """Journal a request that was turned away before it was read."""
        self.journal.add_refusal(self.now, path[:200], status, reason)

    def summary(self) -> dict[str, Any]:
        """Return `summary.json` so far, with the latest events, and the requests that the journal still holds."""
        simulation = self.simulation
        simulation.catch_up()
        events = simulation.request_index.events[-MEASURED_EVENTS:]
        summariser = Summariser(simulation, simulation.measurements(events, histories=True))
        sent = [
            SentRequest(e.time, e.operation, e.request_id, e.status, e.reason) for e in self.journal.entries
        ]
        summary = summariser.summary(sent, [], detailed=False)
        if self.power_cycled:
            when = iso(self.power_cycled, self.plan.zone)
            summary["warnings"].append(
                f"Energy, money and sheds count from {when}, the homes' last power cycle at a restart"
            )
        return summary

    def checked(self, typed: Any) -> steps.Step:
        """Turn a client's JSON into a step, or raise BadStep."""
        return checked_step(self.simulation, typed)

    def do(self, step: steps.Step, typed: Typed) -> dict[str, Any]:
        """Take any step but an expectation, journal and record it, and return what the control API answers."""
        action, typed = step.action, {step.kind: typed[step.kind]}
        # A client may have overtaken a step of the timeline.
        if objection := self.simulation.objection(action):
            return {"warning": objection}
        result = self.simulation.step(ScheduledStep(self.now, step, None))
        if not (exchanges := result.exchanges):
            if not (isinstance(action, steps.Fault) and action.at_service):
                self.recording.add_step(self.now, typed)
            return result.answer()
        for exchange in exchanges:
            self.journal.add(exchange, None)
        if isinstance(action, MarketRequest):
            self.recording.add_market_request(
                self.now, step.kind, exchanges[0].call, exchanges[0].request, **typed[step.kind]
            )
        else:
            # What it cancels may be a split list, accepted in part, which a replay knows only part by part.
            by_parts = isinstance(action, steps.Cancel) and self.plan.population.size > MAX_ADDRESSES
            self.recording.add_requests(exchanges, None if by_parts else typed)
        return result.answer()

    def record_market_request(
        self, kind: str, call: Call, document: bytes, received: int, **fields: Any
    ) -> None:
        """Record a client's document that has changed a market. The clock may have run on while it was parsed."""
        waited = f"{self.now - received}s" if self.now > received else None
        self.recording.add_market_request(self.now, kind, call, document, waited=waited, **fields)

    def judge(self, step: steps.Step, typed: Typed, since: int) -> Verdict:
        """Judge an expectation as things stand. One that holds joins the recording."""
        action = step.action
        assert isinstance(action, steps.Expectation)
        if isinstance(action, steps.ExpectFrame):
            self.simulation.catch_up()
            self.old_frames.unpack(self.simulation.home(self.plan.population.index_of(action.home)))
        verdict = self.simulation.judge(action, since)
        if verdict.passed:
            self.recording.add_step(
                self.now, {step.kind: {k: v for k, v in typed[step.kind].items() if k != "within"}}
            )
        return verdict

    def snapshot(self) -> Snapshot:
        """Return all that has changed since the last call."""
        snapshot = Snapshot()
        for part in (self.simulation, self.journal, self.recording, self.readings):
            part.snapshot(snapshot)
        snapshot.settings["power_cycled"] = self.power_cycled
        return snapshot

    def restore(self, stored: StoredState) -> None:
        for part in (self.journal, self.recording, self.readings, self.simulation):
            part.restore(stored)
        self.power_cycled = stored.settings.get("power_cycled")

    def power_cycle(self, stored: StoredState) -> None:
        self.simulation.power_cycle(stored)
        if self.now > self.plan.start:
            self.power_cycled = self.now

    def evict(self) -> None:
        """Drop old records from memory. With a state folder, call it only when all that has happened is stored."""
        self.simulation.evict()
        self.recording.evict()
