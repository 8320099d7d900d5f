"""The one rule of attribution: each home, end use and minute's difference from no-event has exactly one cause.

The cause is the first of these that applies: the event running there, pre-cooling for an event, a price, the rebound
of whichever of those came last, or else "other".
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from devices.compiling import compiled
from devices.house.end_uses import EndUse
from devices.house.usage import SPAN_S, Usage
from devices.response import Reason
from devices.sep.command import NEVER
from testbed.ami.indices import Indices
from testbed.mv.billing import Billing
from testbed.mv.comfort import ComfortMeter
from testbed.mv.impact import REBOUND_SECONDS, Comfort, Impact, Phase, Savings, minute_from
from testbed.world.world import World

_STORED_SECONDS = 24 * 3600
"""The rebound of a vehicle or a battery, which makes up at night for what an afternoon's event took."""
_REBOUND_SECONDS = [
    _STORED_SECONDS if use in (EndUse.VEHICLE, EndUse.BATTERY) else REBOUND_SECONDS for use in EndUse
]
_PHASE_OF = {Reason.PRICE: Phase.PRICE, Reason.PRECOOLING: Phase.PRECOOL, Reason.EVENT: Phase.SHED}
_GENERATORS = int(EndUse.BATTERY), int(EndUse.SOLAR)
_ENERGY, _CONSUMPTION, _COST, _BILL, _UNPRICED, _ACTUAL = range(6)
"""The columns of a cause's sums: those of `Savings`, and the actual energy."""
_FEWEST_ACCOUNTS = 16


class Cause(NamedTuple):
    """A phase, and the number of the event that it belongs to. That is 0 for a price, and for "other"."""

    phase: Phase
    event: int = 0


_OTHER = Cause(Phase.OTHER)
_SHED = Phase.SHED


@lru_cache(maxsize=256)
def _cause(reason: Reason | None, event: int) -> Cause:
    return _OTHER if reason is None else Cause(_PHASE_OF[reason], event)


@lru_cache(maxsize=256)
def _afterwards(cause: Cause) -> Cause:
    """Return the cause of the rebound. What comes back after a price is a part of the response to it."""
    return Cause(Phase.REBOUND, cause.event) if cause.event else cause


@dataclass(slots=True)
class _DeviceRecord:
    use: int
    cause: Cause = _OTHER
    last_event: int = 0
    """The latest event that it took part in."""


def _attribute(
    bounds: Any,
    energy: Any,
    delivered: Any,
    accounts: Any,
    lapses: Any,
    phases: Any,
    rates: Any,
    export_rates: Any,
    market: Any,
    sums: Any,
) -> None:
    """Add each end use's difference from no-event to `sums[span, account]`, for the account of its cause."""
    spans, copies, uses, homes = energy.shape
    for span in range(spans):
        actual, no_event = energy[span, 0], energy[span, copies - 1]
        for use in range(uses):
            for home in range(homes):
                account = accounts[use, home] if bounds[span] < lapses[use, home] else 0
                saved = no_event[use, home] - actual[use, home]
                if account or saved:
                    own = sums[span, account]
                    own[_ACTUAL] += actual[use, home]
                    own[_ENERGY] += saved
                    own[_CONSUMPTION] += 0 if use in _GENERATORS else saved
                    own[_COST] += saved * market[span]
                    own[_BILL] += saved * max(rates[home], 0)
                    own[_UNPRICED] += abs(saved) if rates[home] < 0 else 0
        # Exported energy may earn less than the rate. What a change in it is worth goes to the home's highest cause.
        for home in range(homes):
            if rates[home] > export_rates[home] or 0 <= rates[home] < export_rates[home]:
                exported, highest = delivered[span, copies - 1, home] - delivered[span, 0, home], 0
                for use in range(uses):
                    exported -= no_event[use, home] - actual[use, home]
                    if bounds[span] < lapses[use, home] and phases[accounts[use, home]] > phases[highest]:
                        highest = accounts[use, home]
                sums[span, highest, _BILL] += exported * (rates[home] - export_rates[home])


