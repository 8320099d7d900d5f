"""A user's device logic on the bench, at the far end of a socket. `docs/device-protocol.md` is the protocol."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.sep import drlc
from devices.sep.command import NEVER
from devices.sep.zcl import Frame
from testbed.scenario.bench import HOME
from testbed.scenario.population import Installed
from testbed.zigfest import answers
from testbed.zigfest.bench import Breakdown
from testbed.zigfest.cases import Trial
from testbed.zigfest.wire import DeviceFault, Listener

PROTOCOL = 1
CASE_TIMEOUTS = 12
"""How long a device may take over all its answers in one case, in timeouts."""
MOST_IDLE_WAKES = 100
"""In one simulated second."""
FRAME_BURST = 200
"""A device may send so many frames at once, and one a second beyond that."""


def _settings(trial: Trial, spec: Installed) -> dict[str, Any]:
    settings: dict[str, Any] = {"case": trial.case.name, "type": spec.type, "mac": f"{spec.mac:016X}"}
    if load := spec.load or CATALOG[spec.type].own_load:
        settings |= {"group": spec.group, "device_class": drlc.CLASS_NAMES[load]}
    if spec.type in SETS_TEMPERATURE:
        population = trial.plan.population
        house = population.residents(population.members([HOME])).stock
        for key in ("cooling_setpoint", "heating_setpoint"):
            own = getattr(spec.settings, key)
            settings[f"{key}_c"] = round(float(getattr(house, f"{key}_c")[0]) if own is None else own, 2)
    return settings


class SocketGuest:
    """After a fault it does nothing more, so that the case can run to its end."""

    def __init__(self, listener: Listener, trial: Trial, spec: Installed) -> None:
        self.mac = spec.mac
        self.clusters = CATALOG[spec.type].clusters
        self.wake_at = NEVER
        self.moved = False
        self.breakdown: Breakdown | None = None
        self._listener = listener
        self._seconds_left = CASE_TIMEOUTS * listener.timeout
        self._now = trial.plan.start
        self._online = False
        self._wakes = 0
        self._frames_left = FRAME_BURST
        self._held: list[Frame] = []
        """What a button made it send, until it is woken."""
        with self._guarded(self._now):
            listener.connect()
            answer = self._ask("start", protocol=PROTOCOL, **_settings(trial, spec))
            self.clusters = answers.clusters(answer, self.clusters)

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
        if not self.breakdown:
            with self._guarded(now):
                return answers.shown(self._ask("show"))
        return {}

    @contextmanager
    def _guarded(self, now: int) -> Iterator[None]:
        if now > self._now:
            self._frames_left = min(FRAME_BURST, self._frames_left + now - self._now)
            self._now, self._wakes = now, 0
        try:
            yield
        except DeviceFault as fault:
            self.breakdown, self.wake_at = Breakdown(now, f"the device {fault}"), NEVER
            self._listener.drop(str(fault))

    def _ask(self, op: str, **fields: Any) -> dict[str, Any]:
        began = time.monotonic()
        answer = self._listener.ask({"op": op, "now": self._now, **fields})
        self._seconds_left -= time.monotonic() - began
        if self._seconds_left < 0:
            raise DeviceFault(f"took more than {CASE_TIMEOUTS * self._listener.timeout:g} s over one case")
        return answer

    def _act(self, now: int, op: str, **fields: Any) -> list[Frame]:
        if self.breakdown:
            return []
        with self._guarded(now):
            answer = self._ask(op, **fields)
            answers.check_keys(answer, op, ["frames", "wake_at"])
            frames, wanted = answers.frames(answer), answers.wake_at(answer)
            self._frames_left -= len(frames)
            self._wakes += op == "wake"
            if self._frames_left < 0:
                raise DeviceFault(f"flooded the link: more than {FRAME_BURST} frames, and one a second")
            if self._wakes > MOST_IDLE_WAKES:
                raise DeviceFault(f"kept asking to be woken at a time that is not after now ({now})")
            self.wake_at = max(now, wanted)
            return frames
        return []
