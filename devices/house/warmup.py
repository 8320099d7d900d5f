"""The state from which houses are stepped through the day before a run, to settle them."""

from datetime import tzinfo
from typing import Any

import numpy as np

from devices.draws import uniforms
from devices.house.climate import Climate
from devices.house.end_uses.other import INDOOR_BTU_H_PER_W
from devices.house.envelope import Modes, gains_btu_h
from devices.house.moments import Moment, moments
from devices.house.stock import Stock
from devices.house.table import Table
from devices.house.units import fahrenheit

WARMUP_S = 86_400
_MEAN_HOURS = 48
_DRIED_HUMIDITY = 0.01


def estimate(table: Table, modes: Modes, stock: Stock, climate: Climate, zone: tzinfo, time: int) -> None:
    """Put each house in the steady state of the mean weather before `time`, at a random point of its cycle."""
    mean = Moment(*moments(climate, zone, time - _MEAN_HOURS * 3600, 3600, _MEAN_HOURS).mean(axis=0))
    every_house: Any = stock  # the formula holds for arrays as it does for one house
    gains = gains_btu_h(every_house, mean) + stock.base_load_kw * 1000 * INDOOR_BTU_H_PER_W
    floating_f = mean.outdoor_f + gains / stock.ua
    warmest_f = np.where(stock.cooling_btu_h > 0, fahrenheit(stock.cooling_setpoint_c), np.inf)
    steady_f = np.clip(floating_f, fahrenheit(stock.heating_setpoint_c), warmest_f)
    modes.set_temperatures(
        table, steady_f + stock.half_band_f * (2 * uniforms(stock.keys, "cycle") - 1), steady_f
    )
    dried = min(mean.humidity_ratio, _DRIED_HUMIDITY)
    table.fill(humidity_ratio=np.where(floating_f > warmest_f, dried, mean.humidity_ratio))
