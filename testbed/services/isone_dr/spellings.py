"""Times as the service reads them, and the samples' spellings brought into the schema's form."""

import re
from contextlib import suppress
from datetime import datetime

from devices.caching import burst_cache
from testbed.services.markets.calendar import DAY, EASTERN, YEARS
from testbed.soap.envelope import Element

_ZONE = r"(Z|[-+]\d\d:\d\d)?"
_DATE = re.compile(rf"(\d{{4}}-\d\d-\d\d){_ZONE}", re.ASCII)
_NO_SECONDS = re.compile(rf"(\d{{4}}-\d\d-\d\dT\d\d:\d\d){_ZONE}", re.ASCII)
_END_OF_DAY = re.compile(r"T24:00:00(?:\.0+)?(?![.\d])")
_MONTH = re.compile(rf"(?:--)?(\d\d?)(?:-(\d\d)|--)?{_ZONE}", re.ASCII)
_DATED = re.compile(r"(\d{4})-(\d\d)-\d\d.*", re.ASCII)


def instant(text: str) -> float:
    """Parse a time, Eastern unless it has an offset, into Unix seconds. Raise ValueError if it is not one.

    A repeated hour is the first, and a skipped one moves forward.
    """
    spelt, days = _END_OF_DAY.subn("T00:00:00", _respelt("day", text.strip())[0])
    try:
        found = datetime.fromisoformat(spelt) + days * DAY
    except (ValueError, OverflowError):
        found = None
    if found is None or found.year not in YEARS:
        raise ValueError(f"'{text[:60]}' is not a time in the years {YEARS[0]} to {YEARS[-1]}")
    return (found if found.tzinfo else found.replace(tzinfo=EASTERN)).timestamp()


def month_start(text: str, year: int) -> tuple[int, int, float]:
    """Return the year, the month and the instant that a `month` attribute names, or raise ValueError."""
    if dated := _DATED.fullmatch(text):
        return int(dated[1]), int(dated[2]), instant(text)
    if match := _MONTH.fullmatch(text):
        with suppress(ValueError):
            start = instant(f"{year}-{match[1]:0>2}-{match[2] or '01'}T00:00:00{match[3] or ''}")
            return year, int(match[1]), start
    raise ValueError(f"'{text[:60]}' is not a month; write it as --06")


@burst_cache(2048)
def _respelt(name: str, text: str) -> tuple[str, str | None]:
    """Return a value in the schema's form, and a note if that is not how it came."""
    if name == "day" and (match := _DATE.fullmatch(text)):
        return f"{match[1]}T00:00:00", "a date was taken as the start of that market day"
    if name != "month" and (match := _NO_SECONDS.fullmatch(text)):
        return f"{match[1]}:00{match[2] or ''}", "a time without seconds was taken as on the minute"
    if name == "month" and (match := _MONTH.fullmatch(text) or _DATED.fullmatch(text)):
        month = f"--{match[1]:0>2}{match[3] or ''}" if match.re is _MONTH else f"--{match[2]}"
        return month, None if month == text else "a month was not written as --06"
    return text, None


def tidy(node: Element, notes: set[str]) -> bool:
    """Respell the element's attributes, note each leniency, and return whether there was any."""
    changed = False
    for name, typed in node.items():
        text, note = typed.strip(), None
        if name == "resource" and node.get("resourceId") is None:
            del node.attrib[name]
            name, note = "resourceId", "resource was taken as resourceId"
        elif name in ("day", "hour", "time", "month") and len(text) < 100:
            text, note = _respelt(name, text)
        if not text:
            node.attrib.pop(name, "")
            note = f"an empty {name[:100]} was taken as absent"
        elif note or text != typed:
            node.set(name, text)
        if note or text != typed:
            notes.add(note or "spaces around a value were ignored")
            changed = True
    return changed
