"""The weather as the houses take it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import fahrenheit


class Conditions(NamedTuple):
    """The weather at a series of instants."""

    outdoor_c: NDArray[np.float64]
    humidity: NDArray[np.float64]
    """Relative, from 0 to 1."""
    wall_w_m2: NDArray[np.float64]
    """Sunshine on a vertical surface, averaged over the eight compass directions."""
    roof_w_m2: NDArray[np.float64]
    """Sunshine on a solar panel that faces the equator."""


Climate = Callable[[NDArray[np.int64]], Conditions]
"""A function from Unix times to their weather. The value at one instant does not depend on the others asked for."""


class DesignWeather(NamedTuple):
    """The climate that houses were equipped for, in °F."""

    high_f: float
    """Exceeded in 1% of the year's hours."""
    low_f: float
    """Undercut in 1% of them."""
    mean_f: float
    range_f: float
    """The warmest month's mean less the coldest's. It is negative where July is colder than January."""


HOUSTON = DesignWeather(high_f=95.0, low_f=33.0, mean_f=68.6, range_f=32.0)
"""From the typical year at Bush airport. It stands in for weather that does not cover a year."""

_FEWEST_DAYS = 15


def design_weather(times: NDArray[np.int64], outdoor_c: NDArray[np.float64]) -> DesignWeather:
    """Return the design weather of readings that cover at least half of each month of the year, or else Houston's."""
    known = ~np.isnan(outdoor_c)
    days, outdoor_f = (times[known] // 86_400).astype("datetime64[D]"), fahrenheit(outdoor_c[known])
    months, months_of_days = (
        each.astype("datetime64[M]").astype(np.int64) % 12 for each in (days, np.unique(days))
    )
    if np.bincount(months_of_days, minlength=12).min() < _FEWEST_DAYS:
        return HOUSTON
    weights = 1 / np.bincount(months)[months]  # so that a month counts once, however often it is there
    low_f, high_f = np.quantile(outdoor_f, [0.01, 0.99], weights=weights, method="inverted_cdf").tolist()
    means = np.bincount(months, outdoor_f * weights)
    return DesignWeather(
        high_f, low_f, float(means.mean()), float(np.copysign(np.ptp(means), means[6] - means[0]))
    )
