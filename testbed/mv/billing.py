"""Each home's bill and its cost at market prices, for the actual copy and the no-event one.

A home is billed at the price that was sent to it, whether or not the signal arrived, or else at its tariff's rate.
Money is counted in watt-minutes times millionths of a dollar a kWh, so that sums are exact in any order.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.compiling import compiled
from devices.house.units import COPIES, WATT_MINUTES_PER_KWH
from devices.house.usage import SPAN_S, Usage
from devices.sep.command import NEVER
from devices.sep.price import PublishPrice
from testbed.ami.indices import Indices, Mask
from testbed.ami.price_schedule import NO_PRICE, PriceSchedule, slot_of
from testbed.scenario.loader import Plan
from testbed.scenario.tariffs import NET, Tariff
from testbed.world.world import World

MICRO = 10**6
UNITS_PER_USD = WATT_MINUTES_PER_KWH * MICRO
_CREDITED_EVENTS = 64
"""A home is known to have been credited for so many of the latest events."""


class HomeAccounts(NamedTuple):
    """The running sums of some homes. The first three are by [copy, home]."""

    energy: NDArray[np.int64]
    """Net watt-minutes."""
    cost: NDArray[np.int64]
    bill: NDArray[np.int64]
    """The charges for energy, without the fixed one."""
    unpriced: Mask
    """Whether there was a time with no price to bill at."""
    no_event_delivered: NDArray[np.int64]
    completed: NDArray[np.int32]
    """The events that earn a credit."""
    homes: Indices


def market_table(plan: Plan) -> NDArray[np.int64]:
    """Return the market's mean price in each 5-minute interval of a run, in millionths of a dollar a kWh."""
    assert plan.prices is not None
    minutes = np.arange(plan.start, plan.end, 60)
    prices = plan.prices.usd_per_mwh[np.searchsorted(plan.prices.starts, minutes, side="right") - 1]
    intervals = minutes // SPAN_S - plan.start // SPAN_S
    return np.rint(np.bincount(intervals, prices * 1000) / np.bincount(intervals)).astype(np.int64)


def _charge(
    energy: Any,
    delivered: Any,
    rates: Any,
    export_rates: Any,
    market: Any,
    net: Any,
    totals: Any,
    cost: Any,
    bill: Any,
    unpriced: Any,
    no_event_delivered: Any,
) -> None:
    spans, copies, uses, homes = energy.shape
    for span in range(spans):
        for copy in range(COPIES):
            stepped = min(copy, copies - 1)
            if stepped == copy:
                for home in range(homes):
                    net[home] = 0
                for use in range(uses):
                    for home in range(homes):
                        net[home] += energy[span, copy, use, home]
            for home in range(homes):
                taken = delivered[span, stepped, home]
                totals[copy, home] += net[home]
                cost[copy, home] += net[home] * market[span]
                bill[copy, home] += taken * max(rates[home], 0) - (taken - net[home]) * export_rates[home]
        for home in range(homes):
            no_event_delivered[home] += delivered[span, copies - 1, home]
    for home in range(homes):
        unpriced[home] |= rates[home] < 0


class Billing:
    """Keeps the rates in force at a world's homes, and charges their usage at them."""

    def __init__(self, plan: Plan, world: World) -> None:
        size = len(world.indices)
        self.rates = np.full(size, NO_PRICE, np.int64)
        self.export_rates = np.zeros(size, np.int64)
        """These two are in millionths of a dollar a kWh."""
        energy, cost, bill = np.zeros((3, COPIES, size), np.int64)
        self.accounts = HomeAccounts(
            energy,
            cost,
            bill,
            np.zeros(size, np.bool_),
            np.zeros(size, np.int64),
            np.zeros(size, np.int32),
            world.indices,
        )
        self.unpriced_times: list[tuple[int, int]] = []
        """The periods in which some home had no price."""
        self.has_billed = False
        self._world = world
        self._zone = plan.zone
        self._schedule = PriceSchedule(size)
        self._first_interval = plan.start // SPAN_S
        self._market = np.append(market_table(plan), 0) if plan.prices else np.zeros(1, np.int64)
        self._net = np.zeros(size, np.int32)
        self._priced = 0
        self._due: set[int] = set()
        self._credited: dict[int, Mask] = {}
        self._tariffs: list[tuple[Tariff, slice]] = []
        for cohort, members in plan.population.by_cohort(world.indices):
            if tariff := plan.scenario.tariff_of(cohort.part):
                first = int(world.indices.searchsorted(members[0]))
                self._tariffs.append((tariff, slice(first, first + len(members))))
        self._pays_credits = any(tariff.event_credit for tariff, _ in self._tariffs)
        for tariff in {tariff.name: tariff for tariff, _ in self._tariffs}.values():
            self._follow_tariff(tariff)

    def market_prices(self, bounds: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the market's price in each of the spans between `bounds`, or 0 where it is not known."""
        return self._market.take(bounds[:-1] // SPAN_S - self._first_interval, mode="clip")

    def add_price(self, command: PublishPrice, rows: Indices) -> None:
        """Take a price that is sent now."""
        now = self._world.clock.now
        if self.schedule_price(command, rows, now) <= now:
            self._update_rates()

    def schedule_price(self, command: PublishPrice, rows: Indices, sent: int) -> int:
        """Put a price in the schedule, have the rates follow it from the clock's next work on, and return its start."""
        clock = self._world.clock
        slot = slot_of(command, sent, round(command.per_kwh() * MICRO))
        self._schedule.add(slot, rows, sent)
        for time in (max(slot.start, clock.now), slot.end):
            if sent < time < NEVER and clock.now <= time and time not in self._due:
                self._due.add(time)
                clock.at(time, self._update_rates)
        return slot.start

    def end_price(self, row: int) -> None:
        """End the price sent to one home, and drop those that wait for it."""
        self._schedule.end_at(row)
        self._update_rates()

    def on_completed(self, row: int, event: int) -> None:
        """Take a device's report that it has completed an event. A home earns one credit for each event."""
        if not self._pays_credits:
            return
        if event not in self._credited:
            self._credited[event] = np.zeros(len(self.rates), np.bool_)
            if len(self._credited) > _CREDITED_EVENTS:
                del self._credited[next(iter(self._credited))]
        self.accounts.completed[row] += not self._credited[event][row]
        self._credited[event][row] = True

    def _follow_tariff(self, tariff: Tariff) -> None:
        self._update_rates()
        clock = self._world.clock
        clock.at(tariff.next_change(clock.now, self._zone), self._follow_tariff, tariff)

    def _update_rates(self) -> None:
        self._world.catch_up()
        now = self._world.clock.now
        self._due.discard(now)
        self.rates = rates = self._schedule.prices(now, now)
        self.export_rates = np.maximum(rates, 0)
        for tariff, rows in self._tariffs:
            own = rates[rows]
            own[own == NO_PRICE] = round(tariff.rate_at(now, self._zone) * MICRO)
            self.export_rates[rows] = own if tariff.export == NET else round(float(tariff.export) * MICRO)
        self._priced = int(np.count_nonzero(rates != NO_PRICE))

    def record(self, usage: Usage) -> None:
        """Charge a block of usage, throughout which no rate changed."""
        prices = self.rates, self.export_rates, self.market_prices(usage.bounds)
        compiled(_charge)(usage.energy, usage.delivered, *prices, self._net, *self.accounts[:5])
        self.has_billed |= self._priced > 0
        if self._priced < len(self.rates):
            start, end, times = int(usage.bounds[0]), int(usage.bounds[-1]), self.unpriced_times
            times.append((times.pop()[0] if times and times[-1][1] == start else start, end))
