"""Judges which events a device reports on, what its reports hold, and the clock that stamps them."""

from collections.abc import Iterator
from math import inf
from typing import Any

from devices.sep import drlc, zcl
from devices.sep.clock import CLUSTER as _TIME_CLUSTER
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from testbed.errors import counted, listing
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
from testbed.zigfest.rules.histories import (
    ENDINGS,
    REFUSALS,
    TAKEN,
    EventHistory,
    SortedReports,
    StatusReport,
    status_word,
)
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
_ROOM_TEMPERATURES = range(100, 5001)
_SIGNATURE_TYPES = range(3)
_EVENTS_HELD = 3
_TIME_ATTRIBUTE = 0x0000
_TIMES_OF_DAY = (_TIME_ATTRIBUTE, 0x0006, 0x0007)
"""UTC, standard time and local time."""
_INVALID_TIME = 0xFFFFFFFF
_CLOCK_JUDGED_SECONDS = 3600
"""For how long after a reading the listener's clock is trusted to keep step with the ESI's."""


def _out_of_range(report: Any) -> list[str]:
    status = report.event_status
    wrong = [
        f"{name} {value}"
        for name, (allowed, unused) in _APPLIED.items()
        if status in TAKEN and (value := getattr(report, name)) not in allowed and value != unused
    ]
    if status not in TAKEN and status < _LATER_STATUSES:
        wrong.append(f"event_status 0x{status:02X}")
    if report.signature_type not in _SIGNATURE_TYPES:
        wrong.append(f"signature_type {report.signature_type}")
    return wrong


def _unasked(report: Any, event: Any) -> list[str]:
    """List the applied values that cannot be of this event. A stack repeats the event's, or gives those in force."""
    asks_load = (event.duty_cycle, event.average_load_adjustment) != (drlc.NO_DUTY_CYCLE, drlc.NO_ADJUSTMENT)
    fits = {
        "criticality_applied": report.criticality_applied == event.criticality,
        "event_control": not report.event_control & ~event.event_control,
        "duty_cycle_applied": asks_load or report.duty_cycle_applied in (drlc.NO_DUTY_CYCLE, 100),
        "average_load_adjustment_applied": asks_load
        or report.average_load_adjustment_applied in (drlc.NO_ADJUSTMENT, 0),
    }
    for mode in ("cooling", "heating"):
        applied = getattr(report, name := f"{mode}_set_point_applied")
        fits[name] = applied in _ROOM_TEMPERATURES or applied in (
            drlc.NO_SET_POINT,
            getattr(event, f"{mode}_set_point"),
        )
    return [f"{name} {getattr(report, name)}" for name, fit in fits.items() if not fit]


def fields(conversation: Conversation, reports: SortedReports) -> Iterator[RuleFinding]:
    rule = catalog.REPORT_FIELDS
    owners = {report.number: history for history in reports.histories for report in history.reports}
    for frame in conversation.sent(drlc.ReportEventStatus, from_esi=False):
        wrong, history = _out_of_range(frame.body), owners.get(frame.heard.number)
        expected, certain = "a report with its values in their ranges", True
        if not wrong and history and frame.body.event_status in TAKEN:
            wrong = min((_unasked(frame.body, copy.body) for copy in history.copies), key=len)
            expected = f"a report with the values of event {history.event_id}, or with those in force"
            certain = not history.reused
        ruling = breach(rule, certain=certain) if wrong else Ruling.PASSED
        cause = "the device fills in the fields after a report's time wrongly, or not at all" if wrong else ""
        seen = ", ".join(wrong) or "such a report"
        yield RuleFinding(rule, ruling, frame.time, (frame.heard.number,), expected, seen, cause)
    sent = {history.event_id for history in reports.histories}
    for stray in reports.strays:
        if stray.status in TAKEN and conversation.esi_coverage.covers(-inf, stray.time):
            seen = f"event {stray.event_id} as {status_word(stray.status)}"
            expected = "a report on an event that was sent"
            swapped = int.from_bytes(stray.event_id.to_bytes(4, "little"), "big") in sent
            cause = "the device writes an event's id with its high byte first" if swapped else ""
            yield RuleFinding(rule, Ruling.FAILED, stray.time, (stray.number,), expected, seen, cause)


def repeats(context: DeviceContext, reports: SortedReports) -> Iterator[RuleFinding]:
    """A device whose report went unacknowledged may send it again, and is then not heard as steady."""
    for first, again in reports.repeats:
        steady = context.steady(first.time - LATE_SECONDS, again.time)
        if again.status in TAKEN - {EventStatus.OPTED_OUT, EventStatus.OPTED_IN} and (
            steady or not context.conversation.bench
        ):
            ruling = Ruling.FAILED if steady else Ruling.REMARK
            expected = f"event {again.event_id} is reported as {status_word(again.status)} once"
            frames = first.number, again.number
            yield RuleFinding(
                catalog.REPORT_ONCE, ruling, again.time, frames, expected, "the same report again"
            )


