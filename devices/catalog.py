"""The catalogue of device types: one row for each, and the state, settings and buttons that rows name.

The scenario format, fleets, the console, ZigFest and the virtual coordinator all take their types from here.
`docs/extending.md` says how to add one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple, Protocol

from devices.battery import Battery
from devices.device import Device
from devices.display import Display
from devices.events import Cause
from devices.load_control_device import Household, LoadControlDevice
from devices.loads import Load
from devices.sep.clock import LocalRule
from devices.sep.drlc import LoadControlEvent
from devices.switch import Switch
from devices.thermostat import Thermostat, shared_programme

SetPoints = tuple[float, float]
"""Cooling, then heating, in Celsius."""


class StateKey(NamedTuple):
    """Something that a device shows, and that an `expect` step can check."""

    form: str
    """How a scenario writes the value: a name in `testbed.scenario.device_keys.FORMS`."""
    description: str
    read: Callable[[Any, int], Any]
    """A function of the device and the time, which returns the value."""
    suffix: str = ""
    """`_c` for a temperature, which the control API adds to the key."""


class SettingKey(NamedTuple):
    """A scenario key that sets up a named home's device, or all such devices of a fleet. None if left out."""

    form: str
    description: str
    simulated_only: bool = True


class DeviceButton(NamedTuple):
    """A button on a device."""

    label: str
    instruction: str
    """The words in which ZigFest asks the operator of a real device to press it."""
    press: Callable[[Any, int], str | None]
    """A function of the device and the time, which returns the reason if nothing comes of the press."""


class FleetShare(NamedTuple):
    """A key of a fleet's `devices`, which is also the name of the device in each home that has it."""

    name: str
    description: str
    slot: int
    """The last hex digit of the device's address, 1 to 15. Each share has its own."""
    stride: float
    """The root of a prime that no other share has. Multiples of an irrational stride spread evenly over
    0 to 1, so even a small fleet gets close to its shares, and no device goes together with another."""
    load: Load | None = None
    """The load that a home must have to get the device."""


class DeviceSpec(Protocol):
    """The description of one device, from which it is built."""

    @property
    def mac(self) -> int: ...

    @property
    def load(self) -> Load | None: ...

    @property
    def group(self) -> int: ...

    @property
    def settings(self) -> Any:
        """An object with an attribute for each key of `SETTINGS`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CatalogRow:
    """One type of device."""

    logic: type[Device]
    build: Callable[[Any, DeviceSpec, LocalRule, SetPoints, int, Household], Device]
    """A function of `logic` or a subclass, the spec, local time, the house's set points, a seed and the home."""
    state: tuple[str, ...]
    buttons: tuple[str, ...]
    settings: tuple[str, ...] = ()
    needs_load: bool = False
    """Whether a scenario names the device's load, with `load`."""
    own_load: Load | None = None
    """The load that every device of the type controls."""
    shares: tuple[FleetShare, ...]
    picture: str
    """A file in the console's `templates/pictures/`."""
    smt_kind: str
    """The type's kind in SMT's portal: a key of `testbed.ami.codes.DEVICE_KINDS`."""
    texas_code: str
    """The type's Device Type in the Texas test report."""

    @property
    def name(self) -> str:
        return self.logic.kind

    @property
    def clusters(self) -> frozenset[int]:
        return self.logic.clusters

    @property
    def takes_events(self) -> bool:
        return issubclass(self.logic, LoadControlDevice)

    def is_asked_by(self, event: LoadControlEvent) -> bool:
        return issubclass(self.logic, LoadControlDevice) and self.logic.is_asked_by(event)


STATE = {
    "message": StateKey(
        "text", "The text on a display or a thermostat, or `null`", lambda device, now: device.message_at(now)
    ),
    "price": StateKey(
        "price",
        "The price that a display, a thermostat or a battery has, to a part in a million; or `null`",
        lambda device, now: device.price_at(now),
    ),
    "demand_kw": StateKey(
        "meter reading",
        "On a display, within 0.05 kW; `null` before its first reading",
        lambda device, now: device.usage()[0],
    ),
    "delivered_kwh": StateKey(
        "meter reading",
        "On a display, within 0.01 kWh plus two minutes of the present demand; or `null`",
        lambda device, now: device.usage()[1],
    ),
    "cooling_setpoint": StateKey(
        "set point",
        "The one in force at a thermostat, within 0.06C",
        lambda device, now: round(device.set_points[0], 2),
        "_c",
    ),
    "heating_setpoint": StateKey(
        "set point",
        "The one in force at a thermostat, within 0.06C",
        lambda device, now: round(device.set_points[1], 2),
        "_c",
    ),
    "relay": StateKey("on or off", "Of a switch", lambda device, now: "on" if device.relay_closed else "off"),
    "charge": StateKey(
        "share",
        "What a battery holds, to the nearest 1%",
        lambda device, now: round(device.state().charge, 2),
    ),
    "flow": StateKey("flow", "What a battery is doing", lambda device, now: device.flow()),
}

