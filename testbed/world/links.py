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


class Outside(Protocol):
    """A device whose logic is not ours. It stands where a `Device` stands, on the air link.

    A frame of its own has at most `devices.air.messages.MAX_MESSAGE_BYTES`.
    """

    mac: int
    clusters: frozenset[int]
    wake_at: int
    moved: bool
    """Only ever reset: its home looks at `shown` after every exchange."""

    def receive(self, now: int, frame: Frame) -> list[Frame]: ...

    def wake(self, now: int) -> list[Frame]: ...

    def power_on(self, now: int) -> list[Frame]:
        """It has joined or rejoined."""

    def power_off(self, now: int) -> None:
        """The power has failed, or it has left the network."""

    def keep_time(self, now: int) -> list[Frame]:
        """At the start if it is joined, and after each `power_on`."""

    def shown(self, now: int) -> dict[str, Any]:
        """Any of the keys of a device's state. Set points and a relay drive the house."""

    def press(self, now: int, button: str) -> str | None:
        """Gives the reason if nothing came of it. Its frames come from the next `wake`."""


OutsideFor = Callable[[Installed], Outside | None]
"""Gives what stands in for a device of a named home, or None to leave it to the simulation."""


class Ends(Protocol):
    """A home, as its link sees it."""

    esi: Esi
    retry_queue: RetryQueue | None
    watched: bool
    """The link is to fill `traffic` and `join_log`."""
    traffic: list[FrameRecord]
    join_log: list[JoinNote]
    installed: list[Installed]

    @property
    def devices(self) -> Mapping[int, Device | Outside]: ...

    def on_joined(self, now: int, mac: int, clusters: frozenset[int]) -> list[Frame]:
        """The device has its keys and has bound these clusters. Gives the frames that it starts with."""

    def on_rejoined(self, now: int, mac: int) -> list[Frame]:
        """It is back after a power cut. Gives the frames that it starts with."""

    def on_left(self, now: int, mac: int) -> None: ...

    def on_join_failed(self, now: int, mac: int, text: str, *, gave_up: bool, unheard: bool) -> None:
        """An attempt has ended. `unheard` is for silence, after which another try may go better."""

    def on_undelivered(self, now: int, mac: int, frame: Frame, *, from_esi: bool) -> None: ...

    def settle(self) -> None:
        """To be called after anything that the link did in its own time."""


class Link(Protocol):
    """Each call carries what follows from it, answers included, as far as that gets within the second."""

    def carry(self, now: int, down: Addressed, up: Sent = ()) -> None: ...

    def join(self, now: int, mac: int, install_code: str) -> None:
        """The ESI has been given this code for the device, which now looks for the network."""

    def remove(self, now: int, mac: int) -> None:
        """The ESI has stopped serving the device, and tells it to leave."""

    def set_power(self, now: int, on: bool) -> None: ...

    def set_loss(self, now: int, rate: float) -> None:
        """The chance that any one transmission is lost."""

    def is_joined(self, mac: int) -> bool:
        """As the device has it, which a device that missed its removal gets wrong."""

    def snapshot(self) -> Any:
        """What it keeps through a restart of the testbed, as plain data."""

    def restore(self, memory: Any) -> None:
        """The ESI's `bound` has been restored already."""
