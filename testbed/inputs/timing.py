"""Reads the stamps of a table's rows, and settles the clock that they are on."""

import re
from dataclasses import dataclass, replace
from datetime import timezone
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.cells import key, shown
from testbed.inputs.clocks import DAY, HOUR, DateOrder, Mask, place, standard_offset
from testbed.inputs.layout import TableLayout
from testbed.inputs.stamps import CLOCK_COLUMNS, Stamps, read_ends, read_stamps, titled_offset
from testbed.inputs.table import Table
from testbed.inputs.zones import FileClock, clocks_in_remark, clocks_in_title, read_clock

_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(("n", "no", "false", "0", ""), False)
_SET_CLOCK = "set `clock` to the file's own, as in `clock: utc` or `clock: America/New_York`"


@dataclass(frozen=True)
class DatedRows:
    """The rows of a table that have a readable time, and the clock that they are on."""

    layout: TableLayout
    table: Table
    stamps: Stamps
    """The rows' times, with an offset wherever the clock is a fixed one."""
    ends: Stamps | None
    """The ends of the intervals, where a column gives them."""
    zone: ZoneInfo
    """The zone of the stamps that have no offset."""
    basis: Literal["file", "setting", "source", "assumed"]
    """What settled the clock."""

    def only(self, rows: NDArray[np.intp]) -> "DatedRows":
        """Return these rows."""
        ends = None if self.ends is None else self.ends.only(rows)
        return replace(self, table=self.table.only(rows.tolist()), stamps=self.stamps.only(rows), ends=ends)


def read_times(layout: TableLayout, table: Table, offset: int | None = None) -> DatedRows:
    """Read the stamps of a table that has rows. `offset` is one that the lines above it give."""
    source, order = layout.source, layout.settings.date_order
    says = (source and source.month_first) or "mmdd" in key(table.titles.get("date", ""))
    usual: DateOrder | None = "month-first" if says else None
    times = replace(table, flaws={})
    stamps = read_stamps(times, order, usual, DAY if layout.kind == "weather" else DAY + HOUR)
    ends = read_ends(times, stamps, order, usual) if "until" in table.cells else None
    if "repeated" in table.cells:
        flags = [_FLAGS.get(cell.strip().lower()) for cell in table.cells["repeated"]]
        table.flag("repeated", [flag is None for flag in flags], "should be Y or N")
        stamps = stamps._replace(repeated=np.array(flags, np.bool_))
    rows = DatedRows(layout, table, stamps, ends, layout.settings.zone, "file")
    if times.flaws:
        rows = rows.only(_readable(table, times))
    return _with_repeats_marked(_on_its_clock(rows, offset))


def _with_repeats_marked(rows: DatedRows) -> DatedRows:
    """Turn marks of daylight saving into marks of the repeated hour.

    ERCOT's `DST` marks only the hour's second pass. Where it marks other days, it means summer time, and the second
    pass is the one without it.
    """
    stamps = rows.stamps
    days = stamps.days[stamps.repeated]
    lengths = place((days + 1) * DAY, rows.zone).before - place(days * DAY, rows.zone).before
    if 2 * (lengths > DAY).sum() >= len(days):
        return rows
    return replace(rows, stamps=stamps._replace(repeated=~stamps.repeated))


def of_one_series(rows: DatedRows) -> DatedRows:
    """Finish the stamps of one point, station or meter. Refuses rows that have a date and need a time too."""
    stamps, table = rows.stamps, rows.table
    untimed = table.cells.keys().isdisjoint(CLOCK_COLUMNS) and not stamps.seconds.any()
    if untimed and len(stamps.days) >= 12 * len(np.unique(stamps.days)):
        raise rows.layout.error(
            "has many rows for each date, and no known column for their time of day; set `columns: {time: TITLE}`"
        )
    return rows if rows.ends else replace(rows, stamps=stamps.with_closing_midnights())


def _readable(table: Table, times: Table) -> NDArray[np.intp]:
    """Return the rows whose time was read. An unread one becomes a flaw of the next row, or else of the last.

    A row with no digit where its date should be is a remark, if it has no values or ends the table.
    """
    assert table.flaws is not None
    assert times.flaws is not None
    bad = times.flawed
    if bad.all():
        times.refuse_flaws(bad)
    good, (dates, *others) = np.flatnonzero(~bad), table.cells.values()
    for row in np.flatnonzero(bad).tolist():
        has_values = any(re.search(r"\d", column[row]) for column in others)
        if dates[row].strip()[:1].isdigit() or (has_values and row < good[-1]):
            neighbour = good[min(int(np.searchsorted(good, row)), len(good) - 1)]
            table.flaws.setdefault(table.lines[neighbour], times.flaws[table.lines[row]])
    return good


