"""What a fleet's customer list says of its homes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Customers:
    """A fleet's customer list, as arrays with a value for each row."""

    path: Path
    lines: NDArray[np.int64]
    esiids: NDArray[np.bytes_]
    meters: NDArray[np.bytes_]
    """The meters' serial numbers. Like `tdsps`, they are empty where the list has none."""
    tdsps: NDArray[np.bytes_]
    numbers: Mapping[str, NDArray[np.float64]]
    """The numeric columns by house key, with NaN where a cell is blank."""
    kinds: NDArray[np.intp]
    """Each row's position in `choices`."""
    choices: Sequence[Mapping[str, Any]]
    """Each combination of the other house keys that occurs."""
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.esiids)

    def digest(self) -> str:
        """Return a hash of what the list says. How it was saved does not count."""
        found = sha256(repr([sorted(choice.items()) for choice in self.choices]).encode())
        for name, column in sorted(self.numbers.items()):
            found.update(name.encode() + np.nan_to_num(column, nan=-1).astype("<f8").tobytes())
        for values in (self.esiids, self.meters, self.tdsps, self.kinds.astype("<i8")):
            found.update(values.tobytes())
        return found.hexdigest()
