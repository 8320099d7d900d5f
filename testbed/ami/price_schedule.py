"""The price in force at each of many homes, by the rule of an ESI's schedule."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.schedule import Slot
from devices.sep.command import end_of, start_of
from devices.sep.price import PublishPrice
from testbed.ami.indices import Indices
from testbed.ami.retention import as_text, from_text

NO_PRICE = -1


def slot_of(command: PublishPrice, sent: int, item: int) -> Slot[int]:
    start = start_of(command.start_time, sent)
    return Slot(start, end_of(start, command.duration_minutes), item)


class PriceSchedule:
    """The prices of many homes. One takes over at its start, and holds until it ends or another starts.

    A price is any whole number that its user gives it.
    """

    def __init__(self, homes: int) -> None:
        self._current = np.zeros(homes, np.int64)
        self._until = np.zeros(homes, np.int64)
        self._waiting: list[tuple[Slot[int], Indices]] = []

    def add(self, slot: Slot[int], homes: Indices, now: int) -> None:
        """Take a price that is sent now. It drops those that were waiting to start during it."""
        if slot.end <= now:
            return
        self._begin_due(now)
        waiting = [
            (other, np.setdiff1d(theirs, homes, True) if slot.displaces(other.start) else theirs)
            for other, theirs in self._waiting
        ]
        waiting.append((slot, homes))
        self._waiting = sorted((pair for pair in waiting if len(pair[1])), key=lambda pair: pair[0].start)

    def end_at(self, home: int) -> None:
        """End one home's price, and drop those that wait for it."""
        self._until[home] = 0
        self._waiting = [(slot, homes[homes != home]) for slot, homes in self._waiting]

    def prices(self, time: int, now: int) -> NDArray[np.int64]:
        """Return each home's price at `time`, or `NO_PRICE`, if nothing more is sent after `now`."""
        self._begin_due(now)
        prices = np.where(self._until > time, self._current, NO_PRICE)
        for slot, homes in self._waiting:
            if slot.start > time:
                break
            prices[homes] = slot.item if slot.end > time else NO_PRICE
        return prices

    def starts_between(self, after: int, before: int) -> list[tuple[int, Indices]]:
        """List the prices that wait to start strictly between two times, each with its homes."""
        return [(slot.item, homes) for slot, homes in self._waiting if after < slot.start < before]

    def snapshot(self) -> dict[str, Any]:
        """Return the schedule as plain data. It is part of the stored format."""
        waiting = [(slot.start, slot.end, slot.item, as_text(homes)) for slot, homes in self._waiting]
        return {"current": as_text(self._current), "until": as_text(self._until), "waiting": waiting}

    def restore(self, stored: dict[str, Any]) -> None:
        self._current, self._until = from_text(stored["current"]), from_text(stored["until"])
        self._waiting = [
            (Slot(start, end, item), from_text(homes)) for start, end, item, homes in stored["waiting"]
        ]

    def _begin_due(self, now: int) -> None:
        while self._waiting and self._waiting[0][0].start <= now:
            slot, homes = self._waiting.pop(0)
            self._current[homes], self._until[homes] = slot.item, slot.end
