"""The displays of one asset's or resource's baseline and performance through a day."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from math import nan

import numpy as np

from testbed.server.pages.charts import ChartLine
from testbed.services.isone_dr import operations
from testbed.services.isone_dr.codes import DrRefusal
from testbed.services.isone_dr.pages.points import asked_points, caption_of, day_charts, points_in, series_of
from testbed.services.isone_dr.pages.view import Content, View
from testbed.services.isone_dr.performance import AssetDay
from testbed.services.isone_dr.store import STEP
from testbed.services.markets import calendar
from testbed.services.markets.calendar import HOUR
from testbed.services.markets.pages.grid import Cell, Grid, GridRow, Heading, clock_notes, time_heading
from testbed.soap.envelope import Element

FILTERS = {"dispatched": "Dispatched intervals"}

_FIGURES = {
    f"{key}{kind}": Heading(market, name)
    for key, market in (
        ("energyMarket", "Energy"),
        ("capacityMarket", "Capacity"),
        ("maxPotential", "Max potential"),
    )
    for kind, name in (("LoadReduction", "load reduction"), ("NetSupply", "net supply"))
}
_NO_BASELINE = (
    "A baseline is made from the telemetry of earlier days of the same type, and there are none yet. "
    "Give the scenario a markets.dr.history, advance the clock, or submit telemetry for earlier days."
)


def baselines(view: View) -> Content:
    """Lay out an asset's baseline with a row for each hour, so that the day fits one screen."""
    day, points = view.tab.day, points_in(view.mui.ask(view.display.query, **view.asked()))
    if not points:
        return Content(empty=_NO_BASELINE)
    offsets = range(0, HOUR, STEP)
    rows = [
        GridRow(time_heading(hour), [Cell(points.get(hour + offset, {}).get("MW", "")) for offset in offsets])
        for hour in calendar.instants(day, HOUR).tolist()
    ]
    line = ChartLine("Unadjusted baseline", series_of(points, day, "MW"), "price")
    return Content(
        Grid(
            caption_of(view, "Baseline"),
            "Hour",
            [Heading(f":{offset // 60:02}") for offset in offsets],
            rows,
            "day",
        ),
        day_charts(day, {"Baseline, MW. Consumption is negative": [line]}),
        clock_notes([day]),
    )


def _spans(times: Iterable[int]) -> list[tuple[int, int]]:
    """Return the start and end of each run of adjoining intervals."""
    runs = (
        [time for _, time in run] for _, run in groupby(enumerate(times), lambda at: at[1] - at[0] * STEP)
    )
    return [(run[0], run[-1] + STEP) for run in runs]


def _interval_content(
    view: View,
    answer: Element,
    assets: Sequence[AssetDay],
    columns: Mapping[str, Heading],
    load: Sequence[ChartLine] = (),
) -> Content:
    day, points = view.tab.day, points_in(answer)
    dispatched = sorted({time for asset in assets for time in asset.times[asset.dispatched].tolist()})
    if not dispatched and not any(name in point for point in points.values() for name in _FIGURES):
        return Content(empty=f"There are no figures for this day, as there is no baseline. {_NO_BASELINE}")
    rows = [
        GridRow(
            time_heading(time),
            [Cell(points[time].get(name, ""), heading.marks) for name, heading in columns.items()],
            "dispatched" * (time in dispatched),
            time,
        )
        for time in (dispatched if view.show else points)
    ]
    figures = [
        ChartLine("Energy: load reduction", series_of(points, day, "energyMarketLoadReduction"), "shed"),
        ChartLine("Energy: net supply", series_of(points, day, "energyMarketNetSupply"), "rebound"),
        ChartLine(
            "Max potential load reduction",
            series_of(points, day, "maxPotentialLoadReduction"),
            "baseline",
            dotted=True,
        ),
    ]
    titles = {"Load and baseline, MW. Consumption is negative": load, "Performance, MW": figures}
    quiet = "Nothing was dispatched on this day. An audit or a load-control event would give it performance figures."
    return Content(
        Grid(
            f"{caption_of(view, 'Interval data')}. Day type: {answer.attrib['dayType']}",
            "Start",
            list(columns.values()),
            rows,
            "tall",
        )
        if rows
        else None,
        day_charts(day, titles),
        clock_notes([day]) + ([quiet] if rows and not dispatched else []),
        "" if rows else quiet,
        {"dispatched": "Dispatched"} if dispatched else {},
        _spans(dispatched),
    )


def asset_intervals(view: View) -> Content:
    day, answer = view.tab.day, view.mui.ask(view.display.query, **view.asked())
    points = points_in(answer)
    try:
        readings = asked_points(view, operations.TELEMETRY)
    except DrRefusal:  # telemetry goes less far back
        readings = {}
    # The answer does not say where a registered limit caps the adjusted baseline.
    assert view.tab.id is not None
    found = view.mui.service.performance.of(view.mui.assets[view.tab.id], day, view.mui.now)
    lines = [
        ChartLine("Load", series_of(readings, day, "loadMW"), "actual"),
        ChartLine(
            "Adjusted baseline", np.where(found.dispatched, found.adjusted / 1000, nan).tolist(), "price"
        ),
        ChartLine("Unadjusted baseline", series_of(points, day, "unadjustedBaseline"), "price", dotted=True),
    ]
    columns = {
        "unadjustedBaseline": Heading("Baseline", "unadjusted"),
        "baselineAdjustment": Heading("Baseline", "adjustment"),
        **_FIGURES,
        "curtailed": Heading("Curtailed", marks="words"),
        "auditId": Heading("Audit", marks="words"),
    }
    return _interval_content(view, answer, [found], columns, lines)


def resource_intervals(view: View) -> Content:
    answer = view.mui.ask(view.display.query, **view.asked())
    mui = view.mui
    own = [asset for asset in mui.assets.values() if asset.resource == view.tab.id]
    assets = [mui.service.performance.of(asset, view.tab.day, mui.now) for asset in own]
    return _interval_content(view, answer, assets, {**_FIGURES, "auditId": Heading("Audit", marks="words")})
