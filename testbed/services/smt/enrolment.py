"""Which devices each meter holds, and the statuses that they pass through (sections 3.3 and 5.3.1).

The history is the record. The slots follow from it, so a restarted server has only to apply it again.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from testbed.ami.indices import Indices
from testbed.ami.provisioning import ProvisioningJob, ProvisioningStatus, Task
from testbed.ami.retention import BATCH, AppendLog, Archive, Row, Snapshot, StoredState
from testbed.services.smt.registry import Registry


class EnrolmentStatus(Enum):
    """A device's provisioning status: the task, the code in a status report, and the portal's words."""

    ADD_ACKNOWLEDGED = Task.ADD, "ACK", "Add Acknowledged"
    ADD_PENDING = Task.ADD, "PEN", "Add Pending"
    METER_READY = Task.ADD, "MTR", "Meter Ready"
    DEVICE_ADDED = Task.ADD, "PRV", "Device Added"
    ADD_FAILED = Task.ADD, "FLR", "Add Failed"
    REMOVE_ACKNOWLEDGED = Task.REMOVE, "ACK", "Remove Acknowledged"
    REMOVE_PENDING = Task.REMOVE, "PEN", "Remove Pending"
    DEVICE_REMOVED = Task.REMOVE, "DEP", "Device Removed"
    REMOVE_FAILED = Task.REMOVE, "FLR", "Remove Failed"
    GROUP_ACKNOWLEDGED = Task.SET_GROUP, "ACK", "Update Acknowledged"
    GROUP_UPDATED = Task.SET_GROUP, "COM", "Enrollment Group Updated"
    GROUP_FAILED = Task.SET_GROUP, "FLR", "Update Failed"

    def __init__(self, task: Task, code: str, words: str) -> None:
        self.task, self.code, self.words = task, code, words


_MESSAGES = {
    ProvisioningStatus.UNREACHABLE: "The meter could not be reached",
    ProvisioningStatus.GROUP_REFUSED: "The device has not joined, or has no enrollment group",
}
_BEFORE_METER_READY = {
    ProvisioningStatus.KEYS_LOADED: EnrolmentStatus.METER_READY,
    ProvisioningStatus.UNREACHABLE: EnrolmentStatus.ADD_FAILED,
}
_BEFORE_REMOVAL = {
    ProvisioningStatus.KEYS_REMOVED: EnrolmentStatus.DEVICE_REMOVED,
    ProvisioningStatus.UNREACHABLE: EnrolmentStatus.REMOVE_FAILED,
}
FLOW: dict[EnrolmentStatus, dict[ProvisioningStatus, EnrolmentStatus]] = {
    EnrolmentStatus.ADD_ACKNOWLEDGED: {
        ProvisioningStatus.QUEUED: EnrolmentStatus.ADD_PENDING,
        **_BEFORE_METER_READY,
    },
    EnrolmentStatus.ADD_PENDING: _BEFORE_METER_READY,
    # A failure after Meter Ready is ignored, and the slot stays taken (step 255 of section 3.3.1).
    EnrolmentStatus.METER_READY: {
        ProvisioningStatus.JOINED: EnrolmentStatus.DEVICE_ADDED,
        ProvisioningStatus.JOIN_FAILED: EnrolmentStatus.METER_READY,
    },
    EnrolmentStatus.REMOVE_ACKNOWLEDGED: {
        ProvisioningStatus.QUEUED: EnrolmentStatus.REMOVE_PENDING,
        **_BEFORE_REMOVAL,
    },
    EnrolmentStatus.REMOVE_PENDING: _BEFORE_REMOVAL,
    EnrolmentStatus.GROUP_ACKNOWLEDGED: {
        ProvisioningStatus.GROUP_SET: EnrolmentStatus.GROUP_UPDATED,
        ProvisioningStatus.GROUP_REFUSED: EnrolmentStatus.GROUP_FAILED,
        ProvisioningStatus.UNREACHABLE: EnrolmentStatus.GROUP_FAILED,
    },
}
"""The next status, by present status and the head-end's update. A status that is not a key ends its job."""

