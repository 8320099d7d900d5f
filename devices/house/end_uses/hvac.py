"""Cooling and heating: what the equipment delivers in a given weather, and the control that cycles it.

Three rules keep heating and cooling from fighting, wherever the set points are. Heating runs only while it is colder
outdoors than the heating set point. At such times cooling stays out of the heating band. And neither starts within
`CHANGEOVER_MINUTES` of the other.
"""

import math

import numpy as np

from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import House, State, Table, per_house
from devices.house.units import ACTUAL, BTU_H_PER_KW, fahrenheit

HALF_BAND_F = 1.0
AUXILIARY_DROOP_F = 2.0
CHANGEOVER_MINUTES = 30
HISTORY_MINUTES = 90

_HALF_HISTORY = HISTORY_MINUTES // 2
_HALF_HISTORY_MASK = 2**_HALF_HISTORY - 1


class Hvac(House):
    rated_cooling_btu_h: float
    rated_cooling_kw: float
    cooling_fan_kw: float
    rated_pump_btu_h: float
    rated_pump_cop: float
    furnace_btu_h: float
    furnace_kw: float
    strips_btu_h: float
    strips_w: float
    cooling_btu_h: float
    """The heat that cooling puts into the air in this weather, which is negative."""
    cooling_w: float
    heating_btu_h: float
    heating_w: float
    cooling_f: State[float]
    heating_f: State[float]
    hvac_closed: State[int]
    cooling_called: State[int]
    heating_called: State[int]
    strips_called: State[int]
    cooling_runs: State[int]
    """Bit 0 says that it ran in the last minute, and bit 1 in the one before."""
    heating_runs: State[int]
    strips_runs: State[int]
    cooling_cooldown: State[int]
    """Minutes until the opposite system may start."""
    heating_cooldown: State[int]
    recent_runs: State[int]
    """A bit for each minute of the newer half of the history in which it cooled or heated."""
    earlier_runs: State[int]
    hvac_w: State[float]


def install(table: Table, stock: Stock) -> None:
    table.fill(
        rated_cooling_btu_h=stock.cooling_btu_h,
        rated_cooling_kw=stock.cooling_btu_h / stock.cooling_cop / BTU_H_PER_KW,
        cooling_fan_kw=stock.fan_kw * (stock.cooling_btu_h > 0),
        rated_pump_btu_h=stock.heat_pump_btu_h,
        rated_pump_cop=stock.heat_pump_cop,
        furnace_btu_h=stock.resistance_btu_h + stock.gas_btu_h + stock.fan_kw * BTU_H_PER_KW,
        furnace_kw=stock.resistance_btu_h / BTU_H_PER_KW + stock.fan_kw,
        strips_btu_h=stock.auxiliary_btu_h,
        strips_w=np.rint(stock.auxiliary_btu_h / BTU_H_PER_KW * 1000),
        cooling_f=fahrenheit(stock.cooling_setpoint_c),
        heating_f=fahrenheit(stock.heating_setpoint_c),
        hvac_closed=1,
    )


def usual_duty(table: Table, house: int) -> float:
    """Return the share of the last `HISTORY_MINUTES` in which the actual house cooled or heated."""
    halves = (int(table.get(name, ACTUAL, house)) for name in ("recent_runs", "earlier_runs"))
    return sum(half.bit_count() for half in halves) / HISTORY_MINUTES


@per_house
def begin_span(house: Hvac, moment: Moment) -> None:
    """Rate the equipment for the weather. The fan's heat goes into the air, and a pump is never worse than strips."""
    capacity = 1.48924533 - 0.00514995 * moment.outdoor_f
    effort = 0.01066989 * max(moment.outdoor_f, 40.0) - 0.01363961
    sensible = capacity / (1.1 + 0.3 / (1 + math.exp(4 - 10 * moment.humidity)))
    house.cooling_btu_h = house.cooling_fan_kw * BTU_H_PER_KW - house.rated_cooling_btu_h * sensible
    house.cooling_w = np.rint((house.cooling_fan_kw + house.rated_cooling_kw * (capacity * effort)) * 1000)

    outdoor = min(moment.outdoor_f, 80.0)
    capacity = 0.34148808 + 0.00894102 * outdoor + 0.00010787 * outdoor**2
    effort = 2.03914613 - 0.03906753 * outdoor + 0.00045617 * outdoor**2 - 0.00000203 * outdoor**3.0
    pumped = house.rated_pump_btu_h * capacity
    cop = max(house.rated_pump_cop / effort, 1.0)
    house.heating_btu_h = house.furnace_btu_h + pumped
    house.heating_w = np.rint((house.furnace_kw + pumped / (cop * BTU_H_PER_KW)) * 1000)


@per_house
def _switched(runs: int, wanted: int, supplied: int) -> int:
    """Return a stage's runs with the coming minute's added. Each state holds for two, unless the supply is cut."""
    on = (wanted | (runs == 0b01)) & (runs != 0b10) & supplied
    return (runs & 1) << 1 | on


@per_house
def step(house: Hvac, moment: Moment) -> float:
    """Decide what runs in the coming minute. Return the heat that it puts into the air, in Btu/h."""
    air_f, supplied = house.air_f, house.hvac_closed & house.powered
    heat_below_f = house.heating_f - HALF_BAND_F
    in_band = (air_f <= house.heating_f + HALF_BAND_F) & (house.heating_f > moment.outdoor_f)
    house.heating_called = ((air_f < heat_below_f) | house.heating_called) & in_band
    wanted = house.heating_called & (house.cooling_cooldown == 0)
    house.heating_runs = _switched(house.heating_runs, wanted, supplied)
    heating = house.heating_runs & 1

    house.strips_called = (
        (air_f < heat_below_f - AUXILIARY_DROOP_F) | house.strips_called
    ) & house.heating_called
    house.strips_runs = _switched(house.strips_runs, house.strips_called, heating)
    strips = house.strips_runs & 1

    still_warm = house.cooling_called & (air_f >= house.cooling_f - HALF_BAND_F)
    house.cooling_called = (air_f > house.cooling_f + HALF_BAND_F) | still_warm
    wanted = (
        house.cooling_called & (house.rated_cooling_btu_h > 0) & (house.heating_cooldown == 0) & (not in_band)
    )
    house.cooling_runs = _switched(house.cooling_runs, wanted, supplied)
    cooling = house.cooling_runs & 1

    house.heating_cooldown = CHANGEOVER_MINUTES if heating else max(house.heating_cooldown - 1, 0)
    house.cooling_cooldown = CHANGEOVER_MINUTES if cooling else max(house.cooling_cooldown - 1, 0)
    house.earlier_runs = (
        house.earlier_runs << 1 | house.recent_runs >> _HALF_HISTORY - 1
    ) & _HALF_HISTORY_MASK
    house.recent_runs = (house.recent_runs << 1 | cooling | heating) & _HALF_HISTORY_MASK
    house.hvac_w = (
        (house.cooling_w if cooling else 0.0)
        + (house.heating_w if heating else 0.0)
        + (house.strips_w if strips else 0.0)
    )
    return (
        (house.cooling_btu_h if cooling else 0.0)
        + (house.heating_btu_h if heating else 0.0)
        + (house.strips_btu_h if strips else 0.0)
    )
