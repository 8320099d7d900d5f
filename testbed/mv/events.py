"""What became of an event: who took part, what it shed, what came back, and what it cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from devices.house.units import WATT_MINUTES_PER_KWH, Floats
from devices.sep.command import start_of
from devices.sep.drlc import LoadControlEvent
from testbed.ami.request_index import Disconnection, RequestEntry
from testbed.mv.billing import UNITS_PER_USD
from testbed.mv.impact import (
    ACTUAL_ENERGY,
    NO_EVENT_ENERGY,
    PHASE,
    REBOUND_SECONDS,
    TIME,
    Impact,
    Phase,
    Savings,
    minute_from,
)
from testbed.mv.measurement import Measurements
from testbed.mv.participation import DEVICE_COUNTS, Participation
from testbed.world.metering import LOAD_SECONDS

EventEntry = RequestEntry | Disconnection


def saved_by_interval(spans: NDArray[np.int64], phase: Phase) -> tuple[NDArray[np.int64], Floats]:
    """Return the starts of the 5-minute intervals that have a phase, and the mean kW that it saved in each."""
    own = spans[spans[:, PHASE] == phase]
    starts, places = np.unique(own[:, TIME] // LOAD_SECONDS * LOAD_SECONDS, return_inverse=True)
    saved = np.bincount(places, own[:, NO_EVENT_ENERGY] - own[:, ACTUAL_ENERGY], len(starts))
    return starts, saved / (LOAD_SECONDS / 60 * 1000)


def rebound_peak_kw(spans: NDArray[np.int64]) -> float:
    return float(-saved_by_interval(spans, Phase.REBOUND)[1].min(initial=0))


@dataclass(frozen=True)
class MeasuredEvent:
    """A load-control event or a disconnection, with what is credited to it and what its devices reported."""

    entry: EventEntry
    impact: Impact
    participation: Participation

    @property
    def command(self) -> LoadControlEvent | None:
        """The event as it was sent. A disconnection has none."""
        command = self.entry.dispatches[0].command if isinstance(self.entry, RequestEntry) else None
        assert command is None or isinstance(command, LoadControlEvent)
        return command

    @property
    def homes(self) -> int:
        """The number of homes addressed."""
        entry = self.entry
        return (
            entry.homes
            if isinstance(entry, Disconnection)
            else sum(len(one.homes) for one in entry.dispatches)
        )

    @property
    def devices(self) -> dict[str, int]:
        """The numbers of devices that reported each thing."""
        return {name: self.participation.counts[name] for name in DEVICE_COUNTS}

    @property
    def start(self) -> int:
        return self.impact.start

    @cached_property
    def end(self) -> int:
        """The announced end, or the median time at which it was cancelled or superseded, if at most devices."""
        if 2 * self.participation.counts["cancelled"] <= self.participation.counts["received"]:
            return self.impact.end
        return min(self.impact.end, max(self.start, self.participation.median_cut()))

    @property
    def missed_start(self) -> bool:
        """Whether the event began before a server was restarted, and so is measured only from then."""
        if isinstance(self.entry, Disconnection) or self.command is None:
            return False
        sent = self.entry.dispatches[0].time
        return self.start > max(sent, start_of(self.command.start_time, sent))

    def run_seconds(self, now: int) -> float:
        """Return how long it has run by `now`, as a mean over the end uses at which it has begun."""
        until, impact = minute_from(now), self.impact
        begun = sum(count for minute, count in impact.starts.items() if minute < until)
        ran = sum(change * (until - minute) for minute, change in impact.running.items() if minute < until)
        return ran / begun if begun else 0.0

    def took_effect(self, now: int) -> bool:
        return self.run_seconds(now) > 0

    def mean_shed_kw(self, now: int) -> float | None:
        """Return the shed so far over the time that it has run, or None until a minute after its start."""
        if seconds := self.run_seconds(now):
            spans = self.impact.spans
            own = spans[(spans[:, PHASE] == Phase.SHED) & (spans[:, TIME] < minute_from(now))]
            return float((own[:, NO_EVENT_ENERGY] - own[:, ACTUAL_ENERGY]).sum() * 60 / seconds / 1000)
        return 0.0 if now > minute_from(self.start) + 60 or now >= self.end else None

    def _energy_until(self, times: Sequence[int], now: int) -> Floats:
        """Return the actual and no-event watt-minutes credited to the event by each time, as [copy, time].

        Sums are exact where every shard ended a span, and are spread evenly in between.
        """
        spans, last = self.impact.spans, minute_from(now)
        spans = spans[spans[:, TIME].argsort(kind="stable")]
        grid = np.arange(min(times) // LOAD_SECONDS * LOAD_SECONDS, max(times) + LOAD_SECONDS, LOAD_SECONDS)
        exact = np.unique(np.minimum([*grid, *self.impact.hours()], last))
        running = np.cumsum(np.vstack([(0, 0), spans[:, ACTUAL_ENERGY:]]), axis=0)
        return np.array(
            [np.interp(times, exact, copy) for copy in running[spans[:, TIME].searchsorted(exact)].T]
        )

    def mean_loads_kw(self, bounds: Sequence[int], now: int) -> Floats:
        """Return the actual and no-event load of the end uses credited to it, between bounds, as [copy, period]."""
        return np.asarray(np.diff(self._energy_until(bounds, now)) * 60 / np.diff(bounds) / 1000)

    def bounds(self, step: int, now: int) -> tuple[list[int], list[int]]:
        """Cut the event, and then the three hours after it, into periods. Return the bounds of each so far."""
        start, end, last = minute_from(self.start), minute_from(self.end), minute_from(now)
        if self.end < self.impact.end and (nearest := round(end / LOAD_SECONDS) * LOAD_SECONDS) > start:
            end = nearest  # Sums are exact only there, as no shard could know when it would be cut short.
        spans = ((start, min(end, last)), (end, min(end + REBOUND_SECONDS, last)))
        during, after = ([*range(first, stop, step), stop] if stop > first else [] for first, stop in spans)
        return during, after if during else []

    def by_hour_kw(self, now: int) -> tuple[list[float], list[float]]:
        """Return its effect on the load in each hour: the fall during the event, and the rise after it."""
        during, after = (
            np.diff(self.mean_loads_kw(bounds, now), axis=0)[0] if bounds else np.empty(0)
            for bounds in self.bounds(3600, now)
        )
        return during.tolist(), (-after).tolist()

    def figures(self, now: int) -> dict[str, float | None]:
        """Return the event's figures by their names in `summary.json`."""
        impact, comfort = self.impact, self.impact.comfort
        shed, rebound, precool = (
            impact.savings.get(phase, Savings()) for phase in (Phase.SHED, Phase.REBOUND, Phase.PRECOOL)
        )
        total, measured_air = shed.plus(rebound).plus(precool), comfort.coldest <= comfort.warmest
        return {
            "shed_kw": self.mean_shed_kw(now) or 0.0,
            "shed_kwh": shed.energy / WATT_MINUTES_PER_KWH,
            "rebound_kw": rebound_peak_kw(impact.spans),
            "rebound_kwh": -rebound.energy / WATT_MINUTES_PER_KWH,
            "precool_kwh": -precool.energy / WATT_MINUTES_PER_KWH,
            "unserved_kwh": 0.0 if self.command else shed.consumption / WATT_MINUTES_PER_KWH,
            "max_indoor_rise_c": comfort.rise / 1000,
            "max_indoor_drop_c": comfort.drop / 1000,
            "coldest_home_c": comfort.coldest / 1000 if measured_air else None,
            "warmest_home_c": comfort.warmest / 1000 if measured_air else None,
            "discomfort_degree_hours": comfort.degree_minutes / 60_000 / (impact.homes or 1),
            "cost_saving_usd": total.cost / UNITS_PER_USD,
            "bill_saving_usd": None if total.unpriced else total.bill / UNITS_PER_USD,
        }


def measured(entry: EventEntry, measurements: Measurements) -> MeasuredEvent:
    impact, *others = (measurements.impacts[number] for number in entry.numbers)
    if others:
        parts, impact = [impact, *others], Impact(impact.start, impact.end)
        for part in parts:
            impact.add(part)
    requests = entry.numbers if isinstance(entry, RequestEntry) else []
    return MeasuredEvent(entry, impact, measurements.digest.participation(requests, measurements.log))
