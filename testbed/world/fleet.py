"""The houses of a set of homes and their meters, living through time, with what events and prices do to them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from devices.sep.drlc import LoadControlEvent
from devices.sep.price import PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.status_log import Rows
from testbed.mv.billing import Tariff
from testbed.mv.impact import Impact, ImpactRecorder
from testbed.mv.participation import LogDigest
from testbed.scenario.loader import Plan
from testbed.scenario.model import Fleet
from testbed.scenario.population import Installed, Population, Residents
from testbed.services.smt.registry import Indices
from testbed.world.clock import Clock
from testbed.world.headend import HeadEnd
from testbed.world.interval_sums import IntervalSums, groups_of
from testbed.world.metering import Meters, ReadingSink, Totals
from testbed.world.replay import MeteredHouses


class Outage(NamedTuple):
    time: int
    end: int
    homes: Indices
    kind: str
    """The fault: `power_outage`, `backhaul_outage`, `frame_loss` or `telemetry_gap`."""
    rate: float = 0.0
    """Of frame loss."""


WorldInput = Dispatch | Outage
"""All that reaches a world from outside."""


class Measurements(NamedTuple):
    """What a world leaves behind, to be merged with that of other shards."""

    totals: Totals
    log: Rows
    impacts: dict[int, Impact]
    obeyed: set[int]
    digest: LogDigest
    """Of the rows that `log` no longer holds."""


HomeArguments = tuple[int, int, int, list[Installed], tuple[float, float], float]
"""What a `Home` is built from, after its street."""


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


class MeteredFleet:
    """A subclass adds the ESIs and the devices, and the head-end that serves them."""

    head_end: HeadEnd

    def __init__(self, plan: Plan, residents: Residents, readings: ReadingSink | None, begin: int) -> None:
        """Its clock starts on the whole minute in which `begin` is."""
        self.indices = indices = residents.indices
        self.clock = Clock(begin // 60 * 60)
        self.houses = MeteredHouses(plan, residents, plan.weather, self.clock.now)
        self.tariff = Tariff(self.clock, len(indices))
        self.meters = Meters(self.houses, self.tariff, readings)
        self.interval_sums = IntervalSums(groups, indices) if (groups := groups_of(plan)) else None
        self.impacts: dict[int, Impact] = {}
        self.most_measured: int | None = None
        """If this is set, only so many of the latest events have an impact."""
        self._recorders: dict[int, ImpactRecorder] = {}
        self._lead_minutes = max(cohort.longest_precool() for cohort in plan.population.cohorts)
        if len(indices):
            self.clock.every_minute(self._live_a_minute)

    def rows_of(self, homes: Indices) -> Indices:
        """Where those of the homes (in ascending order) that are in this world stand in its arrays."""
        own = self.indices
        if not (len(own) and len(homes)):
            return homes[:0]
        if homes[0] < own[0] or homes[-1] > own[-1]:
            homes = homes[homes.searchsorted(own[0]) : homes.searchsorted(own[-1], "right")]
        if own[-1] - own[0] + 1 == len(own):
            return homes - int(own[0]) if own[0] else homes
        rows = own.searchsorted(homes)
        return np.compress(own[rows] == homes, rows)

    def measure(self, number: int, event: LoadControlEvent, rows: Indices, sent: int) -> None:
        """Measures an event's impact from now on."""
        impact = self.impacts[number] = Impact.blank(event, sent, self.clock.now, self._lead_minutes)
        if impact.end > impact.start:
            self.clock.at(impact.first_minute - 60 * len(impact.ahead), self._begin_recorder, number, rows)
        if self.most_measured is not None and len(self.impacts) > self.most_measured:
            oldest = next(iter(self.impacts))
            del self.impacts[oldest]
            self._recorders.pop(oldest, None)

    def record(self) -> Measurements:
        head_end = self.head_end
        return Measurements(
            self.meters.totals, head_end.log.rows(), self.impacts, head_end.obeyed, LogDigest()
        )

    def _account_for(self, dispatch: Dispatch, rows: Indices) -> None:
        """It is sent now."""
        if isinstance(dispatch.command, PublishPrice):
            self.tariff.add(dispatch.command, rows)
        elif isinstance(dispatch.command, LoadControlEvent):
            self.measure(dispatch.number, dispatch.command, rows, dispatch.time)

    def _live_a_minute(self) -> None:
        self.houses.step()
        self.meters.record()
        if self.interval_sums:
            self.interval_sums.record(self.houses)
        if self._recorders:
            self._recorders = {
                n: recorder
                for n, recorder in self._recorders.items()
                if recorder.record(self.houses, self.tariff)
            }

    def _begin_recorder(self, number: int, rows: Indices) -> None:
        if number in self.impacts:
            self._recorders[number] = ImpactRecorder(self.impacts[number], rows, len(self.indices))
