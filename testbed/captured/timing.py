"""Puts captured requests in order, and gives a time to those that do not say when they were sent."""

import re
from contextlib import suppress
from typing import NamedTuple

from devices.sep.command import UNTIL_CHANGED
from testbed.ami.codes import Category
from testbed.captured.folder import Capture, as_ascii, plausible
from testbed.inputs.clocks import DAY, HOUR
from testbed.services.smt import central, operations, parse
from testbed.services.smt.messaging import CANCELS
from testbed.soap import envelope

SPACING = 300
"""The seconds between requests whose times are assumed. A device that is provisioned has joined by then."""

_SOME_AFTERNOON = central.parse("2023-08-01T14:00:00")
_NEAR = 31 * DAY
"""A start time that is further than this from the other requests says nothing of when it was sent."""
_AFTERMATH = 3 * HOUR


class TimedCapture(NamedTuple):
    time: int
    capture: Capture


def _field_time(capture: Capture, *names: str) -> int | None:
    """Return the time in the first of these fields that has one, or None for "now" or no time."""
    for name in names:
        with suppress(KeyError, ValueError):
            if plausible(time := central.parse(capture.request.block[name])):
                return time
    return None


def _rank(capture: Capture) -> int:
    """Return where a request stands in the life of a device."""
    if capture.category:
        return 3 if capture.category in (*CANCELS, Category.CAL) else 2
    order = {operations.PROVISION.name: 0, operations.SET_GROUP.name: 1, operations.DEPROVISION.name: 4}
    return order.get(capture.request.operation.name if capture.request.operation else "", 5)


def in_order(captures: list[Capture]) -> list[TimedCapture]:
    """Sort requests by time. One with none follows the one before: by name if files are numbered, else by kind."""
    names = {capture.name for capture in captures}
    if len(names) > 1 and not all(re.search(r"\d", name) for name in names):
        captures = sorted(captures, key=_rank)
    times = [capture.time or _field_time(capture, "CurrentTime") for capture in captures]
    stated = [time for time in times if time]
    starts = [_field_time(capture, "StartTime", "EffectiveTime") for capture in captures]
    around = stated or [*filter(None, starts)][:1]
    earliest, latest = min(around, default=0) - _NEAR, max(around, default=0) + _NEAR
    for position, (capture, start) in enumerate(zip(captures, starts, strict=True)):
        if times[position] is None and start and earliest <= start <= latest:
            times[position] = start - SPACING
            capture.remarks.append(f"assumed: sent {SPACING // 60} minutes before it takes effect")
    sent = sorted(zip(_filled(captures, times), captures, strict=True), key=lambda pair: pair[0])
    return _cancels_last([TimedCapture(int(time), capture) for time, capture in sent])


def _filled(captures: list[Capture], times: list[float | None]) -> list[float]:
    known = [(position, time) for position, time in enumerate(times) if time] or [(0, _SOME_AFTERNOON)]
    found = [known[0][1] - SPACING * (known[0][0] - position) for position in range(known[0][0])]
    for (first, since), (last, until) in zip(known, [*known[1:], (len(times), 0)], strict=True):
        spacing = min(SPACING, (until - since) / (last - first)) if until >= since else SPACING
        found += [since + spacing * step for step in range(last - first)]
    for capture, time in zip(captures, times, strict=True):
        if not time:
            capture.remarks.append("assumed: the time, as nothing says when it was sent")
    return found


def _own_id(capture: Capture) -> int | None:
    text = capture.request.block.get("EventID") or capture.request.block.get("MessageID") or ""
    return int(text) if re.fullmatch(r"\+?[0-9]+", text) else None


def _cancels_last(sent: list[TimedCapture]) -> list[TimedCapture]:
    """Tie each cancellation to what it cancels, and move it behind that if its own time was assumed."""
    originals: dict[tuple[str | None, Category | None], list[TimedCapture]] = {}
    for each in sent:
        originals.setdefault((each.capture.request.account, each.capture.category), []).append(each)
    found = []
    for time, capture in sent:
        original = None
        if capture.category in CANCELS:
            original = _original(
                time, capture, originals.get((capture.request.account, CANCELS[capture.category][0]), [])
            )
        if original and original.time >= time and capture.time is None:
            found.append(TimedCapture(original.time + SPACING // 5, capture))
        else:
            found.append(TimedCapture(time, capture))
    return sorted(found, key=lambda each: each.time)


def _original(time: int, cancel: Capture, candidates: list[TimedCapture]) -> TimedCapture | None:
    """Find what a cancellation cancels, and amend it to go by that id: the real RequestID means nothing here."""
    assert cancel.category
    _, cited, id_name = CANCELS[cancel.category]
    request_id, own = cancel.request.block[cited], _own_id(cancel)
    answered = [
        each for each in candidates if each.capture.reply and each.capture.reply.request_id == request_id
    ]
    guessed = own is None and not answered
    if guessed and cancel.category is Category.CLE:
        return None
    fitting = [each for each in answered or candidates if own in (None, _own_id(each.capture))]
    earlier = [each for each in fitting if each.time <= time]
    original = earlier[-1] if earlier else next(iter(fitting), None)
    if original is None or (request_id in ("", "?") and own is not None):
        return original
    parsed = envelope.read(cancel.request.data, "utf-8")
    (node,) = parsed.operation.iterfind(f"*/*/{cited}")
    node.text = "?"
    if (id_node := node.getnext()) is None or id_node.tag != id_name:
        node.addnext(id_node := node.makeelement(id_name))
    id_node.text = str(_own_id(original.capture))
    cancel.request, cancel.file = parse.read(as_ascii(parsed.root)), None
    whose = "assumed: it cancels the latest message; " if guessed else ""
    cancel.remarks.append(
        f"{whose}{cited} was '{request_id[:40]}', and now it goes by {id_name} {id_node.text}"
    )
    return original


def period(sent: list[TimedCapture]) -> tuple[int, int]:
    """Return whole hours, from before the first request until the rebound of the last event has passed."""
    ends = [sent[-1].time]
    for time, capture in sent:
        block = capture.request.block
        minutes = int(block.get("DurationTime") or block.get("Duration") or 0)
        start = max(time, _field_time(capture, "StartTime", "EffectiveTime") or 0)
        if start <= sent[-1].time + _NEAR:
            ends.append(start + (0 if minutes == UNTIL_CHANGED else 60 * minutes))
    return (sent[0].time - 1) // HOUR * HOUR, -(-(max(ends) + _AFTERMATH) // HOUR) * HOUR
