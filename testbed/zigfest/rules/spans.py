"""Compares what a device showed with the periods in which it had to show each value, or was allowed to."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

from testbed.zigfest.rules.catalog import LATE_SECONDS, DeviceRule, RuleFinding, Ruling
from testbed.zigfest.rules.conversation import Conversation
from testbed.zigfest.rules.schedule import Bounds

NO_TIME = Bounds(inf, -inf)


class ValueSpan(NamedTuple):
    """One value of something that a device shows, and when it is due."""

    words: str
    """The value and where it comes from, as in "27C, for event 5"."""
    frame: int
    matches: Callable[[Any], bool]
    sure: Bounds
    """When the device has to show it."""
    possible: Bounds
    """When the device may show it, given the time that it has to act and the choices that all makers have."""
    tolerated: Bounds = NO_TIME
    """When showing it is unusual, and worth a remark."""
    tolerates: Callable[[Any], bool] = lambda shown: False
    """Other values that get only a remark while this one is possible."""
    cause: Callable[[Any], str] = lambda shown: ""
    """A function that names the mistake which would make a wrong value of this one."""


class ShownKey(NamedTuple):
    """Something that a device shows, and what it shows when nothing is due."""

    rule: DeviceRule
    key: str
    word: Callable[[Any], str]
    idle_words: str
    is_idle: Callable[[Any], bool]


def samples(conversation: Conversation, key: str) -> Iterator[tuple[float, Any]]:
    """Yield each time and value, leaving out those too near to a period in which the device was not heard."""
    covers = conversation.device_coverage.covers
    for time, shown in conversation.bench.samples if conversation.bench else ():
        if key in shown and covers(time - LATE_SECONDS, time + LATE_SECONDS):
            yield time, shown[key]


def _rule_on(
    subject: ShownKey, spans: Sequence[ValueSpan], time: float, shown: Any
) -> tuple[Ruling, ValueSpan | None]:
    possible = [span for span in spans if span.possible.holds(time)]
    due = next((span for span in reversed(possible) if span.sure.holds(time)), None)
    if any(span.matches(shown) for span in possible) or (due is None and subject.is_idle(shown)):
        return Ruling.PASSED, due
    if any(span.tolerates(shown) for span in possible) or (
        due is None and any(span.tolerated.holds(time) and span.matches(shown) for span in spans)
    ):
        return Ruling.REMARK, due or next(reversed(possible), None)
    return Ruling.FAILED, due or next(reversed(possible), None)


def _stale(spans: Sequence[ValueSpan], time: float, shown: Any) -> str:
    for span in reversed(spans):
        if span.matches(shown):
            when = "before it is due" if time < span.possible.earliest else "after its time is up"
            return f"the device shows {span.words}, {when}"
    return ""


def compare(
    conversation: Conversation, subject: ShownKey, spans: Sequence[ValueSpan]
) -> Iterator[RuleFinding]:
    """Yield a finding wherever the ruling on the samples, or what is due, changes."""
    last = None
    for time, shown in samples(conversation, subject.key):
        outcome = ruling, due = _rule_on(subject, spans, time, shown)
        if outcome == last or (ruling is Ruling.PASSED and not spans):
            continue
        last = outcome
        cause = ""
        if ruling is Ruling.FAILED:
            cause = (due and due.cause(shown)) or _stale(spans, time, shown)
        frames, expected = ((due.frame,), due.words) if due else ((), subject.idle_words)
        yield RuleFinding(subject.rule, ruling, time, frames, expected, subject.word(shown), cause)
