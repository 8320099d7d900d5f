"""ZigBee network frames, for a star in which nothing is routed."""

import struct
from enum import IntEnum
from typing import NamedTuple

from devices.air.wire import AirError, KeyId, Reader, Security, little, seal, unseal

COORDINATOR = 0x0000
ALL_DEVICES = 0xFFFF
ALL_AWAKE = 0xFFFD
FIRST_BROADCAST = 0xFFF8
LEAVE_REQUEST = 0x40
"""The option of Leave that tells the receiver to go. Without it, the sender is going."""

_HEADER = struct.Struct("<HHHBB")
_COMMAND = 0x0001
_VERSION = 0x0008
_SECURED = 0x0200
_NAMES_DESTINATION = 0x0800
_NAMES_SOURCE = 0x1000
_FIXED_BITS = 0x053E
"""The bits of the frame control that are checked: the version, inter-PAN, multicast and source routes."""


class NwkCommand(IntEnum):
    """The first byte of a network command's payload."""

    LEAVE = 0x04
    REJOIN_REQUEST = 0x06
    REJOIN_RESPONSE = 0x07


class NwkFrame(NamedTuple):
    """One frame of the network layer."""

    is_command: bool
    destination: int
    source: int
    radius: int
    sequence: int
    payload: bytes
    security: Security | None = None
    destination_mac: int | None = None
    source_mac: int | None = None


def encode(frame: NwkFrame) -> bytes:
    control = _VERSION | (_COMMAND if frame.is_command else 0) | (_SECURED if frame.security else 0)
    addresses = b""
    for flag, mac in ((_NAMES_DESTINATION, frame.destination_mac), (_NAMES_SOURCE, frame.source_mac)):
        if mac is not None:
            control |= flag
            addresses += little(mac, 8)
    header = _HEADER.pack(control, frame.destination, frame.source, frame.radius, frame.sequence)
    return seal(header + addresses, frame.payload, frame.security)


def decode(data: bytes, network_key: bytes | None) -> NwkFrame:
    reader = Reader(data)
    control, destination, source, radius, sequence = reader.unpack(_HEADER)
    if control & _FIXED_BITS != _VERSION:
        raise AirError(f"network frame control 0x{control:04X} is not supported")
    destination_mac = reader.take(8) if control & _NAMES_DESTINATION else None
    source_mac = reader.take(8) if control & _NAMES_SOURCE else None
    security, payload = None, reader.rest()
    if control & _SECURED:
        security, payload = unseal(reader, {KeyId.NETWORK: network_key}, None)
    return NwkFrame(
        bool(control & _COMMAND),
        destination,
        source,
        radius,
        sequence,
        payload,
        security,
        destination_mac,
        source_mac,
    )
