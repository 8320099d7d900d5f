"""The keys of a scenario that describe a building and its equipment."""

from typing import Annotated, get_args

from pydantic import AfterValidator, Field

from devices.house.end_uses.hvac import MOST_DUCT_LOSS
from devices.house.spec import Heating, Insulation, Occupancy, ThermalMass
from testbed.scenario import units
from testbed.scenario.part import Part
from testbed.scenario.units import (
    Flag,
    Scalar,
    Share,
    choice,
    integer,
    power,
    quantity,
)

_AREAS = {"sqft": 1.0, "ft2": 1.0, "m2": 10.76391, "sqm": 10.76391}
_CAPACITIES = {"ton": 12_000.0, "tons": 12_000.0, "btu/h": 1.0, "btuh": 1.0, "btu": 1.0, "kw": 3412.0}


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


class Adoption(Part):
    """The shares of a fleet's homes that have each of the new loads. Detached houses get them first."""

    vehicle: Share = Field(0.0, description="An electric vehicle, which charges at home")
    battery: Share = Field(0.0, description="A battery. The homes with solar are the first to have one")
    solar: Share | None = Field(None, description="Solar panels; 4% of the detached houses by default")
