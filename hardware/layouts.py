"""EZSP frames by field name, the same in every version, from bellows' declarations.

Between 13 and 14 fields change their order, their names and the width of their status.
"""

from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import bellows.types as t
from bellows.types.named import SL_STATUS_MAP

from devices.air.aps import Route
from devices.air.messages import eui64

Fields = SimpleNamespace
Status = t.sl_Status
Option = t.EmberApsOption

HEADER_BYTES = 5
NO_SLOT = 0xFF
NO_SHORT = 0xFFFF
NWK_COUNTER, APS_COUNTER = t.EzspValueId.VALUE_NWK_FRAME_COUNTER, t.EzspValueId.VALUE_APS_FRAME_COUNTER

_NAMES = {
    "apsFrame": "aps_frame",
    "indexOrDestination": "nwk",
    "lastHopLqi": "lqi",
    "lastHopRssi": "rssi",
    "messageContents": "message",
    "messageTag": "message_tag",
    "sender": "nwk",
    "type": "message_type",
}
_NARROW = {(kind, wide): narrow for (kind, narrow), wide in reversed(SL_STATUS_MAP.items())}
_NARROW_KINDS = (t.EmberStatus, t.EzspStatus)
_ZEROS = bytes(64)


def frame_id(data: bytes) -> int:
    return int.from_bytes(data[3:HEADER_BYTES], "little")


def named(schema: Mapping[str, Any], values: Iterable[Any]) -> Fields:
    fields = {_NAMES.get(name, name): value for name, value in zip(schema, values, strict=True)}
    if isinstance(status := fields.get("status"), _NARROW_KINDS):
        fields["status"] = SL_STATUS_MAP.get((type(status), status), Status.FAIL)
    return Fields(**fields)


def decode(schema: Mapping[str, Any], data: bytes) -> Fields:
    """Decode a frame's fields. Raises ValueError if the data is too short."""
    return named(schema, t.deserialize_dict(data, schema)[0].values())


def encode(schema: Mapping[str, Any], fields: Mapping[str, Any]) -> bytes:
    """Encode a frame's fields. One that is left out is zero, which as a status means success."""
    data = b""
    for name, kind in schema.items():
        value = fields.get(_NAMES.get(name, name))
        if value is None:
            value = kind.deserialize(_ZEROS)[0]
        elif isinstance(value, Status) and kind in _NARROW_KINDS:
            value = _NARROW[kind, value]
        data += kind(value).serialize()
    return data


def mac_of(address: Iterable[int]) -> int:
    return int.from_bytes(bytes(address), "little")


def aps_frame(route: Route, options: int, group: int = 0, sequence: int = 0) -> Any:
    return t.EmberApsFrame(
        route.profile,
        route.cluster,
        route.source_endpoint,
        route.destination_endpoint,
        options,
        group,
        sequence,
    )


def route_of(frame: Any) -> Route:
    return Route(
        *map(int, (frame.destinationEndpoint, frame.clusterId, frame.profileId, frame.sourceEndpoint))
    )


def key_context(kind: int, mac: int = 0) -> Any:
    return t.SecurityManagerContextV13(kind, 0, 0, eui64(mac), 0, 0, 0)
