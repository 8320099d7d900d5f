"""The accepted requests by the ids that steps use for them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from testbed.smt.codes import Category
from testbed.smt.messaging import Order

Id = int | str

_FIRST_FREE_NUMBER = 2_023_700_001
"""Far from the ids that people choose, and still a signed 32-bit number."""


@dataclass
class Entry:
    """One request as the user meant it. A list of more than 10,000 homes makes it several orders."""

    id: Id | None
    line: int | None
    orders: list[Order] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        return [order.number for order in self.orders]


class Ledger:
    def __init__(self) -> None:
        self.events: list[Entry] = []
        self._latest: dict[tuple[Category, Id | None], Entry] = {}
        self.entries: dict[int, Entry] = {}
        """By the number of each of their orders."""
        self.words: set[tuple[str, str]] = set()
        """The category and id of each request whose id is a word."""
        self._free = _FIRST_FREE_NUMBER

    def free_number(self, in_use: Callable[[int], bool]) -> int:
        """Only an accepted request uses a number up, so that a replay without the faults gets the same ones."""
        return next(number for number in count(self._free) if not in_use(number))

    def enter(self, order: Order, entry: Entry) -> None:
        if entry.id is None:
            entry.id = order.message_id
        if order.category is Category.LCE and not entry.orders:
            self.events.append(entry)
        if isinstance(entry.id, str):
            self.words.add((order.category, entry.id))
        entry.orders.append(order)
        self.entries[order.number] = entry
        self._free += order.message_id == self._free
        self._latest[order.category, entry.id] = self._latest[order.category, order.message_id] = entry

    def latest(self, category: Category, id_: Id) -> Entry | None:
        return self._latest.get((category, id_))
