"""ZigBee application support (APS) frames."""

import struct
from enum import IntEnum
from typing import NamedTuple

from devices.air.wire import AirError, Reader, Security, little, seal, unseal

_TYPE_BITS = 0x03
_GROUP_OR_INDIRECT = 0x04
_BROADCAST = 0x08
_ACKS_COMMAND = 0x10
_SECURED = 0x20
_WANTS_ACK = 0x40
_EXTENDED = 0x80
_FIRST_BLOCK, _LATER_BLOCK = 1, 2
_WHOLE_WINDOW = 0xFF
_ROUTE = struct.Struct("<BHHB")
_TRANSPORT_NETWORK_KEY = b"\x05\x01"


class ApsType(IntEnum):
    """The frame type in an APS header."""

    DATA = 0
    COMMAND = 1
    ACK = 2


class Route(NamedTuple):
    """The endpoints, cluster and profile of an APS frame."""

    destination_endpoint: int = 0
    cluster: int = 0
    profile: int = 0
    source_endpoint: int = 0

    def back(self) -> "Route":
        return Route(self.source_endpoint, self.cluster, self.profile, self.destination_endpoint)


class ApsFrame(NamedTuple):
    """One APS frame: a whole message, a block of a fragmented one, a command or an acknowledgement."""

    type: int
    counter: int
    route: Route = Route()
    payload: bytes = b""
    wants_ack: bool = False
    broadcast: bool = False
    block: int | None = None
    """The index of the block that the frame carries or acknowledges, if the message is fragmented."""
    blocks: int = 0
    """The number of blocks in the message, which only the first block gives."""
    security: Security | None = None


def encode(frame: ApsFrame) -> bytes:
    control = frame.type | _BROADCAST * frame.broadcast | _WANTS_ACK * frame.wants_ack
    fields = b"" if frame.type == ApsType.COMMAND else _ROUTE.pack(*frame.route)
    fields += bytes((frame.counter,))
    if frame.block is not None:
        control |= _EXTENDED
        fields += bytes((_LATER_BLOCK, frame.block) if frame.block else (_FIRST_BLOCK, frame.blocks))
        if frame.type == ApsType.ACK:
            fields += bytes((_WHOLE_WINDOW,))
    if frame.security:
        control |= _SECURED
    return seal(bytes((control,)) + fields, frame.payload, frame.security)


def _read_block(reader: Reader, kind: int) -> tuple[int | None, int]:
    fragment = reader.take(1) & 3
    if not fragment:
        return None, 0
    number = reader.take(1)
    if kind == ApsType.ACK:
        if not reader.take(1) & 1:
            raise AirError("the acknowledgement leaves out its own block")
        return number, 0
    if fragment not in (_FIRST_BLOCK, _LATER_BLOCK) or not number:
        raise AirError("the fragment header is malformed")
    return (0, number) if fragment == _FIRST_BLOCK else (number, 0)


def decode(data: bytes, keys: dict[int, bytes | None], sender: int | None) -> ApsFrame:
    reader = Reader(data)
    control = reader.take(1)
    kind = control & _TYPE_BITS
    if kind > ApsType.ACK or control & (_GROUP_OR_INDIRECT | _ACKS_COMMAND):
        raise AirError(f"APS frame control 0x{control:02X} is not supported")
    route = Route() if kind == ApsType.COMMAND else Route._make(reader.unpack(_ROUTE))
    counter = reader.take(1)
    block, blocks = _read_block(reader, kind) if control & _EXTENDED else (None, 0)
    security, payload = unseal(reader, keys, sender) if control & _SECURED else (None, reader.rest())
    wants_ack, broadcast = bool(control & _WANTS_ACK), bool(control & _BROADCAST)
    return ApsFrame(kind, counter, route, payload, wants_ack, broadcast, block, blocks, security)


def transport_key(network_key: bytes, destination: int, source: int) -> bytes:
    """Return the payload of the command that gives a device the network key."""
    return _TRANSPORT_NETWORK_KEY + network_key + b"\0" + little(destination, 8) + little(source, 8)


def transported_key(frame: ApsFrame, destination: int, source: int) -> bytes:
    key = frame.payload[2:18]
    expected = transport_key(key, destination, source)
    if frame.type != ApsType.COMMAND or frame.security is None or frame.payload != expected:
        raise AirError("the frame is no secured Transport Key for this device")
    return key
