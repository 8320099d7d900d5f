"""The step `send_frame`, in which the ESI sends a device a frame that no request to SMT would make."""

import re
from typing import Annotated, Any

from pydantic import Field

from devices.air.messages import MAX_MESSAGE_BYTES
from devices.sep import drlc, messaging, price, zcl
from devices.sep.command import EPOCH, UNTIL_CHANGED
from testbed.errors import listing, suggestion
from testbed.scenario import frames, units
from testbed.scenario.part import Problem, exactly_one
from testbed.scenario.step_bases import AtDevice
from testbed.scenario.units import Id, Scalar, choice

SENDABLE = {
    name: kind
    for name, kind in frames.SPECIFIC.items()
    if kind.from_server and kind.cluster in frames.CATEGORIES
}
_NEW_ITEMS = (drlc.LoadControlEvent, price.PublishPrice, messaging.DisplayMessage)
_USUAL_FIELDS = {
    "device_class": str(drlc.ALL_CLASSES),
    "provider_id": "1",
    "rate_label": "",
    "current_time": "+0s",
    "trailing_digit_and_price_tier": "0x40",
}
"""Values for fields that the protocol gives no default, and that seldom matter."""
_MOST_SURPLUS_BYTES = 128


def _cluster(text: str) -> int:
    if text.strip()[:1].isdigit():
        if not 0 <= (number := frames.number(text)) <= 0xFFFF:
            raise ValueError(f"{units.shown(text)} is out of range; it may be 0 to 0xFFFF")
        return number
    return int(units.pick(text, frames.CLUSTERS))


def _hex_bytes(most: int) -> Scalar:
    def parse(text: str) -> bytes:
        digits = re.sub(r"^\s*0x|[\s:]", "", text)
        if not re.fullmatch("([0-9A-Fa-f]{2})+", digits):
            raise ValueError(
                f'{units.shown(text)} is not bytes in hex; write two digits for each, as in "09 01 7f"'
            )
        if len(digits) > 2 * most:
            raise ValueError(f"has {len(digits) // 2:,} bytes; the most is {most}")
        return bytes.fromhex(digits)

    return Scalar(parse, "string", "number", description=f"1 to {most} bytes in hex, with or without spaces")


def _field_value(field: Any, text: str, now: int) -> int | bytes:
    """Parse a field's value as a step writes it. Raises ValueError."""
    if issubclass(field.type, bytes):
        if len(text.encode()) > messaging.MAX_TEXT_BYTES:
            raise ValueError(f"has {len(text.encode())} bytes; the most is {messaging.MAX_TEXT_BYTES}")
        return text.encode()
    typed = text.strip()
    if field.name.endswith("_time") and typed[:1] in ("+", "-"):
        moment = now + units.span(typed[1:]).total * (-1 if typed[0] == "-" else 1)
        return min(max(1, moment - EPOCH), int(field.type.max_value))
    value = (
        UNTIL_CHANGED
        if (field.name, typed) == ("duration_minutes", "until-changed")
        else frames.number(typed)
    )
    if not field.type.min_value <= value <= field.type.max_value:
        bounds = f"{field.type.min_value:,} to {field.type.max_value:,}"
        raise ValueError(f"{units.shown(text)} is out of range; it may be {bounds}")
    return value


class SendFrame(AtDevice):
    """A step in which the ESI sends one device a ZCL frame, given as bytes or as a command's fields."""

    cluster: (
        Annotated[
            int, Scalar(_cluster, "string", "integer", takes="A number", examples=list(frames.CLUSTERS))
        ]
        | None
    ) = Field(None, description="The cluster of `data`")
    data: Annotated[bytes, _hex_bytes(MAX_MESSAGE_BYTES)] | None = Field(
        None, description="The ZCL header and payload, sent as they are"
    )
    command: Annotated[str, choice(*SENDABLE)] | None = Field(
        None, description="In place of `cluster` and `data`: a command, which asks for a Default Response"
    )
    id: Id | None = Field(
        None, description="The command's event, price or message. A new word, or none, gets a free number"
    )
    fields: frames.WireFields | None = Field(
        None, description="The command's values as on the wire. A time may be `+90s` or `-5m`, from the step"
    )
    surplus: Annotated[bytes, _hex_bytes(_MOST_SURPLUS_BYTES)] | None = Field(
        None, description="Bytes to add after the command's fields"
    )
    cut: Annotated[int, units.integer(1, MAX_MESSAGE_BYTES)] | None = Field(
        None, description="How many bytes to cut off the end of the command's payload"
    )

    @property
    def names_item(self) -> bool:
        """Whether the command has the id of an event, a price or a message."""
        return bool(self.command) and any(f.name in frames.ID_FIELDS for f in self._declared())

    def _declared(self) -> list[Any]:
        return list(SENDABLE[self.command].fields) if self.command else []

    def problems(self) -> list[Problem]:
        if found := exactly_one(self, ["data", "command"], "send_frame"):
            return found
        if self.command is None:
            strays = [key for key in ("id", "fields", "surplus", "cut") if getattr(self, key) is not None]
            found = [(key, "goes with `command`, not with `data`") for key in strays]
            return found + ([(None, "data needs its cluster")] if self.cluster is None else [])
        if self.cluster is not None:
            found.append(("cluster", "follows from the command; leave it out"))
        if self.id is not None and not self.names_item:
            found.append(("id", f"does not apply to {self.command}"))
        if self.id is None and self.names_item and SENDABLE[self.command] not in _NEW_ITEMS:
            found.append((None, f"{self.command} needs an id"))
        return found + self._field_problems()

    def _field_problems(self) -> list[Problem]:
        known = {field.name: field for field in self._declared() if field.name not in frames.ID_FIELDS}
        given, found = self.fields or {}, list[Problem]()
        for key, text in given.items():
            if key not in known:
                advice = "give it as `id`" if key in frames.ID_FIELDS else suggestion(key, known)
                found.append(("fields", f"{self.command} takes no field {units.shown(key)}; {advice}"))
                continue
            try:
                _field_value(known[key], text, EPOCH)
            except ValueError as error:
                found.append(("fields", f"{key}: {error}"))
        lacking = [
            key for key, field in known.items() if field.default is None and key not in _USUAL_FIELDS | given
        ]
        return found or ([("fields", f"{self.command} needs {listing(lacking)}")] if lacking else [])

    def frame(self, now: int, item_id: int) -> zcl.Frame:
        """Return the frame to send at a time. That of a `command` has this id, and the sequence number 0."""
        if self.command is None:
            assert self.cluster is not None
            return self.cluster, self.data or b""
        texts = _USUAL_FIELDS | (self.fields or {}) | dict.fromkeys(frames.ID_FIELDS, str(item_id))
        values = {f.name: _field_value(f, texts[f.name], now) for f in self._declared() if f.name in texts}
        command = SENDABLE[self.command].of(**values)
        cluster, data = zcl.encode(command, 0, default_response=True)
        return cluster, data[: len(data) - min(self.cut or 0, len(command.payload))] + (self.surplus or b"")
