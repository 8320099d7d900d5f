"""Prices and messages over time: one is in force, and later ones wait for their start."""

from operator import attrgetter
from typing import Any, Generic, TypeVar

from devices.caching import burst_cache
from devices.sep.command import NEVER, end_of, start_of
from devices.sep.messaging import DisplayMessage
from devices.sep.price import PublishPrice

T = TypeVar("T")
_START = attrgetter("start")


class Slot(Generic[T]):
    """A price or a message, with the time in which it is in force."""

    __slots__ = ("end", "item", "start")

    def __init__(self, start: int, end: int, item: T) -> None:
        self.start = start
        self.end = end
        self.item = item

    def displaces(self, start: int) -> bool:
        """Whether this price cancels a waiting one. One that lasts until changed yields to later starts."""
        return start == self.start or self.start < start < self.end < NEVER


class PriceSlot(Slot[PublishPrice]):
    """A price's slot, with the price in dollars a kWh."""

    __slots__ = ("per_kwh",)

    def __init__(self, start: int, end: int, item: PublishPrice) -> None:
        super().__init__(start, end, item)
        self.per_kwh = item.per_kwh()


@burst_cache(2**13)
def _price_slot(payload: bytes, start: int) -> PriceSlot:
    command = PublishPrice.parse(payload)
    return PriceSlot(start, end_of(start, command.duration_minutes), command)


def price_slot(command: PublishPrice, now: int) -> PriceSlot:
    """Return the slot of a price that arrives now. All who get that price share it, so it is never changed.

    Unless the price starts on arrival, the command keeps it as its `slot`, which is quicker to ask than this.
    """
    slot = _price_slot(command.payload, start_of(command.start_time, now))
    if command.start_time:
        vars(command)["slot"] = slot
    return slot


@burst_cache(256)
def message_slot(payload: bytes, start: int) -> Slot[DisplayMessage]:
    """Return a message's slot, which all who get that message share."""
    command = DisplayMessage.parse(payload)
    return Slot(start, end_of(start, command.duration_minutes), command)


S = TypeVar("S", bound=Slot[Any])


class Schedule(Generic[S]):
    """Prices or messages over time. Each holds from its start until it ends or another starts, and never resumes."""

    __slots__ = ("current", "waiting")

    def __init__(self) -> None:
        self.current: S | None = None
        self.waiting: tuple[S, ...] = ()

    def add(self, slot: S) -> None:
        self.waiting = tuple(sorted((*self.waiting, slot), key=_START)) if self.waiting else (slot,)

    def overwrite(self, slot: S) -> None:
        """Add a price. Prices may not overlap, so the newcomer drops those that would start during it."""
        if self.waiting:
            self.waiting = tuple(other for other in self.waiting if not slot.displaces(other.start))
            self.add(slot)
        else:
            self.waiting = (slot,)

    def advance(self, now: int) -> S | None:
        """Move on to `now`, and return the item that took over, if one did."""
        waiting = self.waiting
        if len(waiting) == 1 and (slot := waiting[0]).start <= now < slot.end:  # as nearly always
            self.current, self.waiting = slot, ()
            return slot
        newcomer = None
        while self.waiting and self.waiting[0].start <= now:
            self.current = newcomer = self.waiting[0]
            self.waiting = self.waiting[1:]
        if self.current is not None and self.current.end <= now:
            self.current = newcomer = None
        return newcomer

    def next_start(self) -> int:
        return self.waiting[0].start if self.waiting else NEVER
