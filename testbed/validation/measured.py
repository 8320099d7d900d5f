"""Measured load, from ERCOT's yearly workbooks or any table with a time and a column of load."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from testbed.errors import refusal
from testbed.inputs.clocks import CENTRAL, DAY, HOUR, DateOrder, place, spelt, usual_step
from testbed.inputs.sheets import Sheet, open_sheets
from testbed.inputs.stamps import read_stamps, time_columns, titled_offset
from testbed.inputs.table import Table, columns_seen, headers, key, shown

ZONE = CENTRAL
"""The zone of all measured load, since the housing stock is that of Texas."""

_REPEATED = re.compile(r"\s*\bDST\s*$", re.IGNORECASE)
"""ERCOT's mark on the second of the autumn's two hours with one name."""

_MOST_MW = 1e7

Times = NDArray[np.int64]


def midnight(day: date) -> int:
    return int(datetime.combine(day, time(), ZONE).timestamp())


def day_of(instant: int) -> date:
    return datetime.fromtimestamp(instant, ZONE).date()


@dataclass(frozen=True)
class Measured:
    """Measured load, for whole days within one calendar year."""

    path: Path
    start: int
    mw: Floats
    """The load in each hour from `start`. NaN where the file has no value."""

    @property
    def end(self) -> int:
        return self.start + len(self.mw) * HOUR

    @property
    def year(self) -> int:
        return day_of(self.start).year

    @property
    def whole_year(self) -> bool:
        return (self.start, self.end) == (
            midnight(date(self.year, 1, 1)),
            midnight(date(self.year + 1, 1, 1)),
        )

    def hours(self, first_month: int, last_month: int) -> slice:
        """Return the hours of these months, as far as they are held."""
        after = date(self.year + last_month // 12, last_month % 12 + 1, 1)
        first, last = (
            (midnight(day) - self.start) // HOUR for day in (date(self.year, first_month, 1), after)
        )
        return slice(min(max(first, 0), len(self.mw)), min(max(last, 0), len(self.mw)))


def read_load(path: Path, column: str, date_order: DateOrder | None = None) -> list[Measured]:
    """Read a file's load, as a part for each calendar year. Every sheet with the column counts."""
    sheets = open_sheets(path)
    tables = [table for sheet in sheets if (table := _table(sheet, column)) and table.lines]
    if not tables:
        message = f"has no rows under a time and {shown(column)}; {columns_seen(sheets[0])}"
        raise refusal(path, f"{message}. `--column` names the column of load")
    times = np.concatenate([_starts(table, date_order) for table in tables])
    mw = np.concatenate([_megawatts(table) for table in tables])
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(mw[order])]
    times, mw = times[order], mw[order]
    again = np.diff(times) == 0
    if (clash := again & (np.diff(mw) != 0)).any():
        row = int(order[clash.argmax() + 1])
        table, row = [(table, number) for table in tables for number in range(len(table.lines))][row]
        raise table.error(row, f"gives a second load for {spelt(times[clash.argmax()], ZONE)}; keep one")
    times, first = np.unique(times, return_index=True)
    step = usual_step(times)
    if not step or HOUR % step or (times % step).any():
        raise refusal(
            path, f"needs values under {shown(column)} for each hour, or each equal part of an hour"
        )
    if not (years := list(_by_year(path, times, mw[first], step))):
        raise refusal(path, "holds less than a day of load")
    return years


def _table(sheet: Sheet, column: str) -> Table | None:
    for header in headers(sheet):
        found, times = header.matches(f"{key(column)}(mw)?"), time_columns(header)
        if found and times and key(column) and found[0] not in times.values():
            return header.read(times | {"load": found[0]})
    return None


def _megawatts(table: Table) -> Floats:
    mw = table.numbers("load", r"mw$")
    if (absurd := np.abs(mw) > _MOST_MW).any():
        raise table.bad_cell("load", absurd.argmax(), "is not a load in MW; correct it, or empty the cell")
    return mw


def _starts(table: Table, date_order: DateOrder | None) -> Times:
    """Return when each row's interval begins."""
    clock = "ending" if "ending" in table.cells else "time"
    cells = table.cells.get(clock, [""] * len(table.lines))
    marked = np.array([bool(_REPEATED.search(cell)) for cell in cells])
    if marked.any():
        table = replace(table, cells={**table.cells, clock: [_REPEATED.sub("", cell) for cell in cells]})
    ercot = key(table.titles.get("ending", "")).startswith("hourend")
    stamps = read_stamps(table, date_order, "month-first" if ercot else None).by_default(titled_offset(table))
    ends = clock == "ending" or ("hour" in table.cells and stamps.seconds.max() == 24 * HOUR)
    wall = stamps.wall - (usual_step(stamps.wall) if ends else 0)
    placed = place(wall, ZONE)
    local = np.where(marked, placed.after, placed.before) if marked.any() else placed.in_row_order()
    if not ends and (skipped := placed.skipped & ~stamps.stated).any():
        raise table.error(skipped.argmax(), f"the clocks of {ZONE} skip this time; give times with an offset")
    # ERCOT has named the hour that ends as the clocks go forward both 02:00 and 03:00.
    local = np.where(placed.skipped, placed.after, local)
    return stamps.instants(wall, local)


def _by_year(path: Path, times: Times, mw: Floats, step: int) -> Iterator[Measured]:
    """Split load by year. A day at either end counts if half is there, so a few missing hours do not cost a year."""
    first, after = day_of(int(times[0]) + DAY // 2), day_of(int(times[-1]) + step + DAY // 2)
    for year in range(first.year, after.year + 1):
        start, end = midnight(max(first, date(year, 1, 1))), midnight(min(after, date(year + 1, 1, 1)))
        rows = (times >= start) & (times < end)
        if rows.any():
            parts = np.full((end - start) // step, np.nan)
            parts[(times[rows] - start) // step] = mw[rows]
            yield Measured(path, start, parts.reshape(-1, HOUR // step).mean(axis=1))
