"""Finds the columns that date a table's rows, and reads them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.clocks import DAY, DateOrder, Ints
from testbed.inputs.dates import FIRST_YEAR, LAST_YEAR, is_stamp, read_date, read_time, split_stamp
from testbed.inputs.table import Header, Table, key, shown
from testbed.inputs.zones import clocks_in_title, is_offset, without_clock

_LOCAL = r"(local|0+)?"
_FORMAT = r"[ymdh]*"
_WHEN = r"(date)?(time(stamp)?)?"
_TITLES = {
    "date": rf"((delivery|oper|operating|usage|read|reading|start)(date|day)|{_LOCAL}date){_LOCAL}{_FORMAT}",
    "time": (
        rf"{_LOCAL}((interval|period|usage|hour|{_WHEN})(start(s|ing)?|begin(s|ning)?)((date)?time)?"
        rf"|(date(and)?|valid|obs|observation)?time(stamp)?|valid|when|ts|dt|epoch|unixtime|from)"
        rf"(iso8601)?{_LOCAL}{_FORMAT}"
    ),
    "ending": rf"(hour|hr|interval|period|usage|{_WHEN})end(s|ing)?((date)?time)?{_LOCAL}|he|deliveryhour",
    "until": rf"(interval|period|usage|{_WHEN})end(s|ing)?((date)?time)?{_LOCAL}|to|until",
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "hour": "hour|hr",
    "minute": "minute",
}
"""`ending` dates a row by the end of its interval. `until` ends the interval that `time` starts."""
CLOCK_COLUMNS = ("time", "ending", "hour")
_ENDS = re.compile(r"(?<![a-z])(end(s|ing)?|he)(?![a-z])", re.IGNORECASE)
_REPEAT_MARK = re.compile(r"(?<=\d)\s?([xX*]|DST)\s*$")
"""The second of the autumn's two hours with one name: ISO New England's `02X`, ERCOT's `02:00 DST`, or `2*`."""
_EPOCH = date(1970, 1, 1).toordinal()


class Stamps(NamedTuple):
    """The dates and times of a table's rows, as they are written."""

    days: Ints
    """Since 1970."""
    seconds: Ints
    """Into the day."""
    offsets: NDArray[np.float64]
    """Seconds east of UTC, or NaN where that is not stated."""
    repeated: NDArray[np.bool_]
    """Whether the time is marked as the second pass of the hour that the clocks repeat."""

    @property
    def wall(self) -> Ints:
        """What the clock showed, counted like Unix time."""
        return self.days * DAY + self.seconds

    @property
    def stated(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.offsets)

    def only(self, rows: NDArray[np.intp]) -> "Stamps":
        return Stamps(self.days[rows], self.seconds[rows], self.offsets[rows], self.repeated[rows])

    def by_default(self, offset: float | NDArray[np.float64] | None) -> "Stamps":
        """The same stamps, with this offset wherever a cell states none."""
        return self if offset is None else self._replace(offsets=np.where(self.stated, self.offsets, offset))

    def instants(self, wall: Ints, otherwise: Ints) -> Ints:
        """Unix time for each row: `wall` by the offset that the row states, or else `otherwise`."""
        return np.where(self.stated, wall - np.nan_to_num(self.offsets).astype(np.int64), otherwise)


def says_end(title: str) -> bool:
    """Whether a title says that its times end their intervals."""
    return bool(_ENDS.search(without_clock(title)) or re.fullmatch(_TITLES["ending"], key(title)))


