"""What a bridge tells its owner. `str` of any event but a delivery is a line for the user."""

from dataclasses import dataclass

from devices.air.events import Cause, Step
from devices.keys.establishment import Reason
from devices.sep.zcl import Frame


@dataclass(frozen=True)
class Delivered:
    """A frame for the ESI, from a device that has joined."""

    mac: int
    frame: Frame


@dataclass(frozen=True)
class Joined:
    """The device has its link key and has stopped binding. This comes before its first `Delivered`."""

    mac: int
    clusters: frozenset[int]
    discovered: frozenset[int] = frozenset()
    """Those of them that it has not bound, and that the bridge found on it."""

    def __str__(self) -> str:
        return f"{self.mac:016X} joined"


@dataclass(frozen=True)
class Bound:
    """A device bound another cluster after `Joined`, or the bridge found one. These are all that it has now."""

    mac: int
    clusters: frozenset[int]
    discovered: frozenset[int] = frozenset()

    def __str__(self) -> str:
        return f"{self.mac:016X} takes another cluster"


@dataclass(frozen=True)
class Reachable:
    """A device that missed a frame has been heard, so now is the time to make up for that."""

    mac: int

    def __str__(self) -> str:
        return f"{self.mac:016X} is heard again"


@dataclass(frozen=True)
class KeyKept:
    """A joined device failed to establish a new link key, and goes on with the one that it had."""

    mac: int
    cause: Cause | Reason
    detail: str

    def __str__(self) -> str:
        return f"{self.mac:016X} keeps its link key, as a new one failed: {self.cause} ({self.detail})"


@dataclass(frozen=True)
class Rejoined:
    mac: int

    def __str__(self) -> str:
        return f"{self.mac:016X} rejoined"


@dataclass(frozen=True)
class JoinFailed:
    mac: int
    step: Step
    cause: Cause | Reason
    detail: str
    """What was seen, and the remedy."""
    final: bool = False
    """The bridge has forgotten the device. Otherwise one attempt failed, and it may make another."""

    def __str__(self) -> str:
        return f"{self.mac:016X} did not join, at {self.step}: {self.cause} ({self.detail})"


@dataclass(frozen=True)
class Stranger:
    """A device that was not admitted tried to join. Each is reported once."""

    mac: int

    def __str__(self) -> str:
        return f"{self.mac:016X} tried to join, and has not been provisioned"


@dataclass(frozen=True)
class Left:
    """A device that had joined is gone, unasked, and the bridge has forgotten it."""

    mac: int
    why: str

    def __str__(self) -> str:
        return f"{self.mac:016X} left: {self.why}; provision it again to have it back"


@dataclass(frozen=True)
class Removed:
    """The end of `Bridge.remove`: the device's key is off the stick."""

    mac: int
    confirmed: bool
    """The device said that it was leaving."""

    def __str__(self) -> str:
        return (
            f"{self.mac:016X} was removed{'' if self.confirmed else ', and did not say that it was leaving'}"
        )


@dataclass(frozen=True)
class Unsecured:
    """A frame lacked the APS security that its cluster demands, and was refused."""

    mac: int
    frame: Frame

    def __str__(self) -> str:
        return f"{self.mac:016X} sent cluster 0x{self.frame[0]:04X} without APS security"


@dataclass(frozen=True)
class Undelivered:
    """No acknowledgement came. The frame may have arrived all the same."""

    mac: int
    frame: Frame
    why: str

    def __str__(self) -> str:
        return f"a frame of cluster 0x{self.frame[0]:04X} did not reach {self.mac:016X}: {self.why}"


@dataclass(frozen=True)
class StickLost:
    """The bridge keeps looking for the stick. This comes again if something new stands in the way."""

    why: str

    def __str__(self) -> str:
        return self.why


@dataclass(frozen=True)
class StickBack:
    def __str__(self) -> str:
        return "the stick is back, with the same network"


BridgeEvent = (
    Delivered
    | Joined
    | Bound
    | Reachable
    | KeyKept
    | Rejoined
    | JoinFailed
    | Stranger
    | Left
    | Removed
    | Unsecured
    | Undelivered
    | StickLost
    | StickBack
)
