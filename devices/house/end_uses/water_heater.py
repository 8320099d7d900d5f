"""The electric water heater: a tank at one temperature, an element with a thermostat, and separate draws.

A draw takes out the heat of that much water at the set point, for as long as the tank has any, because real tanks
stratify. So what a switch sheds comes back, unless the hot water ran out.
"""

from dataclasses import dataclass

import numpy as np

from devices.house import dice
from devices.house.climate import DesignWeather
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.occupants import Households, Occupants, is_weekend
from devices.house.regions import REGIONS
from devices.house.spec import HouseSpec
from devices.house.table import State, per_house
from devices.house.units import BTU_H_PER_KW, STEP_H, STEP_S, Floats
from devices.house.usage import SPAN_S

FUEL = "water heater"
"""The purpose of the draw of its fuel. A low value makes it electric."""
_WATER_BTU_GAL_F = 8.34
_ROOM_F = 72.0
_HALF_BAND_F = 1.5

# fmt: off
_USE_BY_HOUR = np.array([
    0.21, 0.16, 0.13, 0.12, 0.15, 0.26, 0.51, 0.76, 0.77, 0.76, 0.71, 0.61,
    0.54, 0.49, 0.43, 0.41, 0.43, 0.52, 0.60, 0.60, 0.59, 0.60, 0.55, 0.37,
]) - 0.05  # the measured shape is of power, of which this much is standing loss
# fmt: on
_SMALLEST_GAL, _RANGE_GAL = 0.5, 16.0
"""A draw is the smallest plus the range times the fourth power of a uniform number: from a rinse to a shower."""
_CHANCE_PER_DAILY_GAL = _USE_BY_HOUR / _USE_BY_HOUR.sum() * (SPAN_S / 3600) / (_SMALLEST_GAL + _RANGE_GAL / 5)
_DRAWS = dice.stream("hot water")


@dataclass(frozen=True)
class Tanks:
    """The water heater of each house. One that burns gas has an element of 0 kW."""

    tank_kw: Floats
    tank_setpoint_f: Floats
    tank_f_per_gal: Floats
    """The share of the tank that a gallon is."""
    tank_decay: Floats
    """The share of its warmth above the room that it keeps through a minute."""
    tank_rise_f: Floats
    """What the element adds in a minute."""
    hot_water_gal_day: Floats
    """As it would be with somebody always at home."""
    winter_inlet_f: Floats
    summer_inlet_f: Floats
    tank_f: Floats
    """Degrees above the room, at first."""


class WaterHeater(Occupants):
    """The fields of one house's water heater."""

    tank_kw: float
    tank_setpoint_f: float
    tank_f_per_gal: float
    tank_decay: float
    tank_rise_f: float
    hot_water_gal_day: float
    winter_inlet_f: float
    summer_inlet_f: float
    element_w: float
    coldest_f: float
    draw_time: float
    draw_f: float
    """What the tank loses to this span's draw, in the minute from `draw_time`."""
    tank_f: State[float]
    tank_called: State[int]
    tank_cut: State[int]
    water_heater_w: float


def draw(dice: Dice, spec: HouseSpec, households: Households, design: DesignWeather) -> Tanks:
    """Draw the tanks. Inlet water follows Burch and Christensen's correlation with the climate."""
    drawn = dice.chance(FUEL, REGIONS[spec.stock].electric_water_heater)
    kw = dice.one_of("tank element", {3.5: 0.15, 4.5: 0.7, 5.5: 0.15}) * fixed_or(
        spec.electric_water_heater, drawn
    )
    gallons, ua = dice.one_of("tank size", {40: 0.35, 50: 0.5, 65: 0.15}), dice.between("tank loss", 2, 4)
    lost = -np.expm1(-ua / (_WATER_BTU_GAL_F * gallons) * STEP_H)
    setpoint_f = 125 + 4 * dice.bell("tank set point")
    swing_f = (0.4 + 0.01 * (design.mean_f - 44)) * design.range_f / 2
    return Tanks(
        tank_kw=kw,
        tank_setpoint_f=setpoint_f,
        tank_f_per_gal=1 / gallons,
        tank_decay=1 - lost,
        tank_rise_f=lost * kw * BTU_H_PER_KW / ua,
        hot_water_gal_day=dice.between("hot water", 25, 65) / (1 - households.share_out),
        winter_inlet_f=np.full(len(kw), max(33.0, design.mean_f + 6 - swing_f)),
        summer_inlet_f=np.full(len(kw), max(33.0, design.mean_f + 6 + swing_f)),
        tank_f=setpoint_f - _ROOM_F + dice.between("tank phase", -_HALF_BAND_F, _HALF_BAND_F),
    )


def usual_duty(tanks: Tanks, house: int, share_out: float, summer: float) -> float:
    """Return the share of a day that the element needs at this time of year."""
    if not tanks.tank_kw[house]:
        return 0.0
    setpoint_f, winter_f = tanks.tank_setpoint_f[house], tanks.winter_inlet_f[house]
    inlet_f = winter_f + summer * (tanks.summer_inlet_f[house] - winter_f)
    gallons = tanks.hot_water_gal_day[house] * (1 - share_out) * STEP_H / 24
    drawn_f = gallons * tanks.tank_f_per_gal[house] * (setpoint_f - inlet_f)
    return float(
        (drawn_f + (1 - tanks.tank_decay[house]) * (setpoint_f - _ROOM_F)) / tanks.tank_rise_f[house]
    )


@per_house
def begin_span(house: WaterHeater, moment: Moment) -> None:
    """Find the span's draw, of which there is at most one. At weekends the household is an hour late."""
    span = int(moment.time) // SPAN_S
    bits = dice.bits(house.key, _DRAWS, span)
    chance = _CHANCE_PER_DAILY_GAL[np.uintp((int(moment.hour) - is_weekend(moment)) % 24)]
    drawn = house.at_home & (dice.part(bits, 0) < house.hot_water_gal_day * chance)
    inlet_f = house.winter_inlet_f + moment.summer * (house.summer_inlet_f - house.winter_inlet_f)
    gallons = _SMALLEST_GAL + _RANGE_GAL * dice.part(bits, 1) ** 4
    house.draw_f = gallons * house.tank_f_per_gal * (house.tank_setpoint_f - inlet_f) if drawn else 0.0
    house.draw_time = span * SPAN_S + STEP_S * np.floor(dice.part(bits, 2) * (SPAN_S // STEP_S))
    house.coldest_f = inlet_f - _ROOM_F
    house.element_w = house.tank_kw * 1000


@per_house
def step(house: WaterHeater, time: int) -> None:
    drawn_f = max(house.tank_f - house.draw_f, house.coldest_f)
    tank_f = drawn_f if house.draw_time == time else house.tank_f
    target_f = house.tank_setpoint_f - _ROOM_F
    called = tank_f < (target_f + _HALF_BAND_F if house.tank_called else target_f - _HALF_BAND_F)
    on = called & (house.tank_cut == 0) & (house.element_w <= house.spare_w)
    house.tank_called = called
    house.tank_f = tank_f * house.tank_decay + (house.tank_rise_f if on else 0.0)
    house.water_heater_w = house.element_w if on else 0.0
