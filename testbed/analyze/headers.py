"""The NWK and APS headers, with every option that a ZigBee PRO stack may use.

`devices.air` reads only what a simulated station accepts, and a listener must also read routed, multicast and
group frames.
"""

from typing import NamedTuple

from devices.air.aps import ApsType, Route
from devices.air.wire import AirError, Reader

_NWK_VERSIONS = (1, 2)
_NWK_MULTICAST, _NWK_SECURED, _NWK_SOURCE_ROUTE = 0x0100, 0x0200, 0x0400
_NWK_NAMES_DESTINATION, _NWK_NAMES_SOURCE = 0x0800, 0x1000
_INDIRECT, _GROUP = 1, 3
_APS_ACKS_COMMAND, _APS_SECURED, _APS_WANTS_ACK, _APS_EXTENDED = 0x10, 0x20, 0x40, 0x80
_FIRST_BLOCK = 1
_NAMES_SENDER = 0x20
_MIC_BYTES = 4
NETWORK_KEY_ID = 1


class NwkHeader(NamedTuple):
    """A network frame's header."""

    is_command: bool
    destination: int
    source: int
    sequence: int
    multicast: bool
    secured: bool
    destination_mac: int | None
    source_mac: int | None


class ApsHeader(NamedTuple):
    """An APS frame's header."""

    type: ApsType
    counter: int
    route: Route | None
    """A command has none, nor has its acknowledgement."""
    secured: bool
    wants_ack: bool
    block: int | None = None
    """The index of the block that it carries, or of the first that it acknowledges."""
    blocks: int = 0
    """How many there are. Only the first block says."""
    acknowledges_all: bool = True


class SecurityHeader(NamedTuple):
    """The auxiliary header of a secured NWK or APS frame."""

    key_id: int
    counter: int
    sender: int | None
    key_sequence: int | None


def read_nwk(reader: Reader) -> NwkHeader | None:
    """None for what is no ZigBee data or command: inter-PAN, Green Power, or another protocol."""
    if len(reader.data) < 2:
        return None
    control = reader.take(2)
    if control >> 2 & 0xF not in _NWK_VERSIONS or control & 3 > 1:
        return None
    destination, source, _radius, sequence = reader.take(2), reader.take(2), reader.take(1), reader.take(1)
    destination_mac = reader.take(8) if control & _NWK_NAMES_DESTINATION else None
    source_mac = reader.take(8) if control & _NWK_NAMES_SOURCE else None
    if control & _NWK_MULTICAST:
        reader.take(1)
    if control & _NWK_SOURCE_ROUTE:
        relays, _index = reader.take(1), reader.take(1)
        reader.take(2 * relays)
    multicast, secured = bool(control & _NWK_MULTICAST), bool(control & _NWK_SECURED)
    return NwkHeader(
        bool(control & 1), destination, source, sequence, multicast, secured, destination_mac, source_mac
    )


def read_aps(reader: Reader) -> ApsHeader:
    control = reader.take(1)
    mode = control >> 2 & 3
    if control & 3 > ApsType.ACK or mode == _INDIRECT:
        raise AirError(f"ZigBee PRO does not use APS frame control 0x{control:02X}")
    kind, route = ApsType(control & 3), None
    if kind is ApsType.DATA or (kind is ApsType.ACK and not control & _APS_ACKS_COMMAND):
        endpoint = 0xFF if mode == _GROUP else reader.take(1)
        if mode == _GROUP:
            reader.take(2)
        route = Route(endpoint, reader.take(2), reader.take(2), reader.take(1))
    header = ApsHeader(
        kind, reader.take(1), route, bool(control & _APS_SECURED), bool(control & _APS_WANTS_ACK)
    )
    fragment = reader.take(1) & 3 if control & _APS_EXTENDED else 0
    if not fragment:
        return header
    number = reader.take(1)
    if kind is ApsType.ACK:
        return header._replace(block=number, acknowledges_all=reader.take(1) == 0xFF)
    if not number:
        raise AirError("the fragment header is malformed")
    return (
        header._replace(block=0, blocks=number) if fragment == _FIRST_BLOCK else header._replace(block=number)
    )


def peek_security(reader: Reader) -> SecurityHeader:
    """Reads the auxiliary header, and leaves the reader before it."""
    ahead = Reader(reader.rest())
    control, counter = ahead.take(1), ahead.take(4)
    key_id = control >> 3 & 3
    sender = ahead.take(8) if control & _NAMES_SENDER else None
    key_sequence = ahead.take(1) if key_id == NETWORK_KEY_ID else None
    ahead.take(_MIC_BYTES)
    return SecurityHeader(key_id, counter, sender, key_sequence)
