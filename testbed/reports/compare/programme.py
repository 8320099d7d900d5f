"""What a run's events did together, with the time that they share counted once.

Each event's own figures measure its homes, so a sum over events that share homes and hours would count those twice.
Shed and rebound therefore come from the load of all homes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.house.units import Flags
from testbed.mv.impact import REBOUND_MINUTES
from testbed.reports.compare.runs import EventSummary, Run
from testbed.world.metering import LOAD_SECONDS

_HALF_HOUR = 1800 // LOAD_SECONDS


@dataclass
class EventPeriod:
    """A stretch of time under one event, or under several that overlap."""

    start: int
    end: int
    events: list[EventSummary]


def _span(event: EventSummary, run: Run) -> tuple[int, int]:
    start, end = np.clip([event.start.timestamp(), event.end.timestamp()], run.edges[0], run.edges[-1])
    return int(start), int(end)


def _periods(run: Run) -> list[EventPeriod]:
    periods: list[EventPeriod] = []
    for event in sorted(run.summary.events, key=lambda event: event.start):
        start, end = _span(event, run)
        if end <= start or not event.ran:
            continue
        if periods and start < periods[-1].end:
            periods[-1].end = max(periods[-1].end, end)
            periods[-1].events.append(event)
        else:
            periods.append(EventPeriod(start, end, [event]))
    return periods


class Programme:
    """All the events of one run, measured together."""

    def __init__(self, run: Run) -> None:
        self.periods = _periods(run)
        self._run = run

    def figures(self) -> dict[str, float]:
        """Return the figures by their names in `comparison.csv`, without those for which nothing can be measured."""
        return self._shed_and_rebound() | self._from_events() if self.periods else {}

    def is_measured_whole(self) -> bool:
        """Return whether the degree-hours and pre-cooling are exact. If not, they are lower bounds."""
        return all(len(period.events) == 1 or self._has_leader(period) for period in self.periods)

    def _has_leader(self, period: EventPeriod) -> bool:
        """Return whether one event spans the period at every home, and homes cooled ahead for at most one start."""
        run, whole = self._run, (period.start, period.end)
        starts = {event.start for event in period.events if event.precool_kwh > 0}
        return len(starts) <= 1 and any(
            e.homes == run.summary.homes and _span(e, run) == whole for e in period.events
        )

    def cooled_in_vain(self) -> bool:
        """Return whether homes cooled ahead for an event that then took no effect."""
        return any(
            event.precool_kwh > 0 and event.received and not event.ran for event in self._run.summary.events
        )

    def _within(self, spans: Sequence[tuple[int, int]]) -> Flags:
        """Flag the intervals whose middles lie in any of the spans."""
        middles = (self._run.edges[:-1] + self._run.edges[1:]) / 2
        inside = np.zeros(len(middles), np.bool_)
        for span in spans:
            inside[slice(*np.searchsorted(middles, span))] = True
        return inside

    def _least_shed_kw(self, during: Flags) -> float:
        rows, shed_kw = np.flatnonzero(during), -self._run.extra_kw
        means = []
        for stretch in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
            width = min(_HALF_HOUR, len(stretch))
            means.append(np.convolve(shed_kw[stretch], np.ones(width) / width, "valid").min())
        return float(min(means))

    def _shed_and_rebound(self) -> dict[str, float]:
        during = self._within([(period.start, period.end) for period in self.periods])
        if not during.any():
            return {}
        after = self._within([(period.end, period.end + REBOUND_MINUTES * 60) for period in self.periods])
        after &= ~during
        lengths = self._run.hours
        extra_kwh, hours = self._run.extra_kw * lengths, lengths[during].sum()
        shed, back = -extra_kwh[during].sum(), extra_kwh[after].sum()
        values = {
            "event_hours": hours,
            "shed_kwh": shed,
            "shed_kw": shed / hours,
            "shed_kw_per_home": shed / hours / self._run.summary.homes,
            "least_shed_kw": self._least_shed_kw(during),
        }
        if after.any():
            values |= {"rebound_kwh": back, "rebound_kw": max(self._run.extra_kw[after].max(), 0)}
            values |= {"rebound_share": max(back, 0) / shed} if shed > 0 else {}
        return values

    def _from_events(self) -> dict[str, float]:
        """Return the figures that come from the events' own. Of events that overlap, the largest counts."""
        periods = self.periods
        events = [event for period in periods for event in period.events]
        degree_hours = sum(
            max(e.discomfort_degree_hours * e.homes for e in period.events) for period in periods
        )
        return {
            "precool_kwh": sum(max(0, *(event.precool_kwh for event in period.events)) for period in periods),
            "max_indoor_rise_c": max(event.max_indoor_rise_c for event in events),
            "max_indoor_drop_c": max(event.max_indoor_drop_c for event in events),
            "discomfort_degree_hours": degree_hours / self._run.summary.homes,
        }
