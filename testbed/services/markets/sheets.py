"""A market's values in sheets, one for each id and day, which a server with a state folder need not hold."""

from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")

MOST_HELD = 32


class Sheets(dict[K, V], Generic[K, V]):
    """Sheets by key. The dictionary has those in memory, and `find` reads evicted ones back."""

    def __init__(self, read_back: Callable[[K], V | None]) -> None:
        self._read_back = read_back
        self._any_gone = False

    def find(self, key: K) -> V | None:
        sheet = self.get(key)
        return self._read_back(key) if sheet is None and self._any_gone else sheet

    def evict(self) -> None:
        """Drop all the sheets if there are many. Every one must be stored as it is now."""
        if len(self) > MOST_HELD:
            self.clear()
            self._any_gone = True
