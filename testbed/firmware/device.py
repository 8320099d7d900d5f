"""A user's firmware in the place of a simulated device: each call of its home becomes a request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.sep import drlc
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from testbed.firmware import answers
from testbed.firmware.connection import DeviceFault
from testbed.scenario.population import Installed, Population

PROTOCOL = 1
MOST_IDLE_WAKES = 100
"""The most times that a firmware is woken in one simulated second."""
FRAME_BURST = 200
"""The most frames that a firmware may send at once."""

Request = dict[str, Any]


def start_settings(population: Population, home: str, spec: Installed) -> Request:
    """Return what `start` tells a firmware of the device that it is to be."""
    settings: Request = {"home": home, "device": spec.name, "type": spec.type, "mac": f"{spec.mac:016X}"}
    if load := spec.load or CATALOG[spec.type].own_load:
        settings |= {"group": spec.group, "device_class": drlc.CLASS_NAMES[load.class_name]}
    if spec.type in SETS_TEMPERATURE:
        house = population.residents(population.members([home])).stock
        for key in ("cooling_setpoint", "heating_setpoint"):
            own = getattr(spec.settings, key)
            settings[f"{key}_c"] = round(float(getattr(house, f"{key}_c")[0]) if own is None else own, 2)
    return settings


class Firmware:
    """A device whose logic answers over the device protocol. After its first fault it is asked nothing more."""

    def __init__(
        self,
        spec: Installed,
        now: int,
        ask: Callable[[Request], Request],
        on_fault: Callable[[int, str], None],
        frames_per_second: int,
    ) -> None:
        """`ask` raises DeviceFault, whose time and text go to `on_fault`. `frames_per_second` is beyond a burst."""
        self.mac = spec.mac
        self.clusters = CATALOG[spec.type].clusters
        self.wake_at = NEVER
        self.moved = False
        self.fault: str | None = None
        self._send_request = ask
        self._on_fault = on_fault
        self._frames_per_second = frames_per_second
        self._now = now
        self._online = False
        self._wakes = 0
        self._frames_left = FRAME_BURST
        self._held: list[Frame] = []
        """The frames that a button made the firmware send, until it is woken."""

    def start(self, settings: Request) -> None:
        """Put the firmware in its factory state, and learn which clusters it binds."""
        with self._guarded(self._now):
            self.clusters = answers.clusters(self._ask("start", protocol=PROTOCOL, **settings), self.clusters)

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        return self._act(now, "frame", cluster=frame[0], data=frame[1].hex())

    def wake(self, now: int) -> list[Frame]:
        held, self._held = self._held, []
        return held + (self._act(now, "wake") if self.wake_at <= now else [])

    def power_on(self, now: int) -> list[Frame]:
        self._online = True
        return self._act(now, "online")

    def keep_time(self, now: int) -> list[Frame]:
        return [] if self._online else self.power_on(now)

    def power_off(self, now: int) -> None:
        self._act(now, "offline")
        self.wake_at, self._online, self._held = NEVER, False, []

    def press(self, now: int, button: str) -> str | None:
        self._held += self._act(now, "press", button=button)
        return None

    def shown(self, now: int) -> dict[str, Any]:
        if not self.fault:
            with self._guarded(now):
                return answers.shown(self._ask("show"))
        return {}

    @contextmanager
    def _guarded(self, now: int) -> Iterator[None]:
        if now > self._now:
            earned = (now - self._now) * self._frames_per_second
            self._now, self._wakes, self._frames_left = now, 0, min(FRAME_BURST, self._frames_left + earned)
        try:
            yield
        except DeviceFault as fault:
            self.fault, self.wake_at = str(fault), NEVER
            self._on_fault(now, self.fault)

    def _ask(self, op: str, **fields: Any) -> Request:
        return self._send_request({"op": op, "now": self._now, **fields})

    def _act(self, now: int, op: str, **fields: Any) -> list[Frame]:
        if self.fault:
            return []
        with self._guarded(now):
            answer = self._ask(op, **fields)
            answers.check_keys(answer, op, ["frames", "wake_at"])
            frames, wanted = answers.frames(answer), answers.wake_at(answer)
            self._frames_left -= len(frames)
            self._wakes += op == "wake"
            if self._frames_left < 0:
                rate = "one" if self._frames_per_second == 1 else self._frames_per_second
                raise DeviceFault(f"flooded the link: more than {FRAME_BURST} frames, and {rate} a second")
            if self._wakes > MOST_IDLE_WAKES:
                raise DeviceFault(f"kept asking to be woken at a time that is not after now ({now})")
            self.wake_at = max(now, wanted)
            return frames
        return []
