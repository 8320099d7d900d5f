"""The simulation, through which everything is done to the homes and the services."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from devices.house.houses import Houses
from devices.house.units import ACTUAL, NO_EVENT, celsius
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.indices import Indices
from testbed.ami.price_schedule import NO_PRICE
from testbed.ami.request_index import RequestEntry, RequestIndex
from testbed.ami.retention import Archive, Snapshot, StoredState
from testbed.engine.checkpoint import Checkpoints, StoredWorld, WorldState
from testbed.engine.context import ServiceContext
from testbed.engine.expectations import Expectations, LoggedExpectation
from testbed.engine.field_steps import FieldSteps
from testbed.engine.history import whole_history
from testbed.engine.results import TimelineResults
from testbed.engine.service import Service, import_part
from testbed.engine.steps import Exchange, StepResult
from testbed.engine.storage import WorldStorage
from testbed.engine.timeline import TimelineRunner, Watch
from testbed.engine.verdict import Verdict
from testbed.mv.billing import MICRO
from testbed.mv.measurement import FleetMonitor, Measurements
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.markets import SERVICES
from testbed.scenario.part import Part
from testbed.scenario.population import Installed
from testbed.scenario.timeline import ScheduledStep
from testbed.scenario.times import iso
from testbed.world import views
from testbed.world.capture import PacketSink
from testbed.world.home import Home
from testbed.world.interval_sums import Sums, SumSink, Times
from testbed.world.links import ExternalDeviceFor
from testbed.world.metering import LOAD_SECONDS, Reading, ReadingSink
from testbed.world.world import World

S = TypeVar("S", bound=Service)
T = TypeVar("T")


class Sinks(NamedTuple):
    """Where a simulation's output goes as it is made."""

    readings: ReadingSink | None = None
    pcap: PacketSink | None = None
    """The sink of the packet capture. Without one, the newest frames are retained for `capture`."""
    sums: SumSink | None = None
    """The sink of the markets' interval sums, after each `advance`. Without one, services get each as it ends."""


class Observation(NamedTuple):
    """Some homes in the minute under way, beside their no-event copies: their total load and mean temperature."""

    load_kw: float
    no_event_kw: float
    hvac_kw: float
    indoor_c: float
    no_event_indoor_c: float


