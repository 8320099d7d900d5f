"""A sniffed frame in words."""

from datetime import UTC, datetime

from zigpy.zcl.foundation import GeneralCommand
from zigpy.zdo.types import ZDOCmd

from devices.air.aps import ApsType
from devices.air.mac import FrameType
from devices.air.messages import SMART_ENERGY, ApsMessage
from devices.sep import zcl
from testbed.analyze.frames import Legibility, SniffedFrame
from testbed.zigfest.decoding import Decoded, decoded

_MAC_COMMANDS = {
    1: "Association Request",
    2: "Association Response",
    3: "Disassociation Notification",
    4: "Data Request",
    5: "PAN ID Conflict",
    6: "Orphan Notification",
    7: "Beacon Request",
    8: "Coordinator Realignment",
}
_NWK_COMMANDS = {
    1: "Route Request",
    2: "Route Reply",
    3: "Network Status",
    4: "Leave",
    5: "Route Record",
    6: "Rejoin Request",
    7: "Rejoin Response",
    8: "Link Status",
    9: "Network Report",
    10: "Network Update",
    11: "End Device Timeout Request",
    12: "End Device Timeout Response",
}
_APS_COMMANDS = {
    5: "Transport Key",
    6: "Update Device",
    7: "Remove Device",
    8: "Request Key",
    9: "Switch Key",
    14: "Tunnel",
    15: "Verify Key",
    16: "Confirm Key",
}
_ZDO_COMMANDS = {int(command): command.name for command in ZDOCmd}
_GENERAL_COMMANDS = {int(command): command.name.lower().replace("_", "-") for command in GeneralCommand}
_ADMISSIONS = {"Association Response", "Rejoin Response"}


def clock(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%H:%M:%S}"


def timestamp(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%S.%fZ}"


def describe(frame: SniffedFrame) -> Decoded:
    """The payload of an APS command is never told, since it may be a key."""
    if frame.legibility is Legibility.DAMAGED:
        return Decoded("Damaged frame", frame.problem)
    if frame.legibility is Legibility.ENCRYPTED:
        return Decoded("Encrypted frame", f"needs {frame.problem}")
    if frame.legibility is Legibility.OTHER or frame.mac is None:
        return Decoded("Not ZigBee", "")
    aps, payload = frame.aps, frame.payload or b""
    if frame.mac.type != FrameType.DATA:
        names = {FrameType.BEACON: "Beacon", FrameType.ACK: "MAC Ack"}
        name = names.get(FrameType(frame.mac.type))
        return Decoded(name, "") if name else _command("MAC", _MAC_COMMANDS, payload)
    if aps is None:
        return _command("NWK", _NWK_COMMANDS, payload)
    if aps.type is ApsType.ACK:
        return Decoded("APS Ack", "")
    if aps.route is None:
        return _command("APS", _APS_COMMANDS, payload)
    if aps.block is not None and frame.message is None:
        return Decoded("Fragment", f"block {aps.block + 1}" + (f" of {aps.blocks}" if aps.blocks else ""))
    return _message(ApsMessage(aps.route, payload if frame.message is None else frame.message))


def _command(layer: str, names: dict[int, str], payload: bytes) -> Decoded:
    name = names.get(payload[0], f"{layer} command 0x{payload[0]:02X}") if payload else f"{layer} command"
    if name in _ADMISSIONS and len(payload) >= 4:
        short = int.from_bytes(payload[1:3], "little")
        return Decoded(name, "refused" if payload[3] else f"granted, address 0x{short:04x}")
    return Decoded(name, "")


def _message(message: ApsMessage) -> Decoded:
    cluster, data = message.frame
    if title := message.title:
        return Decoded(title, "")
    if message.is_zdo:
        return Decoded(_ZDO_COMMANDS.get(cluster, f"ZDO command 0x{cluster:04X}"), "")
    if message.route.profile != SMART_ENERGY:
        return Decoded(f"Profile 0x{message.route.profile:04X}", f"cluster 0x{cluster:04X}")
    told = decoded(message.frame, UTC)
    is_general = len(data) > 2 and not data[0] & (zcl.CLUSTER_SPECIFIC | zcl.MANUFACTURER_SPECIFIC)
    if is_general and data[2] in _GENERAL_COMMANDS and told.name.startswith("unknown frame"):
        return Decoded(told.name.replace("unknown frame", _GENERAL_COMMANDS[data[2]]), data[3:].hex())
    return told
