"""The market prices of a run, at one settlement point."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import refusal
from testbed.inputs.clocks import CENTRAL, DateOrder, Ints, span, spelt
from testbed.inputs.dates import MONTHS
from testbed.inputs.layout import (
    FileSettings,
    TableLayout,
    find_layout,
    no_such_point,
    not_recognised,
    several_points,
    with_point_column,
)
from testbed.inputs.price_columns import usd_per_mwh, value_columns
from testbed.inputs.sheets import Sheet, open_sheets
from testbed.inputs.stamps import reads_either_way
from testbed.inputs.table import Header, Table, is_blank, key, quoted, shown
from testbed.inputs.timing import read_intervals, read_times


@dataclass(frozen=True)
class MarketPrices:
    """Prices for intervals that follow one another without a gap. The first and last may reach beyond the run."""

    point: str
    starts: Ints
    ends: Ints
    usd_per_mwh: NDArray[np.float64]
    notes: tuple[str, ...] = ()
    """What was assumed, a sentence each."""


class _SheetPrices(NamedTuple):
    """One point's intervals in one sheet, in the order of its rows."""

    table: Table
    starts: Ints
    ends: Ints
    usd_per_mwh: NDArray[np.float64]
    """NaN where the cell is blank."""


def read_prices(
    path: Path,
    point: str | None,
    start: int,
    end: int,
    zone: ZoneInfo,
    *,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    clock: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> MarketPrices:
    """Read the intervals that cover `[start, end)`, or raise `InputError`. The keywords are the scenario's.

    `point` may be None if the file holds only one.
    """
    point, sheets = point.strip() if point else None, open_sheets(path)
    sheets = [sheet for sheet in sheets if point and sheet.name.upper() == point.upper()] or sheets
    months = _months(start, end)
    spare = [sheet for sheet in sheets if _month_of(sheet) not in (None, *months)]
    reader = _PriceReader(path, point, FileSettings(zone, unit, date_order, clock, columns))
    reader.read([sheet for sheet in sheets if sheet not in spare])
    if spare and not reader.reaches(start, end):
        # A yearly workbook's first and last months tell the span that it holds.
        spare.sort(key=lambda sheet: _month_of(sheet) or 0)
        reader.read(spare[:1] + spare[1:][-1:])
    if not reader.recognised:
        raise not_recognised(path, sheets, "prices", reader.settings)
    return reader.covering(start, end)


def _months(start: int, end: int) -> set[int]:
    """The months of the run on ERCOT's clock, from 0 for January."""
    first, last = (np.datetime64(spelt(time, CENTRAL)[:7]).astype(int) for time in (start, end - 1))
    return {month % 12 for month in range(first, last + 1)}


def _month_of(sheet: Sheet) -> int | None:
    """ERCOT names a workbook's sheets `Jan` or `Jan_1`."""
    found = re.fullmatch(rf"({'|'.join(MONTHS)})(_\d+)?", sheet.name.lower())
    return MONTHS.index(found[1]) if found else None


class _PriceReader:
    """Gathers one point's intervals from sheet after sheet."""

    def __init__(self, path: Path, point: str | None, settings: FileSettings) -> None:
        self.path, self.point, self.settings = path, point, settings
        self.recognised = False
        self.points: dict[str, str] = {}
        self.parts: list[_SheetPrices] = []
        self.notes: set[str] = set()

    def read(self, sheets: Sequence[Sheet]) -> None:
        for sheet in sheets:
            if layout := find_layout(sheet, "prices", self.settings, self._value_columns):
                self.recognised = True
                layout = self._of_the_point(layout)
                table = layout.read(self.point, self.points)
                if self.point is None and len(self.points) > 1:
                    raise several_points(self.path, "point", self._points())
                if table.lines and not (
                    self.point and self.points and not "".join(table.cells.get("point", "-"))
                ):
                    dated = read_times(layout, table)
                    prices = usd_per_mwh(layout, dated.table)
                    starts, ends, rows = read_intervals(dated)
                    if len(rows):
                        self.parts.append(
                            _SheetPrices(dated.table.only(rows.tolist()), starts, ends, prices[rows])
                        )

    def _value_columns(self, header: Header, given: Mapping[str, int]) -> dict[str, int]:
        return value_columns(header, given, self.point)

    def _of_the_point(self, layout: TableLayout) -> TableLayout:
        """A table with no column of points is the wanted point's if it says so, or has nothing that could name one."""
        layout, header = with_point_column(layout, self.point), layout.header
        if self.point is None or "point" in layout.columns:
            return layout
        said = [header.sheet.name, self.path.stem, header.titles[layout.columns["price"]], *header.remarks]
        if not any(key(self.point) in key(text) for text in said):
            others = [
                header.first_cell(n) for n in range(len(header.titles)) if n not in layout.columns.values()
            ]
            if any(re.search("[a-z]", cell, re.IGNORECASE) and not is_blank(cell) for cell in others):
                raise no_such_point(self.path, "point", self.point, [])
            self.notes.add(
                f"The price file names no point, so its prices are taken as those of {shown(self.point)}."
            )
        return layout

    def reaches(self, start: int, end: int) -> bool:
        early = any(part.starts.min() <= start for part in self.parts)
        return early and any(part.ends.max() >= end for part in self.parts)

    def covering(self, start: int, end: int) -> MarketPrices:
        name, zone = self._name(), self.settings.zone
        for part in self.parts:
            part.table.refuse_flaws((part.ends > start) & (part.starts < end))
        starts = np.concatenate([part.starts for part in self.parts])
        ends = np.concatenate([part.ends for part in self.parts])
        prices = np.concatenate([part.usd_per_mwh for part in self.parts])
        whose = f" for {name}" if self.points else ""
        held = f"holds prices{whose} from {span(starts.min(), ends.max(), zone)}"
        if not self.reaches(start, end):
            cure = "move the run or use another file"
            dates = (cell for part in self.parts for cell in part.table.cells.get("date", ()))
            if self.settings.date_order is None and reads_either_way(dates):
                cure += ", or set `date_order` if day and month were swapped"
            raise refusal(self.path, f"{held}, but the run is from {span(start, end, zone)}; {cure}")

        rows = np.flatnonzero((ends > start) & (starts < end))
        if (blank := np.isnan(prices[rows])).any():
            table, row = self._source(rows[blank.argmax()])
            raise table.bad_cell("price", row, "is not a price, and the run needs one for this interval")
        rows = rows[np.argsort(starts[rows], kind="stable")]
        keep = np.ones(len(rows), dtype=bool)
        keep[1:] = (np.diff(starts[rows]) != 0) | (np.diff(ends[rows]) != 0) | (np.diff(prices[rows]) != 0)
        rows = rows[keep]
        if (clash := starts[rows[1:]] < ends[rows[:-1]]).any():
            first, second = rows[clash.argmax()], rows[clash.argmax() + 1]
            (other, other_row), (table, row) = self._source(first), self._source(second)
            where = f"line {other.lines[other_row]}" + ("" if other is table else f" of '{other.sheet.name}'")
            message = (
                f"gives ${prices[second]:g}/MWh at {spelt(starts[second], zone)}, but {where} gives "
                f"${prices[first]:g}/MWh then; {_cure_of_clash(table, row, other, other_row)}"
            )
            raise table.error(row, message)
        reached, resumed = np.append(start, ends[rows]), np.append(starts[rows], end)
        if (gaps := reached < resumed).any():
            since, until = reached[gaps.argmax()], resumed[gaps.argmax()]
            cure = "add them or move the run"
            if spelt(since - 1, zone).split()[-1] != spelt(until, zone).split()[-1]:
                cure += (
                    ". The clocks change then: if the file's do not, set `clock: standard` or `clock: utc`"
                )
            raise refusal(self.path, f"{held}, but those from {span(since, until, zone)} are missing; {cure}")
        return MarketPrices(name, starts[rows], ends[rows], prices[rows], tuple(self.notes))

    def _name(self) -> str:
        """The point as the file spells it. Refuses one that has no rows."""
        if self.parts:
            unnamed = self.point or self.path.stem
            return self.points.get(self.point.upper() if self.point else next(iter(self.points), ""), unnamed)
        if not self.points or not self.point:
            raise refusal(self.path, "has a header but no prices; it needs rows that cover the run")
        raise no_such_point(self.path, "point", self.point, self._points())

    def _points(self) -> list[str]:
        """The points' names, with hubs and load zones before the many nodes."""
        names = sorted(self.points, key=lambda name: (not re.match(r"HB_|LZ_|\.[HZ]\.|.* HUB$", name), name))
        return [self.points[name] for name in names]

    def _source(self, index: np.integer) -> tuple[Table, int]:
        """The table and row of one of the gathered intervals."""
        firsts = np.cumsum([0, *(len(part.starts) for part in self.parts)])
        part = int(np.searchsorted(firsts, index, "right")) - 1
        return self.parts[part].table, int(index - firsts[part])


def _cure_of_clash(table: Table, row: int, other: Table, other_row: int) -> str:
    """The advice for two prices of one interval."""
    if "point_id" in table.cells.keys() & other.cells.keys():
        ids = [other.cells["point_id"][other_row].strip(), table.cells["point_id"][row].strip()]
        if ids[0] != ids[1]:
            return (
                f"two points share this name, so set {' or '.join(f'`point: {quoted(one)}`' for one in ids)}"
            )
    if other.sheet.name != table.sheet.name and not table.sheet.separator and "point" not in table.cells:
        return f"keep one of them, or choose a sheet, as in `point: {quoted(other.sheet.name)}`"
    return "keep one of them, or if they are of two points, set `columns: {point: TITLE}`"
