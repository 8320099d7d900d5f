"""What a scenario can fix of a house. All else is drawn."""

from dataclasses import dataclass
from typing import Literal

from devices.house.units import Floats

Insulation = Literal["very-little", "little", "below-normal", "normal", "above-normal", "good", "very-good"]
Heating = Literal["gas", "heat-pump", "resistance"]
ThermalMass = Literal["light", "normal", "heavy"]
Occupancy = Literal["home", "away-by-day", "typical"]
StockName = Literal["texas", "houston"]

Given = float | Floats | None
"""A number for all houses, or one for each with NaN where it is drawn. None is drawn for all."""


@dataclass(frozen=True)
class HouseSpec:
    """The fixed properties of some houses. None is drawn, and a size of 0 means that there is no such equipment."""

    floor_area_ft2: Given = None
    """A house of a given area is free-standing; a drawn one may share walls."""
    storeys: Given = None
    insulation: Insulation | None = None
    cooling_btu_h: Given = None
    has_cooling: bool | None = None
    """Whether there is an air conditioner, sized for the house. `cooling_btu_h` overrides it."""
    cop: Given = None
    heating: Heating | None = None
    electric_water_heater: bool | None = None
    pool: bool | None = None
    base_load_kw: Given = None
    """The mean over a year."""
    solar_kw: Given = None
    cooling_setpoint_c: float | None = None
    heating_setpoint_c: float | None = None
    stock: StockName = "texas"
    thermal_mass: ThermalMass | None = None
    duct_loss: Given = None
    occupancy: Occupancy = "typical"
    charger_kw: Given = None
    battery_kwh: Given = None
    battery_reserve: float | None = None
    vehicle_share: float = 0.0
    """The share of the houses that have a vehicle, unless `charger_kw` says. Likewise for the next two."""
    battery_share: float = 0.0
    solar_share: float | None = None
