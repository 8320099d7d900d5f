"""The comparison's charts, in the form that `testbed.reports.charts` describes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from devices.house.units import Floats
from testbed.inputs.clocks import DAY
from testbed.reports.charts import Chart, chart_of
from testbed.reports.compare.comparison import Comparison
from testbed.reports.compare.mean_day import MeanDay, mean_day
from testbed.reports.compare.runs import Run
from testbed.reports.formatting import MINUS
from testbed.world.metering import LOAD_SECONDS

MOST_DRAWN = 8
"""The most runs in a chart. `templates/compare.css` has a colour for each."""


def _zone(run: Run) -> list[tuple[int, int, str]]:
    changes = np.flatnonzero(np.diff(run.offsets, prepend=run.offsets[0] - 1))
    return [
        (int(run.edges[row]), int(run.offsets[row]), f"UTC{run.offsets[row] / 3600:+g}".replace("-", MINUS))
        for row in changes
    ]


def _shift(run: Run, first: Run) -> int:
    """Return the seconds that move a run to the day on which the first begins, and keep its time of day."""
    ours, theirs = (int(each.edges[0] + each.offsets[0]) // DAY for each in (run, first))
    return (theirs - ours) * DAY + int(run.offsets[0] - first.offsets[0])


class Charts:
    """The charts of a comparison, with its runs moved onto one time axis."""

    def __init__(self, comparison: Comparison) -> None:
        self._entries = comparison.entries[:MOST_DRAWN]
        self._runs = [entry.run for entry in self._entries]
        self._shifts = [_shift(run, self._runs[0]) for run in self._runs]
        placed = [run.edges + shift for run, shift in zip(self._runs, self._shifts, strict=True)]
        start, end = min(int(edges[0]) for edges in placed), max(int(edges[-1]) for edges in placed)
        self._breaks = [start, min(start - start % LOAD_SECONDS + LOAD_SECONDS, end), end]
        self._blanks = [
            (
                edges[0] // LOAD_SECONDS - start // LOAD_SECONDS,
                (end - 1) // LOAD_SECONDS - edges[-2] // LOAD_SECONDS,
            )
            for edges in placed
        ]
        """How many of the chart's intervals come before each run, and after it."""
        self.per_home = len({run.summary.homes for run in self._runs}) > 1
        self.shifted = any(self._shifts)
        self.one_baseline = not any(entry.differences for entry in self._entries)
        self.day = mean_day(comparison)

    def _padded(self, values: Callable[[Run], Floats]) -> list[Floats]:
        pairs = zip(self._runs, self._blanks, strict=True)
        return [np.pad(values(run), blanks, constant_values=np.nan) for run, blanks in pairs]

    def _chart(
        self,
        kind: str,
        values: Callable[[Run], Floats],
        day: MeanDay | None = None,
        **shared: tuple[str, Floats],
    ) -> Chart:
        """Chart a line for each run, over any `shared` one: for the whole time, or else for the mean `day`."""
        own = zip(self._runs, self._padded(values), strict=True)
        lines = {f"run-{number}": (run.label, series) for number, (run, series) in enumerate(own, 1)} | shared
        styles = {
            name: {"label": label, "colour": name, "dotted": name in shared}
            for name, (label, _) in reversed(lines.items())
        }
        more: Chart = {"styles": styles, "unit": "kW a home" if self.per_home else "kW"}
        if day is None:
            return chart_of(kind, self._breaks, **{name: each for name, (_, each) in lines.items()}) | more
        means = {name: day.of(each) for name, (_, each) in lines.items()}
        more |= {"window": day.window, "daily": True}
        return chart_of(kind, [day.midnight, day.midnight + DAY], **means) | more

    def _kw(self, run: Run, values: Floats) -> Floats:
        return values / run.summary.homes if self.per_home else values

    def _alike(self, kind: str, column: str, label: str) -> Chart:
        """Chart a column, with one line if it would be the same for every run."""
        first, *others = self._padded(lambda run: run.series[column])
        if all(np.array_equal(other, first, equal_nan=True) for other in others):
            styles = {column: {"label": label, "colour": "outdoor" if kind == "temperature" else "muted"}}
            return chart_of(kind, self._breaks, **{column: first}) | {"styles": styles}
        return self._chart(kind, lambda run: run.series[column])

    def data(self) -> dict[str, Any]:
        first = self._runs[0]
        baseline = {"baseline": ("No-event", first.series["no_event_kw"])} if self.one_baseline else {}
        charts = {
            "loads": self._chart("steps", lambda run: self._kw(run, run.series["load_kw"]), None, **baseline),
            "change": self._chart("steps", lambda run: self._kw(run, run.extra_kw)),
            "indoor": self._chart("temperature", lambda run: run.series["indoor_c"]),
            "outdoor": self._alike("temperature", "outdoor_c", "All runs"),
            "price": self._alike("price", "price", "All runs"),
            "market": self._alike("price", "market_price", "All runs"),
        }
        if self.day:
            charts["day-loads"] = self._chart(
                "steps", lambda run: run.series["load_kw"], self.day, **baseline
            )
            charts["day-indoor"] = self._chart("temperature", lambda run: run.series["indoor_c"], self.day)
        windows = {
            (period.start + shift, period.end + shift, "")
            for entry, shift in zip(self._entries, self._shifts, strict=True)
            for period in entry.measures.periods
        }
        return {
            "zone": _zone(first),
            "events": sorted(windows),
            "charts": {name: chart for name, chart in charts.items() if chart["series"]},
        }
