"""Judges what a device shows against what the ESI sent it: the message, the price, the meter and the clock."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from math import inf, isclose, log10
from typing import Any, NamedTuple

from devices.sep import messaging, metering, price, zcl
from devices.sep.command import EPOCH, UNTIL_CHANGED
from devices.sep.metering import Attributes
from testbed.ami.codes import MAX_MESSAGE_CHARACTERS
from testbed.engine.expectations import PRICE_TOLERANCE
from testbed.scenario import times
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import CLOCK_SECONDS, EARLY_SECONDS, LATE_SECONDS, RuleFinding, Ruling
from testbed.zigfest.rules.conversation import BenchRecord, Conversation, ParsedFrame
from testbed.zigfest.rules.schedule import Bounds
from testbed.zigfest.rules.spans import NO_TIME, ShownKey, ValueSpan, compare, samples

_PRICES_HELD = 2
_READINGS = {
    "demand_kw": (int(Attributes.instantaneous_demand.id), "kW", 0.051),
    "delivered_kwh": (int(Attributes.current_summ_delivered.id), "kWh", 0.1),
}
"""By the key that is shown: the meter's attribute, the unit, and how far the display may round."""
_SCALE = int(Attributes.multiplier.id), int(Attributes.divisor.id)


def _is_none(shown: Any) -> bool:
    return shown is None


_MESSAGE = ShownKey(
    catalog.MESSAGE_DISPLAY,
    "message",
    lambda text: "no message" if text is None else repr(text),
    "no message",
    _is_none,
)
_PRICE = ShownKey(
    catalog.PRICE_DISPLAY,
    "price",
    lambda usd: "no price" if usd is None else f"{usd:.10g}",
    "no price",
    _is_none,
)


class _Period(NamedTuple):
    """When a message or a price is in force, leaving aside what is sent after it."""

    frame: ParsedFrame
    start: Bounds
    """When it takes effect, which is not before it arrives."""
    end: Bounds

    @classmethod
    def of(cls, frame: ParsedFrame) -> "_Period":
        body, arrival = frame.body, Bounds(frame.time, frame.time + LATE_SECONDS)
        start = Bounds(body.start_time + EPOCH, body.start_time + EPOCH) if body.start_time else arrival
        length = inf if body.duration_minutes == UNTIL_CHANGED else 60 * body.duration_minutes
        effective = Bounds(max(start.earliest, frame.time), max(start.earliest, frame.time))
        return cls(frame, effective, Bounds(start.earliest + length, start.latest + length))

    @property
    def is_stale(self) -> bool:
        """Whether it may have been over when it came."""
        return self.end.earliest <= self.frame.time + LATE_SECONDS

    def sure(self, *ends: float) -> Bounds:
        """A device that corrects its clock meanwhile may end a few seconds early."""
        last = min([self.end.earliest - LATE_SECONDS, *(end - EARLY_SECONDS for end in ends)])
        return Bounds(self.start.latest + LATE_SECONDS, last)

    def possible(self, *ends: float) -> Bounds:
        return Bounds(self.start.earliest - EARLY_SECONDS, min([self.end.latest, *ends]) + LATE_SECONDS)


# Messages


def _text_cause(text: str, shown: str | None) -> str:
    if shown and text.startswith(shown):
        return f"the device cuts a message off after {len(shown)} characters"
    return ""


