"""Sorts a capture's frames by device, and works out when the sniffer missed nothing that a side sent."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from zigpy.zdo.types import ZDOCmd

from devices.air.aps import ApsType
from devices.air.mac import MacCommand
from devices.air.messages import SECURED_CLUSTERS, ZDO_PROFILE
from devices.air.nwk import COORDINATOR, NwkCommand
from devices.sep import zcl
from testbed.analyze.frames import Legibility, NodeAddress, SniffedFrame
from testbed.zigfest.rules.conversation import Conversation, Coverage, HeardFrame

_NWK_RESTARTS = (bytes((NwkCommand.LEAVE,)), bytes((NwkCommand.REJOIN_REQUEST,)))


class DeviceTraffic(NamedTuple):
    """The frames between one device and its ESI, with those of the device's joining and leaving."""

    device: NodeAddress
    esi: NodeAddress | None
    """None stands for the coordinator."""
    frames: list[SniffedFrame]

    def from_esi(self, frame: SniffedFrame) -> bool:
        return frame.source != self.device

    def conversation(self) -> Conversation:
        heard = [
            HeardFrame(
                frame.number,
                frame.began,
                self.from_esi(frame),
                (frame.aps.route.cluster, frame.message),
                frame.acknowledged,
                frame.protection,
            )
            for frame in self.frames
            if frame.is_smart_energy and frame.aps and frame.aps.route and frame.message is not None
            if not frame.is_broadcast
        ]
        return Conversation(
            sorted(heard, key=lambda one: one.time),
            device_coverage=_coverage(frame for frame in self.frames if not self.from_esi(frame)),
            esi_coverage=_coverage(filter(self.from_esi, self.frames)),
        )


def by_device(frames: Sequence[SniffedFrame]) -> list[DeviceTraffic]:
    """The devices that used the Smart Energy profile, joined or left, in the order that they were first heard."""
    servers = _other_esis(frames)
    groups: dict[tuple[NodeAddress, NodeAddress | None, int], list[SniffedFrame]] = {}
    for frame in frames:
        if ends := _ends(frame, servers):
            groups.setdefault((*ends, frame.part), []).append(frame)
    return [
        DeviceTraffic(device, esi, group)
        for (device, esi, _), group in groups.items()
        if any(frame.is_smart_energy or _is_restart(frame) for frame in group)
    ]


def _other_esis(frames: Iterable[SniffedFrame]) -> set[tuple[NodeAddress, NodeAddress]]:
    """Each client and its server, where an ESI is not the coordinator."""
    pairs = set()
    for frame in frames:
        route = frame.aps and frame.aps.route
        if frame.is_smart_energy and route and route.cluster in SECURED_CLUSTERS and frame.message:
            client, server = frame.source, frame.destination
            if frame.message[0] & zcl.FROM_SERVER:
                client, server = server, client
            if client and server and (server, client) not in pairs:
                pairs.add((client, server))
    return pairs


def _ends(
    frame: SniffedFrame, servers: set[tuple[NodeAddress, NodeAddress]]
) -> tuple[NodeAddress, NodeAddress | None] | None:
    """The device and the ESI whose frame this is."""
    source, destination, nwk = frame.source, frame.destination, frame.nwk
    if nwk and nwk.source == COORDINATOR:
        device = destination if nwk.destination != COORDINATOR else None
    elif nwk and source and destination and nwk.destination != COORDINATOR:
        for pair in ((source, destination), (destination, source)):
            if pair in servers:
                return pair
        # A router stands in for the coordinator when its child joins, rejoins or is told to leave.
        if not nwk.is_command and (frame.aps is None or frame.aps.type is not ApsType.COMMAND):
            return None
        device = source if _is_restart(frame) else destination
    else:
        device = source or destination
    return (device, None) if device else None


def _is_restart(frame: SniffedFrame) -> bool:
    """Whether its sender is joining, rejoining or leaving."""
    if frame.nwk and frame.nwk.is_command:
        return (frame.payload or b"")[:1] in _NWK_RESTARTS
    route = frame.aps and frame.aps.route
    if frame.mac and frame.mac.command == MacCommand.ASSOCIATION_REQUEST:
        return True
    return bool(route and (route.profile, route.cluster) == (ZDO_PROFILE, ZDOCmd.Device_annce))


def _coverage(frames: Iterable[SniffedFrame]) -> Coverage:
    """The periods in which one side's secured frames were all heard.

    Each such frame carries a counter, which rises by one and survives relaying. A period ends where it skips, where
    the sender restarts, and where the sender had to retry or went unacknowledged, since it may then hold frames back.
    """
    periods: list[tuple[float, float]] = []
    last: int | None = None
    struggling = False
    for frame in frames:
        if _is_restart(frame) or frame.legibility is Legibility.ENCRYPTED:
            last = None
        if frame.secure_counter is None or (
            frame.copy_of and last is not None and frame.secure_counter <= last
        ):
            continue
        if frame.aps and frame.aps.wants_ack and frame.message is not None:
            struggling = frame.retried or frame.acknowledged is None
        time = max(frame.time, periods[-1][1]) if periods else frame.time
        if last is not None and frame.secure_counter == last + 1:
            periods[-1] = periods[-1][0], time
        else:
            periods.append((time, time))
        last = None if struggling else frame.secure_counter
    return Coverage(periods)
