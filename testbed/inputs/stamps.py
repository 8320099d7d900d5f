"""Finds the columns that date a table's rows, and reads them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.cells import key, shown
from testbed.inputs.clocks import DAY, HOUR, DateOrder, Ints
from testbed.inputs.dates import FIRST_YEAR, LAST_YEAR, is_stamp, read_date, read_time, split_stamp
from testbed.inputs.header import Header
from testbed.inputs.table import Table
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
"""The usual titles of times. `ending` dates a row by its end, and `until` ends the interval that `time` starts."""
CLOCK_COLUMNS = ("time", "ending", "hour")
_ENDS = re.compile(r"(?<![a-z])(end(s|ing)?|he)(?![a-z])", re.IGNORECASE)
_REPEAT_MARK = re.compile(r"(?<=\d)\s?([xX*]|DST)\s*$")
"""The second of the autumn's two hours with one name: ISO New England's `02X`, ERCOT's `02:00 DST`, or `2*`."""
_RANGE = re.compile(r"(.*?[\dm.])(\s*(?:[-\N{EN DASH}]|to)\s*)(\d.*)", re.IGNORECASE)
_INTERVALS_A_DAY = (48, 96, 288)
_EPOCH = date(1970, 1, 1).toordinal()


class Stamps(NamedTuple):
    """The dates and times of a table's rows, as they are written."""

    days: Ints
    """Days since 1970."""
    seconds: Ints
    """Seconds into the day."""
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
        """Which rows have an offset from UTC."""
        return ~np.isnan(self.offsets)

    def only(self, rows: NDArray[np.intp]) -> "Stamps":
        """Return the stamps of these rows."""
        return Stamps(self.days[rows], self.seconds[rows], self.offsets[rows], self.repeated[rows])

    def by_default(self, offset: float | NDArray[np.float64] | None) -> "Stamps":
        """Give this offset to the stamps that state none."""
        return self if offset is None else self._replace(offsets=np.where(self.stated, self.offsets, offset))

    def with_closing_midnights(self) -> "Stamps":
        """Read 0:00 as 24:00 where it follows the rest of its date, as it does when a spreadsheet has saved 24:00."""
        same_day = np.diff(self.days, prepend=self.days[0] - 1) == 0
        midnight = self.seconds == 0
        seconds = np.where(midnight, DAY, self.seconds)
        in_order = (np.diff(seconds, prepend=0)[same_day] >= -HOUR).all()
        closing = (same_day & (np.roll(self.seconds, 1) > DAY // 2))[midnight].all()
        return self._replace(seconds=seconds) if in_order and closing else self

    def instants(self, wall: Ints, otherwise: Ints) -> Ints:
        """Return each row's Unix time: `wall` by the offset that the row states, or else `otherwise`."""
        return np.where(self.stated, wall - np.nan_to_num(self.offsets).astype(np.int64), otherwise)


def says_end(title: str) -> bool:
    """Return whether a title says that its times end their intervals."""
    return bool(_ENDS.search(without_clock(title)) or re.fullmatch(_TITLES["ending"], key(title)))


def time_columns(
    header: Header, given: Mapping[str, int] | None = None, taken: Collection[int] = ()
) -> dict[str, int]:
    """Find the columns that date a row, under the names that `read_stamps` takes. Empty if there are none.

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
    stamped = [column for column in free if holds_stamps(header, column)]
    if starts := [column for column in stamped if not says_end(header.titles[column])]:
        return {"time": starts[0]} | ({"until": found["until"]} if "until" in found else {})
    return {"ending": stamped[0]} if stamped else {}


def holds_stamps(header: Header, column: int) -> bool:
    """Return whether a column starts with a date and time. In one with no title, a date is enough."""
    cell = header.first_cell(column)
    if not header.keys[column]:
        return is_stamp(cell) or bool(re.match(r"\d+[-/.]\d+[-/.]\d", cell))
    return is_stamp(cell)


def is_time_title(title: str) -> bool:
    """Return whether a title is one of the usual ones for a date or a time, or says that it is in UTC."""
    name = key(without_clock(title))
    return any(map(is_offset, clocks_in_title(title))) or any(
        re.fullmatch(one, name) for one in _TITLES.values()
    )


def _in_utc(header: Header, column: int) -> bool:
    return any(map(is_offset, clocks_in_title(header.titles[column])))


def titled_offset(table: Table, columns: Sequence[str], *, strict: bool) -> int | None:
    """Return the seconds east of UTC that a title of the times gives, as `Date Time, GMT-05:00` does.

    An offset that cannot be read is refused if `strict`, and is otherwise passed over.
    """
    for title in [table.heading(column) for column in columns if column in table.titles]:
        for name in filter(is_offset, clocks_in_title(title)):
            if time := read_time("0:00z" + name[3:].replace(" ", "").lstrip("_")):
                return int(time[1])
            if strict:
                message = (
                    f"the column {shown(title)} gives no offset from UTC; set one, as in `clock: UTC-05:00`"
                )
                raise table.sheet.error(None, message)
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
    """Read days since 1970 from the columns `year`, `month` and `day`."""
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
    """Read dates as days since 1970, with one order of day and month for the whole column."""
    readings = {text: days for text in dict.fromkeys(texts) if (days := read_date(text))}
    table.flag(column, [text not in readings for text in texts], "is not a date, such as 2023-08-01 15:00")
    possible = _orders_that_fit(table, column, texts, readings, order)
    readings = {text: days for text, days in readings.items() if possible[0] in days}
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


def _orders_that_fit(
    table: Table,
    column: str,
    texts: list[str],
    readings: Mapping[str, Mapping[DateOrder, date]],
    order: DateOrder | None,
) -> list[DateOrder]:
    """Return the orders of day and month that the dates allow.

    A stray date in the other order is a flaw of its row. More of them put the whole column in doubt.
    """
    telling = Counter(next(iter(days)) for days in readings.values() if len(days) == 1)
    if not telling:
        return [order] if order else ["month-first", "day-first"]
    chosen = order or telling.most_common(1)[0][0]
    strays = np.array([chosen not in readings.get(text, [chosen]) for text in texts])
    message = f"is not {chosen}, as {'`date_order` says' if order else 'the other dates are'}"
    if 4 * telling[chosen] < 3 * telling.total():
        raise table.bad_cell(column, strays.argmax(), message)
    table.flag(column, strays, message)
    return [chosen]


def reads_either_way(cells: Iterable[str]) -> bool:
    """Return whether every date is also one with its day and month swapped, and some then change."""
    readings = [read_date(split_stamp(cell)[0]) for cell in set(cells)]
    return all(len(days) == 2 for days in readings) and any(len(set(days.values())) == 2 for days in readings)


def _consecutive(days: set[date]) -> bool:
    return (max(days) - min(days)).days < len(days)


def _as_times_of_day(texts: list[str]) -> list[str]:
    """Respell a column's distinct times, where only the whole column shows what they mean.

    `14:00-15:00` is a range, and not an offset, if what follows the dash keeps changing. Whole numbers are hours,
    unless they run like 15, 30, 45, 100 or count the 48, 96 or 288 intervals of a day.
    """
    ranges = {text: found for text in texts if (found := _RANGE.fullmatch(text))}
    changing = len({found[3] for found in ranges.values()}) > 4
    starts = {text: found[1] for text, found in ranges.items() if changing or not found[2].endswith("-")}
    numbers = {text: int(text) for text in texts if re.fullmatch("[0-9]{1,4}", text)}
    last = max(numbers.values(), default=0)
    for count in _INTERVALS_A_DAY:
        if count - 1 <= last <= count * 25 // 24 and len(numbers) > 0.9 * count:
            starts |= {text: "{}:{:02}".format(*divmod(n * 1440 // count, 60)) for text, n in numbers.items()}
            break
    else:
        if 2 * sum(number >= 100 for number in numbers.values()) > len(numbers):
            starts |= {text: text.zfill(4) for text in numbers}
    return [starts.get(text, text) for text in texts]


def _with_times(days: Ints, table: Table, column: str, texts: Sequence[str], latest: int = DAY) -> Stamps:
    """Read times of day, with their offsets and their marks of the repeated hour, and join them to days."""
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    plain = _as_times_of_day([_REPEAT_MARK.sub("", text).strip() for text in places])
    times = [read_time(text, latest) or (-1, np.nan) for text in plain]
    marked = np.array([bool(_REPEAT_MARK.search(text)) for text in places], np.bool_)
    rows = [places[text] for text in texts]
    seconds, offsets = np.array(times).reshape(-1, 2)[rows].T
    table.flag(column, seconds < 0, "does not give a time from 00:00 to 24:00")
    return Stamps(days, seconds.astype(np.int64), offsets, marked[rows])
