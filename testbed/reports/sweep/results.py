"""A sweep's runs, gathered into points with intervals over the seeds, and `sweep.csv`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from testbed.reports.formatting import dollars, number
from testbed.scenario.loader import Plan
from testbed.spreadsheet import csv_bytes, inert

PAGE, TABLE = "report.html", "sweep.csv"

Figures = dict[str, Any]
"""One run's figures by their columns, and its `warnings`."""

_STUDENT_T = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571, 7: 2.365, 10: 2.228, 20: 2.086, 10**6: 1.96}
"""The factor of a 95% interval, by degrees of freedom. Between these it is nearly linear in their reciprocal."""


class SweepRun(NamedTuple):
    point: tuple[str, ...]
    """The value of each key, as it was typed."""
    seed: int
    figures: Figures


class Measure(NamedTuple):
    """A figure by which points are told apart."""

    key: str
    label: str
    unit: str
    better: int = 0
    """1 if more is better and -1 if less is, for the four that a point must be beaten on. Otherwise 0."""

    @property
    def heading(self) -> str:
        return self.label if self.unit in ("$", "") else f"{self.label}, {self.unit}"

    def shown(self, value: float) -> str:
        return dollars(value) if self.unit == "$" else number(value, None if self.unit else 0)


_MEASURES = (
    Measure("shed_kwh", "Shed", "kWh", 1),
    Measure("price_response_kwh", "Price response", "kWh"),
    Measure("rebound_share", "Share that came back", "%", -1),
    Measure("discomfort_degree_hours", "Degree-hours a home", "°C·h", -1),
    Measure("net_saving_usd", "Saved at market prices, less incentives", "$", 1),
    Measure("bill_saving_usd", "Saved on bills", "$"),
    Measure("margin_usd", "Margin", "$"),
    Measure("rebound_kwh", "Came back", "kWh"),
    Measure("shed_kw", "Mean shed", "kW"),
    Measure("system_peak_shed_kw", "Shed in system peaks", "kW"),
    Measure("peak_kw", "Peak load", "kW"),
    Measure("overrode", "Overrode", ""),
    Measure("events", "Events", ""),
)


class Estimate(NamedTuple):
    """A mean over the seeds, and half the width of its 95% interval. One seed gives no interval."""

    mean: float
    margin: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Estimate":
        if len(values) == 1:
            return cls(values[0], None)
        factor = np.interp(
            -1 / (len(values) - 1), [-1 / freedom for freedom in _STUDENT_T], [*_STUDENT_T.values()]
        )
        return cls(fmean(values), float(factor) * stdev(values) / sqrt(len(values)))


class Point(NamedTuple):
    """One combination of values, over its seeds."""

    number: int
    values: tuple[str, ...]
    estimates: dict[str, Estimate]
    beaten_by: int | None
    """A point that is as good on every count and better on one."""


def _value(figures: Figures, key: str) -> float | None:
    value: float | None = figures.get(key)
    if key == "net_saving_usd" and figures["cost_saving_usd"] is not None:
        value = figures["cost_saving_usd"] - figures["incentive_usd"]
    elif key == "rebound_share":
        value = 100 * figures["rebound_kwh"] / figures["shed_kwh"] if figures["shed_kwh"] > 0 else 0
    return value


@dataclass(frozen=True)
class SweepResults:
    """All the runs of a sweep."""

    plan: Plan
    """That of the first run."""
    keys: list[str]
    runs: list[SweepRun]

    @property
    def measures(self) -> list[Measure]:
        """The measures that every run has and that are not all 0. Money is on bills unless there are market prices."""
        columns = {measure: [_value(run.figures, measure.key) for run in self.runs] for measure in _MEASURES}
        known = {one.key: one for one, values in columns.items() if None not in values and any(values)}
        for first, second in (("net_saving_usd", "bill_saving_usd"), ("shed_kwh", "price_response_kwh")):
            if first not in known and second in known:
                known[second] = known[second]._replace(better=1)
        return list(known.values())

    def points(self) -> list[Point]:
        runs: defaultdict[tuple[str, ...], list[Figures]] = defaultdict(list)
        for run in self.runs:
            runs[run.point].append(run.figures)
        measures = self.measures
        estimates = [
            {one.key: Estimate.of([_value(figures, one.key) or 0 for figures in own]) for one in measures}
            for own in runs.values()
        ]
        scores = np.array([[one.better * own[one.key].mean for one in measures] for own in estimates])
        points = []
        for place, values in enumerate(runs):
            better = np.flatnonzero(
                (scores >= scores[place]).all(axis=1) & (scores > scores[place]).any(axis=1)
            )
            points.append(
                Point(place + 1, values, estimates[place], int(better[0]) + 1 if len(better) else None)
            )
        return points

    def csv(self) -> bytes:
        columns = [key for key in self.runs[0].figures if key != "warnings"]
        rows = [
            [
                *map(inert, run.point),
                run.seed,
                *("" if run.figures[key] is None else run.figures[key] for key in columns),
            ]
            for run in self.runs
        ]
        return csv_bytes([[*map(inert, self.keys), "seed", *columns], *rows])
