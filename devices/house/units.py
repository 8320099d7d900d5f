"""The physics is in °F, ft2, hours and Btu/h, as its published coefficients are."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Watts = NDArray[np.int32]

BTU_H_PER_KW = 3412.0
BTU_H_PER_TON = 12_000.0
BTU_H_FT2_PER_W_M2 = 0.316998

STEP_S = 60
STEP_H = STEP_S / 3600

COPIES = 2
ACTUAL, NO_EVENT = 0, 1

_LINE = 8
"""Floats in a line of the cache."""

_Temperature = TypeVar("_Temperature", float, Floats)
_Scalar = TypeVar("_Scalar", bound=np.generic)


def fahrenheit(degrees_c: _Temperature) -> _Temperature:
    return degrees_c * 1.8 + 32


def celsius(degrees_f: _Temperature) -> _Temperature:
    return (degrees_f - 32) / 1.8


def whole_watts(kw: Floats) -> Watts:
    return np.rint(kw * 1000).astype(np.int32)


def lined_up(values: Floats) -> Floats:
    """A copy whose rows begin on the processor's cache lines. Writing to other rows takes up to twice as long."""
    *rows, length = values.shape
    room = -(-length // _LINE) * _LINE
    memory = np.empty(math.prod(rows) * room + _LINE)
    first = -(memory.ctypes.data // memory.itemsize) % _LINE
    copy = memory[first : first - _LINE].reshape(*rows, room)[..., :length]
    copy[:] = values
    return copy


def both_copies(shared: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Arrays by [copy, house] have one row for as long as the copies are alike. This gives each its own."""
    return shared.repeat(COPIES, axis=-2)
