"""Sets of homes. A home is known by its index in the scenario's population."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
"""Home indices, in ascending order."""
Mask = NDArray[np.bool_]
