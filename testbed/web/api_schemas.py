"""The control API's bodies and answers, as `/openapi.json` describes them.

The answers are written as plain dictionaries, and a test holds real ones to these models.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, RootModel

from devices.catalog import DEVICE_TYPES, STATE
from testbed.ami.codes import TDSP_CODES, RequesterKind
from testbed.server.pacing import MAX_ADVANCE_SECONDS, MAX_SPEED

Status = Annotated[
    Literal["ACK", "FLR", "fault"],
    Field(description="Accepted; refused by a business rule; or ended in a SOAP fault or an HTTP error"),
]
Tdsp = Annotated[str, Field(json_schema_extra={"enum": [*TDSP_CODES]})]
_NEXT = "Pass it as `after` for the following page. Null on the last page"


class Speed(BaseModel):
    """A new speed for the clock."""

    model_config = ConfigDict(extra="forbid")
    speed: float = Field(ge=0, le=MAX_SPEED, strict=True, description="Simulated seconds in a real one")


class Advance(BaseModel):
    """How far the clock is to move on."""

    model_config = ConfigDict(extra="forbid")
    seconds: int = Field(ge=0, le=MAX_ADVANCE_SECONDS, description="Simulated seconds")


class Answer(BaseModel):
    """The base of the answers' models, which are built only when the document is asked for."""

    model_config = ConfigDict(defer_build=True)


class Error(Answer):
    """Why a request was not served."""

    detail: str = Field(description="The cause, in words")


class Clock(Answer):
    """The simulated clock."""

    now: datetime = Field(description="With the offset of the scenario's time zone")
    speed: float = Field(description="Simulated seconds in a real one. 0 is paused")


class Observation(Answer):
    """All the homes together, now."""

    time: datetime
    load_kw: float = Field(description="Net, in the latest minute")
    no_event_kw: float
    outdoor_c: float
    indoor_c: float = Field(description="The homes' mean")
    price: float | None = Field(description="The mean rate of the homes that have one, in dollars a kWh")
    market_price: float | None = Field(
        description="In dollars a kWh. Null without `prices`, or past their end"
    )


class RequestResult(Answer):
    """A service's answer to a step that sent it a request."""

    request_id: str | None = Field(description="The id that the service gave, if it gave one")
    status: Status
    reason: str = Field(description="The service's words")


class ExpectationResult(Answer):
    """The verdict on an expectation."""

    passed: bool
    seen: str = Field(description="What was found")


class OtherResult(Answer):
    """What came of a step that is neither a request nor an expectation."""

    warning: str | None = Field(description="Why it did nothing, or null")


class StepResult(RootModel[RequestResult | ExpectationResult | OtherResult]):
    """What came of a step."""

    model_config = ConfigDict(defer_build=True)


def _add_shown(schema: dict[str, Any]) -> None:
    """Add to a device's schema what the catalogue's types show."""
    for name, key in STATE.items():
        kind = "string" if key.form in ("text", "on or off", "flow") else "number"
        schema["properties"][name + key.suffix] = {"type": [kind, "null"], "description": key.description}


class Device(Answer):
    """A device in a home. Which of the optional keys it has depends on its type and its link."""

    model_config = ConfigDict(json_schema_extra=_add_shown)
    name: str
    type: str = Field(json_schema_extra={"enum": [*DEVICE_TYPES]})
    mac: str = Field(pattern="^[0-9A-F]{16}$")
    status: str | None = Field(description="SMT's word for it, such as Device Added. Null if SMT has none")
    joined: bool = Field(description="Whether it is on its meter's network")
    join: str | None = Field(None, description="Why its last attempt to join failed")
    group: int | None = Field(None, description="Its enrollment group")
    clock: datetime | None = Field(None, description="The time that it shows")
    event: int | None = Field(None, description="The EventID that it is obeying")
    scheduled: list[int] = Field([], description="The EventIDs that it holds for later")
    link: str | None = Field(None, description="The link of a device that is not simulated")
    radio: str | None = Field(None, description="What is wrong with the coordinator of a real device")


class Home(Answer):
    """A home as it is now."""

    name: str
    fleet: str | None = Field(description="Null for a named home")
    esiid: str
    meter: str = Field(description="The meter's serial number")
    tdsp: Tdsp
    demand_kw: float = Field(description="In the minute under way. Negative while it exports")
    delivered_kwh: float = Field(description="The meter's register")
    indoor_c: float
    devices: list[Device]


class Homes(Answer):
    """A page of homes."""

    items: list[Home]
    next: str | None = Field(description=_NEXT)


class Page(Answer):
    """A page of a list whose items are numbered."""

    next: int | None = Field(description=_NEXT)


class Requester(Answer):
    """An account that may call SMT."""

    account: str
    entity: str = Field(description="The company's name, for the ENTITY_NAME header")
    duns: str = Field(description="The primary DUNS number")
    duns_numbers: list[str] = Field(description="All of its DUNS numbers. Only a retailer has several")
    type: str = Field(json_schema_extra={"enum": [*map(str, RequesterKind)]})
    tdsp: Tdsp | None = Field(description="Which TDSP it is, if it is one")


class Requesters(Page):
    """A page of accounts."""

    items: list[Requester]


class JournalEntry(Answer):
    """A request to a service, with its answer and the reason for it."""

    id: int
    at: datetime = Field(description="On the simulated clock")
    path: str | None = Field(description="Null for a step")
    operation: str | None = Field(description="Null if the request could not be read")
    account: str | None
    status: Status
    request_id: str | None = Field(description="The id that the service gave, if it gave one")
    http_status: int | None = Field(description="Null if a fault step lost the answer")
    reason: str
    notes: list[str] = Field(
        description="What was forgiven, what a fault step did, and why it can do nothing"
    )
    request: str = Field(description="Its first 8 KiB, with passwords masked")
    response: str = Field(description="Its first 8 KiB")


class Journal(Page):
    """A page of the journal, the oldest request first."""

    items: list[JournalEntry]


class Report(Answer):
    """A file in a requester's FTP folder at SMT."""

    id: str
    account: str
    name: str = Field(description="The file's name")
    created: datetime
    expires: datetime


class Reports(Page):
    """A page of reports."""

    items: list[Report]


class Feed(Answer):
    """A feed of readings to a service of your own."""

    service: str
    url: str = Field(description="With its secrets masked")
    delivered: int = Field(description="How many values have been delivered")
    waiting: int = Field(description="How many values have not")
    error: str | None = Field(description="Why the oldest that wait were not delivered")


class Feeds(Page):
    """A page of feeds."""

    items: list[Feed]
