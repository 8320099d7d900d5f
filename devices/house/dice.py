"""The draws of `devices.draws`: for the parameters of many houses at once, and for per-house code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices import draws
from devices.house.spec import Given
from devices.house.table import per_house
from devices.house.units import Flags, Floats

_STRIDE, _FIRST, _SECOND = map(np.uint64, (draws.STRIDE, draws.FIRST, draws.SECOND))


class Dice:
    """Draws a value for each house. Each draw has a purpose of its own, so fixing one parameter moves no other."""

    def __init__(self, keys: draws.Keys) -> None:
        self.keys = keys

    def between(self, purpose: str, low: float, high: float) -> Floats:
        return low + (high - low) * draws.uniforms(self.keys, f"house {purpose}")

    def chance(self, purpose: str, share: float | Floats) -> Flags:
        return self.between(purpose, 0, 1) < share

    def choice(self, purpose: str, shares: Sequence[float] | Floats) -> NDArray[np.intp]:
        return pick(shares, self.between(purpose, 0, 1))

    def one_of(self, purpose: str, shares: dict[float, float]) -> Floats:
        """Return one of the keys, each with its share."""
        return np.array(list(shares), np.float64)[self.choice(purpose, list(shares.values()))]

    def bell(self, purpose: str) -> Floats:
        """Return values of mean 0 and standard deviation 1, close to normal but never beyond 3."""
        first, second, third = (self.between(f"{purpose} {part}", -1, 1) for part in "abc")
        return first + second + third


def pick(shares: Sequence[float] | Floats, uniforms: Floats) -> NDArray[np.intp]:
    """Return the place in the shares at which each draw falls. They are the same for all houses, or a row for each."""
    edges = np.cumsum(shares, axis=-1)
    return np.asarray((edges[..., :-1] <= (uniforms * edges[..., -1])[:, np.newaxis]).sum(axis=1))


def given(fixed: Given) -> Floats:
    """Return what is fixed, with NaN where it is left to be drawn."""
    return np.asarray(np.nan if fixed is None else fixed, np.float64)


def fixed_or(fixed: Given, drawn: NDArray[Any]) -> Floats:
    return np.where(np.isnan(given(fixed)), drawn, given(fixed)).astype(np.float64)


def stream(purpose: str) -> np.uint64:
    """Return the number by which per-house code names a purpose."""
    return np.uint64(draws.key(purpose))


@per_house
def bits(key: np.uint64, stream: np.uint64, index: int) -> np.uint64:
    """Return a house's 64 random bits for one purpose, as `draws.derive` does."""
    x = key ^ (stream + np.uint64(index) * _STRIDE)
    x = (x ^ (x >> np.uint64(30))) * _FIRST
    x = (x ^ (x >> np.uint64(27))) * _SECOND
    return x ^ (x >> np.uint64(31))


@per_house
def part(bits: np.uint64, number: int) -> float:
    """Return one of the four numbers in [0, 1) that 64 random bits hold."""
    return float(np.int32((bits >> np.uint64(16 * number)) & np.uint64(0xFFFF))) * 2.0**-16
