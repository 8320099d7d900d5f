"""What stands between a home's ESI and its devices. Every link carries the same ZCL bytes.

Times are Unix seconds.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from devices.device import Device
from devices.esi import Addressed, Esi
from devices.sep.zcl import Frame
from testbed.scenario.population import Installed
from testbed.world.retry_queue import RetryQueue

Sent = Sequence[tuple[int, list[Frame]]]
"""Devices' addresses, each with the frames that it sends."""


class FrameRecord(NamedTuple):
    """A ZCL frame that arrived at the other end."""

    time: int
    mac: int
    from_esi: bool
    frame: Frame


class JoinNote(NamedTuple):
    """A step of commissioning, or something that one side learnt."""

    time: int
    mac: int
    from_esi: bool
    text: str
    kind: str
    """The name of a `devices.air.events.Kind` in lower case, or "step" for a frame of commissioning."""


class ExternalDevice(Protocol):
    """A device whose logic is not ours. It takes the place of a `Device`, on the air link.

    A frame of its own has at most `devices.air.messages.MAX_MESSAGE_BYTES`.
    """

    mac: int
    clusters: frozenset[int]
    wake_at: int
    moved: bool
    """A flag that is only ever reset: the home looks at `shown` after every exchange."""

    def receive(self, now: int, frame: Frame) -> list[Frame]: ...

    def wake(self, now: int) -> list[Frame]: ...

    def power_on(self, now: int) -> list[Frame]:
        """Start after joining or rejoining, and return the first frames."""

    def power_off(self, now: int) -> None:
        """Stop, because the power has failed or the device has left the network."""

    def keep_time(self, now: int) -> list[Frame]:
        """Begin to poll. This is called at the start if the device is joined, and after each `power_on`."""

    def shown(self, now: int) -> dict[str, Any]:
        """Return any of the keys of a device's state. Set points and a relay drive the house."""

    def press(self, now: int, button: str) -> str | None:
        """Press a button, and return the reason if nothing came of it. Its frames come from the next `wake`."""


ExternalDeviceFor = Callable[[Installed], ExternalDevice | None]
"""A function that returns the stand-in for a named home's device, or None to have it simulated."""


class LinkedHome(Protocol):
    """A home, as its link sees it."""

    esi: Esi
    retry_queue: RetryQueue | None
    watched: bool
    """Whether the link is to fill `traffic` and `join_log`."""
    traffic: list[FrameRecord]
    join_log: list[JoinNote]
    installed: list[Installed]

    @property
    def devices(self) -> Mapping[int, Device | ExternalDevice]: ...

    def on_joined(self, now: int, mac: int, clusters: frozenset[int]) -> list[Frame]:
        """Note that a device has its keys and has bound these clusters. Return the frames that it starts with."""

    def on_rejoined(self, now: int, mac: int) -> list[Frame]:
        """Note that a device is back after a power cut. Return the frames that it starts with."""

    def on_left(self, now: int, mac: int) -> None: ...

    def on_join_failed(self, now: int, mac: int, text: str, *, gave_up: bool, unheard: bool) -> None:
        """Note that an attempt to join has failed. `unheard` is for silence, after which a retry may go better."""

    def on_undelivered(self, now: int, mac: int, frame: Frame, *, from_esi: bool) -> None: ...

    def settle(self) -> None:
        """Pass on what has changed. The link calls this after anything that it did in its own time."""


class Link(Protocol):
    """A carrier of a home's frames. Each call carries all that follows from it within the second, answers too."""

    def carry(self, now: int, down: Addressed, up: Sent = ()) -> None: ...

    def join(self, now: int, mac: int, install_code: str) -> None:
        """Have a device look for the network, now that the ESI has been given this code for it."""

    def remove(self, now: int, mac: int) -> None:
        """Tell a device to leave, now that the ESI has stopped serving it."""

    def set_power(self, now: int, on: bool) -> None: ...

    def set_loss(self, now: int, rate: float) -> None:
        """Set the chance that any one transmission is lost."""

    def is_joined(self, mac: int) -> bool:
        """Return whether the device believes that it is joined. One that missed its removal is wrong."""

    def snapshot(self) -> Any:
        """Return what the link keeps through a restart of the testbed, as plain data."""

    def restore(self, memory: Any) -> None:
        """Take back a `snapshot`. The ESI's `bound` has been restored already."""
