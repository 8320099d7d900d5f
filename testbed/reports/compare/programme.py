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
class Spell:
    """A stretch of time under one event, or under several that overlap."""

    start: int
    end: int
    events: list[EventSummary]


def _span(event: EventSummary, run: Run) -> tuple[int, int]:
    start, end = np.clip([event.start.timestamp(), event.end.timestamp()], run.edges[0], run.edges[-1])
    return int(start), int(end)


def _spells(run: Run) -> list[Spell]:
    spells: list[Spell] = []
    for event in sorted(run.summary.events, key=lambda event: event.start):
        start, end = _span(event, run)
        if end <= start or not event.ran:
            continue
        if spells and start < spells[-1].end:
            spells[-1].end = max(spells[-1].end, end)
            spells[-1].events.append(event)
        else:
            spells.append(Spell(start, end, [event]))
    return spells


class Programme:
    def __init__(self, run: Run) -> None:
        self.spells = _spells(run)
        self._run = run

    def figures(self) -> dict[str, float]:
        """By their names in `comparison.csv`. Those that it has nothing to measure are left out."""
        return self._shed_and_rebound() | self._from_events() if self.spells else {}

    def is_measured_whole(self) -> bool:
        """If not, its degree-hours and pre-cooling are lower bounds."""
        return all(len(spell.events) == 1 or self._has_leader(spell) for spell in self.spells)

    def _has_leader(self, spell: Spell) -> bool:
        """One event spans it at every home, and homes cooled ahead for no more than one start."""
        run, whole = self._run, (spell.start, spell.end)
        starts = {event.start for event in spell.events if event.precool_kwh > 0}
        return len(starts) <= 1 and any(
            e.homes == run.summary.homes and _span(e, run) == whole for e in spell.events
        )

    def cooled_in_vain(self) -> bool:
        """Whether homes cooled ahead for an event that then took no effect."""
        return any(
            event.precool_kwh > 0 and event.received and not event.ran for event in self._run.summary.events
        )

    def _within(self, spans: Sequence[tuple[int, int]]) -> Flags:
        """The intervals whose middles lie in any of the spans."""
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
        during = self._within([(spell.start, spell.end) for spell in self.spells])
        if not during.any():
            return {}
        after = self._within([(spell.end, spell.end + REBOUND_MINUTES * 60) for spell in self.spells])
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
        """Of events that overlap, the largest counts."""
        spells = self.spells
        events = [event for spell in spells for event in spell.events]
        degree_hours = sum(max(e.discomfort_degree_hours * e.homes for e in spell.events) for spell in spells)
        return {
            "precool_kwh": sum(max(0, *(event.precool_kwh for event in spell.events)) for spell in spells),
            "max_indoor_rise_c": max(event.max_indoor_rise_c for event in events),
            "max_indoor_drop_c": max(event.max_indoor_drop_c for event in events),
            "discomfort_degree_hours": degree_hours / self._run.summary.homes,
        }
