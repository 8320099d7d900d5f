"""Humidity and sunshine for weather that gives only temperatures."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from testbed.inputs.clocks import HOUR
from testbed.inputs.sun import Floats

HIGHEST_DEW_POINT_C = 24.0
"""The highest estimate of a dew point, about that of the Gulf coast in summer. Warmer nights are dry ones."""


def relative_humidity(outdoor_c: Floats, dew_point_c: Floats | float) -> Floats:
    """Compute relative humidity, from 0 to 1, by the Magnus formula."""
    exponent = 17.625 * (dew_point_c / (243.04 + dew_point_c) - outdoor_c / (243.04 + outdoor_c))
    return np.asarray(np.minimum(np.exp(exponent), 1.0))


def humidity_from_low(outdoor_c: Floats, low_c: Floats | float) -> Floats:
    """Estimate humidity from the day's low. Air cools overnight to about 2 °C above its dew point."""
    return relative_humidity(outdoor_c, np.minimum(np.subtract(low_c, 2.0), HIGHEST_DEW_POINT_C))


def share_of_clear_sky(range_c: Floats) -> Floats:
    """Estimate a day's share of clear-sky sunshine from its range of temperature (Hargreaves and Samani).

    Their rule gives a share of the light above the atmosphere, of which a clear sky passes 75%.
    """
    return np.asarray(np.clip(0.19 * np.sqrt(range_c) / 0.75, 0.3, 1.0))


def lows_and_highs(times: NDArray[np.int64], outdoor_c: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and the highest temperature of the 24 hours around each time."""
    hours = np.arange(times[0], times[-1] + HOUR, HOUR)
    width = min(25, len(hours))
    windows = sliding_window_view(np.interp(hours, times, outdoor_c), width)
    middles = hours[width // 2 :][: len(windows)]
    return np.interp(times, middles, windows.min(axis=1)), np.interp(times, middles, windows.max(axis=1))
