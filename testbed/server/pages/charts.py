"""Charts on a served page, drawn by the reports' `charts.js`."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from testbed.reports.charts import Chart, chart_of
from testbed.reports.formatting import WallClock


class ChartLine(NamedTuple):
    label: str
    values: Sequence[float | None]
    """A value for each interval. None is a gap."""
    colour: str = "actual"
    """A variable of style.css: actual, baseline, price, outdoor, shed or rebound."""
    dotted: bool = False
    marker: Literal["x", "circle-open"] | None = None
    """The symbol of a series whose values are single points, with no line to join them."""


def steps_chart(start: int, step: int, unit: str, *lines: ChartLine) -> Chart:
    """Chart one or more intervals of `step` seconds from `start`."""
    series = {f"line{place}": np.array(line.values, dtype=float) for place, line in enumerate(lines)}
    styles = {
        key: {"label": line.label, "colour": line.colour, "dotted": line.dotted, "marker": line.marker}
        for key, line in zip(series, lines, strict=True)
    }
    breaks = [start, start + step * len(lines[0].values)]
    return chart_of("steps", breaks, **series) | {"step": step, "unit": unit, "styles": styles}


def page_charts(
    zone: ZoneInfo, charts: dict[str, Chart], windows: Iterable[tuple[int, int, str]] = ()
) -> dict[str, Any]:
    """Return the `charts` of `render`, on one time axis on which `windows` (start, end, label) are shaded."""
    times = [time for chart in charts.values() for time in (*chart["breaks"], *chart.get("span", ()))]
    clock = WallClock(zone, min(times), max(times))
    return {"zone": clock.zone_table(), "events": list(windows), "charts": charts}
