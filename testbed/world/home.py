"""One home: its ESI and devices on the direct link, wired to its house."""

from collections.abc import Callable
from datetime import tzinfo
from typing import NamedTuple

from devices import draws
from devices.controller import Controller
from devices.device import Device
from devices.display import Display
from devices.esi import Addressed, DeviceStatus, Esi
from devices.house.houses import Houses
from devices.loads import Load
from devices.sep.clock import local_rule
from devices.sep.command import NEVER, Command
from devices.sep.zcl import Frame
from devices.switch import Switch
from devices.thermostat import Precool, PriceResponse, Programme, Thermostat
from testbed.scenario.census import Installed
from testbed.smt.enrolment import News
from testbed.world.clock import Clock

JOIN_SECONDS = 2

_NONE_OPEN: frozenset[Load] = frozenset()


class Street(NamedTuple):
    """What the homes of one world share."""

    clock: Clock
    zone: tzinfo
    houses: Houses
    report: Callable[["Home", list[DeviceStatus]], None]
    touched: set[int]


class Home:
    __slots__ = (
        "_key",
        "_opened",
        "_opt_out",
        "_set_points",
        "_street",
        "_thermostat",
        "_wake_at",
        "admitted",
        "devices",
        "esi",
        "index",
        "installed",
        "powered",
        "row",
    )

    def __init__(
        self,
        street: Street,
        index: int,
        row: int,
        key: int,
        installed: list[Installed],
        set_points: tuple[float, float],
        opt_out: float,
    ) -> None:
        self.index = index
        """Its number in the census."""
        self.row = row
        """Its place in this world's arrays."""
        self.installed = installed
        self.powered = True
        self.admitted: dict[int, int] = {}
        """The devices that have the right install code and have yet to join, each with its errand."""
        self._street = street
        self._key = key
        self._opt_out = opt_out
        self._set_points = set_points
        self._opened = _NONE_OPEN
        self._wake_at = NEVER
        self._thermostat: Thermostat | None = None
        self.esi = Esi(street.zone)
        self.devices = {spec.mac: self._build(spec) for spec in installed}
        self.esi.bound = {spec.mac: self.devices[spec.mac].clusters for spec in installed if spec.joined}

    def _build(self, spec: Installed) -> Device:
        rule = local_rule(self._street.zone, self._street.clock.now)
        if spec.type == Display.kind:
            return Display(spec.mac, rule)
        if spec.load is not None:
            return Switch(spec.mac, rule, load=spec.load, group=spec.group, seed=self._key, household=self)
        own, (cooling, heating) = spec.settings, self._set_points
        response, precool = own.price_response, own.precool
        programme = Programme(
            cooling if own.cooling_setpoint is None else own.cooling_setpoint,
            heating if own.heating_setpoint is None else own.heating_setpoint,
            PriceResponse(float(response.above), response.offset) if response else None,
            Precool(precool.offset, precool.duration.total) if precool else None,
        )
        thermostat = Thermostat(
            spec.mac, rule, programme=programme, group=spec.group, seed=self._key, household=self
        )
        self._thermostat = self._thermostat or thermostat
        return thermostat

    # What devices may ask of their household

    def usual_duty(self, load: Load) -> float:
        return self._street.houses.usual_duty(self.row, load)

    def sits_out(self, start: int) -> bool:
        return self._opt_out > 0 and draws.uniform(self._key, "opt-out", start) < self._opt_out

    # What happens to the home

    def submit(self, command: Command, request: int) -> None:
        self._carry(self.esi.submit(self._street.clock.now, command, request))

    def admit(self, mac: int, install_code: str, errand: int) -> None:
        """The ESI is given a device's keys. The device joins if it is here, and the code is its own."""
        if any((spec.mac, spec.install_code) == (mac, install_code) for spec in self.installed):
            self.admitted[mac] = errand
            self.touch()
            self._street.clock.at(self._street.clock.now + JOIN_SECONDS, self._join)

    def _join(self) -> None:
        now, down = self._street.clock.now, []
        while self.admitted and self.powered:
            mac, errand = self.admitted.popitem()
            self.esi.bound[mac] = self.devices[mac].clusters
            self.esi.statuses.append(DeviceStatus(errand, mac, News.JOINED, now, False))
            down += self._send_up(now, mac, self.devices[mac].power_on(now))
        self._carry(down)

    def remove(self, mac: int) -> None:
        """A device that is told to leave drops its events, its price and its message."""
        self.admitted.pop(mac, None)
        self.touch()
        if self.esi.bound.pop(mac, None) is not None:
            self.devices[mac].power_off(self._street.clock.now)
            self._carry([])

    def set_group(self, mac: int, group: int, errand: int) -> None:
        self._carry(self.esi.set_group(self._street.clock.now, mac, group, errand))

    def touch(self) -> None:
        self._street.touched.add(self.row)

    def prompt(self, call: Callable[[Device, int], list[Frame]]) -> None:
        """Makes a call on every joined device, and carries what they send."""
        now, down = self._street.clock.now, []
        for mac in self.esi.bound:
            down += self._send_up(now, mac, call(self.devices[mac], now))
        self._carry(down)

    def set_power(self, on: bool) -> None:
        now, self.powered = self._street.clock.now, on
        if on:
            self.esi.wake(now)  # nothing is listening yet
            self.prompt(Device.power_on)
            self._join()
        else:
            for device in self.devices.values():
                device.power_off(now)
            self._carry([])

    def _wake(self) -> None:
        now = self._street.clock.now
        if self._wake_at > now:
            return
        self._wake_at = NEVER
        if self.powered:
            down = self.esi.wake(now) if self.esi.wake_at <= now else []
            for mac, device in self.devices.items():
                if device.wake_at <= now:
                    down += self._send_up(now, mac, device.wake(now))
            self._carry(down)

    # The direct link: frames arrive at once, and none is lost

    def _send_up(self, now: int, mac: int, frames: list[Frame]) -> Addressed:
        down: Addressed = []
        for frame in frames:
            down += self.esi.receive(now, mac, frame)
        return down

    def _carry(self, down: Addressed) -> None:
        now = self._street.clock.now
        for mac, frame in down:  # the list grows as the exchange goes on
            if frames := self.devices[mac].receive(now, frame):
                down += self._send_up(now, mac, frames)
        self._settle()

    def _settle(self) -> None:
        """Passes on what the exchange changed: statuses, set points, relays and the next timer."""
        street, esi = self._street, self.esi
        if esi.statuses:
            street.report(self, esi.statuses)
            esi.statuses = []
            self.touch()
        if self._thermostat and self._thermostat.set_points != self._set_points:
            self._set_points = self._thermostat.set_points
            street.houses.set_setpoints(self.row, *self._set_points)
        wake_at, opened = esi.wake_at, _NONE_OPEN
        for device in self.devices.values():
            if device.wake_at < wake_at:
                wake_at = device.wake_at
            if isinstance(device, Controller) and not device.relay_closed:
                opened |= {device.load}
        if opened != self._opened:
            for load in opened ^ self._opened:
                street.houses.set_relay(self.row, load, load not in opened)
            self._opened = opened
        if wake_at < self._wake_at and self.powered:
            self._wake_at = wake_at
            street.clock.at(wake_at, self._wake)
