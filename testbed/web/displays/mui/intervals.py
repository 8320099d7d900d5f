"""The displays that show one asset or resource for a day, in 5-minute intervals."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby
from math import nan

import numpy as np

from testbed.errors import counted
from testbed.markets import calendar
from testbed.markets.calendar import HOUR, stamp
from testbed.markets.dr import operations, spellings
from testbed.markets.dr.answers import sheet_columns
from testbed.markets.dr.book import METERED, QUALITIES, STEP
from testbed.markets.dr.codes import Refusal
from testbed.markets.dr.operations import Operation
from testbed.markets.dr.performance import AssetDay
from testbed.reports.charts import Chart
from testbed.soap.envelope import Element
from testbed.web.displays.grid import Cell, Grid, Heading, Key, Row, clock_notes, day_title, time_heading
from testbed.web.displays.mui.view import Content, View
from testbed.web.pages.charts import Line, steps_chart

Point = Mapping[str, str]
Points = dict[int, Point]
"""By time, the attributes of the points that an answer has."""

TELEMETRY_FILTERS = {"bad": "Bad qualities", "missing": "Missing points", "corrected": "Corrections"}
INTERVAL_FILTERS = {"dispatched": "Dispatched intervals"}

_QUANTITIES = {"loadMW": "Load", "genMW": "Generation"}
_CHOICES = [quality for quality in QUALITIES if quality]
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


def _points(answer: Element) -> Points:
    return {int(spellings.instant(one.attrib["time"])): dict(one.items()) for one in answer.iterfind("*/*")}


def _ask(view: View, operation: Operation) -> Points:
    return _points(view.desk.ask(operation, day=stamp(calendar.at(view.tab.day)), assetId=view.tab.id))


def _times(day: date) -> list[int]:
    return list(calendar.instants(day, STEP).tolist())


def _series(points: Points, day: date, name: str) -> list[float]:
    return [float(points.get(time, {}).get(name, nan)) for time in _times(day)]


def _charts(day: date, titled: Mapping[str, Sequence[Line]]) -> dict[str, Chart]:
    """Those that have a value. A chart's first line is drawn on top."""
    charts = {
        title: steps_chart(calendar.at(day), STEP, "MW", *lines[::-1])
        for title, lines in titled.items()
        if lines
    }
    return {title: chart for title, chart in charts.items() if chart["series"]}


def _caption(view: View, what: str) -> str:
    return f"{what} of {view.display.query.about} {view.tab.id} on {day_title(view.tab.day)}, MW"


def baselines(view: View) -> Content:
    """A row for each hour, so that the day fits one screen."""
    day, points = view.tab.day, _points(view.desk.ask(view.display.query, **view.asked()))
    if not points:
        return Content(empty=_NO_BASELINE)
    offsets = range(0, HOUR, STEP)
    rows = [
        Row(time_heading(hour), [Cell(points.get(hour + offset, {}).get("MW", "")) for offset in offsets])
        for hour in calendar.instants(day, HOUR).tolist()
    ]
    line = Line("Unadjusted baseline", _series(points, day, "MW"), "price")
    return Content(
        Grid(
            _caption(view, "Baseline"),
            "Hour",
            [Heading(f":{offset // 60:02}") for offset in offsets],
            rows,
            "day",
        ),
        _charts(day, {"Baseline, MW. Consumption is negative": [line]}),
        clock_notes([day]),
    )


def _telemetry_row(
    view: View, time: int, point: Point, correction: Point, metered: Mapping[str, str | None]
) -> Row:
    assert view.tab.id is not None
    cells, before = [], []
    for name, title in _QUANTITIES.items():
        quality = point.get(f"{name}Quality", "")
        marks, hint = ("corrected", "Corrected") if name in correction else ("", "")
        cells.append(Cell(point.get(name, ""), marks, Key(view.tab.id, time, name), hint=hint))
        marks += " flagged" * (quality == "Bad")
        cells.append(Cell(quality, marks, Key(view.tab.id, time, f"{name}Quality"), _CHOICES, hint))
        if name in correction and metered[name] not in (None, point[name]):
            before.append(f"{title.lower()} was {metered[name]}")
    if correction:
        status = Cell(
            ", ".join(["Corrected", *(before if metered["loadMW"] else ["not metered"])]), "words corrected"
        )
    elif point:
        status = Cell("", "words")
    else:
        status = (
            Cell("Missing", "words missing")
            if time + STEP <= view.desk.now
            else Cell("To come", "words carried")
        )
    return Row(time_heading(time), [*cells, Cell(point.get("unadjustedBaseline", "")), status], time=time)