def time_columns(
    header: Header, given: Mapping[str, int] | None = None, taken: Collection[int] = ()
) -> dict[str, int]:
    """The columns that date a row, under the names that `read_stamps` takes. Empty if there are none.

    `given` are those that are settled already, and `taken` those that hold something else.
    """
    given = dict(given or {})
    free = [column for column in range(len(header.titles)) if column not in {*taken, *given.values()}]
    # Where the same stamps are given on several clocks, those in UTC have no repeated hour.
    free.sort(key=lambda column: not (_in_utc(header, column) and is_stamp(header.first_cell(column))))
    keys = {column: key(without_clock(header.titles[column])) for column in free}
    found = {
        name: matching[0]
        for name, pattern in _TITLES.items()
        if (matching := [column for column in free if re.fullmatch(pattern, keys[column])])
    } | given
    among = given if given.keys() & set(CLOCK_COLUMNS) else found
    if "until" in given and among.keys().isdisjoint(CLOCK_COLUMNS):
        among = {"ending": given["until"]}
    clock = dict([(name, among[name]) for name in CLOCK_COLUMNS if name in among][:1])
    if "hour" in clock and "minute" in found:
        clock["minute"] = found["minute"]
    end = {"until": found["until"]} if "until" in found and clock.keys() & {"time", "hour"} else {}
    if clock and "minute" not in clock and is_stamp(header.first_cell(*clock.values())):
        return clock | end
    if clock and {"year", "month", "day"} <= found.keys():
        return {name: found[name] for name in ("year", "month", "day")} | clock | end
    if (day := found.get("date", found.get("day"))) is not None:
        return {"date": day} | clock | end
    if "time" in clock or "ending" in clock:
        return clock | end
    for column in [column for column in free if holds_stamps(header, column)]:
        if not says_end(header.titles[column]):
            return {"time": column} | ({"until": found["until"]} if "until" in found else {})
        clock = {"ending": column}
    return {} if "hour" in clock else clock


def holds_stamps(header: Header, column: int) -> bool:
    """Whether a column's first cell is plainly a date and time, or with no title a date."""
    cell = header.first_cell(column)
    if not header.keys[column]:
        return is_stamp(cell) or bool(re.match(r"\d+[-/.]\d+[-/.]\d", cell))
    return is_stamp(cell)


def is_time_title(title: str) -> bool:
    """Whether a title is one of the usual ones for a date or a time, or says that it is in UTC."""
    name = key(without_clock(title))
    return any(map(is_offset, clocks_in_title(title))) or any(
        re.fullmatch(one, name) for one in _TITLES.values()
    )


def _in_utc(header: Header, column: int) -> bool:
    return any(map(is_offset, clocks_in_title(header.titles[column])))


def titled_offset(table: Table, columns: Sequence[str] = (*CLOCK_COLUMNS, "date", "until")) -> int | None:
    """Seconds east of UTC, if the header of the times says, as in `time (UTC)` or `Date Time, GMT-05:00`."""
    for title in [table.heading(column) for column in columns if column in table.titles]:
        for name in filter(is_offset, clocks_in_title(title)):
            if (time := read_time("0:00z" + name[3:].replace(" ", "").lstrip("_"))) is None:
                message = f"the column {shown(title)} gives no offset from UTC; write it as UTC-05:00"
                raise table.sheet.error(None, message)
            return int(time[1])
    return None


def read_stamps(
    table: Table, order: DateOrder | None, usual: DateOrder | None = None, latest: int = DAY
) -> Stamps:
    """Read the rows' dates and times. `latest` is the last time that a column of times of day may hold.

    `order` is the user's setting and `usual` the format's habit. What the dates show beats the habit.
    """
    clock = next((name for name in CLOCK_COLUMNS if name in table.cells), None)
    if "year" in table.cells:
        days = _calendar_days(table)
    elif "date" in table.cells and clock:
        days = read_stamp_column(table, "date", order, usual).days
    else:
        return read_stamp_column(table, clock or "date", order, usual)
    assert clock
    stamps = _with_times(days, table, clock, table.cells[clock], latest)
    if "minute" in table.cells:
        return stamps._replace(seconds=stamps.seconds + 60 * table.whole_numbers("minute", 0, 60))
    return stamps


