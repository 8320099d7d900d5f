"""When each asset was dispatched: by a load-control event that SMT accepted for any of its homes, or by an audit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import takewhile
from typing import cast

import numpy as np

from devices.sep.command import end_of, start_of
from devices.sep.drlc import CancelAllLoadControlEvents, CancelLoadControlEvent, LoadControlEvent
from testbed.ami.dispatch import Dispatch
from testbed.scenario.dr import Dr
from testbed.scenario.loader import Plan
from testbed.scenario.population import Indices
from testbed.services.isone_dr.book import STEP
from testbed.services.markets import calendar


@dataclass(frozen=True, slots=True)
class AssetDispatch:
    """From the start of the first interval that it touches to the end of the last."""

    start: int
    end: int
    instructed: int
    orders: tuple[int, ...] = ()
    audit: str | None = None


def _dispatch(
    start: int, end: int, instructed: int, orders: tuple[int, ...], audit: str | None
) -> list[AssetDispatch]:
    whole = AssetDispatch(start // STEP * STEP, -(-end // STEP) * STEP, instructed, orders, audit)
    return [whole] if start < end else []


def _merged(found: list[AssetDispatch]) -> list[AssetDispatch]:
    merged: list[AssetDispatch] = []
    for one in sorted(found, key=lambda one: (one.start, one.instructed, one.orders)):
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

    def dispatch(self, number: int) -> list[AssetDispatch]:
        return _dispatch(self.start, int(self.ends.max()), self.sent, (number,), None)


class AssetDispatches:
    """It reads SMT's orders when it is asked, and so adds nothing to the cost of a request."""

    def __init__(self, plan: Plan, settings: Dr, orders: Mapping[int, Dispatch]) -> None:
        self._orders = cast(dict[int, Dispatch], orders)
        self._read = 0
        """The number of the last order that has been read."""
        self._over: dict[int, list[AssetDispatch]] = {asset.id: [] for asset in settings.assets}
        self._left: dict[int, int] = {}
        """How many of an asset's events were not over when they were last gone through."""
        self._audits_exclude = settings.baseline.audit_days == "skip"
        self._ids = [asset.id for asset in settings.metered]
        self._owners = np.full(plan.population.size, -1)
        for position, asset in enumerate(settings.metered):
            self._owners[plan.population.members(asset.homes)] = position
        self._events: dict[int, dict[int, _Event]] = {asset.id: {} for asset in settings.assets}
        self._curtailments = {asset.id: set(asset.curtailments) for asset in settings.assets}
        self.audits: dict[int, list[AssetDispatch]] = {asset.id: [] for asset in settings.assets}
        for asset in settings.assets:
            for audit in asset.audits:
                start = audit.start.resolve(plan.start, plan.zone)
                self.audits[asset.id] += _dispatch(start, start + audit.duration.total, start, (), audit.id)

    def of(self, asset: int) -> list[AssetDispatch]:
        """In order. Those that overlap or adjoin are one."""
        return _merged(self.audits[asset] + self._by_events(asset))

    def settle(self) -> None:
        """Reads the orders before a server lets them go. Dispatches that are over lose their numbers."""
        self._catch_up()
        for asset, over in self._over.items():
            if len(over) > 1:
                self._over[asset] = _merged([replace(one, orders=()) for one in over])

    def excluded_days(self, asset: int) -> set[date]:
        found = self._by_events(asset) + (self.audits[asset] if self._audits_exclude else [])
        days = {day for one in found for day in calendar.days_between(one.start, one.end)}
        return days | self._curtailments[asset]

    def _by_events(self, asset: int) -> list[AssetDispatch]:
        self._catch_up()
        found = list(self._over[asset])
        for number, event in self._events[asset].items():
            found += event.dispatch(number)
        return found

    def _catch_up(self) -> None:
        unread = takewhile(lambda order: order.number > self._read, reversed(self._orders.values()))
        for order in reversed(list(unread)):
            self._read = order.number
            if isinstance(
                order.command, LoadControlEvent | CancelLoadControlEvent | CancelAllLoadControlEvents
            ):
                for owner, positions in calendar.grouped(self._owners[order.homes]):
                    if owner >= 0:
                        _apply(order, order.homes[positions], self._events[self._ids[owner]])
                        self._retire(self._ids[owner], order.time)

    def _retire(self, asset: int, now: int) -> None:
        """Lets go of the homes of the events that no cancellation can change any more."""
        events = self._events[asset]
        if len(events) >= 2 * self._left.get(asset, 0):  # or a flood would be gone through again and again
            for number in [number for number, event in events.items() if event.ends.max() <= now]:
                self._over[asset] += events.pop(number).dispatch(number)
            self._left[asset] = len(events)


def _apply(order: Dispatch, homes: Indices, events: dict[int, _Event]) -> None:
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
