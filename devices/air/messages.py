"""Whole application messages, as any ZigBee stack carries them, and the rule on which must be secured."""

from typing import Any, NamedTuple

import zigpy.types as t
from zigpy.zcl.clusters.general import Basic
from zigpy.zcl.clusters.smartenergy import Metering
from zigpy.zcl.foundation import Status
from zigpy.zdo.types import CLUSTERS, ZDOCmd
from zigpy.zdo.types import Status as ZdoStatus

from devices.air.aps import Route
from devices.air.wire import AirError, little
from devices.sep import clock, drlc, keep_alive, key_establishment, messaging, price, zcl
from devices.sep.zcl import Frame

ZDO_PROFILE = 0x0000
SMART_ENERGY = 0x0109
ANY_PROFILE = 0xFFFF
ENDPOINT = 1
ASSUMED_ENDPOINT = 9
"""The endpoint at which TI's sample devices address the ESI unasked. The ESI answers there, and lists no cluster."""
ANY_ENDPOINT = 0xFF
ZDO_RESPONSE = 0x8000
ZDO_BINDING = (ZDOCmd.Bind_req, ZDOCmd.Unbind_req)
MAX_MESSAGE_BYTES = 512

SECURED_CLUSTERS = frozenset(
    {price.CLUSTER, drlc.CLUSTER, int(Metering.cluster_id), messaging.CLUSTER, clock.CLUSTER}
)
ESI_CLUSTERS = SECURED_CLUSTERS | {int(Basic.cluster_id), keep_alive.CLUSTER, key_establishment.CLUSTER}

_ZDO_NAMES: dict[int, str] = {
    ZDOCmd.Device_annce: "Device Announce",
    ZDOCmd.Match_Desc_req: "Match Descriptor Request",
    ZDOCmd.Match_Desc_rsp: "Match Descriptor Response",
    ZDOCmd.Bind_req: "Bind Request",
    ZDOCmd.Bind_rsp: "Bind Response",
}
_KEY_ESTABLISHMENT_NAMES = {
    0: "Initiate Key Establishment",
    1: "Ephemeral Data",
    2: "Confirm Key",
    3: "Terminate Key Establishment",
}


class ApsMessage(NamedTuple):
    """A whole ZCL or ZDO message with its route, before fragmentation or after reassembly."""

    route: Route
    data: bytes
    secured: bool = False
    """Whether the message is to be sent, or came, under the link key."""
    broadcast: bool = False

    @property
    def frame(self) -> Frame:
        return self.route.cluster, self.data

    @property
    def is_zdo(self) -> bool:
        return self.route.profile == ZDO_PROFILE

    @property
    def is_zdo_request(self) -> bool:
        command = self.route.cluster
        return self.is_zdo and not command & ZDO_RESPONSE and command != ZDOCmd.Device_annce

    @property
    def is_key_establishment(self) -> bool:
        return self.route.profile == SMART_ENERGY and self.route.cluster == key_establishment.CLUSTER

    @property
    def lacks_security(self) -> bool:
        return not self.secured and self.route.cluster in SECURED_CLUSTERS

    @property
    def title(self) -> str | None:
        """The message's name in a sequence diagram, if it is a part of commissioning."""
        if self.is_zdo:
            return _ZDO_NAMES.get(self.route.cluster)
        if self.is_key_establishment and len(self.data) > 2 and self.data[0] & zcl.CLUSTER_SPECIFIC:
            return _KEY_ESTABLISHMENT_NAMES.get(self.data[2])
        return None

    def reply(self, data: bytes) -> "ApsMessage":
        return ApsMessage(self.route.back(), data, self.secured)


def zcl_message(frame: Frame, endpoint: int, source: int = ENDPOINT) -> ApsMessage:
    """Wrap a frame for the peer's `endpoint`, secured if its cluster demands that."""
    cluster, data = frame
    return ApsMessage(Route(endpoint, cluster, SMART_ENERGY, source), data, cluster in SECURED_CLUSTERS)


def zcl_reply(frame: Frame, request: Route) -> ApsMessage:
    """Wrap a frame to go back along a request's route. A request to every endpoint is answered from `ENDPOINT`."""
    asked = request.destination_endpoint
    return zcl_message(frame, request.source_endpoint, ENDPOINT if asked == ANY_ENDPOINT else asked)


def refusal(message: ApsMessage) -> list[ApsMessage]:
    """Return the answer to a command that lacks the security that its cluster demands."""
    try:
        got = zcl.decode(message.frame)
    except zcl.FrameError:
        return []
    return [message.reply(data) for _, data in zcl.default_response(got, Status.FAILURE)]


def zdo_refusal(request: ApsMessage) -> ApsMessage:
    """Return the answer to a ZDO request that is not supported."""
    data = bytes((request.data[0], ZdoStatus.NOT_SUPPORTED))
    return ApsMessage(Route(cluster=request.route.cluster | ZDO_RESPONSE), data)


def eui64(mac: int) -> t.EUI64:
    return t.EUI64(little(mac, 8))


def zdo_message(command: ZDOCmd, sequence: int, *values: Any) -> ApsMessage:
    data = bytes((sequence,)) + t.serialize(values, CLUSTERS[command][1])  # type: ignore[no-untyped-call]
    return ApsMessage(Route(cluster=int(command)), data, broadcast=command == ZDOCmd.Device_annce)


def zdo_values(message: ApsMessage) -> list[Any]:
    """Return the fields of a ZDO message after its sequence number. Raises AirError."""
    try:
        schema = CLUSTERS[ZDOCmd(message.route.cluster)][1]  # type: ignore[no-untyped-call]
        return list(t.deserialize(message.data[1:], schema)[0])  # type: ignore[no-untyped-call]
    except (ValueError, KeyError) as error:
        raise AirError(f"ZDO command 0x{message.route.cluster:04X} is malformed") from error
