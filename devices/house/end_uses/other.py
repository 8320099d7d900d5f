"""The base load: lights, appliances and all else that follows the clock."""

import math

import numpy as np

from devices import draws
from devices.house import dice
from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import House, State, Table, per_house

INDOOR_HEAT_SHARE = 0.9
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
_SUMMER, _WINTER = (np.tile(shape / _YEARLY_MEAN, 3) for shape in (_SUMMER_BY_HOUR, _WINTER_BY_HOUR))

_HABITS_H = np.linspace(-1, 1, 9)
_SPELL_S = 1800
_SPELL_SWING = 0.35
"""In each spell a house uses up to this share more or less than its shape says."""
_SPELLS = dice.purpose("base load")


class BaseLoad(House):
    mean_base_kw: float
    habit_h: float
    """How far the household runs ahead of the mean daily shape."""
    base_kw: float
    other_w: State[float]


def install(table: Table, stock: Stock) -> None:
    habits = (draws.uniforms(stock.keys, "habit") * len(_HABITS_H)).astype(np.intp)
    table.fill(mean_base_kw=stock.base_load_kw, habit_h=_HABITS_H[habits])


@per_house
def begin_span(house: BaseLoad, moment: Moment) -> None:
    swing = 2 * _SPELL_SWING * dice.uniform(house.key, _SPELLS, int(moment.time) // _SPELL_S)
    hour = moment.hour + house.habit_h
    before = math.floor(hour - 0.5)
    earlier = _WINTER[before + 24] + moment.summer * (_SUMMER[before + 24] - _WINTER[before + 24])
    later = _WINTER[before + 25] + moment.summer * (_SUMMER[before + 25] - _WINTER[before + 25])
    shape = (later - earlier) * (hour - (before + 0.5)) + earlier
    house.base_kw = house.mean_base_kw * (1 - _SPELL_SWING + swing) * shape if house.powered else 0.0
