"""Judges what a device tells of its customer: opting out and in, and confirming a message."""

from collections.abc import Iterator, Sequence
from math import inf

from devices.sep import messaging
from devices.sep.command import EPOCH, end_of, start_of
from devices.sep.drlc import MANDATORY, EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    CLOCK_SECONDS,
    EARLY_SECONDS,
    LATE_SECONDS,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.conversation import BenchRecord, Conversation, ParsedFrame
from testbed.zigfest.rules.histories import COMPLETIONS, status_word
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule

_REPORTS = {"opt_out": EventStatus.OPTED_OUT, "opt_in": EventStatus.OPTED_IN}
_NEEDS_BUTTON = {
    "opt_out": COMPLETIONS - {EventStatus.COMPLETED} | {EventStatus.OPTED_OUT},
    "opt_in": {EventStatus.OPTED_IN, EventStatus.COMPLETED_OPTED_IN},
}


def opting(
    context: DeviceContext, bench: BenchRecord, events: Sequence[EventSchedule]
) -> Iterator[RuleFinding]:
    for time, button in bench.presses:
        alone = sum(abs(other - time) <= LATE_SECONDS for other, _ in bench.presses) == 1
        if button in _REPORTS and alone and (event := _open_to(context, events, time, button)):
            status = _REPORTS[button]
            answers = [
                r
                for r in event.reports
                if r.status == status and -EARLY_SECONDS <= r.time - time <= ANSWER_SECONDS
            ]
            expected = f"event {event.history.event_id} is reported as {status_word(status)}, at the press"
            frames = (event.copies[0].heard.number, *(one.number for one in answers[:1]))
            ruling, seen = (Ruling.PASSED, "that report") if answers else (Ruling.FAILED, "no such report")
            yield RuleFinding(catalog.OPT_BUTTONS, ruling, time, frames, expected, seen)
    for event in events:
        for button, statuses in _NEEDS_BUTTON.items():
            report = event.history.first(statuses)
            if report and min(bench.presses_of(button), default=inf) > report.time + EARLY_SECONDS:
                expected = f"event {event.history.event_id} has no {button}, as nobody pressed that"
                seen = status_word(report.status)
                yield RuleFinding(
                    catalog.OPT_BUTTONS, Ruling.FAILED, report.time, (report.number,), expected, seen
                )


def _open_to(
    context: DeviceContext, events: Sequence[EventSchedule], time: float, button: str
) -> EventSchedule | None:
    """Find the event that a press is surely about: the only one that runs, with nothing else going on."""
    reports = [report for event in events for report in event.reports]
    if any(abs(r.time - time) <= LATE_SECONDS and r.status != _REPORTS[button] for r in reports):
        return None
    running = []
    for event in events:
        told = [
            r
            for r in event.reports
            if r.time < time - EARLY_SECONDS and r.status in (EventStatus.STARTED, *_REPORTS.values())
        ]
        if told and not (event.ending and event.ending.time < time):
            running.append((event, told[-1]))
    if len(running) != 1:
        return None
    ((event, last),) = running
    voluntary = all(copy.body.criticality < MANDATORY.start for copy in event.copies)
    changes = (last.status == EventStatus.OPTED_OUT) == (button == "opt_in")
    steady = context.steady(last.time, time + ANSWER_SECONDS)
    return event if voluntary and changes and steady and event.has_begun(last) else None


def confirmations(conversation: Conversation) -> Iterator[RuleFinding]:
    rule, bench, asks = catalog.MESSAGE_CONFIRMATION, conversation.bench, dict[int, bool]()
    for one in conversation.parsed:
        body = one.body
        if one.heard.from_esi and isinstance(body, messaging.DisplayMessage):
            asks[body.message_id] = asks.get(body.message_id) or bool(
                body.message_control & messaging.CONFIRMATION_REQUIRED
            )
        if one.heard.from_esi or not isinstance(body, messaging.MessageConfirmation):
            continue
        all_heard = conversation.esi_coverage.covers(-inf, one.time)
        expected, seen = "a confirmation of a message that asked for one", f"one of message {body.message_id}"
        if body.message_id not in asks:
            if not (asks or all_heard):
                continue  # The message came before the listener began.
            ruling, seen = breach(rule, certain=all_heard), f"{seen}, which was never sent"
        elif not asks[body.message_id]:
            ruling, seen = Ruling.REMARK, f"{seen}, which did not"
        elif bench and min(bench.presses_of("confirm"), default=inf) > one.time + EARLY_SECONDS:
            ruling, expected = Ruling.FAILED, "no confirmation until the customer presses the button"
        else:
            ruling = Ruling.PASSED
        yield RuleFinding(rule, ruling, one.time, (one.heard.number,), expected, seen)
    if bench:
        for time in bench.presses_of("confirm"):
            if message := _awaiting_confirmation(conversation, bench, time):
                yield _confirmed(conversation, message, time)


def _awaiting_confirmation(conversation: Conversation, bench: BenchRecord, time: float) -> ParsedFrame | None:
    """Find the message that surely asks for the press at this time."""
    commands = conversation.sent(messaging.DisplayMessage | messaging.CancelMessage, from_esi=True)
    sent = [one for one in commands if one.time <= time + LATE_SECONDS]
    if not sent or not isinstance(body := sent[-1].body, messaging.DisplayMessage):
        return None
    first = next(one for one in sent if one.body.message_id == body.message_id)
    start = start_of(body.start_time, int(first.time))
    shown = (
        max(start, sent[-1].time) + LATE_SECONDS < time < end_of(start, body.duration_minutes) - LATE_SECONDS
    )
    pressed_before = any(first.time - LATE_SECONDS <= other < time for other in bench.presses_of("confirm"))
    asks = all(one.body.message_control & messaging.CONFIRMATION_REQUIRED for one in (first, sent[-1]))
    steady = conversation.device_coverage.covers(sent[-1].time, time + ANSWER_SECONDS)
    return sent[-1] if shown and asks and steady and not pressed_before else None


def _confirmed(conversation: Conversation, message: ParsedFrame, time: float) -> RuleFinding:
    rule, number = catalog.MESSAGE_CONFIRMATION, message.body.message_id
    expected = f"message {number} is confirmed with the time, once the button is pressed"
    for one in conversation.sent(messaging.MessageConfirmation, from_esi=False):
        if one.body.message_id == number and -EARLY_SECONDS <= one.time - time <= ANSWER_SECONDS:
            error = abs(one.body.confirmation_time + EPOCH - one.time)
            ruling = Ruling.PASSED if error <= CLOCK_SECONDS + LATE_SECONDS else Ruling.FAILED
            frames = message.heard.number, one.heard.number
            return RuleFinding(
                rule, ruling, one.time, frames, expected, f"a stamp that is {error:,.0f} s off"
            )
    return RuleFinding(rule, Ruling.FAILED, time, (message.heard.number,), expected, "no confirmation")
