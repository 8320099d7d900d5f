"""The physics is in °F, ft2, hours and Btu/h, as its published coefficients are."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Watts = NDArray[np.int32]

BTU_H_PER_KW = 3412.0
BTU_H_PER_TON = 12_000.0
BTU_H_FT2_PER_W_M2 = 0.316998

WATT_MINUTES_PER_KWH = 60_000

STEP_S = 60
STEP_H = STEP_S / 3600

COPIES = 2
ACTUAL, NO_EVENT = 0, 1


_Temperature = TypeVar("_Temperature", float, Floats)


def fahrenheit(degrees_c: _Temperature) -> _Temperature:
    return degrees_c * 1.8 + 32


def celsius(degrees_f: _Temperature) -> _Temperature:
    return (degrees_f - 32) / 1.8
