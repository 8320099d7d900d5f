"""The weather and the local clock at one instant, as every part of a house takes them."""

import math
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from devices.house.climate import Climate
from devices.house.units import BTU_H_FT2_PER_W_M2, Floats, fahrenheit

SLOT_S = 900
"""A house draws hot water at most once in each such part of absolute time."""

_MIDSUMMER_DAY = 205
_LAG_H = 4.0
_MEMORY_H = 12
_WEIGHTS = np.exp(-np.arange(_MEMORY_H + 1) / _LAG_H) * np.append(0.5, np.ones(_MEMORY_H))
"""What the weather of now, an hour ago and so on counts for, in heat that has to soak through masonry."""


class Moment(NamedTuple):
    """The weather and the local clock in the middle of a span."""

    time: float
    outdoor_f: float
    humidity: float
    wall_btu_h_ft2: float
    roof_w_m2: float
    hour: float
    """Of the local clock, with its fraction."""
    summer: float
    """1 in late July and 0 in late January."""
    slot_summer: float
    """The same at the start of the span's slot."""
    lagged_outdoor_f: float
    lagged_wall_btu_h_ft2: float
    lagged_roof_btu_h_ft2: float
    """These three are weighted means over the past hours."""


def local_clock(time: int, zone: tzinfo) -> tuple[float, float]:
    """Return a `Moment`'s `hour` and `summer`."""
    local = datetime.fromtimestamp(time, zone)
    day = local.toordinal() - local.date().replace(month=1, day=1).toordinal()
    summer = (1 + math.cos(2 * math.pi * (day - _MIDSUMMER_DAY) / 365)) / 2
    return local.hour + local.minute / 60 + local.second / 3600, summer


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
    present = np.array([times, outdoor_f, weather.humidity, wall, weather.roof_w_m2])[:, -count:]
    clock = [
        (*local_clock(time, zone), local_clock(time - time % SLOT_S, zone)[1])
        for time in times[-count:].tolist()
    ]
    past = (outdoor_f, wall, weather.roof_w_m2 * BTU_H_FT2_PER_W_M2)
    return np.column_stack([*present, clock, *(_lagged(values, per_hour) for values in past)]).copy()
