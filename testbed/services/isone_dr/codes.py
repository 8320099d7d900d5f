"""The service's errors. Wordings up to 10029 are the guides', and so are the numbers 10003 and 10005."""

from collections.abc import Iterable
from datetime import date
from enum import Enum
from itertools import islice
from typing import NamedTuple

MOST_ERRORS = 1000


class Place(NamedTuple):
    """The entries of a submission that an error is about. A field that is None matches any entry."""

    id: int | None = None
    time: float | None = None
    day: date | None = None
    line: int | None = None


class Error(NamedTuple):
    """A numbered error or warning of the DR MUI."""

    number: int
    text: str
    place: Place | None = None
    """The cells that a display marks for this error. It is not sent on the wire."""
    display_text: str = ""
    """What a display says in place of `text`, where the guides' wording is hard to read."""

    @property
    def shown(self) -> str:
        return self.display_text or self.text

    def at(self, place: Place) -> "Error":
        return self._replace(place=place)


class Rule(Enum):
    """The DR MUI's validation rules, each with its error number and wording."""

    RESOURCE_NOT_ACTIVE = 10001, "Resource {} is not active for this user during {}"
    NULL_AVAILABILITY = 10002, "Null MW values are not allowed"
    NEGATIVE = 10003, "Value {} cannot be less than 0"
    DUPLICATE_HOUR = (
        10004,
        "Hour entries cannot be duplicate. Value {} and {} are both submitted for the same hour",
    )
    PAST_CUTOFF = 10005, "Availability for day {} must be submitted before {}:{} on the previous day"
    UNEVEN_DAY = 10006, "Availability for {} cannot be submitted, it is not on an even day"
    TOO_MANY_DAYS = 10007, "Availability for day {} is more than {} days away"

    RESOURCE_NOT_EFFECTIVE = 10011, "Resource {} is not effective for this user during {}"
    NULL_MAXIMUM = 10012, "Value for {} cannot be set to null"
    DUPLICATE_MONTH = 10013, "Duplicate entry {} for resource {} for {}"
    UNEVEN_MONTH = 10014, "Entry for {} is not an even month boundary."
    PAST_CLOSE = (
        10015,
        "Entry for {} cannot be submitted. It is past the close of business for the prior month",
    )
    TOO_MANY_MONTHS = 10016, "Entry for {} cannot be submitted. It is more than {} months away"

    FUTURE = 10021, "Telemetry for time {} is in the future and cannot be submitted"
    DUPLICATE_TIME = 10022, "Duplicate entry for time {} and asset {}"
    ASSET_NOT_OWNED = 10023, "Asset {} is not owned by this user during {}"
    UNEVEN_TIME = 10024, "Telemetry for time {} cannot be submitted because it is not an even 5-minute value"

    UNREADABLE = 10101, "{}"
    UNKNOWN_USER = 10102, "{}"
    PARTY_NEEDED = 10103, "User {} acts for several participants; set party to one of {}"
    NO_ROLE = 10104, "User {} has no role{} that allows {}"
    TOO_OLD = 10105, "Day {} is more than {} days in the past"
    OUTSIDE_DAY = 10106, "Time {} is not in the day {}"
    UNEVEN_HOUR = 10107, "Availability for {} cannot be submitted, it is not on an even hour"
    REPEATED_RESOURCE = 10108, "Resource {} is submitted more than once for {}"
    NO_VALUE = 10109, "Telemetry for time {} and asset {} has neither loadMW nor genMW"
    MORE_ERRORS = 10110, "There are more errors; only the first {} are listed"

    QUALITY_IGNORED = 20001, "Qualities without a value were ignored, the first at time {} for asset {}"

    def error(self, *values: object) -> Error:
        number, wording = self.value
        return Error(number, wording.format(*values))


class DrRefusal(Exception):
    """A refused request, which is answered with a MUIFault."""

    def __init__(self, *errors: Error) -> None:
        super().__init__(*errors)
        self.errors = errors


def refuse_any(errors: Iterable[Error]) -> None:
    found = list(islice(errors, MOST_ERRORS + 1))
    if len(found) > MOST_ERRORS:
        found[-1] = Rule.MORE_ERRORS.error(MOST_ERRORS)
    if found:
        raise DrRefusal(*found)


def day_text(day: date) -> str:
    """Format a day as figure 5 of the guides does."""
    return f"{day.month}/{day.day}/{day.year}"


def mw_text(kw: int | None) -> str:
    """Format kW as MW, as figure 5 of the guides does."""
    return "null" if kw is None else str(kw / 1000)
