"""Judges a device's set points and relay against the events that it reports as running."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

from devices.sep import drlc
from devices.sep.drlc import EventStatus
from testbed.engine.expectations import set_point_tolerance, worded
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import LATE_SECONDS, RuleFinding, Ruling
from testbed.zigfest.rules.conversation import BenchRecord, Conversation
from testbed.zigfest.rules.histories import ENDINGS
from testbed.zigfest.rules.schedule import Bounds, EventSchedule
from testbed.zigfest.rules.spans import NO_TIME, ShownKey, ValueSpan, compare, samples

_MODES = {"cooling": (1, 30.0), "heating": (-1, 15.0)}
"""Each set point's direction of saving, and the guide's example, past which a maker may have a limit."""
_LONGEST_CYCLE_SECONDS = 1800
_SHARE_TOLERANCE = 0.03
_UNMOVED = "the device reports the event as running, and does not act on it"


class _Participation(NamedTuple):
    """A stretch in which the device, by its own reports, took part in an event."""

    event: EventSchedule
    sure: Bounds
    possible: Bounds

    @property
    def command(self) -> Any:
        return self.event.copies[0].body

    def span(self, words: str, matches: Callable[[Any], bool], **more: Any) -> ValueSpan:
        words, frame = f"{words}, for event {self.event.history.event_id}", self.event.copies[0].heard.number
        if self.command.average_load_adjustment != drlc.NO_ADJUSTMENT or self.event.copies_differ:
            # How to reach a share of the average load is the maker's affair.
            return ValueSpan(words, frame, lambda shown: True, NO_TIME, self.possible)
        return ValueSpan(words, frame, matches, self.sure, self.possible, **more)


def _participations(conversation: Conversation, events: Sequence[EventSchedule]) -> Iterator[_Participation]:
    for event in events:
        reports, resent = event.history.reports, len(event.history.copies) > 1
        for report in reports:
            if report.status not in (EventStatus.STARTED, EventStatus.OPTED_IN):
                continue
            stops = [
                r
                for r in reports
                if r.stamp >= report.stamp and (r.status in ENDINGS or r.status == EventStatus.OPTED_OUT)
            ]
            # Reports of one second come in any order, so a stop among them may be of an earlier copy or choice.
            unclear = [
                r
                for r in stops
                if r.stamp == report.stamp and (resent or report.status == EventStatus.OPTED_IN)
            ]
            stop = min((r.time for r in stops if r not in unclear), default=inf)
            unheard = conversation.device_coverage.end_after(report.time)
            sure = Bounds(report.time + LATE_SECONDS, min(stop, unheard) - LATE_SECONDS)
            if stop == inf and unheard < conversation.device_last_heard:  # It may have lost the event.
                stop = event.latest_end + LATE_SECONDS
            possible = Bounds(report.time - LATE_SECONDS, stop + LATE_SECONDS)
            # Some stacks report an opt-in before the start.
            yield _Participation(
                event, sure if event.has_begun(report) and not unclear else NO_TIME, possible
            )


def _is_near(wanted: float, shown: float) -> bool:
    return abs(wanted - shown) <= set_point_tolerance(shown) + 1e-9


def _set_point_span(part: _Participation, mode: str, own: float) -> ValueSpan:
    direction, limit = _MODES[mode]
    offset, set_point = (getattr(part.command, f"{mode}_{field}") for field in ("offset", "set_point"))
    asked = [] if offset == drlc.NO_OFFSET else [own + direction * offset / 10]
    asked += [] if set_point == drlc.NO_SET_POINT else [set_point / 100]
    best = direction * max(direction * value for value in (own, *asked))

    def reaches(target: float, shown: float) -> bool:
        return _is_near(target, shown) or direction * limit <= direction * shown <= direction * target

    def cause(shown: float) -> str:
        if _is_near(own, shown):
            return _UNMOVED
        if offset != drlc.NO_OFFSET and _is_near(own + direction * offset / 18, shown):
            return "the device takes the offset for tenths of a degree Fahrenheit"
        if offset != drlc.NO_OFFSET and _is_near(own - direction * offset / 10, shown):
            return "the device moves the set point the wrong way"
        return ""

    return part.span(
        f"a {mode} set point of {worded('_setpoint', best)}",
        lambda shown: reaches(best, shown),
        # That a device takes the greater saving, and never moves so as to use more, is only recalled.
        tolerates=lambda shown: any(
            reaches(value, shown) or (direction * value < direction * own and _is_near(own, shown))
            for value in asked
        ),
        cause=cause,
    )


def set_points(
    conversation: Conversation, bench: BenchRecord, events: Sequence[EventSchedule]
) -> Iterator[RuleFinding]:
    parts = list(_participations(conversation, events))
    for mode, own in zip(_MODES, bench.set_points or (), strict=False):
        subject = ShownKey(
            catalog.SET_POINTS,
            f"{mode}_setpoint_c",
            lambda shown: worded("_setpoint", shown),
            f"the customer's own {mode} set point of {worded('_setpoint', own)}",
            lambda shown, own=own: _is_near(own, shown),  # type: ignore[misc]
        )
        yield from compare(conversation, subject, [_set_point_span(part, mode, own) for part in parts])


def _relay_span(part: _Participation) -> ValueSpan:
    command = part.command
    duty = command.duty_cycle
    # The guide runs its offset cases on "some" switches.
    offset = duty == drlc.NO_DUTY_CYCLE and {command.cooling_offset, command.heating_offset} != {
        drlc.NO_OFFSET
    }
    if duty not in (0, 100, drlc.NO_DUTY_CYCLE) or offset:
        return part.span("the load off or on", lambda shown: True)
    wanted = "off" if duty == 0 else "on"
    causes = {
        0: f"{_UNMOVED}, or takes the duty cycle for the time off",
        100: "the device takes the duty cycle for the time off",
    }
    return part.span(
        f"the load {wanted}", lambda shown: bool(shown == wanted), cause=lambda shown: causes.get(duty, "")
    )


def relay(conversation: Conversation, events: Sequence[EventSchedule]) -> Iterator[RuleFinding]:
    parts = list(_participations(conversation, events))
    subject = ShownKey(
        catalog.RELAY,
        "relay",
        "the load {}".format,
        "the load on, with no event",
        lambda shown: bool(shown == "on"),
    )
    yield from compare(conversation, subject, [_relay_span(part) for part in parts])
    for part in parts:
        if not any(other.possible.overlaps(part.sure) for other in parts if other is not part):
            yield from _duty_cycle(conversation, part)


def _duty_cycle(conversation: Conversation, part: _Participation) -> Iterator[RuleFinding]:
    """A maker chooses the length of a cycle, so only an event of several of the longest can be judged."""
    command, share = part.command, part.command.duty_cycle / 100
    states = [(time, shown) for time, shown in samples(conversation, "relay") if part.sure.holds(time)]
    length = states[-1][0] - states[0][0] if states else 0
    if (
        not 0 < share < 1
        or length < 2 * _LONGEST_CYCLE_SECONDS
        or command.average_load_adjustment != drlc.NO_ADJUSTMENT
    ):
        return
    on = sum(shown == "on" for _, shown in states) / len(states)
    # The event may end part of the way through a cycle.
    leeway = share * (1 - share) * _LONGEST_CYCLE_SECONDS / length + _SHARE_TOLERANCE
    ruling = Ruling.FAILED if on > share + leeway else Ruling.REMARK if on < share - leeway else Ruling.PASSED
    inverted = ruling is Ruling.FAILED and abs(on + share - 1) <= leeway
    yield RuleFinding(
        catalog.DUTY_CYCLE,
        ruling,
        states[-1][0],
        (part.event.copies[0].heard.number,),
        f"the load on for {share:.0%} of event {part.event.history.event_id}",
        f"on for {on:.0%}",
        "the device takes the duty cycle for the time off" if inverted else "",
    )
