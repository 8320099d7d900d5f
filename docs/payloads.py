"""Write the payload layouts of `docs/device-protocol.md` from the declarations: `python -m docs.payloads`."""

from collections.abc import Iterator, Mapping
from datetime import UTC
from enum import Enum
from pathlib import Path
from typing import Any

import zigpy.types as t
from zigpy.zcl.clusters.general import Time
from zigpy.zcl.foundation import TypeValue

from devices.meter import ATTRIBUTE_IDS, Meter
from devices.sep import clock, drlc, messaging, metering, price, zcl
from devices.sep.command import EPOCH, UNTIL_CHANGED, FixedBytes
from testbed.scenario.frames import name_of

PAGE = Path(__file__).with_name("device-protocol.md")
MARK = "<!-- The rest is written by `python -m docs.payloads` from devices/sep/. Change those, not this part. -->"

_CLUSTERS = {
    drlc.CLUSTER: "Load control",
    price.CLUSTER: "Price",
    messaging.CLUSTER: "Messaging",
    metering.CLUSTER: "Metering",
}
_TIME = "ZigBee time"
_SET_POINT = f"Hundredths of a °C; {drlc.NO_SET_POINT} is none"
_OFFSET = f"Tenths of a °C; {drlc.NO_OFFSET} is none"
_DUTY_CYCLE = f"Percent of the time on; {drlc.NO_DUTY_CYCLE} is none"
_ADJUSTMENT = f"The change, in percent of the usual load; {drlc.NO_ADJUSTMENT} is none"
_UNUSED = "All ones is none"
MEANINGS = {
    "device_class": "A mask of [device classes](#device-classes)",
    "utility_enrollment_group": "0 is every group",
    "start_time": f"{_TIME}; 0 is now",
    "effective_time": f"{_TIME}; 0 is now",
    "end_time": f"{_TIME}; in a request, 0 is the latest",
    "event_status_time": _TIME,
    "current_time": f"{_TIME}, when the ESI sent it",
    "confirmation_time": _TIME,
    "duration_minutes": f"{UNTIL_CHANGED} is until changed",
    "load-control-event duration_minutes": f"At most {drlc.MAX_MINUTES}",
    "criticality": f"{drlc.MANDATORY[0]} to {drlc.MANDATORY[-1]} allow no opt-out",
    "cooling_offset": _OFFSET,
    "heating_offset": _OFFSET,
    "cooling_set_point": _SET_POINT,
    "heating_set_point": _SET_POINT,
    "cooling_set_point_applied": _SET_POINT,
    "heating_set_point_applied": _SET_POINT,
    "average_load_adjustment": _ADJUSTMENT,
    "average_load_adjustment_applied": _ADJUSTMENT,
    "duty_cycle": _DUTY_CYCLE,
    "duty_cycle_applied": _DUTY_CYCLE,
    "event_control": f"0x{drlc.RANDOMIZE_START:02X} randomises the start, and 0x{drlc.RANDOMIZE_END:02X} the end",
    "cancel_control": f"0x{drlc.KEEP_END_DELAY:02X} keeps the event's random delay at the end",
    "event_status": "An [event status](#event-statuses)",
    "signature_type": f"{drlc.UNSIGNED} is unsigned, and the frame may then end here",
    "signature": "Not checked",
    "number_of_events": "0 is no limit",
    "rate_label": f"At most {price.MAX_LABEL_BYTES} bytes",
    "unit_of_measure": "0 is kWh",
    "currency": f"ISO 4217; {price.USD} is US dollars",
    "trailing_digit_and_price_tier": "The high four bits count the decimals of `price`, and the low four are the tier",
    "number_of_tiers_and_register_tier": "In the high and the low four bits",
    "price_ratio": _UNUSED,
    "generation_price": _UNUSED,
    "generation_price_ratio": _UNUSED,
    "alternate_cost_delivered": _UNUSED,
    "command_options": "0x01 says that the device's receiver is on when it is idle",
    "message_control": f"0x{messaging.CONFIRMATION_REQUIRED:02X} asks for a confirmation. Bits 2-3 are the priority",
    "message": "UTF-8",
    "interval_channel": f"{metering.DELIVERED} is delivered, and {metering.RECEIVED} received",
    "status": "A [profile status](#profile-statuses)",
    "profile_interval_period": f"{metering.FIFTEEN_MINUTES} is 15 minutes",
    "intervals": "The newest first",
}
"""What a field's name and type leave unsaid. An entry that also names the command holds for that one alone."""


