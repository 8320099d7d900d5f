"""The price that each home is billed at: the one that was sent to it, whether or not the signal arrived."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from devices.schedule import Slot
from devices.sep.command import NEVER, end_of, start_of
from devices.sep.price import PublishPrice
from testbed.ami.indices import Indices, Mask
from testbed.world.clock import Clock

MICRO = 1e6


class Tariff:
    """The price in force at each of many homes, by the rules of an ESI's `Schedule` of prices."""

    def __init__(self, clock: Clock, size: int, catch_up: Callable[[], None]) -> None:
        self._catch_up = catch_up
        self.micro_usd: NDArray[np.float64] = np.zeros(size)
        """Each home's price per kWh, whole so that sums are exact in any order. It is 0 where none is in force."""
        self.until = np.zeros(size, np.int64)
        """The end of each home's price."""
        self.turn = np.zeros(size, np.int32)
        """The order in which each home's price started: 1 for the first, and so on."""
        self.used = False
        self._started = 0
        self._clock = clock
        self._waiting: list[tuple[Slot[int], Mask]] = []

    def add(self, command: PublishPrice, rows: Indices) -> None:
        now = self._clock.now
        start = start_of(command.start_time, now)
        slot = Slot(start, end_of(start, command.duration_minutes), round(command.per_kwh() * MICRO))
        if slot.end <= now:
            return
        homes = np.zeros(len(self.until), np.bool_)
        homes[rows] = True
        for other, theirs in self._waiting:
            if slot.displaces(other.start):
                theirs &= ~homes
        self._waiting.append((slot, homes))
        self._clock.at(start, self._begin, slot, homes)

    def end_at(self, row: int) -> None:
        """End one home's price, and drop those that wait for it."""
        self.micro_usd[row], self.until[row] = 0, min(self.until[row], self._clock.now)
        for _, homes in self._waiting:
            homes[row] = False

    def _begin(self, slot: Slot[int], homes: Mask) -> None:
        self._catch_up()
        self._waiting = [waiting for waiting in self._waiting if waiting[0] is not slot]
        self.micro_usd[homes], self.until[homes], self.used = slot.item, slot.end, True
        self.turn[homes] = self._started = self._started + 1
        if slot.end != NEVER:
            self._clock.at(slot.end, self._expire)

    def _expire(self) -> None:
        self._catch_up()
        self.micro_usd[self.until <= self._clock.now] = 0
