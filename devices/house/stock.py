"""Draws houses from a housing stock. `docs/houses.md` says where each figure comes from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devices.draws import Keys
from devices.house import building, moisture, occupants
from devices.house.climate import HOUSTON, DesignWeather
from devices.house.dice import Dice
from devices.house.end_uses import battery, hvac, other, pool, solar, vehicle, water_heater
from devices.house.spec import HouseSpec
from devices.house.units import Flags
from devices.loads import Load


@dataclass(frozen=True)
class Stock(
    building.Buildings,
    moisture.MoistureStores,
    occupants.Households,
    hvac.Equipment,
    water_heater.Tanks,
    pool.Pumps,
    vehicle.Chargers,
    battery.Batteries,
    solar.Panels,
    other.BaseLoads,
):
    """The parameters of some houses: one array for each, with a row per house."""

    keys: Keys

    def __len__(self) -> int:
        return len(self.keys)

    def has(self, load: Load) -> Flags:
        """Return which houses have the load. For HVAC that is any electric cooling or heating."""
        sizes = {
            Load.HVAC: self.cooling_btu_h + self.heat_pump_btu_h + self.resistance_btu_h,
            Load.WATER_HEATER: self.tank_kw,
            Load.POOL_PUMP: self.pool_kw,
            Load.VEHICLE: self.charger_kw,
            Load.BATTERY: self.battery_kwh,
        }
        return sizes[load] > 0

    def take(self, rows: NDArray[np.intp]) -> "Stock":
        return Stock(**{name: values[rows] for name, values in vars(self).items()})


def draw(keys: Keys, spec: HouseSpec, design: DesignWeather = HOUSTON) -> Stock:
    """Draw a house for each key. The keys are the homes' identities, with the seed already mixed in.

    The design weather sets the sizes of equipment and the inlet water, but not what equipment a house has.
    """
    dice = Dice(keys)
    buildings, households = building.draw(dice, spec), occupants.draw(dice, spec)
    parts = (
        buildings,
        moisture.stores(buildings),
        households,
        hvac.draw(dice, spec, buildings, design),
        water_heater.draw(dice, spec, households, design),
        pool.draw(dice, spec, buildings),
        vehicle.draw(dice, spec, buildings),
        battery.draw(dice, spec, buildings),
        solar.draw(dice, spec, buildings),
        other.draw(dice, spec, buildings, households),
    )
    return Stock(keys=keys, **{name: values for part in parts for name, values in vars(part).items()})


def concatenate(parts: Sequence[Stock]) -> Stock:
    """Return the houses of all the parts, in order."""
    parts = parts or [draw(np.empty(0, np.uint64), HouseSpec())]
    return Stock(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])})
