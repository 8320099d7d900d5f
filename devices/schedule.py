"""Prices and messages over time: one is in force, and later ones wait for their start."""

from functools import lru_cache
from operator import attrgetter
from typing import Any, Generic, TypeVar

from devices.sep.command import EPOCH, NEVER, end_of
from devices.sep.messaging import DisplayMessage
from devices.sep.price import PublishPrice

T = TypeVar("T")
_START = attrgetter("start")


class Slot(Generic[T]):
    __slots__ = ("end", "item", "start")

    def __init__(self, start: int, end: int, item: T) -> None:
        self.start = start
        self.end = end
        self.item = item

    def displaces(self, start: int) -> bool:
        """Whether this price cancels a waiting one. One that lasts until changed yields to later starts."""
        return start == self.start or self.start < start < self.end < NEVER


class PriceSlot(Slot[PublishPrice]):
    __slots__ = ("per_kwh",)

    def __init__(self, start: int, end: int, item: PublishPrice) -> None:
        super().__init__(start, end, item)
        self.per_kwh = item.per_kwh()


@lru_cache(maxsize=1024)
def price_slot(payload: bytes, start_time: int) -> PriceSlot:
    """`start_time` is as on the wire, with the time of arrival in place of a 0.

    All who get the same price share the slot, so it is never changed.
    """
    command, start = PublishPrice.parse(payload), start_time + EPOCH
    return PriceSlot(start, end_of(start, command.duration_minutes), command)


@lru_cache(maxsize=256)
def message_slot(payload: bytes, start_time: int) -> Slot[DisplayMessage]:
    """The same for a message."""
    command, start = DisplayMessage.parse(payload), start_time + EPOCH
    return Slot(start, end_of(start, command.duration_minutes), command)


S = TypeVar("S", bound=Slot[Any])


class Schedule(Generic[S]):
    """An item takes over at its start, and holds until it ends or another starts. It never resumes."""

    __slots__ = ("current", "waiting")

    def __init__(self) -> None:
        self.current: S | None = None
        self.waiting: tuple[S, ...] = ()

    def add(self, slot: S) -> None:
        self.waiting = tuple(sorted((*self.waiting, slot), key=_START)) if self.waiting else (slot,)

    def overwrite(self, slot: S) -> None:
        """Adds a price. Prices may not overlap, so the newcomer drops those that would start during it."""
        if self.waiting:
            self.waiting = tuple(other for other in self.waiting if not slot.displaces(other.start))
            self.add(slot)
        else:
            self.waiting = (slot,)

    def advance(self, now: int) -> S | None:
        """Moves on to `now`, and gives the item that took over, if one did."""
        newcomer, waiting = None, self.waiting
        while waiting and waiting[0].start <= now:
            self.current = newcomer = waiting[0]
            self.waiting = waiting = waiting[1:]
        if self.current is not None and self.current.end <= now:
            self.current = newcomer = None
        return newcomer

    def next_start(self) -> int:
        return self.waiting[0].start if self.waiting else NEVER
