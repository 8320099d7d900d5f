"""A ZCL frame in words."""

from datetime import tzinfo
from typing import Any, NamedTuple

from zigpy.zcl.clusters.general import Time
from zigpy.zcl.clusters.smartenergy import Metering
from zigpy.zcl.foundation import Status

from devices.sep import drlc, zcl
from devices.sep.command import EPOCH, UNTIL_CHANGED, Command
from testbed.scenario import frames, times
from testbed.scenario.step_values import STATUS_WORDS

_CLUSTER_NAMES = {number: name for name, number in frames.CLUSTERS.items()}
_COMMAND_NAMES = {kind: name for name, kind in frames.GENERAL.items()}
_ATTRIBUTES: dict[int, dict[int, str]] = {
    drlc.CLUSTER: {attribute: attribute.name.lower() for attribute in drlc.Attribute},
    **{int(c.cluster_id): {a.id: str(a.name) for a in c.attributes.values()} for c in (Time, Metering)},
}
_ALWAYS_TOLD = {"start_time"}


class Decoded(NamedTuple):
    """A frame's name and its fields, in words."""

    name: str
    detail: str
    malformed: bool = False


def _value(key: str, value: Any, zone: tzinfo) -> str:
    if isinstance(value, bytes):
        return value.hex() if key == "signature" else repr(value.decode(errors="replace"))
    if key.endswith("_time"):
        return f"{times.local(value + EPOCH, zone):%Y-%m-%d %H:%M:%S}" if value else "now"
    if key == "event_status":
        return STATUS_WORDS.get(value, f"0x{value:02X}")
    if "set_point" in key or key.endswith("_offset"):
        return f"{value / (10 if key.endswith('_offset') else 100):g}C"
    if key == "duration_minutes" and value == UNTIL_CHANGED:
        return "until-changed"
    if key.endswith(("_class", "_control", "_tier")):
        return f"0x{value:02X}"
    return str(value)


def _fields(command: Command, zone: tzinfo) -> list[str]:
    """Word the fields that are in use."""
    values = ((field, getattr(command, field.name)) for field in command.fields)
    return [
        f"{field.name} {_value(field.name, value, zone)}"
        for field, value in values
        if value != field.default or field.name in _ALWAYS_TOLD
    ]


def _status(status: Status) -> str:
    return str(status.name).lower()


def _general(got: zcl.Received) -> list[str]:
    def name(attribute: int) -> str:
        return _ATTRIBUTES.get(got.cluster, {}).get(attribute, f"0x{attribute:04X}")

    def held(record: Any) -> str:
        value = record.value.value if record.value else _status(record.status)
        return f"{name(record.attrid)} {int(value) if isinstance(value, int) else ascii(value)}"

    body = got.body
    if isinstance(body, zcl.ReadAttributes):
        return [name(attribute) for attribute in body.attribute_ids]
    if isinstance(body, zcl.ReadAttributesResponse):
        return [held(record) for record in body.status_records]
    if isinstance(body, zcl.WriteAttributes):
        return [held(record) for record in body.attributes]
    if isinstance(body, zcl.ReportAttributes):
        return [held(record) for record in body.attribute_reports]
    if isinstance(body, zcl.ConfigureReporting):
        return [name(record.attrid) for record in body.config_records]
    if isinstance(body, zcl.DiscoverAttributes):
        return [f"from {name(body.start_attribute_id)}", f"at most {body.max_attribute_ids}"]
    if isinstance(body, zcl.DiscoverAttributesResponse):
        return [name(record.attrid) for record in body.attribute_info]
    if isinstance(body, zcl.WriteAttributesResponse | zcl.ConfigureReportingResponse):
        return [_status(record.status) for record in body.status_records]
    return [f"to command 0x{body.command_id:02X}", _status(body.status)]


def decoded(frame: zcl.Frame, zone: tzinfo) -> Decoded:
    cluster = _CLUSTER_NAMES.get(frame[0], f"0x{frame[0]:04X}")
    try:
        got = zcl.decode(frame)
    except zcl.FrameError as error:
        # A command of a later revision, or of one manufacturer, is unknown here but is no fault.
        malformed = "UNSUP_" not in str(error)
        name = f"{'malformed' if malformed else 'unknown'} frame ({cluster})"
        return Decoded(name, f"{error}; its bytes are '{frame[1].hex()}'", malformed)
    if isinstance(got.body, Command):
        return Decoded(frames.name_of(type(got.body)), ", ".join(_fields(got.body, zone)))
    return Decoded(f"{_COMMAND_NAMES[type(got.body)]} ({cluster})", ", ".join(_general(got)))
