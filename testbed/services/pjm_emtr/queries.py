"""What a download asks for: its days, and its type of account."""

import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from testbed.errors import suggestion
from testbed.scenario.units import shown
from testbed.services.markets.calendar import DAY, month_after
from testbed.services.pjm_emtr.parse import date_from

MAX_DAYS = 366
MAX_VALUES = 250_000
"""The most account values in a daily download, which then has some 70 MB."""

_PARAMETERS = ("start", "end", "type", "party")
_TYPES = {"tie": ("tie",), "gen": ("gen",), "all": ("tie", "gen")}


class EmtrRefusal(Exception):
    """A refused download, with the HTTP status to answer."""

    def __init__(self, http_status: int, reason: str) -> None:
        super().__init__(reason)
        self.http_status = http_status


class Query(NamedTuple):
    days: list[date]
    types: tuple[str, ...]
    party: str | None


def days_of_month(day: date) -> list[date]:
    return [day.replace(day=number + 1) for number in range((month_after(day) - DAY).day)]


def _span(name: str, typed: str) -> tuple[date, date]:
    """Parse a day, or a whole month, into its first and last day."""
    digits = typed.replace("-", "") if re.fullmatch(r"\d{4}(-\d\d){1,2}", typed) else typed
    if day := date_from(digits):
        return day, day
    if first := date_from(f"{digits}01"):
        return first, month_after(first) - DAY
    raise EmtrRefusal(
        400, f"Invalid Date Format. You Submitted: {shown(typed)} for {name}. Write it as 20230718."
    )


def read_query(parameters: Mapping[str, str], period: str | None, today: date) -> Query:
    """Read a download's parameters, or raise EmtrRefusal. An empty parameter counts as left out."""
    for name in parameters:
        if name not in _PARAMETERS:
            raise EmtrRefusal(400, f"Unknown parameter {shown(name)}; {suggestion(name, _PARAMETERS)}")
    start, end, kind, party = (parameters.get(name, "").strip() for name in _PARAMETERS)
    if (types := _TYPES.get(kind.lower() or "all")) is None:
        raise EmtrRefusal(400, f"Invalid type. You Submitted: {shown(kind)}. It may be tie or gen.")
    spans = [_span(name, typed) for name, typed in (("start", start), ("end", end)) if typed]
    first, last = (spans[0][0], spans[-1][1]) if spans else (today, today)
    if last < first:
        raise EmtrRefusal(400, "The end date is before the start date.")
    if period == "month" and last >= month_after(first):
        raise EmtrRefusal(400, "Monthly corrections are retrieved one month at a time.")
    if period == "days" and (last - first).days >= MAX_DAYS:
        raise EmtrRefusal(400, f"A download can not cover more than {MAX_DAYS} days.")
    days = [first + n * DAY for n in range((last - first).days + 1)] if period == "days" else []
    return Query(days_of_month(first) if period == "month" else days, types, party or None)
