"""The draws of `devices.draws`, for per-house code."""

import numpy as np

from devices import draws
from devices.house.table import per_house

_STRIDE, _FIRST, _SECOND = map(np.uint64, (draws.STRIDE, draws.FIRST, draws.SECOND))


def purpose(name: str) -> np.uint64:
    return np.uint64(draws.key(name))


@per_house
def bits(key: np.uint64, purpose: np.uint64, index: int) -> np.uint64:
    """Return what `draws.derive` does."""
    x = key ^ (purpose + np.uint64(index) * _STRIDE)
    x = (x ^ (x >> np.uint64(30))) * _FIRST
    x = (x ^ (x >> np.uint64(27))) * _SECOND
    return x ^ (x >> np.uint64(31))


@per_house
def uniform(key: np.uint64, purpose: np.uint64, index: int) -> float:
    """Return what `draws.uniform` does."""
    return float(bits(key, purpose, index) >> np.uint64(11)) * 2.0**-53
