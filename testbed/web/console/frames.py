"""What crossed a home's link, in words."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import islice
from typing import NamedTuple

from devices.sep import drlc, zcl
from testbed.ami.dispatch import Order
from testbed.scenario.frames import ids_in
from testbed.world.home import Home
from testbed.world.links import Crossing, Note
from testbed.zigfest.decoding import decoded

MOST_FRAMES = 60
_JOINING_SECONDS = 120
_CUT_SHORT = (drlc.EventStatus.CANCELLED, drlc.EventStatus.CANCEL_UNKNOWN_EVENT)


class Line(NamedTuple):
    time: int | None
    device: str
    from_esi: bool
    name: str
    detail: str = ""
    data: str = ""
    """The cluster and the ZCL bytes. A step of commissioning has none."""
    crossed: bool = True
    """False for something that one side learnt."""


def _line(time: int | None, device: str, from_esi: bool, frame: zcl.Frame, zone: tzinfo) -> Line:
    name, detail, _ = decoded(frame, zone)
    return Line(time, device, from_esi, name, detail, f"{frame[0]:04x}: {frame[1].hex(' ')}")


def _lines(home: Home, heard: Iterable[Crossing | Note], zone: tzinfo) -> list[Line]:
    names = {spec.mac: spec.name for spec in home.installed}
    return [
        _line(one.time, names[one.mac], one.from_esi, one.frame, zone)
        if isinstance(one, Crossing)
        else Line(one.time, names[one.mac], one.from_esi, one.text, crossed=one.kind == "step")
        for one in islice((one for one in heard if one.mac in names), MOST_FRAMES)
    ]


def latest(home: Home, zone: tzinfo) -> list[Line]:
    """The newest first."""
    heard: list[Crossing | Note] = [*home.story[-MOST_FRAMES:], *home.traffic[-MOST_FRAMES:]]
    return _lines(home, sorted(heard, key=lambda one: one.time)[::-1], zone)


def as_sent(order: Order, zone: tzinfo) -> Line:
    """The command that each ESI is given."""
    return _line(None, "devices", True, zcl.encode(order.command, 0), zone)


def of_order(home: Home, order: Order, zone: tzinfo) -> list[Line]:
    return _lines(home, _about(home.traffic, order), zone)


def _about(traffic: list[Crossing], order: Order) -> Iterator[Crossing]:
    """The frames that carry the order's id, and the default response to each."""
    unanswered: set[tuple[int, int, int]] = set()
    for crossing in traffic[bisect_left(traffic, order.time, key=lambda one: one.time) :]:
        if crossing.frame[0] != order.command.cluster:
            continue
        try:
            got = zcl.decode(crossing.frame)
        except zcl.FrameError:
            continue
        if isinstance(got.body, zcl.DefaultResponse):
            if (key := (crossing.mac, got.sequence, got.body.command_id)) in unanswered:
                unanswered.remove(key)
                yield crossing
        elif _concerns(got.body, order):
            unanswered.add((crossing.mac, got.sequence, got.command_id))
            yield crossing


def _concerns(body: object, order: Order) -> bool:
    if order.message_id is None:  # It cancels all events.
        return type(body) is type(order.command) or getattr(body, "event_status", None) in _CUT_SHORT
    return order.message_id in ids_in(body)


def of_errand(home: Home, mac: int, start: int, last_news: int, zone: tzinfo) -> list[Line]:
    """A device's commissioning and its first words, or its leaving."""
    heard: list[Crossing | Note] = [*home.story, *home.traffic]
    own = [one for one in heard if one.mac == mac and start <= one.time <= last_news + _JOINING_SECONDS]
    return _lines(home, sorted(own, key=lambda one: one.time), zone)
