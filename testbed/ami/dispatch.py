"""The accepted requests by their RequestIDs, and by the ids that their requesters gave them."""

from collections.abc import Callable, Collection
from itertools import islice
from typing import NamedTuple

from devices.sep.command import Command
from testbed.ami.codes import Category
from testbed.ami.retention import Archive
from testbed.services.smt.registry import Indices

ID_REUSE_SECONDS = 24 * 3600


class Order(NamedTuple):
    """An accepted request, as SMT passes it on to the TDSPs."""

    number: int
    """SMT's RequestID."""
    time: int
    account: str
    category: Category
    message_id: int | None
    homes: Indices
    command: Command
    cancels: int | None = None
    """The number of the order that this one cancels."""


class Orders(dict[int, Order]):
    """Indexing and `find` look in the archive too. The rest of the dictionary is of those in memory."""

    def __init__(self) -> None:
        self.archive = Archive()
        self.last_gone = 0
        """Those up to this number have left the memory."""
        self._latest: dict[tuple[str, Category, int | None], Order] = {}
        self._last_gone_at = 0
        self._highest_gone: dict[tuple[str, Category], int] = {}

    def __missing__(self, number: int) -> Order:
        for order in self.archive.orders([number]) if number <= self.last_gone else ():
            return order
        raise KeyError(number)

    def find(self, number: int) -> Order | None:
        try:
            return self[number]
        except KeyError:
            return None

    def snapshot(self) -> Callable[[Collection[int]], dict[int, Order]]:
        """Gives those of some orders that are known by now. Any thread may call it."""
        held, archive = dict(self.items()), self.archive

        def among(numbers: Collection[int]) -> dict[int, Order]:
            gone = archive.orders([number for number in numbers if number not in held])
            return {order.number: order for order in (*gone, *filter(None, map(held.get, numbers)))}

        return among

    def record(self, order: Order) -> None:
        self[order.number] = self._latest[order.account, order.category, order.message_id] = order

    def latest(self, account: str, category: Category, message_id: int | None) -> Order | None:
        order = self._latest.get((account, category, message_id))
        # Most clients count upwards, and so never cost a look in the archive.
        if order or message_id is None or message_id > self._highest_gone.get((account, category), -1):
            return order
        return self.archive.latest_order(account, category, message_id)

    def in_use(self, account: str, category: Category, message_id: int, now: int) -> bool:
        if now - self._last_gone_at < ID_REUSE_SECONDS:
            earlier = self.latest(account, category, message_id)
        else:
            earlier = self._latest.get((account, category, message_id))
        return earlier is not None and now - earlier.time < ID_REUSE_SECONDS

    def numbers_sent(self, account: str, categories: Collection[str], start: float, end: float) -> list[int]:
        gone = (
            self.archive.numbers_sent(account, categories, start, end) if start <= self._last_gone_at else []
        )
        held = [
            order.number
            for order in self.values()
            if start <= order.time < end and order.account == account and order.category in categories
        ]
        return sorted({*gone, *held})

    def let_go(self, keep: int) -> list[Order]:
        """Gives those that went, which are the oldest."""
        going = list(islice(self.values(), max(0, len(self) - keep)))
        for order in going:
            del self[order.number]
            if self._latest.get(key := (order.account, order.category, order.message_id)) is order:
                del self._latest[key]
            self._highest_gone[key[:2]] = max(order.message_id or 0, self._highest_gone.get(key[:2], 0))
            self.last_gone, self._last_gone_at = order.number, order.time
        return going
