"""A scenario as written: who may send requests, the homes, the weather, the prices and the timeline."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, ConfigDict, Field

from devices.catalog import CATALOG, SETS_TEMPERATURE, SETTINGS, FleetShare, types_where
from devices.defects import DEFECTS
from devices.house.end_uses.hvac import MOST_DUCT_LOSS
from devices.house.spec import Heating, Insulation, Occupancy, StockName, ThermalMass
from devices.loads import SWITCHED, Load
from devices.sep import install_code
from testbed.ami.codes import TDSPS, RequesterKind
from testbed.scenario import units
from testbed.scenario.device_keys import Precool, PriceResponse, with_fields, with_keys
from testbed.scenario.file_settings import Columns, TimeSeriesFile, unknown_columns
from testbed.scenario.markets import SERVICES, Markets
from testbed.scenario.part import OneOrMore, Part, Problem, exactly_one
from testbed.scenario.step_values import DeviceType, Mac, MeterSerial
from testbed.scenario.steps import TimedStep
from testbed.scenario.tariffs import Tariff
from testbed.scenario.times import DatedWhen, Zone
from testbed.scenario.units import (
    Duration,
    Flag,
    Group,
    Name,
    Outdoors,
    Scalar,
    Share,
    Text,
    choice,
    integer,
    pattern,
    power,
    quantity,
)

VERSION = 2
MAX_HOMES = 1_000_000
MAX_DAYS = 3660
MAX_SEED = 2**64 - 1
DEAD_BAND_C = 1.1
BASELINES = ("middle-8-of-10", "high-4-of-5", "10-in-10", "5-in-10", "meter-before-after", "control-group")

_AREAS = {"sqft": 1.0, "ft2": 1.0, "m2": 10.76391, "sqm": 10.76391}
_CAPACITIES = {"ton": 12_000.0, "tons": 12_000.0, "btu/h": 1.0, "btuh": 1.0, "btu": 1.0, "kw": 3412.0}


def _version(text: str) -> int:
    version = units.whole_number(text, 0, 10**6)
    if not 1 <= version <= VERSION:
        raise ValueError(f"this release reads scenarios of versions 1 to {VERSION}, not {text}")
    return version


def _cooling(text: str) -> float:
    if text.strip().lower() == "none":
        return 0.0
    btu_h = units.measure(text, "a cooling capacity", _CAPACITIES, "4ton or 14kW, or none")
    return units.within(btu_h, 6000, 360_000, text, "0.5ton to 30ton, or none")


def _charger(text: str) -> float:
    if text.strip().lower() == "none":
        return 0.0
    kw = units.measure(text, "a charger's power", {"w": 0.001, "kw": 1.0, "": 1.0}, "7.2kW, or none")
    return kw and units.within(kw, 1, 50, text, "1kW to 50kW, or none")


def _battery(text: str) -> float:
    if text.strip().lower() == "none":
        return 0.0
    kwh = units.measure(text, "a battery's capacity", {"wh": 0.001, "kwh": 1.0, "": 1.0}, "13.5kWh, or none")
    return kwh and units.within(kwh, 1, 200, text, "1kWh to 200kWh, or none")


def _duct_loss(share: float) -> float:
    return units.within(share, 0, MOST_DUCT_LOSS, f"{100 * share:g}%", f"0% to {MOST_DUCT_LOSS:.0%}")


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


Overriding = Annotated[str, choice("typical", "none")]
Tdsp = Annotated[str, choice(*TDSPS)]
InstallCode = Annotated[
    str, Scalar(lambda text: install_code.check(text.strip()), "string", "number", takes="Hex digits")
]
DefectName = Annotated[
    str, Scalar(lambda text: units.pick(text, {name: name for name in DEFECTS}), enum=list(DEFECTS))
]
Delays = Annotated[
    tuple[int, int], units.Compound(_delays, description="One delay or a range, such as [2s, 30s], up to 1h")
]


class WeatherSource(TimeSeriesFile):
    """The weather: a file, a daily high and low, or a constant temperature."""

    kind = "weather"

    file: Text | None = Field(None, description="A known source's file, or a table of time and temperature")
    station: Name | None = Field(None, description="The station or the sheet, where the file holds several")
    unit: Annotated[Literal["C", "F"], choice("C", "F")] | None = Field(
        None, description="Of the file's temperatures, if it does not say"
    )
    high: Outdoors | None = Field(None, description="Each day's highest temperature; needs `low`")
    low: Outdoors | None = Field(None, description="Each day's lowest temperature; needs `high`")
    constant: Outdoors | None = Field(None, description="One temperature, day and night")

    def problems(self) -> list[Problem]:
        if (self.high is None) != (self.low is None):
            return [(None, "weather needs both high and low")]
        if self.high is not None and self.low is not None and self.low > self.high:
            return [("low", "is above high")]
        strays = [(key, "applies only to a weather file") for key in self.settings() if not self.file]
        return exactly_one(self, ["file", "high", "constant"], "weather") + (strays or super().problems())


class Requester(Part):
    """A company that may send requests to SMT."""

    account: Name = Field(description="Its system account at SMT, by which steps and agreements name it")
    entity: Name | None = Field(None, description="The company's name; the account by default")
    duns: OneOrMore[Annotated[str, pattern("[0-9]{9,16}", "a DUNS number: 9 to 16 digits")]] | None = Field(
        None,
        description="Its own number; generated by default. A `rep` may have several, the primary one first",
    )
    type: Annotated[str, choice(*RequesterKind)] = Field(
        RequesterKind.THIRD_PARTY, description="A retailer is a `rep`, and a wires company a `tdsp`"
    )
    tdsp: Tdsp | None = Field(None, description="Which one it is, for the type `tdsp`")

    def problems(self) -> list[Problem]:
        if self.type == RequesterKind.TDSP and self.tdsp is None:
            return [(None, f"a requester of type tdsp needs 'tdsp': one of {', '.join(TDSPS)}")]
        if self.type != RequesterKind.TDSP and self.tdsp is not None:
            return [("tdsp", "applies only to a requester of type tdsp")]
        if self.duns == []:
            return [("duns", "is empty; leave it out to have a number generated")]
        if self.duns and len(self.duns) > 1 and self.type != RequesterKind.REP:
            return [("duns", "only a requester of type rep may have several numbers")]
        return []


class House(Part):
    """The building of a home. What is left out is drawn from a housing stock."""

    floor_area: (
        Annotated[
            float, quantity("an area", _AREAS, "2000sqft or 185m2", 200, 20_000, "200sqft to 20000sqft")
        ]
        | None
    ) = Field(None, description="Of all storeys together")
    storeys: Annotated[int, integer(1, 4)] | None = Field(None, description="The floors that share that area")
    insulation: Annotated[Insulation, choice(*get_args(Insulation))] | None = Field(
        None, description="Of the walls, roof, floor and windows"
    )
    cooling: (
        Annotated[
            float,
            Scalar(
                _cooling,
                takes="0.5ton to 30ton, in ton, btu/h or kW; or none",
                description="A capacity, such as 4ton, or none",
            ),
        ]
        | None
    ) = Field(None, description="The air conditioner")
    cop: Annotated[float, quantity("a number", {"": 1}, "3.5", 1, 10, "1 to 10")] | None = Field(
        None, description="The rated coefficient of performance, for cooling and for a heat pump's heating"
    )
    heating: Annotated[Heating, choice(*get_args(Heating))] | None = Field(
        None, description="Of gas heating, the meter sees only the fan"
    )
    water_heater: Annotated[str, choice("electric", "gas")] | None = Field(
        None, description="Only an electric one takes a switch"
    )
    pool: Flag | None = Field(None, description="Whether it has a pool pump")
    base_load: Annotated[float, power(0, 100, bare=True)] | None = Field(
        None, description="The yearly mean of all other use, in kW if it has no unit"
    )
    solar: Annotated[float, power(0, 200, bare=True)] | None = Field(
        None, description="The peak rating of its panels, in kW if it has no unit"
    )
    vehicle: Annotated[float, Scalar(_charger, "string", "number", takes="1kW to 50kW, or none")] | None = (
        Field(None, description="The power of its vehicle's charger. It has no vehicle by default")
    )
    battery: (
        Annotated[float, Scalar(_battery, "string", "number", takes="1kWh to 200kWh, or none")] | None
    ) = Field(None, description="The usable capacity of its battery. It has none by default")
    thermal_mass: Annotated[ThermalMass, choice(*get_args(ThermalMass))] | None = Field(
        None, description="`light` has no slab, `normal` a carpeted one, and `heavy` a bare one or masonry"
    )
    duct_loss: Annotated[Share, AfterValidator(_duct_loss)] | None = Field(
        None, description="The share of heating and cooling that its ducts lose, up to 70%"
    )
    occupancy: Annotated[Occupancy, choice(*get_args(Occupancy))] | None = Field(
        None,
        description="Who is in, and what they set back. `home` for a named home, and `typical` in a fleet",
    )


@with_keys(SETTINGS)
class DeviceKeys(Part):
    """The keys that set up a device, which a named home's device and a fleet both take."""

    if TYPE_CHECKING:
        cooling_setpoint: float | None = None
        heating_setpoint: float | None = None
        price_response: PriceResponse | None = None
        precool: Precool | None = None
        reserve: float | None = None

    def problems(self) -> list[Problem]:
        cooling, heating = self.cooling_setpoint, self.heating_setpoint
        if cooling is not None and heating is not None and cooling - heating < DEAD_BAND_C:
            return [("heating_setpoint", "must be at least 2F (1.1C) below cooling_setpoint")]
        return []


