"""The prices that a retailer sends without being told: its tariffs' rates, and prices that resume.

An ESI never goes back to an earlier price when a limited one ends, so a retailer has to send that price again.
A home is to have the first of these that it has: a limited price, a standing one, the market's, its tariff's rate.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.sep.command import NEVER, UNTIL_CHANGED
from devices.sep.price import MAX_LABEL_BYTES, PublishPrice
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.price_schedule import NO_PRICE, PriceSchedule, slot_of
from testbed.ami.retention import Snapshot, StoredState, as_text, from_text
from testbed.engine.context import ServiceContext
from testbed.scenario import steps
from testbed.scenario.population import Cohort
from testbed.scenario.tariffs import Tariff
from testbed.scenario.timeline import lead_seconds
from testbed.scenario.times import Moment

_LIMITED = -2
_MARKET = -3
"""What stand for every price that has an end, and for the market's, among the numbers of `StandingPrice`s."""


class StandingPrice(NamedTuple):
    """A price that lasts until it is changed."""

    account: str
    price: Decimal
    tier: int
    label: str
    of_tariff: bool

    def step(self, start: int | None, minutes: int = UNTIL_CHANGED) -> steps.PriceSignal:
        when = None if start is None else datetime.fromtimestamp(start, UTC)
        return steps.PriceSignal.model_construct(
            start=Moment(when.date(), when.timetz()) if when else None,
            duration=minutes,
            price=self.price,
            tier=self.tier,
            label=self.label,
        )


class MarketPrice(NamedTuple):
    """The market's price in one interval, and the homes and fleets that it is for. None stands for all."""

    start: int
    end: int
    to: list[str] | None
    price: StandingPrice


def _as_row(price: StandingPrice) -> tuple[object, ...]:
    return price.account, str(price.price), *price[2:]


def _from_row(row: list[Any]) -> StandingPrice:
    return StandingPrice(row[0], Decimal(row[1]), *row[2:])


