"""ZCL frames: the header, and the rules for answering that the ESI and the devices share."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from zigpy.zcl.foundation import GENERAL_COMMANDS, GeneralCommand, ReadAttributeRecord, Status, TypeValue

from devices.caching import burst_cache
from devices.sep import drlc, key_establishment, messaging, metering, price
from devices.sep.command import Command

Frame = tuple[int, bytes]
"""A cluster id and the ZCL bytes: what every link carries."""

CLUSTER_SPECIFIC = 0x01
MANUFACTURER_SPECIFIC = 0x04
FROM_SERVER = 0x08
NO_DEFAULT_RESPONSE = 0x10

SUCCESS = Status.SUCCESS
"""`Status.SUCCESS` for paths that every frame takes, where looking it up would cost as much as two calls."""

COMMANDS: dict[tuple[int, bool, int], type[Command]] = {
    (kind.cluster, kind.from_server, kind.command_id): kind
    for module in (drlc, key_establishment, messaging, metering, price)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Command) and kind is not Command
}


def _schema(command: GeneralCommand) -> Any:
    return GENERAL_COMMANDS[command].schema


ReadAttributes = _schema(GeneralCommand.Read_Attributes)
ReadAttributesResponse = _schema(GeneralCommand.Read_Attributes_rsp)
WriteAttributes = _schema(GeneralCommand.Write_Attributes)
WriteAttributesResponse = _schema(GeneralCommand.Write_Attributes_rsp)
ConfigureReporting = _schema(GeneralCommand.Configure_Reporting)
ConfigureReportingResponse = _schema(GeneralCommand.Configure_Reporting_rsp)
ReportAttributes = _schema(GeneralCommand.Report_Attributes)
DefaultResponse = _schema(GeneralCommand.Default_Response)
DiscoverAttributes = _schema(GeneralCommand.Discover_Attributes)
DiscoverAttributesResponse = _schema(GeneralCommand.Discover_Attributes_rsp)

_GENERAL: dict[int, Any] = {
    int(kind.command.id): kind
    for kind in (
        ReadAttributes,
        ReadAttributesResponse,
        WriteAttributes,
        WriteAttributesResponse,
        ConfigureReporting,
        ConfigureReportingResponse,
        ReportAttributes,
        DefaultResponse,
        DiscoverAttributes,
        DiscoverAttributesResponse,
    )
}
_DEFAULT_RESPONSE = int(GeneralCommand.Default_Response)

MOST_ATTRIBUTES = 24
"""The most attributes in one answer. More might not fit in a message, and ZCL lets an answer stop early."""


class Received(NamedTuple):
    """A decoded ZCL frame: the fields of its header, and its command."""

    cluster: int
    control: int
    sequence: int
    command_id: int
    body: Any
    """A `Command`, or one of zigpy's general commands."""


class FrameError(Exception):
    """A frame that cannot be decoded. `replies` is what ZCL says to answer."""

    def __init__(self, reason: str, replies: list[Frame]) -> None:
        super().__init__(reason)
        self.replies = replies


@burst_cache(256)
def _general_body(command_id: int, payload: bytes) -> Any:
    """Decode a general command, with a cache: zigpy is slow, and a display asks the same thing again and again."""
    return _GENERAL[command_id].deserialize(payload)[0]


def _body(cluster: int, control: int, command_id: int, payload: bytes) -> Any:
    """Return the decoded command, or the status that refuses it."""
    specific = control & CLUSTER_SPECIFIC
    if control & MANUFACTURER_SPECIFIC:
        return Status.UNSUP_MANUF_CLUSTER_COMMAND if specific else Status.UNSUP_MANUF_GENERAL_COMMAND
    try:
        if specific:
            kind = COMMANDS.get((cluster, control & FROM_SERVER != 0, command_id))
            return kind.parse(payload) if kind else Status.UNSUP_CLUSTER_COMMAND
        return _general_body(command_id, payload) if command_id in _GENERAL else Status.UNSUP_GENERAL_COMMAND
    except (ValueError, KeyError, TypeError, AttributeError):  # zigpy raises each of these on junk
        return Status.MALFORMED_COMMAND


def decode(frame: Frame) -> Received:
    cluster, data = frame
    at = 3 if data and data[0] & MANUFACTURER_SPECIFIC else 1
    if len(data) < at + 2:
        raise FrameError(f"{len(data)} bytes are too few for a ZCL header", [])
    control, command_id = data[0], data[at + 1]
    body = _body(cluster, control, command_id, data[at + 2 :])
    got = tuple.__new__(Received, (cluster, control, data[at], command_id, body))
    if type(body) is Status:
        reason = f"command 0x{command_id:02X} of cluster 0x{cluster:04X}: {body.name}"
        raise FrameError(reason, default_response(got, body))
    return got


def general_kind(frame: Frame) -> Any:
    """Return the general command that a frame's header names, or None for any other frame."""
    data = frame[1]
    is_general = len(data) > 2 and not data[0] & (CLUSTER_SPECIFIC | MANUFACTURER_SPECIFIC)
    return _GENERAL.get(data[2]) if is_general else None