_TYPES_BY_KEY = {"load": types_where(lambda row: row.needs_load)} | {
    key: tuple(name for name, row in CATALOG.items() if key in row.settings) for key in SETTINGS
}


class Device(DeviceKeys):
    """A device on a named home's network."""

    name: Name | None = Field(None, description="Its type by default, or for a switch its load")
    type: DeviceType = Field(description="What it is")
    load: Annotated[Load, choice(*SWITCHED)] | None = Field(
        None, description="What a switch controls, which its home then has. A switch needs it"
    )
    mac: Mac | None = Field(None, description="Its address; generated by default")
    install_code: InstallCode | None = Field(
        None, description="With its CRC, as on a label; generated by default"
    )
    joined: Flag = Field(True, description="A device that has not joined waits to be provisioned")
    group: Group = Field(0, description="Its utility enrollment group")
    defects: OneOrMore[DefectName] = Field([], description="`testbed zigfest --list` describes them")
    link: Annotated[str, choice("simulated", "radio", "socket")] = Field(
        "simulated",
        description="`radio` is a real device, for `serve --radio`; `socket` is your firmware, for `serve --listen`",
    )

    @property
    def called(self) -> str:
        return self.name or str(self.load or self.type)

    def problems(self) -> list[Problem]:
        if CATALOG[self.type].needs_load and self.load is None:
            return [(None, f"a {self.type} needs 'load': one of {', '.join(SWITCHED)}")]
        strays: list[Problem] = [
            (key, f"applies only to a {' or a '.join(owners)}")
            for key, owners in _TYPES_BY_KEY.items()
            if getattr(self, key) is not None and self.type not in owners
        ]
        strays += [
            ("defects", f"{name} applies to a {' or a '.join(DEFECTS[name].types)}, not to a {self.type}")
            for name in self.defects
            if self.type not in DEFECTS[name].types
        ]
        if self.type in SETS_TEMPERATURE and self.price_response and self.price_response.offset is None:
            strays.append(("price_response", f"needs 'offset' for a {self.type}"))
        if CATALOG[self.type].own_load is Load.BATTERY and self.link != "simulated":
            strays.append(("link", "a battery can only be simulated"))
        if self.link == "radio":
            unread = [key for key in ("mac", "install_code") if getattr(self, key) is None]
            strays += [("link", f"a radio device needs '{key}', from its label") for key in unread]
        if self.link != "simulated":
            simulated = ["defects"] if self.defects else []
            simulated += ["group"] if self.group and self.link == "radio" else []
            simulated += [
                name
                for name, key in SETTINGS.items()
                if key.simulated_only and getattr(self, name) is not None
            ]
            strays += [(key, "applies only to a simulated device") for key in simulated]
        return super().problems() + strays


