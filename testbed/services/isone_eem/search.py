"""The parameters of a search (section 3.12.4), read into conditions on columns."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple

from testbed.errors import suggestion
from testbed.scenario.units import shown
from testbed.services.isone_eem.fields import FIELDS
from testbed.services.isone_eem.kinds import DateTime, Day, Kind, Notes, Text, Whole
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.services.markets import calendar

Compare = Callable[[Any, Any], Any]

MOST_PARAMETERS = 100


class Condition(NamedTuple):
    element: str
    compare: Compare
    value: Any


class Search(NamedTuple):
    participants: Sequence[int]
    as_of: int
    conditions: Sequence[Condition]
    sort_by: str = "MeasureDetailId"
    descending: bool = False
    start: int = 0
    limit: int | None = None


class Parameter(NamedTuple):
    kind: Kind
    tests: tuple[tuple[str, Compare], ...] = ()
    """Columns, and how each must compare with the value."""
    required: bool = False


class _Month(Day):
    def read(self, text: str, notes: Notes) -> int:
        return calendar.at(calendar.day_of(super().read(text, notes)).replace(day=1))


class _Direction(Kind):
    def read(self, text: str, notes: Notes) -> bool:
        if text.upper() not in ("ASC", "DESC"):
            raise ValueError("is not ASC or DESC")
        return text.upper() == "DESC"


def _plain(name: str) -> str:
    return re.sub("[ _]", "", name).lower()


class _Column(Kind):
    """A column to sort by, by element or CSV title. It reads as a name from the table, never the caller's text."""

    def read(self, text: str, notes: Notes) -> str:
        columns = {_plain(name): element for element in SORTABLE for name in (element, FIELDS[element].title)}
        if _plain(text) not in columns:
            raise ValueError(f"is not a column to sort by; {suggestion(text, SORTABLE)}")
        return columns[_plain(text)]


def _equal(element: str, kind: Kind) -> Parameter:
    return Parameter(kind, ((element, operator.eq),))


SORTABLE = [element for element in FIELDS if element != "PendingChange"]
PARAMETERS = {
    "asOf": Parameter(
        DateTime(), (("DateEffective", operator.le), ("DateExpires", operator.gt)), required=True
    ),
    "measureDetailID": _equal("MeasureDetailId", Whole()),
    "leadParticipantID": Parameter(Whole()),
    "lpMeasureID": _equal("LpMeasureId", Text()),
    "retailCustomerName": _equal("RetailCustomerName", Text()),
    "assetID": _equal("AssetId", Whole()),
    "resourceID": _equal("ResourceId", Whole()),
    "loadZoneID": _equal("LoadZoneId", Whole()),
    "programName": _equal("ProgramName", Text()),
    "referenceCode": _equal("ReferenceCode", Text()),
    "city": _equal("City", Text()),
    "state": _equal("State", Text()),
    "marketMonth": Parameter(
        _Month(), (("ProgramEffectiveDate", operator.le), ("ProgramExpirationDate", operator.gt))
    ),
    "minInstallationDate": Parameter(Day(), (("InstallationDate", operator.ge),)),
    "maxInstallationDate": Parameter(Day(), (("InstallationDate", operator.le),)),
    "minExpirationDate": Parameter(Day(), (("ProgramExpirationDate", operator.ge),)),
    "maxExpirationDate": Parameter(Day(), (("ProgramExpirationDate", operator.le),)),
    "sortBy": Parameter(_Column()),
    "sortDirection": Parameter(_Direction()),
    "start": Parameter(Whole(most=2**31 - 1)),
    "limit": Parameter(Whole(least=1, most=2**31 - 1)),
    "endUseType": _equal("EndUseType", Text()),
}


def _values(query: Sequence[tuple[str, str]], notes: Notes, problems: list[str]) -> Mapping[str, Any]:
    """Read the parameters' values. An empty parameter counts as left out."""
    values, given = {}, set()
    for name, text in ((name, text.strip()) for name, text in query):
        if name not in PARAMETERS:
            problems.append(f"{shown(name)} is not a search parameter; {suggestion(name, PARAMETERS)}")
        elif text and name in given:
            problems.append(f"{name} is given more than once")
        elif text:
            given.add(name)
            try:
                values[name] = PARAMETERS[name].kind.read(text, notes)
            except ValueError as error:
                problems.append(f"{name} {shown(text)} {error}")
    problems += [
        f"{name} is required" for name, one in PARAMETERS.items() if one.required and name not in given
    ]
    return values


def read(query: Sequence[tuple[str, str]], participants: Sequence[int], notes: Notes) -> Search:
    """Read a search among the caller's `participants`, or raise EemRefusal."""
    if len(query) > MOST_PARAMETERS:
        raise EemRefusal(
            HTTPStatus.BAD_REQUEST,
            f"The search has {len(query):,} parameters; there are only {len(PARAMETERS)}",
        )
    problems: list[str] = []
    values = _values(query, notes, problems)
    if (lead := values.get("leadParticipantID")) not in (None, *participants):
        problems.append(f"leadParticipantID {lead} is not the caller's own")
    if problems:
        raise EemRefusal(HTTPStatus.BAD_REQUEST, *dict.fromkeys(problems))
    return Search(
        participants if lead is None else [lead],
        values["asOf"],
        [Condition(*test, value) for name, value in values.items() for test in PARAMETERS[name].tests],
        values.get("sortBy", "MeasureDetailId"),
        values.get("sortDirection", False),
        values.get("start", 0),
        values.get("limit"),
    )