REPORTS_PENDING = "CNP"
FREES_SLOT = (EnrolmentStatus.ADD_FAILED, EnrolmentStatus.DEVICE_REMOVED)


class Change(NamedTuple):
    """One row of the provisioning history."""

    time: int
    request: int
    """The provisioning job's number. One request to set groups may be many jobs."""
    premise: int
    mac: int
    status: EnrolmentStatus
    meter: str
    install_code: str
    account: str = ""
    """The third party or retailer whose device this is. Empty if it is nobody's in particular."""
    message: str = ""
    reason_code: str = ""
    reason_comment: str = ""
    group: int = 0


_BY_WORDS = {status.words: status for status in EnrolmentStatus}


def _change_from(row: Row) -> Change:
    time, request, premise, mac, words, *rest = row
    return Change(time, request, premise, int(mac, 16), _BY_WORDS[words], *rest)


@dataclass
class Slot:
    """An occupied slot of a meter: the latest change of its device's addition, and of any removal under way."""

    adding: Change
    removing: Change | None = None

    @property
    def latest(self) -> Change:
        return self.removing or self.adding


Commissioned = Callable[[Indices], list[list[tuple[int, str]]]]
"""A function that lists the address and install code of each device that some premises start with."""


class Enrolment:
    """The devices in each meter's slots, the history of their statuses, and the jobs that are open."""

    def __init__(
        self,
        registry: Registry,
        commissioned: Commissioned,
        start: int,
        forward: Callable[[ProvisioningJob], None],
        archive: Archive,
    ) -> None:
        self.history: AppendLog[Change] = AppendLog()
        self._archive = archive
        self.open: dict[int, Change] = {}
        """The latest change of each job that has not ended."""
        self._registry = registry
        self._commissioned = commissioned
        self._start = start
        self._forward = forward
        self.last_job = 0
        self._slots: dict[int, dict[int, Slot]] = {}
        self._gone: dict[int, dict[int, Change]] = {}
        self._first: dict[int, list[Change]] = {}
        self._by_premise: dict[int, list[Change]] = {}
        """The part of the history that is in memory, by premise."""

    def slots(self, premise: int) -> dict[int, Slot]:
        """Return a premise's occupied slots, by device address."""
        if premise not in self._slots:
            (devices,) = self._commissioned(np.array([premise]))
            self._first[premise] = premise_history = self._at_start(premise, devices)
            self._by_premise[premise] = []
            self._slots[premise] = {change.mac: Slot(change) for change in premise_history}
        return self._slots[premise]

    def premise_history(self, premise: int) -> list[Change]:
        """List the devices that the premise started with, and then its part of the history."""
        self.slots(premise)
        gone = self._archived(0, "premise = ?", premise)
        return [*self._first[premise], *gone, *self._by_premise[premise]]

    def changes(self, position: int, since: int) -> list[Change]:
        """Return the history from a position and a time on."""
        history = self.history
        gone = self._archived(position, "time >= ?", since)
        return gone + [change for change in history.since(position) if change.time >= since]

    def _archived(self, position: int, condition: str, value: int) -> list[Change]:
        """Read the evicted history from a position on."""
        query = f"SELECT * FROM device_history WHERE rowid > ? AND rowid <= ? AND {condition} ORDER BY rowid"
        gone = self.history.gone
        return (
            [*map(_change_from, self._archive.select(query, position, gone, value))]
            if position < gone
            else []
        )

    def snapshot(self, into: Snapshot) -> None:
        new = self.history.take_new()
        into.add("device_history", [(*one[:3], f"{one.mac:016X}", one.status.words, *one[5:]) for one in new])

    def restore(self, stored: StoredState) -> None:
        for row in stored.rows("device_history"):
            self.apply(_change_from(row))

    def evict(self) -> None:
        if len(self.history) < (keep := self._archive.limits.changes) + BATCH:
            return
        for premise, count in Counter(change.premise for change in self.history.evict(keep)).items():
            premise_history = self._by_premise[premise]
            if not self._archive.keeps:
                self._first[premise] = _compacted([*self._first[premise], *premise_history[:count]])
            del premise_history[:count]

    def _at_start(self, premise: int, devices: list[tuple[int, str]]) -> list[Change]:
        meter = self._registry.meters[premise]
        return [
            Change(self._start, 0, premise, mac, EnrolmentStatus.DEVICE_ADDED, meter, code)
            for mac, code in devices
        ]

    def status(self, premise: int, mac: int, *, commissioned: bool) -> str | None:
        if premise not in self._slots:
            return EnrolmentStatus.DEVICE_ADDED.words if commissioned else None
        slot = self._slots[premise].get(mac)
        latest = slot.latest if slot else self._gone.get(premise, {}).get(mac)
        return latest.status.words if latest else None

    def latest_changes(self, premises: Indices) -> list[Change]:
        """List the latest change of every device that these premises hold or have held."""
        found = []
        for premise, devices in zip(premises.tolist(), self._commissioned(premises), strict=True):
            if premise in self._slots:
                found += [slot.latest for slot in self._slots[premise].values()]
                found += self._gone.get(premise, {}).values()
            else:
                found += self._at_start(premise, devices)
        return found

    def begin(self, change: Change) -> int:
        """Open a job with its first status, hand it to the TDSP, and return its number."""
        change = change._replace(request=self.last_job + 1, meter=self._registry.meters[change.premise])
        self.apply(change)
        self._forward(job_of(change))
        return change.request

    def on_status(self, job: int, update: ProvisioningStatus, time: int, message: str = "") -> None:
        before = self.open.get(job)
        status = FLOW[before.status].get(update) if before else None
        if before is None or status is None:
            return
        if update is ProvisioningStatus.QUEUED and self._registry.tdsp_of(before.premise) != REPORTS_PENDING:
            return
        message = message or _MESSAGES.get(update, "")
        if (status, message) != (before.status, before.message):
            self.apply(before._replace(time=time, status=status, message=message))

    def apply(self, change: Change) -> None:
        slots, status = self.slots(change.premise), change.status
        self.history.append(change)
        self._by_premise[change.premise].append(change)
        self.last_job = max(self.last_job, change.request)
        self.open.pop(change.request, None)
        if status in FLOW:
            self.open[change.request] = change
        slot = slots.get(change.mac)
        if status in FREES_SLOT:
            self._gone.setdefault(change.premise, {})[change.mac] = change
            if slot:
                self._close(slots.pop(change.mac))
        elif status is EnrolmentStatus.ADD_ACKNOWLEDGED:
            self._gone.get(change.premise, {}).pop(change.mac, None)
            if slot:  # on a new meter
                self._close(slot)
            slots[change.mac] = Slot(change)
        elif slot and status.task is Task.ADD:
            slot.adding = change
        elif slot and status.task is Task.REMOVE:
            slot.removing = None if status is EnrolmentStatus.REMOVE_FAILED else change

    def _close(self, slot: Slot) -> None:
        for change in filter(None, (slot.adding, slot.removing)):
            self.open.pop(change.request, None)


def _compacted(premise_history: list[Change]) -> list[Change]:
    """Reduce a history to the first and the latest change of each device that it leaves in a slot."""
    present: dict[int, list[Change]] = {}
    for change in premise_history:
        if change.status in FREES_SLOT:
            present.pop(change.mac, None)
        elif change.mac in present:
            present[change.mac][1:] = [change]
        elif change.status.task is Task.ADD:
            present[change.mac] = [change]
    return [change for own in present.values() for change in own]


def job_of(change: Change) -> ProvisioningJob:
    homes = np.array([change.premise])
    return ProvisioningJob(
        change.request, change.time, homes, change.status.task, change.mac, change.install_code, change.group
    )
