"""When each asset was dispatched: by a load-control event that SMT accepted for any of its homes, or by an audit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import takewhile
from typing import cast

import numpy as np

from devices.sep.command import end_of, start_of
from devices.sep.drlc import CancelAllLoadControlEvents, CancelLoadControlEvent, LoadControlEvent
from testbed.markets import calendar
from testbed.markets.dr.book import STEP
from testbed.scenario.census import Indices
from testbed.scenario.loader import Plan
from testbed.scenario.markets import Dr
from testbed.smt.messaging import Order


@dataclass(frozen=True)
class Dispatch:
    """From the start of the first interval that it touches to the end of the last."""

    start: int
    end: int
    instructed: int
    orders: tuple[int, ...] = ()
    audit: str | None = None


def _dispatch(
    start: int, end: int, instructed: int, orders: tuple[int, ...], audit: str | None
) -> list[Dispatch]:
    whole = Dispatch(start // STEP * STEP, -(-end // STEP) * STEP, instructed, orders, audit)
    return [whole] if start < end else []


def _merged(found: list[Dispatch]) -> list[Dispatch]:
    merged: list[Dispatch] = []
    for one in sorted(found, key=lambda one: (one.start, one.instructed)):
        if merged and one.start <= (last := merged[-1]).end:
            merged[-1] = replace(
                last,
                end=max(last.end, one.end),
                orders=last.orders + one.orders,
                audit=last.audit or one.audit,
            )
        else:
            merged.append(one)
    return merged


@dataclass
class _Event:
    """One order at one asset."""

    sent: int
    start: int
    homes: Indices
    ends: calendar.Ints
    """At each of the homes."""


class Dispatches:
    """It reads SMT's orders when it is asked, and so adds nothing to the cost of a request."""

    def __init__(self, plan: Plan, settings: Dr, orders: Mapping[int, Order]) -> None:
        self._orders = cast(dict[int, Order], orders)
        self._read = self._read_at = 0
        """The number and the time of the last order that has been read."""
        self._settled: dict[int, list[Dispatch]] = {asset.id: [] for asset in settings.assets}
        self._unsettled: dict[int, int] = {}
        self._audits_exclude = settings.baseline.audit_days == "skip"
        self._ids = [asset.id for asset in settings.metered]
        self._owners = np.full(plan.census.size, -1)
        for position, asset in enumerate(settings.metered):
            self._owners[plan.census.members(asset.homes)] = position
        self._events: dict[int, dict[int, _Event]] = {asset.id: {} for asset in settings.assets}
        self._curtailments = {asset.id: set(asset.curtailments) for asset in settings.assets}
        self.audits: dict[int, list[Dispatch]] = {asset.id: [] for asset in settings.assets}
        for asset in settings.assets:
            for audit in asset.audits:
                start = audit.start.resolve(plan.start, plan.zone)
                self.audits[asset.id] += _dispatch(start, start + audit.duration.total, start, (), audit.id)

    def of(self, asset: int) -> list[Dispatch]:
        """In order. Those that overlap or adjoin are one."""
        return _merged(self.audits[asset] + self._by_events(asset))

    def settle(self) -> None:
        """Reads the orders before a server lets them go. Of events that are over, only the dispatches stay."""
        self._catch_up()
        for asset, events in self._events.items():
            if len(events) < 2 * self._unsettled.get(
                asset, 0
            ):  # or a flood would be gone through again and again
                continue
            over = [
                events.pop(number)
                for number in [n for n, e in events.items() if e.ends.max() <= self._read_at]
            ]
            found = [one for e in over for one in _dispatch(e.start, int(e.ends.max()), e.sent, (), None)]
            self._settled[asset], self._unsettled[asset] = _merged(self._settled[asset] + found), len(events)

    def excluded_days(self, asset: int) -> set[date]:
        found = self._by_events(asset) + (self.audits[asset] if self._audits_exclude else [])
        days = {day for one in found for day in calendar.days_between(one.start, one.end)}
        return days | self._curtailments[asset]

    def _by_events(self, asset: int) -> list[Dispatch]:
        self._catch_up()
        found = list(self._settled[asset])
        for number, event in self._events[asset].items():
            found += _dispatch(event.start, int(event.ends.max()), event.sent, (number,), None)
        return found

    def _catch_up(self) -> None:
        unread = takewhile(lambda order: order.number > self._read, reversed(self._orders.values()))
        for order in reversed(list(unread)):
            self._read, self._read_at = order.number, order.time
            if isinstance(
                order.command, LoadControlEvent | CancelLoadControlEvent | CancelAllLoadControlEvents
            ):
                for owner, positions in calendar.grouped(self._owners[order.homes]):
                    if owner >= 0:
                        _apply(order, order.homes[positions], self._events[self._ids[owner]])


def _apply(order: Order, homes: Indices, events: dict[int, _Event]) -> None:
    """A cancelled event ends for an asset when the last of its homes there is released."""
    command, release = order.command, order.time
    if isinstance(command, LoadControlEvent):
        announced = start_of(command.start_time, order.time)
        end = end_of(announced, command.duration_minutes)
        events[order.number] = _Event(order.time, max(announced, order.time), homes, np.full(len(homes), end))
        return
    cancelled = [event for event in events.values() if event.ends.max() > release]
    if isinstance(command, CancelLoadControlEvent):
        cancelled = [events[order.cancels]] if order.cancels in events else []
        release = max(release, start_of(command.effective_time, order.time))
    for event in cancelled:
        struck = np.isin(event.homes, homes)
        event.ends[struck] = np.minimum(event.ends[struck], release)
