"""What a run cannot hold for all of its days: arrays by time, in a temporary file."""

from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from testbed.services.markets.calendar import Ints


class Spool:
    """A temporary file with a place for an array of one shape at each `step` from `start` on."""

    def __init__(
        self, file: IO[bytes], start: int, step: int, dtype: DTypeLike, shape: tuple[int, ...]
    ) -> None:
        self._file = file
        self._start = start // step * step
        self._step = step
        self._row = np.dtype([("given", np.bool_), ("values", dtype, shape)])

    def add(self, times: Ints, values: NDArray[Any]) -> None:
        """Add values to those already at these times, which must ascend."""
        if len(times):
            places = (times - self._start) // self._step
            first = int(places[0])
            rows = self._rows(first, int(places[-1]) + 1)
            rows["given"][places - first] = True
            rows["values"][places - first] += values
            self._file.seek(first * self._row.itemsize)
            self._file.write(rows.view(np.uint8).data)

    def read(self, start: int, end: int) -> tuple[Ints, NDArray[Any]]:
        """Return the times in [start, end) that were given values, and those values."""
        first, stop = (max(0, -((self._start - time) // self._step)) for time in (start, end))
        rows = self._rows(first, stop)
        given = np.flatnonzero(rows["given"])
        return self._start + (first + given) * self._step, rows["values"][given]

    def column(self, position: int, start: int, end: int) -> tuple[Ints, NDArray[Any]]:
        """Read one position of the last axis, with time as the last axis. Only a day of the others is ever held."""
        days = [
            (times, values[..., position].copy())
            for first in range(start, end, 86_400)
            for times, values in [self.read(first, min(end, first + 86_400))]
        ]
        times, values = map(np.concatenate, zip(*days, strict=True))
        return times, values.T

    def _rows(self, first: int, stop: int) -> NDArray[np.void]:
        self._file.seek(first * self._row.itemsize)
        size = (stop - first) * self._row.itemsize
        return np.frombuffer(bytearray(self._file.read(size).ljust(size, b"\0")), self._row)
