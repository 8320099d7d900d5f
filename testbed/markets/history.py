"""The time before a scenario's start, lived by copies of its houses, so that the run's own are as they would be."""

from weakref import WeakKeyDictionary

import numpy as np

from devices.house.houses import Houses
from testbed.markets.calendar import Ints
from testbed.scenario.census import Census
from testbed.scenario.loader import Plan
from testbed.world.metering import LOAD_SECONDS
from testbed.world.tallies import Sums, Tallies, groups_of

_known: WeakKeyDictionary[Census, tuple[Ints, Sums]] = WeakKeyDictionary()
"""So that a server's reset does not live it all again."""


def history_of(plan: Plan, shard_size: int) -> tuple[Ints, Sums]:
    """As `Tallies.take` gives it. The plan must have a history."""
    if plan.census not in _known:
        assert plan.scenario.markets is not None
        assert plan.earlier_weather is not None
        groups = groups_of(plan)
        homes = np.unique(np.concatenate(groups))
        end = plan.start // LOAD_SECONDS * LOAD_SECONDS
        start = end - plan.scenario.markets.history
        total = np.zeros((), np.int64)
        for first in range(0, len(homes), shard_size):
            shard = homes[first : first + shard_size]
            houses = Houses(plan.census.residents(shard).stock, plan.earlier_weather.at, start, plan.zone)
            tallies = Tallies(groups, shard)
            while houses.time < end:
                houses.step()
                tallies.record(houses)
            times, sums = tallies.take(end)
            total = total + sums
        _known[plan.census] = times, total
    return _known[plan.census]