class Premises(Part):
    name: Name = Field(description="By which steps, markets and the output name it")
    tdsp: Tdsp = Field("CNP", description="The wires company that serves it")
    agreements: OneOrMore[Name] = Field([], description="The requesters that may address it")
    house: House | None = Field(None, description="What is known of the building. The rest is drawn")
    stock: Annotated[StockName, choice(*get_args(StockName))] = Field(
        "texas", description="The housing stock from which the rest is drawn"
    )
    tariff: Name | None = Field(None, description="The one of `tariffs` by which it is billed")


class UsageSource(TimeSeriesFile):
    """A real meter's readings, replayed in place of the house's own load."""

    kind = "usage"

    file: Text = Field(
        description="A Smart Meter Texas export, a Green Button file, or a table of time and energy"
    )
    point: Name | None = Field(None, description="The ESIID or usage point, where the file holds several")
    unit: Annotated[str, choice("kWh", "Wh", "MWh", "kW", "W")] | None = Field(
        None, description="Of the file's readings, if it does not say. A power is the interval's mean"
    )


class Home(Premises):
    """A home that is described by itself, with its own devices."""

    esiid: Annotated[str, pattern("[0-9A-Za-z]{17,64}", "an ESIID: 17 to 64 digits")] | None = Field(
        None, description="Generated by default"
    )
    meter: MeterSerial | None = Field(None, description="Generated by default")
    usage: UsageSource | None = Field(
        None, description="A real meter's readings, in place of the house's load"
    )
    devices: list[Device] = Field([], description="What is on its home-area network, or waits to join it")
    overrides: Overriding = Field(
        "none", description="Whether its people opt out of an event when they feel it"
    )

    def problems(self) -> list[Problem]:
        house, loads = self.house or House(), {device.load for device in self.devices}
        if house.pool is False and Load.POOL_PUMP in loads:
            return [("house", "has no pool, but the home has a pool-pump switch")]
        if house.water_heater == "gas" and Load.WATER_HEATER in loads:
            return [("house", "has a gas water heater, but the home has a water-heater switch")]
        if house.vehicle == 0 and Load.VEHICLE in loads:
            return [("house", "has no vehicle, but the home has a switch on a charger")]
        batteries = sum(CATALOG[device.type].own_load is Load.BATTERY for device in self.devices)
        if house.battery == 0 and batteries:
            return [("house", "has no battery, but the home has a device of that type")]
        return (
            [("devices", "a home has one battery; give `house` the size of all together")]
            if batteries > 1
            else []
        )


