"""What a run's events did together, with the time that they share counted once.

Each event's own figures measure its homes, so a sum over events that share homes and hours would count those twice.
Shed and rebound therefore come from the load of all homes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Flags, Floats
from testbed.world.impact import REBOUND_MINUTES
from testbed.world.metering import LOAD_SECONDS

_HALF_HOUR = 1800 // LOAD_SECONDS


class Event(NamedTuple):
    """As the summary has it, with the times in Unix seconds."""

    start: int
    end: int
    homes: int
    precool_kwh: float
    max_indoor_rise_c: float
    max_indoor_drop_c: float
    discomfort_degree_hours: float

    @classmethod
    def of(cls, start: int, end: int, figures: Mapping[str, Any]) -> "Event":
        return cls(start, end, *(figures[name] for name in cls._fields[2:]))


@dataclass
class Spell:
    """A stretch of time under one event, or under several that overlap."""

    start: int
    end: int
    events: list[Event]

    def openers(self) -> list[Event]:
        """What a later event saw before its start was the shed of these."""
        return [event for event in self.events if event.start == self.start]


def _spells(events: Iterable[Event], first: int, last: int) -> list[Spell]:
    spells: list[Spell] = []
    for whole in sorted(events):
        event = whole._replace(start=max(whole.start, first), end=min(whole.end, last))
        if event.end <= event.start:
            continue
        if spells and event.start < spells[-1].end:
            spells[-1].end = max(spells[-1].end, event.end)
            spells[-1].events.append(event)
        else:
            spells.append(Spell(event.start, event.end, [event]))
    return spells


class Programme:
    def __init__(
        self, events: Iterable[Event], homes: int, edges: NDArray[np.int64], extra_kw: Floats
    ) -> None:
        """`extra_kw` is actual less no-event load, in the intervals between the `edges`."""
        self.spells = _spells(events, int(edges[0]), int(edges[-1]))
        self._homes = homes
        self._edges = edges
        self._extra_kw = extra_kw

    def figures(self) -> dict[str, float]:
        """By their names in `comparison.csv`. Those that it has nothing to measure are left out."""
        return self._shed_and_rebound() | self._from_events() if self.spells else {}

    def is_measured_whole(self) -> bool:
        """If not, its degree-hours and pre-cooling are lower bounds."""
        return all(
            len(spell.events) == 1
            or any((e.start, e.end, e.homes) == (spell.start, spell.end, self._homes) for e in spell.events)
            for spell in self.spells
        )

    def _within(self, spans: Sequence[tuple[int, int]]) -> Flags:
        """The intervals whose middles lie in any of the spans."""
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        inside = np.zeros(len(middles), np.bool_)
        for span in spans:
            inside[slice(*np.searchsorted(middles, span))] = True
        return inside

    def _least_shed_kw(self, during: Flags) -> float:
        rows, shed_kw = np.flatnonzero(during), -self._extra_kw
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
        lengths = np.diff(self._edges) / 3600
        extra_kwh, hours = self._extra_kw * lengths, lengths[during].sum()
        shed, back = -extra_kwh[during].sum(), extra_kwh[after].sum()
        values = {
            "event_hours": hours,
            "shed_kwh": shed,
            "shed_kw": shed / hours,
            "shed_kw_per_home": shed / hours / self._homes,
            "least_shed_kw": self._least_shed_kw(during),
        }
        if after.any():
            values |= {"rebound_kwh": back, "rebound_kw": max(self._extra_kw[after].max(), 0)}
            values |= {"rebound_share": max(back, 0) / shed} if shed > 0 else {}
        return values

    def _from_events(self) -> dict[str, float]:
        """Of events that overlap, the largest counts."""
        spells = self.spells
        events = [event for spell in spells for event in spell.events]
        degree_hours = sum(max(e.discomfort_degree_hours * e.homes for e in spell.events) for spell in spells)
        return {
            "precool_kwh": sum(max(0, *(event.precool_kwh for event in spell.openers())) for spell in spells),
            "max_indoor_rise_c": max(event.max_indoor_rise_c for event in events),
            "max_indoor_drop_c": max(event.max_indoor_drop_c for event in events),
            "discomfort_degree_hours": degree_hours / self._homes,
        }
