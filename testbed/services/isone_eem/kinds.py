"""The kinds of value: how each is read from text, held, and written again.

A value is held as a number, a text or a flag, so that it goes into SQL and JSON as it is. A day is its Eastern
midnight. `read` raises ValueError with words that follow the value in a sentence.
"""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime, time
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, ClassVar

from testbed.errors import listing
from testbed.scenario.eem import LONGEST
from testbed.scenario.times import instant_of
from testbed.services.markets import calendar
from testbed.services.markets.calendar import YEARS

Notes = set[str]
"""The leniencies that a request needed, for the journal."""

_NUMBER = re.compile(r"[-+]?([0-9]{1,40}(\.[0-9]{0,80})?|\.[0-9]{1,80})")
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)(T\d\d:\d\d:\d\d(?:\.\d{1,12})?)?(Z|[-+ ](?:0\d|1[0-4]):[0-5]\d)?", re.ASCII
)
_US_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d{4})", re.ASCII)


class Kind(ABC):
    """The data type of a field or a search parameter."""

    xsd: ClassVar[str] = "string"

    @abstractmethod
    def read(self, text: str, notes: Notes) -> Any: ...

    def write(self, value: Any) -> str:
        return str(value)

    def cell(self, value: Any) -> str | int | Decimal:
        """Format a value for the CSV, in which only text is quoted."""
        return self.write(value)

    def facets(self) -> list[tuple[str, object]]:
        """Return the type's limits as XML Schema facets."""
        return []


@dataclass(frozen=True)
class Text(Kind):
    """Free text, of at most `most` characters."""

    most: int | None = None
    padded: bool = False
    """Whether white space at the ends of the text is part of it."""

    def read(self, text: str, notes: Notes) -> str:
        if self.most and len(text) > self.most:
            raise ValueError(f"has {len(text):,} characters; the limit is {self.most:,}")
        return text

    def facets(self) -> list[tuple[str, object]]:
        return [("maxLength", self.most)] if self.most else []


@dataclass(frozen=True)
class Digits(Kind):
    """A fixed number of digits, held as text so that leading zeros are kept."""

    count: int

    def read(self, text: str, notes: Notes) -> str:
        if not re.fullmatch(self._pattern, text):
            raise ValueError(f"is not exactly {self.count} digits")
        return text

    @property
    def _pattern(self) -> str:
        return f"[0-9]{{{self.count}}}"

    def facets(self) -> list[tuple[str, object]]:
        return [("pattern", self._pattern)]


@dataclass(frozen=True)
class OneOf(Kind):
    """A word from a fixed list."""

    words: tuple[str, ...]

    def read(self, text: str, notes: Notes) -> str:
        if text not in self.words:
            raise ValueError(f"is not one of {listing(self.words)}")
        return text

    def facets(self) -> list[tuple[str, object]]:
        return [("enumeration", word) for word in self.words]


class Flag(Kind):
    """A boolean, which may also be sent as Y or N."""

    xsd = "boolean"

    def read(self, text: str, notes: Notes) -> bool:
        if text in ("Y", "N"):
            notes.add("Y or N was taken for true or false")
        elif text not in ("true", "false", "1", "0"):
            raise ValueError("is not true or false, nor Y or N")
        return text in ("Y", "true", "1")

    def write(self, value: Any) -> str:
        return "true" if value else "false"


@dataclass(frozen=True)
class Number(Kind):
    """A decimal number within limits."""

    xsd = "decimal"

    places: int
    least: int | Decimal
    most: int | Decimal
    rounds: bool = False
    """Whether further places are rounded, halves away from zero, or refused. The limits apply afterwards."""

    def read(self, text: str, notes: Notes) -> float:
        if not _NUMBER.fullmatch(text):
            raise ValueError("is not a number")
        exact = value = Decimal(text)
        if abs(exact) <= LONGEST:
            value = exact.quantize(Decimal(10) ** -self.places, ROUND_HALF_UP)
        if value != exact and not self.rounds:
            raise ValueError(
                f"has more than {self.places} decimal place" if self.places else "is not a whole number"
            )
        if not self.least <= value <= self.most:
            rounded = f", once it is rounded to {value}" if value != exact else ""
            raise ValueError(f"is not from {self.least:,} to {self.most:,}{rounded}")
        return float(value) + 0.0 if self.places else int(value)  # adding 0.0 takes the sign from -0.0

    def write(self, value: Any) -> str:
        return f"{value:.{self.places}f}".rstrip("0").rstrip(".") if self.places else str(value)

    def cell(self, value: Any) -> Decimal:
        return Decimal(self.write(value))

    def facets(self) -> list[tuple[str, object]]:
        return [("minInclusive", self.least), ("maxInclusive", self.most), ("fractionDigits", self.places)]


@dataclass(frozen=True)
class Whole(Number):
    """A whole number within limits."""

    xsd = "long"

    places: int = 0
    least: int = 0
    most: int = LONGEST

    def facets(self) -> list[tuple[str, object]]:
        return [] if self.most == LONGEST else super().facets()[:2]


class DateTime(Kind):
    """An instant, held as Unix seconds. It is Eastern unless it has an offset."""

    xsd = "dateTime"

    def read(self, text: str, notes: Notes) -> int:
        written = self._written(text, notes)
        return int(written.timestamp()) if written.tzinfo else instant_of(written, calendar.EASTERN)

    def _written(self, text: str, notes: Notes) -> datetime:
        us = _US_DATE.fullmatch(text)
        match = _TIME.fullmatch(f"{us[3]}-{us[1]:0>2}-{us[2]:0>2}" if us else text)
        if match is None:
            raise ValueError("is not a date; write it as 2023-07-18T00:00:00")
        day, clock, offset = match.groups("")
        if not clock:
            notes.add("a date without a time was taken as its midnight")
        if offset.startswith(" "):
            notes.add("a space before an offset was taken for a + that should have been sent as %2B")
        try:
            written = datetime.fromisoformat(f"{day}{clock or 'T00:00:00'}{offset.replace(' ', '+')}")
        except ValueError:
            raise ValueError("is not a valid date and time") from None
        if written.year not in YEARS:
            raise ValueError(f"is not in the years {YEARS[0]} to {YEARS[-1]}")
        return written

    def write(self, value: Any) -> str:
        return calendar.stamp(value)


class Day(DateTime):
    """A date, held as its Eastern midnight."""

    def read(self, text: str, notes: Notes) -> int:
        """Read a date. Any midnight means the date as written, since the specification has -04:00 all year."""
        written = self._written(text, notes)
        if written.tzinfo and written.time() != time():
            written = written.astimezone(calendar.EASTERN)
        midnight = calendar.at(written.date())
        if midnight != super().read(text, notes):
            notes.add(f"{text} is not an Eastern midnight, and was taken as {written.date()}")
        return midnight

    def cell(self, value: Any) -> str:
        return f"{calendar.local(value):%m/%d/%Y}"
