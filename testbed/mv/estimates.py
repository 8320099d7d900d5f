"""An event's shed as each baseline method estimates it from the meters, beside the truth at the same meters."""

from collections.abc import Iterable
from datetime import date, timedelta, tzinfo
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from testbed.errors import counted
from testbed.mv.baselines import by_clock, first_known, mean_of_known, midnight
from testbed.mv.day_types import Calendar
from testbed.mv.meter_history import LOOKBACK_DAYS, EventHistory
from testbed.scenario.times import local
from testbed.world.metering import METER_SECONDS

_HOLIDAYS = ("new-year", "memorial", "independence", "labor", "thanksgiving", "christmas")
"""NERC's six, which count as weekend days."""
_DAY = timedelta(days=1)
_PER_HOUR = 3600 // METER_SECONDS


class DayMatching(NamedTuple):
    """A method that averages some of the latest like days without an event, and adjusts that to the event's day."""

    days: int
    kept: slice
    """Which of them are averaged, in order from the lowest energy."""
    hours_before: tuple[int, int]
    """The adjustment's window, from and to so many hours before the start."""
    hours_after: tuple[int, int] = (0, 0)
    ratios: tuple[float, float] | None = None
    """The least and the greatest ratio. Without them the adjustment is added."""
    ranks_whole_days: bool = False
    """Whether days are ranked by all their energy, and not by that in the event's hours."""


DAY_MATCHING = {
    "middle-8-of-10": DayMatching(10, slice(1, 9), (3, 1), ratios=(-inf, inf), ranks_whole_days=True),
    "high-4-of-5": DayMatching(5, slice(1, 5), (4, 1)),
    "10-in-10": DayMatching(10, slice(0, 10), (4, 1), ratios=(0.8, 1.2)),
    "5-in-10": DayMatching(10, slice(5, 10), (4, 2), (2, 4), ratios=(0.71, 1.4)),
}


class Lacking(Exception):
    """What a method needs and does not have, in words that follow its name."""


class Estimator:
    """The estimates for one event. Each is the mean kW by which the meters stayed below a baseline."""

    def __init__(self, history: EventHistory, start: int, end: int, zone: tzinfo) -> None:
        self._history = history
        self._zone = zone
        self._day = local(start, zone).date()
        self._kw: Floats = history.actual / (METER_SECONDS / 60 * 1000)
        first, stop = (start - history.first) // METER_SECONDS, -((history.first - end) // METER_SECONDS)
        self._during = np.arange(max(0, first), min(stop, len(self._kw)))
        """The intervals that the event touches, as places in `_kw`."""
        self._seconds = min(end, self._time(len(self._kw))) - max(start, history.first)

    @property
    def has_readings(self) -> bool:
        return len(self._during) > 0 and self._seconds > 0 and bool(self._history.homes)

    def _time(self, place: int) -> int:
        return self._history.first + place * METER_SECONDS

    def _shed_kw(self, baseline_kw: Floats | float) -> float:
        return float((baseline_kw - self._kw[self._during]).sum() * METER_SECONDS / self._seconds)

    def _from_start(self, watt_minutes: NDArray[np.int64]) -> Floats:
        return watt_minutes[: len(self._during)] / (METER_SECONDS / 60 * 1000)

    def true_kw(self) -> float:
        return self._shed_kw(self._from_start(self._history.no_event))

    def estimate_kw(self, method: str) -> float:
        """Return a method's estimate. Raises Lacking."""
        if method in DAY_MATCHING:
            return self._shed_kw(self._matched_days(DAY_MATCHING[method]))
        return self._shed_kw(self._control_group() if method == "control-group" else self._meter_before())

    def _meter_before(self) -> float:
        if not self._during[0]:
            raise Lacking("needs a whole 15-minute reading before the event")
        return float(self._kw[self._during[0] - 1])

    def _control_group(self) -> Floats:
        history = self._history
        if history.homes.keys() - history.control.keys():
            raise Lacking("needs control homes in each fleet that is sent the event")
        scaled = [
            self._from_start(history.control[cohort]) * homes / history.control_homes[cohort]
            for cohort, homes in sorted(history.homes.items())
        ]
        return np.asarray(np.sum(scaled, axis=0))

    def _whole_day(self, day: date) -> Floats | None:
        first, stop = (
            (midnight(one, self._zone) - self._history.first) // METER_SECONDS for one in (day, day + _DAY)
        )
        return self._kw[first:stop] if first >= 0 and stop <= len(self._kw) else None

    def _like_days(self) -> Iterable[date]:
        works = Calendar(_HOLIDAYS, "monday").is_business_day
        earlier = (self._day - back * _DAY for back in range(1, LOOKBACK_DAYS + 1))
        return (
            day for day in earlier if works(day) == works(self._day) and day not in self._history.event_days
        )

    def _on(self, like_day: date, places: NDArray[np.int64]) -> Floats:
        """Return the load at the same times on the clock as these intervals, had the event been on another day."""
        walls = [local(self._time(place), self._zone) - (self._day - like_day) for place in places.tolist()]
        days = {}
        for day in {wall.date() for wall in walls}:
            if (values := self._whole_day(day)) is not None:
                days[day] = by_clock(values, day, METER_SECONDS, self._zone)
        slots = [(wall.date(), (wall.hour * 3600 + wall.minute * 60) // METER_SECONDS) for wall in walls]
        return np.array([days[day][slot] if day in days else np.nan for day, slot in slots])

    def _matched_days(self, method: DayMatching) -> Floats:
        days = first_known(self._like_days(), self._whole_day, method.days)
        if len(days) < method.days:
            raise Lacking(
                f"needs {method.days} earlier like days without an event, within {LOOKBACK_DAYS} days,"
                f" and there {'was' if len(days) == 1 else 'were'} {counted(len(days), 'such day')}"
            )
        start, end = self._during[0], self._during[-1] + 1
        before, after = (np.multiply(hours, _PER_HOUR) for hours in (method.hours_before, method.hours_after))
        window = np.concatenate([np.arange(*(start - before)), np.arange(*(end + after))])
        window = window[window < len(self._kw)]
        loads = {day: self._on(day, np.concatenate([self._during, window])) for day in days}
        energy = {
            day: whole.sum() if method.ranks_whole_days else np.nansum(loads[day][: len(self._during)])
            for day, whole in days.items()
        }
        kept = [loads[day] for day in sorted(days, key=energy.__getitem__)[method.kept]]
        baseline, usual = np.split(mean_of_known(kept, len(kept[0])), [len(self._during)])
        if method.ratios is None:
            return np.asarray(baseline + self._kw[window].mean() - usual.mean())
        ratio = self._kw[window].sum() / usual.sum() if usual.sum() > 0 else 1.0
        return np.asarray(baseline * np.clip(ratio, *method.ratios))
