"""Reads the dates and times of a table, however they are spelt and spread over columns."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.clocks import DAY, HOUR, DateOrder
from testbed.inputs.table import Header, Table, shown

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
FIRST_YEAR, LAST_YEAR = 1900, 2200

_CLOCK_NAME = r"((utc|gmt)\d*|local|lst|standard)?"
_FORMAT = r"[ymdh]*"
_NAMES = {
    "date": rf"((delivery|oper|operating|usage|read|reading|start)(date|day)|(local|utc)?date){_CLOCK_NAME}{_FORMAT}",
    "time": (
        rf"{_CLOCK_NAME}((interval|period|usage)?start(s|(date)?time)?|(date(and)?|valid|obs|observation)?time(stamp)?"
        rf"|valid|when|ts|dt|epoch|unixtime|from|hourbeginning)(iso8601)?{_CLOCK_NAME}{_FORMAT}"
    ),
    "ending": rf"(hour|interval|period)end(ing)?{_CLOCK_NAME}|he|deliveryhour|end(s|time)?{_CLOCK_NAME}",
    "year": "year|yr",
    "month": "month|mo",
    "day": "day|dy",
    "hour": "hour|hr",
    "minute": "minute",
}
UNTIL = r"(interval|period|usage)?end(s|ing|(date)?time)?((utc|gmt)\d*|local)?|to|until"
"""The title of a column that ends the interval which another starts."""
_CLOCKS: tuple[str, ...] = ("time", "ending", "hour")
_TITLED_OFFSET = re.compile(r"(?:utc|gmt)[\s_]*([+-]\s*\d[\d:._]*|0*[1-9][\d:._]*+(?![a-z]))?")
"""An offset that has lost its sign is matched too, to be refused."""
_TIME_STARTS = re.compile(r"(?:T|[\s,_]\s?)(?=\d\d?(?::\d\d|\s?[AaPp][Mm])|(?<=T)\d\d)")
_TIME = re.compile(
    r"(\d\d?)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt|[ecmp][sd]t)?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
)
_STANDARD_HOURS = {"e": -5, "c": -6, "m": -7, "p": -8}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_NUMBER = re.compile(r"\d{1,13}([.,]\d+)?")
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_OF_EPOCH = 25569


class Stamps(NamedTuple):
    days: NDArray[np.int64]
    """Since 1970."""
    seconds: NDArray[np.int64]
    """Into the day, up to 24:00."""
    offsets: NDArray[np.float64]
    """Seconds east of UTC, or NaN where the cell does not say."""

    @property
    def wall(self) -> NDArray[np.int64]:
        """What the clock showed, counted like Unix time."""
        return self.days * DAY + self.seconds

    @property
    def stated(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.offsets)

    def by_default(self, offset: int | None) -> "Stamps":
        """With this offset wherever a cell states none."""
        return self if offset is None else self._replace(offsets=np.where(self.stated, self.offsets, offset))

    def instants(self, wall: NDArray[np.int64], otherwise: NDArray[np.int64]) -> NDArray[np.int64]:
        """Unix time for each row: `wall` by the offset that the row states, or else `otherwise`."""
        return np.where(self.stated, wall - np.nan_to_num(self.offsets).astype(np.int64), otherwise)


def time_columns(header: Header) -> dict[str, int]:
    """The columns that date a row, under the names that `read_stamps` takes. Empty if there are none.

    The time of day, or the whole stamp, is under `ending` where its title says that it ends an interval.
    """
    found = header.find(_NAMES)
    clock = dict([(name, found[name]) for name in _CLOCKS if name in found][:1])
    if "hour" in clock and "minute" in found:
        clock["minute"] = found["minute"]
    if clock and "minute" not in clock and _is_stamp(header, *clock.values()):
        return clock
    if clock and {"year", "month", "day"} <= found.keys():
        return {name: found[name] for name in ("year", "month", "day")} | clock
    if (day := found.get("date", found.get("day"))) is not None:
        return {"date": day} | clock
    if "time" in clock or "ending" in clock:
        return clock
    # An unknown or empty title will do, over a cell that is plainly a date.
    for index, cell in enumerate(header.below[: len(header.keys)]):
        if _is_stamp(header, index) or (
            not header.keys[index] and re.match(r"\d+[-/.]\d+[-/.]\d|\d{5}", cell)
        ):
            return {"time": index}
    return {}


def titled_offset(table: Table) -> int | None:
    """Seconds east of UTC, if the header of the times says, as in `time (UTC)` or `Date Time, GMT-05:00`."""
    for name in [name for name in (*_CLOCKS, "date", "until") if name in table.titles]:
        title = f"{table.titles[name]} {table.subtitles[name]}".strip()
        if found := _TITLED_OFFSET.search(re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", title.lower())):
            if (time := _time("0:00z" + (found[1] or "").replace(" ", ""))) is None:
                message = f"the column {shown(title)} gives no offset from UTC; write it as UTC-05:00"
                raise table.sheet.error(None, message)
            return int(time[1])
    return None


def mark_ends(table: Table, stamps: Stamps) -> bool:
    """A time starts its interval, unless its title or hours that run from 1 to 24 show that it ends it."""
    return "ending" in table.cells or bool(stamps.seconds.min() > 0 and stamps.seconds.max() == DAY)


def read_ends(table: Table, starts: Stamps, order: DateOrder | None) -> Stamps:
    """The column `until`. A time of day in it is on the day of its start, or is the midnight after."""
    cells = table.cells["until"]
    if ("date" in table.cells or "year" in table.cells) and _time(cells[0]) is not None:
        seconds, offsets = read_times(table, "until", cells)
        return Stamps(starts.days + (seconds == 0), seconds, offsets)
    return read_stamp_column(table, "until", order, None)


def _is_stamp(header: Header, column: int) -> bool:
    """Whether the column's first cell has both a date and a time."""
    day, time = _split(header.below[column]) if column < len(header.below) else ("", "")
    return bool(time and _days(day))


