"""Which events superseded which. A device reports only that it happened, so the newcomer is found by SEP's rule."""

from collections.abc import Sequence

import numpy as np

from testbed.ami.request_index import RequestEntry
from testbed.mv.events import MeasuredEvent


def _can_meet(earlier: MeasuredEvent, later: MeasuredEvent) -> bool:
    """Return whether one device can have been sent both events."""
    first, second = earlier.command, later.command
    if first is None or second is None or not first.device_class & second.device_class:
        return False
    groups = {first.utility_enrollment_group, second.utility_enrollment_group} - {0}
    assert isinstance(earlier.entry, RequestEntry)
    assert isinstance(later.entry, RequestEntry)
    return len(groups) <= 1 and any(
        np.isin(ours.homes, theirs.homes).any()
        for ours in earlier.entry.dispatches
        for theirs in later.entry.dispatches
    )


def superseders(events: Sequence[MeasuredEvent]) -> list[list[MeasuredEvent]]:
    """For each of the events, in the order sent, list the later ones that superseded it at some device or home."""
    starts, ends = np.array([(event.impact.start, event.impact.end) for event in events]).reshape(-1, 2).T
    found: list[list[MeasuredEvent]] = []
    by_number = {event.entry.numbers[0]: event for event in events}
    for place, event in enumerate(events):
        later_cuts = sorted(event.impact.superseded_by, reverse=True)  # Their numbers count down.
        found.append([by_number[number] for number in later_cuts if number in by_number])
        if event.participation.counts["superseded"]:
            overlapping = np.flatnonzero((starts < ends[place]) & (ends > starts[place]))
            later = (events[other] for other in overlapping[overlapping > place].tolist())
            found[-1] += [one for one in later if one.devices["received"] and _can_meet(event, one)]
    return found
