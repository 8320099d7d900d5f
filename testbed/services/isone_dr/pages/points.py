"""The 5-minute points in an answer of the service, as the displays of one day read and draw them."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import nan

from testbed.reports.charts import Chart
from testbed.server.pages.charts import ChartLine, steps_chart
from testbed.services.isone_dr import spellings
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.pages.view import View
from testbed.services.isone_dr.store import STEP
from testbed.services.markets import calendar
from testbed.services.markets.calendar import stamp
from testbed.services.markets.pages.grid import day_title
from testbed.soap.envelope import Element

Point = Mapping[str, str]
Points = dict[int, Point]
"""The XML attributes of an answer's points, by time."""


def points_in(answer: Element) -> Points:
    return {int(spellings.instant(one.attrib["time"])): dict(one.items()) for one in answer.iterfind("*/*")}


def asked_points(view: View, operation: DrOperation) -> Points:
    return points_in(view.mui.ask(operation, day=stamp(calendar.at(view.tab.day)), assetId=view.tab.id))


def times_of(day: date) -> list[int]:
    return list(calendar.instants(day, STEP).tolist())


def series_of(points: Points, day: date, name: str) -> list[float]:
    return [float(points.get(time, {}).get(name, nan)) for time in times_of(day)]


def day_charts(day: date, titled: Mapping[str, Sequence[ChartLine]]) -> dict[str, Chart]:
    """Make the charts that have any value, by title. A chart's first line is drawn on top."""
    charts = {
        title: steps_chart(calendar.at(day), STEP, "MW", *lines[::-1])
        for title, lines in titled.items()
        if lines
    }
    return {title: chart for title, chart in charts.items() if chart["series"]}


def caption_of(view: View, what: str) -> str:
    return f"{what} of {view.display.query.about} {view.tab.id} on {day_title(view.tab.day)}, MW"
