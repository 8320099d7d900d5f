"""Times as a scenario writes them, and the instants that they mean."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from math import isnan, nan
from typing import Annotated, Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from devices.sep.command import EPOCH
from testbed.errors import nearest
from testbed.inputs.dates import read_date, read_time, split_stamp
from testbed.scenario.units import Scalar, Span, shown, span

_DAY = r"(?P<year>[0-9]{4})-(?P<month>[0-9]{1,2})-(?P<day>[0-9]{1,2})"
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:\.0+)?)?"
    r"\s*(?P<offset>Z|[-+][0-9]{2}(?::?[0-9]{2})?)?"
)
_FORMS = [re.compile(form, re.IGNORECASE) for form in (rf"{_DAY}(?:T|\s+){_CLOCK}", _DAY, _CLOCK)]
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_YEARS = range(2000, 2100)
_OUT_OF_REACH = "is outside the years 2000 to 2099, which Smart Energy clocks can hold"


def iso(instant: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(instant, zone).isoformat()


def local(instant: int, zone: tzinfo) -> datetime:
    """Return the reading of a clock on the wall."""
    return datetime.fromtimestamp(instant, zone).replace(tzinfo=None, fold=0)


def instant_of(wall: datetime, zone: tzinfo, *, strict: bool = False) -> int:
    """Return a wall time's instant: a repeated one's first, and a skipped one moved on, unless `strict` refuses."""
    first, second = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
    if strict and first.utcoffset() != second.utcoffset():
        how = "comes twice" if first.timestamp() < second.timestamp() else "is skipped"
        forms = " or ".join(reading.isoformat(" ", "minutes") for reading in (first, second))
        raise ValueError(f"{wall:%Y-%m-%d %H:%M} {how} when the clocks change in {zone}; write {forms}")
    return int(first.timestamp())


def after(instant: int, length: Span, zone: tzinfo) -> int:
    """Add a span whose days are calendar days."""
    if length.days:
        instant = instant_of(local(instant, zone) + timedelta(days=length.days), zone)
    return instant + length.seconds


def _next(clock: time, base: int, zone: tzinfo, *, strict: bool) -> int:
    """Return the first time from `base` on that the clocks read so."""
    zone = clock.tzinfo or zone
    now = local(base, zone)
    wall = datetime.combine(now.date(), clock, None)
    first, second = (int(wall.replace(tzinfo=zone, fold=fold).timestamp()) for fold in (0, 1))
    if first < base <= second and not strict:
        return second
    if second < base if first < second else wall < now:
        wall += timedelta(days=1)
    return instant_of(wall, zone, strict=strict)


class Moment(NamedTuple):
    """A date and time, a time of day, or a delay."""

    day: date | None = None
    clock: time | None = None
    delay: int = 0

    def resolve(self, base: int, zone: tzinfo, *, strict: bool = True) -> int:
        """Return the instant. Short forms count from `base`. `strict` refuses an ambiguous or out-of-reach time."""
        if self.day is None and self.clock is None:
            found = base + self.delay
        elif self.day is None:
            found = _next(self.clock or time(), base, zone, strict=strict)
        else:
            clock = self.clock or time()
            wall = datetime.combine(self.day, clock, None)
            found = instant_of(wall, clock.tzinfo or zone, strict=strict and self.clock is not None)
        if strict and (found <= EPOCH or datetime.fromtimestamp(found, UTC).year not in _YEARS):
            raise ValueError(_OUT_OF_REACH)
        return found


def _offset(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    digits = text[1:].replace(":", "").ljust(4, "0")
    hours, minutes = int(digits[:2]), int(digits[2:])
    if hours > 14 or minutes > 59:
        raise ValueError("an offset is -14:00 to +14:00")
    size = timedelta(hours=hours, minutes=minutes)
    return timezone(-size if text[0] == "-" else size)


def _iso_form(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)


def _respelt(text: str) -> str:
    """A date and time as people type them, in ISO's form. Empty if it is none; a ValueError if it could be two."""
    day, clock = split_stamp(text)
    # A year has four digits, and a bare number is no date.
    readings = read_date(day.removesuffix(" at")) if re.search(r"\b\d{4}\b", day) and day in text else {}
    days, parsed = sorted(set(readings.values())), read_time(clock, 86_399) if clock else (0, nan)
    if parsed is None or not days:
        return ""
    seconds, offset = parsed
    clock = clock and f"{seconds // 3600:02}:{seconds // 60 % 60:02}" + f":{seconds % 60:02}" * bool(
        seconds % 60
    )
    if not isnan(offset):
        clock += f"{'-' if offset < 0 else '+'}{int(abs(offset)) // 3600:02}:{int(abs(offset)) // 60 % 60:02}"
    forms = [f"{each} {clock}".strip() for each in days]
    if len(forms) > 1:
        advice = "write it as 2023-08-01 15:00, with the year first"
        raise ValueError(f"{shown(text)} could be {' or '.join(forms)}; {advice}")
    if day[:3].lower() in _WEEKDAYS and day[:3].lower() != _WEEKDAYS[days[0].weekday()]:
        raise ValueError(f"{shown(text)} names another day of the week than that of {days[0]}")
    return forms[0]