class Attribution:
    """Keeps the cause of each end use of a world's homes, and credits their differences from no-event to it."""

    def __init__(self, world: World, billing: Billing, impacts: dict[int, Impact]) -> None:
        """Start crediting. An event is measured by itself for as long as it has an entry in `impacts`."""
        homes = len(world.indices)
        self.savings: defaultdict[Phase, Savings] = defaultdict(Savings)
        """The totals of all causes."""
        self.took_part = np.zeros(homes, np.bool_)
        """Whether each home has taken part in any event."""
        self._world = world
        self._billing = billing
        self._impacts = impacts
        self._comfort = ComfortMeter(homes)
        self._accounts = np.zeros((len(EndUse), homes), np.int32)
        """The place in `_causes` of each end use's cause, by [end use, home]."""
        self._lapses = np.zeros((len(EndUse), homes), np.int64)
        """When each of those causes gives way to "other"."""
        self._causes = [_OTHER]
        self._places = {_OTHER: 0}
        self._phases = np.zeros(_FEWEST_ACCOUNTS, np.int8)
        self._devices: defaultdict[int, dict[int, _DeviceRecord]] = defaultdict(dict)
        """By row and address, the devices that have ever responded."""
        self._disconnections: dict[int, Indices] = {}
        """The rows of those under way, by their numbers."""

    def on_response(self, row: int, mac: int, use: EndUse, reason: Reason | None, event: int) -> None:
        """Take a device's present reason for departing from its programme, and the number of its event, if any."""
        cause = strongest = _cause(reason, event)
        devices = self._devices[row]
        device = devices.get(mac) or devices.setdefault(mac, _DeviceRecord(int(use)))
        if cause == device.cause:
            return
        self._world.catch_up()
        now, device.cause = minute_from(self._world.clock.now), cause
        if reason is Reason.EVENT and device.last_event != event:
            self._count_device(row, device, now)
        for other in devices.values():
            if other.use == device.use and other.cause > strongest:
                strongest = other.cause
        place = device.use, row
        former = self._causes[self._accounts.item(place)]
        if former.event in self._disconnections:
            return
        self._count_running(former, now, -1)
        if strongest == _OTHER:
            self._accounts[place] = self._account(_afterwards(former))
            self._lapses[place] = _lapse(now, device.use)
        else:
            self._count_running(strongest, now, 1)
            self._accounts[place] = self._account(strongest)
            self._lapses[place] = NEVER

    def _count_device(self, row: int, device: _DeviceRecord, now: int) -> None:
        event = device.cause.event
        if impact := self._impacts.get(event):
            new_home = new_use = True
            for other in self._devices[row].values():
                if other.last_event == event:
                    new_home, new_use = False, new_use and other.use != device.use
            impact.devices += 1
            impact.homes += new_home
            impact.starts[now] += new_use
        device.last_event, self.took_part[row] = event, True

    def _count_running(self, cause: Cause, now: int, change: int) -> None:
        if cause.phase is _SHED and (impact := self._impacts.get(cause.event)):
            impact.running[now] += change

    def begin_disconnection(self, event: int, rows: Indices) -> None:
        """Credit every end use of these homes to a disconnection."""
        self._world.catch_up()
        self._disconnections[event] = rows
        self._assign(rows, Cause(Phase.SHED, event))
        self.took_part[rows] = True
        impact = self._impacts[event]
        impact.homes += len(rows)
        impact.starts[minute_from(self._world.clock.now)] += len(rows) * len(EndUse)

    def end_disconnection(self, event: int) -> None:
        self._world.catch_up()
        rows, own = self._disconnections.pop(event), self._account(Cause(Phase.SHED, event))
        rows = rows[self._accounts[0, rows] == own]
        self._assign(rows, Cause(Phase.REBOUND, event))
        for other, theirs in self._disconnections.items():
            self._assign(np.intersect1d(rows, theirs, True), Cause(Phase.SHED, other))

    def _assign(self, rows: Indices, cause: Cause) -> None:
        now, account = minute_from(self._world.clock.now), self._account(cause)
        for former, count in enumerate(np.bincount(self._accounts[:, rows].ravel()).tolist()):
            if count:
                self._count_running(self._causes[former], now, -count)
                self._count_running(cause, now, count)
        self._accounts[:, rows] = account
        for use in EndUse:
            self._lapses[use, rows] = NEVER if cause.phase is Phase.SHED else _lapse(now, use)

    def _account(self, cause: Cause) -> int:
        if cause not in self._places:
            if len(self._causes) == len(self._phases):
                self._close_unused_accounts()
            self._places[cause], self._phases[len(self._causes)] = len(self._causes), cause.phase
            self._causes.append(cause)
        return self._places[cause]

    def _close_unused_accounts(self) -> None:
        self._accounts[self._lapses <= self._world.houses.time] = 0
        used = np.zeros(len(self._causes), np.bool_)
        used[0] = used[self._accounts] = used[self._comfort.accounts] = True
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        self._accounts[:], self._comfort.accounts[:] = (
            renumbered[self._accounts],
            renumbered[self._comfort.accounts],
        )
        self._causes = [cause for cause, kept in zip(self._causes, used.tolist(), strict=True) if kept]
        self._places = {cause: place for place, cause in enumerate(self._causes)}
        self._phases = np.zeros(max(_FEWEST_ACCOUNTS, 2 * len(self._causes)), np.int8)
        self._phases[: len(self._causes)] = [cause.phase for cause in self._causes]

    def record(self, usage: Usage) -> None:
        """Credit a block of usage, throughout which no cause or price changed."""
        self._credit_comfort(self._comfort.record(usage, self._accounts[EndUse.HVAC], self._phases))
        if len(self._causes) == 1 and usage.energy.shape[1] == 1:
            return
        billing, bounds = self._billing, usage.bounds
        sums = np.zeros((len(bounds) - 1, len(self._causes), _ACTUAL + 1), np.int64)
        prices = billing.rates, billing.export_rates, billing.market_prices(bounds)
        compiled(_attribute)(*usage[:3], self._accounts, self._lapses, self._phases, *prices, sums)
        touched = np.asarray(sums.any(axis=2))
        for account in np.flatnonzero(touched.any(axis=0)).tolist():
            (phase, event), own = self._causes[account], sums[touched[:, account], account]
            saved = own[:, :_ACTUAL].sum(axis=0).tolist()
            self.savings[phase] = self.savings[phase].plus(saved)
            if impact := self._impacts.get(event):
                impact.savings[phase] = impact.savings[phase].plus(saved)
                times, actual = bounds[:-1][touched[:, account]], own[:, _ACTUAL]
                impact.add_spans(
                    np.array([times, np.full_like(times, phase), actual, actual + own[:, _ENERGY]]).T
                )

    def finish(self) -> None:
        """Close the quarter hour that the end of a run cuts short."""
        self._credit_comfort(self._comfort.finish(self._phases))

    def _credit_comfort(self, found: dict[int, Comfort]) -> None:
        for account, comfort in found.items():
            if impact := self._impacts.get(self._causes[account].event):
                impact.comfort = impact.comfort.plus(comfort)


def _lapse(end: int, use: int) -> int:
    """Return when a rebound stops being credited. It is on a bound that every span has, whatever the shards."""
    return -(-(end + _REBOUND_SECONDS[use]) // SPAN_S) * SPAN_S
