"""The weather as the houses take it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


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
"""Gives the weather at any Unix times. The value at one instant does not depend on the others asked for."""
