"""Sorting a message log that is larger than memory: sorted stretches go to disk, and come back merged."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.smt.log import ROW, Rows, joined
from testbed.smt.log_file import sort_keys

STRETCH_ROWS = 500_000
_PAGES_IN_A_STRETCH = 500


class _Stretch(NamedTuple):
    first: int
    """Its place in the file, in rows."""
    size: int
    page_keys: NDArray[np.int64]
    """Of the first row of each page, and of the last row of all."""


class LogSpool:
    """A home's rows keep the order in which they were added, where their keys are equal."""

    def __init__(self, folder: Path, rank: NDArray[np.int64], stretch_rows: int = STRETCH_ROWS) -> None:
        self._file = TemporaryFile(dir=folder)  # noqa: SIM115
        self._rank = rank
        self._stretch_rows = stretch_rows
        self._page = max(1, stretch_rows // _PAGES_IN_A_STRETCH)
        self._stretches: list[_Stretch] = []
        self._waiting: list[Rows] = []

    def close(self) -> None:
        self._file.close()

    def add(self, rows: Rows) -> None:
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= self._stretch_rows:
            self._spill()

    def parts(self) -> Iterator[Rows]:
        """All the rows, in parts of about a stretch. Each part's keys are below the next one's."""
        if not self._stretches:
            yield joined(self._waiting)
            return
        self._spill()
        keys = np.sort(np.concatenate([stretch.page_keys for stretch in self._stretches]))
        bounds = np.unique([*keys[:: self._stretch_rows // self._page], keys[-1] + 1])
        for low, high in pairwise(bounds.tolist()):
            met = [one for one in self._stretches if one.page_keys[0] < high and one.page_keys[-1] >= low]
            yield joined(self._read(stretch, low, high) for stretch in met)

    def _spill(self) -> None:
        rows, self._waiting = joined(self._waiting), []
        if len(rows):
            keys = sort_keys(rows, self._rank)
            order = keys.argsort(kind="stable")
            page_keys = keys[np.append(order[:: self._page], order[-1])]
            self._stretches.append(_Stretch(self._file.tell() // ROW.itemsize, len(rows), page_keys))
            self._file.write(rows.take(order).data)

    def _read(self, stretch: _Stretch, low: int, high: int) -> Rows:
        after, beyond = stretch.page_keys[:-1].searchsorted([low, high]).tolist()
        start, stop = max(0, after - 1) * self._page, min(stretch.size, beyond * self._page)
        self._file.seek((stretch.first + start) * ROW.itemsize)
        rows = np.frombuffer(self._file.read((stop - start) * ROW.itemsize), ROW)
        start, stop = sort_keys(rows, self._rank).searchsorted([low, high]).tolist()
        return rows[start:stop]
