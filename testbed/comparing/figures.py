"""The figures by which runs are compared.

Shed and rebound come from the load of all homes, since events that share homes and hours would be counted twice in
a sum over the summary's events.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from devices.house.units import Flags
from testbed.comparing.runs import Event, Run
from testbed.errors import counted
from testbed.reports.formatting import dollars, number, percent
from testbed.world.impact import REBOUND_MINUTES
from testbed.world.metering import LOAD_SECONDS

_HALF_HOUR = 1800 // LOAD_SECONDS


class Figure(NamedTuple):
    key: str
    """Its column in `comparison.csv`."""
    label: str
    unit: str
    best: Callable[[Sequence[float]], float] | None = None

    @property
    def heading(self) -> str:
        return self.label if self.unit in ("$", "%") else f"{self.label}, {self.unit}"


GROUPS = {
    "Load": (
        Figure("energy_kwh", "Energy", "kWh", min),
        Figure("energy_change_kwh", "Change from no-event", "kWh"),
        Figure("peak_kw", "Peak", "kW", min),
        Figure("peak_change_kw", "Change from the no-event peak", "kW"),
    ),
    "Shed": (
        Figure("event_hours", "Time under events", "h"),
        Figure("shed_kwh", "In all", "kWh", max),
        Figure("shed_kw", "Mean", "kW", max),
        Figure("shed_kw_per_home", "Mean a home", "kW", max),
        Figure("least_shed_kw", "In the weakest half hour", "kW", max),
    ),
    "Rebound": (
        Figure("rebound_kwh", "Came back", "kWh", min),
        Figure("rebound_share", "Share of the shed", "%", min),
        Figure("rebound_kw", "Peak", "kW", min),
        Figure("precool_kwh", "Pre-cooling beforehand", "kWh"),
    ),
    "Comfort": (
        Figure("max_indoor_rise_c", "Largest rise in any home", "°C", min),
        Figure("max_indoor_drop_c", "Largest drop in any home", "°C"),
        Figure("discomfort_degree_hours", "Degree-hours a home", "°C·h", min),
        Figure("max_mean_indoor_c", "Mean of all homes at its warmest", "°C"),
    ),
    "Money": (
        Figure("cost_usd", "Cost at market prices", "$", min),
        Figure("cost_saving_usd", "Saved at market prices", "$", max),
        Figure("bill_usd", "Bill at the prices sent", "$", min),
        Figure("bill_saving_usd", "Saved on the bill", "$", max),
    ),
}
FIGURES = {figure.key: figure for group in GROUPS.values() for figure in group}


@dataclass
class Spell:
    """A stretch of time under one event, or under several that overlap."""

    start: int
    end: int
    events: list[Event]


@dataclass(frozen=True)
class Measures:
    spells: list[Spell]
    values: dict[str, float | None]
    """For each of `FIGURES`. None where the run has nothing to measure."""
    floors: frozenset[str]
    """The keys of the values that are only lower bounds."""
    remarks: list[str]

    def shown(self, key: str) -> str:
        value, unit = self.values[key], FIGURES[key].unit
        if value is None or unit == "%":
            return percent(value)
        if unit == "$":
            return dollars(value)
        rise = "_change_" in key and round(value, 2) > 0
        return ("≥ " if key in self.floors else "+" if rise else "") + number(
            value, 1 if unit == "°C" else None
        )


def _span(event: Event, run: Run) -> tuple[int, int]:
    start, end = np.clip([event.start.timestamp(), event.end.timestamp()], run.edges[0], run.edges[-1])
    return int(start), int(end)


def spells_of(run: Run) -> list[Spell]:
    spells: list[Spell] = []
    for event in sorted(run.summary.events, key=lambda event: event.start):
        start, end = _span(event, run)
        if end <= start:
            continue
        if spells and start < spells[-1].end:
            spells[-1].end = max(spells[-1].end, end)
            spells[-1].events.append(event)
        else:
            spells.append(Spell(start, end, [event]))
    return spells


def _within(run: Run, spans: Sequence[tuple[int, int]]) -> Flags:
    """The intervals whose middles lie in any of the spans."""
    middles = (run.edges[:-1] + run.edges[1:]) / 2
    inside = np.zeros(len(middles), np.bool_)
    for span in spans:
        inside[slice(*np.searchsorted(middles, span))] = True
    return inside


def _least_shed_kw(run: Run, during: Flags) -> float:
    rows, shed_kw = np.flatnonzero(during), -run.extra_kw
    means = []
    for stretch in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        width = min(_HALF_HOUR, len(stretch))
        means.append(np.convolve(shed_kw[stretch], np.ones(width) / width, "valid").min())
    return float(min(means))


def _shed_and_rebound(run: Run, spells: Sequence[Spell]) -> dict[str, float]:
    during = _within(run, [(spell.start, spell.end) for spell in spells])
    if not during.any():
        return {}
    after = _within(run, [(spell.end, spell.end + REBOUND_MINUTES * 60) for spell in spells]) & ~during
    extra_kwh, hours = run.extra_kw * run.hours, run.hours[during].sum()
    shed, back = -extra_kwh[during].sum(), extra_kwh[after].sum()
    values = {
        "event_hours": hours,
        "shed_kwh": shed,
        "shed_kw": shed / hours,
        "shed_kw_per_home": shed / hours / run.summary.homes,
        "least_shed_kw": _least_shed_kw(run, during),
    }
    if after.any():
        values |= {"rebound_kwh": back, "rebound_kw": max(run.extra_kw[after].max(), 0)}
        values |= {"rebound_share": max(back, 0) / shed} if shed > 0 else {}
    return values


def _is_measured_whole(spell: Spell, run: Run) -> bool:
    """Whether one of its events has all of its time and all of its homes."""
    return len(spell.events) == 1 or any(
        event.homes == run.summary.homes and _span(event, run) == (spell.start, spell.end)
        for event in spell.events
    )


def _from_events(run: Run, spells: Sequence[Spell]) -> dict[str, float]:
    """Of events that overlap, the largest counts."""
    events = [event for spell in spells for event in spell.events]
    degree_hours = sum(max(e.discomfort_degree_hours * e.homes for e in spell.events) for spell in spells)
    return {
        "precool_kwh": sum(max(0, *(event.precool_kwh for event in _openers(spell))) for spell in spells),
        "max_indoor_rise_c": max(event.max_indoor_rise_c for event in events),
        "max_indoor_drop_c": max(event.max_indoor_drop_c for event in events),
        "discomfort_degree_hours": degree_hours / run.summary.homes,
    }


def _openers(spell: Spell) -> list[Event]:
    """What a later event saw before its start was the shed of these."""
    return [event for event in spell.events if event.start == spell.events[0].start]


def measure(run: Run) -> Measures:
    summary, spells = run.summary, spells_of(run)
    values = {
        "energy_kwh": summary.energy_kwh,
        "energy_change_kwh": summary.energy_kwh - summary.no_event_energy_kwh,
        "peak_kw": summary.peak_kw,
        "peak_change_kw": summary.peak_kw - summary.no_event_peak_kw,
        "max_mean_indoor_c": run.series["indoor_c"].max(),
        **_shed_and_rebound(run, spells),
        **(_from_events(run, spells) if spells else {}),
    }
    for name, actual, no_event in (
        ("cost", summary.cost_usd, summary.no_event_cost_usd),
        ("bill", summary.bill_usd, summary.no_event_bill_usd),
    ):
        if actual is not None and no_event is not None:
            values |= {f"{name}_usd": actual, f"{name}_saving_usd": no_event - actual}

    remarks, floors = [], set()
    if summary.expectations.failed:
        remarks.append(f"{counted(summary.expectations.failed, 'expectation')} failed.")
    if not spells:
        remarks.append("No load-control event ran, so it has no shed or rebound.")
    elif spells[-1].end + REBOUND_MINUTES * 60 > run.edges[-1]:
        remarks.append("It ended before the three hours of its last rebound did.")
    if not all(_is_measured_whole(spell, run) for spell in spells):
        floors = {"discomfort_degree_hours", "precool_kwh"} - {k for k, v in values.items() if not v}
        remarks.append("Its events overlap, so its degree-hours and any pre-cooling are lower bounds.")
    if summary.bill_usd is not None and np.isnan(run.series["price"]).any():
        remarks.append("Its bill covers only the time when a price was in force.")
    every = {key: float(values[key]) if key in values else None for key in FIGURES}
    return Measures(spells, every, frozenset(floors), remarks)
