"""Cooling and heating: the equipment, what it delivers through its ducts, and the control that cycles it.

Three rules keep heating and cooling from fighting, wherever the set points are. Heating runs only while it is colder
outdoors than the heating set point. At such times cooling stays out of the heating band. And neither starts within
`CHANGEOVER_MINUTES` of the other.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from devices.house import moisture
from devices.house.building import ATTIC_F_PER_BTU_H_FT2, Buildings
from devices.house.climate import DesignWeather
from devices.house.dice import Dice, fixed_or, given, pick
from devices.house.end_uses import water_heater
from devices.house.moments import Moment
from devices.house.occupants import Occupants
from devices.house.regions import REGIONS
from devices.house.spec import Heating, HouseSpec
from devices.house.table import State, per_house
from devices.house.units import BTU_H_PER_KW, BTU_H_PER_TON, Flags, Floats

CHANGEOVER_MINUTES = 30
_HALF_BAND_F = 0.5
_STRIPS_DROOP_F = 3.0
"""A heat pump's strips join it when the air is this far below the set point."""
_DUTY_MINUTES = 90
"""The time constant of the mean by which the usual duty is known."""

_ONE_FUEL = 0.85
"""The share of houses in which one draw decides the fuel of both the heating and the water heater."""
_HEATING_WITHOUT_COOLING = (0.42, 0.20, 0.38)
"""The shares of `Heating` in any dwelling that has no air conditioner of its own."""
_COP = (2.9, 3.9)
_WEAR = (0.75, 1.0)
"""The share of its rated heat that a compressor still moves for the same power, with leaks, dirt and poor airflow."""
_DUCT_LOSS = (0.1, 0.3)
_DUCTS_OUTSIDE = np.array([1.0, 0.8, 0.4, 1.0])
"""By type of dwelling, the share that has ducts in an attic or under the floor."""
_COOLED_F, _HEATED_F = 55.0, 105.0
"""The air in the ducts."""
_HOT_ATTIC_F, _COLD_ATTIC_F = 120.0, 35.0
"""The attic's temperatures at which ducts lose the share `duct_loss`."""
MOST_DUCT_LOSS = 0.7

_SIZE_MEDIAN, _SIZE_SPREAD = 1.0, 0.18
"""The compressor's size over the design load: its median, and the standard deviation of its logarithm."""
_FURNACE_MARGIN = (1.4, 2.0)
_FAN_KW_PER_TON = 0.1
_MOST_BTU_H_PER_FT2 = 120
"""What ducts can carry. A larger unit would swing the air by tens of degrees within its shortest run."""


@dataclass(frozen=True)
class Equipment:
    """The cooling and heating equipment of each house. What a house lacks has a size of 0."""

    cooling_btu_h: Floats
    cop: Floats
    """As rated, for cooling and for a heat pump's heating."""
    heat_pump_btu_h: Floats
    auxiliary_btu_h: Floats
    """The strips that back a heat pump up."""
    resistance_btu_h: Floats
    gas_btu_h: Floats
    fan_kw: Floats
    wear: Floats
    duct_loss: Floats
    half_band_f: Floats


class Hvac(Occupants, moisture.Moisture):
    """The fields of one house's cooling and heating."""

    cooling_btu_h: float
    cop: float
    heat_pump_btu_h: float
    auxiliary_btu_h: float
    resistance_btu_h: float
    gas_btu_h: float
    fan_kw: float
    wear: float
    duct_loss: float
    half_band_f: float
    coil_btu_h: float
    """The heat that cooling takes from the rooms in this span's weather, with that of moisture."""
    cooling_w: float
    heating_btu_h: float
    heating_w: float
    strips_btu_h: float
    strips_w: float
    hvac_cut: State[int]
    cooling_called: State[int]
    heating_called: State[int]
    strips_called: State[int]
    cooling_idle: State[int]
    """The minutes since it last ran, which is 0 if it did in the last minute."""
    heating_idle: State[int]
    just_started: State[int]
    hvac_duty: State[float]
    hvac_w: State[float]


def _round_up(values: Floats, unit: float) -> Floats:
    return np.ceil(values / unit) * unit


