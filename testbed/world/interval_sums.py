"""The meters of sets of homes, summed every 5 minutes for the markets. Whole watt-minutes add up over shards."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.house.end_uses import EndUse
from devices.house.units import ACTUAL
from devices.house.usage import Usage
from testbed.ami.indices import Indices
from testbed.scenario.loader import Plan
from testbed.world.metering import LOAD_SECONDS

Times = NDArray[np.int64]
Sums = NDArray[np.int64]
"""Watt-minutes by [interval, kind, group]."""
SumSink = Callable[[Times, Sums], None]
"""A callback for what `IntervalSums.take` returns."""

NET, NO_EVENT_NET, SOLAR = range(3)


def groups_of(plan: Plan) -> list[Indices]:
    markets = plan.scenario.markets
    return [plan.population.members(names) for names in markets.groups().values()] if markets else []


class IntervalSums:
    """Sums the meters of each group of homes over every 5-minute interval."""

    def __init__(self, groups: Sequence[Indices], homes: Indices) -> None:
        """Prepare the sums. `homes` are the ascending numbers of the houses that will be recorded."""
        rows = [np.searchsorted(homes, group[np.isin(group, homes, kind="table")]) for group in groups]
        self._rows = np.concatenate(rows)
        self._bounds = np.cumsum([0, *map(len, rows)])
        self._minutes: dict[int, int] = {}
        self._sums: dict[int, Sums] = {}

    def record(self, usage: Usage) -> None:
        """Count a block of usage."""
        net = usage.energy.sum(axis=2, dtype=np.int32)
        each = np.stack([net[:, ACTUAL], net[:, -1], -usage.energy[:, ACTUAL, EndUse.SOLAR]], axis=1)
        running = np.zeros((len(each), 3, len(self._rows) + 1), np.int64)
        np.cumsum(each.take(self._rows, axis=2), axis=2, out=running[:, :, 1:])
        spans = pairwise(usage.bounds.tolist())
        for (start, end), sums in zip(spans, np.diff(running[:, :, self._bounds]), strict=True):
            interval = start - start % LOAD_SECONDS
            self._minutes[interval] = self._minutes.get(interval, 0) + (end - start) // 60
            self._sums[interval] = self._sums[interval] + sums if interval in self._sums else sums

    def take(self, now: int) -> tuple[Times, Sums]:
        """Hand over the whole intervals that have ended: their starts, and sums by [interval, kind, group]."""
        times, sums = [], []
        for time in [time for time in self._minutes if time + LOAD_SECONDS <= now]:
            found = self._sums.pop(time, None)
            if self._minutes.pop(time) * 60 == LOAD_SECONDS:
                times.append(time)
                sums.append(found)
        return np.array(times, np.int64), np.array(sums, np.int64).reshape(-1, 3, len(self._bounds) - 1)

    def snapshot(self) -> list[Any]:
        """Return what has not been handed over, as plain data. It is part of the stored format."""
        return [[time, minutes, self._sums[time].tolist()] for time, minutes in self._minutes.items()]

    def restore(self, memory: list[Any]) -> None:
        self._minutes = {time: minutes for time, minutes, _ in memory}
        self._sums = {time: np.array(sums, np.int64) for time, _, sums in memory}
