"""A device with `link: socket`, whose radio is simulated and whose logic is a user's firmware."""

from typing import Any

from devices.catalog import CATALOG
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from testbed.scenario.population import Installed
from testbed.world.links import Outside

NOT_CONNECTED = "no firmware is connected"


class SocketDevice:
    """A home's stand-in for a firmware that may connect and go at any time. Without one it ignores frames."""

    def __init__(self, spec: Installed, set_points: tuple[float, float]) -> None:
        """`set_points` are the house's while the firmware shows no others."""
        self.mac = spec.mac
        self.clusters = CATALOG[spec.type].clusters
        self.wake_at = NEVER
        self.moved = False
        self.has_acted = False
        """Whether a firmware has had a say in the world since a server last reset this. No replay can repeat that."""
        self._firmware: Outside | None = None
        self._trouble: str | None = NOT_CONNECTED
        self._online = False
        own = spec.settings.cooling_setpoint, spec.settings.heating_setpoint
        self._usual = {
            f"{mode}_setpoint_c": house if given is None else given
            for mode, given, house in zip(("cooling", "heating"), own, set_points, strict=True)
        }

    def attach(self, now: int, firmware: Outside) -> list[Frame]:
        """Hand the device to a firmware that has been started, and return the first frames that it sends."""
        self._firmware, self._trouble, self.clusters = firmware, None, firmware.clusters
        return self.power_on(now) if self._online else []

    def detach(self, why: str) -> None:
        self._firmware, self._trouble, self.wake_at = None, why, NEVER
        self.has_acted = True

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for a checkpoint, which cannot hold the firmware."""
        return vars(self) | {"_firmware": None, "has_acted": False}

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        return self._sent(self._firmware.receive(now, frame) if self._firmware else [])

    def wake(self, now: int) -> list[Frame]:
        return self._sent(self._firmware.wake(now) if self._firmware else [])

    def power_on(self, now: int) -> list[Frame]:
        self._online = True
        return self._sent(self._firmware.power_on(now) if self._firmware else [])

    def keep_time(self, now: int) -> list[Frame]:
        return [] if self._online else self.power_on(now)

    def power_off(self, now: int) -> None:
        self._online, self.wake_at = False, NEVER
        if self._firmware:
            self._firmware.power_off(now)

    def press(self, now: int, button: str) -> str | None:
        return self._firmware.press(now, button) if self._firmware else self._trouble

    def shown(self, now: int) -> dict[str, Any]:
        """Return what the firmware shows. `socket` says why there is no firmware, if there is none."""
        state = self._firmware.shown(now) if self._firmware else {}
        return {"link": "socket", "socket": self._trouble} | state

    def driving(self, now: int) -> dict[str, Any]:
        """Return the set points and the relay for the house. The home asks this after every exchange."""
        self.has_acted |= self._firmware is not None
        return self._usual | self.shown(now)

    def _sent(self, frames: list[Frame]) -> list[Frame]:
        self.wake_at = self._firmware.wake_at if self._firmware else NEVER
        return frames