SETTINGS = {
    "cooling_setpoint": SettingKey(
        "set point", "A thermostat's own setting; drawn by default", simulated_only=False
    ),
    "heating_setpoint": SettingKey(
        "set point", "At least 2F below `cooling_setpoint`; drawn by default", simulated_only=False
    ),
    "price_response": SettingKey(
        "price response", "Makes a thermostat back off, or a battery discharge, while the price is high"
    ),
    "precool": SettingKey("precool", "Makes a thermostat cool ahead of an event that it knows of"),
    "reserve": SettingKey("share", "The part of a battery that is kept for outages; 20% by default"),
}

BUTTONS = {
    "opt_out": DeviceButton(
        "Opt out", "opt out of the event", lambda device, now: device.opt(now, Cause.OPT_OUT)
    ),
    "opt_in": DeviceButton(
        "Opt in", "opt back into the event", lambda device, now: device.opt(now, Cause.OPT_IN)
    ),
    "confirm": DeviceButton("Confirm", "confirm the message", lambda device, now: device.confirm(now)),
}


def _build_thermostat(
    logic: type[Thermostat], spec: DeviceSpec, rule: LocalRule, house: SetPoints, seed: int, home: Household
) -> Thermostat:
    own = spec.settings
    cooling, heating = own.cooling_setpoint, own.heating_setpoint
    response, precool = own.price_response, own.precool
    programme = shared_programme(
        house[0] if cooling is None else cooling,
        house[1] if heating is None else heating,
        (float(response.above), response.offset) if response and response.offset is not None else None,
        (precool.offset, precool.duration.total) if precool else None,
    )
    return logic(spec.mac, rule, programme, spec.group, seed, home)


def _build_battery(
    logic: type[Battery], spec: DeviceSpec, rule: LocalRule, house: SetPoints, seed: int, home: Household
) -> Battery:
    response = spec.settings.price_response
    return logic(spec.mac, rule, float(response.above) if response else None, spec.group, seed, home)


_ROWS = (
    CatalogRow(
        logic=Thermostat,
        build=_build_thermostat,
        state=("message", "price", "cooling_setpoint", "heating_setpoint"),
        buttons=("opt_out", "opt_in", "confirm"),
        settings=("cooling_setpoint", "heating_setpoint", "price_response", "precool"),
        own_load=Load.HVAC,
        shares=(FleetShare("thermostat", "Of all homes", 1, sqrt(2)),),
        picture="thermostat.html",
        smt_kind="thermostat",
        texas_code="PCT",
    ),
    CatalogRow(
        logic=Display,
        build=lambda logic, spec, rule, house, seed, home: logic(spec.mac, rule),
        state=("message", "price", "demand_kw", "delivered_kwh"),
        buttons=("confirm",),
        shares=(FleetShare("display", "Of all homes", 2, sqrt(3)),),
        picture="display.html",
        smt_kind="display",
        texas_code="IHD",
    ),
    CatalogRow(
        logic=Switch,
        build=lambda logic, spec, rule, house, seed, home: logic(
            spec.mac, rule, spec.load, spec.group, seed, home
        ),
        state=("relay",),
        buttons=("opt_out", "opt_in"),
        needs_load=True,
        shares=(
            FleetShare(
                "water-heater",
                "Of the homes with an electric water heater, those with a switch on it",
                3,
                sqrt(7),
                Load.WATER_HEATER,
            ),
            FleetShare(
                "pool-pump",
                "Of the homes with a pool, those with a switch on its pump",
                4,
                sqrt(11),
                Load.POOL_PUMP,
            ),
            FleetShare(
                "hvac",
                "Of the homes with electric cooling or heating, those with a switch on it",
                5,
                sqrt(13),
                Load.HVAC,
            ),
            FleetShare(
                "vehicle",
                "Of the homes with a vehicle, those with a switch on its charger",
                6,
                sqrt(17),
                Load.VEHICLE,
            ),
        ),
        picture="switch.html",
        smt_kind="switch",
        texas_code="LCS",
    ),
    CatalogRow(
        logic=Battery,
        build=_build_battery,
        state=("price", "charge", "flow"),
        buttons=("opt_out", "opt_in"),
        settings=("price_response", "reserve"),
        own_load=Load.BATTERY,
        shares=(
            FleetShare(
                "battery",
                "Of the homes with a battery, those whose battery takes signals",
                7,
                sqrt(19),
                Load.BATTERY,
            ),
        ),
        picture="battery.html",
        smt_kind="switch",
        texas_code="SMA",
    ),
)


class _Catalog(dict[str, CatalogRow]):
    def __missing__(self, name: str) -> CatalogRow:
        raise LookupError(f"{name!r} is not a device type; the types are {', '.join(self)}")


CATALOG: dict[str, CatalogRow] = _Catalog({row.name: row for row in _ROWS})
DEVICE_TYPES = tuple(CATALOG)


def types_where(holds: Callable[[CatalogRow], bool]) -> tuple[str, ...]:
    """Return the names of the types whose rows pass the test, in the catalogue's order."""
    return tuple(name for name, row in CATALOG.items() if holds(row))


SETS_TEMPERATURE = types_where(lambda row: "cooling_setpoint" in row.state)
"""The types that have `set_points`, which the house follows."""
READS_METER = types_where(lambda row: "demand_kw" in row.state)