def moment(text: str) -> Moment:
    """Read a date and time, a time of day or a delay. Raises ValueError."""
    typed = text.strip()
    if typed.lower() == "now":
        return Moment()
    if typed.startswith("+"):
        return Moment(delay=span(typed[1:]).total)
    match = _iso_form(typed) or _iso_form(_respelt(typed))
    if match is None:
        raise ValueError(f"{shown(text)} is not a time; write it as 2023-08-01 15:00, as 15:00 or as +90m")
    parts = match.groupdict()
    number = {name: int(value) for name, value in parts.items() if value and name != "offset"}
    try:
        day = date(number["year"], number["month"], number["day"]) if "year" in number else None
        clock = None
        if "hour" in number:
            clock = time(
                number["hour"], number["minute"], number.get("second", 0), 0, _offset(parts["offset"])
            )
    except ValueError as error:
        raise ValueError(f"{shown(text)} is not a time: {error}") from None
    if day and day.year not in _YEARS:
        raise ValueError(f"{shown(text)} {_OUT_OF_REACH}")
    return Moment(day, clock)


def dated(text: str) -> Moment:
    found = moment(text)
    if found.day is None:
        raise ValueError(f"{shown(text)} needs a date; write it as 2023-08-01 15:00")
    return found


def calendar_date(text: str) -> date:
    typed = text.strip()
    found = moment(text) if _FORMS[1].fullmatch(typed) or _FORMS[1].fullmatch(_respelt(typed)) else Moment()
    if found.day is None:
        raise ValueError(f"{shown(text)} is not a date; write it as 2023-08-22")
    return found.day


def _zone(text: str) -> ZoneInfo:
    # These two would make a run depend on the machine.
    if text.strip() not in ("localtime", "posixrules"):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(text.strip())
    near = nearest(text, sorted(name for name in available_timezones() if "/" in name or name == "UTC"))
    advice = f"did you mean '{near}'?" if near else "write one such as America/Chicago"
    raise ValueError(f"{shown(text)} is not a time zone; {advice}")


def guessable(parse: Callable[[str], object], description: str) -> Scalar:
    """Declare a scalar that a YAML 1.1 reader may take for a number (15:00) or a date, which JSON has no type for."""
    schema: dict[str, Any] = {"not": {"type": ["array", "object", "boolean", "null"]}}
    return Scalar(parse, description=description, **schema)


When = Annotated[Moment, guessable(moment, "A time: 2023-08-01 15:00, 15:00 or +90m")]
DatedWhen = Annotated[Moment, guessable(dated, "A date and time, such as 2023-08-01 15:00")]
Date = Annotated[date, guessable(calendar_date, "A date, such as 2023-08-22")]
Zone = Annotated[ZoneInfo, Scalar(_zone, description="A time zone, such as America/Chicago")]
