"""What follows the clock or the sun and not a thermostat: base load, pool pumps and rooftop solar."""

import numpy as np

from devices.draws import uniforms
from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.units import BTU_H_PER_KW, Floats, Watts, whole_watts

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
_HOURS = np.arange(-24, 48) + 0.5
_SUMMER, _WINTER = (np.tile(shape / _YEARLY_MEAN, 3) for shape in (_SUMMER_BY_HOUR, _WINTER_BY_HOUR))

_HABITS_H = np.linspace(-1, 1, 9)
"""How far a household runs ahead of the mean daily shape."""
_SPELL_S = 1800
_SPELL_SWING = 0.35
"""In each spell a house uses up to this share more or less than its shape says."""

_WINTER_PUMP_SHARE = 0.6
_SOLAR_SYSTEM_YIELD = 0.86
_SOLAR_LOSS_PER_F = 0.004 / 1.8
_PANEL_F_PER_W_M2 = 0.05


class Appliances:
    """A value per house, which is a function of the house and the moment alone."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._habit = (uniforms(stock.keys, "habit") * len(_HABITS_H)).astype(np.intp)
        self._pump_watts = whole_watts(stock.pool_kw)
        self._spell: int | None = None
        self._level_kw = stock.base_load_kw

    def base_kw(self, moment: Moment) -> Floats:
        spell = moment.time // _SPELL_S
        if spell != self._spell:
            swing = 2 * _SPELL_SWING * uniforms(self._stock.keys, "base load", spell)
            self._spell, self._level_kw = spell, self._stock.base_load_kw * (1 - _SPELL_SWING + swing)
        by_hour = _WINTER + moment.summer * (_SUMMER - _WINTER)
        shape: Floats = np.interp(moment.hour + _HABITS_H, _HOURS, by_hour)
        return self._level_kw * shape[self._habit]

    def gains_btu_h(self, moment: Moment, base_kw: Floats) -> Floats:
        """The heat that sun and appliances put into the house.

        The two nodes take all of `ua` to lead to the outdoor air of the moment. The last term moves the
        opaque part of it to that of the past hours, and comes to nothing over time.
        """
        stock = self._stock
        gains = base_kw * (INDOOR_HEAT_SHARE * BTU_H_PER_KW)
        gains += stock.aperture * moment.wall_btu_h_ft2
        gains += stock.lagged_wall_ft2 * moment.lagged_wall_btu_h_ft2
        gains += stock.lagged_roof_ft2 * moment.lagged_roof_btu_h_ft2
        gains += stock.lagged_ua * (moment.lagged_outdoor_f - moment.outdoor_f)
        return gains

    def pool_w(self, moment: Moment) -> Watts:
        """A plain timer, which never makes up lost hours."""
        season = _WINTER_PUMP_SHARE + (1 - _WINTER_PUMP_SHARE) * moment.summer
        elapsed = moment.hour - self._stock.pool_start_hour
        return self._pump_watts * ((elapsed >= 0) & (elapsed < self._stock.pool_summer_hours * season))

    def solar_kw(self, moment: Moment) -> Floats:
        panel_f = moment.outdoor_f + _PANEL_F_PER_W_M2 * moment.roof_w_m2
        share = moment.roof_w_m2 / 1000 * _SOLAR_SYSTEM_YIELD * (1 - _SOLAR_LOSS_PER_F * (panel_f - 77))
        return self._stock.solar_kw * min(share, 1.0)
