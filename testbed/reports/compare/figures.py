"""The figures by which runs are compared."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from testbed.errors import counted
from testbed.mv.impact import REBOUND_SECONDS
from testbed.reports.compare.programme import EventPeriod, event_periods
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
        Figure("shed_kw_per_home", "Mean a home that took part", "kW", max),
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
        Figure("bill_usd", "Bills", "$", min),
        Figure("bill_saving_usd", "Saved on bills", "$", max),
    ),
}
FIGURES = {figure.key: figure for group in GROUPS.values() for figure in group}


@dataclass(frozen=True)
class Measures:
    """One run's value for each figure, with remarks on how to read them."""

    periods: list[EventPeriod]
    values: dict[str, float | None]
    """The value of each of `FIGURES`. None where the run has nothing to measure."""
    remarks: list[str]

    def shown(self, key: str) -> str:
        value, unit = self.values[key], FIGURES[key].unit
        if value is None or unit == "%":
            return percent(value)
        if unit == "$":
            return dollars(value)
        rise = "_change_" in key and round(value, 2) > 0
        return ("+" if rise else "") + number(value, 1 if unit == "°C" else None)


def _summed(periods: list[EventPeriod]) -> dict[str, float | None]:
    """Stand in for the `totals` that the summary of an earlier release lacks, with the sums of its events."""
    events = [event for period in periods for event in period.events]
    hours, homes = (
        sum(period.end - period.start for period in periods) / 3600,
        max(one.homes for one in events),
    )
    sums = {
        key: sum(getattr(one, key) for one in events) for key in ("shed_kwh", "rebound_kwh", "precool_kwh")
    }
    largest = ("rebound_kw", "max_indoor_rise_c", "max_indoor_drop_c")
    return {
        **sums,
        **{key: max(getattr(one, key) for one in events) for key in largest},
        "event_hours": hours,
        "shed_kw": sums["shed_kwh"] / hours,
        "homes_taking_part": homes,
        "discomfort_degree_hours": sum(one.discomfort_degree_hours * one.homes for one in events)
        / (homes or 1),
    }


def _event_figures(totals: dict[str, float | None]) -> dict[str, float | None]:
    shed_kw, shed, back = (totals.get(key) or 0.0 for key in ("shed_kw", "shed_kwh", "rebound_kwh"))
    return {
        **{key: value for key, value in totals.items() if not key.endswith("_usd")},
        "shed_kw_per_home": shed_kw / (totals.get("homes_taking_part") or 1),
        "rebound_share": max(back, 0) / shed if shed > 0 else None,
    }


def measure(run: Run) -> Measures:
    summary, periods = run.summary, event_periods(run)
    values: dict[str, float | None] = {
        "energy_kwh": summary.energy_kwh,
        "energy_change_kwh": summary.energy_kwh - summary.no_event_energy_kwh,
        "peak_kw": summary.peak_kw,
        "peak_change_kw": summary.peak_kw - summary.no_event_peak_kw,
        "max_mean_indoor_c": run.series["indoor_c"].max(),
        **(_event_figures(summary.totals or _summed(periods)) if periods else {}),
    }
    for name, actual, no_event in (
        ("cost", summary.cost_usd, summary.no_event_cost_usd),
        ("bill", summary.bill_usd, summary.no_event_bill_usd),
    ):
        if actual is not None and no_event is not None:
            saving = f"{name}_saving_usd"
            values |= {f"{name}_usd": actual, saving: (summary.totals or {}).get(saving, no_event - actual)}

    remarks = []
    if summary.expectations.failed:
        remarks.append(f"{counted(summary.expectations.failed, 'expectation')} failed.")
    if not periods:
        remarks.append("No load-control event ran, so its shed, rebound and comfort are not measured.")
    elif periods[-1].end + REBOUND_SECONDS > run.edges[-1]:
        remarks.append("It ended before the three hours of its last rebound did.")
    if periods and summary.totals is None:
        remarks.append("An earlier release made it, so events that share homes and time count twice.")
    every = {key: None if (value := values.get(key)) is None else float(value) for key in FIGURES}
    return Measures(periods, every, remarks)