def commands() -> list[Any]:
    """Return the declarations of the commands that cross the socket, in the page's order."""
    kinds = [kind for kind in set(zcl.COMMANDS.values()) if kind.cluster in _CLUSTERS]
    return sorted(kinds, key=lambda k: (list(_CLUSTERS).index(k.cluster), not k.from_server, k.command_id))


def _wire_type(kind: Any) -> tuple[str, int | None]:
    """Return a type's name, and its size unless that varies."""
    if issubclass(kind, t.FixedIntType):
        return f"{'int' if kind._signed else 'uint'}{kind._bits}", kind._bits // 8
    if issubclass(kind, FixedBytes):
        return f"{kind.size} bytes", kind.size
    if issubclass(kind, t.LVBytes):
        return "uint8 n, then n bytes", None
    return f"uint8 n, then n of {_wire_type(kind._item_type)[0]}", None


def _table(headings: tuple[str, ...], rows: list[tuple[object, ...]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _layout(kind: Any) -> Iterator[str]:
    yield f"### `{name_of(kind)}`"
    sender = "ESI" if kind.from_server else "device"
    place = f"{_CLUSTERS[kind.cluster]} ({kind.cluster}), command 0x{kind.command_id:02X}, from the {sender}."
    if not kind.fields:
        yield f"{place} It has no payload."
        return
    rows: list[tuple[object, ...]] = []
    offset, shift = 0, ""
    for field in kind.fields:
        name, size = _wire_type(field.type)
        meaning = MEANINGS.get(f"{name_of(kind)} {field.name}", MEANINGS.get(field.name))
        notes = [meaning, "May be cut off" if field.optional else None]
        rows.append((f"{offset}{shift}", f"`{field.name}`", name, ". ".join(filter(None, notes))))
        offset, shift = (offset + 1, " + n") if size is None else (offset + size, shift)
    yield place
    yield _table(("Offset", "Field", "Type", "Holds"), rows)


def _values(title: str, members: type[Enum], digits: int) -> Iterator[str]:
    yield f"### {title}"
    named = members.__members__.items()
    yield _table(
        ("Value", "Name"), [(f"0x{m.value:0{digits}X}", name.lower().replace("_", " ")) for name, m in named]
    )


def _attributes(title: str, values: Mapping[int, TypeValue], definitions: Any) -> Iterator[str]:
    names = {int(definition.id): definition.name for definition in definitions}
    yield f"### {title}"
    rows: list[tuple[object, ...]] = [
        (f"0x{number:04X}", f"`{names[number]}`", f"0x{value.type:02X}", len(value.value.serialize()))
        for number, value in sorted(values.items())
    ]
    yield _table(("Attribute", "Name", "Type code", "Bytes"), rows)


def page() -> str:
    """Return the page, with all that follows `MARK` written anew."""
    blocks = [
        *(block for kind in commands() for block in _layout(kind)),
        *_values("Device classes", drlc.DeviceClass, 4),
        *_values("Event statuses", drlc.EventStatus, 2),
        *_values("Profile statuses", metering.ProfileStatus, 2),
        *_values("Load control attributes of the device", drlc.Attribute, 4),
        *_attributes("Time attributes of the ESI", clock.attributes(UTC, EPOCH), Time.AttributeDefs),
        *_attributes(
            "Metering attributes of the ESI",
            Meter(EPOCH, lambda: (0, 0)).attributes(EPOCH, ATTRIBUTE_IDS),
            metering.Attributes,
        ),
    ]
    return "\n\n".join([PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *blocks]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
