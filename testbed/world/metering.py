"""The meters of all homes, and the totals that a run reports.

Energy is counted in whole watt-minutes, so that totals are the same however the homes are split into shards.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.houses import ACTUAL
from devices.house.units import both_copies
from testbed.world.replay import Counts, MeteredHouses

WATT_MINUTES_PER_KWH = 60_000
LOAD_SECONDS = 300
METER_SECONDS = 900
INDOOR_SCALE = 100


class Reading(NamedTuple):
    """The watt-minutes delivered to and received from each home in an interval, or `replay.UNREAD`."""

    start: int
    delivered: Counts
    received: Counts | None
    """The energy exported, or None if no home exported any."""


ReadingSink = Callable[[Reading], None]


def _column() -> "array[int]":
    return array("q")


@dataclass
class Totals:
    """Sums over homes for each load interval. `net` and `indoor` have two: the actual sum, then the no-event one."""

    net: "array[int]" = field(default_factory=_column)
    """The net load, in watt-minutes."""
    hvac: "array[int]" = field(default_factory=_column)
    indoor: "array[int]" = field(default_factory=_column)
    """The indoor temperature, in hundredths of a degree Fahrenheit."""

    def add(self, other: "Totals") -> None:
        for name in ("net", "hvac", "indoor"):
            ours, theirs = getattr(self, name), getattr(other, name)
            setattr(
                self, name, array("q", np.add(ours, theirs).tobytes()) if ours and theirs else ours or theirs
            )


def _both(sums: NDArray[np.number]) -> tuple[int, int]:
    """Return the actual sum and the no-event one, given a whole sum for each copy that is stepped."""
    return int(sums[0]), int(sums[-1])


class Meters:
    """The meters of a set of homes. Minutes add up in quick 32-bit arrays until their interval closes."""

    def __init__(self, houses: MeteredHouses, sink: ReadingSink | None) -> None:
        size = houses.net_w.shape[1]
        self.totals = Totals()
        self._registers = np.zeros(size, np.int64)
        self._houses = houses
        self._sink = sink
        self._opened = houses.time
        self._restored_at = 0
        self._minutes = 0
        self._net = np.zeros((1, size), np.int32)
        self._hvac = np.zeros(size, np.int32)
        self._air = np.zeros((1, size))
        """The summed indoor temperatures. This and `_net` have a row for each copy that is stepped."""
        self._interval_net = np.zeros(size, np.int32)
        self._interval_delivered = np.zeros(size, np.int32)
        self._nothing = np.zeros(size, np.int32)

    def registers(self) -> NDArray[np.int64]:
        """Return the watt-minutes delivered through each meter, up to the end of the last minute stepped."""
        return self._registers + self._interval_delivered

    def register_kwh(self, row: int, now: int) -> float:
        """Return a meter's reading at `now`, without the part of a minute by which the houses are ahead."""
        watts = max(0, int(self._houses.net_w[ACTUAL, row])) + self._houses.both_ways_w(row)
        ahead = watts * (self._houses.time - max(now, self._restored_at)) / 60
        return (
            max(0.0, int(self._registers[row] + self._interval_delivered[row]) - ahead) / WATT_MINUTES_PER_KWH
        )

    def set_register(self, rows: int | slice, watt_minutes: int | NDArray[np.int64]) -> None:
        self._registers[rows] = watt_minutes - self._interval_delivered[rows]

    def restore(self, registers: NDArray[np.int64]) -> None:
        """Restore the registers. They hold all of the minute under way: its power is lost, so none is held back."""
        self.set_register(slice(None), registers)
        self._restored_at = self._houses.time

    def record(self) -> None:
        """Count the minute that the houses have just been stepped through."""
        houses = self._houses
        copies = houses.copies
        if len(self._net) < copies:
            self._net, self._air = both_copies(self._net), both_copies(self._air)
        self._minutes += 1
        self._net += houses.net_w[:copies]
        self._hvac += houses.hvac_w[ACTUAL]
        self._air += houses.air_f[:copies]
        self._interval_delivered += np.maximum(houses.net_w[ACTUAL], self._nothing)
        houses.add_both_ways(self._interval_delivered)
        if houses.time % LOAD_SECONDS == 0:
            self._close_load_interval()
        if houses.time % METER_SECONDS == 0:
            self._close_meter_interval()

    def finish(self) -> None:
        """Close the intervals that the end of a run cuts short."""
        if self._minutes:
            self._close_load_interval()
        if self._opened < self._houses.time:
            self._close_meter_interval()

    def evict(self) -> None:
        """Drop the totals so far, of which only a run's files are made."""
        del self.totals.net[:], self.totals.hvac[:], self.totals.indoor[:]

    def _close_load_interval(self) -> None:
        self.totals.net.extend(_both(self._net.sum(axis=1, dtype=np.int64)))
        self.totals.hvac.append(int(self._hvac.sum(dtype=np.int64)))
        self._air *= INDOOR_SCALE / self._minutes
        self.totals.indoor.extend(_both(np.rint(self._air, out=self._air).sum(axis=1)))
        self._interval_net += self._net[ACTUAL]
        self._net[:] = self._hvac[:] = self._air[:] = self._minutes = 0

    def _close_meter_interval(self) -> None:
        delivered = self._interval_delivered
        if self._sink:
            taken, received = self._houses.as_read(self._opened, delivered, delivered - self._interval_net)
            self._sink(Reading(self._opened, taken, received if received.any() else None))
        self._registers += delivered
        self._interval_net, self._interval_delivered = np.zeros_like(delivered), np.zeros_like(delivered)
        self._opened = self._houses.time
