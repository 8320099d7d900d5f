"""The base load: lights, appliances and all else that follows the clock and the household."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devices.house import dice
from devices.house.building import Buildings
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.occupants import Households, Occupants, is_weekend
from devices.house.regions import REGIONS
from devices.house.spec import HouseSpec
from devices.house.table import per_house
from devices.house.units import BTU_H_PER_KW, Floats

INDOOR_BTU_H_PER_W = 0.9 * BTU_H_PER_KW / 1000
"""How much of the base load ends up as heat in the house."""

# fmt: off
_SUMMER_BY_HOUR = np.array([
    0.76, 0.69, 0.65, 0.64, 0.64, 0.69, 0.80, 0.90, 0.95, 1.00, 1.03, 1.04,
    1.04, 1.01, 0.99, 1.01, 1.07, 1.19, 1.21, 1.19, 1.25, 1.34, 1.23, 0.96,
])
_WINTER_BY_HOUR = np.array([
    0.74, 0.67, 0.65, 0.63, 0.64, 0.72, 0.97, 1.16, 1.11, 1.10, 1.09, 1.08,
    1.05, 1.00, 0.98, 1.04, 1.25, 1.61, 1.72, 1.65, 1.60, 1.49, 1.26, 0.96,
])
# fmt: on
_YEARLY_MEAN = (_SUMMER_BY_HOUR.mean() + _WINTER_BY_HOUR.mean()) / 2
_SUMMER, _WINTER = (np.tile(shape / _YEARLY_MEAN, 2) for shape in (_SUMMER_BY_HOUR, _WINTER_BY_HOUR))

_WHILE_OUT = 0.55
"""The share of the load that goes on with nobody at home."""
_WEEKEND_DELAY_H = 0.5
_SPELL_S = 1800
_SPELL_SWING = 0.35
_DAY_SWING = 0.2
"""In each spell, and on each day, a house uses up to these shares more or less than its shape says."""
_SPELLS, _DAYS = dice.stream("base load"), dice.stream("day's base load")


@dataclass(frozen=True)
class BaseLoads:
    """The base load of each house."""

    base_load_kw: Floats
    """The mean over a year."""
    occupied_kw: Floats
    """The mean that it would have with somebody always at home."""
    earliness: Floats
    """From -1 to 1: whether the household is an hour behind the mean daily shape, or an hour ahead."""


class BaseLoad(Occupants):
    """The fields of one house's base load."""

    occupied_kw: float
    earliness: float
    base_w: float
    """What it draws in this span, if it has power."""
    other_w: float


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings, households: Households) -> BaseLoads:
    usual_kw = 0.0365 * buildings.floor_area_ft2**0.442 * REGIONS[spec.stock].base_load
    mean_kw = fixed_or(spec.base_load_kw, usual_kw * dice.between("base load", 0.6, 1.4))
    occupied_kw = mean_kw / (1 - (1 - _WHILE_OUT) * households.share_out)
    return BaseLoads(mean_kw, occupied_kw, np.clip((6.5 - households.rising_hour) / 1.4, -1, 1))


@per_house
def _between_hours(by_hour: NDArray[np.float64], hour: float) -> float:
    before = int(hour - 0.5)
    earlier: float = by_hour[np.uintp(before)]
    later: float = by_hour[np.uintp(before + 1)]
    return earlier + (later - earlier) * (hour - 0.5 - before)


@per_house
def _shape(moment: Moment, ahead_h: float) -> float:
    hour = moment.hour + ahead_h - (_WEEKEND_DELAY_H if is_weekend(moment) else 0.0)
    winter = _between_hours(_WINTER, hour)
    return winter + moment.summer * (_between_hours(_SUMMER, hour) - winter)


@per_house
def begin_span(house: BaseLoad, moment: Moment) -> None:
    late, usual, early = _shape(moment, -1.0), _shape(moment, 0.0), _shape(moment, 1.0)
    shape = usual + house.earliness * (early - usual if house.earliness > 0 else usual - late)
    spell = dice.part(dice.bits(house.key, _SPELLS, int(moment.time) // _SPELL_S), 0)
    day = dice.part(dice.bits(house.key, _DAYS, int(moment.day)), 0)
    level = (1 + _SPELL_SWING * (2 * spell - 1)) * (1 + _DAY_SWING * (2 * day - 1))
    house.base_w = np.rint(
        house.occupied_kw * shape * level * (1000.0 if house.at_home else 1000 * _WHILE_OUT)
    )


@per_house
def step(house: BaseLoad) -> None:
    """Take the first of the supply. If that is too little even for the base load, the house is dark."""
    house.spare_w -= house.base_w
    house.other_w = house.base_w if house.spare_w >= 0 else 0.0
