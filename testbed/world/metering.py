"""The meters of all homes, and the totals that a run reports.

Energy is counted in whole watt-minutes, so that totals are the same however the homes are split into shards.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.end_uses import EndUse
from devices.house.units import ACTUAL, COPIES
from devices.house.usage import SPAN_S, Usage
from testbed.inputs.usage_series import DELIVERED, RECEIVED
from testbed.world.replay import Counts, MeteredHouses

WATT_MINUTES_PER_KWH = 60_000
LOAD_SECONDS = SPAN_S
METER_SECONDS = 900


class Reading(NamedTuple):
    """The watt-minutes delivered to and received from each home in an interval, or `replay.UNREAD`."""

    start: int
    delivered: Counts
    received: Counts | None
    """The energy exported, or None if no home exported any."""
    no_event_delivered: Counts
    no_event_received: Counts | None


ReadingSink = Callable[[Reading], None]


def _column() -> "array[int]":
    return array("q")


@dataclass
class Totals:
    """Sums over homes for each load interval that has closed, for the actual copies and then the no-event ones."""

    _sums: "array[int]" = field(default_factory=_column)
    """By [interval, copy, column]. The columns are the end uses, and then the indoor air."""
    evicted: int = 0
    """How many of the first intervals are no longer held."""
    evicted_peaks: tuple[float, ...] = (-inf, -inf)
    """The highest net watt-minutes of each copy in those."""

    def _table(self) -> NDArray[np.int64]:
        return np.array(self._sums, np.int64).reshape(-1, COPIES, len(EndUse) + 1)

    @property
    def energy(self) -> NDArray[np.int64]:
        """Watt-minutes by [interval, copy, end use]."""
        return self._table()[:, :, :-1]

    @property
    def air(self) -> NDArray[np.int64]:
        """Indoor air in thousandths of a degree Celsius, summed over homes and minutes, by [interval, copy]."""
        return self._table()[:, :, -1]

    def extend(self, intervals: NDArray[np.int64]) -> None:
        self._sums.frombytes(intervals.tobytes())

    def add(self, other: "Totals") -> None:
        ours, theirs = self._sums, other._sums
        self._sums = array("q", np.add(ours, theirs).tobytes()) if ours and theirs else ours or theirs

    def evict(self) -> None:
        if not self._sums:
            return
        net = self.energy.sum(axis=2)
        self.evicted += len(net)
        self.evicted_peaks = tuple(np.maximum(net.max(axis=0), self.evicted_peaks).tolist())
        del self._sums[:]


class Meters:
    """The meters of a set of homes: their registers, their 15-minute readings and the totals of all."""

    def __init__(self, houses: MeteredHouses, sink: ReadingSink | None) -> None:
        self.totals = Totals()
        self._registers = np.zeros(len(houses), np.int64)
        self._houses = houses
        self._sink = sink
        self._restored_at = 0
        self._open_totals: NDArray[np.int64] | None = None
        """The sums of a load interval that has begun and not closed."""
        self._opened = houses.time
        self._open_flows = np.zeros((2, COPIES, len(houses) if sink else 0), np.int32)
        """The flows by [channel, copy, home] of the reading that began at `_opened`."""

    def registers(self) -> NDArray[np.int64]:
        """Return the watt-minutes delivered through each meter, up to the end of the last minute stepped."""
        return self._registers.copy()

    def register_kwh(self, row: int, now: int) -> float:
        """Return a meter's reading at `now`, without the part of a minute by which the houses are ahead."""
        watts = self._houses.flows_w(row)[DELIVERED]
        ahead = watts * (self._houses.time - max(now, self._restored_at)) / 60
        return max(0.0, int(self._registers[row]) - ahead) / WATT_MINUTES_PER_KWH

    def set_register(self, rows: int | slice, watt_minutes: int | NDArray[np.int64]) -> None:
        self._registers[rows] = watt_minutes

    def restore(self, registers: NDArray[np.int64]) -> None:
        """Restore the registers. They hold all of the minute under way: its power is lost, so none is held back."""
        self.set_register(slice(None), registers)
        self._restored_at = self._houses.time

    def record(self, usage: Usage) -> None:
        """Count a block of usage."""
        self._registers += usage.delivered[:, ACTUAL].sum(axis=0)
        sums = np.empty((len(usage.energy), COPIES, len(EndUse) + 1), np.int64)
        sums[:, :, :-1], sums[:, :, -1] = usage.energy.sum(axis=3), usage.air.sum(axis=2)
        if self._open_totals is not None:
            sums[0] += self._open_totals
        closed = len(sums) - bool(usage.bounds[-1] % LOAD_SECONDS)
        self.totals.extend(sums[:closed])
        self._open_totals = sums[-1] if closed < len(sums) else None
        if self._sink:
            self._read(usage)

    def finish(self) -> None:
        """Close the intervals that the end of a run cuts short."""
        if self._open_totals is not None:
            self.totals.extend(self._open_totals)
            self._open_totals = None
        if self._opened < self._houses.time and len(self._houses):
            self._close_reading(self._houses.time)

    def evict(self) -> None:
        """Drop the totals so far, of which only a run's files are made."""
        self.totals.evict()

    def _read(self, usage: Usage) -> None:
        flows = np.empty((len(usage.energy), 2, *usage.delivered.shape[1:]), np.int32)
        flows[:, DELIVERED] = usage.delivered
        np.subtract(usage.delivered, usage.energy.sum(axis=2, dtype=np.int32), out=flows[:, RECEIVED])
        for end, span in zip(usage.bounds[1:].tolist(), flows, strict=True):
            self._open_flows += span
            if end % METER_SECONDS == 0:
                self._close_reading(end)

    def _close_reading(self, end: int) -> None:
        if self._sink:
            delivered, received = self._houses.as_read(self._opened, end, self._open_flows)
            actual, no_event = (copy if copy.any() else None for copy in received)
            self._sink(Reading(self._opened, delivered[ACTUAL], actual, delivered[-1], no_event))
        self._opened, self._open_flows = end, np.zeros_like(self._open_flows)
