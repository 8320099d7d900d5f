"""What a run's events did together, with each minute of each home counted once.

An event's figures measure all its homes, so those of events that share homes and time cannot be added up. Here the
events are taken from the widest to the narrowest, and each moves its homes' minutes from the phase in which the wider
ones left them to its own, if that ranks higher. That is exact unless two events share only some of each one's homes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from devices.sep.drlc import DeviceClass
from testbed.mv.billing import MICRO
from testbed.mv.events import MeasuredEvent, rebound_peak_kw
from testbed.mv.impact import COMFORT_MINUTES, REBOUND_MINUTES
from testbed.mv.target_sets import TargetSets
from testbed.scenario.loader import Plan
from testbed.world.metering import WATT_MINUTES_PER_KWH


class _Phase(IntEnum):
    NONE = 0
    PRECOOL = 1
    """Pre-cooling counts only in the savings. So do the hours after it, for an event that comes to nothing."""
    REBOUND = 2
    SHED = 3


_WATTS, _BILLED, _HOMES = range(3)


@dataclass
class EventTotals:
    """The totals of the events in which a device took part, and of pre-cooling for any that came to nothing."""

    minutes: int = 0
    """The minutes in which any of the events ran."""
    home_minutes: int = 0
    homes: int = 0
    shed_kwh: float = 0.0
    rebound_kwh: float = 0.0
    rebound_kw: float = 0.0
    degree_hours: float = 0.0
    """The discomfort, summed over all the homes."""
    cost_saving_usd: float = 0.0
    bill_saving_usd: float = 0.0
    shared: bool = False
    """Whether some events have homes and time in common."""
    crossed: bool = False
    """Whether some events share only part of each one's homes, which may then count twice."""

    @property
    def shed_kw(self) -> float:
        return self.shed_kwh * 60 / self.minutes if self.minutes else 0.0


class _Span(NamedTuple):
    """The minutes of an event that count, from the run's start."""

    first: int
    end: int
    place: int
    lead: int
    length: int
    """The minutes of the event itself. `lead` is those of its pre-cooling."""

    def phases(self) -> NDArray[np.int8]:
        after = _Phase.REBOUND if self.length else _Phase.PRECOOL
        lengths = self.lead, self.length, self.end - self.first - self.lead - self.length
        return np.array([_Phase.PRECOOL, _Phase.SHED, after], np.int8).repeat(lengths)


def _with_own_lead(event: MeasuredEvent, plan: Plan) -> MeasuredEvent:
    """Trim an event's pre-cooling from the scenario's longest, for which it was measured, to its homes' own."""
    ahead = event.impact.ahead
    cohorts = plan.population.by_cohort(event.addressed()) if len(ahead) else ()
    lead = max((cohort.longest_precool() for cohort, _ in cohorts), default=0)
    return event.with_ahead(ahead[max(0, len(ahead) - lead) :])


