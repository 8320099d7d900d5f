"""A premise's provisioning history as the portal lists it (rules 7, 8 and 12 of Table 5, and section 3.3)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from testbed.smt.codes import SLOTS
from testbed.smt.enrolment import FREES_SLOT, Change, Slot, Status, Task
from testbed.smt.status_reports import HISTORY_SECONDS, KEPT_SECONDS


@dataclass
class Stay:
    """A device's time in one slot, from its addition to its removal. It lasts through a meter exchange."""

    slot: int
    """From 1."""
    changes: list[Change]

    @property
    def first(self) -> Change:
        return self.changes[0]

    @property
    def ended(self) -> bool:
        return self.changes[-1].status in FREES_SLOT


class Listing(NamedTuple):
    slots: list[tuple[Stay, Change] | None]
    """The main list: each slot's device with its status, or None for a free one."""
    recent: list[tuple[Stay, Change]]
    """The sub-screen: removals and failures of the last ten days, the newest first."""
    history: list[Stay]
    """The newest first."""


def _stays(story: Iterable[Change]) -> list[Stay]:
    stays: list[Stay] = []
    present: dict[int, Stay] = {}
    for change in story:
        stay = present.get(change.mac)
        if stay is None:
            if change.status.task is not Task.ADD:  # such as a group's update that a removal overtook
                continue
            taken = {other.slot for other in present.values()}
            stay = present[change.mac] = Stay(next(n for n in count(1) if n not in taken), [])
            stays.append(stay)
        stay.changes.append(change)
        if stay.ended:
            del present[change.mac]
    return stays


def listing(
    story: Iterable[Change], slots: dict[int, Slot], now: int, shown: Callable[[Stay], bool]
) -> Listing:
    """A stay that is not `shown` still takes its slot, but is in neither of the other lists."""
    stays = _stays(story)
    held = {stay.slot: (stay, slots[stay.first.mac].latest) for stay in stays if not stay.ended}
    stays = list(filter(shown, stays))
    recent = [
        (stay, change)
        for stay in stays
        for change in stay.changes
        if change.status in (*FREES_SLOT, Status.REMOVE_FAILED) and now < change.time + KEPT_SECONDS
    ]
    return Listing(
        [held.get(number) for number in range(1, SLOTS + 1)],
        sorted(recent, key=lambda pair: -pair[1].time),
        [stay for stay in reversed(stays) if not stay.ended or now < stay.changes[-1].time + HISTORY_SECONDS],
    )
