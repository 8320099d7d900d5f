"""The display of an asset's telemetry, in which it is corrected."""

from collections.abc import Mapping
from math import nan

from testbed.errors import counted
from testbed.server.pages.charts import ChartLine
from testbed.services.isone_dr import operations
from testbed.services.isone_dr.pages.points import (
    Point,
    asked_points,
    caption_of,
    day_charts,
    series_of,
    times_of,
)
from testbed.services.isone_dr.pages.view import Content, View
from testbed.services.isone_dr.responses import sheet_columns
from testbed.services.isone_dr.store import METERED, QUALITIES, STEP
from testbed.services.markets import calendar
from testbed.services.markets.pages.grid import (
    Cell,
    Grid,
    GridRow,
    Heading,
    Key,
    clock_notes,
    day_title,
    time_heading,
)

FILTERS = {"bad": "Bad qualities", "missing": "Missing points", "corrected": "Corrections"}

_QUANTITIES = {"loadMW": "Load", "genMW": "Generation"}
_CHOICES = [quality for quality in QUALITIES if quality]


def _telemetry_row(
    view: View, time: int, point: Point, correction: Point, metered: Mapping[str, str | None]
) -> GridRow:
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
            if time + STEP <= view.mui.now
            else Cell("To come", "words carried")
        )
    return GridRow(time_heading(time), [*cells, Cell(point.get("unadjustedBaseline", "")), status], time=time)


def content(view: View) -> Content:
    (day, asset), now = view.tab, view.mui.now
    assert asset is not None
    points = asked_points(view, operations.TELEMETRY)
    corrections = asked_points(view, operations.CORRECTIONS)
    times = times_of(day)
    metered = sheet_columns(calendar.instants(day, STEP), view.mui.service.store.layer(asset, day, METERED))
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
    load = series_of(points, day, "loadMW")

    def marked(kind: str) -> list[float]:
        return [value if time in kinds[kind] else nan for time, value in zip(times, load, strict=True)]

    generation = series_of(points, day, "genMW")
    lines = [
        ChartLine("Bad", marked("bad"), "bad", marker="x"),
        ChartLine("Corrected", marked("corrected"), "accent", marker="circle-open"),
        ChartLine("Load", load, "actual"),
        ChartLine(
            "Generation",
            generation if any(value > 0 or value < 0 for value in generation) else [nan] * len(times),
            "shed",
        ),
        ChartLine("Unadjusted baseline", series_of(points, day, "unadjustedBaseline"), "price", dotted=True),
    ]
    columns = [
        heading
        for title in _QUANTITIES.values()
        for heading in (Heading(title, "MW"), Heading(title, "quality", "choice"))
    ]
    columns += [Heading("Baseline", "unadjusted"), Heading("Status", marks="words")]
    counts = f"{len(kinds['bad'])} bad, {len(kinds['missing'])} missing, {len(corrections)} corrected"
    notes = clock_notes([day])
    if not points and not view.mui.assets[asset].homes:
        notes.append("This asset has no homes, so it has only the telemetry that is submitted for it.")
    return Content(
        Grid(
            f"{caption_of(view, 'Telemetry')}: {counted(len(points), 'point')}; {counts}",
            "Start",
            columns,
            rows,
            "tall",
        )
        if rows
        else None,
        day_charts(day, {"Telemetry, MW. Consumption is negative": lines}),
        notes,
        "" if rows else f"This day has no {FILTERS[view.show].lower()}.",
        {"corrected": "Corrected"},
    )