def design_load_btu_h(ua: Floats, aperture: Floats, area_ft2: Floats, design_f: float) -> Floats:
    """Return GridLAB-D's design cooling load, which has 30% more for moisture."""
    return 1.3 * (ua * max(design_f - 75, 0) + 167.09 * area_ft2**0.442 + 195 * aperture)


def _heating(dice: Dice, spec: HouseSpec, buildings: Buildings, air_conditioned: Flags) -> NDArray[np.intp]:
    """Return each house's place in `Heating`. It goes with the type of dwelling, and with the water heater's fuel."""
    if spec.heating:
        return np.full(len(air_conditioned), get_args(Heating).index(spec.heating))
    shares = np.array([each.heating for each in REGIONS[spec.stock].dwellings])[buildings.dwelling]
    own, by_fuel = dice.between("heating", 0, 1), 1 - dice.between(water_heater.FUEL, 0, 1)
    ducted = pick(shares, np.where(dice.chance("one fuel", _ONE_FUEL), by_fuel, own))
    return np.where(air_conditioned, ducted, pick(_HEATING_WITHOUT_COOLING, own))


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings, design: DesignWeather) -> Equipment:
    area_ft2 = buildings.floor_area_ft2
    air_conditioned = dice.chance("air conditioner", REGIONS[spec.stock].air_conditioned)
    kind = _heating(dice, spec, buildings, air_conditioned)
    gas, heat_pump, resistance = (kind == index for index in range(3))
    outside = dice.chance("ducts", _DUCTS_OUTSIDE[buildings.dwelling])
    duct_loss = fixed_or(spec.duct_loss, dice.between("duct loss", *_DUCT_LOSS) * outside)

    most, capacity = _MOST_BTU_H_PER_FT2 * area_ft2, given(spec.cooling_btu_h)
    load = design_load_btu_h(
        buildings.ua, buildings.aperture + buildings.lagged_wall_ft2, area_ft2, design.high_f
    )
    sized = _round_up(load * _SIZE_MEDIAN * np.exp(_SIZE_SPREAD * dice.bell("size")), BTU_H_PER_TON / 2)
    compressor = np.minimum(np.where(capacity > 0, capacity, sized), most)
    heat_loss = buildings.ua * max(70 - design.low_f, 15)
    furnace = np.minimum(_round_up(heat_loss * dice.between("furnace", *_FURNACE_MARGIN), 10_000), most)
    cools = fixed_or(spec.has_cooling, air_conditioned | heat_pump)
    return Equipment(
        cooling_btu_h=compressor * np.where(np.isnan(capacity), cools, capacity > 0),
        cop=fixed_or(spec.cop, dice.between("cop", *_COP)),
        heat_pump_btu_h=compressor * heat_pump,
        auxiliary_btu_h=np.clip(furnace, 5 * BTU_H_PER_KW, 20 * BTU_H_PER_KW) * heat_pump,
        resistance_btu_h=furnace * resistance,
        gas_btu_h=furnace * gas,
        fan_kw=compressor / BTU_H_PER_TON * _FAN_KW_PER_TON,
        wear=dice.between("wear", *_WEAR),
        duct_loss=duct_loss,
        half_band_f=np.full(len(kind), _HALF_BAND_F),
    )


@per_house
def _delivered(house: Hvac, exposure: float) -> float:
    """Return the share that gets through the ducts, when the attic is `exposure` times as harsh as it is rated for."""
    return 1 - min(house.duct_loss * max(exposure, 0.0), MOST_DUCT_LOSS)