def _is_invalid(event: Any) -> bool:
    return bool(event.duration_minutes > drlc.MAX_MINUTES or not 0 < event.criticality < 16)


def _refusal(
    context: DeviceContext, history: EventHistory, earlier: list[EventHistory]
) -> Iterator[RuleFinding]:
    """Judge whether a device that was sent a valid event had the room for it that it must have."""
    rule, copy, answer = catalog.EVENT_CAPACITY, history.copies[0], _answer(history)
    held = [
        other
        for other in earlier
        if other.first(TAKEN)
        and not ((ending := other.first(ENDINGS)) and ending.time < copy.time - LATE_SECONDS)
    ]
    # Levels from 10 up are a utility's own, and a device need not know them.
    usual = copy.body.duration_minutes and copy.body.criticality < drlc.MANDATORY.stop and not history.reused
    if answer is None or answer.status == EventStatus.EXPIRED or len(held) >= _EVENTS_HELD or not usual:
        return
    ruling = Ruling.PASSED
    if answer.status == EventStatus.REFUSED:
        ruling = breach(rule, certain=context.conversation.esi_coverage.covers(-inf, copy.time))
    expected = f"event {history.event_id} is taken by a device that holds {counted(len(held), 'other')}"
    yield RuleFinding(
        rule, ruling, answer.time, (copy.heard.number, answer.number), expected, status_word(answer.status)
    )


def receipts(context: DeviceContext, histories: list[EventHistory]) -> Iterator[RuleFinding]:
    """Whether the device answered the events that were for it, and left the others alone."""
    taken: dict[tuple[int, int], ParsedFrame] = {}
    for position, history in enumerate(histories):
        copy, report = history.copies[0], history.first(TAKEN)
        for_others = all(context.attributes.excludes(one.body, one.time) for one in history.copies)
        invalid = all(_is_invalid(one.body) for one in history.copies)
        if for_others or invalid:
            rule = catalog.EVENT_ADDRESSING if for_others else catalog.EVENT_LIMITS
            why = "is for other devices"
            if not for_others:
                why = f"has {copy.body.duration_minutes:,} minutes and criticality {copy.body.criticality}"
            expected = f"event {history.event_id}, which {why}, is not taken"
            ruling, seen = (
                (Ruling.FAILED, status_word(report.status)) if report else (Ruling.PASSED, "not taken")
            )
            frames = (copy.heard.number, *([report.number] if report else []))
            yield RuleFinding(rule, ruling, (report or copy).time, frames, expected, seen)
        if for_others:
            continue
        addressed = context.attributes.includes(copy.body, copy.time) or any(
            context.attributes.includes(copy.body, copy.time, one.body, one.time) for one in taken.values()
        )
        if report or addressed:
            yield from _receipt(context, history)
        if addressed and not invalid:
            yield from _refusal(context, history, histories[:position])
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
    first = history.first(TAKEN | REFUSALS)
    if first and first.status in REFUSALS:
        return first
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
        hours = ruling is not Ruling.PASSED and 3600 <= abs(error) + CLOCK_SECONDS <= 15 * 3600
        cause = "the device stamps local time, where UTC is due" if hours else ""
        yield RuleFinding(
            rule, ruling, report.time, frames, "a stamp within a minute of the ESI's clock", seen, cause
        )


def time_reading(conversation: Conversation) -> Iterator[RuleFinding]:
    """Judge whether a device that is heard from its start, and reads the Time cluster, asks for the time itself."""
    reads = [
        one
        for one in conversation.sent(zcl.ReadAttributes, from_esi=False)
        if one.got.cluster == _TIME_CLUSTER
    ]
    if not reads or not conversation.esi_coverage.covers(-inf, reads[0].time):
        return
    asked = {int(attribute) for read in reads for attribute in read.body.attribute_ids}
    if asked.isdisjoint(_TIMES_OF_DAY) and reads[0].time + ANSWER_SECONDS <= conversation.device_last_heard:
        seen = f"only the attributes {listing(sorted(asked))}"
        yield RuleFinding(
            catalog.CLOCK,
            Ruling.FAILED,
            reads[0].time,
            (reads[0].heard.number,),
            "a reading of the time",
            seen,
        )


def _time_in(reading: ParsedFrame) -> int:
    """The ESI's time in Unix seconds, or 0 if its answer has none."""
    for record in reading.body.status_records:
        value = record.value.value if record.attrid == _TIME_ATTRIBUTE and record.value else None
        if isinstance(value, int) and 0 < value < _INVALID_TIME:
            return int(value) + EPOCH
    return 0
