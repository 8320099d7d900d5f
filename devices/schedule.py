"""Prices and messages over time: one is in force, and later ones wait for their start."""

from bisect import insort
from functools import lru_cache
from operator import attrgetter
from typing import Generic, TypeVar

from devices.sep.command import NEVER, end_of, start_of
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


@lru_cache(maxsize=256)
def price_slot(payload: bytes, now: int) -> Slot[PublishPrice]:
    """Of a price that arrives now. All who get the same one then share it, so it is never changed."""
    command = PublishPrice.parse(payload)
    start = start_of(command.start_time, now)
    return Slot(start, end_of(start, command.duration_minutes), command)


class Schedule(Generic[T]):
    """An item takes over at its start, and holds until it ends or another starts. It never resumes."""

    __slots__ = ("current", "waiting")

    def __init__(self) -> None:
        self.current: Slot[T] | None = None
        self.waiting: list[Slot[T]] = []

    def add(self, slot: Slot[T]) -> None:
        insort(self.waiting, slot, key=_START)

    def overwrite(self, slot: Slot[T]) -> None:
        """Adds a price. Prices may not overlap, so the newcomer drops those that would start during it."""
        if self.waiting:
            self.waiting = [other for other in self.waiting if not slot.displaces(other.start)]
            self.add(slot)
        else:
            self.waiting.append(slot)

    def advance(self, now: int) -> Slot[T] | None:
        """Moves on to `now`, and gives the item that took over, if one did."""
        newcomer = None
        while self.waiting and self.waiting[0].start <= now:
            self.current = newcomer = self.waiting.pop(0)
        if self.current and self.current.end <= now:
            self.current = newcomer = None
        return newcomer

    def next_start(self) -> int:
        return self.waiting[0].start if self.waiting else NEVER

    def next_change(self, now: int) -> int:
        slot = self.current
        end = slot.end if slot and slot.end > now else NEVER
        return min(end, self.waiting[0].start) if self.waiting else end
