"""The electric water heater: a tank at one temperature, an element with a thermostat, and separate draws.

A draw takes out the heat of that much water at the set point, for as long as the tank has any, because real tanks
stratify. So what a switch sheds comes back, unless the hot water ran out.
"""

import numpy as np

from devices.draws import uniforms
from devices.house import dice
from devices.house.moments import SLOT_S, Moment
from devices.house.stock import Stock
from devices.house.table import House, State, Table, per_house
from devices.house.units import BTU_H_PER_KW, STEP_H, STEP_S, whole_watts

_WATER_BTU_GAL_F = 8.34
_ROOM_F = 72.0
_HALF_BAND_F = 1.5
_WINTER_INLET_F, _SUMMER_INLET_F = 58.0, 80.0

# fmt: off
_USE_BY_HOUR = np.array([
    0.21, 0.16, 0.13, 0.12, 0.15, 0.26, 0.51, 0.76, 0.77, 0.76, 0.71, 0.61,
    0.54, 0.49, 0.43, 0.41, 0.43, 0.52, 0.60, 0.60, 0.59, 0.60, 0.55, 0.37,
]) - 0.05  # the measured shape is of power, of which this much is standing loss
# fmt: on
_DRAW_GAL = np.array([0.5, 0.5, 1, 1, 1, 1, 1.5, 1.5, 2, 2, 3, 4, 6, 9, 12, 16])
"""Equally likely sizes, from a rinse to a shower."""
_SLOT_MINUTES = SLOT_S // STEP_S
_CHANCE_PER_DAILY_GAL = _USE_BY_HOUR / _USE_BY_HOUR.sum() * (SLOT_S / 3600) / _DRAW_GAL.mean()
_DRAWS = dice.purpose("hot water")


class WaterHeater(House):
    element_w: float
    tank_gal: float
    tank_setpoint_f: float
    tank_decay: float
    tank_rise_f: float
    """What the element adds in a minute."""
    hot_water_gal_day: float
    draw_time: float
    draw_f: float
    """What the tank loses to the draw at `draw_time`."""
    tank_f: State[float]
    """Degrees above the room."""
    tank_called: State[int]
    tank_closed: State[int]
    water_heater_w: State[float]


def install(table: Table, stock: Stock) -> None:
    rate = stock.tank_ua / (_WATER_BTU_GAL_F * stock.tank_gal)
    lowest_f = stock.tank_setpoint_f - _ROOM_F - _HALF_BAND_F
    table.fill(
        element_w=whole_watts(stock.tank_kw),
        tank_gal=stock.tank_gal,
        tank_setpoint_f=stock.tank_setpoint_f,
        tank_decay=np.exp(-rate * STEP_H),
        tank_rise_f=-np.expm1(-rate * STEP_H) * stock.tank_kw * BTU_H_PER_KW / stock.tank_ua,
        hot_water_gal_day=stock.hot_water_gal_day,
        tank_f=lowest_f + 2 * _HALF_BAND_F * uniforms(stock.keys, "tank phase"),
        tank_closed=1,
    )


def usual_duty(stock: Stock, house: int, moment: Moment) -> float:
    """Return the share of a day that the element needs at this time of year."""
    if not stock.tank_kw[house]:
        return 0.0
    setpoint_f = stock.tank_setpoint_f[house]
    drawn = stock.hot_water_gal_day[house] / 24 * _WATER_BTU_GAL_F * (setpoint_f - _inlet_f(moment))
    lost = stock.tank_ua[house] * (setpoint_f - _ROOM_F)
    return float((drawn + lost) / (stock.tank_kw[house] * BTU_H_PER_KW))


@per_house
def _inlet_f(moment: Moment) -> float:
    return _WINTER_INLET_F + moment.slot_summer * (_SUMMER_INLET_F - _WINTER_INLET_F)


@per_house
def begin_span(house: WaterHeater, moment: Moment) -> None:
    """Find the slot's draw. One hash gives whether there is one (the high half), and its size and minute."""
    slot = int(moment.time) // SLOT_S
    bits = dice.bits(house.key, _DRAWS, slot)
    chance = house.hot_water_gal_day * (_CHANCE_PER_DAILY_GAL[int(moment.hour)] * 2.0**32)
    size, rest = int(bits & np.uint64(15)), int((bits & np.uint64(0xFFFF_FFFF)) >> np.uint64(4))
    time = slot * SLOT_S + (rest - np.floor(rest / _SLOT_MINUTES) * _SLOT_MINUTES) * STEP_S
    house.draw_time = time if float(bits >> np.uint64(32)) < chance else -1.0
    house.draw_f = _DRAW_GAL[size] / house.tank_gal * (house.tank_setpoint_f - _inlet_f(moment))


@per_house
def step(house: WaterHeater, moment: Moment, time: int) -> None:
    drawn_f = max(house.tank_f - house.draw_f, _inlet_f(moment) - _ROOM_F)
    tank_f = drawn_f if house.draw_time == time else house.tank_f
    target_f = house.tank_setpoint_f - _ROOM_F
    house.tank_called = (tank_f < target_f - _HALF_BAND_F) | house.tank_called & (
        tank_f < target_f + _HALF_BAND_F
    )
    on = house.tank_called & house.tank_closed & house.powered
    house.tank_f = tank_f * house.tank_decay + (house.tank_rise_f if on else 0.0)
    house.water_heater_w = house.element_w if on else 0.0
