"""The endpoints of section 3. Requests are routed by this table, and the WADL is written from it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote

from testbed.errors import counted
from testbed.scenario.eem import LONGEST
from testbed.services.isone_eem import fields, parse, responses
from testbed.services.isone_eem.details import Detail
from testbed.services.isone_eem.fields import Version
from testbed.services.isone_eem.kinds import Notes
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.services.isone_eem.service import Caller, EfficiencyMeasures, Receipt
from testbed.services.markets import calendar

PATH = "/CAMS/eem/api/"


@dataclass
class EemRequest:
    caller: Caller
    now: int
    id: int | None = None
    """The id in the request's path."""
    query: Sequence[tuple[str, str]] = ()
    body: bytes = b""
    charset: str | None = None
    notes: Notes = field(default_factory=set)


class EemAnswer(NamedTuple):
    pieces: Iterable[bytes]
    """The pieces of the body. A list's are made on demand, and other requests may be served in between."""
    reason: str = "Answered"
    receipt: Receipt | None = None
    step: dict[str, Any] | None = None
    """A step that does the same as the request, for the recording."""


class EemOperation(NamedTuple):
    """An endpoint of EEM, with the function that serves it."""

    name: str
    method: str
    path: str
    gives: str | None
    """The root element of the answer. None for CSV."""
    perform: Callable[[EfficiencyMeasures, EemRequest], EemAnswer]
    takes_detail: bool = False

    @property
    def searches(self) -> bool:
        return "search" in self.path


def _listed(item: str, items: Iterable[Version | None]) -> EemAnswer:
    return EemAnswer(responses.listing(item, [one for one in items if one]))


def _customer(service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    caller = request.caller
    lead, writes = next(iter(caller.maintains.items()))
    first, _, last = caller.name.partition(" ")
    person: dict[str, Any] = {
        "PersonId": caller.id,
        "CustomerId": service.catalog.participants[lead],
        "FirstName": first,
        "LastName": last,
        "Email": f"{quote(caller.name, safe='')}@example.invalid",
        "CustomerName": lead,
        "CustomerLongName": lead,
        "DateUpdated": calendar.stamp(service.catalog.start),
        "UpdatedBy": caller.id,
        "ReadOnly": "false" if writes else "true",
        "Internal": "false",
    }
    return EemAnswer([responses.document("Person", person)])


def _end_uses(service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    return _listed("EndUse", map(service.catalog.end_use, service.catalog.end_uses))


def _participants(service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    return _listed("LeadParticipant", map(service.catalog.participant, request.caller.maintains))


def _measures(service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    own = [one for one in service.catalog.measures.values() if one.lead in request.caller.maintains]
    return _listed("Measure", [service.catalog.measure(one) for one in own if request.id in (None, one.id)])


def _versions(
    choose: Callable[[Detail], Iterable[Version | None]], service: EfficiencyMeasures, request: EemRequest
) -> EemAnswer:
    assert request.id is not None
    return _listed(parse.ROOT, choose(service.detail(request.caller, request.id)))


def _search(
    service: EfficiencyMeasures, request: EemRequest, *, pending: bool = False, csv: bool = False
) -> EemAnswer:
    found = service.search(request.caller, request.query, request.now, request.notes, pending=pending)
    pieces = responses.table(found.versions) if csv else responses.listing(parse.ROOT, found.versions)
    return EemAnswer(pieces, f"Found {counted(found.size, 'measure detail')}")


def _confirmed(text: str, request: EemRequest, receipt: Receipt, **keys: Any) -> EemAnswer:
    step = {"by": request.caller.name, **({} if request.id is None else {"id": request.id}), **keys}
    reason = ". ".join([text, *receipt.warnings])
    return EemAnswer([responses.success(text, *receipt)], reason, receipt, {"submit_measure": step})


def _submit(text: str, service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    service.check_writer(request.caller)
    elements = parse.elements_of(request.body, request.charset)
    receipt = service.submit(request.caller, request.id, elements, request.now, request.notes)
    detail = {name: text for name, text in elements if name in fields.ENTERED and text and text.strip()}
    return _confirmed(text, request, receipt, detail=detail)


def _cancel(service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    assert request.id is not None
    receipt = service.cancel(request.caller, request.id, request.now)
    return _confirmed("Successfully cancelled pending measure detail", request, receipt, cancel=True)


def _of_detail(name: str, end: str, choose: Callable[[Detail], Iterable[Version | None]]) -> EemOperation:
    return EemOperation(name, "GET", f"{_DETAIL}{end}", "MeasureDetails", partial(_versions, choose))


_DETAIL = "measure_detail/{measureDetailId}"
_create = partial(_submit, "Data has been successfully added")
_update = partial(_submit, "Data has been successfully updated")

OPERATIONS = (
    EemOperation("getCurrentUser", "GET", "customer/currentuser", "Person", _customer),
    EemOperation("getEndUses", "GET", "end_use", "EndUses", _end_uses),
    EemOperation("getLeadParticipants", "GET", "lead_participant", "LeadParticipants", _participants),
    EemOperation("getMeasures", "GET", "measure", "Measures", _measures),
    EemOperation("getMeasure", "GET", "measure/{measureId}", "Measures", _measures),
    _of_detail("getMeasureDetail", "", lambda detail: [detail.latest]),
    _of_detail("getHistory", "/history", lambda detail: detail.history),
    _of_detail("getPending", "/pending", lambda detail: [detail.pending]),
    _of_detail("getCurrentAndPending", "/pendingmeasuredetails", lambda one: [one.pending, one.current]),
    EemOperation("createMeasureDetail", "POST", "measure_detail/create", "ApiResponse", _create, True),
    EemOperation("cancelPending", "POST", f"{_DETAIL}/pending/cancel", "ApiResponse", _cancel),
    EemOperation("updateMeasureDetail", "PUT", _DETAIL, "ApiResponse", _update, True),
    EemOperation("search", "GET", "measure_detail/search", "MeasureDetails", _search),
    EemOperation("searchCsv", "GET", "measure_detail/search/csv", None, partial(_search, csv=True)),
    EemOperation(
        "searchPending",
        "GET",
        "measure_detail/pending/search",
        "MeasureDetails",
        partial(_search, pending=True),
    ),
)

OPERATION_NAMES = [operation.name for operation in OPERATIONS]
_PATTERNS = [(re.compile(re.sub(r"\{\w+\}", "([0-9]{1,19})", one.path) + "/?"), one) for one in OPERATIONS]


def at(path: str) -> tuple[dict[str, EemOperation], int | None]:
    """Return the operations at a path below `PATH`, by method, and the id that the path holds."""
    matches = [(match, one) for pattern, one in _PATTERNS if (match := pattern.fullmatch(path))]
    id_ = int(matches[0][0][1]) if matches and matches[0][0].groups() else None
    return ({one.method: one for _, one in matches}, id_) if (id_ or 0) <= LONGEST else ({}, None)


def perform(operation: EemOperation, service: EfficiencyMeasures, request: EemRequest) -> EemAnswer:
    """Serve a request, or raise EemRefusal."""
    if request.query and not operation.searches:
        names = ", ".join(f"'{name[:60]}'" for name, _ in request.query[:20])
        raise EemRefusal(
            HTTPStatus.BAD_REQUEST, f"Only a search takes parameters, and this request has {names}"
        )
    return operation.perform(service, request)