@per_house
def begin_span(house: Hvac, moment: Moment) -> None:
    """Rate the equipment for the weather, by GridLAB-D's curves. A heat pump is never worse than resistance heat."""
    attic_f = moment.outdoor_f + ATTIC_F_PER_BTU_H_FT2 * moment.lagged_roof_btu_h_ft2
    watts_per_btu_h = 1000 / BTU_H_PER_KW
    rated_w_per_btu_h, fan_w = watts_per_btu_h / house.cop, house.fan_kw * 1000

    capacity = house.cooling_btu_h * (1.48924533 - 0.00514995 * moment.outdoor_f)
    effort = 0.01066989 * max(moment.outdoor_f, 40.0) - 0.01363961
    delivered = _delivered(house, (attic_f - _COOLED_F) / (_HOT_ATTIC_F - _COOLED_F))
    house.coil_btu_h = capacity * house.wear * delivered
    house.cooling_w = np.rint(fan_w + capacity * effort * rated_w_per_btu_h)

    outdoor = min(moment.outdoor_f, 80.0)
    capacity = house.heat_pump_btu_h * (0.34148808 + 0.00894102 * outdoor + 0.00010787 * outdoor**2)
    effort = 2.03914613 - 0.03906753 * outdoor + 0.00045617 * outdoor**2 - 0.00000203 * outdoor**3
    delivered = _delivered(house, (_HEATED_F - attic_f) / (_HEATED_F - _COLD_ATTIC_F))
    pump_w = capacity * min(effort * rated_w_per_btu_h, house.wear * watts_per_btu_h)
    house.heating_btu_h = (capacity * house.wear + house.resistance_btu_h + house.gas_btu_h) * delivered
    house.heating_w = np.rint(fan_w + pump_w + house.resistance_btu_h * watts_per_btu_h)
    house.strips_btu_h = house.auxiliary_btu_h * delivered
    house.strips_w = np.rint(house.auxiliary_btu_h * watts_per_btu_h)


@per_house
def _runs(called: bool, idle: int, other_idle: int, just_started: int) -> int:
    """Return whether a system runs if it has power. Runs and rests last at least two minutes."""
    return (called & (other_idle >= CHANGEOVER_MINUTES) & (idle != 1)) | (just_started & (idle == 0))


@per_house
def step(house: Hvac, moment: Moment) -> float:
    """Decide what runs in the coming minute. Return the heat that it puts into the air, with the fan's, in Btu/h."""
    air_f, band_f = house.air_f, house.half_band_f
    spare_w = -1.0 if house.hvac_cut else house.spare_w
    in_band = (air_f <= house.heating_f + band_f) & (house.heating_f > moment.outdoor_f)
    heat_called = in_band & ((air_f < house.heating_f - band_f) | (house.heating_called != 0))
    strips_called = heat_called & ((air_f < house.heating_f - _STRIPS_DROOP_F) | (house.strips_called != 0))
    cool_called = air_f > (house.cooling_f - band_f if house.cooling_called else house.cooling_f + band_f)
    house.heating_called, house.strips_called, house.cooling_called = heat_called, strips_called, cool_called

    cool_wanted = cool_called & (house.cooling_btu_h > 0) & (not in_band)
    heating = _runs(heat_called, house.heating_idle, house.cooling_idle, house.just_started)
    cooling = _runs(cool_wanted, house.cooling_idle, house.heating_idle, house.just_started)
    heating &= house.heating_w <= spare_w
    cooling &= house.cooling_w <= spare_w
    strips = heating & strips_called & (house.heating_w + house.strips_w <= spare_w)
    house.just_started = cooling & (house.cooling_idle != 0) | heating & (house.heating_idle != 0)
    house.cooling_idle = 0 if cooling else house.cooling_idle + 1
    house.heating_idle = 0 if heating else house.heating_idle + 1
    # The floor keeps a long decay clear of subnormal numbers, which are slow.
    house.hvac_duty += ((1.0 if cooling | heating else 1e-12) - house.hvac_duty) * (1 / _DUTY_MINUTES)

    heat_w = (house.heating_w if heating else 0.0) + (house.strips_w if strips else 0.0)
    house.hvac_w = house.cooling_w if cooling else heat_w
    house.spare_w -= house.hvac_w
    heat_btu_h = (house.heating_btu_h if heating else 0.0) + (house.strips_btu_h if strips else 0.0)
    fan_btu_h = house.fan_kw * BTU_H_PER_KW if cooling | heating else 0.0
    return heat_btu_h + fan_btu_h - moisture.step(house, moment, house.coil_btu_h if cooling else 0.0)
