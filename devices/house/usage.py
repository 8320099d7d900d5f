"""What the houses used, as they hand it to meters and measurements."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SPAN_S = 300
"""No span crosses a multiple of this. Weather and appliances are held through each such part of the clock."""


class Usage(NamedTuple):
    """A block of consecutive spans of time. Every value is a sum of whole numbers, one for each minute.

    The copy axis has length 1 while the copies are still alike, so index 0 is the actual copy and -1 the no-event one.
    """

    bounds: NDArray[np.int64]
    """The start of each span and the end of the last, in Unix seconds on whole minutes."""
    energy: NDArray[np.int32]
    """Watt-minutes by [span, copy, end use, house]. Solar and discharge are negative, and the sum is the net load."""
    delivered: NDArray[np.int32]
    """Watt-minutes that flowed in through the meter, by [span, copy, house]."""
    air: NDArray[np.int32]
    """Indoor air at the end of each minute, in thousandths of a degree Celsius, by [span, copy, house]."""
