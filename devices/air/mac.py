"""IEEE 802.15.4 frames."""

from enum import IntEnum
from typing import NamedTuple

from devices.air.wire import AirError, Reader, little
from devices.sep.crc import crc16

MAX_BYTES = 127
BROADCAST = 0xFFFF
"""The PAN id or short address that stands for all of them, or for none yet."""

PENDING = 0x0010
WANTS_ACK = 0x0020
CAPABILITY = 0x8E
"""The capability of a mains-powered device whose receiver is always on, and that asks for an address."""
SLEEPY_CAPABILITY = 0x80
"""The capability of a battery device whose receiver is off when idle, and that asks for an address."""
RECEIVER_ON = 0x08

_KIND_BITS = 0x0007
_SECURED = 0x0008
_ONE_PAN = 0x0040
_ADDRESS_BYTES = {0: 0, 2: 2, 3: 8}
_COORDINATOR_SUPERFRAME = 0x4FFF
_PERMITS_JOINING = 0x8000
_ZIGBEE_PRO = b"\x00\x22"


class FrameControl(IntEnum):
    """The frame control of each frame that is sent here."""

    BEACON = 0x8000
    DATA = 0x8861
    ACK = 0x0002
    BEACON_REQUEST = 0x0803
    ASSOCIATION_REQUEST = 0xC823
    DATA_REQUEST = 0xC863
    POLL = 0x8863
    """A Data Request from a device that has its short address."""
    ASSOCIATION_RESPONSE = 0xCC63


class FrameType(IntEnum):
    """The frame type in an 802.15.4 header."""

    BEACON = 0
    DATA = 1
    ACK = 2
    COMMAND = 3


class MacCommand(IntEnum):
    """The first byte of a MAC command's payload."""

    ASSOCIATION_REQUEST = 0x01
    ASSOCIATION_RESPONSE = 0x02
    DATA_REQUEST = 0x04
    BEACON_REQUEST = 0x07


class AssociationStatus(IntEnum):
    """The status of an association or a rejoin."""

    GRANTED = 0
    DENIED = 2


class MacFrame(NamedTuple):
    """One 802.15.4 frame. `control` says which of the address fields are on the air, and how long each is."""

    control: int
    sequence: int
    payload: bytes = b""
    pan: int = BROADCAST
    destination: int = BROADCAST
    source_pan: int = BROADCAST
    source: int = BROADCAST

    @property
    def type(self) -> int:
        return self.control & _KIND_BITS

    @property
    def command(self) -> int | None:
        return self.payload[0] if self.type == FrameType.COMMAND and self.payload else None

    @property
    def address_bytes(self) -> tuple[int, int]:
        """The lengths of the destination and source addresses: 0, 2 or 8 bytes each."""
        return _address_bytes(self.control)


def _address_bytes(control: int) -> tuple[int, int]:
    try:
        return _ADDRESS_BYTES[control >> 10 & 3], _ADDRESS_BYTES[control >> 14]
    except KeyError:
        raise AirError("the frame has a reserved addressing mode") from None


def fcs(data: bytes) -> bytes:
    return crc16(data)


def encode(frame: MacFrame) -> bytes:
    destination_bytes, source_bytes = frame.address_bytes
    data = little(frame.control, 2) + bytes((frame.sequence,))
    if destination_bytes:
        data += little(frame.pan, 2) + little(frame.destination, destination_bytes)
    if source_bytes:
        if not frame.control & _ONE_PAN:
            data += little(frame.source_pan, 2)
        data += little(frame.source, source_bytes)
    data += frame.payload
    return data + fcs(data)


def decode(data: bytes) -> MacFrame:
    if len(data) > MAX_BYTES:
        raise AirError(f"a frame has at most {MAX_BYTES} bytes, not {len(data)}")
    if fcs(data[:-2]) != data[-2:]:
        raise AirError("the frame check sequence is wrong")
    reader = Reader(data[:-2])
    control, sequence = reader.take(2), reader.take(1)
    if control & _SECURED or control & _KIND_BITS > FrameType.COMMAND:
        raise AirError(f"ZigBee does not use frame control 0x{control:04X}")
    destination_bytes, source_bytes = _address_bytes(control)
    pan = destination = source_pan = source = BROADCAST
    if destination_bytes:
        pan, destination = reader.take(2), reader.take(destination_bytes)
    if source_bytes:
        source_pan = pan if control & _ONE_PAN else reader.take(2)
        source = reader.take(source_bytes)
    return MacFrame(control, sequence, reader.rest(), pan, destination, source_pan, source)


def beacon(extended_pan: int, *, permits_joining: bool) -> bytes:
    """Return the payload of a ZigBee PRO coordinator's beacon."""
    superframe = _COORDINATOR_SUPERFRAME | (_PERMITS_JOINING if permits_joining else 0)
    return (
        little(superframe, 2) + b"\0\0" + _ZIGBEE_PRO + b"\x84" + little(extended_pan, 8) + b"\xff\xff\xff\0"
    )


def permits_joining(payload: bytes) -> bool:
    if payload[4:6] != _ZIGBEE_PRO:
        raise AirError("the beacon is not that of a ZigBee PRO network")
    return bool(Reader(payload).take(2) & _PERMITS_JOINING)