def _spans(events: Sequence[MeasuredEvent], plan: Plan) -> Iterator[_Span]:
    for place, event in enumerate(events):
        lead, (length, whole) = len(event.impact.ahead), event.window(plan.end)
        begins = event.impact.first_minute - 60 * lead
        if not event.took_effect(plan.end):
            if not (lead and begins < min(event.called_off, plan.end) and event.devices["received"]):
                continue
            length, whole = 0, min(REBOUND_MINUTES, event.minutes_until(plan.end))
        first = (begins - plan.start) // 60
        lead = min(lead, (plan.end - begins) // 60)
        yield _Span(first, first + lead + whole, place, lead, length)


def _episodes(spans: Iterator[_Span]) -> list[list[_Span]]:
    """Group spans into episodes, so that events of different episodes have no minute in common."""
    episodes: list[list[_Span]] = []
    reach = 0
    for span in sorted(spans):
        if not episodes or span.first >= reach:
            episodes.append([])
        episodes[-1].append(span)
        reach = max(reach, span.end)
    return episodes


def _measures(event: MeasuredEvent, span: _Span) -> Floats:
    """Return an event's saved watts, saved bill and homes, by [minute, measure]."""
    size = span.end - span.first
    return np.column_stack([event.saved(size)[:size], np.full(size, event.homes)])


class _Episode:
    def __init__(self, spans: list[_Span], events: Sequence[MeasuredEvent], homes: int) -> None:
        self.first = spans[0].first
        size = max(span.end for span in spans) - self.first
        self.target_sets = TargetSets([events[span.place].addressed() for span in spans], homes)
        self.sums = np.zeros((len(_Phase), 3, size))
        """The sums by [phase, measure, minute]."""
        self.degree_hours = 0.0
        self.shared = False
        self._phases = [np.zeros(size, np.int8) for _ in self.target_sets.homes]
        self._phases_within: defaultdict[int, NDArray[np.int8]] = defaultdict(lambda: np.zeros(size, np.int8))
        """By target set: the highest phase of the events at only some of its homes."""
        self._held = [np.zeros(size, np.int8) for _ in self.target_sets.homes]
        """By target set and minute: 1 while the thermostats obey an event, and so cool ahead for no other."""
        self._held_within: defaultdict[int, Floats] = defaultdict(lambda: np.zeros((size, 3)))
        """By target set, then [minute, measure]: the sums of such events at only some of its homes."""
        for target_set, span in sorted(zip(self.target_sets.of, spans, strict=True)):
            self._take(events[span.place], span, target_set)

    def _over(self, tracks: list[NDArray[np.int8]], target_set: int, span: _Span) -> NDArray[np.int8]:
        """Return the highest value, in each minute of a span, of the events so far that went to all these homes."""
        minutes = slice(span.first - self.first, span.end - self.first)
        covering = [tracks[wider][minutes] for wider in self.target_sets.within[target_set]]
        highest: NDArray[np.int8] = np.max(covering, axis=0)
        return highest

    def _take(self, event: MeasuredEvent, span: _Span, target_set: int) -> None:
        minutes, own = np.arange(span.first, span.end) - self.first, span.phases()
        before, measures = self._over(self._phases, target_set, span), _measures(event, span)
        self._phases[target_set][minutes] = after = np.maximum(before, own)
        self.sums[before, :, minutes] -= measures
        self.sums[after, :, minutes] += measures
        self.shared |= bool(before.any())
        shedding = np.flatnonzero((after == _Phase.SHED) & (before != _Phase.SHED))
        milli_c = event.impact.comfort[(shedding - span.lead) // COMFORT_MINUTES, 2]
        self.degree_hours += milli_c.sum() / 1000 / 60
        wider_ones = self.target_sets.within[target_set] - {target_set}
        for wider in wider_ones:
            np.maximum.at(self._phases_within[wider], minutes, own)
        if event.command.device_class & DeviceClass.HVAC:
            holding = np.flatnonzero((own == _Phase.SHED) & (self._over(self._held, target_set, span) == 0))
            self._held[target_set][minutes[holding]] = 1
            for wider in wider_ones:
                self._held_within[wider][minutes[holding]] += measures[holding]

    def with_own_precooling(self, event: MeasuredEvent, span: _Span, target_set: int) -> MeasuredEvent:
        """Return an event with only its own pre-cooling: none while homes obey another, or after a cancellation."""
        own = _measures(event, span)[:, :_HOMES]
        minutes = slice(span.first - self.first, span.end - self.first)
        if target_set in self._held_within:
            own -= self._held_within[target_set][minutes, :_HOMES]
        own[self._over(self._held, target_set, span) > 0] = 0
        ahead = np.zeros_like(event.impact.ahead)
        waited = min(span.lead, max(0, len(ahead) - (event.impact.first_minute - event.called_off) // 60))
        ahead[:waited] = own[:waited]
        others = np.maximum(
            self._over(self._phases, target_set, span), self._phases_within[target_set][minutes]
        )
        own[waited:][others[waited:] > _Phase.PRECOOL] = 0
        return replace(event.with_ahead(ahead), in_vain=None if span.length else own)

    def add_to(self, total: EventTotals, usd_per_kwh: Floats | None) -> None:
        shed, rebound = self.sums[_Phase.SHED], self.sums[_Phase.REBOUND]
        watts, billed, _ = self.sums[_Phase.PRECOOL :].sum(axis=0)
        total.minutes += int(np.count_nonzero(shed[_HOMES]))
        total.home_minutes += int(shed[_HOMES].sum())
        total.shed_kwh += shed[_WATTS].sum() / WATT_MINUTES_PER_KWH
        total.rebound_kwh -= rebound[_WATTS].sum() / WATT_MINUTES_PER_KWH
        coming_back = np.flatnonzero(rebound[_HOMES])
        for stretch in np.split(coming_back, np.flatnonzero(np.diff(coming_back) > 1) + 1):
            total.rebound_kw = max(total.rebound_kw, rebound_peak_kw(-rebound[_WATTS, stretch]))
        total.degree_hours += self.degree_hours
        if usd_per_kwh is not None:
            total.cost_saving_usd += (
                watts * usd_per_kwh[self.first :][: len(watts)]
            ).sum() / WATT_MINUTES_PER_KWH
        total.bill_saving_usd += billed.sum() / WATT_MINUTES_PER_KWH / MICRO
        total.shared |= self.shared
        total.crossed |= self.target_sets.crossed


def event_totals(
    events: Sequence[MeasuredEvent], plan: Plan, usd_per_kwh: Floats | None
) -> tuple[EventTotals, list[MeasuredEvent]]:
    """Return the events' totals, and the events again, each with only its own pre-cooling.

    `usd_per_kwh` has a value for each minute of the run.
    """
    total, events = EventTotals(), [_with_own_lead(event, plan) for event in events]
    # An event without a span keeps this entry.
    own = [event.with_ahead(np.zeros_like(event.impact.ahead)) for event in events]
    addressed = np.zeros(plan.population.size, np.bool_)
    for spans in _episodes(_spans(events, plan)):
        episode = _Episode(spans, events, plan.population.size)
        episode.add_to(total, usd_per_kwh)
        for target_set, span in zip(episode.target_sets.of, spans, strict=True):
            own[span.place] = episode.with_own_precooling(events[span.place], span, target_set)
            if span.length:
                addressed[episode.target_sets.homes[target_set]] = True
    total.homes = int(addressed.sum())
    return total, own
