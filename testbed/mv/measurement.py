"""Measures a set of homes as they are simulated: each event's impact, and the bills."""

from dataclasses import dataclass, field

import numpy as np

from devices.house.usage import Usage
from devices.sep.drlc import LoadControlEvent
from devices.sep.price import PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.status_log import Rows
from testbed.mv.billing import Tariff
from testbed.mv.impact import Impact, ImpactRecorder, combined
from testbed.mv.participation import LogDigest
from testbed.scenario.loader import Plan
from testbed.world.fleet import WorldInput
from testbed.world.metering import Totals
from testbed.world.world import World


@dataclass
class Measurements:
    """All that was measured of a set of homes. Those of several shards add up."""

    totals: Totals
    bill: tuple[int, int]
    """The actual homes' bill and the no-event ones', in watt-minutes times millionths of a dollar per kWh."""
    log: Rows
    impacts: dict[int, Impact]
    obeyed: set[int]
    """The dispatches that asked something of at least one device."""
    digest: LogDigest = field(default_factory=LogDigest)
    """The digest of the rows that `log` no longer holds."""

    def add(self, shard: "Measurements") -> None:
        """Add another shard's measurements of the same time, whose log has been digested."""
        self.totals.add(shard.totals)
        self.bill = self.bill[0] + shard.bill[0], self.bill[1] + shard.bill[1]
        for number, impact in shard.impacts.items():
            self.impacts[number] = (
                combined([self.impacts[number], impact]) if number in self.impacts else impact
            )
        self.obeyed.update(shard.obeyed)
        self.digest.add(shard.digest)


class FleetMonitor:
    """Compares a fleet's homes with their no-event copies after each minute. The fleet knows nothing of it."""

    def __init__(self, plan: Plan, fleet: World, most_events: int | None = None) -> None:
        """Start measuring a fleet. With `most_events`, only so many of the latest events are measured."""
        self.impacts: dict[int, Impact] = {}
        self.tariff = Tariff(fleet.clock, len(fleet.indices), fleet.catch_up)
        self._fleet = fleet
        self._most_events = most_events
        self._bill = 0, 0
        self._recorders: dict[int, ImpactRecorder] = {}
        self._lead_minutes = max(cohort.longest_precool() for cohort in plan.population.cohorts)
        self._ticking = False
        fleet.on_usage(self._record)

    def apply(self, world_input: WorldInput) -> None:
        """Begin to bill at a price, or to measure an event, that is sent now."""
        if isinstance(world_input, Dispatch) and len(rows := self._fleet.rows_of(world_input.homes)):
            if isinstance(world_input.command, PublishPrice):
                self.tariff.add(world_input.command, rows)
            elif isinstance(world_input.command, LoadControlEvent):
                self._measure(world_input, world_input.command, rows)

    def move_out(self, home: int) -> None:
        """End the price on the bill of a home whose customer has moved out."""
        self.tariff.end_at(self._fleet.home(home).row)

    def _measure(self, dispatch: Dispatch, event: LoadControlEvent, rows: Indices) -> None:
        clock, number = self._fleet.clock, dispatch.number
        impact = self.impacts[number] = Impact.blank(event, dispatch.time, clock.now, self._lead_minutes)
        if impact.end > impact.start:
            clock.at(impact.first_minute - 60 * len(impact.ahead), self._begin_recording, number, rows)
        if self._most_events is not None and len(self.impacts) > self._most_events:
            oldest = next(iter(self.impacts))
            del self.impacts[oldest]
            self._recorders.pop(oldest, None)

    def _begin_recording(self, number: int, rows: Indices) -> None:
        if number in self.impacts:
            self._fleet.catch_up()
            self._recorders[number] = ImpactRecorder(self.impacts[number], rows, len(self._fleet.indices))
            if not self._ticking:
                self._tick()

    def _tick(self) -> None:
        """Have the houses stepped a minute at a time, for as long as an event is recorded."""
        self._fleet.catch_up()
        self._ticking = bool(self._recorders)
        if self._ticking:
            self._fleet.clock.at(self._fleet.houses.time + 60, self._tick)

    def _record(self, usage: Usage) -> None:
        houses, tariff = self._fleet.houses, self.tariff
        if tariff.used:
            billed = (usage.energy.sum(axis=(0, 2)) * tariff.micro_usd.astype(np.int64)).sum(axis=1)
            self._bill = self._bill[0] + int(billed[0]), self._bill[1] + int(billed[-1])
        if self._recorders:
            self._recorders = {n: one for n, one in self._recorders.items() if one.record(houses, tariff)}

    def measurements(self, log: Rows) -> Measurements:
        """Return what has been measured so far, with these rows of the status log."""
        fleet = self._fleet
        return Measurements(fleet.meters.totals, self._bill, log, self.impacts, fleet.head_end.obeyed)
