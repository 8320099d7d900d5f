"""The weather and the local clock of each span of time, as every part of a house takes them."""

from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.climate import Climate, Conditions
from devices.house.units import BTU_H_FT2_PER_W_M2, Floats, fahrenheit

DAY_BEGINS_HOUR = 4
"""A household's day runs from this hour of the clock to the same on the next date."""

_DAY_S = 86_400
_YEAR_DAYS = 365.2425
_MIDSUMMER_DAY = 205
_FIRST_MONDAY = 4
_LAG_H = 4.0
_MEMORY_H = 12
_WEIGHTS = np.exp(-np.arange(_MEMORY_H + 1) / _LAG_H) * np.append(0.5, np.ones(_MEMORY_H))
"""What the weather of now, an hour ago and so on counts for, in heat that has to soak through masonry."""


class Moment(NamedTuple):
    """The weather and the local clock in the middle of a span."""

    time: float
    outdoor_f: float
    humidity_ratio: float
    """Pounds of water to a pound of dry air."""
    wall_btu_h_ft2: float
    roof_w_m2: float
    day: float
    """The household's day, counted from a Monday."""
    hour: float
    """Of the local clock, with its fraction. It goes on past 24 until the household's day ends."""
    summer: float
    """1 in late July and 0 in late January."""
    lagged_outdoor_f: float
    lagged_wall_btu_h_ft2: float
    lagged_roof_btu_h_ft2: float
    """These three are weighted means over the past hours."""


def _local_clock(times: NDArray[np.int64], zone: tzinfo) -> tuple[Floats, Floats, Floats]:
    """Return a `Moment`'s `day`, `hour` and `summer` for each time."""
    offsets = [
        (datetime.fromtimestamp(time, zone).utcoffset() or timedelta()).total_seconds()
        for time in times.tolist()
    ]
    days, seconds = np.divmod(times + np.array(offsets) - DAY_BEGINS_HOUR * 3600, _DAY_S)
    summer = (1 + np.cos(2 * np.pi * (days - _MIDSUMMER_DAY) / _YEAR_DAYS)) / 2
    return days - _FIRST_MONDAY, DAY_BEGINS_HOUR + seconds / 3600, summer


def _humidity_ratio(weather: Conditions) -> Floats:
    """Return it at sea level, with Tetens's formula for the pressure of saturated vapour."""
    vapour_kpa = weather.humidity * 0.6108 * np.exp(17.27 * weather.outdoor_c / (weather.outdoor_c + 237.3))
    return 0.622 * vapour_kpa / (101.325 - vapour_kpa)


def _lagged(values: Floats, per_hour: int) -> Floats:
    """Return the weighted mean of the past, for each value after the first `_MEMORY_H` hours of them."""
    total = np.zeros(len(values) - _MEMORY_H * per_hour)
    for hours_ago, weight in enumerate(_WEIGHTS / _WEIGHTS.sum()):
        total += weight * values[(_MEMORY_H - hours_ago) * per_hour :][: len(total)]
    return total


def moments(climate: Climate, zone: tzinfo, start: int, span_s: int, count: int) -> Floats:
    """Return a row of a `Moment`'s fields for each of so many spans from `start`. `span_s` divides an hour."""
    per_hour = 3600 // span_s
    times = start + span_s // 2 + span_s * np.arange(-_MEMORY_H * per_hour, count)
    weather = climate(times)
    outdoor_f, wall = fahrenheit(weather.outdoor_c), weather.wall_w_m2 * BTU_H_FT2_PER_W_M2
    present = np.array([times, outdoor_f, _humidity_ratio(weather), wall, weather.roof_w_m2])[:, -count:]
    past = (_lagged(values, per_hour) for values in (outdoor_f, wall, weather.roof_w_m2 * BTU_H_FT2_PER_W_M2))
    return np.column_stack([*present, *_local_clock(times[-count:], zone), *past])
