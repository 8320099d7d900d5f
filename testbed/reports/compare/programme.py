"""The times at which a run's events ran, for the comparison's charts."""

from dataclasses import dataclass

import numpy as np

from testbed.reports.compare.runs import EventSummary, Run


@dataclass
class EventPeriod:
    """A stretch of time under one event, or under several that overlap."""

    start: int
    end: int
    events: list[EventSummary]


def event_periods(run: Run) -> list[EventPeriod]:
    periods: list[EventPeriod] = []
    for event in sorted(run.summary.events, key=lambda event: event.start):
        start, end = map(int, np.clip([event.start.timestamp(), event.end.timestamp()], *run.edges[[0, -1]]))
        if end <= start or not event.ran:
            continue
        if periods and start < periods[-1].end:
            periods[-1].end = max(periods[-1].end, end)
            periods[-1].events.append(event)
        else:
            periods.append(EventPeriod(start, end, [event]))
    return periods
