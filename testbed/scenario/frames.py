"""The frames that a scenario can expect, by the names that it uses for them."""

import re
from typing import Any

from devices.air.events import NoticeKind
from devices.sep import clock, drlc, messaging, metering, price, zcl
from devices.sep.command import Command
from testbed.errors import suggestion
from testbed.scenario import units
from testbed.scenario.part import Problem

CLUSTERS = {
    "time": clock.CLUSTER,
    "price": price.CLUSTER,
    "load-control": drlc.CLUSTER,
    "metering": metering.CLUSTER,
    "messaging": messaging.CLUSTER,
}


def name_of(kind: type) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower()


GENERAL: dict[str, Any] = {
    "read-attributes": zcl.ReadAttributes,
    "read-attributes-response": zcl.ReadAttributesResponse,
    "write-attributes": zcl.WriteAttributes,
    "write-attributes-response": zcl.WriteAttributesResponse,
    "configure-reporting": zcl.ConfigureReporting,
    "configure-reporting-response": zcl.ConfigureReportingResponse,
    "report-attributes": zcl.ReportAttributes,
    "discover-attributes": zcl.DiscoverAttributes,
    "discover-attributes-response": zcl.DiscoverAttributesResponse,
    "default-response": zcl.DefaultResponse,
    "attribute-values": (zcl.ReadAttributesResponse, zcl.ReportAttributes),
}
"""These can come on any cluster. The last is either way in which values arrive, asked for or reported."""

SPECIFIC = {
    name_of(kind): kind
    for module in (drlc, price, messaging, metering)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Command) and kind is not Command
}

MILESTONES = {
    "confirm-key": NoticeKind.KEY_ESTABLISHED,
    "bind": NoticeKind.BOUND,
    "rejoin": NoticeKind.REJOINED,
    "leave": NoticeKind.LEFT,
}
"""Frames of the device's radio stack, each known by what the ESI makes of it."""

ID_FIELDS = ("issuer_event_id", "message_id")
TIME_FIELDS = ("event_status_time", "confirmation_time")
CATEGORIES = {drlc.CLUSTER: "LCE", messaging.CLUSTER: "STM", price.CLUSTER: "PRM"}
"""The kind of request whose id a cluster's commands carry."""


COMMANDS = [*SPECIFIC, *GENERAL, *MILESTONES]
NEEDS = {"cluster": (), "id": ID_FIELDS, "status": ("event_status",), "timely": TIME_FIELDS}
"""The keys that apply to some commands only, and the fields of which such a command has one."""


def command(text: str) -> str:
    return str(units.pick(text, {name: name for name in COMMANDS}))


def category_of(command: str) -> str:
    return CATEGORIES[SPECIFIC[command].cluster]


def typed_fields(value: object) -> dict[str, str]:
    if not isinstance(value, dict):
        raise ValueError("takes keys and values, as in {duty_cycle: 50}")
    return {key: units.as_text(item) for key, item in value.items()}


def number(text: str) -> int:
    if re.fullmatch("0x[0-9a-f]{1,16}", text.strip().lower()):
        return int(text, 16)
    return units.whole_number(text, -(2**63), 2**64)


def problems(command: str, given: list[str], fields: dict[str, str]) -> list[Problem]:
    declared = SPECIFIC[command].fields if command in SPECIFIC else []
    known = {field.name: field.type for field in declared if issubclass(field.type, int | bytes)}
    found: list[Problem] = [
        (key, f"does not apply to {command}")
        for key in given
        if not (command in GENERAL if key == "cluster" else known.keys() & NEEDS[key])
    ]
    for key, text in fields.items():
        if key not in known:
            found.append(("fields", f"{command} has no field {units.shown(key)}; {suggestion(key, known)}"))
        elif issubclass(known[key], int):
            try:
                number(text)
            except ValueError as error:
                found.append(("fields", f"{key}: {error}"))
    return found


def ids_in(body: object) -> set[int]:
    """Return the ids of the event or the message that a decoded frame is about."""
    return {getattr(body, key) for key in ID_FIELDS if hasattr(body, key)}
