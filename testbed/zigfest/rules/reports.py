"""Judges which events a device reports on, what its reports hold, and the clock that stamps them."""

from collections.abc import Iterator
from math import inf

from devices.sep import drlc
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    CLOCK_SECONDS,
    LATE_SECONDS,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.conversation import Conversation, ParsedFrame
from testbed.zigfest.rules.events import status_word
from testbed.zigfest.rules.histories import REFUSALS, TAKEN, EventHistory, SortedReports, StatusReport
from testbed.zigfest.rules.schedule import DeviceContext

_LATER_STATUSES = 0xF6
"""From here up are refusals, to which later revisions have added."""
_SET_POINTS = (range(-27315, 32767), drlc.NO_SET_POINT)
_APPLIED = {
    "criticality_applied": (range(16), None),
    "cooling_set_point_applied": _SET_POINTS,
    "heating_set_point_applied": _SET_POINTS,
    "average_load_adjustment_applied": (range(-100, 101), drlc.NO_ADJUSTMENT),
    "duty_cycle_applied": (range(101), drlc.NO_DUTY_CYCLE),
}
"""Each field's range, and its value for "not used"."""
_TIME_ATTRIBUTE = 0x0000
_INVALID_TIME = 0xFFFFFFFF
_CLOCK_JUDGED_SECONDS = 3600
"""For how long after a reading the listener's clock is trusted to keep step with the ESI's."""


def fields(conversation: Conversation, reports: SortedReports) -> Iterator[RuleFinding]:
    rule = catalog.REPORT_FIELDS
    for frame in conversation.sent(drlc.ReportEventStatus, from_esi=False):
        status = frame.body.event_status
        wrong = [
            f"{name} {value}"
            for name, (allowed, unused) in _APPLIED.items()
            if status in TAKEN and (value := getattr(frame.body, name)) not in allowed and value != unused
        ]
        if status not in TAKEN and status < _LATER_STATUSES:
            wrong.append(f"event_status 0x{status:02X}")
        ruling = Ruling.FAILED if wrong else Ruling.PASSED
        seen = ", ".join(wrong) or "all in range"
        yield RuleFinding(rule, ruling, frame.time, (frame.heard.number,), "values in their ranges", seen)
    for stray in reports.strays:
        if stray.status in TAKEN and conversation.esi_coverage.covers(-inf, stray.time):
            seen = f"event {stray.event_id} as {status_word(stray.status)}"
            expected = "a report on an event that was sent"
            yield RuleFinding(rule, Ruling.FAILED, stray.time, (stray.number,), expected, seen)
    for again in reports.repeats:
        expected = f"event {again.event_id} is reported as {status_word(again.status)} once"
        seen = "the same report again, as when an acknowledgement is lost"
        yield RuleFinding(catalog.REPORT_ONCE, Ruling.REMARK, again.time, (again.number,), expected, seen)


def receipts(context: DeviceContext, histories: list[EventHistory]) -> Iterator[RuleFinding]:
    """Whether the device answered the events that were for it, and left the others alone."""
    taken: dict[tuple[int, int], ParsedFrame] = {}
    for history in histories:
        copy, report = history.copies[0], history.first(TAKEN)
        name = f"event {history.event_id}"
        if all(context.attributes.excludes(one.body, one.time) for one in history.copies):
            expected = f"{name}, which is for other devices, is not taken"
            ruling, seen = (
                (Ruling.FAILED, status_word(report.status)) if report else (Ruling.PASSED, "not taken")
            )
            frames = (copy.heard.number, *([report.number] if report else []))
            yield RuleFinding(catalog.EVENT_ADDRESSING, ruling, (report or copy).time, frames, expected, seen)
            continue
        addressed = context.attributes.includes(copy.body, copy.time) or any(
            context.attributes.includes(copy.body, copy.time, one.body, one.time) for one in taken.values()
        )
        if report or addressed:
            yield from _receipt(context, history)
        if report and len(history.copies) == 1:
            taken[copy.body.device_class, copy.body.utility_enrollment_group] = copy


def _receipt(context: DeviceContext, history: EventHistory) -> Iterator[RuleFinding]:
    rule, conversation, copy = catalog.EVENT_RECEIPT, context.conversation, history.copies[0]
    expected = f"event {history.event_id} is reported as received, or refused"
    delivered = conversation.delivery(copy)
    if answer := _answer(history):
        late = delivered is not None and answer.stamp - history.device_time(delivered)[1] > ANSWER_SECONDS
        ruling, seen = Ruling.PASSED, status_word(answer.status)
        if delivered is not None and late:
            ruling = breach(rule, certain=len(history.copies) == 1 and context.steady(delivered, answer.time))
            seen += f", {answer.time - delivered:,.0f} s after it arrived"
        yield RuleFinding(rule, ruling, answer.time, (copy.heard.number, answer.number), expected, seen)
        return
    # A device may ignore an id that it holds, and a reserved criticality.
    if delivered is None or history.reused or not 0 < copy.body.criticality < 16:
        return
    until = delivered + ANSWER_SECONDS
    if until <= conversation.device_last_heard:
        # Unless all that the ESI ever sent was heard, the device may have held this id already.
        certain = context.steady(copy.time, until) and conversation.esi_coverage.covers(-inf, copy.time)
        ruling = breach(rule, certain=certain)
        yield RuleFinding(rule, ruling, until, (copy.heard.number,), expected, "no such report")


def _answer(history: EventHistory) -> StatusReport | None:
    """The report that the device received the event, or its refusal of it."""
    if history.reports and history.reports[0].status in REFUSALS:
        return history.reports[0]
    return history.first({EventStatus.RECEIVED})


def clock(context: DeviceContext, histories: list[EventHistory]) -> Iterator[RuleFinding]:
    """Compares the stamp of each event's receipt with the time that the ESI last gave the device.

    Other reports are left out: one that was queued is heard long after its stamp.
    """
    conversation, rule = context.conversation, catalog.CLOCK
    for history in histories:
        copy, report = history.copies[0], history.first({EventStatus.RECEIVED, EventStatus.EXPIRED})
        if report is None or report.time - copy.time > LATE_SECONDS:
            continue
        reading = next(filter(_time_in, reversed(context.clock_readings_by(copy.time))), None)
        if reading is None or report.time - reading.time > _CLOCK_JUDGED_SECONDS:
            continue
        delivered = conversation.delivery(reading)
        if delivered is None or delivered > copy.time:
            continue
        error = report.stamp - (_time_in(reading) + report.time - reading.time)
        ruling = Ruling.PASSED
        if abs(error) > CLOCK_SECONDS + LATE_SECONDS + delivered - reading.time:
            # A report that is behind may be an old one, which waited in the device through an outage.
            resent = error < 0 and context.fetched(copy.time - ANSWER_SECONDS, report.time)
            certain = conversation.device_coverage.covers(delivered, report.time) and not resent
            ruling = breach(rule, certain=certain)
        seen = f"{abs(error):,.0f} s {'ahead' if error > 0 else 'behind'}"
        frames = (reading.heard.number, report.number)
        yield RuleFinding(
            rule, ruling, report.time, frames, "a stamp within a minute of the ESI's clock", seen
        )


def _time_in(reading: ParsedFrame) -> int:
    """The ESI's time in Unix seconds, or 0 if its answer has none."""
    for record in reading.body.status_records:
        value = record.value.value if record.attrid == _TIME_ATTRIBUTE and record.value else None
        if isinstance(value, int) and 0 < value < _INVALID_TIME:
            return int(value) + EPOCH
    return 0
