"""Sorting a message log that is larger than memory: sorted stretches go to disk, and come back merged."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from testbed.ami.status_log import ROW, Rows, joined
from testbed.services.smt.log_file import sort_keys

STRETCH_ROWS = 500_000
_PAGES_IN_A_STRETCH = 500
_CODEC = pa.Codec("lz4_raw")
"""Sorted rows pack into a fifth, in less time than the rest would take to write."""


class _Stretch(NamedTuple):
    size: int
    page_keys: NDArray[np.int64]
    """The keys of the first row of each page, and of the last row of all."""
    places: NDArray[np.int64]
    """Where in the file each page begins, and where the last ends."""


class LogSpool:
    """A message log that is sorted on disk. A home's rows with equal keys keep the order in which they were added."""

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
        """Yield all the rows, in parts of about a stretch. Each part's keys are below the next one's."""
        if not self._stretches:
            yield joined(self._waiting)
            return
        self._spill()
        keys = np.sort(np.concatenate([stretch.page_keys for stretch in self._stretches]))
        bounds = np.unique([*keys[:: self._stretch_rows // self._page], keys[-1] + 1])
        for low, high in pairwise(bounds.tolist()):
            met = [one for one in self._stretches if one.page_keys[0] < high and one.page_keys[-1] >= low]
            yield joined(rows for stretch in met for rows in self._read(stretch, low, high))

    def _spill(self) -> None:
        waiting, self._waiting = [rows for rows in self._waiting if len(rows)], []
        rows = waiting[0] if len(waiting) == 1 else joined(waiting)
        if len(rows):
            keys = sort_keys(rows, self._rank)
            order = keys.argsort(kind="stable")
            page_keys = keys[np.append(order[:: self._page], order[-1])]
            places = [self._file.tell()]
            for first in range(0, len(rows), self._page):
                page = rows.take(order[first : first + self._page])
                places.append(places[-1] + self._file.write(_CODEC.compress(page.view(np.uint8))))
            self._stretches.append(_Stretch(len(rows), page_keys, np.array(places)))

    def _read(self, stretch: _Stretch, low: int, high: int) -> Iterator[Rows]:
        """Yield the rows of a stretch with keys from `low` up to `high`, a page at a time."""
        after, beyond = stretch.page_keys[:-1].searchsorted([low, high]).tolist()
        pages = range(max(0, after - 1), beyond)
        self._file.seek(stretch.places[pages.start])
        for page in pages:
            packed = self._file.read(stretch.places[page + 1] - stretch.places[page])
            size = min(self._page, stretch.size - page * self._page)
            rows = np.frombuffer(_CODEC.decompress(packed, size * ROW.itemsize), ROW)
            if page in (pages[0], pages[-1]):
                start, stop = sort_keys(rows, self._rank).searchsorted([low, high]).tolist()
                rows = rows[start:stop]
            yield rows
