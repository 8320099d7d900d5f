"""The TDSPs' head-end and backhaul: it carries dispatches to the meters, late and in order, and statuses back."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from devices import draws
from devices.esi import DeviceStatus
from devices.sep.drlc import EventStatus
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices, Mask
from testbed.ami.provisioning import ProvisioningJob, ProvisioningStatus, Task
from testbed.ami.retention import Archive
from testbed.ami.status_log import DeliveryStatus, MessageLog
from testbed.world.clock import Clock
from testbed.world.home import Home

RETRY_SECONDS = 60
GIVE_UP_SECONDS = 3600

Work = Dispatch | ProvisioningJob
StatusListener = Callable[[int, ProvisioningStatus, int, str], None]
"""A callback for a job's number, its new status, the time and a message."""


def ignore_status(job: int, status: ProvisioningStatus, time: int, message: str) -> None:
    """Ignore a job's status. This is the listener of a shard, to which no provisioning job is sent."""


_COMPLETED = frozenset({EventStatus.COMPLETED, EventStatus.COMPLETED_OPTED_IN})
_JOB_STATUSES = frozenset(map(int, ProvisioningStatus))


class HeadEnd:
    """Carries dispatches and provisioning jobs to the meters, retries through outages, and logs the statuses."""

    def __init__(
        self,
        clock: Clock,
        indices: Indices,
        keys: draws.Keys,
        delays: tuple[int, int],
        archive: Archive,
        on_status: StatusListener,
    ) -> None:
        self.homes: list[Home] = []
        self.log = MessageLog(archive)
        self._completion_listeners: list[Callable[[int, int], None]] = []
        self.unheard: dict[int, list[DeviceStatus]] = {}
        self.never_given_up: dict[int, int] = {}
        """By row, the last job of a move-out or a meter exchange. It and earlier ones outlast any outage."""
        self._on_status = on_status
        self._clock = clock
        self._indices = indices
        self._keys = keys
        self._shortest, self._spread = delays[0], delays[1] - delays[0] + 1
        self._last_arrival = np.zeros(len(indices), np.int64)
        self._outages: dict[int, int] = {}
        """How many outages each unreachable meter is in."""
        self._retrying: dict[int, list[tuple[Work, int]]] = {}
        self._in_transit: dict[int, tuple[Work, list[int]]] = {}
        """Work that has yet to arrive, with its rows, by a number that counts up."""
        self._last_carried = 0
        self._withdrawn: dict[int, int] = {}
        """By row, the last request that was for a customer who has moved out."""

    def on_completed(self, listener: Callable[[int, int], None]) -> None:
        """Have a listener given the row and the request when a device reports that it did what an event asked."""
        self._completion_listeners.append(listener)

    def send(self, dispatch: Dispatch, rows: Indices) -> None:
        self.log.add_premises(
            self._clock.now,
            self._indices[rows],
            dispatch.number,
            DeliveryStatus.ACCEPTED,
            DeliveryStatus.AT_TDSP,
        )
        if self._withdrawn:
            self._log_moved_out(dispatch, rows[self._is_withdrawn(dispatch, rows)])
        self.carry(dispatch, rows)

    def withdraw(self, row: int, last_request: int) -> None:
        """Deliver no request up to `last_request` to this meter, and no later cancellation of one."""
        self._withdrawn[row] = last_request
        waiting = self._retrying.get(row, [])
        dispatches = [work for work, _ in waiting if isinstance(work, Dispatch)]
        waiting[:] = [(work, deadline) for work, deadline in waiting if isinstance(work, ProvisioningJob)]
        for work, rows in self._in_transit.values():
            if isinstance(work, Dispatch) and row in rows:
                rows.remove(row)
                dispatches.append(work)
        for dispatch in dispatches:
            self._log_moved_out(dispatch, np.array([row]))

    def _is_withdrawn(self, dispatch: Dispatch, rows: Indices) -> Mask:
        number = dispatch.cancels or dispatch.number
        return np.isin(rows, [row for row, last in self._withdrawn.items() if number <= last])

    def _log_moved_out(self, dispatch: Dispatch, rows: Indices) -> None:
        self.log.add_premises(self._clock.now, self._indices[rows], dispatch.number, DeliveryStatus.MOVED_OUT)

    def run_job(self, job: ProvisioningJob, rows: Indices) -> None:
        self._clock.at(job.time + min(1, self._shortest), self._report_job, job, ProvisioningStatus.QUEUED)
        self.carry(job, rows)

    def carry(self, work: Work, rows: Indices) -> None:
        """Send work to the meters. After a restart, work in transit is given again and keeps its times."""
        if self._withdrawn and isinstance(work, Dispatch):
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
        self._last_carried += 1
        self._in_transit[self._last_carried] = work, rows
        self._clock.at(arrival, self._arrive, self._last_carried, arrival)

    def _arrivals(self, work: Work, rows: Indices) -> NDArray[np.int64]:
        """Return when work reaches each meter: in the order sent, so a cancellation never overtakes its event."""
        delays = (draws.uniforms(self._keys[rows], "backhaul", work.time) * self._spread).astype(np.int64)
        arrivals: NDArray[np.int64] = np.maximum(
            work.time + self._shortest + delays, self._last_arrival[rows]
        )
        self._last_arrival[rows] = arrivals
        return arrivals

    def _arrive(self, carried: int, first_try: int) -> None:
        work, rows = self._in_transit.pop(carried)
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
        if isinstance(work, ProvisioningJob):
            self._do(work, self.homes[rows[0]])
            return
        homes, now, command, number = self.homes, self._clock.now, work.command, work.number
        self.log.add_premises(now, self._indices[rows], number, DeliveryStatus.AT_ESI)
        for row in rows:
            homes[row].submit(now, command, number)

    def _do(self, job: ProvisioningJob, home: Home) -> None:
        match job.task:
            case Task.ADD:
                self._report_job(job, ProvisioningStatus.KEYS_LOADED)
                home.admit(job.mac, job.install_code, job.number)
            case Task.REMOVE:
                home.remove(job.mac)
                self._report_job(job, ProvisioningStatus.KEYS_REMOVED)
            case Task.SET_GROUP:
                home.set_group(job.mac, job.group, job.number)

    def _report_job(self, job: ProvisioningJob, update: ProvisioningStatus) -> None:
        self._on_status(job.number, update, self._clock.now, "")

    def _retry(self, row: int) -> None:
        now, still_waiting = self._clock.now, []
        for work, deadline in self._retrying.pop(row):
            if row not in self._outages:
                self._deliver(work, [row])
            elif now < deadline or (
                isinstance(work, ProvisioningJob) and work.number <= self.never_given_up.get(row, 0)
            ):
                still_waiting.append((work, deadline))
            elif isinstance(work, ProvisioningJob):
                self._report_job(work, ProvisioningStatus.UNREACHABLE)
            else:
                self.log.add_premises(now, self._indices[[row]], work.number, DeliveryStatus.UNDELIVERABLE)
        if still_waiting:
            self._retrying[row] = still_waiting
            self._clock.at(now + RETRY_SECONDS, self._retry, row)

    def report(self, home: Home, statuses: list[DeviceStatus]) -> None:
        """Log a home's statuses. A meter that is cut off keeps them, with their own stamps, until it is back."""
        if home.row in self._outages:
            self.unheard.setdefault(home.row, []).extend(statuses)
            return
        for request, mac, status, time, controls, message in statuses:
            if status in _JOB_STATUSES:
                self._on_status(request, ProvisioningStatus(status), time, message)
            else:
                self.log.add_device(self._clock.now, home.index, request, mac, status, time)
                if controls and status in _COMPLETED:
                    for listener in self._completion_listeners:
                        listener(home.row, request)

    def cut_off(self, row: int) -> None:
        self._outages[row] = self._outages.get(row, 0) + 1

    def reconnect(self, row: int) -> None:
        self._outages[row] -= 1
        if not self._outages[row]:
            del self._outages[row]
            if statuses := self.unheard.pop(row, None):
                self.homes[row].touch()
                self.report(self.homes[row], statuses)
