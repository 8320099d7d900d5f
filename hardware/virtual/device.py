"""A simulated device on the virtual coordinator's air, on the wall clock, with what a person can do at it."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from types import SimpleNamespace
from typing import Any

from devices import draws, face
from devices.air.commissioning import Commissioning, Output
from devices.air.events import Delivery, NoticeKind
from devices.air.messages import ApsMessage
from devices.air.nwk import FIRST_BROADCAST
from devices.air.polling import PollTimer
from devices.catalog import CATALOG, DEVICE_TYPES, SETTINGS
from devices.defects import DEFECTS, defective, quirks_of
from devices.keys.symmetric import drawn_key, install_code_key
from devices.loads import SWITCHED, BatteryState, Load
from devices.sep.clock import LocalRule
from devices.sep.install_code import with_crc
from devices.sep.zcl import Frame
from devices.traits import Trait
from devices.variants import VARIANTS
from hardware.errors import SettingError
from hardware.fragments import Assembly
from hardware.peer import clock

TYPES = (
    *DEVICE_TYPES,
    *(f"{name}:{load}" for name, row in CATALOG.items() if row.needs_load for load in SWITCHED),
)
SET_POINTS = 24.0, 20.0
REST_SECONDS = 12

_FIRST_MAC = 0x0248414E00000101
_USUAL_DUTY = 0.5


class VirtualRadioState(Enum):
    """The state of a virtual device's radio."""

    SEARCHING = auto()
    COMMISSIONING = auto()
    JOINED = auto()
    REJOINING = auto()
    DORMANT = auto()
    """The radio is off the network, but has its keys."""


def _now() -> int:
    return int(time.time())