def telemetry(view: View) -> Content:
    (day, asset), now = view.tab, view.desk.now
    assert asset is not None
    points, corrections, times = (
        _ask(view, operations.TELEMETRY),
        _ask(view, operations.CORRECTIONS),
        _times(day),
    )
    metered = sheet_columns(calendar.instants(day, STEP), view.desk.service.book.layer(asset, day, METERED))
    kinds = {
        "": {time for time in times if time <= now},
        "bad": {time for time, point in points.items() if "Bad" in point.values()},
        "missing": {time for time in times if time + STEP <= now and time not in points},
        "corrected": set(corrections),
    }
    shown = kinds[view.show] | {key.time for key in view.changed if key.id == asset}
    rows = [
        _telemetry_row(
            view,
            time,
            points.get(time, {}),
            corrections.get(time, {}),
            {name: metered[name][row] for name in _QUANTITIES},
        )
        for row, time in enumerate(times)
        if time in shown
    ]
    if not rows and not kinds[""]:
        return Content(
            empty=f"{day_title(day)} has not begun. Choose an earlier day, or advance the clock in the console."
        )
    load = _series(points, day, "loadMW")

    def marked(kind: str) -> list[float]:
        return [value if time in kinds[kind] else nan for time, value in zip(times, load, strict=True)]

    generation = _series(points, day, "genMW")
    lines = [
        Line("Bad", marked("bad"), "bad", marker="x"),
        Line("Corrected", marked("corrected"), "accent", marker="circle-open"),
        Line("Load", load, "actual"),
        Line(
            "Generation",
            generation if any(value > 0 or value < 0 for value in generation) else [nan] * len(times),
            "shed",
        ),
        Line("Unadjusted baseline", _series(points, day, "unadjustedBaseline"), "price", dotted=True),
    ]
    columns = [
        heading
        for title in _QUANTITIES.values()
        for heading in (Heading(title, "MW"), Heading(title, "quality", "choice"))
    ]
    columns += [Heading("Baseline", "unadjusted"), Heading("Status", marks="words")]
    counts = f"{len(kinds['bad'])} bad, {len(kinds['missing'])} missing, {len(corrections)} corrected"
    notes = clock_notes([day])
    if not points and not view.desk.assets[asset].homes:
        notes.append("This asset has no homes, so it has only the telemetry that is submitted for it.")
    return Content(
        Grid(
            f"{_caption(view, 'Telemetry')}: {counted(len(points), 'point')}; {counts}",
            "Start",
            columns,
            rows,
            "tall",
        )
        if rows
        else None,
        _charts(day, {"Telemetry, MW. Consumption is negative": lines}),
        notes,
        "" if rows else f"This day has no {TELEMETRY_FILTERS[view.show].lower()}.",
        {"corrected": "Corrected"},
    )


def _spans(times: Iterable[int]) -> list[tuple[int, int]]:
    """The runs of adjoining intervals."""
    runs = (
        [time for _, time in run] for _, run in groupby(enumerate(times), lambda at: at[1] - at[0] * STEP)
    )
    return [(run[0], run[-1] + STEP) for run in runs]


def _interval_content(
    view: View,
    answer: Element,
    assets: Sequence[AssetDay],
    columns: Mapping[str, Heading],
    load: Sequence[Line] = (),
) -> Content:
    day, points = view.tab.day, _points(answer)
    dispatched = sorted({time for asset in assets for time in asset.times[asset.dispatched].tolist()})
    if not dispatched and not any(name in point for point in points.values() for name in _FIGURES):
        return Content(empty=f"There are no figures for this day, as there is no baseline. {_NO_BASELINE}")
    rows = [
        Row(
            time_heading(time),
            [Cell(points[time].get(name, ""), heading.marks) for name, heading in columns.items()],
            "dispatched" * (time in dispatched),
            time,
        )
        for time in (dispatched if view.show else points)
    ]
    figures = [
        Line("Energy: load reduction", _series(points, day, "energyMarketLoadReduction"), "shed"),
        Line("Energy: net supply", _series(points, day, "energyMarketNetSupply"), "rebound"),
        Line(
            "Max potential load reduction",
            _series(points, day, "maxPotentialLoadReduction"),
            "baseline",
            dotted=True,
        ),
    ]
    titles = {"Load and baseline, MW. Consumption is negative": load, "Performance, MW": figures}
    quiet = "Nothing was dispatched on this day. An audit or a load-control event would give it performance figures."
    return Content(
        Grid(
            f"{_caption(view, 'Interval data')}. Day type: {answer.attrib['dayType']}",
            "Start",
            list(columns.values()),
            rows,
            "tall",
        )
        if rows
        else None,
        _charts(day, titles),
        clock_notes([day]) + ([quiet] if rows and not dispatched else []),
        "" if rows else quiet,
        {"dispatched": "Dispatched"} if dispatched else {},
        _spans(dispatched),
    )


def asset_intervals(view: View) -> Content:
    day, answer = view.tab.day, view.desk.ask(view.display.query, **view.asked())
    points = _points(answer)
    try:
        readings = _ask(view, operations.TELEMETRY)
    except Refusal:  # telemetry goes less far back
        readings = {}
    # The answer does not say where a registered limit caps the adjusted baseline.
    assert view.tab.id is not None
    found = view.desk.service.performance.of(view.desk.assets[view.tab.id], day, view.desk.now)
    lines = [
        Line("Load", _series(readings, day, "loadMW"), "actual"),
        Line("Adjusted baseline", np.where(found.dispatched, found.adjusted / 1000, nan).tolist(), "price"),
        Line("Unadjusted baseline", _series(points, day, "unadjustedBaseline"), "price", dotted=True),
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
    answer = view.desk.ask(view.display.query, **view.asked())
    desk = view.desk
    own = [asset for asset in desk.assets.values() if asset.resource == view.tab.id]
    assets = [desk.service.performance.of(asset, view.tab.day, desk.now) for asset in own]
    return _interval_content(view, answer, assets, {**_FIGURES, "auditId": Heading("Audit", marks="words")})
