"""The query parameters of the control API's routes, and what they select."""

import re
from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, Any

from fastapi import Query
from pydantic import Field

from testbed.ami.codes import LogStatus
from testbed.scenario.times import dated
from testbed.scenario.units import choice
from testbed.services.smt.central import CENTRAL
from testbed.web.api_routing import unprocessable

MAX_PAGE = 1000

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most items in the page")]
AnyLimit = Annotated[
    int | None, Query(ge=1, le=MAX_PAGE, description="The most items in the page; all by default")
]
After = Annotated[int, Query(ge=0, le=2**62, description="The `next` of the page before")]

_SEVERAL = "Repeat it for several"
RequestIds = Annotated[
    list[Annotated[int, Field(ge=0, lt=2**31)]],
    Query(default_factory=list, description=f"Only the rows of this RequestID. {_SEVERAL}"),
]
Esiids = Annotated[
    list[Annotated[str, Field(min_length=1)]],
    Query(
        default_factory=list,
        description=f"Only the rows of this ESIID, or of the home of this name. {_SEVERAL}",
    ),
]
Statuses = Annotated[
    list[Annotated[str, choice(*LogStatus)]],
    Query(default_factory=list, description=f"Only the rows with this StatusCode. {_SEVERAL}"),
]

_DATED = {"pattern": "^[0-9]{4}-[0-9]{2}-[0-9]{2}"}
_TIME = "A date, or a date and time, which is Central unless it has an offset"
Since = Annotated[
    str | None,
    Query(
        alias="from",
        json_schema_extra=_DATED,
        description=f"The first start. {_TIME}",
        examples=["2023-08-01"],
    ),
]
Until = Annotated[
    str | None,
    Query(
        alias="to",
        json_schema_extra=_DATED,
        description=f"The last day, or a time before which the readings start. {_TIME}",
        examples=["2023-08-01T18:00:00-05:00"],
    ),
]


def page(numbered: Iterable[tuple[int, Any]], limit: int | None, after: int) -> dict[str, Any]:
    """Return `{items, next}` for a list whose items have ascending numbers."""
    rest = [pair for pair in numbered if pair[0] > after]
    shown = rest[:limit]
    return {"items": [item for _, item in shown], "next": shown[-1][0] if len(shown) < len(rest) else None}


def period(since: str | None, until: str | None) -> tuple[int | None, int | None]:
    """Return the instants of `from` and `to`. A date as `to` includes that day, as it does in SMT's export."""
    first = None if since is None else _instant("from", since, days_on=0)
    end = None if until is None else _instant("to", until, days_on=1)
    if first is not None and end is not None and end <= first:
        raise unprocessable(f"to: {until} is not after {since}")
    return first, end


def _instant(name: str, text: str, days_on: int) -> int:
    # A plus that the client did not escape arrives as a space. JavaScript writes milliseconds.
    typed = re.sub(r"(:\d\d)(?:\.\d+)?( (?=\d))?", lambda found: found[1] + "+" * bool(found[2]), text)
    try:
        moment = dated(typed)
    except ValueError as error:
        raise unprocessable(f"{name}: {error}") from None
    if moment.day and moment.clock is None:
        moment = moment._replace(day=moment.day + timedelta(days=days_on))
    return moment.resolve(0, CENTRAL, strict=False)
