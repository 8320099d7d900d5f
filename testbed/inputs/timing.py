"""Settles the clock of a table's rows, and turns their stamps into instants and intervals."""

import re
from dataclasses import dataclass, replace
from datetime import timezone
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.clocks import DAY, HOUR, DateOrder, Ints, Mask, place, standard_offset, usual_step
from testbed.inputs.layout import TableLayout
from testbed.inputs.stamps import CLOCK_COLUMNS, Stamps, read_ends, read_stamps, titled_offset
from testbed.inputs.table import Table, key, shown
from testbed.inputs.zones import FileClock, clocks_in_remark, clocks_in_title, read_clock

_QUARTER = HOUR // 4
_FLAGS = dict.fromkeys(("y", "yes", "true", "1"), True) | dict.fromkeys(("n", "no", "false", "0", ""), False)
_SET_CLOCK = "set `clock` to the file's own, as in `clock: utc` or `clock: America/New_York`"


@dataclass(frozen=True)
class DatedRows:
    """The rows of a table that have a readable time, and the clock that they are on."""

    layout: TableLayout
    table: Table
    stamps: Stamps
    """With an offset wherever the clock is a fixed one."""
    ends: Stamps | None
    """Where a column gives them."""
    zone: ZoneInfo
    """Of the stamps that have no offset."""
    basis: Literal["file", "setting", "source", "assumed"]
    """What settled the clock."""

    def only(self, rows: NDArray[np.intp]) -> "DatedRows":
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
    return _on_its_clock(rows, offset)


def _readable(table: Table, times: Table) -> NDArray[np.intp]:
    """The rows whose time was read. One that has none is a flaw of the next that has, or else of the last.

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
    """An offset in a cell or a title comes first, then the setting, a zone that the file names, and the source's."""
    layout, table = rows.layout, rows.table
    source, setting = layout.source, layout.settings.clock
    declared = read_clock(source.clock) if source and source.clock else None
    zone = declared if isinstance(declared, ZoneInfo) else rows.zone
    clock: FileClock | None = None
    offsets: float | NDArray[np.float64] | None = offset
    basis = rows.basis
    titled = not (setting and layout.kind == "usage")  # A meter's `clock` overrules its titles.
    if offset is None and titled:
        offsets = titled_offset(table)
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
    ends = rows.ends and rows.ends.by_default(titled_offset(table, ["until"]) if titled else None)
    return DatedRows(
        layout,
        table,
        rows.stamps.by_default(offsets),
        ends and ends.by_default(offsets),
        clock if isinstance(clock, ZoneInfo) else zone,
        basis,
    )


def _zone_column(table: Table) -> tuple[FileClock | None, NDArray[np.float64] | None]:
    """The one zone that a column names, or the offset that it gives each row."""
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
    """The clock that the titles of the times name, or else the lines above the table."""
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


def read_intervals(rows: DatedRows, fillers: Mask | None = None) -> tuple[Ints, Ints, NDArray[np.intp]]:
    """The starts and ends of one series' intervals, and the rows that they belong to.

    Rows in the hour that the clocks skip are left out. They are flaws, unless they are `fillers` with no value.
    """
    table, stamps, source = rows.table, rows.stamps, rows.layout.source
    lengths = _lengths(rows)
    irregular = source is not None and source.stamp == "start if hourly, else end" and lengths[0] < HOUR
    ending = rows.ends is None and (irregular or marks_ends(rows))
    wall = stamps.wall - lengths * ending
    if "quarter" in table.cells:
        wall, lengths = wall + (table.whole_numbers("quarter", 1, 4) - 1) * _QUARTER, lengths * 0 + _QUARTER
    local, skipped = _from_ends(rows, wall, lengths) if ending else _from_starts(rows, wall, lengths)
    local, skipped = _with_counted_hours(rows, wall, local, skipped & ~stamps.stated, ending)
    refuse_skipped(rows, skipped if fillers is None else skipped & ~fillers)
    starts = stamps.instants(wall, local)
    ends = starts + lengths
    if (long := (lengths > HOUR) & ~stamps.stated).any():
        ends[long] = place((wall + lengths)[long], rows.zone).before
    if irregular:
        starts, ends = _back_to_back(ends, int(lengths[0]))
        skipped |= starts == ends
    real = np.flatnonzero(~skipped)
    return starts[real], ends[real], real


def marks_ends(rows: DatedRows) -> bool:
    """A time starts its interval, unless its title or hours that run from 1 to 24 show that it ends it."""
    seconds = rows.stamps.seconds
    return "ending" in rows.table.cells or bool(seconds.min() > 0 and seconds.max() >= DAY)


