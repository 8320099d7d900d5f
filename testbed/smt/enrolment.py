"""Which devices each meter holds, and the statuses that they pass through (sections 3.3 and 5.3.1).

The history is the record. The slots follow from it, so a restarted server has only to apply it again.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from typing import NamedTuple

import numpy as np

from devices import esi
from testbed.smt.archive import Archive, Trail
from testbed.smt.registry import Indices, Registry


class Task(StrEnum):
    ADD = "PRO"
    REMOVE = "DEP"
    SET_GROUP = "UEG"


class Status(Enum):
    """The task, the code in a status report, and the portal's words."""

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


class News(IntEnum):
    """What a TDSP tells SMT about an errand. Numbered clear of the statuses in the message log."""

    GROUP_SET = esi.GROUP_SET
    GROUP_REFUSED = esi.GROUP_REFUSED
    QUEUED = 0x120
    KEYS_LOADED = 0x121
    JOINED = 0x122
    KEYS_REMOVED = 0x123
    UNREACHABLE = 0x124
    JOIN_FAILED = 0x125


_MESSAGES = {
    News.UNREACHABLE: "The meter could not be reached",
    News.GROUP_REFUSED: "The device has not joined, or has no enrollment group",
}
_BEFORE_METER_READY = {News.KEYS_LOADED: Status.METER_READY, News.UNREACHABLE: Status.ADD_FAILED}
_BEFORE_REMOVAL = {News.KEYS_REMOVED: Status.DEVICE_REMOVED, News.UNREACHABLE: Status.REMOVE_FAILED}
FLOW: dict[Status, dict[News, Status]] = {
    Status.ADD_ACKNOWLEDGED: {News.QUEUED: Status.ADD_PENDING, **_BEFORE_METER_READY},
    Status.ADD_PENDING: _BEFORE_METER_READY,
    # A failure after Meter Ready is ignored, and the slot stays taken (step 255 of section 3.3.1).
    Status.METER_READY: {News.JOINED: Status.DEVICE_ADDED, News.JOIN_FAILED: Status.METER_READY},
    Status.REMOVE_ACKNOWLEDGED: {News.QUEUED: Status.REMOVE_PENDING, **_BEFORE_REMOVAL},
    Status.REMOVE_PENDING: _BEFORE_REMOVAL,
    Status.GROUP_ACKNOWLEDGED: {
        News.GROUP_SET: Status.GROUP_UPDATED,
        News.GROUP_REFUSED: Status.GROUP_FAILED,
        News.UNREACHABLE: Status.GROUP_FAILED,
    },
}
"""A status that is not here ends its errand."""

REPORTS_PENDING = "CNP"
FREES_SLOT = (Status.ADD_FAILED, Status.DEVICE_REMOVED)


class Change(NamedTuple):
    """One row of the provisioning history."""

    time: int
    request: int
    """The errand's own number. One request to set groups may be many errands."""
    premise: int
    mac: int
    status: Status
    meter: str
    install_code: str
    account: str = ""
    """The third party or retailer whose device it is. Empty if it is nobody's in particular."""
    message: str = ""
    reason_code: str = ""
    reason_comment: str = ""
    group: int = 0


class Errand(NamedTuple):
    """Work for a TDSP on one device of one meter."""

    number: int
    time: int
    homes: Indices
    task: Task
    mac: int
    install_code: str
    group: int


@dataclass
class Slot:
    adding: Change
    removing: Change | None = None

    @property
    def latest(self) -> Change:
        return self.removing or self.adding


Commissioned = Callable[[Indices], list[list[tuple[int, str]]]]
"""Gives the address and install code of each device that these premises start with."""