def _on_its_clock(rows: DatedRows, offset: int | None) -> DatedRows:
    """Settle the clock: by an offset in a cell or a title, the setting, a zone that the file names, or the source."""
    layout, table = rows.layout, rows.table
    source, setting = layout.source, layout.settings.clock
    declared = read_clock(source.clock) if source and source.clock else None
    zone = declared if isinstance(declared, ZoneInfo) else rows.zone
    clock: FileClock | None = None
    offsets: float | NDArray[np.float64] | None = offset
    basis = rows.basis
    titled = not (setting and layout.kind == "usage")  # A meter's `clock` overrules its titles.
    if offset is None and titled:
        offsets = titled_offset(table, (*CLOCK_COLUMNS, "date", "until"), strict=not setting)
    if offsets is None and not rows.stamps.stated.all():
        if setting:
            clock, basis = read_clock(setting), "setting"
        elif "timezone" in table.cells and any(table.cells["timezone"]):
            clock, offsets = _zone_column(table)
        elif (clock := _named_clock(layout, table)) is None:
            clock, basis = declared, "source" if declared else "assumed"
    if clock == "standard":
        offsets = standard_offset(zone, int(np.median(rows.stamps.wall)))
    elif isinstance(clock, timezone):
        offsets = clock.utcoffset(None).total_seconds()
    ends = rows.ends and rows.ends.by_default(
        titled_offset(table, ["until"], strict=not setting) if titled else None
    )
    return DatedRows(
        layout,
        table,
        rows.stamps.by_default(offsets),
        ends and ends.by_default(offsets),
        clock if isinstance(clock, ZoneInfo) else zone,
        basis,
    )


def _zone_column(table: Table) -> tuple[FileClock | None, NDArray[np.float64] | None]:
    """Return the one zone that a column names, or the offset that it gives each row."""
    cells = table.cells["timezone"]
    clocks = {cell: read_clock(cell) for cell in dict.fromkeys(cells) if cell.strip()}
    offsets = {
        cell: one.utcoffset(None).total_seconds() for cell, one in clocks.items() if isinstance(one, timezone)
    }
    if len(set(clocks.values())) == 1 and None not in clocks.values():
        return next(iter(clocks.values())), None
    if not offsets:
        raise table.bad_cell("timezone", 0, f"does not name the one zone of every row; {_SET_CLOCK}")
    table.flag("timezone", [cell not in offsets for cell in cells], f"is no offset from UTC; {_SET_CLOCK}")
    return None, np.array([offsets.get(cell, next(iter(offsets.values()))) for cell in cells])


def _named_clock(layout: TableLayout, table: Table) -> FileClock | None:
    """Return the clock that the titles of the times name, or else the lines above the table."""
    header = layout.header
    titles = (table.heading(column) for column in (*CLOCK_COLUMNS, "date") if column in table.titles)
    names = (
        [name for title in titles for name in clocks_in_title(title)]
        or [name for name in [header.fact("timezone|tz|utcoffset")] if read_clock(name)]
        or [name for remark in header.remarks for name in clocks_in_remark(remark)]
        or list(filter(None, [header.fact("timezone|tz|utcoffset")]))
    )
    clocks = {read_clock(name) for name in names}
    if len(clocks) > 1:
        clocks.discard("standard")
    if len(clocks) > 1 or None in clocks:
        raise layout.error(
            f"gives its clock as {listing(map(shown, names))}, which leaves it open; {_SET_CLOCK}"
        )
    return clocks.pop() if clocks else None


def refuse_skipped(rows: DatedRows, skipped: Mask) -> None:
    """Refuse times that the clocks skip.

    On a clock that was only assumed, one such time puts every row in doubt. On a known clock, it is one flawed row.
    """
    message = (
        f"is a time that the clocks of {rows.zone} skip; if the file has no daylight saving, "
        "set `clock: standard` or `clock: utc`"
    )
    column = next(name for name in (*CLOCK_COLUMNS, "date") if name in rows.table.cells)
    if rows.basis == "assumed" and skipped.any():
        raise rows.table.bad_cell(column, skipped.argmax(), f"{message}, and otherwise `clock: local`")
    rows.table.flag(column, skipped, message)
