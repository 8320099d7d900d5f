"""The weather and the local clock at one instant, as every part of a house takes them."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from devices.house.climate import Climate
from devices.house.units import BTU_H_FT2_PER_W_M2, Floats, fahrenheit

_MIDSUMMER_DAY = 205
_DAY_S = 86_400
_LAG_H = 4.0
_MEMORY_H = 12
_WEIGHTS = np.exp(-np.arange(_MEMORY_H + 1) / _LAG_H) * np.append(0.5, np.ones(_MEMORY_H))
"""What the weather of now, an hour ago and so on counts for, in heat that has to soak through masonry."""


class Moment(NamedTuple):
    time: int
    outdoor_f: float
    humidity: float
    wall_btu_h_ft2: float
    roof_w_m2: float
    hour: float
    """Of the local clock, with its fraction."""
    summer: float
    """1 in late July and 0 in late January."""
    lagged_outdoor_f: float = 0.0
    lagged_wall_btu_h_ft2: float = 0.0
    lagged_roof_btu_h_ft2: float = 0.0
    """These three are weighted means over the past hours."""


def local_clock(time: int, zone: tzinfo) -> tuple[float, float]:
    """A `Moment`'s `hour` and `summer`."""
    local = datetime.fromtimestamp(time, zone)
    day = local.toordinal() - local.date().replace(month=1, day=1).toordinal()
    summer = (1 + math.cos(2 * math.pi * (day - _MIDSUMMER_DAY) / 365)) / 2
    return local.hour + local.minute / 60 + local.second / 3600, summer


def _lagged(values: Floats, per_hour: int) -> Floats:
    """For each value after the first `_MEMORY_H` hours of them."""
    total = np.zeros(len(values) - _MEMORY_H * per_hour)
    for hours_ago, weight in enumerate(_WEIGHTS / _WEIGHTS.sum()):
        total += weight * values[(_MEMORY_H - hours_ago) * per_hour :][: len(total)]
    return total


def moments(climate: Climate, zone: tzinfo, start: int, span_s: int) -> Iterator[Moment]:
    """The middle of each span from `start` on, without end. The climate is asked a day at a time.

    `span_s` divides an hour.
    """
    times = np.arange(start + span_s // 2 - _MEMORY_H * 3600, start + _DAY_S, span_s, dtype=np.int64)
    per_hour = 3600 // span_s
    while True:
        weather = climate(times)
        outdoor_f, wall = fahrenheit(weather.outdoor_c), weather.wall_w_m2 * BTU_H_FT2_PER_W_M2
        present = (times, outdoor_f, weather.humidity, wall, weather.roof_w_m2)
        past = (outdoor_f, wall, weather.roof_w_m2 * BTU_H_FT2_PER_W_M2)
        for now, before in zip(
            zip(*(values[_MEMORY_H * per_hour :].tolist() for values in present), strict=True),
            zip(*(_lagged(values, per_hour).tolist() for values in past), strict=True),
            strict=True,
        ):
            yield Moment._make((*now, *local_clock(now[0], zone), *before))
        times = times + _DAY_S
