"""Judges the life of each load-control event that a device has reported on."""

from collections.abc import Iterator, Sequence
from math import inf

from devices.sep import drlc
from devices.sep.drlc import EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    EARLY_SECONDS,
    LATE_SECONDS,
    DeviceRule,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.event_findings import EventFindings
from testbed.zigfest.rules.histories import COMPLETIONS, ENDINGS, TAKEN, StatusReport, status_word
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule

_CHOICES = (EventStatus.OPTED_OUT, EventStatus.OPTED_IN)
_RAN = COMPLETIONS - {EventStatus.COMPLETED_NO_PART}


class EventJudge(EventFindings):
    """The findings on one event's expiry, start, end, rivals, opt-outs and repeats."""

    def __init__(self, event: EventSchedule, events: Sequence[EventSchedule], context: DeviceContext) -> None:
        super().__init__(event, context)
        self._others = [other for other in events if other is not event]

    def findings(self) -> Iterator[RuleFinding]:
        yield from self._expiry()
        if self._event.taken:
            for check in (
                self._start,
                self._end,
                self._superseded,
                self._overlap,
                self._choices,
                self._repeats,
            ):
                yield from check()

    def _timed(
        self, rule: DeviceRule, report: StatusReport, verb: str, earliest: float, latest: float
    ) -> RuleFinding:
        # A stack may count the random delay of an event that arrives late from its arrival.
        latest = max(latest, self._event.first_chance(report) + self._event.start_delay)
        when = (
            f"at {self._at(latest)}"
            if latest - earliest <= LATE_SECONDS
            else f"from {self._at(earliest)} to {self._at(latest)}"
        )
        expected = f"{verb} {when}"
        if report.stamp < earliest - EARLY_SECONDS:
            return self._breach(rule, report, expected, self._told(report, earliest))
        if report.stamp <= latest + LATE_SECONDS:
            return self._finding(rule, Ruling.PASSED, report, expected, self._told(report))
        due = max(self._event.since, report.time - (report.stamp - latest))
        ruling = breach(rule, certain=self._context.steady(due, report.time))
        return self._finding(rule, ruling, report, expected, self._told(report, latest))

    def _expiry(self) -> Iterator[RuleFinding]:
        rule, ending, end = catalog.EVENT_EXPIRY, self._event.ending, self._event.end
        started = self._started
        if ending and ending.status == EventStatus.EXPIRED:
            expected = f"has expired only after {self._at(end.earliest)}"
            if ending.stamp < end.earliest - EARLY_SECONDS:
                yield self._breach(rule, ending, expected, self._told(ending, end.earliest))
            else:
                yield self._finding(rule, Ruling.PASSED, ending, expected, self._told(ending))
        elif self._came_too_late() and (taken := self._event.taken):
            expected = f"is refused, as it came after its end at {self._at(self._event.latest_end)}"
            yield self._breach(rule, taken, expected, self._told(taken))
        # A device that restarts may tell of the start and the end that it missed together.
        elif (
            started
            and started.stamp > self._event.latest_end + LATE_SECONDS
            and not self._is_over_by(started.stamp)
        ):
            expected = f"is not run after its end at {self._at(self._event.latest_end)}"
            yield self._breach(rule, started, expected, self._told(started))

    def _came_too_late(self) -> bool:
        history, first = self._history, self._history.copies[0].time
        fresh = (
            len(history.copies) == 1
            and not history.reused
            and self._context.conversation.esi_coverage.covers(-inf, first)
        )
        return fresh and history.device_time(first)[0] > self._event.latest_end + LATE_SECONDS

    def _start(self) -> Iterator[RuleFinding]:
        event, ending = self._event, self._event.ending
        choices = [report for report in event.reports if report.status in _CHOICES]
        if self._started:
            # After an opt-out, it is the customer who says when the event starts.
            if not any(choice.stamp <= self._started.stamp for choice in choices):
                yield self._timed(
                    catalog.EVENT_START,
                    self._started,
                    "starts",
                    event.start.earliest,
                    self._event.latest_start,
                )
            return
        if choices or (ending and ending.status not in _RAN and self._is_over_by(self._event.latest_start)):
            return
        if (ending and ending.status == EventStatus.COMPLETED_NO_PART) or event.history.cancellations:
            return
        # Some stacks say nothing at the start of an event that the customer has opted out of beforehand.
        bench = self._context.conversation.bench
        ran = (ending is not None and ending.status in _RAN) or (
            bench is not None and not bench.presses_of("opt_out")
        )
        expected = f"is reported as started by {self._at(self._event.latest_start)}"
        yield from self._missing(catalog.EVENT_START, self._event.latest_start, expected, excusable=not ran)

    def _is_over_by(self, stamp: float) -> bool:
        ending = self._event.ending
        return (
            ending is not None and ending.stamp <= max(stamp, self._event.first_chance(ending)) + LATE_SECONDS
        )

    def _end(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.EVENT_END, self._event, self._event.ending
        if ending is None:
            yield from self._missing(
                rule, self._event.latest_end, f"is reported as over by {self._at(self._event.latest_end)}"
            )
            return
        if ending.status in COMPLETIONS:
            yield self._timed(rule, ending, "ends", event.end.earliest, self._event.latest_end)
        later = [
            r for r in self._history.reports if r.status in TAKEN and r.stamp > ending.stamp + LATE_SECONDS
        ]
        if later and len(self._history.copies) == 1:
            # The listener may have missed a new copy, so the ESI must have been heard in full as well.
            conversation = self._context.conversation
            certain = self._context.steady(ending.time, later[0].time) and conversation.esi_coverage.covers(
                ending.time, later[0].time
            )
            expected = f"is over once it is {status_word(ending.status)}"
            ruling = breach(rule, certain=certain)
            yield self._finding(rule, ruling, later[0], expected, self._told(later[0]), ending.number)

    # Overlapping

    def _superseded(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.EVENT_OVERLAP, self._event, self._event.ending
        if ending is None or ending.status != EventStatus.SUPERSEDED:
            return
        expected = "is superseded only by a later one that overlaps it"
        rivals = [other for other in self._others if _may_overlap(event, other) and _may_win(other, event)]
        if not rivals and not self._context.conversation.esi_coverage.covers(-inf, ending.time):
            # The other event may have come before the listener began.
            yield self._finding(
                rule, Ruling.UNCONFIRMED, ending, expected, f"{self._told(ending)}, and no such event"
            )
        elif not rivals:
            yield self._uncaused(rule, ending, expected, "no such event")
        elif self._started and self._started.time + LATE_SECONDS < min(
            other.copies[0].time for other in rivals
        ):
            due = min(other.start.earliest for other in rivals)
            expected = f"runs on until the event that supersedes it starts, at {self._at(due)}"
            if ending.stamp < due - EARLY_SECONDS:
                yield self._uncaused(rule, ending, expected, "no earlier rival")
            else:
                yield self._finding(rule, Ruling.PASSED, ending, expected, self._told(ending))
        else:
            late = ending.time > max(other.copies[-1].time for other in rivals) + ANSWER_SECONDS
            ruling = (
                Ruling.REMARK
                if late and not self._started and not event.history.first(_CHOICES)
                else Ruling.PASSED
            )
            expected = "is superseded as soon as a later one that overlaps it arrives"
            yield self._finding(rule, ruling, ending, expected, self._told(ending))

    def _was_displaced_waiting(self, other: EventSchedule) -> bool:
        """Some stacks look for a rival only when an event is due, so one that is gone by then does not count."""
        event, started = self._event, self._started
        if not (started and other.taken and _displaces(other, event)) or other.history.cancellations:
            return False
        gone = other.ending is not None and other.ending.stamp <= started.stamp + LATE_SECONDS
        return not gone and other.taken.stamp + LATE_SECONDS < event.start.earliest

    def _overlap(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.EVENT_OVERLAP, self._event, self._event.ending
        # Silicon Labs' stack lets an event that is to be cancelled run until then.
        if self._started is None or event.history.cancellations:
            return
        for other in self._others:
            if self._was_displaced_waiting(other):
                expected = (
                    f"never starts, as event {other.history.event_id} overlaps it and came while it waited"
                )
                yield self._breach(rule, self._started, expected, self._told(self._started))
                continue
            rival = next((r for r in other.reports if r.status == EventStatus.STARTED), None)
            if (
                rival
                and _displaces(other, event)
                and not self._is_over_by(max(rival.stamp, self._started.stamp))
            ):
                if other.ending and other.ending.stamp <= self._started.stamp + LATE_SECONDS:
                    continue
                due = max(rival.stamp, self._started.stamp)
                expected = f"gives way to event {other.history.event_id} by {self._at(due)}"
                if ending is None:
                    yield from self._missing(rule, due, expected, rival.number)
                else:
                    yield self._breach(rule, ending, expected, self._told(ending, due))

    # The customer's choices

    def _choices(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.OPT_OUT, self._event, self._event.ending
        choices = [report for report in event.reports if report.status in _CHOICES]
        opt_out = self._history.first(
            {EventStatus.OPTED_OUT, EventStatus.COMPLETED_OPTED_OUT, EventStatus.COMPLETED_NO_PART}
        )
        if opt_out and all(copy.body.criticality in drlc.MANDATORY for copy in self._history.copies):
            yield self._breach(rule, opt_out, "is mandatory, and has no opt-out", self._told(opt_out))
        if ending is None or ending.status not in COMPLETIONS:
            return
        if not choices:
            if ending.status == EventStatus.COMPLETED_OPTED_OUT:
                yield self._breach(
                    rule, ending, "has its opt-out reported at once", f"only {self._told(ending)}"
                )
            return
        if len(choices) > 1 and choices[-1].stamp - choices[-2].stamp <= LATE_SECONDS:
            return  # They may have been sent in either order.
        out = choices[-1].status == EventStatus.OPTED_OUT
        allowed = self._endings_after(choices)
        expected = f"ends as {' or '.join(map(status_word, allowed))}, after the choices that it reported"
        if ending.status in allowed:
            yield self._finding(rule, Ruling.PASSED, ending, expected, self._told(ending), choices[-1].number)
        # Otherwise a choice made before the start may have been undone without a report.
        elif self._started or not out or event.has_begun(choices[-1]):
            yield self._breach(rule, ending, expected, self._told(ending))

    def _endings_after(self, choices: Sequence[StatusReport]) -> list[EventStatus]:
        started, last = self._started, choices[-1]
        took_part = started is not None and started.stamp + LATE_SECONDS < last.stamp
        if last.status == EventStatus.OPTED_IN:
            sat_out = len(choices) > 1 and self._event.has_begun(choices[-2]) and (took_part or not started)
            return [EventStatus.COMPLETED_OPTED_IN, *([] if sat_out else [EventStatus.COMPLETED])]
        if took_part:
            return [EventStatus.COMPLETED_OPTED_OUT]
        if started is None and len(choices) == 1:
            return [EventStatus.COMPLETED_NO_PART]
        return [EventStatus.COMPLETED_OPTED_OUT, EventStatus.COMPLETED_NO_PART]

    # Repeats

    def _repeats(self) -> Iterator[RuleFinding]:
        history = self._history
        for statuses in ({EventStatus.RECEIVED}, {EventStatus.STARTED}, ENDINGS & TAKEN):
            told = [report for report in history.reports if report.status in statuses]
            if not told:
                continue
            first, again = told[0], told[1] if len(told) > 1 else None
            resent = any(copy.time <= (again.time if again else inf) for copy in history.copies[1:])
            rule = catalog.EVENT_REPEAT if resent else catalog.REPORT_ONCE
            expected = f"is reported as {status_word(first.status)} once"
            expected += ", though it is sent again" if resent else ""
            if again is None:
                yield self._finding(rule, Ruling.PASSED, first, expected, "once")
            elif first.status in ENDINGS and again.stamp > first.stamp + LATE_SECONDS:
                continue  # The event has come back, which `_end` tells.
            elif self._context.steady(first.time, again.time) and len(self._event.copies) == 1:
                yield self._breach(rule, again, expected, f"then {self._told(again)}")


def _may_overlap(one: EventSchedule, other: EventSchedule) -> bool:
    """Stacks differ on whether random delays count."""
    return all(
        a.start.earliest < b.end.latest + b.start_delay + b.end_delay for a, b in ((one, other), (other, one))
    )


def _may_win(one: EventSchedule, other: EventSchedule) -> bool:
    """Later revisions let the higher id win, whichever event came first."""
    return (
        one.history.copies[-1].heard.number > other.copies[0].heard.number
        or one.history.event_id > other.history.event_id
    )


def _displaces(later: EventSchedule, earlier: EventSchedule) -> bool:
    """Later revisions spare an event that has the higher id, or also covers another of the device's classes."""
    new, old = later.copies[0], earlier.copies[-1]
    return (
        new.heard.number > old.heard.number
        and later.history.event_id > earlier.history.event_id
        and not old.body.device_class & ~new.body.device_class
        and later.start.latest + LATE_SECONDS < earlier.end.earliest
        and earlier.start.latest + LATE_SECONDS < later.end.earliest
    )