def _transaction(data: bytes) -> tuple[int, bytes]:
    """Return a frame's direction bit and its sequence number, which is empty if the header is cut short."""
    control = data[0] if data else 0
    at = 3 if control & MANUFACTURER_SPECIFIC else 1
    return control & FROM_SERVER, data[at : at + 1]


def is_reply(frame: Frame, request: Frame) -> bool:
    """Return whether a frame has the cluster and the sequence number of a request, and goes the other way."""
    direction, sequence = _transaction(frame[1])
    return frame[0] == request[0] and _transaction(request[1]) == (direction ^ FROM_SERVER, sequence)


@cache
def headers(kind: Any, default_response: bool = False) -> list[bytes]:
    """Return the ZCL headers of a kind of `Command`, by sequence number."""
    control = CLUSTER_SPECIFIC | (FROM_SERVER if kind.from_server else 0)
    if not default_response:
        control |= NO_DEFAULT_RESPONSE
    return [bytes((control, sequence, kind.command_id)) for sequence in range(256)]


def encode(command: Command, sequence: int, default_response: bool = False) -> Frame:
    kind: Any = type(command)
    return kind.cluster, headers(kind, default_response)[sequence] + command.payload


@burst_cache(1024)
def encode_shared(kind: Any, payload: bytes, sequence: int) -> Frame:
    """Encode a command with a cache, for the frames that a whole fleet is sent."""
    return kind.cluster, headers(kind)[sequence] + payload


def general(cluster: int, control: int, sequence: int, kind: Any, payload: bytes) -> Frame:
    return cluster, bytes((control, sequence, kind.command.id)) + payload


def general_reply(got: Received, kind: Any, payload: bytes) -> Frame:
    control = NO_DEFAULT_RESPONSE | (~got.control & FROM_SERVER)
    return general(got.cluster, control, got.sequence, kind, payload)


def default_response(got: Received, status: Status) -> list[Frame]:
    """Return the Default Response to a command that has no reply of its own, if one is due."""
    if status is SUCCESS and got.control & NO_DEFAULT_RESPONSE:
        return []
    if got.command_id == _DEFAULT_RESPONSE and not got.control & CLUSTER_SPECIFIC:
        return []
    return [general_reply(got, DefaultResponse, bytes((got.command_id, status)))]


def read_response(ids: list[int], values: Mapping[int, TypeValue]) -> bytes:
    records = [
        ReadAttributeRecord(i, Status.SUCCESS if i in values else Status.UNSUPPORTED_ATTRIBUTE, values.get(i))  # type: ignore[arg-type]
        for i in ids
    ]
    return b"".join(record.serialize() for record in records)


def discovery_response(asked: Any, values: Mapping[int, TypeValue]) -> bytes:
    """Return the payload that answers Discover Attributes, for a cluster that has these attributes."""
    later = sorted(i for i in values if i >= asked.start_attribute_id)
    told = later[: min(asked.max_attribute_ids, MOST_ATTRIBUTES)]
    return bytes((told == later,)) + b"".join(
        i.to_bytes(2, "little") + bytes((values[i].type,)) for i in told
    )


Outcome = Status | list[Frame]
"""A handler's result: a status, or the frames that reply to the command."""


@burst_cache(2**12)
def take_in(frame: Frame) -> tuple[type, Received, Outcome | None]:
    """Return a frame's kind of command, the decoded frame, and the outcome that needs no reply.

    A fleet gets many equal frames, so each is decoded once. One that cannot be has its `FrameError` for a body.
    """
    try:
        got = decode(frame)
    except FrameError as error:
        return FrameError, Received(frame[0], 0, 0, 0, error.with_traceback(None)), None
    return type(got.body), got, SUCCESS if got.control & NO_DEFAULT_RESPONSE else None


def refusal(got: Received) -> Outcome:
    """Return the outcome of a frame that has no handler."""
    if isinstance(got.body, FrameError):
        return got.body.replies
    return Status.UNSUP_CLUSTER_COMMAND if got.control & CLUSTER_SPECIFIC else Status.UNSUP_GENERAL_COMMAND


def replies(got: Received, outcome: Outcome) -> list[Frame]:
    return outcome if isinstance(outcome, list) else default_response(got, outcome)


def serve_attributes(frame: Frame, values: Mapping[int, TypeValue]) -> list[Frame]:
    """Answer any frame as a server that has these fixed attributes and no commands."""
    kind, got, _ = take_in(frame)
    if kind is ReadAttributes:
        payload = read_response(got.body.attribute_ids[:MOST_ATTRIBUTES], values)
        return [general_reply(got, ReadAttributesResponse, payload)]
    if kind is DiscoverAttributes:
        return [general_reply(got, DiscoverAttributesResponse, discovery_response(got.body, values))]
    return replies(got, refusal(got))
