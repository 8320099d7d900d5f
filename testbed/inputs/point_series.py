"""Gathers one point's intervals from the sheets of a file of prices or of a system's load."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, refusal
from testbed.inputs.cells import is_blank, key, quoted, shown
from testbed.inputs.clocks import DAY, HOUR, Ints, Mask, span, spelt
from testbed.inputs.intervals import read_intervals
from testbed.inputs.layout import (
    FileSettings,
    TableLayout,
    ValueColumns,
    find_layout,
    no_such_point,
    not_recognised,
    several_points,
    with_point_column,
)
from testbed.inputs.sheets import Sheet
from testbed.inputs.sources import VALUE_COLUMN, FileKind
from testbed.inputs.stamps import reads_either_way
from testbed.inputs.sun import Floats
from testbed.inputs.table import Table
from testbed.inputs.timing import read_times

Rows = NDArray[np.intp]


class Quantity(NamedTuple):
    """What a file holds for each interval, and how to find, read and spell it."""

    kind: FileKind
    columns: ValueColumns
    values: Callable[[TableLayout, Table, Floats], Floats]
    """Reads the values in our unit, given the hours of each row's interval. A blank is NaN."""
    spelling: str
    """The format of a value in a message, such as `{:g} MW`."""


class PointSeries:
    """One point's intervals, in the order of the file's sheets and rows."""

    def __init__(self, path: Path, quantity: Quantity, point: str | None, settings: FileSettings) -> None:
        self.path, self._quantity, self._point, self._settings = path, quantity, point, settings
        self.starts: Ints = np.empty(0, np.int64)
        self.ends: Ints = np.empty(0, np.int64)
        self.values: Floats = np.empty(0)
        self.tables: list[Table] = []
        self.notes: list[str] = []
        self.clock_is_assumed = False
        self._recognised = False
        self._points: dict[str, str] = {}

    def read(self, sheets: Sequence[Sheet]) -> None:
        """Add the point's intervals from each of these sheets that has a table of the quantity."""
        for sheet in sheets:
            if layout := find_layout(sheet, self._quantity.kind, self._settings, self._quantity.columns):
                self._recognised = True
                self._add(self._of_the_point(layout))

    def _add(self, layout: TableLayout) -> None:
        table = layout.read(self._point, self._points)
        if self._point is None and len(self._points) > 1:
            raise several_points(self.path, "point", self._names())
        only_unnamed = self._point and self._points and not "".join(table.cells.get("point", "-"))
        if not table.lines or only_unnamed:
            return
        dated = read_times(layout, table)
        self.clock_is_assumed |= dated.basis == "assumed"
        starts, ends, rows = read_intervals(dated)
        if len(rows):
            table = dated.table.only(rows.tolist())
            self.values = np.append(self.values, self._quantity.values(layout, table, (ends - starts) / HOUR))
            self.starts, self.ends = np.append(self.starts, starts), np.append(self.ends, ends)
            self.tables.append(table)

    def _of_the_point(self, layout: TableLayout) -> TableLayout:
        """Check that a table with no column of points is the wanted point's: it says so, or it names no other."""
        layout, header, kind = with_point_column(layout, self._point), layout.header, self._quantity.kind
        if self._point is None or "point" in layout.columns:
            return layout
        title = header.titles[layout.columns[VALUE_COLUMN[kind]]]
        said = [header.sheet.name, self.path.stem, title, *header.remarks]
        if not any(key(self._point) in key(text) for text in said):
            others = (header.first_cell(n) for n in header.others(layout.columns.values()))
            if any(re.search("[a-z]", cell, re.IGNORECASE) and not is_blank(cell) for cell in others):
                raise no_such_point(self.path, "point", self._point, [])
            note = f"The {VALUE_COLUMN[kind]} file names no point, so it is taken as that of {shown(self._point)}."
            self.notes = [note]
        return layout

    def require_rows(self, sheets: Sequence[Sheet]) -> None:
        """Refuse a file in which the point has no rows, saying why."""
        if not self._recognised:
            raise not_recognised(self.path, sheets, self._quantity.kind, self._settings)
        if not self.tables and self._points and self._point:
            raise no_such_point(self.path, "point", self._point, self._names())
        if not self.tables:
            message = f"has a header but no {self._quantity.kind}; it needs rows that cover the run"
            raise refusal(self.path, message)

    @property
    def name(self) -> str:
        """The point's name as the file spells it, or else the file's name."""
        wanted = self._point.upper() if self._point else next(iter(self._points), "")
        return self._points.get(wanted, self._point or self.path.stem)

    def _names(self) -> list[str]:
        """List the points, with hubs and load zones before the many nodes."""
        names = sorted(self._points, key=lambda name: (not re.match(r"HB_|LZ_|\.[HZ]\.|.* HUB$", name), name))
        return [self._points[name] for name in names]

    def reaches(self, start: int, end: int) -> bool:
        """Return whether there are intervals as early as `start` and as late as `end`."""
        return bool((self.starts <= start).any() and (self.ends >= end).any())

    @property
    def held(self) -> str:
        """The opening of a refusal, which says what span the file holds."""
        whose = f" for {self.name}" if self._points else ""
        since, until = self.starts.min(), self.ends.max()
        return f"holds {self._quantity.kind}{whose} from {span(since, until, self._settings.zone)}"

    def in_run(self, start: int, end: int) -> Mask:
        """Return which intervals touch a run. Refuses a flaw among them, and a file that stops short of the run."""
        needed = (self.ends > start) & (self.starts < end)
        self._refuse_flaws(needed)
        if not self.reaches(start, end):
            self._refuse_flaws(
                (self.ends > start - DAY) & (self.starts < end + DAY)
            )  # A bad time may be the cause.
            cure = "move the run or use another file"
            dates = (cell for table in self.tables for cell in table.cells.get("date", ()))
            if self._settings.date_order is None and reads_either_way(dates):
                cure += ", or if day and month were swapped, set `date_order: day-first` or `date_order: month-first`"
            run = span(start, end, self._settings.zone)
            raise refusal(self.path, f"{self.held}, but the run is from {run}; {cure}")
        return needed

    def _refuse_flaws(self, needed: Mask) -> None:
        for table, own in zip(self.tables, np.split(needed, self._firsts()[1:-1]), strict=True):
            table.refuse_flaws(own)

    def in_order(self, wanted: Mask, needed: Mask) -> Rows:
        """Return the wanted intervals in order of time, each once.

        Two that overlap and differ are refused if either is `needed`, and otherwise both are left out.
        """
        rows = np.flatnonzero(wanted)
        rows = rows[np.argsort(self.starts[rows], kind="stable")]
        differs = [np.diff(each[rows], prepend=np.nan) != 0 for each in (self.starts, self.ends, self.values)]
        rows = rows[np.any(differs, axis=0)]
        starts, reached = self.starts[rows], np.maximum.accumulate(self.ends[rows])
        later = np.flatnonzero(starts[1:] < reached[:-1]) + 1
        clashes = rows[np.column_stack([np.searchsorted(reached, starts[later], "right"), later])]
        for first, second in clashes[needed[clashes].any(axis=1)]:
            raise self._clash(first, second)
        return rows[~np.isin(starts, self.starts[clashes])]

    def _firsts(self) -> Ints:
        return np.cumsum([0, *(len(table.lines) for table in self.tables)])

    def source(self, index: int | np.integer) -> tuple[Table, int]:
        """Return the table and the row of an interval."""
        firsts = self._firsts()
        part = int(np.searchsorted(firsts, index, "right")) - 1
        return self.tables[part], int(index - firsts[part])

    def _clash(self, first: int, second: int) -> InputError:
        (other, other_row), (table, row) = self.source(first), self.source(second)
        where = f"line {other.lines[other_row]}" + ("" if other is table else f" of '{other.sheet.name}'")
        one, two = (self._quantity.spelling.format(self.values[index]) for index in (first, second))
        when = spelt(self.starts[second], self._settings.zone)
        cure = _cure_of_clash(table, row, other, other_row)
        return table.error(row, f"gives {two} at {when}, but {where} gives {one} then; {cure}")


def named_sheets(sheets: list[Sheet], point: str | None) -> list[Sheet]:
    """Return the sheet that is named after the point, or else all of them."""
    return [sheet for sheet in sheets if point and sheet.name.upper() == point.upper()] or sheets


def _cure_of_clash(table: Table, row: int, other: Table, other_row: int) -> str:
    """Return the advice for two values of one interval."""
    if "point_id" in table.cells.keys() & other.cells.keys():
        ids = [other.cells["point_id"][other_row].strip(), table.cells["point_id"][row].strip()]
        if ids[0] != ids[1]:
            settings = " or ".join(f"`point: {quoted(one)}`" for one in ids)
            return f"two points share this name, so set {settings}"
    if other.sheet.name != table.sheet.name and not table.sheet.separator and "point" not in table.cells:
        return f"keep one of them, or choose a sheet, as in `point: {quoted(other.sheet.name)}`"
    return "keep one of them, or if they are of two points, set `columns: {point: TITLE}`"
