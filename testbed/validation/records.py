"""Published records of homes, programmes and vehicles, read from the tables that `--evidence` names."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.house.units import Floats
from testbed.errors import listing, refusal
from testbed.inputs.cells import is_blank, key
from testbed.inputs.clocks import HOUR, DateOrder, place, usual_step
from testbed.inputs.header import columns_seen, headers
from testbed.inputs.sheets import open_sheets
from testbed.inputs.stamps import read_stamp_column
from testbed.inputs.table import Table
from testbed.validation.measured import ZONE, Times

CLASSES = ("RESHIWR", "RESLOWR")
"""ERCOT's residential classes with a high and a low winter ratio: mostly electric heat, and mostly gas."""
_SUFFIXES = (".csv", ".xlsx")
_FEWEST_ENROLLED = 10_000


class Sessions(NamedTuple):
    """Sessions of charging at home, a value for each."""

    plug_in_hour: Floats
    hours: Floats
    """How long the vehicle stayed plugged in, or NaN."""
    kwh: Floats


@dataclass
class Records:
    """What the tables hold. Each kind is empty or None unless a table of that kind was named."""

    monthly_kwh: dict[int, Floats] = field(default_factory=dict)
    """By year, a home's use by [class, month], with NaN for what is missing."""
    class_counts: Floats | None = None
    hourly_kwh: dict[int, float] = field(default_factory=dict)
    """A home's use in the first of `CLASSES`, by the start of the hour."""
    savings_kw: dict[str, list[float]] = field(default_factory=dict)
    """By utility, each year's saving at its peak for a home in its programmes."""
    sessions: Sessions | None = None


class _Settings(NamedTuple):
    zone: str
    date_order: DateOrder | None


