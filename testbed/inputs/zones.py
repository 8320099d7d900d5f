"""Reads the name of a clock: in the `clock` setting, a column's title, a cell, or a remark above a table."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone
from typing import Literal
from unicodedata import normalize
from zoneinfo import ZoneInfo

from testbed.inputs.clocks import HOUR
from testbed.inputs.dates import read_time

FileClock = ZoneInfo | timezone | Literal["local", "standard"]
"""A zone, a fixed offset, or the clock of the zone at hand with or without its daylight saving."""

_REGIONS = {
    "e": ("America/New_York", -5),
    "c": ("America/Chicago", -6),
    "m": ("America/Denver", -7),
    "p": ("America/Los_Angeles", -8),
}
_OFFSET = r"(?:utc|gmt)[\s_]*(?:[+-]\s*\d[\d:._]*|0*[1-9][\d:._]*+(?![a-z]))?"
"""UTC, or an offset from it. One that has lost its sign is matched too, to be refused."""
_IANA = r"(?:africa|america|asia|atlantic|australia|canada|etc|europe|pacific|us)/[a-z][\w+/-]*"
_REGION = r"(?:eastern|central|mountain|pacific)(?![\s_]*europe)(?:[\s_]*(?:standard|daylight|prevailing))?"
_SHORT = r"[ecmp][sdp]t"
_OTHER = r"(?-i:(?<=\()(?!DST|LST)[A-Z]{2,3}T(?=\)))"
"""An abbreviation such as `(BST)`, which is matched to be refused."""
_IN_TITLE = re.compile(
    rf"(?<![a-z]){_IANA}|{_OFFSET}|{_OTHER}|(?<![a-z])(?:{_REGION}|{_SHORT}|[ecmp]t|lst|standard)(?![a-z])",
    re.I,
)
_IN_REMARK = re.compile(
    rf"\b(?:{_IANA}|{_OFFSET}(?![a-z])|(?:{_REGION}|standard)(?=\s+(?:savings?\s+)?time\b)|(?-i:(?:{_SHORT.upper()}|LST)\b))",
    re.I,
)
_ONE_TIME = re.compile(r"\d:\d\d(?::\d\d)?\s*(?:[ap]m)?\s*\(?[a-z][\w/+:-]*(?: \w+ time)?", re.I)
"""A single time with its zone, such as that of the download, which says nothing of the rows."""
_ABOUT_TIME = re.compile(r"time|hour|zone|clock|\btz\b|utc|gmt|\blst\b|\([A-Z]{3}\)|\w/\w", re.I)
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")


def read_clock(text: str) -> FileClock | None:
    """Read a clock's name: `utc`, `UTC-05:00`, `-6`, `EST`, `Eastern`, `America/New_York`, `standard`."""
    text = text.translate(_DASHES).strip()
    word = re.sub(r"[\s_()]|savings?|time$", "", text.lower())
    if word in ("local", "standard", "localstandard", "lst"):
        return "local" if word == "local" else "standard"
    if word in ("utc", "gmt", "z", "0"):
        return UTC
    if found := re.fullmatch(r"(?:utc|gmt)?([+-][\d:]+)(?:\.0+)?", word):
        time = read_time(f"0:00{found[1]}")
        return timezone(timedelta(seconds=time[1])) if time else None
    if found := re.fullmatch(r"(eastern|central|mountain|pacific)(standard|daylight|prevailing|)", word):
        word = f"{word[0]}{found[2][:1]}t"
    if re.fullmatch(r"[ecmp][sdp]?t", word):
        name, hours = _REGIONS[word[0]]
        fixed = word[1] in "sd"
        return timezone(timedelta(seconds=(hours + (word[1] == "d")) * HOUR)) if fixed else ZoneInfo(name)
    if "/" in text:  # Without it, `localtime` would be the machine's zone.
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(text)
    return None


def _words_apart(title: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", normalize("NFKC", title).translate(_DASHES))


def clocks_in_title(title: str) -> list[str]:
    """Return the names of clocks in the title of a column of times."""
    return [name.strip(" _") for name in _IN_TITLE.findall(_words_apart(title))]


def without_clock(title: str) -> str:
    """Strip a title of the names of clocks: `time (CST)` is `time ()`."""
    return _IN_TITLE.sub(" ", _words_apart(title))


def clocks_in_remark(remark: str) -> list[str]:
    """Return the names of clocks in a line above a table, such as `All times are Eastern Standard Time`."""
    remark = _ONE_TIME.sub("", remark.translate(_DASHES))
    return [name.strip(" _.") for name in _IN_REMARK.findall(remark)] if _ABOUT_TIME.search(remark) else []


def is_offset(name: str) -> bool:
    """Return whether a clock's name is UTC or an offset from it, and so leaves no doubt about daylight saving."""
    return name[:3].lower() in ("utc", "gmt")
