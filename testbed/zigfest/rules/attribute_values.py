"""Judges a device's answers about its load-control attributes."""

from collections.abc import Iterator
from typing import Any

from zigpy.zcl.foundation import DataTypeId

from devices.sep import drlc, zcl
from devices.sep.drlc import Attribute
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import RuleFinding, Ruling
from testbed.zigfest.rules.conversation import ParsedFrame
from testbed.zigfest.rules.exchanges import status_name
from testbed.zigfest.rules.schedule import DeviceContext

_LARGEST: dict[int, int] = {
    Attribute.ENROLLMENT_GROUP: 0xFF,
    Attribute.START_RANDOM_MINUTES: drlc.MAX_RANDOM_MINUTES,
    Attribute.END_RANDOM_MINUTES: drlc.MAX_RANDOM_MINUTES,
}
"""The attributes that every device has, each a `uint8`. TI's stack lacks the device class."""
_UNASSIGNED = range(0x0100, 0xF000)

_Outcome = tuple[Ruling, str, str]
"""A ruling, what was expected, and what was seen."""


def _name(attribute: int) -> str:
    return (
        Attribute(attribute).name.lower() if attribute in list(Attribute) else f"attribute 0x{attribute:04X}"
    )


def answers(context: DeviceContext) -> Iterator[RuleFinding]:
    conversation = context.conversation
    for request in conversation.sent(zcl.ReadAttributes | zcl.WriteAttributes, from_esi=True):
        if request.got.cluster != drlc.CLUSTER or not request.got.control & zcl.FROM_SERVER:
            continue
        reading = isinstance(request.body, zcl.ReadAttributes)
        kind = zcl.ReadAttributesResponse if reading else zcl.WriteAttributesResponse
        outcomes: Iterator[_Outcome]
        if reply := conversation.reply_to(request, kind):
            outcomes = _read(context, request, reply) if reading else _written(request, reply)
        elif (
            (reply := conversation.reply_to(request, zcl.DefaultResponse))
            and reply.body.command_id == request.got.command_id
            and conversation.device_has(drlc.CLUSTER)
        ):
            seen = f"a Default Response of {status_name(reply.body.status)}"
            outcomes = iter([(Ruling.FAILED, "an answer about each attribute", seen)])
        else:
            continue
        for ruling, expected, seen in outcomes:
            numbers = request.heard.number, reply.heard.number
            yield RuleFinding(catalog.ATTRIBUTE_VALUES, ruling, reply.time, numbers, expected, seen)


def _told(record: Any) -> str:
    if record is None:
        return "no record of it"
    if record.status != zcl.SUCCESS:
        return f"the status {status_name(record.status)}"
    return f"{record.value.value!s:.40} of type 0x{record.value.type:02X}"


def _read(context: DeviceContext, request: ParsedFrame, reply: ParsedFrame) -> Iterator[_Outcome]:
    records = {int(record.attrid): record for record in reply.body.status_records}
    # ZCL lets an answer stop where the frame is full, which eight of these records do not make it.
    for attribute in request.body.attribute_ids[:8]:
        record, name = records.get(attribute), _name(attribute)
        typed = record.value if record and record.status == zcl.SUCCESS else None
        known = context.attributes.value(attribute, request.time)
        if context.attributes.written((attribute,), request.time, reply.time):
            known = None
        if attribute in _LARGEST:
            expected = (
                f"{name} is read as {f'0 to {_LARGEST[attribute]}' if known is None else known}, of type 0x20"
            )
            right = typed and typed.type == DataTypeId.uint8 and known in (None, typed.value)
            right = right and typed and (known is not None or typed.value <= _LARGEST[attribute])
        elif attribute == Attribute.DEVICE_CLASS and known is not None:
            expected = f"{name} is read as {known}, or is unsupported"
            right = record and (typed is None or typed.value == known)
        elif attribute in _UNASSIGNED:
            expected, right = f"{name} is unsupported", record and typed is None
        else:
            continue
        yield Ruling.PASSED if right else Ruling.FAILED, expected, _told(record)


def _written(request: ParsedFrame, reply: ParsedFrame) -> Iterator[_Outcome]:
    refused = {int(r.attrid): r.status for r in reply.body.status_records if r.status != zcl.SUCCESS}
    for record in request.body.attributes:
        attribute, typed = int(record.attrid), record.value
        what = f"writing {typed.value!s:.40} of type 0x{typed.type:02X} to {_name(attribute)}"
        status = refused.get(attribute)
        seen = f"the status {status_name(status or zcl.SUCCESS)}"
        if attribute in _UNASSIGNED:
            yield Ruling.PASSED if status else Ruling.FAILED, f"{what} is refused", seen
        elif attribute in _LARGEST and typed.type == DataTypeId.uint8 and typed.value <= _LARGEST[attribute]:
            yield Ruling.FAILED if status else Ruling.PASSED, f"{what} succeeds", seen
        elif attribute in _LARGEST:  # Some stacks leave the check of a value to the maker.
            yield Ruling.PASSED if status else Ruling.REMARK, f"{what} is refused", seen
