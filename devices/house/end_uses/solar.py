"""Rooftop solar."""

import numpy as np

from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.table import House, State, Table, per_house

_SYSTEM_YIELD = 0.86
_LOSS_PER_F = 0.004 / 1.8
_PANEL_F_PER_W_M2 = 0.05


class Solar(House):
    solar_peak_kw: float
    solar_kw: float
    solar_w: State[float]
    """Negative while the panels produce."""


def install(table: Table, stock: Stock) -> None:
    table.fill(solar_peak_kw=stock.solar_kw)


@per_house
def begin_span(house: Solar, moment: Moment) -> None:
    panel_f = moment.outdoor_f + _PANEL_F_PER_W_M2 * moment.roof_w_m2
    share = moment.roof_w_m2 / 1000 * _SYSTEM_YIELD * (1 - _LOSS_PER_F * (panel_f - 77))
    house.solar_kw = house.solar_peak_kw * min(share, 1.0) if house.powered else 0.0
    house.solar_w = -np.rint(house.solar_kw * 1000)
