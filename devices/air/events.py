"""The events that a network gives its owner, deliveries and notices, and the trace of commissioning."""

from enum import StrEnum
from typing import NamedTuple

from devices.keys.establishment import Reason
from devices.sep.zcl import Frame


class Side(StrEnum):
    """One of the two ends of a link."""

    ESI = "ESI"
    DEVICE = "device"


class NoticeKind(StrEnum):
    """What a `Notice` tells of."""

    KEY_ESTABLISHED = "key established"
    BOUND = "bound"
    """The ESI has bound one cluster. No frame tells an ESI that a device has finished binding."""
    DISCOVERED = "discovered"
    """The ESI has found one client cluster on a device that has not bound it."""
    JOINED = "joined"
    """The device has its link key and all its bindings."""
    REJOINED = "rejoined"
    FAILED = "failed"
    """One attempt ended, at `step` and for `cause`."""
    GAVE_UP = "gave up"
    """The device has made its last attempt to join, whose `step` and `cause` the notice repeats."""
    LEFT = "left"
    EXPELLED = "expelled"
    """The ESI has removed a device that stayed too long without establishing a key. The device may try again."""
    UNSECURED = "refused a frame without APS security"
    UNDELIVERED = "could not deliver a frame"
    """The sender got no acknowledgement. The frame may have arrived all the same."""


class JoinStep(StrEnum):
    """A step of joining, rejoining or leaving, at which an attempt can fail."""

    SCAN = "network scan"
    ASSOCIATION = "association"
    TRANSPORT_KEY = "network key transport"
    FIND_KEY_ESTABLISHMENT = "discovery of key establishment"
    KEY_ESTABLISHMENT = "key establishment"
    DISCOVERY = "cluster discovery"
    BINDING = "binding"
    REJOIN = "rejoin"
    LEAVE = "leave"


class FailureCause(StrEnum):
    """The cause of a step's failure. Key establishment has its own `Reason`s."""

    NO_ANSWER = "nobody answered"
    NOT_PERMITTED = "not permitted"
    WRONG_INSTALL_CODE = "wrong install code"
    NOT_OFFERED = "not offered"


class Delivery(NamedTuple):
    """A ZCL frame that has arrived whole at one end."""

    time: int
    mac: int
    """The device's address, whichever way the frame went."""
    side: Side
    """The end at which the frame arrived."""
    frame: Frame


class Notice(NamedTuple):
    """Something other than a frame that one end has learnt, such as a join or a failure."""

    time: int
    mac: int
    side: Side
    """The end that has learnt it."""
    kind: NoticeKind
    step: JoinStep | None = None
    cause: FailureCause | Reason | None = None
    detail: str = ""
    frame: Frame | None = None
    """The frame that was undelivered or unsecured."""

    def __str__(self) -> str:
        text = f"{self.kind} at {self.step}: {self.cause}" if self.step else str(self.kind)
        return f"{text} ({self.detail})" if self.detail else text


NetworkEvent = Delivery | Notice


class TraceLine(NamedTuple):
    """An arrow or a note in the sequence diagram of commissioning."""

    time: int
    mac: int | None
    """The device's address, or None for a beacon, which is for all devices."""
    side: Side
    text: str
    sent: bool
    """True for an arrow from `side` to the other, false for a note on `side`."""
    kind: NoticeKind | None = None
    """The kind of the notice that a note tells of."""


class NetworkLog:
    """The events, the trace and the link keys that the stations of one network have produced."""

    def __init__(self) -> None:
        self.events: list[NetworkEvent] = []
        self.trace: list[TraceLine] = []
        self.link_keys: list[bytes] = []

    def report(self, event: NetworkEvent) -> None:
        self.events.append(event)
        if isinstance(event, Notice):
            self.trace.append(TraceLine(event.time, event.mac, event.side, str(event), False, event.kind))

    def sent(self, now: int, mac: int | None, side: Side, text: str) -> None:
        self.trace.append(TraceLine(now, mac, side, text, True))

    def keep_key(self, key: bytes | None) -> None:
        if key and key not in self.link_keys:
            self.link_keys.append(key)
