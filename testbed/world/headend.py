"""The TDSPs' head-end and backhaul: it carries orders to the meters, late and in order, and statuses back."""

import numpy as np

from devices import draws
from devices.esi import DeviceStatus
from testbed.smt.log import MessageLog, Progress
from testbed.smt.messaging import Order
from testbed.smt.registry import Indices
from testbed.world.clock import Clock
from testbed.world.home import Home

RETRY_SECONDS = 60
GIVE_UP_SECONDS = 3600


class HeadEnd:
    def __init__(self, clock: Clock, indices: Indices, keys: draws.Keys, delays: tuple[int, int]) -> None:
        self.homes: list[Home] = []
        self.log = MessageLog()
        self.obeyed: set[int] = set()
        """The requests that asked something of at least one device."""
        self._clock = clock
        self._indices = indices
        self._keys = keys
        self._delays = delays
        self._last_arrival = np.zeros(len(indices), np.int64)
        self._outages: dict[int, int] = {}
        """How many outages each unreachable meter is in."""
        self._retrying: dict[int, list[tuple[Order, int]]] = {}
        self._unheard: dict[int, list[DeviceStatus]] = {}

    def send(self, order: Order, rows: Indices) -> None:
        now, (shortest, longest) = self._clock.now, self._delays
        for code in (Progress.ACCEPTED, Progress.AT_TDSP):
            self.log.add_premises(now, self._indices[rows], order.number, code)
        delays = shortest + draws.uniforms(self._keys[rows], "backhaul", now) * (longest - shortest + 1)
        # A meter gets its orders in the order sent, so that a cancellation never overtakes its event.
        self._last_arrival[rows] = arrivals = np.maximum(
            now + delays.astype(np.int64), self._last_arrival[rows]
        )
        batches: dict[int, list[int]] = {}
        for arrival, row in zip(arrivals.tolist(), rows.tolist(), strict=True):
            batches.setdefault(arrival, []).append(row)
        for arrival, batch in batches.items():
            self._clock.at(arrival, self._arrive, order, batch)

    def _arrive(self, order: Order, rows: list[int]) -> None:
        now, reached = self._clock.now, []
        for row in rows:
            if row in self._retrying:
                self._retrying[row].append((order, now + GIVE_UP_SECONDS))
            elif row in self._outages:
                self._retrying[row] = [(order, now + GIVE_UP_SECONDS)]
                self._clock.at(now + RETRY_SECONDS, self._retry, row)
            else:
                reached.append(row)
        self._deliver(order, reached)

    def _deliver(self, order: Order, rows: list[int]) -> None:
        self.log.add_premises(self._clock.now, self._indices[rows], order.number, Progress.AT_ESI)
        for row in rows:
            self.homes[row].submit(order.command, order.number)

    def _retry(self, row: int) -> None:
        now, still_waiting = self._clock.now, []
        for order, deadline in self._retrying.pop(row):
            if row not in self._outages:
                self._deliver(order, [row])
            elif now >= deadline:
                self.log.add_premises(now, self._indices[[row]], order.number, Progress.UNDELIVERABLE)
            else:
                still_waiting.append((order, deadline))
        if still_waiting:
            self._retrying[row] = still_waiting
            self._clock.at(now + RETRY_SECONDS, self._retry, row)

    def report(self, home: Home, statuses: list[DeviceStatus]) -> None:
        """A meter that is cut off keeps its statuses, with their own stamps, until it is back."""
        if home.row in self._outages:
            self._unheard.setdefault(home.row, []).extend(statuses)
            return
        for request, mac, status, time, controls in statuses:
            self.log.add_device(self._clock.now, home.index, request, mac, status, time)
            if controls:
                self.obeyed.add(request)

    def cut_off(self, row: int) -> None:
        self._outages[row] = self._outages.get(row, 0) + 1

    def reconnect(self, row: int) -> None:
        self._outages[row] -= 1
        if not self._outages[row]:
            del self._outages[row]
            self.report(self.homes[row], self._unheard.pop(row, []))