def _message_span(conversation: Conversation, bench: BenchRecord, period: _Period) -> ValueSpan:
    frame, number = period.frame, period.frame.body.message_id
    text = frame.body.message.decode(errors="replace")
    commands = conversation.sent(messaging.DisplayMessage | messaging.CancelMessage, from_esi=True)
    earlier, later = list[ParsedFrame](), list[ParsedFrame]()
    for one in commands:
        if one is not frame:
            (earlier if one.heard.number < frame.heard.number else later).append(one)
    cancels = [
        one.time
        for one in later
        if isinstance(one.body, messaging.CancelMessage) and one.body.message_id == number
    ]
    others = [_Period.of(one) for one in later if isinstance(one.body, messaging.DisplayMessage)]
    successors = [one for one in others if one.frame.body.message_id != number and not one.is_stale]
    copies = [
        one
        for one in earlier
        if isinstance(one.body, messaging.DisplayMessage) and one.body.message_id == number
    ]
    # A device may clear its screen when the customer presses the button.
    dismissals = [
        time for time in bench.presses_of("confirm") if time >= (copies or [frame])[0].time - LATE_SECONDS
    ]
    unsettling = [one.frame.time for one in others if one.frame.body.payload != frame.body.payload]
    sure = period.sure(conversation.device_coverage.end_after(frame.time), *cancels, *unsettling, *dismissals)
    possible = period.possible(*cancels, *(one.frame.time for one in successors))
    # Some devices keep a message up until its successor starts.
    tolerated = period.possible(
        *cancels, *(one.start.latest for one in successors if one.start.latest <= one.frame.time)
    )
    if copies and conversation.device_coverage.covers(copies[-1].time, frame.time):
        on_display = (
            earlier[-1] is copies[-1] and frame.time < _Period.of(copies[-1]).end.earliest - EARLY_SECONDS
        )
        sure, possible = NO_TIME, NO_TIME if on_display else possible
    return ValueSpan(
        f"{text!r}, as message {number}",
        frame.heard.number,
        lambda shown: bool(shown == text),
        sure,
        possible,
        tolerated,
        # The standard's text is recalled to ask for UTF-8, and SMT sends no more than 80 characters.
        lambda shown: shown is not None and not (text.isascii() and len(text) <= MAX_MESSAGE_CHARACTERS),
        partial(_text_cause, text),
    )


def messages(conversation: Conversation, bench: BenchRecord) -> Iterator[RuleFinding]:
    periods = map(_Period.of, conversation.sent(messaging.DisplayMessage, from_esi=True))
    return compare(conversation, _MESSAGE, [_message_span(conversation, bench, one) for one in periods])


# Prices


def _scale_cause(wanted: float, field: str, shown: float | None) -> str:
    ratio = shown / wanted if shown and wanted else 0
    if ratio > 0 and (power := round(log10(ratio))) and isclose(ratio, 10**power, rel_tol=1e-4):
        return f"the device shows {10**power:,g} times the value, so it misreads the {field}"
    return ""


def _overlap(one: _Period, other: _Period) -> bool:
    return one.start.earliest < other.end.latest and other.start.earliest < one.end.latest


def _price_span(conversation: Conversation, periods: Sequence[_Period], position: int) -> ValueSpan:
    period = periods[position]
    frame, usd = period.frame, period.frame.body.per_kwh()
    number, coverage = frame.body.issuer_event_id, conversation.device_coverage
    unsettled, replaced = [coverage.end_after(frame.time)], []
    for at, other in enumerate(periods):
        if at > position and other.end.latest > other.frame.time and _overlap(period, other):
            # Stacks differ on a waiting price that a newcomer overlaps, and later revisions let the higher id win.
            unsettled.append(other.start.earliest)
            if other.start.earliest >= period.start.latest and _is_taken(periods, at):
                replaced.append(other.start.latest)
        if at > position and not _has_room(periods, at):
            unsettled.append(other.frame.time)
    repeated = any(
        one.frame.body.issuer_event_id == number and coverage.covers(one.frame.time, frame.time)
        for one in periods[:position]
    )
    rivals = [
        one.start.earliest
        for one in periods[:position]
        if one.start.earliest > period.start.earliest - EARLY_SECONDS
        and one.start.earliest > one.frame.time
        and _overlap(period, one)
    ]
    return ValueSpan(
        f"{usd:.10g}, as price {number}",
        frame.heard.number,
        lambda shown: shown is not None and isclose(usd, shown, rel_tol=PRICE_TOLERANCE, abs_tol=1e-10),
        period.sure(*unsettled, *rivals) if _is_taken(periods, position) and not repeated else NO_TIME,
        period.possible(*replaced) if period.end.latest > frame.time - EARLY_SECONDS else NO_TIME,
        cause=partial(_scale_cause, usd, "trailing digit"),
    )


def _has_room(periods: Sequence[_Period], position: int) -> bool:
    """Whether the device surely had room for a price, and so needed to drop neither it nor another."""
    now = periods[position].frame.time - LATE_SECONDS
    waiting = {one.frame.body.issuer_event_id for one in periods[:position] if one.start.latest >= now}
    running = any(one.start.latest < now < one.end.latest for one in periods[:position])
    return len(waiting) + running < _PRICES_HELD