class Enrolment:
    def __init__(
        self, registry: Registry, commissioned: Commissioned, start: int, forward: Callable[[Errand], None]
    ) -> None:
        self.history: Trail[Change] = Trail()
        self.archive = Archive()
        self.open: dict[int, Change] = {}
        """The latest change of each errand that has not ended."""
        self._registry = registry
        self._commissioned = commissioned
        self._start = start
        self._forward = forward
        self.last_errand = 0
        self._slots: dict[int, dict[int, Slot]] = {}
        self._gone: dict[int, dict[int, Change]] = {}
        self._first: dict[int, list[Change]] = {}
        self._stories: dict[int, list[Change]] = {}
        """Each premise's part of the history that is in memory."""

    def slots(self, premise: int) -> dict[int, Slot]:
        """By device address."""
        if premise not in self._slots:
            (devices,) = self._commissioned(np.array([premise]))
            self._first[premise] = story = self._at_start(premise, devices)
            self._stories[premise] = []
            self._slots[premise] = {change.mac: Slot(change) for change in story}
        return self._slots[premise]

    def story(self, premise: int) -> list[Change]:
        """The devices that the premise started with, and then its part of the history."""
        self.slots(premise)
        gone = self.archive.changes(0, self.history.gone, premise=premise) if self.history.gone else []
        return [*self._first[premise], *gone, *self._stories[premise]]

    def changes(self, position: int, since: int) -> list[Change]:
        """The history from a position and a time on."""
        history = self.history
        gone = self.archive.changes(position, history.gone, since=since) if position < history.gone else []
        return gone + [change for change in history.since(position) if change.time >= since]

    def let_go(self, keep: int) -> None:
        for premise, count in Counter(change.premise for change in self.history.let_go(keep)).items():
            story = self._stories[premise]
            if not self.archive.keeps:
                self._first[premise] = _of_those_present([*self._first[premise], *story[:count]])
            del story[:count]

    def _at_start(self, premise: int, devices: list[tuple[int, str]]) -> list[Change]:
        meter = self._registry.meters[premise]
        return [
            Change(self._start, 0, premise, mac, Status.DEVICE_ADDED, meter, code) for mac, code in devices
        ]

    def status(self, premise: int, mac: int, *, commissioned: bool) -> str | None:
        if premise not in self._slots:
            return Status.DEVICE_ADDED.words if commissioned else None
        slot = self._slots[premise].get(mac)
        latest = slot.latest if slot else self._gone.get(premise, {}).get(mac)
        return latest.status.words if latest else None

    def standing(self, premises: Indices) -> list[Change]:
        """The latest change of every device that these premises hold or have held."""
        found = []
        for premise, devices in zip(premises.tolist(), self._commissioned(premises), strict=True):
            if premise in self._slots:
                found += [slot.latest for slot in self._slots[premise].values()]
                found += self._gone.get(premise, {}).values()
            else:
                found += self._at_start(premise, devices)
        return found

    def begin(self, change: Change) -> int:
        """Opens an errand with its first status, hands it to the TDSP, and gives its number."""
        change = change._replace(request=self.last_errand + 1, meter=self._registry.meters[change.premise])
        self.apply(change)
        self._forward(errand_of(change))
        return change.request

    def hear(self, errand: int, news: News, time: int, message: str = "") -> None:
        before = self.open.get(errand)
        status = FLOW[before.status].get(news) if before else None
        if before is None or status is None:
            return
        if news is News.QUEUED and self._registry.tdsp_of(before.premise) != REPORTS_PENDING:
            return
        message = message or _MESSAGES.get(news, "")
        if (status, message) != (before.status, before.message):
            self.apply(before._replace(time=time, status=status, message=message))

    def apply(self, change: Change) -> None:
        slots, status = self.slots(change.premise), change.status
        self.history.append(change)
        self._stories[change.premise].append(change)
        self.last_errand = max(self.last_errand, change.request)
        self.open.pop(change.request, None)
        if status in FLOW:
            self.open[change.request] = change
        slot = slots.get(change.mac)
        if status in FREES_SLOT:
            self._gone.setdefault(change.premise, {})[change.mac] = change
            if slot:
                self._close(slots.pop(change.mac))
        elif status is Status.ADD_ACKNOWLEDGED:
            self._gone.get(change.premise, {}).pop(change.mac, None)
            if slot:  # on a new meter
                self._close(slot)
            slots[change.mac] = Slot(change)
        elif slot and status.task is Task.ADD:
            slot.adding = change
        elif slot and status.task is Task.REMOVE:
            slot.removing = None if status is Status.REMOVE_FAILED else change

    def _close(self, slot: Slot) -> None:
        for change in filter(None, (slot.adding, slot.removing)):
            self.open.pop(change.request, None)


def _of_those_present(story: list[Change]) -> list[Change]:
    """Of each device that the story leaves in a slot, how it came and its latest change."""
    present: dict[int, list[Change]] = {}
    for change in story:
        if change.status in FREES_SLOT:
            present.pop(change.mac, None)
        elif change.mac in present:
            present[change.mac][1:] = [change]
        elif change.status.task is Task.ADD:
            present[change.mac] = [change]
    return [change for own in present.values() for change in own]


def errand_of(change: Change) -> Errand:
    homes = np.array([change.premise])
    return Errand(
        change.request, change.time, homes, change.status.task, change.mac, change.install_code, change.group
    )
