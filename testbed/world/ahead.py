"""A shard whose homes run ahead of their houses, a few homes at a time.

A `World` visits every home for every message, and spends half its time fetching them from memory. Here a block of
homes gets its mail of up to a day while it is in the processor's cache. What each does to its house is kept, and the
houses follow a minute at a time. The homes are the same objects and act in the same order, so the results are the same.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.loads import Load
from devices.sep.clock import local_rule
from devices.sep.command import NEVER, Command, start_of
from devices.sep.drlc import LoadControlEvent
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.retention import Archive
from testbed.scenario.loader import Plan
from testbed.world.clock import Clock
from testbed.world.fleet import MeteredFleet, Outage, WorldInput, home_arguments
from testbed.world.headend import HeadEnd, ignore_status
from testbed.world.home import Home, HomeContext
from testbed.world.metering import ReadingSink

STRETCH_WORK = 320_000
_STRETCH_SECONDS = 24 * 3600
"""The homes stop for the houses at either of these, which bounds what has to be kept. A letter is a unit of work."""
_BLOCK = 32
"""Homes that take each step in turn, which keeps the code of that step in the cache too."""

_Alarms = list[tuple[int, int]]
"""A heap of a home's timers: when each is due, and when it was set."""
_Block = list[tuple[Home, _Alarms]]
_Letter = tuple[int, Command, int]
"""When an order was sent, its command and its number."""
_Delivery = tuple[int, int, _Letter]
"""With the home's place in its block, and the time of arrival."""


class _Post(NamedTuple):
    """Letters on their way, side by side with the rows of their homes and their times of arrival."""

    rows: Indices
    times: NDArray[np.int64]
    letters: NDArray[np.object_]


def _holds_back(world_input: WorldInput) -> bool:
    if isinstance(world_input, Outage):
        return world_input.kind != "telemetry_gap"
    return isinstance(world_input.command, LoadControlEvent) and world_input.command.adjusts_load()


def _work_to_come(dispatch: Dispatch) -> list[tuple[int, int]]:
    """When carrying it out leaves something behind at a home, and a guess at how much: reports and turns of relays."""
    start = max(dispatch.time, start_of(getattr(dispatch.command, "start_time", 0), dispatch.time))
    if not isinstance(dispatch.command, LoadControlEvent):
        return [(start, 1)]
    hours = range(start, start + 60 * dispatch.command.duration_minutes, 3600)
    return [(start, 6), *((hour, 3) for hour in hours)]


def can_run_ahead(plan: Plan, homes: Indices, inputs: Iterable[WorldInput]) -> bool:
    """Faults and lost frames need the one clock, and a load adjustment needs to know what the house has been doing."""
    network = plan.scenario.network
    if network.frame_loss or not network.backhaul_delay[0]:
        return False
    return not any(np.isin(one.homes, homes).any() for one in inputs if _holds_back(one))


class _OwnTime(Clock):
    """The time of the home that is running ahead."""

    alarms: _Alarms

    def alarm(self, time: int, member: int) -> None:
        now = self.now
        heappush(self.alarms, (time if time > now else now, now))


