"""What the template `markets/parts.html` draws as a grid, and the times that label one."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from testbed.services.markets import calendar

COLOURS = ("shed", "rebound", "price", "baseline")
"""The colours of a chart's further lines."""


class Key(NamedTuple):
    """An editable cell: an attribute of an asset's or a resource's entry for one time."""

    id: int
    time: int
    name: str

    def __str__(self) -> str:
        return f"{self.id}_{self.time}_{self.name}"


class Cell(NamedTuple):
    text: str = ""
    marks: str = ""
    """Classes of the stylesheet."""
    key: Key | None = None
    choices: Sequence[str] = ()
    hint: str = ""
    """What the marks mean, for those who cannot see them."""


class Heading(NamedTuple):
    text: str
    note: str = ""
    marks: str = ""


class GridRow(NamedTuple):
    heading: Heading
    cells: Sequence[Cell]
    marks: str = ""
    time: int | None = None
    """The start of the row's interval, so that a click on a chart can find the row."""


class Grid(NamedTuple):
    """A table on a market's page. `corner` heads the column of row headings."""

    caption: str
    corner: str
    columns: Sequence[Heading]
    rows: Sequence[GridRow]
    marks: str = ""


def day_title(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def opening_day(now: int, first: date) -> date:
    """Return today, or yesterday in today's first hour, which has few readings. `first` is the first day with any."""
    return min(calendar.day_of(now), max(first, calendar.day_of(now - calendar.HOUR)))


def hours_in(day: date) -> int:
    return len(calendar.instants(day, calendar.HOUR))


def time_heading(time: int) -> Heading:
    """Return a time's heading, which names the time zone on a day when the clocks change."""
    local = calendar.local(time)
    return Heading(f"{local:%H:%M}", "" if hours_in(local.date()) == 24 else f"{local:%Z}")


def time_title(time: int) -> str:
    return f"{day_title(calendar.day_of(time))}, {' '.join(time_heading(time)).strip()}"


def clock_notes(days: Iterable[date]) -> list[str]:
    wordings = {
        23: "has 23 hours: the clocks skip 02:00",
        25: "has 25 hours: 01:00 comes twice, in EDT and then in EST",
    }
    return [f"{day_title(day)} {wordings[hours]}." for day in days if (hours := hours_in(day)) in wordings]