@with_fields(
    {
        share.name.replace("-", "_"): (Share, Field(0.0, alias=share.name, description=share.description))
        for row in CATALOG.values()
        for share in row.shares
    }
)
class Shares(Part):
    """The shares of a fleet with each device: of all homes, or for a switch of the homes that have its load."""

    def of(self, share: FleetShare) -> float:
        return float(getattr(self, share.name.replace("-", "_")))


class Adoption(Part):
    """The shares of a fleet's homes that have each of the new loads. Detached houses get them first."""

    vehicle: Share = Field(0.0, description="An electric vehicle, which charges at home")
    battery: Share = Field(0.0, description="A battery. The homes with solar are the first to have one")
    solar: Share | None = Field(None, description="Solar panels; 4% of the detached houses by default")


def _counted_or_listed(schema: dict[str, Any]) -> None:
    schema["required"].remove("homes")
    schema |= {"additionalProperties": False, "oneOf": [{"required": ["homes"]}, {"required": ["file"]}]}


class Fleet(Premises, DeviceKeys):
    """A number of homes that are drawn from the housing stock, or listed in a file."""

    model_config = ConfigDict(json_schema_extra=_counted_or_listed)

    homes: Annotated[int, integer(1, MAX_HOMES)] = Field(
        description="How many, unless `file` lists them. They are NAME-1, NAME-2 and so on"
    )
    file: Text | None = Field(
        None,
        description="A customer list: a table with esiid, and any of meter, tdsp and the house keys",
    )
    columns: Columns = Field(None, description="The list's titles by our names, as in {esiid: Premise}")
    unit: OneOrMore[Annotated[str, choice("sqft", "m2", "ton", "btu/h", "kW", "W", "kWh", "Wh")]] = Field(
        [], description="Of the list's numbers, for each column that it fits and that does not say"
    )
    devices: Shares | None = Field(None, description="The share of homes with each device")
    opt_out: Share = Field(
        0.0, description="The share of homes, drawn anew for each event, that opt out on hearing of it"
    )
    overrides: Overriding = Field(
        "typical", description="Whether people opt out of an event when they feel it"
    )
    offline: Share = Field(
        0.0, description="The share of devices that SMT takes for joined, but that hear nothing"
    )
    adoption: Adoption | None = Field(
        None, description="The share of homes with a vehicle, a battery or solar"
    )
    control: Share = Field(0.0, description="The share of homes withheld from every event sent to the fleet")
    group: OneOrMore[Group] = Field(
        [], description="The devices' enrollment group, or a list that is dealt evenly"
    )

    @classmethod
    def _without_blanks(cls, data: Any) -> Any:
        """Also give `homes` a stand-in if there is a `file`, until the loader has counted the rows."""
        data = super()._without_blanks(data)
        return {"homes": "1"} | data if isinstance(data, dict) and data.get("file") is not None else data

    def problems(self) -> list[Problem]:
        both: list[Problem] = [("homes", "is counted from `file`; leave one of them out")]
        if (
            self.price_response
            and self.price_response.offset is None
            and not (self.devices and self.devices.of(CATALOG["battery"].shares[0]))
        ):
            return [("price_response", "needs 'offset', as the fleet has no batteries")]
        if self.file is None:
            strays = [key for key in ("columns", "unit") if getattr(self, key)]
            return super().problems() + [(key, "applies only to a customer list") for key in strays]
        unknown = unknown_columns(self.columns, ["esiid", "meter", "tdsp", *House.model_fields])
        return super().problems() + unknown + (both if "homes" in (self._lines or ()) else [])


