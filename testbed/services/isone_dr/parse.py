"""From the bytes of a request to its fields. Nothing here touches the service's state, so any thread may do it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple, TypeVar

import numpy as np

from testbed.errors import suggestion
from testbed.services.isone_dr import operations, spellings
from testbed.services.isone_dr.codes import DrRefusal, Error, Place, Rule
from testbed.services.isone_dr.operations import NAMESPACE, SCHEMA, DrOperation
from testbed.services.isone_dr.store import ABSENT, BAD, GOOD, Floats, Sheet
from testbed.services.markets import calendar
from testbed.services.markets.calendar import YEARS, Ints
from testbed.services.markets.data_quality import Mask
from testbed.soap import envelope
from testbed.soap.envelope import Element, EnvelopeError, local_name
from testbed.soap.schema import drop_annotations

T = TypeVar("T")

_COMMON_YEAR = 2001
"""A year without 29 February, so that a day which is valid in it is valid in every year."""


class Hours(NamedTuple):
    resource: int
    day: float
    values: list[tuple[float, int | None]]
    """The start of each hour, with its kW."""


class Months(NamedTuple):
    resource: int
    year: int | None
    values: list[tuple[str, int | None]]
    """The months as they were written, each with its kW."""


class Corrections(NamedTuple):
    listed: list[int]
    """Every asset that the request names, with points or without."""
    assets: Ints
    times: Floats
    points: Sheet
    stray_quality: Mask


@dataclass
class DrRequest:
    """A request as far as it could be read. If `error` is set, that is its answer."""

    data: bytes = b""
    version: envelope.Version = envelope.SOAP_11
    operation: DrOperation | None = None
    error: Error | None = None
    notes: set[str] = field(default_factory=set)
    """The leniencies that were needed to read the request."""
    party: str | None = None
    day: float | None = None
    year: int | None = None
    id: int | None = None
    """The one asset or resource that a query is about."""
    only_bad: bool = False
    hours: list[Hours] = field(default_factory=list)
    months: list[Months] = field(default_factory=list)
    corrections: Corrections | None = None

    @property
    def operation_name(self) -> str | None:
        return self.operation.name if self.operation else None


def read(data: bytes, charset: str | None = None) -> DrRequest:
    request = DrRequest(data)
    try:
        request.data = envelope.as_utf8(data, charset)
        found = envelope.read(request.data, "utf-8")
        request.version, node = found.version, found.operation
        request.operation = _operation(node)
        months = {
            one: one.get("month", "").strip() for one in node.iter(f"{{{NAMESPACE}}}MonthlyHourlyMaximum")
        }
        _validate(node, request.notes)
        _extract(request, node, months)
    except EnvelopeError as error:
        request.version, request.error = error.version, Rule.UNREADABLE.error(error)
    except DrRefusal as refusal:
        (request.error,) = refusal.errors
    return request


def _unreadable(reason: str) -> DrRefusal:
    return DrRefusal(Rule.UNREADABLE.error(reason))


def _operation(node: Element) -> DrOperation:
    namespace, _, name = str(node.tag).lstrip("{").rpartition("}")
    if name not in operations.OPERATIONS:
        raise _unreadable(f"There is no operation {name[:100]}; {suggestion(name, operations.OPERATIONS)}")
    if namespace != NAMESPACE:
        raise _unreadable(f"{name} belongs in the namespace {NAMESPACE}, not '{namespace[:200]}'")
    return operations.OPERATIONS[name]


def _validate(node: Element, notes: set[str]) -> None:
    """Check against the schema. Points (up to 144,000) are respelt only if the first needs it, or that fails."""
    for outer in (node, *node.iterchildren("*")):
        spellings.tidy(outer, notes)
    first = node.find("*/*")
    if (first is None or not spellings.tidy(first, notes)) and SCHEMA.violation(node) is None:
        return
    notes.update(drop_annotations(node))
    for point in node.iterfind("*/*"):
        spellings.tidy(point, notes)
    if violation := SCHEMA.violation(node):
        reason = f"Line {violation.line}, element {violation.element}: {violation.explanation}"
        raise DrRefusal(Rule.UNREADABLE.error(reason).at(Place(line=violation.line)))


def _value(node: Element, name: str, parse: Callable[[str], T], text: str | None = None) -> T:
    try:
        return parse(text or node.attrib[name])
    except ValueError as error:
        raise _unreadable(
            f"Line {node.sourceline}, element {local_name(node)}: attribute '{name}': {error}"
        ) from None


def _optional(node: Element, name: str, parse: Callable[[str], T]) -> T | None:
    return None if node.get(name) is None else _value(node, name, parse)


def _id(text: str) -> int:
    return int(Decimal(text))  # `int` alone refuses a great many leading zeros, which the schema allows


def _kw(text: str) -> int:
    return round(float(text) * 1000)


def _year(text: str) -> int:
    if not re.match(r"\d{4}(?!\d)", text) or int(text[:4]) not in YEARS:
        raise ValueError(f"'{text[:60]}' is not a year from {YEARS[0]} to {YEARS[-1]}")
    return int(text[:4])


def _month(text: str) -> str:
    spellings.month_start(text, _COMMON_YEAR)
    return text


def _extract(request: DrRequest, node: Element, months: dict[Element, str]) -> None:
    request.party = node.get("party")
    request.day, request.year = _optional(node, "day", spellings.instant), _optional(node, "year", _year)
    if request.day is not None and request.day != calendar.at(day := calendar.day_of(request.day)):
        request.notes.add(f"day is not an Eastern midnight, and was taken as the market day {day}")
    request.id = _optional(node, "assetId" if "assetId" in node.attrib else "resourceId", _id)
    request.only_bad = node.get("showOnlyBadQualities") in ("true", "1")
    if request.operation is operations.SUBMIT_CORRECTIONS:
        request.corrections = _corrections(node)
        return
    for group in node.iterchildren("*"):
        resource, entries = _value(group, "resourceId", _id), list(group.iterchildren("*"))
        if request.operation is operations.SUBMIT_AVAILABILITY:
            hours = [(_value(one, "hour", spellings.instant), _optional(one, "MW", _kw)) for one in entries]
            request.hours.append(Hours(resource, _value(group, "day", spellings.instant), hours))
        else:
            values = [
                (_value(one, "month", _month, months[one]), _optional(one, "MW", _kw)) for one in entries
            ]
            request.months.append(Months(resource, _optional(group, "year", _year), values))


def _corrections(node: Element) -> Corrections:
    groups = [
        (_value(group, "assetId", _id), list(group.iterchildren("*"))) for group in node.iterchildren("*")
    ]
    nodes = [point for _, points in groups for point in points]
    texts = [point.get("time") for point in nodes]
    instants = {
        text: _value(point, "time", spellings.instant)
        for text, point in dict(zip(texts, nodes, strict=True)).items()
    }
    points, stray = np.zeros((len(nodes), 4), np.int32), np.zeros(len(nodes), np.bool_)
    for column, name in enumerate(("loadMW", "genMW")):
        mw = np.array([float(point.get(name, "nan")) for point in nodes])
        flag = f"{name}Quality"
        flags = [point.get(flag) for point in nodes]
        quality = np.array(
            [ABSENT if one is None else BAD if "Bad" in one else GOOD for one in flags], np.int32
        )
        stray |= np.isnan(mw) & (quality != ABSENT)
        points[:, column] = np.rint(np.nan_to_num(mw) * 1000)
        points[:, column + 2] = np.where(np.isnan(mw), ABSENT, np.maximum(quality, GOOD))
    listed = [asset for asset, _ in groups]
    assets = np.repeat(np.array(listed, np.int64), [len(own) for _, own in groups])
    return Corrections(
        listed, assets, np.array([instants[text] for text in texts], np.float64), points, stray
    )