def _amounts(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    table.flag(column, (values < 0) | (values > 1e9), "is out of range")
    return values


def _class_of(cell: str, zone: str) -> int | None:
    """Return the place in `CLASSES` of a profile such as `RESHIWR_COAST`, unless it is of another class or zone."""
    return next((n for n, name in enumerate(CLASSES) if key(cell) in (key(name), key(name + zone))), None)


def _read_monthly(table: Table, settings: _Settings, records: Records) -> None:
    years, months = table.whole_numbers("year", 1900, 2200).tolist(), table.whole_numbers("month", 1, 12)
    for row, (year, kwh) in enumerate(zip(years, _amounts(table, "kwh"), strict=True)):
        if (kind := _class_of(table.cells["profile"][row], settings.zone)) is not None and kwh > 0:
            held = records.monthly_kwh.setdefault(year, np.full((len(CLASSES), 12), np.nan))
            if held[kind, months[row] - 1] > 0 and held[kind, months[row] - 1] != kwh:
                raise table.error(row, "gives a second figure for this profile and month; keep one")
            held[kind, months[row] - 1] = kwh
    if not records.monthly_kwh:
        raise table.sheet.error(None, f"has no rows of {CLASSES[0]} or {CLASSES[1]} in {settings.zone}")


def _read_counts(table: Table, settings: _Settings, records: Records) -> None:
    counts = np.zeros(len(CLASSES))
    rows = zip(
        table.cells["profile_type"], table.cells["weather_zone"], _amounts(table, "records"), strict=True
    )
    for profile, zone, count in rows:
        if (kind := _class_of(profile + zone, settings.zone)) is not None:
            counts[kind] += np.nan_to_num(count)
    if not counts.any():
        raise table.sheet.error(None, f"counts no homes of {CLASSES[0]} or {CLASSES[1]} in {settings.zone}")
    records.class_counts = counts


def _read_intervals(table: Table, settings: _Settings, records: Records) -> None:
    stamps, kwh = (
        read_stamp_column(table, "interval_start", settings.date_order, None),
        _amounts(table, "kwh"),
    )
    times: Times = stamps.instants(stamps.wall, place(stamps.wall, ZONE).in_row_order())
    times, rows = np.unique(times, return_index=True)
    step = usual_step(times)
    hours, places, counts = np.unique(times - times % HOUR, return_inverse=True, return_counts=True)
    sums = np.bincount(places, kwh[rows])
    whole = (counts * step == HOUR) & ~np.isnan(sums)
    if not whole.any():
        raise table.sheet.error(
            None, "has no whole hour; it needs a row for each hour, or each equal part of one"
        )
    records.hourly_kwh = dict(zip(hours[whole].tolist(), sums[whole].tolist(), strict=True))


def _read_savings(table: Table, _: _Settings, records: Records) -> None:
    rows = zip(
        table.cells["utility"],
        _amounts(table, "residential_enrolled"),
        _amounts(table, "actual_mw"),
        strict=True,
    )
    for utility, enrolled, mw in rows:
        if enrolled >= _FEWEST_ENROLLED and mw > 0:
            records.savings_kw.setdefault(utility.strip(), []).append(1000 * mw / enrolled)


def _read_sessions(table: Table, settings: _Settings, records: Records) -> None:
    starts = read_stamp_column(table, "plugin_time", settings.date_order, None)
    ended = [row for row, cell in enumerate(table.cells["plugout_time"]) if not is_blank(cell)]
    hours, kwh = np.full(len(table.lines), np.nan), _amounts(table, "kwh")
    if not ended or np.isnan(kwh).all():
        raise table.sheet.error(None, "needs sessions that have an end, and their energy")
    ends = read_stamp_column(table.only(ended), "plugout_time", settings.date_order, None)
    hours[ended] = (ends.wall - starts.wall[ended]) / HOUR
    table.flag("plugout_time", hours < 0, "is before the session's start")
    records.sessions = Sessions(starts.seconds / HOUR, hours, kwh)


_READERS: dict[tuple[str, ...], Callable[[Table, _Settings, Records], None]] = {
    ("year", "month", "profile", "kwh"): _read_monthly,
    ("records", "profile_type", "weather_zone"): _read_counts,
    ("interval_start", "kwh"): _read_intervals,
    ("residential_enrolled", "actual_mw", "utility"): _read_savings,
    ("plugin_time", "plugout_time", "kwh"): _read_sessions,
}
"""Each kind of table is known by its columns."""


def files_in(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield the files that were named, and the tables in the folders that were."""
    for path in paths:
        found = (
            sorted(one for one in path.iterdir() if one.suffix.lower() in _SUFFIXES)
            if path.is_dir()
            else [path]
        )
        if not found:
            raise refusal(path, f"holds no {' or '.join(_SUFFIXES)} file")
        yield from found


def _table(path: Path) -> tuple[tuple[str, ...], Table]:
    sheets = open_sheets(path)
    for header in (header for sheet in sheets for header in headers(sheet)):
        for names in _READERS:
            if len(found := header.find({name: key(name) for name in names})) == len(names):
                if not (table := header.read(found).alone()).lines:
                    raise refusal(path, "has a header but no rows")
                return names, table
    kinds = "; ".join(map(listing, _READERS))
    raise refusal(
        path,
        f"is not evidence, which has one of these sets of columns: {kinds}. But {columns_seen(sheets[0])}",
    )


def read_records(paths: Sequence[Path], zone: str, date_order: DateOrder | None = None) -> Records:
    """Read the tables, of which there may be one of each kind. Raises InputError."""
    records, read = Records(), dict[tuple[str, ...], Path]()
    for path in files_in(paths):
        names, table = _table(path)
        if names in read:
            raise refusal(path, f"is the same kind of table as {read[names]}; name one of them")
        read[names] = path
        _READERS[names](table, _Settings(zone, date_order), records)
    if records.monthly_kwh and records.class_counts is None:
        monthly, counts, *_ = _READERS
        raise refusal(
            read[monthly], f"needs a table of the homes in each class too, with the columns {listing(counts)}"
        )
    return records
