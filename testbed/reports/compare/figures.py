"""The figures by which runs are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.errors import counted
from testbed.mv.impact import REBOUND_MINUTES
from testbed.reports.compare.programme import EventPeriod, Programme
from testbed.reports.compare.runs import Run
from testbed.reports.formatting import dollars, number, percent


class Figure(NamedTuple):
    """A quantity by which runs are compared, and whether more or less of it is best."""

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


@dataclass(frozen=True)
class Measures:
    """One run's value for each figure, with remarks on how to read them."""

    periods: list[EventPeriod]
    values: dict[str, float | None]
    """The value of each of `FIGURES`. None where the run has nothing to measure."""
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


def measure(run: Run) -> Measures:
    summary, programme = run.summary, Programme(run)
    periods = programme.periods
    values = {
        "energy_kwh": summary.energy_kwh,
        "energy_change_kwh": summary.energy_kwh - summary.no_event_energy_kwh,
        "peak_kw": summary.peak_kw,
        "peak_change_kw": summary.peak_kw - summary.no_event_peak_kw,
        "max_mean_indoor_c": run.series["indoor_c"].max(),
        **programme.figures(),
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
    if not periods:
        remarks.append("No load-control event ran, so its shed, rebound and comfort are not measured.")
    elif periods[-1].end + REBOUND_MINUTES * 60 > run.edges[-1]:
        remarks.append("It ended before the three hours of its last rebound did.")
    if not programme.is_measured_whole():
        floors = {"discomfort_degree_hours", "precool_kwh"} - {k for k, v in values.items() if not v}
        remarks.append("Its events overlap, so its degree-hours and any pre-cooling are lower bounds.")
    if programme.cooled_in_vain():
        floors |= {"precool_kwh"} & values.keys()
        remarks.append("Its pre-cooling may leave out that for an event which took no effect.")
    if summary.bill_usd is not None and np.isnan(run.series["price"]).any():
        remarks.append("Its bill covers only the time when a price was in force.")
    every = {key: float(values[key]) if key in values else None for key in FIGURES}
    return Measures(periods, every, frozenset(floors), remarks)
