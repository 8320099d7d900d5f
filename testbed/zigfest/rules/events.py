"""Judges the life of each load-control event that a device has reported on."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from devices.sep import drlc
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from testbed.scenario.step_values import STATUS_WORDS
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
from testbed.zigfest.rules.conversation import ParsedFrame
from testbed.zigfest.rules.histories import COMPLETIONS, TAKEN, StatusReport
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule

_ADJACENT_SECONDS = 60
_CHOICES = (EventStatus.OPTED_OUT, EventStatus.OPTED_IN)
_RAN = COMPLETIONS - {EventStatus.COMPLETED_NO_PART}
_CANCEL_REFUSALS = (EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME, EventStatus.CANCEL_UNKNOWN_EVENT)


def _at(stamp: float) -> str:
    return f"{datetime.fromtimestamp(round(stamp), UTC):%H:%M:%S}"


def status_word(status: int) -> str:
    return STATUS_WORDS.get(status, f"0x{status:02X}")


def _told(report: StatusReport, due: float | None = None) -> str:
    text = f"{status_word(report.status)}, stamped {_at(report.stamp)}"
    if due is None:
        return text
    return f"{text}: {abs(report.stamp - due):,.0f} s {'late' if report.stamp > due else 'early'}"


class EventJudge:
    """The findings on one event. Their words give times on the device's clock."""

    def __init__(self, event: EventSchedule, others: Sequence[EventSchedule], context: DeviceContext) -> None:
        self._event = event
        self._history = event.history
        self._others = others
        self._context = context
        self._name = f"event {event.history.event_id}"
        self._started = next((r for r in event.reports if r.status == EventStatus.STARTED), None)
        # Later revisions close the gap or the clash that randomisation makes between back-to-back events.
        before = [o for o in others if _adjacent(o, event)]
        after = [o for o in others if _adjacent(event, o)]
        start_delay = max([event.start_delay, *(o.start_delay + o.end_delay for o in before)])
        self._latest_start = event.start.latest + start_delay
        # NXP's stack carries the start's delay over to the end.
        end_delay = max([start_delay + event.end_delay, *(o.start_delay for o in after)])
        self._latest_end = event.end.latest + end_delay

    def findings(self) -> Iterator[RuleFinding]:
        yield from self._expiry()
        if self._event.taken:
            for check in (self._start, self._end, self._cancel, self._overlap, self._choices, self._repeats):
                yield from check()

    def _finding(
        self, rule: DeviceRule, ruling: Ruling, report: StatusReport, expected: str, seen: str, *causes: int
    ) -> RuleFinding:
        frames = sorted({self._event.copies[0].heard.number, *causes, report.number})
        return RuleFinding(rule, ruling, report.time, tuple(frames), f"{self._name} {expected}", seen)

    def _breach(self, rule: DeviceRule, report: StatusReport, expected: str, seen: str) -> RuleFinding:
        """A breach that is certain if the device was heard in full since it took the event."""
        certain = self._context.steady(self._event.since, report.time)
        return self._finding(rule, breach(rule, certain=certain), report, expected, seen)

    def _timed(
        self, rule: DeviceRule, report: StatusReport, verb: str, earliest: float, latest: float
    ) -> RuleFinding:
        # A stack may count the random delay of an event that arrives late from its arrival.
        latest = max(latest, self._event.first_chance(report) + self._event.start_delay)
        when = (
            f"at {_at(latest)}"
            if latest - earliest <= LATE_SECONDS
            else f"from {_at(earliest)} to {_at(latest)}"
        )
        expected = f"{verb} {when}"
        if report.stamp < earliest - EARLY_SECONDS:
            return self._breach(rule, report, expected, _told(report, earliest))
        if report.stamp <= latest + LATE_SECONDS:
            return self._finding(rule, Ruling.PASSED, report, expected, _told(report))
        due = max(self._event.since, report.time - (report.stamp - latest))
        ruling = breach(rule, certain=self._context.steady(due, report.time))
        return self._finding(rule, ruling, report, expected, _told(report, latest))

    def _missing(
        self, rule: DeviceRule, due: float, expected: str, *causes: int, excusable: bool = False
    ) -> Iterator[RuleFinding]:
        """The finding on a report that never came, if the device was heard from after it was due."""
        context, due_heard = self._context, self._history.listener_time(due)
        readings = [one.time for one in context.clock_readings_by(due_heard + ANSWER_SECONDS)[-1:]]
        held = self._event.held_since(due_heard)
        until = max([due_heard, held + LATE_SECONDS, *readings]) + ANSWER_SECONDS
        # A start may be reported at any time before it is due, whatever was reported after it.
        since = self._event.copies[0].time if rule is catalog.EVENT_START else held
        if until > context.conversation.device_last_heard:
            return
        ruling = breach(rule, certain=context.steady(since, until) and not excusable)
        frames = (self._event.copies[0].heard.number, *causes)
        yield RuleFinding(rule, ruling, until, frames, f"{self._name} {expected}", "no such report")

    def _expiry(self) -> Iterator[RuleFinding]:
        rule, ending, end = catalog.EVENT_EXPIRY, self._event.ending, self._event.end
        started = self._started
        if ending and ending.status == EventStatus.EXPIRED:
            expected = f"has expired only after {_at(end.earliest)}"
            if ending.stamp < end.earliest - EARLY_SECONDS:
                yield self._breach(rule, ending, expected, _told(ending, end.earliest))
            else:
                yield self._finding(rule, Ruling.PASSED, ending, expected, _told(ending))
        # A device that restarts may tell of the start and the end that it missed together.
        elif (
            started
            and started.stamp > self._latest_end + LATE_SECONDS
            and not self._is_over_by(started.stamp)
        ):
            expected = f"is not run after its end at {_at(self._latest_end)}"
            yield self._breach(rule, started, expected, _told(started))

    def _start(self) -> Iterator[RuleFinding]:
        event, ending = self._event, self._event.ending
        choices = [report for report in event.reports if report.status in _CHOICES]
        if self._started:
            # After an opt-out, it is the customer who says when the event starts.
            if not any(choice.stamp <= self._started.stamp for choice in choices):
                yield self._timed(
                    catalog.EVENT_START, self._started, "starts", event.start.earliest, self._latest_start
                )
            return
        if choices or (ending and ending.status not in _RAN and self._is_over_by(self._latest_start)):
            return
        if (ending and ending.status == EventStatus.COMPLETED_NO_PART) or event.history.cancellations:
            return
        # Some stacks say nothing at the start of an event that the customer has opted out of beforehand.
        ran = ending is not None and ending.status in _RAN
        expected = f"is reported as started by {_at(self._latest_start)}"
        yield from self._missing(catalog.EVENT_START, self._latest_start, expected, excusable=not ran)

    def _is_over_by(self, stamp: float) -> bool:
        ending = self._event.ending
        return (
            ending is not None and ending.stamp <= max(stamp, self._event.first_chance(ending)) + LATE_SECONDS
        )

    def _end(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.EVENT_END, self._event, self._event.ending
        if ending is None:
            yield from self._missing(
                rule, self._latest_end, f"is reported as over by {_at(self._latest_end)}"
            )
            return
        if ending.status in COMPLETIONS:
            yield self._timed(rule, ending, "ends", event.end.earliest, self._latest_end)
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
            yield self._finding(rule, ruling, later[0], expected, _told(later[0]), ending.number)

    # Cancelling

    def _cancel(self) -> Iterator[RuleFinding]:
        rule, ending = catalog.EVENT_CANCEL, self._event.ending
        cancellations = self._history.cancellations
        if ending and ending.status == EventStatus.CANCELLED:
            effective = min((_effective_time(one) for one in cancellations), default=None)
            if effective is None:
                yield self._uncaused(rule, ending, "stops early only if it is cancelled", "no cancellation")
            elif self._started and ending.stamp < effective - EARLY_SECONDS:
                expected = f"runs until it is cancelled at {_at(effective)}"
                yield self._uncaused(rule, ending, expected, "no earlier cancellation")
        binding = [
            (one, delivered) for one in cancellations if (delivered := self._binding_from(one)) is not None
        ]
        if binding:
            # Stacks differ on whether a second cancellation replaces the first, so the later deadline holds.
            deadline = max(
                self._deadline(one, self._context.conversation.delivery(one)) for one in cancellations
            )
            yield from self._obeyed(*binding[-1], deadline)

    def _binding_from(self, cancellation: ParsedFrame) -> float | None:
        """When the device had a cancellation that it must obey."""
        event, body = self._event, cancellation.body
        copy = event.copies[-1]
        arrival = event.arrival(copy)
        if arrival is None or arrival > cancellation.time or copy.heard.number > cancellation.heard.number:
            return None
        if isinstance(body, drlc.CancelLoadControlEvent):
            if not self._context.attributes.includes(body, cancellation.time, copy.body, copy.time):
                return None
            if _effective_time(cancellation) > event.end.earliest:
                return None
        return self._context.conversation.delivery(cancellation)

    def _deadline(self, cancellation: ParsedFrame, delivered: float | None) -> float:
        arrival = self._history.device_time(delivered or cancellation.time)[1]
        effective = _effective_time(cancellation)
        delays = self._event.start_delay + self._event.end_delay
        randomised = cancellation.body.cancel_control & drlc.KEEP_END_DELAY
        return max(arrival, effective if effective <= self._event.end.latest else 0) + (
            delays if randomised else 0
        )

    def _obeyed(self, cancellation: ParsedFrame, delivered: float, deadline: float) -> Iterator[RuleFinding]:
        rule, event, number = catalog.EVENT_CANCEL, self._event, cancellation.heard.number
        expected = f"is cancelled by {_at(deadline)}"
        since = [report for report in event.reports if report.time >= cancellation.time]
        refusal = next((report for report in since if report.status in _CANCEL_REFUSALS), None)
        late = next((r for r in since if r.status in TAKEN and r.stamp > deadline + LATE_SECONDS), None)
        if event.ending and not late:
            if event.ending.status == EventStatus.CANCELLED:
                yield self._finding(rule, Ruling.PASSED, event.ending, expected, _told(event.ending), number)
        elif refusal:
            # "Another reason" is the maker's to give, and stacks differ on an effective time that has passed.
            free = refusal.status == EventStatus.CANCEL_REFUSED or (
                refusal.status == EventStatus.CANCEL_BAD_TIME
                and any(_effective_time(one) > 0 for one in self._history.cancellations)
            )
            certain = len(self._history.cancellations) == 1 and self._context.steady(
                event.held_since(cancellation.time), refusal.time
            )
            ruling = Ruling.REMARK if free else breach(rule, certain=certain)
            yield self._finding(rule, ruling, refusal, expected, _told(refusal), number)
        elif late:
            if late.stamp > event.first_chance(late) + LATE_SECONDS:
                ruling = breach(rule, certain=self._context.steady(delivered, late.time))
                seen = f"{_told(late)}: {late.stamp - deadline:,.0f} s after that"
                yield self._finding(rule, ruling, late, expected, seen, number)
        else:
            yield from self._missing(rule, deadline, expected, number)

    def _uncaused(self, rule: DeviceRule, report: StatusReport, expected: str, lack: str) -> RuleFinding:
        """A report whose cause was not heard, which is certain only if all that the ESI sent was."""
        certain = self._context.conversation.esi_coverage.covers(self._event.copies[0].time, report.time)
        certain &= self._context.steady(self._event.since, report.time) and not self._history.reused
        ruling = breach(rule, certain=certain)
        return self._finding(rule, ruling, report, expected, f"{_told(report)}, and {lack}")

    # Overlapping

    def _overlap(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.EVENT_OVERLAP, self._event, self._event.ending
        if ending and ending.status == EventStatus.SUPERSEDED:
            expected = "is superseded only by one that overlaps it"
            if any(_may_overlap(event, other) for other in self._others):
                yield self._finding(rule, Ruling.PASSED, ending, expected, _told(ending))
            elif not self._context.conversation.esi_coverage.covers(float("-inf"), ending.time):
                # The other event may have come before the listener began.
                yield self._finding(
                    rule, Ruling.UNCONFIRMED, ending, expected, f"{_told(ending)}, and no such event"
                )
            else:
                yield self._uncaused(rule, ending, expected, "no such event")
        if self._started is None:
            return
        for other in self._others:
            rival = next((r for r in other.reports if r.status == EventStatus.STARTED), None)
            if (
                rival
                and _displaces(other, event)
                and not self._is_over_by(max(rival.stamp, self._started.stamp))
            ):
                if other.ending and other.ending.stamp <= self._started.stamp + LATE_SECONDS:
                    continue
                due = max(rival.stamp, self._started.stamp)
                expected = f"gives way to event {other.history.event_id} by {_at(due)}"
                if ending is None:
                    yield from self._missing(rule, due, expected, rival.number)
                else:
                    yield self._breach(rule, ending, expected, _told(ending, due))

    # The customer's choices

    def _choices(self) -> Iterator[RuleFinding]:
        rule, event, ending = catalog.OPT_OUT, self._event, self._event.ending
        choices = [report for report in event.reports if report.status in _CHOICES]
        opt_out = self._history.first(
            {EventStatus.OPTED_OUT, EventStatus.COMPLETED_OPTED_OUT, EventStatus.COMPLETED_NO_PART}
        )
        if opt_out and all(copy.body.criticality in drlc.MANDATORY for copy in self._history.copies):
            yield self._breach(rule, opt_out, "is mandatory, and has no opt-out", _told(opt_out))
        if ending is None or ending.status not in COMPLETIONS:
            return
        if not choices:
            if ending.status == EventStatus.COMPLETED_OPTED_OUT:
                yield self._breach(rule, ending, "has its opt-out reported at once", f"only {_told(ending)}")
            return
        if len(choices) > 1 and choices[-1].stamp - choices[-2].stamp <= LATE_SECONDS:
            return  # They may have been sent in either order.
        out = choices[-1].status == EventStatus.OPTED_OUT
        expected = f"ends as opted {'out' if out else 'in'}, as was last reported"
        if out == (ending.status in (EventStatus.COMPLETED_OPTED_OUT, EventStatus.COMPLETED_NO_PART)):
            yield self._finding(rule, Ruling.PASSED, ending, expected, _told(ending), choices[-1].number)
        elif (
            self._started
        ):  # else the choice may have been made before the start, and undone without a report
            yield self._breach(rule, ending, expected, _told(ending))

    def _repeats(self) -> Iterator[RuleFinding]:
        for status in (EventStatus.RECEIVED, EventStatus.STARTED):
            told = [report for report in self._event.reports if report.status == status]
            if len(told) > 1 and self._context.steady(told[0].time, told[1].time):
                expected = f"is reported as {status_word(status)} once"
                yield self._breach(catalog.REPORT_ONCE, told[1], expected, f"again {_told(told[1])}")


def _effective_time(cancellation: ParsedFrame) -> int:
    """In Unix seconds, or 0 for at once."""
    effective: int = getattr(cancellation.body, "effective_time", 0)
    return effective and effective + EPOCH


def _adjacent(first: EventSchedule, second: EventSchedule) -> bool:
    return (
        first.end.earliest - _ADJACENT_SECONDS <= second.start.latest
        and second.start.earliest <= first.end.latest + _ADJACENT_SECONDS
    )


def _may_overlap(one: EventSchedule, other: EventSchedule) -> bool:
    """Stacks differ on whether random delays count."""
    return all(
        a.start.earliest < b.end.latest + b.start_delay + b.end_delay for a, b in ((one, other), (other, one))
    )


def _displaces(later: EventSchedule, earlier: EventSchedule) -> bool:
    """Later revisions spare an event that also covers another of the device's classes."""
    new, old = later.copies[0], earlier.copies[-1]
    return (
        new.heard.number > old.heard.number
        and not old.body.device_class & ~new.body.device_class
        and later.start.latest + LATE_SECONDS < earlier.end.earliest
        and earlier.start.latest + LATE_SECONDS < later.end.earliest
    )
