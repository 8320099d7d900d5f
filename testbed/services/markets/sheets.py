"""A market's values in sheets, one for each id and day, which a server with a state folder need not hold."""

from collections.abc import Callable
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Sheets(dict[K, V], Generic[K, V]):
    """The dictionary has those in memory."""

    def __init__(self) -> None:
        self.recall: Callable[[K], V | None] = lambda key: None
        self._any_gone = False

    def find(self, key: K) -> V | None:
        sheet = self.get(key)
        return self.recall(key) if sheet is None and self._any_gone else sheet

    def evict(self) -> None:
        """Of all of them, so `recall` has to have them all as they are now."""
        self.clear()
        self._any_gone = True
