"""The weather and the local clock at one instant, as every part of a house takes them."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np

from devices.house.climate import Climate
from devices.house.units import BTU_H_FT2_PER_W_M2, fahrenheit

_MIDSUMMER_DAY = 205
_DAY_S = 86_400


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


def local_clock(time: int, zone: tzinfo) -> tuple[float, float]:
    """A `Moment`'s `hour` and `summer`."""
    local = datetime.fromtimestamp(time, zone)
    day = local.toordinal() - local.date().replace(month=1, day=1).toordinal()
    summer = (1 + math.cos(2 * math.pi * (day - _MIDSUMMER_DAY) / 365)) / 2
    return local.hour + local.minute / 60 + local.second / 3600, summer


def moments(climate: Climate, zone: tzinfo, start: int, span_s: int) -> Iterator[Moment]:
    """The middle of each span from `start` on, without end. The climate is asked a day at a time."""
    times = np.arange(start + span_s // 2, start + _DAY_S, span_s, dtype=np.int64)
    while True:
        weather = climate(times)
        for time, outdoor_f, humidity, wall, roof in zip(
            times.tolist(),
            fahrenheit(weather.outdoor_c).tolist(),
            weather.humidity.tolist(),
            (weather.wall_w_m2 * BTU_H_FT2_PER_W_M2).tolist(),
            weather.roof_w_m2.tolist(),
            strict=True,
        ):
            yield Moment(time, outdoor_f, humidity, wall, roof, *local_clock(time, zone))
        times = times + _DAY_S
