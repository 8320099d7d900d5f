"""One home: its ESI and devices, joined by a link and wired to its house."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Protocol

from devices import draws, face
from devices.battery import Battery
from devices.catalog import SETS_TEMPERATURE
from devices.device import Device
from devices.esi import Addressed, DeviceStatus, Esi
from devices.house.houses import Houses
from devices.load_control_device import LoadControlDevice
from devices.loads import BatteryState, Load
from devices.response import Reason, Response
from devices.sep.clock import LocalRule, local_rule
from devices.sep.command import NEVER, Command
from devices.sep.zcl import Frame
from testbed.ami.provisioning import ProvisioningStatus
from testbed.scenario.population import Installed
from testbed.world import device_factory
from testbed.world.clock import Clock
from testbed.world.direct import DirectLink
from testbed.world.links import ExternalDevice, FrameRecord, JoinNote, Link, Sent
from testbed.world.retry_queue import RetryQueue

JOIN_SECONDS = 2
JOIN_AGAIN_SECONDS = 300
"""The pause before a device that nobody answered looks for the network again."""

_NONE_OPEN: frozenset[Load] = frozenset()
_PRICE = Reason.PRICE


@dataclass(frozen=True, slots=True)
class HomeContext:
    """What the homes of one world share."""

    clock: Clock
    zone: tzinfo
    rule: LocalRule
    """What devices know of local time when they are built."""
    houses: Houses
    catch_up: Callable[[], None]
    """Brings the houses up to the clock, which must come before they are read or controlled."""
    report: Callable[["Home", list[DeviceStatus]], None]
    respond: Callable[[int, int, Load, Reason | None, int], None]
    """A callback for why a device acts: the home's row, its address, its load, its reason and its event's request."""
    touched: set[int]
    refused: Callable[["Home", int, str], None] = lambda home, mac, why: None
    """A callback for a device that has given up joining: its home, its address and the reason."""


class SetPointSource(Protocol):
    set_points: tuple[float, float]


@dataclass
class Admission:
    """A device that the ESI has been told to expect, and that has yet to join."""

    job: int
    install_code: str
    failure: str | None = None
    """How its last attempt ended."""
    told: str | None = None
    """The failure that SMT last heard of."""


class Home:
    """A home as a fleet has it: on the direct link, with devices that ask for nothing unless they restart."""

    __slots__ = (
        "_context",
        "_device_list",
        "_held_open",
        "_key",
        "_opened",
        "_opt_out",
        "_set_points",
        "_thermostat",
        "_wake_at",
        "admitted",
        "devices",
        "esi",
        "index",
        "installed",
        "join_log",
        "link",
        "powered",
        "retry_queue",
        "row",
        "traffic",
        "watched",
    )

    def __init__(
        self,
        context: HomeContext,
        index: int,
        row: int,
        key: int,
        installed: list[Installed],
        set_points: tuple[float, float],
        opt_out: float,
    ) -> None:
        self.index = index
        """The home's number in the population."""
        self.row = row
        """The home's place in this world's arrays."""
        self.installed = installed
        self.powered = True
        self.admitted: dict[int, Admission] = {}
        self.retry_queue: RetryQueue | None = None
        self.watched = False
        self.traffic: list[FrameRecord] = []
        self.join_log: list[JoinNote] = []
        self._context = context
        self._key = key
        self._opt_out = opt_out
        self._set_points = set_points
        self._opened = self._held_open = _NONE_OPEN
        self._wake_at = NEVER
        self._thermostat: SetPointSource | None = None
        """What sets the house's temperature: its first thermostat."""
        self.esi = Esi(context.zone)
        self.devices: dict[int, Device | ExternalDevice] = {}
        for spec in installed:
            device = self.devices[spec.mac] = self._build(spec)
            if spec.joined and not spec.offline:
                self.esi.bound[device.mac] = device.clusters
        self._device_list = tuple(self.devices.values())
        self.link: Link = DirectLink(self, key)

    def _build(self, spec: Installed) -> Device | ExternalDevice:
        device = device_factory.build(spec, self._context.rule, self._set_points, self._key, self)
        if self._thermostat is None and spec.type in SETS_TEMPERATURE:
            self._thermostat = device  # type: ignore[assignment]
        return device

    def utc_offset(self, device: Device, now: int) -> int:
        """Return the UTC offset of a device's clock. A fleet's devices are taken to have read the ESI's lately."""
        return local_rule(self._context.zone, now).offset(now)

    # What devices may ask of their household

    def usual_duty(self, load: Load) -> float:
        self._context.catch_up()
        return self._context.houses.usual_duty(self.row, load)

    def battery(self) -> BatteryState:
        self._context.catch_up()
        return self._context.houses.battery(self.row)

    def sits_out(self, start: int) -> bool:
        return self._opt_out > 0 and draws.uniform(self._key, "opt-out", start) < self._opt_out

    # What happens to the home

    def submit(self, now: int, command: Command, request: int) -> None:
        down = self.esi.submit(now, command, request)
        if down or self._wake_at > self.esi.wake_at:  # or else it only waits, for a time that is set already
            self.link.carry(now, down)
            self.settle()

    def admit(self, mac: int, install_code: str, job: int) -> None:
        """Give the ESI a device's install code. If the device is in this home, it tries to join."""
        if mac in self.devices:
            self.remove(mac)
            self.admitted[mac] = Admission(job, install_code)
            self._join_soon([mac], ahead=len(self.admitted) - 1)

    def _join_soon(self, macs: list[int], ahead: int = 0) -> None:
        """Schedule joins a second apart, since several at once would need more than a second on the air."""
        clock = self._context.clock
        for time, mac in enumerate(macs, clock.now + JOIN_SECONDS + ahead):
            clock.at(time, self._join, mac, self.admitted[mac])

    def _join(self, mac: int, admission: Admission) -> None:
        if self.powered and self.admitted.get(mac) is admission:
            self.link.join(self._context.clock.now, mac, admission.install_code)
            self.settle()

    def remove(self, mac: int) -> None:
        self.touch()
        if (self.admitted.pop(mac, None), self.esi.bound.pop(mac, None)) != (None, None):
            if self.retry_queue:
                self.retry_queue.forget(mac)
            self.link.remove(self._context.clock.now, mac)
            self.settle()

    def set_group(self, mac: int, group: int, job: int) -> None:
        now = self._context.clock.now
        self._carry(now, self.esi.set_group(now, mac, group, job))

    def send_frame(self, mac: int, frame: Frame) -> None:
        """Send a device a frame from the ESI, which keeps no record of it."""
        self.touch()
        self._carry(self._context.clock.now, [(mac, frame)])

    def touch(self) -> None:
        self._context.touched.add(self.row)

    def wake_device(self, mac: int) -> None:
        """Wake a device whose button was pressed, and carry what it sends."""
        now = self._context.clock.now
        self.touch()
        self._carry(now, [], [(mac, self.devices[mac].wake(now))])

    def override(self) -> None:
        """Have the people press the opt-out button of each device that is holding back their heating or cooling."""
        for device in self._device_list:
            if isinstance(device, LoadControlDevice) and device.load is Load.HVAC:
                event = device.events.obeyed()
                if event and device.is_asked_by(event.command):
                    face.press(device, self._context.clock.now, "opt_out")
                    self.wake_device(device.mac)

    def set_power(self, on: bool) -> None:
        now, self.powered = self._context.clock.now, on
        if on:
            self.esi.wake(now)  # nothing is listening yet
        else:
            for device in self.devices.values():
                device.power_off(now)
        self.link.set_power(now, on)
        self.settle()
        if on and self.admitted:
            self._join_soon(list(self.admitted))

    def restart(self) -> None:
        """Put the home through a restart of the testbed, which to it is a power cut that is already over."""
        self.link.set_power(self._context.clock.now, False)
        self.set_power(True)

    def wake(self, now: int) -> None:
        """Run the timers that are due. The ESI's go first, so a device that its frame wakes is not woken twice."""
        if self._wake_at > now:
            return
        self._wake_at = NEVER
        if not self.powered:
            return
        if self.esi.wake_at <= now and (down := self.esi.wake(now)):
            self.link.carry(now, down)
        up: tuple[tuple[int, list[Frame]], ...] = ()
        for device in self._device_list:
            if device.wake_at <= now and (frames := device.wake(now)):
                up += ((device.mac, frames),)
        if up:
            self.link.carry(now, [], up)
        self.settle()

    def _carry(self, now: int, down: Addressed, up: Sent = ()) -> None:
        self.link.carry(now, down, up)
        self.settle()

    def dismantle(self) -> None:
        """Break the home's reference cycles, which frees it in a fifth of the garbage collector's time."""
        for device in self.devices.values():
            if isinstance(device, LoadControlDevice):
                del device.events
        del self.devices, self._device_list, self.link, self._thermostat

    # What the link tells it

    def on_joined(self, now: int, mac: int, clusters: frozenset[int]) -> list[Frame]:
        admission = self.admitted.pop(mac, None)
        if admission is None:  # it was removed at the last moment
            return []
        self.esi.bound[mac] = clusters
        self.esi.statuses.append(DeviceStatus(admission.job, mac, ProvisioningStatus.JOINED, now, False))
        return self.on_rejoined(now, mac)

    def on_rejoined(self, now: int, mac: int) -> list[Frame]:
        if self.retry_queue:
            self.retry_queue.restart(mac)
        return self.devices[mac].power_on(now)

    def on_left(self, now: int, mac: int) -> None:
        """Switch off a device that has left the network, which drops its events, its price and its message."""
        self.devices[mac].power_off(now)
        if self.retry_queue:
            self.retry_queue.forget(mac)

    def on_join_failed(self, now: int, mac: int, text: str, *, gave_up: bool, unheard: bool) -> None:
        admission = self.admitted.get(mac)
        if admission is None:
            return
        admission.failure = text
        self.touch()
        if gave_up and admission.told != text:
            admission.told = text
            status = DeviceStatus(
                admission.job, mac, ProvisioningStatus.JOIN_FAILED, now, False, f"Joining {text}"
            )
            self.esi.statuses.append(status)
            self._context.refused(self, mac, text)
        if gave_up and unheard:
            self._context.clock.at(now + JOIN_AGAIN_SECONDS, self._join, mac, admission)

    def on_undelivered(self, now: int, mac: int, frame: Frame, *, from_esi: bool) -> None:
        if from_esi:
            self.esi.lost(now, mac, frame)
        if mac not in self.esi.bound:
            return
        if self.retry_queue is None:
            self.retry_queue = RetryQueue()
            self._context.clock.at(now + self.retry_queue.next_wait(), self._retry_when_due, self.retry_queue)
        self.retry_queue.file(mac, frame, from_esi=from_esi)
        self.touch()

    def _retry_when_due(self, retry_queue: RetryQueue) -> None:
        now = self._context.clock.now
        if not (retry_queue.missed or retry_queue.unsent):
            self.retry_queue = None
            return
        self._context.clock.at(now + retry_queue.next_wait(), self._retry_when_due, retry_queue)
        self.retry_undelivered()

    def retry_undelivered(self) -> None:
        """Retry now the frames that the link has given up on."""
        now, retry_queue = self._context.clock.now, self.retry_queue
        if retry_queue and self.powered:
            self.touch()
            # Reports go first, as they may show that a device has what it seemed to miss.
            unsent, retry_queue.unsent = retry_queue.unsent, {}
            self._carry(now, [], list(unsent.items()))
            missed, retry_queue.missed = retry_queue.missed, {}
            for mac, frames in missed.items():
                self._carry(now, self.esi.make_up_for(now, mac, frames))

    def settle(self) -> None:
        """Pass on what an exchange changed: statuses, set points, relays and the next timer."""
        esi = self.esi
        if esi.statuses:
            self._context.report(self, esi.statuses)
            esi.statuses = []
            self._context.touched.add(self.row)
        wake_at = esi.wake_at
        for device in self._device_list:
            if device.wake_at < wake_at:
                wake_at = device.wake_at
            if device.moved:
                self._drive_house()
        if wake_at < self._wake_at and self.powered:
            self._wake_at = wake_at
            self._context.clock.alarm(wake_at, self.row)

    def _pass_on_response(self, mac: int, load: Load, response: Response | None) -> None:
        reason, event_id = response or (None, 0)
        request = 0 if reason is None or reason is _PRICE else self.esi.events.request_of(mac, event_id)
        self._context.respond(self.row, mac, load, None if request is None else reason, request or 0)

    def _drive_house(self) -> None:
        houses, thermostat, opened = self._context.houses, self._thermostat, self._held_open
        if thermostat is not None and thermostat.set_points != self._set_points:
            self._set_points = thermostat.set_points
            self._context.catch_up()
            houses.set_setpoints(self.row, *self._set_points)
        for device in self._device_list:
            if isinstance(device, LoadControlDevice):
                if device.moved:
                    self._pass_on_response(device.mac, device.load, device.response())
                    if isinstance(device, Battery):
                        self._context.catch_up()
                        houses.set_discharge(self.row, device.discharge)
                if not device.relay_closed:
                    opened |= {device.load}
            device.moved = False
        if opened is not self._opened:
            for load in opened ^ self._opened:
                self._context.catch_up()
                houses.set_relay(self.row, load, load not in opened)
            self._opened = opened