def _is_taken(periods: Sequence[_Period], position: int) -> bool:
    """Whether every stack takes a price: it is not over, there is room, and no earlier one has a higher id."""
    period = periods[position]
    number = period.frame.body.issuer_event_id
    outranked = any(one.frame.body.issuer_event_id > number for one in periods[:position])
    return not (period.is_stale or outranked) and _has_room(periods, position)


def prices(conversation: Conversation) -> Iterator[RuleFinding]:
    periods = [_Period.of(one) for one in conversation.sent(price.PublishPrice, from_esi=True)]
    return compare(
        conversation, _PRICE, [_price_span(conversation, periods, at) for at in range(len(periods))]
    )


# The meter and the clock


def _meter_values(conversation: Conversation) -> Iterator[tuple[ParsedFrame, dict[int, int]]]:
    for one in conversation.sent(zcl.ReadAttributesResponse | zcl.ReportAttributes, from_esi=True):
        if one.got.cluster == metering.CLUSTER:
            asked = isinstance(one.body, zcl.ReadAttributesResponse)
            records = one.body.status_records if asked else one.body.attribute_reports
            yield (
                one,
                {
                    int(r.attrid): int(r.value.value)
                    for r in records
                    if r.value and isinstance(r.value.value, int)
                },
            )


def _is_near(wanted: float, tolerance: float, shown: float | None) -> bool:
    return shown is not None and abs(shown - wanted) <= tolerance


def readings(conversation: Conversation) -> Iterator[RuleFinding]:
    heard = list(_meter_values(conversation))
    scales = [(one.time, values) for one, values in heard if all(values.get(key) for key in _SCALE)]
    if not scales:
        return
    scaled_from, factor = scales[0][0], scales[0][1][_SCALE[0]] / scales[0][1][_SCALE[1]]
    for key, (attribute, unit, tolerance) in _READINGS.items():
        own = [(one, values[attribute] * factor) for one, values in heard if attribute in values]
        spans = []
        for (one, value), until in zip(own, [*(later.time for later, _ in own[1:]), inf], strict=False):
            last_sure = min(until, conversation.device_coverage.end_after(one.time)) - EARLY_SECONDS
            spans.append(
                ValueSpan(
                    f"{value:g} {unit}, as the meter last gave it",
                    one.heard.number,
                    partial(_is_near, value, tolerance),
                    Bounds(max(one.time, scaled_from) + LATE_SECONDS, last_sure),
                    Bounds(one.time - EARLY_SECONDS, until + LATE_SECONDS),
                    cause=partial(_scale_cause, value, "meter's multiplier or divisor"),
                )
            )
        # Until it has a reading, a display may show a zero or a dash, or the reading from before a power cut.
        yield from compare(
            conversation, ShownKey(catalog.METER_DISPLAY, key, str, "any reading", lambda _: True), spans
        )


def local_time(conversation: Conversation, bench: BenchRecord) -> Iterator[RuleFinding]:
    """A device has a minute after it joins to read the time."""
    last, leeway = None, CLOCK_SECONDS + LATE_SECONDS
    for time, shown in samples(conversation, "clock"):
        if not conversation.device_coverage.covers(time - CLOCK_SECONDS, time):
            continue
        face = datetime.fromisoformat(shown).replace(tzinfo=None)
        errors = [
            (face - times.local(int(time) + shift, bench.zone)).total_seconds() + shift
            for shift in (-leeway, leeway)
        ]
        error = min(errors, key=abs)
        ruling = Ruling.PASSED if abs(error) <= CLOCK_SECONDS else Ruling.FAILED
        if ruling is not last:
            last, cause = ruling, ""
            if ruling is Ruling.FAILED and abs(error) % 3600 <= CLOCK_SECONDS:
                cause = f"the device {'gets daylight saving wrong' if abs(error) < 7200 else 'ignores the time zone'}"
            expected = f"the time {times.local(int(time), bench.zone):%Y-%m-%d %H:%M:%S}, to a minute"
            yield RuleFinding(
                catalog.LOCAL_TIME, ruling, time, (), expected, f"{face:%Y-%m-%d %H:%M:%S}", cause
            )
