"""When an event may start and end on the device's clock, with all the freedom that the rules leave."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

from devices.sep import clock, drlc, zcl
from devices.sep.command import EPOCH
from devices.sep.drlc import Attribute, EventStatus
from testbed.zigfest.rules.attributes import KnownAttributes
from testbed.zigfest.rules.catalog import LATE_SECONDS
from testbed.zigfest.rules.conversation import Conversation, ParsedFrame
from testbed.zigfest.rules.histories import ENDINGS, TAKEN, EventHistory, StatusReport

_ADJACENT_SECONDS = 60
_FIRST_STATUSES = (EventStatus.RECEIVED, EventStatus.STARTED)
_RETRY_SECONDS = 5
"""How much sooner than it was first heard a command can have arrived, if the listener heard only a retry."""
_RESENT_SECONDS = 60
"""How far the times in an event that is sent again can be from those of its first copy, which said "now"."""


class Bounds(NamedTuple):
    """The earliest and the latest that something can be."""

    earliest: float
    latest: float

    def holds(self, time: float) -> bool:
        return self.earliest <= time <= self.latest

    def overlaps(self, other: "Bounds") -> bool:
        return self.earliest <= other.latest and other.earliest <= self.latest


class DeviceContext:
    """What bears on all of a device's events: its attributes, its restarts and the setting of its clock."""

    def __init__(self, conversation: Conversation) -> None:
        self.conversation = conversation
        self.attributes = KnownAttributes(conversation)
        self._fetches = [one.time for one in conversation.sent(drlc.GetScheduledEvents, from_esi=False)]
        readings = conversation.sent(zcl.ReadAttributesResponse, from_esi=True)
        self._clock_readings = [one for one in readings if one.got.cluster == clock.CLUSTER]

    def clock_readings_by(self, time: float) -> list[ParsedFrame]:
        """The ESI's answers on the Time cluster so far."""
        return self._clock_readings[: bisect_right(self._clock_readings, time, key=lambda one: one.time)]

    def fetched(self, since: float, until: float) -> bool:
        """Whether the device asked for its events, as one that has lost them does."""
        return bisect_right(self._fetches, since) < bisect_right(self._fetches, until)

    def steady(self, since: float, until: float) -> bool:
        """Whether the device was heard in full, and gave no sign of a restart."""
        heard = self.conversation.device_coverage.covers(since, until)
        return heard and (self.conversation.bench is not None or not self.fetched(since, until))