class Network(Part):
    backhaul_delay: Delays = Field((2, 30), description="From SMT to a meter")
    link: Annotated[str, choice("air", "direct")] = Field(
        "air", description="Of the named homes. Fleets always use the direct one"
    )
    frame_loss: Share = Field(0.0, description="The share of transmissions on the air link that are lost")


class PriceSource(TimeSeriesFile):
    """A file of market prices, and who is sent them."""

    kind = "prices"

    file: Text = Field(description="A known source's file, or a table of time and price")
    point: Name | None = Field(None, description="The settlement point, where the file holds several")
    unit: Annotated[str, choice("$/MWh", "$/kWh", "c/kWh")] | None = Field(
        None, description="Of the file's prices, if it does not say"
    )
    by: Name | None = Field(None, description="The requester that sends them; the first by default")
    to: OneOrMore[Name] | None = Field(
        None, description="Homes and fleets; by default all of the requester's that have no tariff"
    )
    send: Flag = Field(True, description="Whether each interval also goes out as a price signal")


class SystemLoadSource(TimeSeriesFile):
    """A file of a power system's measured load."""

    kind = "load"

    file: Text = Field(description="A known source's file, or a table of time and load")
    column: Name | None = Field(
        None, description="The title of the load's column. Short for `columns: {load: TITLE}`"
    )
    point: Name | None = Field(None, description="The zone or area, where the file's rows are of several")
    unit: Annotated[str, choice("MW", "GW", "kW", "MWh", "GWh", "kWh")] | None = Field(
        None, description="Of the file's load, if it does not say"
    )

    def problems(self) -> list[Problem]:
        if self.column and "load" in (self.columns or {}):
            return [("column", "says what `columns: {load: TITLE}` says; keep one of them")]
        return super().problems()