class VirtualDevice:
    """A simulated device in range of the virtual stick."""

    def __init__(self, kind: str, number: int = 0, traits: Sequence[str] = ()) -> None:
        """Build a device of one of `TYPES`, with defects and variants as `traits`. Its label follows from `number`."""
        self.type, _, load = kind.partition(":")
        self.mac = _FIRST_MAC + number
        self.install_code = with_crc(drawn_key(self.mac, "install code"))
        self.install_key = install_code_key(self.install_code)
        self.quirks = quirks_of(traits)
        row = CATALOG[self.type]
        self.load = Load(load or Load.WATER_HEATER) if row.needs_load else None
        self.group = 0
        self.settings = SimpleNamespace(**dict.fromkeys(SETTINGS))
        self.logic = row.build(defective(self.type, traits), self, LocalRule(), SET_POINTS, 0, self)
        self.commissioning = Commissioning(self.mac, self.logic.clusters, time.time_ns(), self.quirks)
        self.powered = True
        self.radio = VirtualRadioState.SEARCHING
        self.network: tuple[int, bytes] | None = None
        self.short = self._joins = 0
        self.rest_until = 0.0
        self.trouble: str | None = None
        """The reason that the device's last attempt to join or rejoin failed."""
        self.poll_timer = PollTimer(clock())
        self.assembly = Assembly()
        self.outbox: deque[ApsMessage] = deque()

    def usual_duty(self, load: Load) -> float:
        return _USUAL_DUTY

    def battery(self) -> BatteryState:
        return BatteryState(charge=1.0, watts=0.0)

    def sits_out(self, start: int) -> bool:
        return False

    # What a person does

    def label(self) -> dict[str, str]:
        return {"type": self.type, "mac": f"{self.mac:016X}", "install_code": self.install_code}

    def look(self) -> dict[str, Any]:
        self.wake()
        now, joined = _now(), self.radio not in (VirtualRadioState.SEARCHING, VirtualRadioState.COMMISSIONING)
        return {
            "type": self.type,
            "mac": f"{self.mac:016X}",
            "powered": self.powered,
            "joined": joined,
            "trouble": self.trouble,
            **face.shown(self.logic, now, self.logic.rule.offset(now)),
        }

    def press(self, button: str) -> str | None:
        """Press a button, and return the reason if nothing comes of it."""
        self.wake()
        if not self.powered:
            return "the power is out"
        reason = face.press(self.logic, _now(), button)
        self.say(self.logic.wake(_now()))
        return reason

    def set_power(self, on: bool) -> None:
        if on == self.powered:
            return
        self.powered = on
        if on:
            self.rest_until = 0
            if self.radio is VirtualRadioState.DORMANT and not self.quirks.never_rejoins:
                self.radio = VirtualRadioState.REJOINING
        elif self.radio in (VirtualRadioState.SEARCHING, VirtualRadioState.COMMISSIONING):
            self.forget_network()
        else:
            self.radio = VirtualRadioState.DORMANT
            self.outbox.clear()
            self.commissioning.suspend()
            self.logic.power_off(_now())

    def forget_network(self) -> None:
        """Reset the device to its factory state, in which it looks for a network to join."""
        self.radio, self.network, self.rest_until = VirtualRadioState.SEARCHING, None, 0
        self.outbox.clear()
        self.commissioning.reset()
        self.logic.power_off(_now())

    # What the air does

    def new_short(self) -> int:
        self._joins += 1
        return 1 + draws.derive(self.mac, "short address", self._joins) % (FIRST_BROADCAST - 1)

    def rest(self, trouble: str, then: VirtualRadioState = VirtualRadioState.SEARCHING) -> None:
        self.radio, self.trouble = then, trouble
        self.rest_until = time.monotonic() + REST_SECONDS

    def commission(self, network: tuple[int, bytes], esi: int, short: int) -> None:
        self.radio, self.network, self.short = VirtualRadioState.COMMISSIONING, network, short
        self._take(self.commissioning.start(clock(), esi, short))

    def rejoined(self) -> None:
        self.radio, self.trouble = VirtualRadioState.JOINED, None
        self._take(self.commissioning.rejoined(clock(), self.short))

    def stay_up(self) -> None:
        """Poll fast for a while, because the device has sent or received a frame."""
        self.poll_timer.poll_fast(clock())

    def polls(self) -> bool:
        """Return whether the device is sleepy, and wakes now to ask for a frame."""
        now, joining = clock(), self.radio is VirtualRadioState.COMMISSIONING
        due = (
            self.quirks.sleepy
            and (joining or self.radio is VirtualRadioState.JOINED)
            and self.poll_timer.due <= now
        )
        if due:
            self.poll_timer.polled(now, joining=joining)
        return due

    def receive(self, message: ApsMessage) -> None:
        self._take(self.commissioning.receive(clock(), message))

    def wake(self) -> None:
        if not self.powered:
            return
        self._take(self.commissioning.wake(clock()))
        if self.commissioning.has_lost_trust_centre:
            self.commissioning.suspend()
            self.radio, self.trouble = VirtualRadioState.REJOINING, "the trust centre failed three checks"
        if self.logic.wake_at <= _now():
            self.say(self.logic.wake(_now()))

    def say(self, frames: list[Frame]) -> None:
        """Send ZCL frames to the ESI."""
        if self.radio is VirtualRadioState.JOINED:
            self.outbox.extend(map(self.commissioning.wrap, frames))

    def _take(self, outputs: list[Output]) -> None:
        for output in outputs:
            if isinstance(output, ApsMessage):
                self.outbox.append(output)
            elif isinstance(output, Delivery):
                self.say(self.logic.receive(_now(), output.frame))
            elif output.kind is NoticeKind.FAILED:
                self.rest(str(output))
            elif output.kind is NoticeKind.REJOINED:
                self.say(self.logic.power_on(_now()))
            elif output.kind is NoticeKind.JOINED:
                self.radio, self.trouble = VirtualRadioState.JOINED, None
                self.say(self.logic.power_on(_now()) + self.logic.keep_time(_now()))


def _check(flag: str, names: Sequence[str], known: Mapping[str, Trait], types: list[str]) -> None:
    for name in names:
        if name not in known:
            raise SettingError(
                f"--{flag}", f"there is no {flag} {name!r}; the choices are {', '.join(known)}"
            )
        if not set(types) & set(known[name].types):
            raise SettingError(
                f"--{flag}", f"{name} needs a --device of type {' or '.join(known[name].types)}"
            )


def build(
    kinds: Sequence[str], defects: Sequence[str] = (), variants: Sequence[str] = ()
) -> list[VirtualDevice]:
    """Build the devices. Each defect and variant goes to every device that can have it."""
    for kind in kinds:
        if kind not in TYPES:
            raise SettingError("--device", f"there is no type {kind!r}; the choices are {', '.join(TYPES)}")
    types = [kind.partition(":")[0] for kind in kinds]
    _check("defect", defects, DEFECTS, types)
    _check("variant", variants, VARIANTS, types)
    chosen = {name: DEFECTS[name] for name in defects} | {name: VARIANTS[name] for name in variants}
    return [
        VirtualDevice(kind, number, [name for name, trait in chosen.items() if types[number] in trait.types])
        for number, kind in enumerate(kinds)
    ]
