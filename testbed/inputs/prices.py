"""The market prices of a run, at one settlement point."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import refusal
from testbed.inputs.clocks import CENTRAL, DateOrder, Ints, span, spelt
from testbed.inputs.dates import MONTHS
from testbed.inputs.layout import (
    FileSettings,
)
from testbed.inputs.point_series import PointSeries, Quantity, named_sheets
from testbed.inputs.price_columns import usd_per_mwh, value_columns
from testbed.inputs.sheets import Sheet, open_sheets


@dataclass(frozen=True)
class MarketPrices:
    """Prices for intervals that follow one another without a gap. The first and last may reach beyond the run."""

    point: str
    starts: Ints
    ends: Ints
    usd_per_mwh: NDArray[np.float64]
    notes: tuple[str, ...] = ()
    """What was assumed, a sentence each."""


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
    point = point.strip() if point else None
    sheets, months = named_sheets(open_sheets(path), point), _months(start, end)
    spare = [sheet for sheet in sheets if _month_of(sheet) not in (None, *months)]
    quantity = Quantity(
        "prices",
        partial(value_columns, point=point),
        lambda layout, table, _: usd_per_mwh(layout, table),
        "${:g}/MWh",
    )
    series = PointSeries(path, quantity, point, FileSettings(zone, unit, date_order, clock, columns))
    series.read([sheet for sheet in sheets if sheet not in spare])
    if spare and not series.reaches(start, end):
        # A yearly workbook's first and last months tell the span that it holds.
        spare.sort(key=lambda sheet: _month_of(sheet) or 0)
        series.read(spare[:1] + spare[1:][-1:])
    series.require_rows(sheets)
    return _covering(series, start, end, zone)


def _months(start: int, end: int) -> set[int]:
    """Return the months of the run on ERCOT's clock, from 0 for January."""
    first, last = (np.datetime64(spelt(time, CENTRAL)[:7]).astype(int) for time in (start, end - 1))
    return {month % 12 for month in range(first, last + 1)}


def _month_of(sheet: Sheet) -> int | None:
    """Return the month of a sheet that ERCOT names `Jan` or `Jan_1`, from 0 for January."""
    found = re.fullmatch(rf"({'|'.join(MONTHS)})(_\d+)?", sheet.name.lower())
    return MONTHS.index(found[1]) if found else None


def _covering(series: PointSeries, start: int, end: int, zone: ZoneInfo) -> MarketPrices:
    """Cut the prices to the run, and refuse a blank or a gap in it."""
    needed = series.in_run(start, end)
    if (blank := needed & np.isnan(series.values)).any():
        table, row = series.source(blank.argmax())
        raise table.bad_cell("price", row, "is not a price, and the run needs one for this interval")
    rows = series.in_order(needed, needed)
    starts, ends = series.starts[rows], series.ends[rows]
    reached, resumed = np.append(start, ends), np.append(starts, end)
    if (gaps := reached < resumed).any():
        since, until = reached[gaps.argmax()], resumed[gaps.argmax()]
        cure = "add them or move the run"
        if spelt(since - 1, zone).split()[-1] != spelt(until, zone).split()[-1] and series.clock_is_assumed:
            cure += ". The clocks change then: if the file's do not, set `clock: standard` or `clock: utc`"
        raise refusal(
            series.path, f"{series.held}, but those from {span(since, until, zone)} are missing; {cure}"
        )
    return MarketPrices(series.name, starts, ends, series.values[rows], tuple(series.notes))