def read_ends(table: Table, starts: Stamps, order: DateOrder | None, usual: DateOrder | None) -> Stamps:
    """Read the column `until`. A time of day in it is on the day of its start, or is the midnight after."""
    cells = table.cells["until"]
    if not any(read_time(cell) for cell in cells[:3]):
        return read_stamp_column(table, "until", order, usual)
    ends = _with_times(starts.days, table, "until", cells)
    return ends._replace(days=ends.days + (ends.seconds == 0))


def _calendar_days(table: Table) -> Ints:
    """Days since 1970, from the columns `year`, `month` and `day`."""
    years = table.whole_numbers("year", FIRST_YEAR, LAST_YEAR)
    months = ((years - 1970) * 12 + table.whole_numbers("month", 1, 12) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (table.whole_numbers("day", 1, 31) - 1)
    table.flag("day", days.astype("datetime64[M]") != months, "is not a day of that month")
    return np.asarray(days.astype(np.int64))


def read_stamp_column(table: Table, column: str, order: DateOrder | None, usual: DateOrder | None) -> Stamps:
    """Read a column whose cells hold a date, and perhaps a time and an offset."""
    parts = {cell: split_stamp(cell) for cell in set(table.cells[column])}
    dates = [parts[cell][0] for cell in table.cells[column]]
    times = [parts[cell][1] or "0" for cell in table.cells[column]]
    return _with_times(_days(table, column, dates, order, usual), table, column, times)


def _days(
    table: Table, column: str, texts: list[str], order: DateOrder | None, usual: DateOrder | None
) -> Ints:
    """Days since 1970, with one order of day and month for the whole column."""
    readings = {text: days for text in dict.fromkeys(texts) if (days := read_date(text))}
    table.flag(column, [text not in readings for text in texts], "is not a date, such as 2023-08-01 15:00")
    possible: list[DateOrder] = [order] if order else ["month-first", "day-first"]
    for text, days in readings.items():
        if not (left := [each for each in possible if each in days]):
            reason = "`date_order` says" if order else "the dates above it are"
            raise table.bad_cell(column, texts.index(text), f"is not {possible[0]}, as {reason}")
        possible = left
    doubtful = [text for text, days in readings.items() if len(set(days.values())) > 1]
    if doubtful and len(possible) > 1:
        # Rows run from one day to the next, which the wrong order turns into leaps of a month.
        running = [each for each in possible if _consecutive({days[each] for days in readings.values()})]
        if len(running) == 1:
            possible = running
        elif "." in doubtful[0]:
            possible = ["day-first"]
        elif usual:
            possible = [usual]
        else:
            meanings = (
                f"`date_order: {each}` for {day:%d %B}" for each, day in readings[doubtful[0]].items()
            )
            message = f"could have its month or its day first; set {' or '.join(meanings)}"
            raise table.bad_cell(column, texts.index(doubtful[0]), message)
    chosen = {text: days[possible[0]].toordinal() - _EPOCH for text, days in readings.items()}
    return np.array([chosen.get(text, 0) for text in texts], dtype=np.int64)


def reads_either_way(cells: Iterable[str]) -> bool:
    """Whether every date stands with its day and month swapped, and some then change."""
    readings = [read_date(split_stamp(cell)[0]) for cell in set(cells)]
    return all(len(days) == 2 for days in readings) and any(len(set(days.values())) == 2 for days in readings)


def _consecutive(days: set[date]) -> bool:
    return (max(days) - min(days)).days < len(days)


def _with_times(days: Ints, table: Table, column: str, texts: Sequence[str], latest: int = DAY) -> Stamps:
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    times = [read_time(_REPEAT_MARK.sub("", text), latest) or (-1, np.nan) for text in places]
    marked = np.array([bool(_REPEAT_MARK.search(text)) for text in places], np.bool_)
    rows = [places[text] for text in texts]
    seconds, offsets = np.array(times).reshape(-1, 2)[rows].T
    table.flag(column, seconds < 0, "does not give a time from 00:00 to 24:00")
    return Stamps(days, seconds.astype(np.int64), offsets, marked[rows])
