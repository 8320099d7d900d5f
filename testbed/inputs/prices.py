"""The market prices of a run, at one settlement point."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.clocks import CENTRAL, DateOrder, span, spelt
from testbed.inputs.price_formats import Intervals, find_layout
from testbed.inputs.sheets import Sheet, open_sheets, refusal
from testbed.inputs.stamps import MONTHS, reads_either_way
from testbed.inputs.table import Table, columns_seen, shown


@dataclass(frozen=True)
class MarketPrices:
    """Intervals that follow one another without a gap. The first and last may reach beyond the run."""

    point: str
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    usd_per_mwh: NDArray[np.float64]


def read_prices(
    path: Path,
    point: str | None,
    start: int,
    end: int,
    zone: ZoneInfo,
    *,
    date_order: DateOrder | None = None,
) -> MarketPrices:
    """Reads the intervals that cover `[start, end)`, or raises `InputError`.

    `point` may be None if the file holds only one.
    """
    sheets = open_sheets(path)
    months = _months(start, end)
    spare = [sheet for sheet in sheets if _month_of(sheet) not in (None, *months)]
    reader = _Reader(path, point.strip() if point else None, zone, date_order)
    reader.read([sheet for sheet in sheets if sheet not in spare])
    if spare and not reader.reaches(start, end):
        # A yearly workbook's first and last months tell the span that it holds.
        spare.sort(key=lambda sheet: _month_of(sheet) or 0)
        reader.read(spare[:1] + spare[1:][-1:])
    if not reader.recognised:
        message = (
            "is not one of ERCOT's price files, nor a table with columns of time and price such as "
            f"time,price ($/MWh); {columns_seen(sheets[0])}"
        )
        raise refusal(path, message)
    return reader.covering(start, end)


def _months(start: int, end: int) -> set[int]:
    """The months of the run on ERCOT's clock, from 0 for January."""
    first, last = (np.datetime64(spelt(time, CENTRAL)[:7]).astype(int) for time in (start, end - 1))
    return {month % 12 for month in range(first, last + 1)}


def _month_of(sheet: Sheet) -> int | None:
    """ERCOT names a workbook's sheets `Jan` or `Jan_1`."""
    found = re.fullmatch(rf"({'|'.join(MONTHS)})(_\d+)?", sheet.name.lower())
    return MONTHS.index(found[1]) if found else None


class _Reader:
    """Gathers one point's intervals from sheet after sheet."""

    def __init__(self, path: Path, point: str | None, zone: ZoneInfo, order: DateOrder | None) -> None:
        self.path, self.point, self.zone, self.order = path, point, zone, order
        self.recognised = False
        self.points: dict[str, str] = {}
        self.parts: list[Intervals] = []

    def read(self, sheets: list[Sheet]) -> None:
        for sheet in sheets:
            if layout := find_layout(sheet):
                self.recognised = True
                table = layout.rows_of(self.point and self.point.upper(), self.points)
                if self.point is None and len(self.points) > 1:
                    raise refusal(self.path, f"holds several points; set `point` to one of {self._points()}")
                if table.lines:
                    self.parts.append(layout.intervals(table, self.zone, self.order))

    def reaches(self, start: int, end: int) -> bool:
        early = any(part.starts.min() <= start for part in self.parts)
        return early and any(part.ends.max() >= end for part in self.parts)

    def covering(self, start: int, end: int) -> MarketPrices:
        name = self._name()
        starts = np.concatenate([part.starts for part in self.parts])
        ends = np.concatenate([part.ends for part in self.parts])
        prices = np.concatenate([part.usd_per_mwh for part in self.parts])
        whose = f" for {name}" if self.points else ""
        held = f"holds prices{whose} from {span(starts.min(), ends.max(), self.zone)}"
        if not self.reaches(start, end):
            cure = "move the run or use another file"
            dates = (cell for part in self.parts for cell in part.table.cells.get("date", ()))
            if self.order is None and reads_either_way(dates):
                cure += ", or set `date_order` if day and month were swapped"
            raise refusal(self.path, f"{held}, but the run is from {span(start, end, self.zone)}; {cure}")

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
                f"gives ${prices[second]:g}/MWh at {spelt(starts[second], self.zone)}, "
                f"but {where} gives ${prices[first]:g}/MWh then; keep one of them"
            )
            raise table.error(row, message)
        reached, resumed = np.append(start, ends[rows]), np.append(starts[rows], end)
        if (gaps := reached < resumed).any():
            gap = span(reached[gaps.argmax()], resumed[gaps.argmax()], self.zone)
            raise refusal(self.path, f"{held}, but those from {gap} are missing; add them or move the run")
        return MarketPrices(name, starts[rows], ends[rows], prices[rows])

    def _name(self) -> str:
        """The point as the file spells it. Refuses one that has no rows."""
        if self.parts:
            unnamed = self.point or self.path.stem
            return self.points.get(self.point.upper() if self.point else next(iter(self.points), ""), unnamed)
        if not self.points or not self.point:
            raise refusal(self.path, "has a header but no prices; it needs rows that cover the run")
        near = get_close_matches(self.point.upper()[:100], self.points, n=1)
        hint = f"did you mean '{self.points[near[0]]}'? It" if near else "it"
        raise refusal(self.path, f"has no point {shown(self.point)}; {hint} holds {self._points()}")

    def _points(self) -> str:
        """Hubs and load zones come before the many resource nodes."""
        names = sorted(self.points, key=lambda name: (not name.startswith(("HB_", "LZ_")), name))
        return listing(self.points[name][:40] for name in names)

    def _source(self, index: np.integer) -> tuple[Table, int]:
        """The table and row of one of the gathered intervals."""
        firsts = np.cumsum([0, *(len(part.starts) for part in self.parts)])
        part = int(np.searchsorted(firsts, index, "right")) - 1
        return self.parts[part].table, int(index - firsts[part])
