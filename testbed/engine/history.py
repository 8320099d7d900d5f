"""The time before a scenario's start, lived by copies of its houses, so that the run's own are as they would be."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from testbed.batch.executor import SERIAL, Executor, cut, lean
from testbed.scenario.loader import Plan
from testbed.scenario.population import Indices, Population
from testbed.services.markets.calendar import Ints
from testbed.world.interval_sums import IntervalSums, Sums, groups_of
from testbed.world.metering import LOAD_SECONDS
from testbed.world.replay import MeteredHouses

_known: WeakKeyDictionary[Population, tuple[Ints, Sums]] = WeakKeyDictionary()
"""So that a server's reset does not live it all again."""


def period_of(plan: Plan) -> tuple[int, int]:
    """It ends with the last whole interval before the start."""
    markets, end = plan.scenario.markets, plan.start // LOAD_SECONDS * LOAD_SECONDS
    return end - (markets.history if markets else 0), end


def live_history(plan: Plan, shard_size: int, executor: Executor = SERIAL) -> Iterator[tuple[Ints, Sums]]:
    """Each shard's tallies, a day at a time."""
    markets = plan.scenario.markets
    if plan.earlier_weather and markets and markets.dr:
        # Only baselines look back, and eMTR's zones may hold far more homes than the assets do.
        homes = plan.population.members([name for asset in markets.dr.metered for name in asset.homes])
        yield from (day for _, day in executor.run(_live, lean(plan), cut(homes, shard_size, executor)))


def history_of(plan: Plan, shard_size: int) -> tuple[Ints, Sums]:
    """All of it at once, as `IntervalSums.take` gives it."""
    if plan.population not in _known:
        times = np.arange(*period_of(plan), LOAD_SECONDS)
        total = np.zeros((len(times), 3, len(groups_of(plan))), np.int64)
        for lived, sums in live_history(plan, shard_size):
            total[times.searchsorted(lived)] += sums
        _known[plan.population] = times, total
    return _known[plan.population]


def _live(plan: Plan, homes: Indices) -> Iterator[tuple[Ints, Sums]]:
    assert plan.earlier_weather is not None
    start, end = period_of(plan)
    houses = MeteredHouses(plan, plan.population.residents(homes), plan.earlier_weather, start)
    interval_sums = IntervalSums(groups_of(plan), homes)
    while houses.time < end:
        houses.step()
        interval_sums.record(houses)
        if (end - houses.time) % 86_400 == 0:
            yield interval_sums.take(houses.time)
