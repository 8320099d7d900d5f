"""The events that a bridge gives its owner. `str` of any but a delivery is a line for the user."""

from dataclasses import dataclass

from devices.air.events import FailureCause, JoinStep
from devices.keys.establishment import Reason
from devices.sep.zcl import Frame


@dataclass(frozen=True)
class Delivered:
    """A frame for the ESI, from a device that has joined."""

    mac: int
    frame: Frame


@dataclass(frozen=True)
class Joined:
    """A device has its link key and has stopped binding. This comes before its first `Delivered`."""

    mac: int
    clusters: frozenset[int]
    discovered: frozenset[int] = frozenset()
    """The clusters that the bridge found on the device, and that it has not bound."""

    def __str__(self) -> str:
        return f"{self.mac:016X} joined"


@dataclass(frozen=True)
class Bound:
    """A device bound another cluster after `Joined`, or the bridge found one. `clusters` is all that it has now."""

    mac: int
    clusters: frozenset[int]
    discovered: frozenset[int] = frozenset()

    def __str__(self) -> str:
        return f"{self.mac:016X} takes another cluster"


@dataclass(frozen=True)
class Reachable:
    """A device that missed a frame has been heard, so the frame can be sent again now."""

    mac: int

    def __str__(self) -> str:
        return f"{self.mac:016X} is heard again"


@dataclass(frozen=True)
class KeyKept:
    """A joined device failed to establish a new link key, and goes on with the one that it had."""

    mac: int
    cause: FailureCause | Reason
    detail: str

    def __str__(self) -> str:
        return f"{self.mac:016X} keeps its link key, as a new one failed: {self.cause} ({self.detail})"


@dataclass(frozen=True)
class Rejoined:
    """A device that had joined has come back to the network, as after a power cut."""

    mac: int

    def __str__(self) -> str:
        return f"{self.mac:016X} rejoined"


@dataclass(frozen=True)
class JoinFailed:
    """An admitted device's attempt to join has failed."""

    mac: int
    step: JoinStep
    cause: FailureCause | Reason
    detail: str
    """What was seen, and the remedy."""
    final: bool = False
    """Whether the bridge has forgotten the device. Otherwise one attempt failed, and it may make another."""

    def __str__(self) -> str:
        return f"{self.mac:016X} did not join, at {self.step}: {self.cause} ({self.detail})"


@dataclass(frozen=True)
class JoinDenied:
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
    """Whether the device said that it was leaving."""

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
    """A frame for a device was not acknowledged. It may have arrived all the same."""

    mac: int
    frame: Frame
    why: str

    def __str__(self) -> str:
        return f"a frame of cluster 0x{self.frame[0]:04X} did not reach {self.mac:016X}: {self.why}"


@dataclass(frozen=True)
class StickLost:
    """The stick is lost, and the bridge keeps looking for it. This comes again if the cause changes."""

    why: str

    def __str__(self) -> str:
        return self.why


@dataclass(frozen=True)
class StickBack:
    """The stick that was lost answers again, and has the same network."""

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
    | JoinDenied
    | Left
    | Removed
    | Unsecured
    | Undelivered
    | StickLost
    | StickBack
)
