"""The meters' history before a scenario's start. Copies of the houses make it, so the run's own are unaffected."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from testbed.ami.indices import Indices
from testbed.scenario.loader import Plan
from testbed.scenario.population import Population
from testbed.world.fleet import SHARD_SIZE
from testbed.world.interval_sums import IntervalSums, Sums, Times, groups_of
from testbed.world.metering import LOAD_SECONDS
from testbed.world.replay import MeteredHouses

_known: WeakKeyDictionary[Population, tuple[Times, Sums]] = WeakKeyDictionary()
"""The history of each population, so that a server's reset does not simulate it all again."""


def period_of(plan: Plan) -> tuple[int, int]:
    """Return the history's start and end. It ends with the last whole interval before the scenario's start."""
    markets, end = plan.scenario.markets, plan.start // LOAD_SECONDS * LOAD_SECONDS
    return end - (markets.history if markets else 0), end


def homes_with_history(plan: Plan) -> Indices:
    """Return the homes of the DR assets. Only baselines look back, and eMTR's zones may hold far more homes."""
    markets = plan.scenario.markets
    assets = markets.dr.metered if plan.earlier_weather and markets and markets.dr else []
    return plan.population.members([name for asset in assets for name in asset.homes])


def simulate_history(plan: Plan, homes: Indices) -> Iterator[tuple[Times, Sums]]:
    """Yield one shard's interval sums, a day at a time."""
    assert plan.earlier_weather is not None
    start, end = period_of(plan)
    houses = MeteredHouses(
        plan, plan.population.residents(homes, plan.weather.design), plan.earlier_weather, start
    )
    interval_sums = IntervalSums(groups_of(plan), homes)
    for until in reversed(range(end, start, -86_400)):
        for usage in houses.advance(until):
            interval_sums.record(usage)
        yield interval_sums.take(until)


def whole_history(plan: Plan) -> tuple[Times, Sums]:
    if plan.population not in _known:
        times, homes = np.arange(*period_of(plan), LOAD_SECONDS), homes_with_history(plan)
        total = np.zeros((len(times), 3, len(groups_of(plan))), np.int64)
        for first in range(0, len(homes), SHARD_SIZE):
            for day, sums in simulate_history(plan, homes[first : first + SHARD_SIZE]):
                total[times.searchsorted(day)] += sums
        _known[plan.population] = times, total
    return _known[plan.population]
