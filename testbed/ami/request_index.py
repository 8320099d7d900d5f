"""The accepted requests by the ids that steps use for them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from testbed.ami.codes import Category
from testbed.ami.dispatch import Order
from testbed.ami.retention import Archive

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
        self.archive = Archive()
        self.events: list[Entry] = []
        self._latest: dict[tuple[Category, Id | None], Entry] = {}
        self.entries: dict[int, Entry] = {}
        """Those in memory, by the number of each of their orders."""
        self.words: set[tuple[str, str]] = set()
        """The category and id of each request whose id is a word."""
        self._words_gone: dict[tuple[Category, str], int] = {}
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
        if entry := self._latest.get((category, id_)):
            return entry
        if isinstance(id_, str):
            return self.find(self._words_gone.get((category, id_), 0))
        order = self.archive.latest_order(None, category, id_)
        return self.find(order.number) if order else None

    def find(self, number: int) -> Entry | None:
        """By the number of any of its orders, in memory or not."""
        if entry := self.entries.get(number):
            return entry
        whole = self.archive.whole(number)
        return Entry(whole.word or whole.orders[0].message_id, None, whole.orders) if whole else None

    def let_go(self, orders: list[Order], events: int) -> None:
        """Of these orders, and of all but so many of the latest events."""
        del self.events[: max(0, len(self.events) - events)]
        for order in orders:
            entry = self.entries.pop(order.number)
            if order is not entry.orders[-1]:
                continue
            for id_ in (entry.id, *(part.message_id for part in entry.orders)):
                if self._latest.get((order.category, id_)) is entry:
                    del self._latest[order.category, id_]
                    if isinstance(id_, str):
                        self._words_gone[order.category, id_] = order.number
