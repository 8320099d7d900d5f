"""The displays that have a row for each resource: availability, monthly maxima and the two forecasts."""

from collections.abc import Mapping
from datetime import date

from testbed.errors import counted
from testbed.server.pages.charts import ChartLine, steps_chart
from testbed.services.isone_dr import spellings
from testbed.services.isone_dr.offers import AVAILABILITY, MAXIMUM
from testbed.services.isone_dr.pages.changes import trimmed
from testbed.services.isone_dr.pages.view import Content, View
from testbed.services.isone_dr.responses import mw
from testbed.services.markets import calendar
from testbed.services.markets.calendar import DAY, HOUR
from testbed.services.markets.pages.grid import (
    COLOURS,
    Cell,
    Grid,
    GridRow,
    Heading,
    Key,
    clock_notes,
    day_title,
    time_heading,
    time_title,
)


def _offer_rows(view: View, kind: str, columns: Mapping[int, Heading]) -> list[GridRow]:
    """Make a row for each resource, grey until one of its values is submitted (2011 guide, 3.2.1.1)."""
    answer = view.mui.ask(view.display.query, **view.asked())
    groups, rows = {int(group.attrib["resourceId"]): group for group in answer}, []
    for resource in view.listed:
        values = {
            spellings.instant(one.attrib["hour"])
            if kind == AVAILABILITY
            else spellings.month_start(one.attrib["month"], view.tab.day.year)[2]: trimmed(one.attrib["MW"])
            for one in groups[resource]
        }
        entered, cells = view.mui.service.offers.entered(kind, resource), []
        for time, column in columns.items():
            carried = time in values and time not in entered
            marks, hint = f"{'carried' * carried} {column.marks}", "Carried forward" * carried
            cells.append(Cell(values.get(time, ""), marks, Key(resource, time, "MW"), hint=hint))
        rows.append(
            GridRow(Heading(str(resource)), cells, "" if any(time in entered for time in columns) else "grey")
        )
    return rows


def availability(view: View) -> Content:
    day = view.tab.day
    offers, now = view.mui.service.offers, view.mui.now
    closed, deadline = offers.day_closed(day, now), offers.day_closes(day)
    why = closed and (f"It closed on {time_title(deadline)}" if now >= deadline else closed.shown)
    hours = calendar.instants(day, HOUR).tolist()
    columns = {hour: time_heading(hour)._replace(marks="closed" if closed else "") for hour in hours}
    rows = _offer_rows(view, AVAILABILITY, columns)
    caption = f"MW available on {day_title(day)}, by the start of the hour"
    return Content(
        Grid(caption, "Resource", list(columns.values()), rows, "wide hours"),
        notes=([f"This day is not open. {why}."] if closed else []) + clock_notes([day]),
        legend={"carried": "Carried forward from an earlier day"},
    )


def maximum(view: View) -> Content:
    year, mui, columns = view.tab.day.year, view.mui, {}
    for first in (date(year, month, 1) for month in range(1, 13)):
        closed = "not open" if mui.service.offers.month_closed(first, mui.now) else ""
        columns[calendar.at(first)] = Heading(f"{first:%b}", closed, closed and "closed")
    rows = _offer_rows(view, MAXIMUM, columns)
    return Content(
        Grid(
            f"Maximum hourly reduction in {year}, MW", "Resource", list(columns.values()), rows, "wide months"
        ),
        legend={"carried": "Carried forward from an earlier month"},
    )


def forecast(view: View) -> Content:
    day, answer = view.tab.day, view.mui.ask(view.display.query, **view.asked())
    if not len(answer):
        return Content(
            empty=f"The forecast for {day_title(day)} is approved at 22:00 on {day_title(day - DAY)}."
        )
    hours = [int(spellings.instant(hour.attrib["hour"])) for hour in answer]
    values: dict[int, list[float]] = {resource: [] for resource in view.resources}
    for one in answer.iterfind("*/*"):
        values.get(int(one.attrib["resourceId"]), []).append(float(one.attrib["MW"]))
    total = [sum(own) for own in zip(*values.values(), strict=True)]

    def row(title: str, own: list[float], marks: str = "") -> GridRow:
        return GridRow(Heading(title), [Cell(trimmed(mw(value * 1000))) for value in own], marks)

    rows = [row(str(resource), values[resource]) for resource in view.listed]
    lines = [
        ChartLine(f"Resource {resource}", values[resource], colour)
        for resource, colour in zip(values, COLOURS, strict=False)
    ]
    if len(values) > 1:
        rows.append(row("Total", total, "total"))
        lines = [
            ChartLine(f"Total of {counted(len(values), 'resource')}", total),
            *(lines if len(values) == len(lines) else []),
        ]
    nothing = ["A forecast is the submitted availability, up to the monthly maximum. It is 0 all this day."]
    caption = f"MW forecast for {day_title(day)}, by the start of the hour"
    return Content(
        Grid(caption, "Resource", [time_heading(hour) for hour in hours], rows, "wide hours"),
        {"Forecast, MW": steps_chart(hours[0], HOUR, "MW", *lines[::-1])} if any(total) else {},
        clock_notes([day]) + ([] if any(total) else nothing),
    )
