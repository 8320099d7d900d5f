"""The meters of all homes, and the totals that a run reports.

Energy is counted in whole watt-minutes, so that totals are the same however the homes are split into shards.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from devices.house.houses import ACTUAL, Houses
from testbed.world.tariff import Tariff

Counts = NDArray[np.int64]

WATT_MINUTES_PER_KWH = 60_000
LOAD_SECONDS = 300
METER_SECONDS = 900
INDOOR_SCALE = 100

ReadingSink = Callable[[int, Counts, Counts], None]
"""Takes the start of an interval, and the watt-minutes delivered to and received from each home in it."""


@dataclass
class Totals:
    """Sums over homes. Pairs are the actual homes and the no-event ones."""

    net_w: list[tuple[int, int]] = field(default_factory=list)
    """For each minute."""
    hvac_w: list[int] = field(default_factory=list)
    indoor: list[tuple[int, int]] = field(default_factory=list)
    """For each load interval, in hundredths of a degree Fahrenheit."""
    bill: tuple[int, int] = (0, 0)
    """Watt-minutes times millionths of a dollar per kWh."""


class Meters:
    def __init__(self, houses: Houses, tariff: Tariff, sink: ReadingSink | None) -> None:
        size = houses.net_w.shape[1]
        self.totals = Totals()
        self.delivered = np.zeros(size, np.int64)
        """The register, as of the last whole interval."""
        self._houses = houses
        self._tariff = tariff
        self._sink = sink
        self._opened = houses.time
        self._net = np.zeros(size, np.int64)
        self._taken = np.zeros(size, np.int64)
        self._air = np.zeros((2, size))
        self._air_minutes = 0

    def register(self, row: int) -> int:
        return int(self.delivered[row] + self._taken[row])

    def record(self) -> None:
        """Counts the minute that the houses have just been stepped through."""
        houses, totals = self._houses, self.totals
        net = houses.net_w
        actual, no_event = net.sum(axis=1, dtype=np.int64).tolist()
        totals.net_w.append((actual, no_event))
        totals.hvac_w.append(int(houses.hvac_w[ACTUAL].sum(dtype=np.int64)))
        self._net += net[ACTUAL]
        self._taken += np.maximum(net[ACTUAL], 0)
        self._air += houses.air_f
        self._air_minutes += 1
        if self._tariff.used:
            actual, no_event = (net * self._tariff.micro_usd).sum(axis=1).tolist()
            totals.bill = totals.bill[0] + int(actual), totals.bill[1] + int(no_event)
        if houses.time % LOAD_SECONDS == 0:
            self._close_load_interval()
        if houses.time % METER_SECONDS == 0:
            self._close_meter_interval()

    def finish(self) -> None:
        """Closes the intervals that the end of a run cuts short."""
        if self._air_minutes:
            self._close_load_interval()
        if self._opened < self._houses.time:
            self._close_meter_interval()

    def _close_load_interval(self) -> None:
        actual, no_event = np.rint(self._air * (INDOOR_SCALE / self._air_minutes)).sum(axis=1).tolist()
        self.totals.indoor.append((int(actual), int(no_event)))
        self._air[:] = 0
        self._air_minutes = 0

    def _close_meter_interval(self) -> None:
        if self._sink:
            self._sink(self._opened, self._taken, self._taken - self._net)
        self.delivered += self._taken
        self._net, self._taken = np.zeros_like(self._net), np.zeros_like(self._taken)
        self._opened = self._houses.time
