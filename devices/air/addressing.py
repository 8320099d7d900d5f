"""The choice of endpoint and of APS security for each frame that the ESI sends to a device."""

from collections import deque
from collections.abc import Mapping

from devices.air.messages import ENDPOINT, SECURED_CLUSTERS, ApsMessage, zcl_message, zcl_reply
from devices.keys.establishment import SECOND
from devices.sep import zcl
from devices.sep.zcl import Frame

_REMEMBERED = 32
_REPLY_WAIT = 5 * SECOND
"""The time within which a frame of the ESI's that has a request's sequence number counts as its reply."""


class Addressing:
    """The requests that one device has sent lately, so that each reply goes back the way that its request came."""

    def __init__(self) -> None:
        self._requests: deque[tuple[int, ApsMessage]] = deque(maxlen=_REMEMBERED)
        self._endpoints: dict[int, int] = {}
        """The endpoint from which the device last sent, for each cluster that the ESI secures."""

    def note(self, now: int, message: ApsMessage) -> None:
        """Remember a ZCL message from the device."""
        self._requests.appendleft((now, message))
        if message.route.cluster in SECURED_CLUSTERS:
            self._endpoints[message.route.cluster] = message.route.source_endpoint

    def wrap(self, now: int, frame: Frame, bindings: Mapping[int, int]) -> ApsMessage:
        """Wrap a frame for the device. A reply goes back as its request came, and other frames follow `bindings`."""
        cluster = frame[0]
        for time, request in self._requests:
            if now <= time + _REPLY_WAIT and zcl.is_reply(frame, request.frame):
                message = zcl_reply(frame, request.route)
                return message._replace(secured=message.secured or request.secured)
        return zcl_message(frame, bindings.get(cluster, self._endpoints.get(cluster, ENDPOINT)))
