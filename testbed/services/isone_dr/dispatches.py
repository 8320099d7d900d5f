"""When each asset was dispatched: by a load-control event that SMT accepted for any of its homes, or by an audit."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import takewhile

import numpy as np

from devices.sep.command import end_of, start_of
from devices.sep.drlc import CancelAllLoadControlEvents, CancelLoadControlEvent, LoadControlEvent
from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.indices import Indices
from testbed.scenario.dr import Dr
from testbed.scenario.loader import Plan
from testbed.services.isone_dr.store import STEP
from testbed.services.markets import calendar


@dataclass(frozen=True, slots=True)
class AssetDispatch:
    """A dispatch of one asset, from the start of the first interval that it touches to the end of the last."""

    start: int
    end: int
    instructed: int
    numbers: tuple[int, ...] = ()
    audit: str | None = None


def _dispatch(
    start: int, end: int, instructed: int, numbers: tuple[int, ...], audit: str | None
) -> list[AssetDispatch]:
    whole = AssetDispatch(start // STEP * STEP, -(-end // STEP) * STEP, instructed, numbers, audit)
    return [whole] if start < end else []


def _merged(found: list[AssetDispatch]) -> list[AssetDispatch]:
    merged: list[AssetDispatch] = []
    for one in sorted(found, key=lambda one: (one.start, one.instructed, one.numbers)):
        if merged and one.start <= (last := merged[-1]).end:
            merged[-1] = replace(
                last,
                end=max(last.end, one.end),
                numbers=last.numbers + one.numbers,
                audit=last.audit or one.audit,
            )
        else:
            merged.append(one)
    return merged


@dataclass
class _Event:
    """One event at one asset."""

    sent: int
    start: int
    homes: Indices
    ends: calendar.Ints
    """The time at which the event ends at each of `homes`."""

    def dispatch(self, number: int) -> list[AssetDispatch]:
        return _dispatch(self.start, int(self.ends.max()), self.sent, (number,), None)


class AssetDispatches:
    """The dispatches of each asset. SMT's are read on demand, which adds nothing to the cost of a request."""

    def __init__(self, plan: Plan, settings: Dr, log: DispatchLog) -> None:
        self._log = log
        self._read = 0
        """The number of the last dispatch that has been read."""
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
        """List an asset's dispatches in order. Those that overlap or adjoin are one."""
        return _merged(self.audits[asset] + self._by_events(asset))

    def settle(self) -> None:
        """Read SMT's dispatches before a server lets them go. Dispatches that are over lose their numbers."""
        self._catch_up()
        for asset, over in self._over.items():
            if len(over) > 1:
                self._over[asset] = _merged([replace(one, numbers=()) for one in over])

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
        unread = takewhile(lambda sent: sent.number > self._read, reversed(self._log.values()))
        for sent in reversed(list(unread)):
            self._read = sent.number
            if isinstance(
                sent.command, LoadControlEvent | CancelLoadControlEvent | CancelAllLoadControlEvents
            ):
                for owner, positions in calendar.grouped(self._owners[sent.homes]):
                    if owner >= 0:
                        _apply(sent, sent.homes[positions], self._events[self._ids[owner]])
                        self._retire(self._ids[owner], sent.time)

    def _retire(self, asset: int, now: int) -> None:
        """Drop the home lists of the events that no cancellation can change any more."""
        events = self._events[asset]
        if len(events) >= 2 * self._left.get(asset, 0):  # or a flood would be gone through again and again
            for number in [number for number, event in events.items() if event.ends.max() <= now]:
                self._over[asset] += events.pop(number).dispatch(number)
            self._left[asset] = len(events)


def _apply(sent: Dispatch, homes: Indices, events: dict[int, _Event]) -> None:
    """Add an event, or cut short the cancelled ones. An event ends when the asset's last home is released."""
    command, release = sent.command, sent.time
    if isinstance(command, LoadControlEvent):
        announced = start_of(command.start_time, sent.time)
        end = end_of(announced, command.duration_minutes)
        events[sent.number] = _Event(sent.time, max(announced, sent.time), homes, np.full(len(homes), end))
        return
    cancelled = [event for event in events.values() if event.ends.max() > release]
    if isinstance(command, CancelLoadControlEvent):
        cancelled = [events[sent.cancels]] if sent.cancels in events else []
        release = max(release, start_of(command.effective_time, sent.time))
    for event in cancelled:
        struck = np.isin(event.homes, homes)
        event.ends[struck] = np.minimum(event.ends[struck], release)