def _lengths(rows: DatedRows) -> Ints:
    table, stamps, until = rows.table, rows.stamps, rows.ends
    wall, title = stamps.wall, key(table.titles.get("ending", ""))
    if until is None:
        hourly = bool(re.search("hour|^he$|^hr", title))
        broken = (stamps.seconds % HOUR != 0) | ((stamps.seconds == 0) & ("date" in table.cells))
        if (
            hourly and rows.layout.source and broken.any()
        ):  # Its day is in doubt, so it may be one of the run's.
            raise table.bad_cell("ending", broken.argmax(), "should be a whole hour from 01:00 to 24:00")
        hourly = hourly and not (wall % HOUR).any()
        if not (step := HOUR if hourly else usual_step(stamps.instants(wall, wall))):
            raise table.error(
                0, "one time does not show how long its value holds; add a row, or a column named end"
            )
        return np.full(len(wall), step)
    both = stamps.stated & until.stated
    lengths = np.where(
        both, until.instants(until.wall, wall) - stamps.instants(wall, wall), until.wall - wall
    )
    lengths = -(-lengths // 60) * 60
    lengths += 60 * (lengths % 300 == 240)  # Some files end a quarter of an hour at 00:14.
    # Across a change of the clocks, the end may be on the other clock.
    start, end = place(wall, rows.zone), place(wall + lengths, rows.zone)
    near = start.repeated | end.repeated | place(wall + lengths - HOUR, rows.zone).skipped
    usual = int(np.sort(lengths)[len(lengths) // 2])
    lengths[near & ~both & (np.abs(lengths - usual) == HOUR) & (usual <= HOUR)] = usual
    table.flag("until", lengths <= 0, "should be later than the start")
    return np.where(lengths > 0, lengths, max(usual, 60))


def _placed(rows: DatedRows, wall: Ints) -> tuple[Ints, Mask]:
    """Instants by the marks on the repeated hour, or else by the rows' order; and the times that are skipped."""
    placed, marks = place(wall, rows.zone), rows.stamps.repeated
    if "repeated" in rows.table.cells or marks.any():
        return np.where(marks & placed.repeated, placed.after, placed.before), placed.skipped
    return placed.in_row_order(), placed.skipped


def _from_starts(rows: DatedRows, wall: Ints, lengths: Ints) -> tuple[Ints, Mask]:
    # Smart Meter Texas starts the repeated hour with a row from 02:00, as the clock showed before, to 01:15.
    quarter_past = wall + lengths - HOUR
    if rows.ends is not None:
        late = rows.ends.wall == quarter_past
    else:  # The ends were deleted, so only the row next to it tells.
        late = ((np.roll(wall, 1) == quarter_past) | (np.roll(wall, -1) == quarter_past)) & (
            lengths == _QUARTER
        )
    before = place(wall - HOUR, rows.zone)
    late &= before.repeated & ~rows.stamps.repeated.any()
    local, skipped = _placed(rows, wall - HOUR * late)
    return np.where(late, before.after, local), skipped


def _from_ends(rows: DatedRows, wall: Ints, lengths: Ints) -> tuple[Ints, Mask]:
    """An interval that ends as the clocks change is named by the old clock in some files, and by the new in others."""
    local, skipped = _placed(rows, wall)
    by_end, end_skipped = _placed(rows, wall + lengths)
    by_end -= lengths
    if "quarter" not in rows.table.cells and len(np.unique(by_end[~end_skipped])) > len(
        np.unique(local[~skipped])
    ):
        return by_end, end_skipped
    early = place(wall, rows.zone).after
    free = skipped & ~np.isin(early, local[~skipped])
    return np.where(free, early, local), skipped & ~free


def _with_counted_hours(
    rows: DatedRows, wall: Ints, local: Ints, skipped: Mask, ending: bool
) -> tuple[Ints, Mask]:
    """Where the days of the clock changes have the hours 1 to 25 and 1 to 23, those are counted from midnight."""
    stamps = rows.stamps
    beyond = stamps.seconds > DAY
    for day in np.unique(stamps.days[beyond | skipped]).tolist() if ending else ():
        own = stamps.days == day
        midnight, following = place(np.array([day, day + 1]) * DAY, rows.zone).before
        if stamps.seconds[own].max() != following - midnight or stamps.stated[own].any():
            continue
        hours = stamps.seconds // HOUR
        if (
            own & beyond & (np.roll(hours, 1) == 2)
        ).any():  # Hour 25 stands in the place of the repeated hour.
            local = np.where(own & beyond, midnight + wall - day * DAY - 22 * HOUR, local)
        else:
            local = np.where(own, midnight + wall - day * DAY, local)
        skipped, beyond = skipped & ~own, beyond & ~own
    if beyond.any():
        column = next(name for name in CLOCK_COLUMNS if name in rows.table.cells)
        rows.table.flag(
            column, beyond, f"is past 24:00, but the clocks of {rows.zone} do not go back that day"
        )
    return local, skipped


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


def _back_to_back(ends: Ints, step: int) -> tuple[Ints, Ints]:
    """Intervals of whole minutes, each from the end before it. After a longer gap, one is `step` long."""
    distinct = np.unique(ends)
    previous = np.append(distinct[0] - step, distinct)[np.searchsorted(distinct, ends)]
    starts = np.where(ends - previous <= _QUARTER, previous, ends - step)
    return (starts + 30) // 60 * 60, (ends + 30) // 60 * 60
