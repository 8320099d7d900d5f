"""The time before a scenario's start, lived by copies of its houses, so that the run's own are as they would be."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from testbed.markets.calendar import Ints
from testbed.scenario.census import Census, Indices
from testbed.scenario.loader import Plan
from testbed.world.crew import ALONE, Crew, cut, lean
from testbed.world.metering import LOAD_SECONDS
from testbed.world.replay import MeteredHouses
from testbed.world.tallies import Sums, Tallies, groups_of

_known: WeakKeyDictionary[Census, tuple[Ints, Sums]] = WeakKeyDictionary()
"""So that a server's reset does not live it all again."""


def history_of(plan: Plan, shard_size: int, crew: Crew = ALONE) -> tuple[Ints, Sums]:
    """As `Tallies.take` gives it. The plan must have a history."""
    if plan.census not in _known:
        assert plan.scenario.markets is not None
        assert plan.scenario.markets.dr is not None
        # Only baselines look back, and eMTR's zones may hold far more homes than the assets do.
        names = [name for asset in plan.scenario.markets.dr.metered for name in asset.homes]
        shards = cut(plan.census.members(names), shard_size, crew)
        total = np.zeros((), np.int64)
        for _, (times, sums) in crew.run(_live, lean(plan), shards):  # noqa: B007
            total = total + sums
        _known[plan.census] = times, total
    return _known[plan.census]


def _live(plan: Plan, homes: Indices) -> Iterator[tuple[Ints, Sums]]:
    assert plan.scenario.markets is not None
    assert plan.earlier_weather is not None
    end = plan.start // LOAD_SECONDS * LOAD_SECONDS
    start = end - plan.scenario.markets.history
    houses = MeteredHouses(plan, plan.census.residents(homes), plan.earlier_weather, start)
    tallies = Tallies(groups_of(plan), homes)
    while houses.time < end:
        houses.step()
        tallies.record(houses)
    yield tallies.take(end)
