"""The last day of a served world, minute by minute, and the sample of its homes that is followed closely."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import STEP_S
from testbed.ami.indices import Indices
from testbed.scenario.population import Population
from testbed.world.world import World

KEPT_MINUTES = 1440
MOST_FOLLOWED = 100
"""The most that are followed of the named homes, and again of all fleets together."""


def followed_homes(population: Population) -> Indices:
    """Return the first named homes, and the first homes of each fleet."""
    fleets = population.cohorts[population.named :][:MOST_FOLLOWED]
    each = MOST_FOLLOWED // max(1, len(fleets))
    firsts = [index for fleet in fleets for index in range(fleet.first, fleet.first + min(each, fleet.size))]
    return np.array([*range(min(population.named, MOST_FOLLOWED)), *firsts], np.intp)


class Minute(NamedTuple):
    """One minute's samples. Each array's first axis is actual and then no-event; any second is the followed homes."""

    start: int
    fleet_w: NDArray[np.int64]
    home_w: NDArray[np.int32]
    air_f: NDArray[np.float32]


class Trace:
    """The load of each of the last day's minutes, and the load and temperature of the followed homes."""

    def __init__(self, homes: Indices, world: World) -> None:
        self.homes = homes
        self.minutes: deque[Minute] = deque(maxlen=KEPT_MINUTES)
        """The minutes, of which there is always one. The last is the minute under way."""
        self._world = world
        self._record()

    def place_of(self, home: int) -> int | None:
        places = np.flatnonzero(self.homes == home)
        return int(places[0]) if len(places) else None

    def _record(self) -> None:
        """Sample the minute under way."""
        self._world.catch_up()
        houses = self._world.houses
        watts, air = houses.net_w, houses.air_f.take(self.homes, axis=1).astype(np.float32)
        fleet = watts.sum(axis=1, dtype=np.int64)
        self.minutes.append(Minute(houses.time - STEP_S, fleet, watts.take(self.homes, axis=1), air))
        self._world.clock.at(houses.time + 1, self._record)
