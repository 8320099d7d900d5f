"""Turns the stamps of one series into intervals, across both changes of the clocks."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.cells import key
from testbed.inputs.clocks import DAY, HOUR, Ints, Mask, place, usual_step
from testbed.inputs.stamps import CLOCK_COLUMNS
from testbed.inputs.timing import DatedRows, of_one_series, refuse_skipped

_QUARTER = HOUR // 4


def read_intervals(rows: DatedRows, fillers: Mask | None = None) -> tuple[Ints, Ints, NDArray[np.intp]]:
    """Return the starts and ends of one series' intervals, and the rows that they belong to.

    Rows in the hour that the clocks skip are left out. They are flaws, unless they are `fillers` with no value.
    """
    rows, source = of_one_series(rows), rows.layout.source
    uneven = source is not None and source.stamp == "start if hourly, else end"
    if (
        not uneven and usual_step(rows.stamps.wall) >= 120
    ):  # A dispatch or a logger stamps a few seconds late.
        rows = replace(rows, stamps=rows.stamps._replace(seconds=(rows.stamps.seconds + 30) // 60 * 60))
    table, stamps, lengths = rows.table, rows.stamps, _lengths(rows)
    irregular = uneven and lengths[0] < HOUR
    ending = rows.ends is None and (irregular or marks_ends(rows))
    wall = stamps.wall - lengths * ending
    if "quarter" in table.cells:
        wall, lengths = wall + (table.whole_numbers("quarter", 1, 4) - 1) * _QUARTER, lengths * 0 + _QUARTER
    local, skipped = _from_ends(rows, wall, lengths) if ending else _from_starts(rows, wall, lengths)
    local, skipped = _with_counted_hours(rows, wall, lengths, local, skipped & ~stamps.stated)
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
    """Return whether the stamps end their intervals, as a title or hours that run from 1 to 24 show."""
    seconds = rows.stamps.seconds
    return "ending" in rows.table.cells or bool(seconds.min() > 0 and seconds.max() >= DAY)


def _lengths(rows: DatedRows) -> Ints:
    """Return each interval's seconds: up to its stated end, or else the usual step between stamps."""
    table, stamps, until = rows.table, rows.stamps, rows.ends
    wall, title = stamps.wall, key(table.titles.get("ending", ""))
    if until is None:
        hourly = bool(re.search("hour|^he$|^hr", title))
        if hourly and rows.layout.source:
            broken = (stamps.seconds % HOUR != 0) | ((stamps.seconds == 0) & ("date" in table.cells))
            table.flag("ending", broken, "should be a whole hour from 01:00 to 24:00")
        else:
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
    """Return the instants of clock times, and which of them the clocks skip.

    Marks tell the two passes of the repeated hour apart, or failing those the order of the rows.
    """
    placed, marks = place(wall, rows.zone), rows.stamps.repeated
    if "repeated" in rows.table.cells or marks.any():
        return np.where(marks & placed.repeated, placed.after, placed.before), placed.skipped
    return placed.in_row_order(), placed.skipped


def _from_starts(rows: DatedRows, wall: Ints, lengths: Ints) -> tuple[Ints, Mask]:
    """Place intervals whose stamps are their starts. Returns the instants and the skipped rows."""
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
    """Place intervals whose stamps are their ends. Returns the starts and the skipped rows.

    The hour that ends as the clocks go forward is 02:00 in some files and 03:00 in others. The naming that gives more
    rows an instant of their own is the file's.
    """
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
    rows: DatedRows, wall: Ints, lengths: Ints, local: Ints, skipped: Mask
) -> tuple[Ints, Mask]:
    """Place the days whose hours run 1 to 25 in autumn or 1 to 23 in spring, by counting from midnight."""
    stamps = rows.stamps
    beyond = stamps.seconds > DAY
    for day in np.unique(stamps.days[beyond | skipped]).tolist():
        own = stamps.days == day
        midnight, following = place(np.array([day, day + 1]) * DAY, rows.zone).before
        if (wall + lengths)[own].max() - day * DAY != following - midnight or stamps.stated[own].any():
            continue
        hours = stamps.seconds // HOUR
        in_place_of_repeat = own & beyond & (np.roll(hours, 1) == 2)  # Hour 25 follows hour 2.
        if in_place_of_repeat.any():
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


def _back_to_back(ends: Ints, step: int) -> tuple[Ints, Ints]:
    """Start each interval at the end before it, in whole minutes. After a long gap, one is `step` long."""
    distinct = np.unique(ends)
    previous = np.append(distinct[0] - step, distinct)[np.searchsorted(distinct, ends)]
    starts = np.where(ends - previous <= _QUARTER, previous, ends - step)
    return (starts + 30) // 60 * 60, (ends + 30) // 60 * 60
