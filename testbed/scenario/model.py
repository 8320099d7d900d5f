"""A scenario as written: who may send requests, the homes, the weather, the prices and the timeline."""

import re
from typing import Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field

from devices.defects import DEFECTS
from devices.house.stock import Heating, Insulation
from devices.loads import Load
from devices.sep import install_code
from testbed.scenario import units
from testbed.scenario.markets import Markets
from testbed.scenario.part import OneOrMore, Part, Problem, exactly_one
from testbed.scenario.step_values import DeviceType, Mac, MeterSerial
from testbed.scenario.steps import TimedStep
from testbed.scenario.times import DatedWhen, Zone
from testbed.scenario.units import (
    Duration,
    Flag,
    Group,
    Name,
    Offset,
    Price,
    Scalar,
    SetPoint,
    Share,
    Text,
    choice,
    integer,
    pattern,
    power,
    quantity,
)
from testbed.smt.codes import TDSPS, RequesterKind

VERSION = 1
MAX_HOMES = 1_000_000
MAX_DAYS = 3660
MAX_SEED = 2**64 - 1
DEAD_BAND_C = 1.1

_AREAS = {"sqft": 1.0, "ft2": 1.0, "m2": 10.76391, "sqm": 10.76391}
_CAPACITIES = {"ton": 12_000.0, "tons": 12_000.0, "btu/h": 1.0, "btuh": 1.0, "btu": 1.0, "kw": 3412.0}


def _version(text: str) -> int:
    if units.whole_number(text, 0, 10**6) != VERSION:
        raise ValueError(f"this release reads scenarios of version {VERSION}, not {text}")
    return VERSION


def _cooling(text: str) -> float:
    if text.strip().lower() == "none":
        return 0.0
    btu_h = units.measure(text, "a cooling capacity", _CAPACITIES, "4ton or 14kW, or none")
    return units.within(btu_h, 6000, 360_000, text, "0.5ton to 30ton, or none")


def _delays(value: object) -> tuple[int, int]:
    if isinstance(value, dict) and set(value) == {"min", "max"}:
        value = [value["min"], value["max"]]
    ends = value if isinstance(value, list) else re.split(r"to|\.\.|[-\N{EN DASH}]", units.as_text(value))
    if len(ends) not in (1, 2):
        raise ValueError("takes one delay or a range, such as [2s, 30s]")
    seconds = [0 if (text := units.as_text(end)).strip() == "0" else units.span(text).total for end in ends]
    if not seconds[0] <= seconds[-1] <= 3600:
        raise ValueError("takes the shorter delay first, and at most 1h")
    return seconds[0], seconds[-1]


Tdsp = Annotated[str, choice(*TDSPS)]
Outdoors = Annotated[float, units.temperature(-60, 60)]
DateOrder = Annotated[Literal["month-first", "day-first"], choice("month-first", "day-first")]
Clock = Annotated[Literal["local", "standard", "utc"], choice("local", "standard", "utc")]
InstallCode = Annotated[str, Scalar(lambda text: install_code.check(text.strip()), "string", "number")]
DefectName = Annotated[
    str, Scalar(lambda text: units.pick(text, {name: name for name in DEFECTS}), enum=list(DEFECTS))
]
Delays = Annotated[
    tuple[int, int], units.Compound(_delays, description="A range, such as [2s, 30s], or one delay")
]


class WeatherSource(Part):
    file: Text | None = Field(
        None, description="EPW, TMY3, NSRDB, Open-Meteo, or a table of time and temperature"
    )
    unit: Annotated[Literal["C", "F"], choice("C", "F")] | None = None
    date_order: DateOrder | None = None
    clock: Clock | None = None
    high: Outdoors | None = None
    low: Outdoors | None = None
    constant: Outdoors | None = None

    def problems(self) -> list[Problem]:
        if (self.high is None) != (self.low is None):
            return [(None, "weather needs both high and low")]
        if self.high is not None and self.low is not None and self.low > self.high:
            return [("low", "is above high")]
        strays = [key for key in ("unit", "date_order", "clock") if getattr(self, key) and not self.file]
        return exactly_one(self, ["file", "high", "constant"], "weather") + [
            (key, "applies only to a weather file") for key in strays
        ]


