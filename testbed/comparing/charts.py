"""The comparison's charts, in the form that `testbed.reports.charts` describes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from testbed.comparing.comparison import Comparison
from testbed.comparing.runs import Run
from testbed.play.outcome import Floats
from testbed.reports.charts import Chart, chart_of
from testbed.reports.formatting import MINUS
from testbed.world.metering import LOAD_SECONDS

MOST_DRAWN = 8
"""`templates/compare.css` has a colour for each."""


def _zone(run: Run) -> list[tuple[int, int, str]]:
    changes = np.flatnonzero(np.diff(run.offsets, prepend=run.offsets[0] - 1))
    return [
        (int(run.edges[row]), int(run.offsets[row]), f"UTC{run.offsets[row] / 3600:+g}".replace("-", MINUS))
        for row in changes
    ]


class Charts:
    """Every run is drawn from its own start, on the first one's clock."""

    def __init__(self, comparison: Comparison) -> None:
        self._entries = comparison.entries[:MOST_DRAWN]
        self._runs = [entry.run for entry in self._entries]
        self._length = max(len(run.hours) for run in self._runs)
        edges = self._runs[0].edges.tolist()
        longer = self._length >= len(edges)
        self._breaks = [*edges[:2], edges[1] + (self._length - 1) * LOAD_SECONDS if longer else edges[-1]]
        self.per_home = len({run.summary.homes for run in self._runs}) > 1
        self.shifted = len({run.summary.start for run in self._runs}) > 1
        self.one_baseline = not any(entry.differences for entry in self._entries)

    def _chart(self, kind: str, values: Callable[[Run], Floats], **shared: tuple[str, Floats]) -> Chart:
        """A line for each run, over any `shared` one."""
        lines = {
            f"run-{number}": (run.label, values(run)) for number, run in enumerate(self._runs, 1)
        } | shared
        padded = {
            name: np.pad(series, (0, self._length - len(series)), constant_values=np.nan)
            for name, (_, series) in lines.items()
        }
        styles = {
            name: {"label": label, "colour": name, "dotted": name in shared}
            for name, (label, _) in reversed(lines.items())
        }
        unit = "kW a home" if self.per_home else "kW"
        return chart_of(kind, self._breaks, **padded) | {"styles": styles, "unit": unit}

    def _kw(self, run: Run, values: Floats) -> Floats:
        return values / run.summary.homes if self.per_home else values

    def _alike(self, kind: str, column: str, label: str) -> Chart:
        """One line if it would be the same for every run."""
        first = self._runs[0].series[column]
        if all(np.array_equal(run.series[column], first, equal_nan=True) for run in self._runs):
            styles = {column: {"label": label, "colour": "outdoor" if kind == "temperature" else "muted"}}
            return chart_of(kind, self._breaks, **{column: first}) | {"styles": styles}
        return self._chart(kind, lambda run: run.series[column])

    def data(self) -> dict[str, Any]:
        first = self._runs[0]
        baseline = {"baseline": ("No-event", first.series["no_event_kw"])} if self.one_baseline else {}
        charts = {
            "loads": self._chart("steps", lambda run: self._kw(run, run.series["load_kw"]), **baseline),
            "change": self._chart("steps", lambda run: self._kw(run, run.extra_kw)),
            "indoor": self._chart("temperature", lambda run: run.series["indoor_c"]),
            "outdoor": self._alike("temperature", "outdoor_c", "All runs"),
            "price": self._alike("price", "price", "All runs"),
            "market": self._alike("price", "market_price", "All runs"),
        }
        windows = {
            (spell.start + shift, spell.end + shift, "")
            for entry in self._entries
            for shift in [int(first.edges[0] - entry.run.edges[0])]
            for spell in entry.measures.spells
        }
        return {
            "zone": _zone(first),
            "events": sorted(windows),
            "charts": {name: chart for name, chart in charts.items() if chart["series"]},
        }
