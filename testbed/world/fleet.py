"""The houses of a set of homes and their meters, stepped a minute at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet
from testbed.scenario.population import Installed, Population, Residents
from testbed.world.clock import Clock
from testbed.world.headend import HeadEnd
from testbed.world.interval_sums import IntervalSums, groups_of
from testbed.world.metering import Meters, ReadingSink
from testbed.world.replay import MeteredHouses

SHARD_SIZE = 16_384
"""The most homes in a shard. Fewer waste NumPy's calls, and more spill out of the processor's cache."""


class Outage(NamedTuple):
    """A fault in the field, at some homes and for a time."""

    time: int
    end: int
    homes: Indices
    kind: str
    """The fault: `power_outage`, `backhaul_outage`, `frame_loss` or `telemetry_gap`."""
    rate: float = 0.0
    """The share of transmissions that a `frame_loss` fault loses."""


WorldInput = Dispatch | Outage
"""All that reaches a world from outside."""


HomeArguments = tuple[int, int, int, list[Installed], tuple[float, float], float]
"""What a `Home` is built from, after its context."""


def home_arguments(population: Population, residents: Residents) -> Iterator[HomeArguments]:
    stock = residents.stock
    opt_outs = [
        opt_out
        for cohort, members in population.by_cohort(residents.indices)
        for opt_out in [cohort.part.opt_out if isinstance(cohort.part, Fleet) else 0.0] * len(members)
    ]
    return zip(
        residents.indices.tolist(),
        range(len(stock)),
        stock.keys.tolist(),
        residents.devices,
        zip(stock.cooling_setpoint_c.tolist(), stock.heating_setpoint_c.tolist(), strict=True),
        opt_outs,
        strict=True,
    )


class MeteredFleet(ABC):
    """The houses and meters of a set of homes. A subclass adds the ESIs, the devices and the head-end."""

    head_end: HeadEnd

    def __init__(self, plan: Plan, residents: Residents, readings: ReadingSink | None, begin: int) -> None:
        """Build the houses and meters, on a clock that starts at the whole minute in which `begin` is."""
        self.indices = indices = residents.indices
        self.clock = Clock(begin // 60 * 60, self._wake)
        self.houses = MeteredHouses(plan, residents, plan.weather, self.clock.now)
        self.meters = Meters(self.houses, readings)
        self.interval_sums = IntervalSums(groups, indices) if (groups := groups_of(plan)) else None
        if len(indices):
            self.clock.every_minute(self._step_minute)

    def rows_of(self, homes: Indices) -> Indices:
        """Return the rows in this world's arrays of those of the ascending `homes` that are in it."""
        own = self.indices
        if not (len(own) and len(homes)):
            return homes[:0]
        if homes[0] < own[0] or homes[-1] > own[-1]:
            homes = homes[homes.searchsorted(own[0]) : homes.searchsorted(own[-1], "right")]
        if own[-1] - own[0] + 1 == len(own):
            return homes - int(own[0]) if own[0] else homes
        rows = own.searchsorted(homes)
        return np.compress(own[rows] == homes, rows)

    @abstractmethod
    def apply(self, world_input: WorldInput) -> None:
        """Apply a dispatch or an outage to the homes, at the current time."""

    def _wake(self, rows: list[int]) -> None:  # noqa: B027
        """Wake the homes whose timers on this clock are due."""

    def _step_minute(self) -> None:
        self.houses.step()
        self.meters.record()
        if self.interval_sums:
            self.interval_sums.record(self.houses)
