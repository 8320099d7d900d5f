"""The meters of all homes, and the totals that a run reports.

Energy is counted in whole watt-minutes, so that totals are the same however the homes are split into shards.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.compiling import compiled
from devices.house.end_uses import EndUse
from devices.house.units import ACTUAL, COPIES, NO_EVENT, WATT_MINUTES_PER_KWH
from devices.house.usage import SPAN_S, Usage
from testbed.inputs.usage_series import DELIVERED, RECEIVED
from testbed.world.replay import Counts, MeteredHouses

LOAD_SECONDS = SPAN_S
METER_SECONDS = 900
_COLUMNS = len(EndUse) + 1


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
        return np.array(self._sums, np.int64).reshape(-1, COPIES, _COLUMNS)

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


def _add_up(
    bounds: Any, energy: Any, delivered: Any, air: Any, registers: Any, sums: Any, flows: Any
) -> None:
    """Add a block of usage to the registers and to `flows[reading, channel, copy, home]`, and fill `sums` in.

    `flows` may have no homes, when no readings are wanted.
    """
    spans, copies, uses, homes = energy.shape
    reading = 0
    for span in range(spans):
        for home in range(homes):
            registers[home] += delivered[span, ACTUAL, home]
        for copy in range(COPIES):
            stepped = min(copy, copies - 1)
            taken, received = flows[reading, DELIVERED, copy], flows[reading, RECEIVED, copy]
            for home in range(len(taken)):
                taken[home] += delivered[span, stepped, home]
                received[home] += delivered[span, stepped, home]
            for use in range(uses):
                own = energy[span, stepped, use]
                for home in range(len(received)):
                    received[home] -= own[home]
            for column in range(uses + 1):
                values, total = energy[span, stepped, column] if column < uses else air[span, stepped], 0
                for home in range(homes):
                    total += values[home]
                sums[span, copy, column] = total
        if bounds[span + 1] % METER_SECONDS == 0 and reading + 1 < len(flows):
            reading += 1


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
        bounds = usage.bounds.tolist()
        sums = np.empty((len(bounds) - 1, COPIES, _COLUMNS), np.int64)
        ends = [end for end in bounds[1:] if end % METER_SECONDS == 0] if self._sink else []
        flows = (
            np.zeros((len(ends) + 1, *self._open_flows.shape), np.int32)
            if ends
            else self._open_flows[np.newaxis]
        )
        if ends:
            flows[0] = self._open_flows
        compiled(_add_up)(*usage, self._registers, sums, flows)
        if self._open_totals is not None:
            sums[0] += self._open_totals
        closed = len(sums) - bool(bounds[-1] % LOAD_SECONDS)
        self.totals.extend(sums[:closed])
        self._open_totals = sums[-1] if closed < len(sums) else None
        if ends:
            self._hand_over(ends, flows[:-1])
            self._open_flows = flows[-1].copy()

    def finish(self) -> None:
        """Close the intervals that the end of a run cuts short."""
        if self._open_totals is not None:
            self.totals.extend(self._open_totals)
            self._open_totals = None
        if self._opened < self._houses.time and self._open_flows.size:
            self._hand_over([self._houses.time], self._open_flows[np.newaxis])

    def evict(self) -> None:
        """Drop the totals so far, of which only a run's files are made."""
        self.totals.evict()

    def _hand_over(self, ends: list[int], flows: Counts) -> None:
        """Give the sink the readings that end at these times, from their flows by [reading, channel, copy, home]."""
        assert self._sink is not None
        for end, own in zip(ends, flows, strict=True):
            self._houses.mark_unread(self._opened if end == ends[0] else end - METER_SECONDS, end, own)
        exported = np.asarray(flows[:, RECEIVED].any(axis=2)).tolist()
        for end, (delivered, received), (actual, no_event) in zip(ends, flows, exported, strict=True):
            self._sink(
                Reading(
                    self._opened,
                    delivered[ACTUAL],
                    received[ACTUAL] if actual else None,
                    delivered[NO_EVENT],
                    received[NO_EVENT] if no_event else None,
                )
            )
            self._opened = end