class Case(Part):
    """What makes a scenario more than an ordinary one to `testbed zigfest`."""

    types: OneOrMore[DeviceType] = Field([], description="Those that `dut` is run as; its own by default")
    rules: OneOrMore[Text] = Field(
        [],
        description="The rules that it is written for. All are judged, and with this it needs no expectation",
    )
    not_on_radio: Text | None = Field(None, description="Why it is skipped on a real radio")


class Scenario(Part):
    """A HAN Testbed scenario."""

    version: Annotated[int, Scalar(_version, enum=[1, "1", 2, "2"])] = Field(
        VERSION, description="Of this format. The two differ only for a recording"
    )
    name: Text | None = Field(None, description="The report's title; the file's name by default")
    start: DatedWhen = Field(description="On a whole minute. Houses are already settled by then")
    duration: Duration = Field(description="Up to 3,660 days. A day is a calendar day")
    timezone: Zone = Field(
        default_factory=lambda: ZoneInfo("America/Chicago"), description="Of every time that has no offset"
    )
    seed: Annotated[int, integer(0, MAX_SEED)] = Field(
        0, description="Draws the houses, opt-outs, delays and randomisation"
    )
    weather: WeatherSource | None = Field(None, description="Required, unless `--weather` gives a file")
    requesters: list[Requester] = Field([], description="The companies that may send requests to SMT")
    homes: list[Home] = Field(
        [], description="Homes that are described one by one. A scenario needs a home or a fleet"
    )
    fleets: list[Fleet] = Field([], description="Homes that are drawn in numbers")
    network: Network = Field(default_factory=Network, description="Delay and loss on the way to the devices")
    prices: PriceSource | None = Field(None, description="Market prices, at which the run is costed")
    tariffs: list[Tariff] = Field([], description="What homes are billed by")
    baselines: OneOrMore[Annotated[str, choice(*BASELINES)]] = Field(
        [], description="The methods by which each event's shed is also estimated from the meters"
    )
    system_load: SystemLoadSource | None = Field(
        None, description="The measured load of the system that the homes are in"
    )
    case: Case | None = Field(None, description="Makes it a case for `testbed zigfest`")
    markets: Markets | None = Field(
        None, description="The services of ISO New England and PJM that stand behind the meters"
    )
    timeline: list[TimedStep] = Field([], description="What is done and expected, and when")

    def tariff_of(self, part: Premises) -> Tariff | None:
        return next((tariff for tariff in self.tariffs if tariff.name == part.tariff), None)

    @property
    def services(self) -> list[str]:
        """The keys of the services that the scenario has."""
        return [name for name in SERVICES if name == "smt" or getattr(self.markets, name, None)]

    @property
    def callers(self) -> list[str]:
        """The names that have a certificate in strict mode. A requester may also be a user of the markets."""
        users = [user.name for user in self.markets.users] if self.markets else []
        return list(dict.fromkeys([*(requester.account for requester in self.requesters), *users]))