class Simulation:
    """A scenario's homes and services on one clock. Runs, servers and ZigFest all drive this, each at its own pace."""

    def __init__(
        self,
        plan: Plan,
        homes: Indices | None = None,
        sinks: Sinks = Sinks(),  # noqa: B008
        *,
        schedule: Sequence[ScheduledStep] | None = None,
        play: Callable[[ScheduledStep], None] | None = None,
        on_request: Callable[[Exchange], None] | None = None,
        services: Collection[str] | None = None,
        resume: int | StoredWorld | None = None,
        archive: Archive | None = None,
        most_events: int | None = None,
        request_ids: Iterator[int] | None = None,
        external: ExternalDeviceFor | None = None,
        watch: bool = False,
    ) -> None:
        """Build the world and the services, which know every home of the plan though only `homes` are simulated.

        `schedule` and `services` default to the plan's. `play` is given each scheduled step in place of `self.play`,
        and `on_request` each request that a service makes by itself, in place of `results`.
        `resume` is a stored world, or a time at which to start a new one. `restore` must follow either.
        Only the latest `most_events` are measured.
        """
        self.plan = plan
        self._outdoors: tuple[int, list[float]] = 0, []
        self._sums, self._readings = sinks.sums, sinks.readings
        archive = archive or Archive()
        outputs = self._on_status, self._on_reading, self._end_interval
        self._checkpoints = checkpoints = Checkpoints(plan, archive, outputs)
        if isinstance(resume, StoredWorld):
            checkpoints.resume(resume)
        else:
            world = World(
                plan,
                np.arange(plan.population.size) if homes is None else homes,
                sinks.readings and self._on_reading,
                resume,
                external=external,
                watch=watch,
                pcap=sinks.pcap,
                archive=archive,
                on_status=self._on_status,
            )
            checkpoints.state = WorldState(world, FleetMonitor(plan, world, most_events))
        world, monitor = self._world, self._monitor
        self.dispatches = DispatchLog(archive)
        self.request_index = RequestIndex(self.dispatches, archive, request_ids)
        self._context = context = ServiceContext(
            plan, checkpoints, archive, self.dispatches, self.request_index, on_request or self._on_request
        )
        self._storage = WorldStorage(context, checkpoints)
        self._expectations = Expectations(context, world, self.device_state)
        self._runner = TimelineRunner(
            world.clock, context.agenda, plan.schedule if schedule is None else schedule, play or self.play
        )
        self.results = TimelineResults(self._expectations, self._runner)
        names = plan.scenario.services if services is None else services
        self.services: dict[str, Service] = {
            name: import_part(SERVICES[name].service)(name, context) for name in names
        }
        self._handlers = {**FieldSteps(context, world).step_handlers(), **self.results.step_handlers()}
        for service in self.services.values():
            self._handlers.update(service.step_handlers())
        self.homes, self.radio, self.at = world.homes, world.radio, world.clock.at
        self.status_log, self.impacts, self.inputs = context.status_log, monitor.impacts, context.inputs
        self.faults, self.move_outs, self.receive = context.faults, context.move_outs, context.receive
        self.catch_up, self.measured_times = context.catch_up, context.measured_times
        self.act, self.outages = context.act, world.outages
        if not isinstance(resume, StoredWorld):
            self._start(resume)

    def _start(self, resume: int | None) -> None:
        plan, world = self.plan, self._world
        world.clock.advance(resume or plan.start)
        world.catch_up()
        if self._sums is None and world.interval_sums:
            if plan.earlier_weather and resume is None:
                self._on_interval(*whole_history(plan))
            self._await_interval()

    @property
    def _world(self) -> World:
        return self._checkpoints.state.world

    @property
    def _monitor(self) -> FleetMonitor:
        return self._checkpoints.state.monitor

    # Time

    @property
    def now(self) -> int:
        return self._world.clock.now

    def work(self, until: int) -> bool:
        """Do the next small piece of work that is due by `until`. Return whether there was one."""
        return self._runner.work(until)

    def advance(self, until: int) -> None:
        """Move on to a time, playing the steps that are due on the way."""
        work = self._runner.work
        while work(until):
            pass
        self._world.catch_up()
        if self._sums and self._world.interval_sums:
            self._sums(*self._world.interval_sums.take(self.now))

    def finish(self) -> Measurements:
        """End a run: close the meters' intervals and the capture, and return what was measured."""
        self._world.finish()
        self._monitor.finish()
        return self.measurements(histories=True)

    def _on_request(self, exchange: Exchange) -> None:
        self.results.add_request(exchange)

    def _on_status(self, *status: Any) -> None:
        for service in () if self._checkpoints.replaying else self.services.values():
            service.on_status(*status)

    def _on_reading(self, reading: Reading) -> None:
        if self._readings and not self._checkpoints.replaying:
            self._readings(reading)

    def _on_interval(self, times: Times, sums: Sums) -> None:
        for service in () if self._checkpoints.replaying else self.services.values():
            service.on_interval(times, sums, self.now)

    def _await_interval(self) -> None:
        self._world.clock.at(self.now // LOAD_SECONDS * LOAD_SECONDS + LOAD_SECONDS, self._end_interval)

    def _end_interval(self) -> None:
        assert self._world.interval_sums is not None
        self._world.catch_up()
        self._on_interval(*self._world.interval_sums.take(self.now))
        self._await_interval()

    # Steps

    def objection(self, action: Part) -> str | None:
        """Say why a step that is sound in itself cannot be taken as things stand, if that is so."""
        return next(filter(None, (service.objection(action) for service in self.services.values())), None)

    def step(self, scheduled: ScheduledStep) -> StepResult:
        """Take a step now, through the table of handlers."""
        action = scheduled.step.action
        if objection := self.objection(action):
            return StepResult(warning=objection)
        handler = next(self._handlers[kind] for kind in type(action).__mro__ if kind in self._handlers)
        self._context.begin_turn()
        result = handler(action, scheduled) or StepResult()
        self.catch_up()
        self._runner.look()
        return result

    def play(self, scheduled: ScheduledStep) -> None:
        """Take a step now, and add what comes of it to `results`."""
        self.results.add(scheduled, self.step(scheduled))

    def watch(self, watch: Watch, deadline: int) -> None:
        """Call `watch` now, at every second and after every step, until it is settled or the deadline has come."""
        self._runner.watch(watch, deadline)
        self._runner.look()

    def judge(self, action: steps.Expectation, since: int) -> Verdict:
        """Judge an expectation as things stand. It needs all the homes to be in this simulation."""
        self.catch_up()
        if isinstance(action, steps.Expect):
            return self._expectations.judge_device(action, since)
        asked = self._expectations.ask(action)
        entries = asked.entries if isinstance(asked, LoggedExpectation) else []
        requests = [entry for entry in entries if isinstance(entry, RequestEntry)]
        return asked.judge(self.measurements(requests), self.now)

    # What can be seen

    @property
    def houses(self) -> Houses:
        """The houses, stepped to the end of the minute under way."""
        self._world.catch_up()
        return self._world.houses

    def service(self, kind: type[S]) -> S:
        return next(service for service in self.services.values() if isinstance(service, kind))

    def observer(self, name: str, build: Callable[[World], T]) -> T:
        """Return something that watches the world and is part of its checkpoints. It is built unless it was in one."""
        observers = self._checkpoints.state.observers
        if name not in observers:
            observers[name] = build(self._world)
        found: T = observers[name]
        return found

    def home(self, index: int) -> Home:
        return self._world.home(index)

    def observe(self, home: Home | None = None) -> Observation:
        """Look at one home, or at all of them."""
        houses = self.houses
        net_w, hvac_w, indoor_f = (
            houses.now_at(home.row) if home else (houses.net_w, houses.hvac_w, houses.air_f)
        )
        watts, air_f = net_w.sum(axis=1, dtype=np.int64).tolist(), indoor_f.mean(axis=1).tolist()
        return Observation(
            watts[ACTUAL] / 1000,
            watts[NO_EVENT] / 1000,
            int(hvac_w[ACTUAL].sum(dtype=np.int64)) / 1000,
            celsius(air_f[ACTUAL]),
            celsius(air_f[NO_EVENT]),
        )

    def observation(self) -> dict[str, Any]:
        """Return what a controller sees, as `observe()` and `/api/observation` give it."""
        plan, now, seen = self.plan, self.now, self.observe()
        rates, market = self._monitor.billing.rates, plan.prices
        rates = rates[rates != NO_PRICE]
        known = market is not None and now <= market.ends[-1]
        return {
            "time": iso(now, plan.zone),
            "load_kw": seen.load_kw,
            "no_event_kw": seen.no_event_kw,
            "outdoor_c": self._outdoor_c(now // 60),
            "indoor_c": round(seen.indoor_c, 2),
            "price": round(int(rates.sum()) / len(rates) / MICRO, 6) if len(rates) else None,
            "market_price": round(
                market.usd_per_mwh.item(market.starts.searchsorted(now, "right") - 1) / 1000, 6
            )
            if market and known
            else None,
        }

    def _outdoor_c(self, minute: int) -> float:
        """Return the outdoor air at a minute. A day is worked out at once, since a call costs far more than a value."""
        first, values = self._outdoors
        if not first <= minute < first + len(values):
            times = 60 * np.arange(minute, minute + 1440)
            first, values = self._outdoors = minute, self.plan.weather.at(times).outdoor_c.round(2).tolist()
        return values[minute - first]

    def delivered_kwh(self, home: Home) -> float:
        self._world.catch_up()
        return self._world.meters.register_kwh(home.row, self.now)

    def device_state(self, home: Home, device: Installed) -> dict[str, Any]:
        state = views.device_state(home, device, self.now)
        for service in self.services.values():
            state |= service.describe_device(home.index, device)
        return state

    def measurements(
        self, entries: Sequence[RequestEntry] | None = None, *, histories: bool = False
    ) -> Measurements:
        """Return what has been measured so far. With `entries`, the log has those requests' rows, evicted or not."""
        if entries is None:
            return self._monitor.measurements(self.status_log.rows(), histories=histories)
        since = min((entry.dispatches[0].time for entry in entries), default=self.now)
        numbers = [number for entry in entries for number in entry.numbers]
        return self._monitor.measurements(self.status_log.rows_about(numbers, since), histories=histories)

    def capture(self) -> bytes:
        """Return a pcap file of the frames that are retained."""
        return self._world.air_capture.pcap()

    def air_keys(self) -> dict[str, list[str]]:
        return self._world.air_keys()

    def join_warnings(self) -> list[str]:
        return self._world.join_warnings()

    def cut_off(self, home: Home) -> None:
        """Let nothing more reach a home's meter, not even what is on its way."""
        self._world.head_end.cut_off(home.row)

    # The state folder

    def snapshot(self, into: Snapshot) -> None:
        """Add all that has changed since the last call, up to the end of the present second."""
        self.catch_up()
        into.settings["cues_played"] = self._runner.steps_played
        self._storage.snapshot(into)
        for service in self.services.values():
            service.snapshot(into)

    def needs_checkpoint(self) -> bool:
        """Return whether the world has done something since this was last asked that a replay could not do again."""
        return self._world.firmware_has_acted()

    def checkpoint(self) -> bytes:
        """Return the world as it is now, for a `StoredWorld`. Call it straight after `snapshot`."""
        return self._checkpoints.checkpoint()

    def restore(self, stored: StoredState) -> None:
        """Take back the records. Unless the world was resumed from a checkpoint, `power_cycle` follows."""
        self._runner.steps_played = stored.settings["cues_played"]
        self._storage.restore(stored)
        for service in self.services.values():
            service.restore(stored)
        if self._checkpoints.replaying:
            self._storage.go_on()

    def power_cycle(self, stored: StoredState) -> None:
        """Set a new world going from the records. What happens from here on is new, and has to be stored."""
        self._storage.power_cycle(
            stored, [job for service in self.services.values() for job in service.open_jobs()]
        )

    def evict(self) -> None:
        """Drop old records from memory. With a state folder, call it only when all that has happened is stored."""
        for service in self.services.values():
            service.evict()
        self._storage.evict()
