"""The 15-minute readings from which baselines are estimated, summed over each event's homes."""

from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.usage import Usage
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices, Mask
from testbed.scenario.loader import Plan
from testbed.scenario.times import local
from testbed.world.metering import METER_SECONDS
from testbed.world.world import World

LOOKBACK_DAYS = 45
AFTER_SECONDS = 4 * 3600
"""How long after an event a same-day adjustment may look."""

_DAY = 86_400
_PER_DAY = _DAY // METER_SECONDS
_BEFORE_DAYS = LOOKBACK_DAYS + 2

Series = NDArray[np.int64]


class EventHistory(NamedTuple):
    """Net watt-minutes in each interval from `first`, summed over an event's homes. Those of shards add up."""

    first: int
    actual: Series
    no_event: Series
    """Its last values alone, from the event's start on. So are those of `control`."""
    control: dict[int, Series]
    homes: Counter[int]
    control_homes: Counter[int]
    """These three are by the cohort's first home."""
    event_days: frozenset[date]
    """The days on which any of the homes had an event."""

    def plus(self, other: "EventHistory | None") -> "EventHistory":
        if other is None:
            return self
        control = {
            cohort: self.control.get(cohort, 0) + other.control.get(cohort, np.zeros_like(self.no_event))
            for cohort in self.control.keys() | other.control.keys()
        }
        return EventHistory(
            self.first,
            self.actual + other.actual,
            self.no_event + other.no_event,
            control,
            self.homes + other.homes,
            self.control_homes + other.control_homes,
            self.event_days | other.event_days,
        )


class _Followed(NamedTuple):
    start: int
    end: int
    rows: Indices
    homes: Counter[int]
    control_rows: dict[int, Indices]


class MeterHistory:
    """Keeps each home's readings for as long as a baseline looks back, and sums them once an event is over."""

    def __init__(self, plan: Plan, world: World) -> None:
        self._plan = plan
        self._world = world
        self._first = -(-world.clock.now // METER_SECONDS) * METER_SECONDS
        self._actual: dict[int, NDArray[np.int32]] = {}
        self._no_event: dict[int, NDArray[np.int32]] = {}
        """These two are by the number of a day in UTC, and then [interval, home]."""
        self._event_days: dict[date, Mask] = {}
        self._followed: dict[int, _Followed] = {}
        self._summed: dict[int, EventHistory] = {}
        world.on_usage(self._record)

    def _record(self, usage: Usage) -> None:
        for time, net in zip(usage.bounds.tolist(), usage.energy.sum(axis=2, dtype=np.int32), strict=False):
            day, interval = divmod(time // METER_SECONDS, _PER_DAY)
            if day not in self._actual:
                self._begin_day(day)
            self._actual[day][interval] += net[0]
            self._no_event[day][interval] += net[-1]

    def _begin_day(self, day: int) -> None:
        for days, kept in ((self._actual, _BEFORE_DAYS + 3), (self._no_event, 3)):
            days[day] = np.zeros((_PER_DAY, len(self._world.indices)), np.int32)
            days.pop(day - kept, None)
        oldest = local((day - _BEFORE_DAYS - 3) * _DAY, self._plan.zone).date()
        self._event_days = {day: homes for day, homes in self._event_days.items() if day >= oldest}

    def mark_event_days(self, rows: Indices, start: int, end: int) -> None:
        day, last = (local(time, self._plan.zone).date() for time in (start, max(start, end - 1)))
        while day <= last:
            self._event_days.setdefault(day, np.zeros(len(self._world.indices), np.bool_))[rows] = True
            day += timedelta(days=1)

    def follow(self, dispatch: Dispatch, group: int, start: int, end: int) -> None:
        """Prepare the history of an event's homes: those addressed that are in its group, and their fleets' control."""
        world, population = self._world, self._plan.population
        addressed = np.zeros(len(world.indices), np.bool_)
        addressed[world.rows_of(dispatch.homes)] = True
        rows, homes, control = [np.empty(0, np.intp)], Counter[int](), {}
        for cohort, members in population.by_cohort(world.indices):
            own = world.rows_of(members := members[cohort.in_group(members, group)])
            rows.append(own[addressed[own]])
            homes[cohort.first] = len(rows[-1])
            if len(withheld := own[cohort.is_control(members) & ~addressed[own]]):
                control[cohort.first] = withheld
        self._followed[dispatch.number] = followed = _Followed(
            start, end, np.concatenate(rows), +homes, control
        )
        self.mark_event_days(followed.rows, start, end)
        world.clock.at(end + AFTER_SECONDS + METER_SECONDS, self._close, dispatch.number)

    def forget(self, number: int) -> None:
        self._followed.pop(number, None)
        self._summed.pop(number, None)

    def histories(self) -> dict[int, EventHistory]:
        """Return the history of each event that has begun, as far as its intervals are whole."""
        now = self._world.clock.now
        begun = {number: self._sum(one) for number, one in self._followed.items() if one.start <= now}
        return self._summed | begun

    def _close(self, number: int) -> None:
        if followed := self._followed.pop(number, None):
            self._world.catch_up()
            self._summed[number] = self._sum(followed)

    def _sum(self, event: _Followed) -> EventHistory:
        first = max(self._first, (event.start // _DAY - _BEFORE_DAYS) * _DAY)
        start, end = max(first, event.start), max(first, self._world.clock.now)
        return EventHistory(
            first,
            _series(self._actual, event.rows, first, end),
            _series(self._no_event, event.rows, start, end),
            {cohort: _series(self._actual, rows, start, end) for cohort, rows in event.control_rows.items()},
            event.homes,
            Counter({cohort: len(rows) for cohort, rows in event.control_rows.items()}),
            frozenset(day for day, homes in self._event_days.items() if homes[event.rows].any()),
        )


def _series(days: dict[int, NDArray[np.int32]], rows: Indices, start: int, end: int) -> Series:
    """Sum some homes' readings, from the interval that `start` is in to the last that is over by `end`."""
    first, stop = start // METER_SECONDS, end // METER_SECONDS
    numbers = range(first // _PER_DAY, -(-stop // _PER_DAY))
    sums = [days[day].take(rows, axis=1).sum(axis=1) for day in numbers if stop > first]
    return np.concatenate([np.empty(0, np.int64), *sums])[first % _PER_DAY :][: stop - first]