class _Later:
    """Stands in for the houses, and keeps what is done to them by the minute in which they take it up."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.set_points: defaultdict[int, dict[int, tuple[float, float]]] = defaultdict(dict)
        self.relays: defaultdict[int, list[tuple[int, Load, bool]]] = defaultdict(list)

    def set_setpoints(self, house: int, cooling_c: float, heating_c: float) -> None:
        self.set_points[(self._clock.now + 59) // 60][house] = cooling_c, heating_c

    def set_relay(self, house: int, load: Load, closed: bool) -> None:
        self.relays[(self._clock.now + 59) // 60].append((house, load, closed))

    def usual_duty(self, house: int, load: Load) -> float:
        raise AssertionError("a home that runs ahead cannot ask its house")


class AheadWorld(MeteredFleet):
    """A shard whose inputs are all known in advance, so that each home's devices run ahead of its house."""

    def __init__(
        self,
        plan: Plan,
        indices: Indices,
        readings: ReadingSink | None,
        turns: Sequence[tuple[int, WorldInput]],
    ) -> None:
        """It knows from the start all that will happen, and the turn of each."""
        residents = plan.population.residents(indices)
        super().__init__(plan, residents, readings, plan.start)
        self._end = plan.end
        self._own_time = clock = _OwnTime(self.clock.now)
        self._later = _Later(clock)
        self.head_end = HeadEnd(
            clock,
            indices,
            residents.stock.keys,
            plan.scenario.network.backhaul_delay,
            Archive(),
            ignore_status,
        )
        self._unsent = deque((turn, dispatch) for turn, dispatch in turns if isinstance(dispatch, Dispatch))
        self._in_post = _Post(np.empty(0, np.intp), np.empty(0, np.int64), np.empty(0, object))
        self._to_come: list[tuple[int, int]] = []
        """A heap of the work that orders which have been sent will make, by its time."""
        rule, report = local_rule(plan.zone, clock.now), self.head_end.report
        context = HomeContext(clock, plan.zone, rule, self._later, report, set())
        homes: Iterator[tuple[Home, _Alarms]] = (
            (Home(context, *own), []) for own in home_arguments(plan.population, residents)
        )
        self._blocks: Iterable[_Block] = iter(lambda: list(islice(homes, _BLOCK)), [])
        """Each is built just before its first stretch, and freed just after its last."""
        self.clock.at(self.clock.now, self._run_a_stretch)

    def apply(self, world_input: WorldInput) -> None:
        """Do nothing, since the homes have run ahead with it already."""

    def _step_minute(self) -> None:
        minute, houses = self.houses.time // 60, self.houses
        if moved := self._later.set_points.pop(minute, None):
            houses.move_setpoints(moved)
        for house, load, closed in self._later.relays.pop(minute, ()):
            houses.set_relay(house, load, closed)
        super()._step_minute()

    def _run_a_stretch(self) -> None:
        until = self._send(min(self.clock.now + _STRETCH_SECONDS, self._end))
        last = until == self._end and not self._unsent
        kept = []
        for block, mail in zip(self._blocks, self._sort_mail(until), strict=True):
            self._hand_over(block, mail)
            self._ring(block, until)
            if last:
                for home, _ in block:
                    home.dismantle()
            else:
                kept.append(block)
        self._blocks = kept
        if not last:
            self.clock.at(until, self._run_a_stretch)

    def _send(self, until: int) -> int:
        """Posts the orders up to then, or as many as make a stretch's work. Gives the time that it got to."""
        post, work = [self._in_post], 0
        while work < STRETCH_WORK:
            sending = self._unsent[0][1].time if self._unsent else NEVER
            coming = self._to_come[0][0] if self._to_come else NEVER
            if (reached := min(sending, coming)) > until:
                break
            work += heappop(self._to_come)[1] if coming < sending else self._send_next(post)
        self.head_end.log.turn = 0  # what the homes do comes before all the steps of its second
        self._in_post = _Post(*(np.concatenate(column) for column in zip(*post, strict=True)))
        return min(reached, until)

    def _send_next(self, post: list[_Post]) -> int:
        """Gives the number of letters."""
        self.head_end.log.turn, dispatch = self._unsent.popleft()
        if len(rows := self.rows_of(dispatch.homes)):
            letter = np.empty(1, object)
            letter[0] = dispatch.time, dispatch.command, dispatch.number
            arrivals = self.head_end.send_ahead(dispatch, rows, self._end)
            post.append(_Post(rows, arrivals, letter.repeat(len(rows))))
            for time, work in _work_to_come(dispatch):
                heappush(self._to_come, (time, work * len(rows)))
        return len(rows)

    def _sort_mail(self, until: int) -> Iterator[Iterable[_Delivery]]:
        """For each block, the letters that arrive by then, in the order sent."""
        rows, times, letters = self._in_post
        due, late = np.flatnonzero(times <= until), times > until
        self._in_post = _Post(rows[late], times[late], letters[late])
        size = -(-len(self.indices) // _BLOCK)
        blocks = (rows[due] // _BLOCK).astype(np.min_scalar_type(size))  # small integers sort quickest
        due = due[blocks.argsort(kind="stable")]
        for own in np.split(due, np.bincount(blocks, minlength=size).cumsum()[:-1]):
            yield zip((rows[own] % _BLOCK).tolist(), times[own].tolist(), letters[own].tolist(), strict=True)

    def _hand_over(self, block: _Block, mail: Iterable[_Delivery]) -> None:
        """As on the one clock, a timer and a letter of the same second go in the order in which they were set off."""
        clock = self._own_time
        for place, arrival, (sent, command, number) in mail:
            home, alarms = block[place]
            clock.alarms = alarms
            while alarms and alarms[0] <= (arrival, sent):
                clock.now = now = heappop(alarms)[0]
                home.wake(now)
            clock.now = arrival
            home.submit(arrival, command, number)

    def _ring(self, block: _Block, until: int) -> None:
        clock = self._own_time
        while block := [(home, alarms) for home, alarms in block if alarms and alarms[0][0] <= until]:
            for home, alarms in block:
                now = heappop(alarms)[0]
                clock.now, clock.alarms = now, alarms
                home.wake(now)
