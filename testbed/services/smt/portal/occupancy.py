"""A premise's provisioning history as the portal lists it (rules 7, 8 and 12 of Table 5, and section 3.3)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from testbed.ami.codes import SLOTS
from testbed.ami.provisioning import Task
from testbed.services.smt.enrolment import FREES_SLOT, Change, EnrolmentStatus, Slot
from testbed.services.smt.status_reports import HISTORY_SECONDS, KEPT_SECONDS


@dataclass
class Occupancy:
    """A device's time in one slot, from its addition to its removal. It lasts through a meter exchange."""

    slot: int
    """The slot's number, from 1."""
    changes: list[Change]

    @property
    def first(self) -> Change:
        return self.changes[0]

    @property
    def ended(self) -> bool:
        return self.changes[-1].status in FREES_SLOT


class Listing(NamedTuple):
    slots: list[tuple[Occupancy, Change] | None]
    """The main list: each slot's device with its status, or None for a free one."""
    recent: list[tuple[Occupancy, Change]]
    """The sub-screen: removals and failures of the last ten days, the newest first."""
    history: list[Occupancy]
    """The occupancies, present and past, the newest first."""


def _occupancies(premise_history: Iterable[Change]) -> list[Occupancy]:
    occupancies: list[Occupancy] = []
    present: dict[int, Occupancy] = {}
    for change in premise_history:
        occupancy = present.get(change.mac)
        if occupancy is None:
            if change.status.task is not Task.ADD:  # such as a group's update that a removal overtook
                continue
            taken = {other.slot for other in present.values()}
            occupancy = present[change.mac] = Occupancy(next(n for n in count(1) if n not in taken), [])
            occupancies.append(occupancy)
        occupancy.changes.append(change)
        if occupancy.ended:
            del present[change.mac]
    return occupancies


def listing(
    premise_history: Iterable[Change], slots: dict[int, Slot], now: int, shown: Callable[[Occupancy], bool]
) -> Listing:
    """Sort a history into the portal's lists. A device that is not `shown` takes its slot, but is in no other list."""
    occupancies = _occupancies(premise_history)
    held = {one.slot: (one, slots[one.first.mac].latest) for one in occupancies if not one.ended}
    occupancies = list(filter(shown, occupancies))
    recent = [
        (one, change)
        for one in occupancies
        for change in one.changes
        if change.status in (*FREES_SLOT, EnrolmentStatus.REMOVE_FAILED) and now < change.time + KEPT_SECONDS
    ]
    return Listing(
        [held.get(number) for number in range(1, SLOTS + 1)],
        sorted(recent, key=lambda pair: -pair[1].time),
        [
            one
            for one in reversed(occupancies)
            if not one.ended or now < one.changes[-1].time + HISTORY_SECONDS
        ],
    )
