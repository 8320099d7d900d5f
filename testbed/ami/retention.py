"""How a served simulation's records are stored, and read back once they have left its memory. In a run, none leaves."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Row = tuple[Any, ...]
"""A row of one of the state folder's tables, which `server/store/tables.py` declares."""

BATCH = 500
"""Records are evicted so many at a time, which keeps both the pauses and the cost of each record small."""


def as_text(numbers: NDArray[np.integer]) -> str:
    """Encode whole numbers for stored JSON: the steps between them, as little-endian 64 bits, compressed."""
    return b64encode(zlib.compress(np.diff(numbers, prepend=0).astype("<i8").tobytes(), 1)).decode()


def from_text(text: str) -> NDArray[np.int64]:
    return np.frombuffer(zlib.decompress(b64decode(text)), "<i8").cumsum()


class AppendLog(list[T], Generic[T]):
    """The end of a list that only grows. Positions count from its true beginning."""

    gone = 0
    _taken = 0

    @property
    def end(self) -> int:
        return self.gone + len(self)

    def since(self, position: int) -> list[T]:
        return self[max(0, position - self.gone) :]

    def take_new(self) -> list[T]:
        """Return the items that were appended since the last call."""
        position, self._taken = self._taken, self.end
        return self.since(position)

    def evict(self, keep: int) -> list[T]:
        """Drop all but the latest items, and return those dropped."""
        going = self[: max(0, len(self) - keep)]
        del self[: len(going)]
        self.gone += len(going)
        return going


class MemoryLimits(NamedTuple):
    """How many of the latest records of each kind stay in memory."""

    requests: int
    log_rows: int
    changes: int
    """The limit for the provisioning history."""


class Archive:
    """Read access to evicted records. This base has none, as in a server without a state folder."""

    keeps = False
    limits = MemoryLimits(200_000, 10_000_000, 200_000)

    def select(self, query: str, *values: Any) -> list[Row]:
        return []


class Snapshot:
    """What has changed since the last commit. Each part of a simulation adds its own, and all is stored at once."""

    def __init__(self) -> None:
        self.rows: list[tuple[str, list[Row]]] = []
        self.settings: dict[str, Any] = {}
        """Small JSON values, of which only those that differ from the stored ones are written."""
        self.deletions: list[tuple[str, Row]] = []

    def add(self, table: str, rows: Iterable[Row]) -> None:
        """Insert rows. Each replaces any that has the same key."""
        if rows := list(rows):
            self.rows.append((table, rows))

    def put(self, name: str, value: bytes) -> None:
        """Store a named value that needs no table of its own. It comes back in `StoredState.values`."""
        self.add("market_state", [(name, value)])

    def delete(self, table: str, condition: str, *values: Any) -> None:
        self.deletions.append((f"DELETE FROM {table} WHERE {condition}", values))


class StoredState(NamedTuple):
    """All that the snapshots of an earlier life of the server add up to."""

    settings: Mapping[str, Any]
    values: Mapping[str, bytes]
    rows: Callable[[str], Iterator[Row]]
    """A function that reads a table in written order. Records may be evicted between two rows."""
