"""What a network tells its owner: deliveries, happenings, and the trace of commissioning."""

from enum import StrEnum
from typing import NamedTuple

from devices.keys.establishment import Reason
from devices.sep.zcl import Frame


class Side(StrEnum):
    ESI = "ESI"
    DEVICE = "device"


class Kind(StrEnum):
    KEY_ESTABLISHED = "key established"
    BOUND = "bound"
    """At the ESI, once for each cluster. No frame tells an ESI that a device has finished binding."""
    DISCOVERED = "discovered"
    """At the ESI, once for each client cluster that it finds on a device that has not bound it."""
    JOINED = "joined"
    """At the device: it has its link key and all its bindings."""
    REJOINED = "rejoined"
    FAILED = "failed"
    """One attempt ended, at `step` and for `cause`."""
    GAVE_UP = "gave up"
    """At the device, after its last attempt to join, whose `step` and `cause` it repeats."""
    LEFT = "left"
    EXPELLED = "expelled"
    """At the ESI: the device stayed on the network too long without establishing a key. It may try again."""
    UNSECURED = "refused a frame without APS security"
    UNDELIVERED = "could not deliver a frame"
    """At the sender, which got no acknowledgement. The frame may have arrived all the same."""


class Step(StrEnum):
    SCAN = "network scan"
    ASSOCIATION = "association"
    TRANSPORT_KEY = "network key transport"
    FIND_KEY_ESTABLISHMENT = "discovery of key establishment"
    KEY_ESTABLISHMENT = "key establishment"
    DISCOVERY = "cluster discovery"
    BINDING = "binding"
    REJOIN = "rejoin"
    LEAVE = "leave"


class Cause(StrEnum):
    """Why a step failed. Key establishment has its own `Reason`s."""

    NO_ANSWER = "nobody answered"
    NOT_PERMITTED = "not permitted"
    WRONG_INSTALL_CODE = "wrong install code"
    NOT_OFFERED = "not offered"


class Delivery(NamedTuple):
    time: int
    mac: int
    """The device, whichever way the frame went."""
    side: Side
    """Where it arrived."""
    frame: Frame


class Notice(NamedTuple):
    time: int
    mac: int
    side: Side
    """Who knows of it."""
    kind: Kind
    step: Step | None = None
    cause: Cause | Reason | None = None
    detail: str = ""
    frame: Frame | None = None
    """The frame that was undelivered or unsecured."""

    def __str__(self) -> str:
        text = f"{self.kind} at {self.step}: {self.cause}" if self.step else str(self.kind)
        return f"{text} ({self.detail})" if self.detail else text


NetworkEvent = Delivery | Notice


class TraceLine(NamedTuple):
    time: int
    mac: int | None
    """The device. A beacon is for all of them."""
    side: Side
    text: str
    sent: bool
    """True for an arrow from `side` to the other, false for a note on `side`."""
    kind: Kind | None = None
    """Of the happening that a note tells of."""


class Journal:
    """Where the stations of one network write."""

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
