"""The TDSPs' head-end and backhaul: it carries orders to the meters, late and in order, and statuses back."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from devices import draws
from devices.esi import DeviceStatus
from testbed.smt.enrolment import Errand, News, Task
from testbed.smt.log import MessageLog, Progress
from testbed.smt.orders import Order
from testbed.smt.registry import Indices, Mask
from testbed.world.clock import Clock
from testbed.world.home import Home

RETRY_SECONDS = 60
GIVE_UP_SECONDS = 3600

Work = Order | Errand

_NEWS = frozenset(map(int, News))


class HeadEnd:
    def __init__(self, clock: Clock, indices: Indices, keys: draws.Keys, delays: tuple[int, int]) -> None:
        self.homes: list[Home] = []
        self.log = MessageLog()
        self.obeyed: set[int] = set()
        """The requests that asked something of at least one device."""
        self.unheard: dict[int, list[DeviceStatus]] = {}
        self.never_given_up: dict[int, int] = {}
        """By row, the last errand of a move-out or a meter exchange. It and earlier ones outlast any outage."""
        self.tell: Callable[[int, News, int, str], None] = lambda errand, news, time, message: None
        """How SMT hears of its errands. Only the world in front runs any."""
        self._clock = clock
        self._indices = indices
        self._keys = keys
        self._shortest, self._spread = delays[0], delays[1] - delays[0] + 1
        self._last_arrival = np.zeros(len(indices), np.int64)
        self._outages: dict[int, int] = {}
        """How many outages each unreachable meter is in."""
        self._retrying: dict[int, list[tuple[Work, int]]] = {}
        self._in_transit: dict[int, tuple[Work, list[int]]] = {}
        """Work that has yet to arrive, with its rows, by the identity of that list."""
        self._withdrawn: dict[int, int] = {}
        """By row, the last request that was for a customer who has moved out."""

    def send(self, order: Order, rows: Indices) -> None:
        self._log_sent(self._clock.now, order, rows)
        if self._withdrawn:
            self._log_moved_out(order, rows[self._is_withdrawn(order, rows)])
        self.carry(order, rows)

    def withdraw(self, row: int, last_request: int) -> None:
        """Deliver no request up to `last_request` to this meter, and no later cancellation of one."""
        self._withdrawn[row] = last_request
        waiting = self._retrying.get(row, [])
        orders = [work for work, _ in waiting if isinstance(work, Order)]
        waiting[:] = [(work, deadline) for work, deadline in waiting if isinstance(work, Errand)]
        for work, rows in self._in_transit.values():
            if isinstance(work, Order) and row in rows:
                rows.remove(row)
                orders.append(work)
        for order in orders:
            self._log_moved_out(order, np.array([row]))

    def _is_withdrawn(self, order: Order, rows: Indices) -> Mask:
        number = order.cancels or order.number
        return np.isin(rows, [row for row, last in self._withdrawn.items() if number <= last])

    def _log_moved_out(self, order: Order, rows: Indices) -> None:
        self.log.add_premises(self._clock.now, self._indices[rows], order.number, Progress.MOVED_OUT)

    def send_ahead(self, order: Order, rows: Indices, end: int) -> NDArray[np.int64]:
        """Gives the times at which the caller is to deliver it. Those by the `end` of the run are logged already."""
        self._log_sent(order.time, order, rows)
        arrivals = self._arrivals(order, rows)
        in_time = arrivals <= end
        self.log.add_arrivals(arrivals[in_time], self._indices[rows[in_time]], order.number)
        return arrivals

    def _log_sent(self, now: int, order: Order, rows: Indices) -> None:
        self.log.add_premises(now, self._indices[rows], order.number, Progress.ACCEPTED, Progress.AT_TDSP)

    def run_errand(self, errand: Errand, rows: Indices) -> None:
        self._clock.at(errand.time + min(1, self._shortest), self._tell, errand, News.QUEUED)
        self.carry(errand, rows)

    def carry(self, work: Work, rows: Indices) -> None:
        """Puts it on its way. After a restart, work that was on its way is given again and keeps its times."""
        if self._withdrawn and isinstance(work, Order):
            rows = rows[~self._is_withdrawn(work, rows)]
        if len(rows) == 1:  # NumPy costs more than it saves
            row, last = rows.item(), self._last_arrival
            delay = self._shortest + int(
                draws.uniform(self._keys.item(row), "backhaul", work.time) * self._spread
            )
            last[row] = arrival = max(work.time + delay, last.item(row))
            self._schedule(work, [row], arrival)
            return
        arrivals = self._arrivals(work, rows)
        order = arrivals.argsort(kind="stable")
        times, firsts = np.unique(arrivals[order], return_index=True)
        for arrival, batch in zip(times.tolist(), np.split(rows[order], firsts[1:]), strict=False):
            self._schedule(work, batch.tolist(), arrival)

    def _schedule(self, work: Work, rows: list[int], arrival: int) -> None:
        self._in_transit[id(rows)] = work, rows
        self._clock.at(arrival, self._arrive, work, rows, arrival)

    def _arrivals(self, work: Work, rows: Indices) -> NDArray[np.int64]:
        """A meter gets its work in the order sent, so that a cancellation never overtakes its event."""
        delays = (draws.uniforms(self._keys[rows], "backhaul", work.time) * self._spread).astype(np.int64)
        arrivals: NDArray[np.int64] = np.maximum(
            work.time + self._shortest + delays, self._last_arrival[rows]
        )
        self._last_arrival[rows] = arrivals
        return arrivals

    def _arrive(self, work: Work, rows: list[int], first_try: int) -> None:
        del self._in_transit[id(rows)]
        now, reached = self._clock.now, []
        if not (self._retrying or self._outages):
            self._deliver(work, rows)
            return
        for row in rows:
            if row in self._retrying:
                self._retrying[row].append((work, first_try + GIVE_UP_SECONDS))
            elif row in self._outages:
                self._retrying[row] = [(work, first_try + GIVE_UP_SECONDS)]
                self._clock.at(now + RETRY_SECONDS - (now - first_try) % RETRY_SECONDS, self._retry, row)
            else:
                reached.append(row)
        if reached:
            self._deliver(work, reached)

    def _deliver(self, work: Work, rows: list[int]) -> None:
        if isinstance(work, Errand):
            self._do(work, self.homes[rows[0]])
            return
        homes, now, command, number = self.homes, self._clock.now, work.command, work.number
        self.log.add_premises(now, self._indices[rows], number, Progress.AT_ESI)
        for row in rows:
            homes[row].submit(now, command, number)

    def _do(self, errand: Errand, home: Home) -> None:
        match errand.task:
            case Task.ADD:
                self._tell(errand, News.KEYS_LOADED)
                home.admit(errand.mac, errand.install_code, errand.number)
            case Task.REMOVE:
                home.remove(errand.mac)
                self._tell(errand, News.KEYS_REMOVED)
            case Task.SET_GROUP:
                home.set_group(errand.mac, errand.group, errand.number)

    def _tell(self, errand: Errand, news: News) -> None:
        self.tell(errand.number, news, self._clock.now, "")

    def _retry(self, row: int) -> None:
        now, still_waiting = self._clock.now, []
        for work, deadline in self._retrying.pop(row):
            if row not in self._outages:
                self._deliver(work, [row])
            elif now < deadline or (
                isinstance(work, Errand) and work.number <= self.never_given_up.get(row, 0)
            ):
                still_waiting.append((work, deadline))
            elif isinstance(work, Errand):
                self._tell(work, News.UNREACHABLE)
            else:
                self.log.add_premises(now, self._indices[[row]], work.number, Progress.UNDELIVERABLE)
        if still_waiting:
            self._retrying[row] = still_waiting
            self._clock.at(now + RETRY_SECONDS, self._retry, row)

    def report(self, home: Home, statuses: list[DeviceStatus]) -> None:
        """A meter that is cut off keeps its statuses, with their own stamps, until it is back."""
        if home.row in self._outages:
            self.unheard.setdefault(home.row, []).extend(statuses)
            return
        for request, mac, status, time, controls, message in statuses:
            if status in _NEWS:
                self.tell(request, News(status), time, message)
            else:
                self.log.add_device(self._clock.now, home.index, request, mac, status, time)
                if controls:
                    self.obeyed.add(request)

    def cut_off(self, row: int) -> None:
        self._outages[row] = self._outages.get(row, 0) + 1

    def reconnect(self, row: int) -> None:
        self._outages[row] -= 1
        if not self._outages[row]:
            del self._outages[row]
            if statuses := self.unheard.pop(row, None):
                self.homes[row].touch()
                self.report(self.homes[row], statuses)
