"""A named home: one that the scenario describes by itself, and not as a member of a fleet."""

from dataclasses import dataclass

from devices.catalog import CATALOG, SETS_TEMPERATURE
from devices.device import Device
from devices.loads import Load
from devices.meter import Meter
from devices.response import Reason
from devices.sep.command import NEVER, Command
from devices.sep.zcl import Frame
from testbed.scenario.population import Installed
from testbed.world.direct import DirectLink
from testbed.world.home import Home, HomeContext
from testbed.world.links import Outside, OutsideFor
from testbed.world.real import RealDevice
from testbed.world.socket_device import SocketDevice


@dataclass
class _ExternalThermostat:
    mac: int
    set_points: tuple[float, float]


class NamedHome(Home):
    """A home that serves its meter, whose devices poll, and whose frames can be watched."""

    def __init__(
        self,
        context: HomeContext,
        index: int,
        row: int,
        key: int,
        installed: list[Installed],
        set_points: tuple[float, float],
        outside: OutsideFor | None,
        *,
        watch: bool,
    ) -> None:
        self.external = {spec.mac: device for spec in installed if outside and (device := outside(spec))}
        self.real = {
            spec.mac: RealDevice(spec, set_points, self.usual_duty) for spec in installed if spec.real
        }
        self.sockets = {
            spec.mac: SocketDevice(spec, set_points) for spec in installed if spec.link == "socket"
        }
        self.external |= self.real | self.sockets
        super().__init__(context, index, row, key, installed, set_points, 0.0)
        self.watched = watch
        self.link = DirectLink(self, key)
        self.meter = self.esi.meter = Meter(context.clock.now, self._flows_w)
        self._tier_ends = NEVER

    def _build(self, spec: Installed) -> Device | Outside:
        if spec.mac not in self.external:
            return super()._build(spec)
        if self._thermostat is None and spec.type in SETS_TEMPERATURE:
            self._thermostat = _ExternalThermostat(spec.mac, self._set_points)
        return self.external[spec.mac]

    def start(self) -> None:
        """Have the devices that are joined from the start begin to poll."""
        now = self._context.clock.now
        self._carry(now, [], [(mac, self.devices[mac].keep_time(now)) for mac in self.esi.bound])

    def attach_firmware(self, mac: int, firmware: Outside) -> None:
        """Hand a socket device to a firmware. If the device is joined, the firmware's clusters count as bound."""
        now = self._context.clock.now
        if mac in self.esi.bound:
            self.esi.bound[mac] = firmware.clusters
        self.touch()
        self._carry(now, [], [(mac, self.sockets[mac].attach(now, firmware))])

    def utc_offset(self, device: Device, now: int) -> int:
        return device.rule.offset(now)

    def _flows_w(self) -> tuple[int, int]:
        self._context.catch_up()
        return self._context.houses.flows_w(self.row)

    def count(self, bounds: list[int], delivered: list[int], received: list[int]) -> None:
        """Add spans of time to the meter's registers. The houses catch up whenever the tier changes."""
        self.meter.count(bounds, delivered, received, self.esi.register_tier(bounds[0]))
        self.touch()

    def submit(self, now: int, command: Command, request: int) -> None:
        self._context.catch_up()
        super().submit(now, command, request)

    def on_rejoined(self, now: int, mac: int) -> list[Frame]:
        return super().on_rejoined(now, mac) + self.devices[mac].keep_time(now)

    def wake(self, now: int) -> None:
        """Run the timers that are due, the devices' before any frame arrives, so that their frames cross the ESI's."""
        if self._wake_at > now:
            return
        self._wake_at = NEVER
        if self.powered:
            if self.esi.wake_at <= now:
                self._context.catch_up()
            down = self.esi.wake(now) if self.esi.wake_at <= now else []
            due = [device for device in self._device_list if device.wake_at <= now]
            up = [(device.mac, frames) for device in due if (frames := device.wake(now))]
            if down or up:
                self.link.carry(now, down, up)
            self.settle()

    def settle(self) -> None:
        if self.external:
            self._follow_external_devices()
            self._drive_house()
        if (ends := self.esi.tier_ends()) != self._tier_ends:
            self._tier_ends = ends
            if ends != NEVER:
                self._context.clock.at(ends, self._context.catch_up)
        super().settle()

    def _follow_external_devices(self) -> None:
        now = self._context.clock.now
        shown = {
            mac: device.driving(now) if isinstance(device, RealDevice | SocketDevice) else device.shown(now)
            for mac, device in self.external.items()
        }
        for spec in self.installed:
            if spec.mac in shown and (load := spec.load or CATALOG[spec.type].own_load):
                event = (self.real[spec.mac].shown(now) if spec.real else shown[spec.mac]).get("event")
                self._pass_on_response(spec.mac, load, None if event is None else (Reason.EVENT, event))
        self._held_open = frozenset(
            spec.load or Load.HVAC
            for spec in self.installed
            if (spec.load or spec.real) and shown.get(spec.mac, {}).get("relay") == "off"
        )
        if isinstance(thermostat := self._thermostat, _ExternalThermostat):
            cooling, heating = (
                shown[thermostat.mac].get(f"{mode}_setpoint_c") for mode in ("cooling", "heating")
            )
            thermostat.set_points = (
                thermostat.set_points[0] if cooling is None else float(cooling),
                thermostat.set_points[1] if heating is None else float(heating),
            )