def read_stamps(table: Table, order: DateOrder | None, usual: DateOrder | None = None) -> Stamps:
    """`order` is the user's setting and `usual` the format's habit. What the dates show beats the habit."""
    clock = next((name for name in _CLOCKS if name in table.cells), None)
    if "year" in table.cells:
        days = calendar_days(table)
    elif "date" in table.cells and clock:
        days = read_stamp_column(table, "date", order, usual).days
    else:
        return read_stamp_column(table, clock or "date", order, usual)
    assert clock
    seconds, offsets = read_times(table, clock, table.cells[clock])
    if "minute" in table.cells:
        seconds += 60 * table.whole_numbers("minute", 0, 59)
    return Stamps(days, seconds, offsets)


def calendar_days(table: Table) -> NDArray[np.int64]:
    """Days since 1970, from the columns `year`, `month` and `day`."""
    years = table.whole_numbers("year", FIRST_YEAR, LAST_YEAR)
    months = ((years - 1970) * 12 + table.whole_numbers("month", 1, 12) - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (table.whole_numbers("day", 1, 31) - 1)
    if (beyond := days.astype("datetime64[M]") != months).any():
        raise table.bad_cell("day", beyond.argmax(), f"is not a day of {months[beyond.argmax()]}")
    return np.asarray(days.astype(np.int64))


def read_stamp_column(table: Table, column: str, order: DateOrder | None, usual: DateOrder | None) -> Stamps:
    """A column whose cells hold a date, and perhaps a time and an offset."""
    parts = {cell: _split(cell) for cell in set(table.cells[column])}
    dates = [parts[cell][0] for cell in table.cells[column]]
    times = [parts[cell][1] or "0" for cell in table.cells[column]]
    return Stamps(_dates(table, column, dates, order, usual), *read_times(table, column, times))


def _split(cell: str) -> tuple[str, str]:
    """A stamp's date and time. A spreadsheet's serial number and a Unix time are spelt out."""
    cell = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip()
    if cut := _TIME_STARTS.search(cell):
        return cell[: cut.start()], cell[cut.end() :]
    if not _NUMBER.fullmatch(cell):
        return cell, ""
    number, zone = float(cell.replace(",", ".")), "z"
    if 10_000 <= number < 100_000:
        seconds, zone = round((number - _SERIAL_OF_EPOCH) * 1440) * 60, ""
    elif 1e8 <= number < 5e9 or 1e12 <= number < 5e12:
        seconds = round(number if number < 5e9 else number / 1000)
    else:
        return cell, ""
    day, time = str(np.datetime64(seconds, "s")).split("T")
    return day, time + zone


def _days(text: str) -> dict[DateOrder, int]:
    """The day that a date means, under each order that makes a date of it."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)", "", _WEEKDAY.sub("", text.lower()))
    if len(text) > 40:
        return {}
    words = re.findall(r"[0-9]+|[a-z]+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    numbers = [word for word in words if word.isdigit()]
    named = [str(MONTHS.index(word[:3]) + 1) for word in words if word[:3] in MONTHS]
    if len(words) != 3 or len(numbers) + len(named[:1]) != 3:
        return {}
    if named:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        fields = [(year, named[0], day)] * 2
    elif len(numbers[0]) == 4:
        fields = [(numbers[0], numbers[1], numbers[2])] * 2
    else:
        fields = [(numbers[2], numbers[0], numbers[1]), (numbers[2], numbers[1], numbers[0])]
    days: dict[DateOrder, int] = {}
    orders: tuple[DateOrder, ...] = ("month-first", "day-first")
    for order, (year, month, day) in zip(orders, fields, strict=True):
        whole_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 60 else 1900)
        try:
            if FIRST_YEAR <= whole_year <= LAST_YEAR:
                days[order] = date(whole_year, int(month), int(day)).toordinal() - _EPOCH
        except (ValueError, OverflowError):
            continue
    return days


def _dates(
    table: Table, column: str, texts: list[str], order: DateOrder | None, usual: DateOrder | None
) -> NDArray[np.int64]:
    readings = {text: _days(text) for text in dict.fromkeys(texts)}
    possible: list[DateOrder] = [order] if order else ["month-first", "day-first"]
    for text, days in readings.items():
        if not days:
            raise table.bad_cell(column, texts.index(text), "is not a date, such as 2023-08-01 15:00")
        if not (left := [each for each in possible if each in days]):
            reason = "`date_order` says" if order else "the dates above it are"
            raise table.bad_cell(column, texts.index(text), f"is not {possible[0]}, as {reason}")
        possible = left
    doubtful = [text for text, days in readings.items() if len(set(days.values())) > 1]
    if doubtful and len(possible) > 1:
        # Rows run from one day to the next, which the wrong order turns into leaps of a month.
        running = [each for each in possible if _consecutive([days[each] for days in readings.values()])]
        if len(running) == 1:
            possible = running
        elif "." in doubtful[0]:
            possible = ["day-first"]
        elif usual:
            possible = [usual]
        else:
            message = "could have its month or its day first; set `date_order` to month-first or day-first"
            raise table.bad_cell(column, texts.index(doubtful[0]), message)
    chosen = {text: days[possible[0]] for text, days in readings.items()}
    return np.array([chosen[text] for text in texts], dtype=np.int64)


def reads_either_way(cells: Iterable[str]) -> bool:
    """Whether every date stands with its day and month swapped, and some then change."""
    readings = [_days(_split(cell)[0]) for cell in set(cells)]
    return all(len(days) == 2 for days in readings) and any(len(set(days.values())) == 2 for days in readings)


def _consecutive(days: list[int]) -> bool:
    return max(days) - min(days) < len(set(days))


def read_times(
    table: Table, column: str, texts: Sequence[str]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    times = []
    for text in places:
        if (time := _time(text)) is None:
            raise table.bad_cell(column, texts.index(text), "does not give a time from 00:00 to 24:00")
        times.append(time)
    rows = np.array(times).reshape(-1, 2)[[places[text] for text in texts]]
    return rows[:, 0].astype(np.int64), rows[:, 1]


def _time(text: str) -> tuple[int, float] | None:
    """Seconds into the day, and the offset from UTC or NaN."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if re.fullmatch(r"\d\d?([.,]\d+)?(e[+-]?\d\d?)?", text):
        number = float(text.replace(",", "."))
        if number < 1:  # A spreadsheet's fraction of a day.
            return round(number * 1440) * 60, np.nan
        return (int(number) * HOUR, np.nan) if number.is_integer() and number <= 24 else None
    if not (match := _TIME.fullmatch(text)):
        return None
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = hours * HOUR + int(minute or 0) * 60 + round(float(second.replace(",", ".") or 0))
    if seconds > DAY or int(minute or 0) > 59 or int(zone_hours or 0) > 14 or (half and int(hour) > 12):
        return None
    if sign:
        return seconds, int(sign + "1") * (int(zone_hours) * HOUR + int(zone_minutes or 0) * 60)
    if zone[:1] in _STANDARD_HOURS:
        return seconds, (_STANDARD_HOURS[zone[0]] + (zone[1] == "d")) * HOUR
    return seconds, 0 if zone else np.nan
