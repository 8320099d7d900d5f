"""Measured load, from ERCOT's yearly workbooks or any table with a time and a column of load."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from testbed.errors import InputError, Mistake, refusal
from testbed.inputs.cells import shown
from testbed.inputs.clocks import CENTRAL, DAY, HOUR, DateOrder
from testbed.inputs.system_load import read_system_load

ZONE = CENTRAL
"""The zone of all measured load, since the housing stock is that of Texas."""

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
    try:
        load = read_system_load(path, None, ZONE, column=column, unit="MW", date_order=date_order)
    except InputError as error:
        remark = "load is read from the column that `--column` names, in Central time unless the file states a clock"
        raise InputError(*error.mistakes, Mistake(str(path), None, remark)) from None
    step = int(load.ends[0] - load.starts[0])
    if HOUR % step or (load.starts % step).any() or (load.ends - load.starts != step).any():
        raise refusal(
            path, f"needs values under {shown(column)} for each hour, or each equal part of an hour"
        )
    if not (years := list(_by_year(path, load.starts, load.mw, step))):
        raise refusal(path, "holds less than a day of load")
    return years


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
