"""Measures a set of homes as they are simulated: the causes of their load, their bills and their meters' history."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from devices.house.usage import SPAN_S
from devices.sep.drlc import LoadControlEvent
from devices.sep.price import PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.status_log import Rows
from testbed.mv.attribution import Attribution
from testbed.mv.billing import Billing, HomeAccounts
from testbed.mv.impact import Impact, Phase, Savings, minute_from
from testbed.mv.meter_history import EventHistory, MeterHistory
from testbed.mv.participation import LogDigest
from testbed.scenario.loader import Plan
from testbed.world.fleet import Outage, WorldInput
from testbed.world.metering import Totals
from testbed.world.world import World


@dataclass
class Measurements:
    """All that was measured of a set of homes. Those of several shards add up."""

    totals: Totals
    log: Rows
    impacts: dict[int, Impact]
    savings: defaultdict[Phase, Savings]
    """The whole difference from no-event, by its cause."""
    homes_taking_part: int
    accounts: list[HomeAccounts]
    has_billed: bool
    unpriced_times: list[tuple[int, int]]
    histories: dict[int, EventHistory]
    vehicles_left_short: int = 0
    digest: LogDigest = field(default_factory=LogDigest)
    """The digest of the rows that `log` no longer holds."""

    def add(self, shard: "Measurements") -> None:
        """Add another shard's measurements of the same time, whose log has been digested."""
        self.totals.add(shard.totals)
        for number, impact in shard.impacts.items():
            self.impacts.setdefault(number, Impact(impact.start, impact.end)).add(impact)
        for phase, savings in shard.savings.items():
            self.savings[phase] = self.savings[phase].plus(savings)
        self.homes_taking_part += shard.homes_taking_part
        self.vehicles_left_short += shard.vehicles_left_short
        self.accounts += shard.accounts
        self.has_billed |= shard.has_billed
        self.unpriced_times = [*{*self.unpriced_times, *shard.unpriced_times}]
        for number, history in shard.histories.items():
            self.histories[number] = history.plus(self.histories.get(number))
        self.digest.add(shard.digest)


class FleetMonitor:
    """Compares a world's homes with their no-event copies. The world knows nothing of it."""

    def __init__(self, plan: Plan, world: World, most_events: int | None = None) -> None:
        """Start measuring a world. With `most_events`, only so many of the latest events have figures of their own."""
        self.impacts: dict[int, Impact] = {}
        self.billing = Billing(plan, world)
        self._attribution = Attribution(world, self.billing, self.impacts)
        self._history = MeterHistory(plan, world) if plan.scenario.baselines else None
        self._world = world
        self._most_events = most_events
        self._cuts: set[int] = set()
        self._cut_off: list[tuple[int, int, Indices]] = []
        """The number, end and rows of each disconnection that may still be under way."""
        world.on_usage(self.billing.record)
        world.on_usage(self._attribution.record)
        world.on_response(self._attribution.on_response)
        world.head_end.on_completed(self.billing.on_completed)

    def apply(self, world_input: WorldInput) -> None:
        """Begin to bill at a price, or to measure an event, that is sent now. The world is told after this."""
        if isinstance(world_input, Outage):
            if world_input.event:
                self._measure_disconnection(world_input)
        elif isinstance(command := world_input.command, LoadControlEvent):
            self._measure_event(world_input, command)
        elif isinstance(command, PublishPrice) and not world_input.of_tariff:
            self.billing.add_price(command, self._world.rows_of(world_input.homes))

    def move_out(self, home: int) -> None:
        """End the price on the bill of a home whose customer has moved out."""
        self.billing.end_price(self._world.home(home).row)

    def recall(self, dispatch: Dispatch) -> None:
        """Take a dispatch from before this world began, at a power cycle. They come in order."""
        if isinstance(command := dispatch.command, LoadControlEvent):
            self._measure_event(dispatch, command)
        elif isinstance(command, PublishPrice) and not dispatch.of_tariff:
            self.billing.schedule_price(command, self._world.rows_of(dispatch.homes), dispatch.time)

    def _measure_event(self, dispatch: Dispatch, event: LoadControlEvent) -> None:
        impact = self._open_impact(dispatch.number, *dispatch.period())
        if self._history:
            self._history.follow(dispatch, event.utility_enrollment_group, impact.start, impact.end)

    def _measure_disconnection(self, outage: Outage) -> None:
        self._open_impact(outage.event, outage.time, outage.end)
        rows = self._world.rows_of(outage.homes)
        self._cut_off = [one for one in self._cut_off if one[1] > outage.time]
        for number, _, theirs in self._cut_off:
            if number in self.impacts and np.isin(rows, theirs).any():
                self.impacts[number].superseded_by.add(outage.event)
        self._cut_off.append((outage.event, outage.end, rows))
        self._attribution.begin_disconnection(outage.event, rows)
        self._world.clock.at(outage.end, self._attribution.end_disconnection, outage.event)
        if self._history:
            self._history.mark_event_days(rows, outage.time, outage.end)

    def _open_impact(self, number: int, start: int, end: int) -> Impact:
        start = max(start, self._world.clock.now)
        impact = self.impacts[number] = Impact(start, max(start, end))
        for time in impact.hours():
            self.measure_up_to(time)
        if self._most_events is not None and len(self.impacts) > self._most_events:
            del self.impacts[oldest := next(iter(self.impacts))]
            if self._history:
                self._history.forget(oldest)
        return impact

    def measure_up_to(self, time: int) -> None:
        """Have a span of usage end at this time's minute, so that sums up to it are exact, and alike in every shard."""
        minute = minute_from(time)
        if minute % SPAN_S and minute not in self._cuts:
            self._cuts.add(minute)
            self._world.clock.at(minute, self._cut, minute)

    def _cut(self, minute: int) -> None:
        self._cuts.remove(minute)
        self._world.catch_up()

    def finish(self) -> None:
        """Close what the end of a run cuts short."""
        self._attribution.finish()

    def measurements(self, log: Rows, *, histories: bool = False) -> Measurements:
        """Return what has been measured so far, with these rows of the log. `histories` are for the baselines."""
        self._world.catch_up()
        billing, attribution = self.billing, self._attribution
        return Measurements(
            self._world.meters.totals,
            log,
            self.impacts,
            attribution.savings,
            int(attribution.took_part.sum()),
            [billing.accounts],
            billing.has_billed,
            billing.unpriced_times,
            self._history.histories() if self._history and histories else {},
            self._world.houses.left_short(),
        )
