"""Reads one date or time of day from text, as people and programs spell them.

dateutil's parser does not serve here. It fills in missing fields from today, refuses 24:00, and settles the order
of day and month without saying that it was open.
"""

import re
import unicodedata
from datetime import date

import numpy as np

from testbed.inputs.clocks import DAY, HOUR, DateOrder

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
FIRST_YEAR, LAST_YEAR = 1900, 2200

_TIME_STARTS = re.compile(r"(?:T|[\s,_]\s?)(?=\d\d?(?::\d\d|\s?[AaPp]\.?[Mm])|(?<=T)\d\d)")
_TIME = re.compile(
    r"(\d\d?)(?::?(\d\d)(?::?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt|[ecmp][sd]t)?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
)
_STANDARD_HOURS = {"e": -5, "c": -6, "m": -7, "p": -8}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_NUMBER = re.compile(r"\d{1,13}([.,]\d+)?")
_COMPACT = re.compile(r"((?:19|20)\d{6})[:_ ]?(\d{4}(?:\d\d)?)")
"""A stamp such as `202308011500` or `20230801:1500`."""
_SERIAL_OF_EPOCH = 25569


def split_stamp(cell: str) -> tuple[str, str]:
    """Split a stamp into its date and its time. A spreadsheet's serial number and a Unix time are spelt out."""
    cell = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip()
    if compact := _COMPACT.fullmatch(cell):
        return compact[1], compact[2]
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


def read_date(text: str) -> dict[DateOrder, date]:
    """Return the date that a text means, under each order of day and month that makes a date of it."""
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
    days: dict[DateOrder, date] = {}
    orders: tuple[DateOrder, ...] = ("month-first", "day-first")
    for order, (year, month, day) in zip(orders, fields, strict=True):
        whole_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 60 else 1900)
        try:
            if FIRST_YEAR <= whole_year <= LAST_YEAR:
                days[order] = date(whole_year, int(month), int(day))
        except (ValueError, OverflowError):
            continue
    return days


def read_time(text: str, latest: int = DAY) -> tuple[int, float] | None:
    """Read a time of day as seconds since midnight and its offset from UTC, or NaN. None if it is no time."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if re.fullmatch(r"\d\d?([.,]\d+)?(e[+-]?\d\d?)?", text):
        number = float(text.replace(",", "."))
        if number < 1:  # A spreadsheet's fraction of a day.
            return round(number * 1440) * 60, np.nan
        return (int(number) * HOUR, np.nan) if number.is_integer() and number * HOUR <= latest else None
    if not (match := _TIME.fullmatch(text)):
        return None
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = hours * HOUR + int(minute or 0) * 60 + round(float(second.replace(",", ".") or 0))
    if seconds > latest or max(int(minute or 0), int(zone_minutes or 0)) > 59:
        return None
    if int(zone_hours or 0) > 14 or (half and int(hour) > 12):
        return None
    if sign:
        return seconds, int(sign + "1") * (int(zone_hours) * HOUR + int(zone_minutes or 0) * 60)
    if zone[:1] in _STANDARD_HOURS:
        return seconds, (_STANDARD_HOURS[zone[0]] + (zone[1] == "d")) * HOUR
    return seconds, 0 if zone else np.nan


def is_stamp(cell: str) -> bool:
    """Return whether a cell holds both a date and a time."""
    day, time = split_stamp(cell)
    return bool(time and read_date(day))
