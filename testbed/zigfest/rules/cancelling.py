"""Judges how a device takes the cancellation of an event, and how it refuses one."""

from collections.abc import Iterator, Sequence
from math import inf

from devices.sep import drlc
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    EARLY_SECONDS,
    LATE_SECONDS,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.conversation import ParsedFrame
from testbed.zigfest.rules.event_findings import EventFindings
from testbed.zigfest.rules.histories import TAKEN, SortedReports, StatusReport, status_word
from testbed.zigfest.rules.schedule import DeviceContext

_CANCEL_REFUSALS = (EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME, EventStatus.CANCEL_UNKNOWN_EVENT)


def _effective_time(cancellation: ParsedFrame) -> int:
    """In Unix seconds, or 0 for at once."""
    effective: int = getattr(cancellation.body, "effective_time", 0)
    return effective and effective + EPOCH


def _refusal(reports: Sequence[StatusReport], usual: int) -> StatusReport | None:
    """Pick a refusal of a cancellation, with the usual status if there is one."""
    refusals = [report for report in reports if report.status in _CANCEL_REFUSALS]
    return min(refusals, key=lambda report: report.status != usual, default=None)


class CancellationJudge(EventFindings):
    """The findings on the cancellations of one event."""

    def findings(self) -> Iterator[RuleFinding]:
        if self._event.taken:
            yield from self._cancel()
            for cancellation in self._history.cancellations:
                yield from self._too_late(cancellation)

    def _cancel(self) -> Iterator[RuleFinding]:
        rule, ending = catalog.EVENT_CANCEL, self._event.ending
        cancellations = [one for one in self._history.cancellations if not self._is_for_others(one)]
        if ending and ending.status == EventStatus.CANCELLED:
            effective = min((_effective_time(one) for one in cancellations), default=None)
            if effective is None:
                yield self._uncaused(rule, ending, "stops early only if it is cancelled", "no cancellation")
            elif effective > self._event.latest_end + LATE_SECONDS:
                expected = "is not cancelled for a time after its end"
                yield self._uncaused(rule, ending, expected, "no other cancellation")
            elif self._started and ending.stamp < effective - EARLY_SECONDS:
                expected = f"runs until it is cancelled at {self._at(effective)}"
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

    def _is_for_others(self, cancellation: ParsedFrame) -> bool:
        body = cancellation.body
        return isinstance(body, drlc.CancelLoadControlEvent) and self._context.attributes.excludes(
            body, cancellation.time
        )

    def _delivery(self, cancellation: ParsedFrame) -> float | None:
        """Return when the device had a cancellation, if that was surely for it and came after the event."""
        event, body = self._event, cancellation.body
        copy = event.copies[-1]
        arrival = event.arrival(copy)
        if arrival is None or arrival > cancellation.time or copy.heard.number > cancellation.heard.number:
            return None
        if isinstance(body, drlc.CancelLoadControlEvent) and not self._context.attributes.includes(
            body, cancellation.time, copy.body, copy.time
        ):
            return None
        return self._context.conversation.delivery(cancellation)

    def _binding_from(self, cancellation: ParsedFrame) -> float | None:
        """Return when the device had a cancellation that it must obey."""
        return (
            None if _effective_time(cancellation) > self._event.end.earliest else self._delivery(cancellation)
        )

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
        expected = f"is cancelled by {self._at(deadline)}"
        since = [report for report in event.reports if report.time >= cancellation.time]
        refusal = next((report for report in since if report.status in _CANCEL_REFUSALS), None)
        late = next((r for r in since if r.status in TAKEN and r.stamp > deadline + LATE_SECONDS), None)
        if event.ending and not late:
            if event.ending.status == EventStatus.CANCELLED:
                yield self._finding(
                    rule, Ruling.PASSED, event.ending, expected, self._told(event.ending), number
                )
        elif refusal:
            # "Another reason" is the maker's to give, and stacks differ on an effective time that has passed.
            free = refusal.status == EventStatus.CANCEL_REFUSED or (
                refusal.status == EventStatus.CANCEL_BAD_TIME
                and any(
                    0 < _effective_time(one) < self._history.device_time(one.time)[1] + LATE_SECONDS
                    or _effective_time(one) > event.end.earliest
                    for one in self._history.cancellations
                )
            )
            certain = len(self._history.cancellations) == 1 and self._context.steady(
                event.held_since(cancellation.time), refusal.time
            )
            ruling = Ruling.REMARK if free else breach(rule, certain=certain)
            yield self._finding(rule, ruling, refusal, expected, self._told(refusal), number)
        elif late:
            if late.stamp > event.first_chance(late) + LATE_SECONDS:
                ruling = breach(rule, certain=self._context.steady(delivered, late.time))
                seen = f"{self._told(late)}: {late.stamp - deadline:,.0f} s after that"
                yield self._finding(rule, ruling, late, expected, seen, number)
        else:
            yield from self._missing(rule, deadline, expected, number)

    def _too_late(self, cancellation: ParsedFrame) -> Iterator[RuleFinding]:
        """A cancellation that would take effect after the event's end is refused."""
        rule, event, context = catalog.CANCEL_REFUSAL, self._event, self._context
        delivered, number = self._delivery(cancellation), cancellation.heard.number
        if delivered is None or _effective_time(cancellation) <= event.latest_end + LATE_SECONDS:
            return
        until = delivered + ANSWER_SECONDS
        expected = "is not cancelled for a time after its end, and says so"
        answers = [r for r in self._history.reports if cancellation.time <= r.time <= until]
        if refusal := _refusal(answers, EventStatus.CANCEL_BAD_TIME):
            held = not (event.ending and event.ending.time <= until) and context.steady(event.since, until)
            ruling = (
                Ruling.REMARK if held and refusal.status != EventStatus.CANCEL_BAD_TIME else Ruling.PASSED
            )
            yield self._finding(rule, ruling, refusal, expected, self._told(refusal), number)
        elif context.steady(event.held_since(cancellation.time), until):
            yield RuleFinding(
                rule, Ruling.FAILED, until, (number,), f"{self._name} {expected}", "no such report"
            )


def unknown_events(context: DeviceContext, reports: SortedReports) -> Iterator[RuleFinding]:
    """Judge the answers to cancellations of events that the device was never sent."""
    rule, conversation = catalog.CANCEL_REFUSAL, context.conversation
    first_sent = {history.event_id: history.copies[0].time for history in reversed(reports.histories)}
    for one in conversation.sent(drlc.CancelLoadControlEvent, from_esi=True):
        event_id, delivered = one.body.issuer_event_id, conversation.delivery(one)
        if delivered is None or first_sent.get(event_id, inf) <= delivered + ANSWER_SECONDS:
            continue
        until = delivered + ANSWER_SECONDS
        expected = f"the cancellation of event {event_id}, which is unknown, is reported as refused"
        answers = [r for r in reports.strays if r.event_id == event_id and one.time <= r.time <= until]
        if refusal := _refusal(answers, EventStatus.CANCEL_UNKNOWN_EVENT):
            ruling = Ruling.PASSED if refusal.status == EventStatus.CANCEL_UNKNOWN_EVENT else Ruling.REMARK
            frames = one.heard.number, refusal.number
            yield RuleFinding(rule, ruling, refusal.time, frames, expected, status_word(refusal.status))
        elif (
            not answers
            and context.attributes.includes(one.body, one.time)
            and context.steady(one.time, until)
        ):
            ruling = breach(rule, certain=conversation.esi_coverage.covers(-inf, one.time))
            yield RuleFinding(rule, ruling, until, (one.heard.number,), expected, "no such report")