class Requester(Part):
    account: Name
    entity: Name | None = Field(None, description="The company's name; the account by default")
    duns: Annotated[str, pattern("[0-9]{9,16}", "a DUNS number: 9 to 16 digits")] | None = None
    type: Annotated[str, choice(*RequesterKind)] = RequesterKind.THIRD_PARTY
    tdsp: Tdsp | None = None

    def problems(self) -> list[Problem]:
        if self.type == RequesterKind.TDSP and self.tdsp is None:
            return [(None, f"a requester of type tdsp needs 'tdsp': one of {', '.join(TDSPS)}")]
        if self.type != RequesterKind.TDSP and self.tdsp is not None:
            return [("tdsp", "applies only to a requester of type tdsp")]
        return []


class House(Part):
    """What is left out is drawn from the Texas housing stock."""

    floor_area: (
        Annotated[
            float, quantity("an area", _AREAS, "2000sqft or 185m2", 200, 20_000, "200sqft to 20000sqft")
        ]
        | None
    ) = None
    storeys: Annotated[int, integer(1, 4)] | None = None
    insulation: Annotated[Insulation, choice(*get_args(Insulation))] | None = None
    cooling: Annotated[float, Scalar(_cooling, description="A capacity, such as 4ton, or none")] | None = None
    cop: Annotated[float, quantity("a number", {"": 1}, "3.5", 1, 10, "1 to 10")] | None = None
    heating: Annotated[Heating, choice(*get_args(Heating))] | None = None
    water_heater: Annotated[str, choice("electric", "gas")] | None = None
    pool: Flag | None = None
    base_load: Annotated[float, power(0, 100, bare=True)] | None = Field(None, description="Mean kW")
    solar: Annotated[float, power(0, 200, bare=True)] | None = Field(None, description="Peak kW")


class PriceResponse(Part):
    above: Price
    offset: Offset


class Precool(Part):
    offset: Offset
    duration: Duration


class ThermostatKeys(Part):
    cooling_setpoint: SetPoint | None = None
    heating_setpoint: SetPoint | None = None
    price_response: PriceResponse | None = None
    precool: Precool | None = None

    def problems(self) -> list[Problem]:
        cooling, heating = self.cooling_setpoint, self.heating_setpoint
        if cooling is not None and heating is not None and cooling - heating < DEAD_BAND_C:
            return [("heating_setpoint", "must be at least 2F (1.1C) below cooling_setpoint")]
        return []


class Device(ThermostatKeys):
    name: Name | None = Field(None, description="Its type by default, or for a switch its load")
    type: DeviceType
    load: Annotated[Load, choice(*Load)] | None = None
    mac: Mac | None = None
    install_code: InstallCode | None = None
    joined: Flag = Field(True, description="A device that has not joined waits to be provisioned")
    group: Group = 0
    defects: OneOrMore[DefectName] = Field([], description="`testbed zigfest --list` describes them")
    link: Annotated[str, choice("simulated", "radio")] = Field(
        "simulated", description="radio is a real device, for `testbed serve --radio`"
    )

    @property
    def called(self) -> str:
        return self.name or str(self.load or self.type)

    def problems(self) -> list[Problem]:
        if self.type == "switch" and self.load is None:
            return [(None, f"a switch needs 'load': one of {', '.join(Load)}")]
        owners = {"load": "switch"} | dict.fromkeys(ThermostatKeys.model_fields, "thermostat")
        strays: list[Problem] = [
            (key, f"applies only to a {owner}")
            for key, owner in owners.items()
            if getattr(self, key) is not None and self.type != owner
        ]
        strays += [
            ("defects", f"{name} applies to a {' or a '.join(DEFECTS[name].types)}, not to a {self.type}")
            for name in self.defects
            if self.type not in DEFECTS[name].types
        ]
        if self.link == "radio":
            unread = [key for key in ("mac", "install_code") if getattr(self, key) is None]
            strays += [("link", f"a radio device needs '{key}', from its label") for key in unread]
            simulated = [
                key for key in ("defects", "group", "price_response", "precool") if getattr(self, key)
            ]
            strays += [(key, "applies only to a simulated device") for key in simulated]
        return super().problems() + strays


class Premises(Part):
    name: Name
    tdsp: Tdsp = "CNP"
    agreements: OneOrMore[Name] = Field([], description="The requesters that may address it")
    house: House | None = None