class Retailer:
    """Keeps each home's ESI at its standing price, market price or tariff's rate, while no limited price runs."""

    def __init__(
        self, context: ServiceContext, send: Callable[[str, steps.PriceSignal, Indices], None]
    ) -> None:
        """Begin to send the tariffs' rates. `send` takes an account, a price and its homes."""
        self._context = context
        self._send = send
        plan = context.plan
        self._lead = lead_seconds(plan.scenario)
        self._in_force = PriceSchedule(plan.population.size)
        self._standing = PriceSchedule(plan.population.size)
        self._prices: list[StandingPrice] = []
        self._numbers: dict[StandingPrice, int] = {}
        self._sending: StandingPrice | None = None
        self._sending_market = False
        self._market: list[MarketPrice] = []
        """The market's prices that were due to be sent, as far back as any may have to resume."""
        self._yield_until = 0
        """The latest end of any price that the market's yield to."""
        self._sent_ahead: list[tuple[int, Indices]] = []
        """The times, with their homes, for which prices have been sent that have yet to start."""
        self._changed = True
        """Whether there is something new to store."""
        self._tariffs = [
            (cohort, tariff)
            for cohort in plan.population.cohorts
            if (tariff := plan.scenario.tariff_of(cohort.part)) and tariff.send and cohort.part.agreements
        ]
        for tariff in {tariff.name: tariff for _, tariff in self._tariffs}.values():
            context.agenda.at(context.now, self._change_rate, tariff, context.now)

    @property
    def sends_tariff(self) -> bool:
        """Whether the request that is being answered carries a tariff's rate."""
        return self._sending is not None and self._sending.of_tariff

    def on_price(self, dispatch: Dispatch, command: PublishPrice) -> None:
        """Note a price that SMT has accepted, from anyone."""
        self._changed = True
        now, slot = dispatch.time, slot_of(command, dispatch.time, _LIMITED)
        if self._sending_market and self._sending is None:
            slot.item = _MARKET
            self._in_force.add(slot, dispatch.homes, now)
            return
        if not self.sends_tariff:
            self._yield_until = max(self._yield_until, slot.end)
        if slot.end == NEVER:
            digits, tier = divmod(command.trailing_digit_and_price_tier, 16)
            price, label = Decimal(command.price).scaleb(-digits), command.rate_label.decode(errors="ignore")
            slot.item = self._number(
                self._sending or StandingPrice(dispatch.account, price, tier, label, False)
            )
        self._in_force.add(slot, dispatch.homes, now)
        if slot.end == NEVER and self._sending is None:
            self._standing.add(slot, dispatch.homes, now)
            for time, homes in (*self._sent_ahead, *((one.start, dispatch.homes) for one in self._market)):
                if time > now:
                    self._context.agenda.at(now, self._review, time, homes)

    @contextmanager
    def sending_market(self) -> Iterator[None]:
        """Take the prices that SMT accepts meanwhile as the market's."""
        self._sending_market = True
        try:
            yield
        finally:
            self._sending_market = False

    def must_yield(self, market: MarketPrice) -> bool:
        """Return whether any home that a market price is for has another price in its interval."""
        if self._yield_until <= market.start:
            return False
        self._changed = True  # Asking a schedule moves it on.
        homes = self._context.plan.population.members(market.to)
        return bool((self._taken(market.start) | self._awaiting(market.start, market.end))[homes].any())

    def send_yielding(self, market: MarketPrice) -> None:
        """Send a market price to those of its homes that have no other price at its start."""
        self._send_market(market, market.start, self._context.plan.population.members(market.to))

    def keep(self, market: MarketPrice) -> None:
        """Keep a market price, so that it can resume when a limited price ends in its interval."""
        self._changed = True
        self._market = [*(one for one in self._market if one.end > self._context.now), market]

    def resume_after(self, dispatch: Dispatch, command: PublishPrice) -> None:
        """Have the standing prices, or else the market's, take over again when this one ends."""
        if (end := slot_of(command, dispatch.time, _LIMITED).end) != NEVER:
            # A price that starts on arrival ends a little later at each ESI, which drops one that waits for `end`.
            self._context.agenda.at(
                end - self._lead, self._review, end, dispatch.homes, not command.start_time, True
            )

    def on_move_out(self, home: int) -> None:
        self._changed = True
        self._in_force.end_at(home)
        self._standing.end_at(home)

    def snapshot(self, into: Snapshot) -> None:
        if not self._changed:
            return
        self._changed = False
        agenda = [
            (time, "rate", arguments[1], arguments[0].name)
            if action == self._change_rate
            else (time, "review", arguments[0], as_text(arguments[1]), *arguments[2:])
            for time, action, arguments in self._context.agenda.pending()
            if action in (self._change_rate, self._review)
        ]
        state = {
            "in_force": self._in_force.snapshot(),
            "standing": self._standing.snapshot(),
            "prices": [_as_row(price) for price in self._prices],
            "market": [(*one[:3], _as_row(one.price)) for one in self._market],
            "yield_until": self._yield_until,
            "sent_ahead": [(time, as_text(homes)) for time, homes in self._sent_ahead],
            "agenda": agenda,
        }
        into.put("retailer", json.dumps(state).encode())

    def restore(self, stored: StoredState) -> None:
        if "retailer" not in stored.values:  # Before format 3 a retailer sent nothing by itself.
            for dispatch in map(Dispatch.from_row, stored.rows("orders")):
                if isinstance(dispatch.command, PublishPrice):
                    self.on_price(dispatch, dispatch.command)
            return
        state, agenda, homes_of = (
            json.loads(stored.values["retailer"]),
            self._context.agenda,
            cache(from_text),
        )
        self._in_force.restore(state["in_force"])
        self._standing.restore(state["standing"])
        for row in state["prices"]:
            self._number(_from_row(row))
        self._market = [
            MarketPrice(start, end, to, _from_row(row)) for start, end, to, row in state.get("market", ())
        ]
        self._yield_until = state.get("yield_until", NEVER)
        self._sent_ahead = [(time, homes_of(homes)) for time, homes in state["sent_ahead"]]
        tariffs = {tariff.name: tariff for _, tariff in self._tariffs}
        agenda.drop(self)
        for time, kind, start, what, *rest in state["agenda"]:
            if kind == "rate":
                agenda.at(time, self._change_rate, tariffs[what], start)
            else:
                agenda.at(time, self._review, start, homes_of(what), *rest)

    def _number(self, price: StandingPrice) -> int:
        if price not in self._numbers:
            self._numbers[price] = len(self._prices)
            self._prices.append(price)
        return self._numbers[price]

    def _change_rate(self, tariff: Tariff, time: int) -> None:
        cohorts = [cohort for cohort, theirs in self._tariffs if theirs is tariff]
        self._review(time, self._context.plan.population.members(cohort.part.name for cohort in cohorts))
        following = tariff.next_change(time, self._context.plan.zone)
        self._context.agenda.at(following - self._lead, self._change_rate, tariff, following)

    def _rate(self, cohort: Cohort, tariff: Tariff, time: int) -> int:
        rate = tariff.rate_at(time, self._context.plan.zone)
        label = tariff.name.encode("ascii", "ignore")[:MAX_LABEL_BYTES].decode()
        return self._number(StandingPrice(cohort.part.agreements[0], rate, tariff.tier_of(rate), label, True))

    def _wanted(self, time: int) -> NDArray[np.int64]:
        wanted = self._standing.prices(time, self._context.now)
        for cohort, tariff in self._tariffs:
            own = wanted[cohort.first : cohort.first + cohort.size]
            own[own == NO_PRICE] = self._rate(cohort, tariff, time)
        return wanted

    def _has_standing(self, time: int) -> NDArray[np.bool_]:
        return np.asarray(self._standing.prices(time, self._context.now) != NO_PRICE)

    def _taken(self, time: int) -> NDArray[np.bool_]:
        """Mark the homes that have a limited or a standing price at a time."""
        limited = self._in_force.prices(time, self._context.now) == _LIMITED
        return np.asarray(limited | self._has_standing(time))

    def _awaiting(self, start: int, end: int) -> NDArray[np.bool_]:
        """Mark the homes at which a price from `start` to `end` would drop a waiting one, other than a tariff's."""
        found = np.zeros(self._context.plan.population.size, np.bool_)
        for number, homes in self._in_force.starts_between(start, end):
            found[homes] |= number in (_LIMITED, _MARKET) or not self._prices[number].of_tariff
        return found

    def _send_market(self, market: MarketPrice, start: int, homes: Indices) -> None:
        homes, minutes = homes[~self._taken(start)[homes]], ceil((market.end - start) / 60)
        # A price that lasts until changed drops none that waits, and ends at the very second when that one starts.
        awaiting = self._awaiting(start, start + 60 * minutes)[homes]
        with self.sending_market():
            for theirs, duration in ((homes[~awaiting], minutes), (homes[awaiting], UNTIL_CHANGED)):
                self._send(market.price.account, market.price.step(start, duration), theirs)

    def _resume_market(self, time: int, homes: Indices, in_doubt: bool) -> None:
        if not in_doubt:
            homes = homes[self._in_force.prices(time, self._context.now)[homes] != _MARKET]
        for market in reversed(self._market):
            if market.start <= time < market.end:
                theirs = np.isin(homes, self._context.plan.population.members(market.to))
                self._send_market(market, time, homes[theirs])
                homes = homes[~theirs]

    def _review(self, time: int, homes: Indices, in_doubt: bool = False, resuming: bool = False) -> None:
        """Send its standing price to each of the homes that would lack it at `time`, or with `in_doubt` might.

        With `resuming`, a limited price ends then, and the market's comes before a tariff's rate.
        """
        now, self._changed = self._context.now, True
        time = max(time, now)
        if resuming and self._market:
            self._resume_market(time, homes, in_doubt)
        wanted, held = self._wanted(time)[homes], self._in_force.prices(time, now)[homes]
        due = (wanted != NO_PRICE) & (held != _LIMITED) & ((held != wanted) | in_doubt)
        if self._market:
            due &= (held != _MARKET) | self._has_standing(time)[homes]
        self._sent_ahead = [one for one in self._sent_ahead if one[0] > now and one[1] is not homes]
        self._sent_ahead += [(time, homes)] if time > now else []
        for number in np.unique(wanted[due]).tolist():
            self._sending = price = self._prices[number]
            self._send(
                price.account, price.step(time if time > now else None), homes[due & (wanted == number)]
            )
        self._sending = None