class EventSchedule:
    """The times of one event that the device has reported on."""

    def __init__(self, history: EventHistory, context: DeviceContext) -> None:
        self.history = history
        self._context = context
        self.taken = history.first(TAKEN)
        self.ending = history.first(ENDINGS)
        self.copies = [copy for copy in history.copies if not self._is_ignored(copy)]
        """Those that the device may have acted on."""
        self.since = context.conversation.delivery(self.copies[0]) or self.copies[0].time
        """When the device got the event, on the listener's clock."""
        starts = [self._start(copy) for copy in self.copies]
        lengths = [60 * copy.body.duration_minutes for copy in self.copies]
        slack = _RESENT_SECONDS if self._may_be_resent() else 0
        self.start = Bounds(min(s.earliest for s in starts) - slack, max(s.latest for s in starts) + slack)
        """As announced, without random delays."""
        self.end = Bounds(
            min(s.earliest + length for s, length in zip(starts, lengths, strict=True)) - slack,
            max(s.latest + length for s, length in zip(starts, lengths, strict=True)) + slack,
        )
        self.start_delay = self._delay(drlc.RANDOMIZE_START, Attribute.START_RANDOM_MINUTES)
        self.end_delay = self._delay(drlc.RANDOMIZE_END, Attribute.END_RANDOM_MINUTES)
        self.latest_start = self.start.latest + self.start_delay
        # NXP's stack carries the start's delay over to the end.
        self.latest_end = self.end.latest + self.start_delay + self.end_delay

    def allow_for(self, others: Sequence["EventSchedule"]) -> None:
        """Widen the latest start and end by what other events' random delays can do to them."""
        deferrals: list[float] = [self.start_delay]
        for other in others:
            # Later revisions close the gap or the clash that randomisation makes between back-to-back events.
            if _adjacent(other, self):
                deferrals.append(other.start_delay + other.end_delay)
            # Silicon Labs' stack holds an event back until one that is running late has ended.
            if other.start.earliest < self.start.earliest and other.end.earliest <= self.start.latest:
                deferrals.append(
                    min(other.latest_end, other.ending.stamp if other.ending else inf) - self.start.earliest
                )
        after = [other.start_delay for other in others if _adjacent(self, other)]
        self.latest_start = self.start.latest + max(deferrals)
        self.latest_end = self.end.latest + max([max(deferrals) + self.end_delay, *after])

    @property
    def copies_differ(self) -> bool:
        """Whether the device may have acted on either of two copies that ask for different things."""
        return len({copy.body.but(start_time=0, duration_minutes=0).payload for copy in self.copies}) > 1

    def has_begun(self, report: StatusReport) -> bool:
        """Whether the event had surely begun by the time of one of its reports."""
        started = self.history.first({EventStatus.STARTED})
        return report.stamp >= (started.stamp if started else self.latest_start)

    @cached_property
    def reports(self) -> list[StatusReport]:
        """Up to its end. A device waits at random before each report, so those of one moment come in any order."""
        last = self.ending.stamp if self.ending else inf
        told = [report for report in self.history.reports if report.stamp <= last]
        return sorted(told, key=lambda report: (report.stamp, report.status not in _FIRST_STATUSES))

    def arrival(self, copy: ParsedFrame) -> float | None:
        """By when, on the listener's clock, the device had a copy."""
        delivered = self._context.conversation.delivery(copy)
        if delivered is not None:
            return delivered
        return next((report.time for report in self.history.reports if report.time >= copy.time), None)

    def held_since(self, time: float) -> float:
        """Just before the device last showed that it had the event, so that no report sent out of turn is earlier."""
        shown = [r.time for r in self.history.reports if r.status in drlc.HOLDING and r.time <= time]
        if not shown:
            return self.copies[0].time
        return max(max(shown) - LATE_SECONDS, *(c.time for c in self.history.copies if c.time <= max(shown)))

    def first_chance(self, report: StatusReport) -> float:
        """The earliest that the device could do what it reports: it needs the event, and its clock set."""
        needed = [copy for copy in self.copies if copy.time <= report.time]
        needed += self._context.clock_readings_by(report.time)[-1:]
        times = [self._context.conversation.delivery(one) or one.time for one in needed]
        receipts = [r.stamp for r in self.history.reports if r.status == EventStatus.RECEIVED]
        return max(
            [
                self.history.device_time(max(times))[1],
                *(s for s in receipts if s <= report.stamp + LATE_SECONDS),
            ]
        )

    def _is_ignored(self, copy: ParsedFrame) -> bool:
        """Whether a copy came while the device surely held the event."""
        if self.taken is None or copy.time <= self.taken.time:
            return False
        if any(cancellation.time <= copy.time for cancellation in self.history.cancellations):
            return False
        arrival = self._context.conversation.delivery(copy)
        if arrival is None or (self.ending and self.ending.time <= arrival + LATE_SECONDS):
            return False
        return self._context.steady(self.taken.time, arrival)

    def _may_be_resent(self) -> bool:
        first = self.copies[0].time
        received = self.history.first({EventStatus.RECEIVED})
        if received is None or len(self.copies) > 1:
            return True
        # An event that the device has had before may be known to it by the times of that copy.
        all_heard = self._context.conversation.esi_coverage.covers(-inf, first) and not self.history.reused
        return not all_heard and self._context.fetched(first - _RESENT_SECONDS, first)

    def _start(self, copy: ParsedFrame) -> Bounds:
        if copy.body.start_time:
            return Bounds(copy.body.start_time + EPOCH, copy.body.start_time + EPOCH)
        earliest = min(self.history.device_time(copy.time)[0], *(r.stamp for r in self.history.reports))
        latest = self.history.device_time(self.arrival(copy) or copy.time)[1]
        # "Now" is when the device gets round to the frame, which its receipt tells.
        receipts = [r.stamp for r in self.history.reports if r.status == EventStatus.RECEIVED]
        return Bounds(
            earliest - _RETRY_SECONDS, max([latest, *(s for s in receipts if s <= latest + LATE_SECONDS)])
        )

    def _delay(self, flag: int, attribute: int) -> int:
        flagged = [copy.time for copy in self.copies if copy.body.event_control & flag]
        return max((self._context.attributes.longest_delay(attribute, time) for time in flagged), default=0)


def _adjacent(first: EventSchedule, second: EventSchedule) -> bool:
    return (
        first.end.earliest - _ADJACENT_SECONDS <= second.start.latest
        and second.start.earliest <= first.end.latest + _ADJACENT_SECONDS
    )


def schedules(histories: Sequence[EventHistory], context: DeviceContext) -> list[EventSchedule]:
    """Work out the times of the events that the device has reported on."""
    events = [EventSchedule(history, context) for history in histories if history.reports]
    taken = sorted((event for event in events if event.taken), key=lambda event: event.start.earliest)
    for event in taken:
        event.allow_for([other for other in taken if other is not event])
    return events