class UsageSource(Part):
    """A real meter's readings, replayed in place of the house's own load."""

    file: Text = Field(description="A Smart Meter Texas interval export, or a Green Button file")
    point: Name | None = Field(None, description="The ESIID or usage point, where the file holds several")
    date_order: DateOrder | None = None
    clock: Clock | None = None


class Home(Premises):
    esiid: Annotated[str, pattern("[0-9A-Za-z]{17,64}", "an ESIID: 17 to 64 digits")] | None = None
    meter: MeterSerial | None = None
    usage: UsageSource | None = None
    devices: list[Device] = []

    def problems(self) -> list[Problem]:
        house, loads = self.house or House(), {device.load for device in self.devices}
        if house.pool is False and Load.POOL_PUMP in loads:
            return [("house", "has no pool, but the home has a pool-pump switch")]
        if house.water_heater == "gas" and Load.WATER_HEATER in loads:
            return [("house", "has a gas water heater, but the home has a water-heater switch")]
        return []


class Shares(Part):
    """Of all homes for a thermostat or a display; of the homes that have the load for a switch."""

    thermostat: Share = 0.0
    display: Share = 0.0
    water_heater: Share = Field(0.0, alias="water-heater")
    pool_pump: Share = Field(0.0, alias="pool-pump")
    hvac: Share = 0.0


def _counted_or_listed(schema: dict[str, Any]) -> None:
    schema["required"].remove("homes")
    schema |= {"additionalProperties": False, "oneOf": [{"required": ["homes"]}, {"required": ["file"]}]}


class Fleet(Premises, ThermostatKeys):
    model_config = ConfigDict(json_schema_extra=_counted_or_listed)

    homes: Annotated[int, integer(1, MAX_HOMES)]
    file: Text | None = Field(
        None, description="A table with esiid, and any of meter, tdsp and the house keys"
    )
    devices: Shares | None = None
    opt_out: Share = Field(0.0, description="The share of homes that sit out each event")
    group: OneOrMore[Group] = Field([], description="One group, or a list that is dealt evenly")

    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        """With `file`, `homes` has a stand-in until the loader has counted the rows."""
        data = super()._without_blanks(data)
        return {"homes": "1"} | data if isinstance(data, dict) and data.get("file") is not None else data

    def problems(self) -> list[Problem]:
        both: list[Problem] = [("homes", "is counted from `file`; leave one of them out")]
        return super().problems() + (both if self.file is not None and "homes" in (self._lines or ()) else [])


class Network(Part):
    backhaul_delay: Delays = (2, 30)
    link: Annotated[str, choice("air", "direct")] = Field("air", description="Of the named homes")
    frame_loss: Share = Field(0.0, description="The share of transmissions on the air link that are lost")


class PriceSource(Part):
    file: Text
    point: Name | None = Field(None, description="The settlement point, where the file holds several")
    date_order: DateOrder | None = None
    by: Name | None = None
    to: OneOrMore[Name] | None = None
    send: Flag = Field(True, description="Whether each interval also goes out as a price signal")


class Case(Part):
    """What makes a scenario more than an ordinary one to `testbed zigfest`."""

    types: OneOrMore[DeviceType] = Field([], description="Those that dut is run as; its own by default")


class Scenario(Part):
    """A HAN Testbed scenario."""

    version: Annotated[int, Scalar(_version, enum=[VERSION, str(VERSION)])] = VERSION
    name: Text | None = None
    start: DatedWhen
    duration: Duration = Field(description="A day is a calendar day")
    timezone: Zone = Field(default_factory=lambda: ZoneInfo("America/Chicago"))
    seed: Annotated[int, integer(0, MAX_SEED)] = 0
    weather: WeatherSource | None = None
    requesters: list[Requester] = []
    homes: list[Home] = []
    fleets: list[Fleet] = []
    network: Network = Field(default_factory=Network)
    prices: PriceSource | None = None
    case: Case | None = None
    markets: Markets | None = None
    timeline: list[TimedStep] = []

    @property
    def callers(self) -> list[str]:
        """Those who have a certificate in strict mode. A requester may also be a user of the markets."""
        users = [user.name for user in self.markets.users] if self.markets else []
        return list(dict.fromkeys([*(requester.account for requester in self.requesters), *users]))
