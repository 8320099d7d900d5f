"""What crossed a home's link, in words."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import islice
from typing import NamedTuple

from devices.sep import drlc, zcl
from testbed.ami.dispatch import Dispatch
from testbed.scenario.frames import ids_in
from testbed.world.home import Home
from testbed.world.links import FrameRecord, JoinNote
from testbed.zigfest.decoding import decoded

MOST_FRAMES = 60
_JOINING_SECONDS = 120
_CUT_SHORT = (drlc.EventStatus.CANCELLED, drlc.EventStatus.CANCEL_UNKNOWN_EVENT)


class FrameLine(NamedTuple):
    time: int | None
    device: str
    from_esi: bool
    name: str
    detail: str = ""
    data: str = ""
    """The cluster and the ZCL bytes. A step of commissioning has none."""
    crossed: bool = True
    """False for something that one side learnt."""


def _line(time: int | None, device: str, from_esi: bool, frame: zcl.Frame, zone: tzinfo) -> FrameLine:
    name, detail, _ = decoded(frame, zone)
    return FrameLine(time, device, from_esi, name, detail, f"{frame[0]:04x}: {frame[1].hex(' ')}")


def _lines(home: Home, heard: Iterable[FrameRecord | JoinNote], zone: tzinfo) -> list[FrameLine]:
    names = {spec.mac: spec.name for spec in home.installed}
    return [
        _line(one.time, names[one.mac], one.from_esi, one.frame, zone)
        if isinstance(one, FrameRecord)
        else FrameLine(one.time, names[one.mac], one.from_esi, one.text, crossed=one.kind == "step")
        for one in islice((one for one in heard if one.mac in names), MOST_FRAMES)
    ]


def latest(home: Home, zone: tzinfo) -> list[FrameLine]:
    """Return a home's latest frames, the newest first."""
    heard: list[FrameRecord | JoinNote] = [*home.join_log[-MOST_FRAMES:], *home.traffic[-MOST_FRAMES:]]
    return _lines(home, sorted(heard, key=lambda one: one.time)[::-1], zone)


def as_sent(dispatch: Dispatch, zone: tzinfo) -> FrameLine:
    """Return the command that each ESI is given."""
    return _line(None, "devices", True, zcl.encode(dispatch.command, 0), zone)


def of_dispatch(home: Home, dispatch: Dispatch, zone: tzinfo) -> list[FrameLine]:
    return _lines(home, _about(home.traffic, dispatch), zone)


def _about(traffic: list[FrameRecord], dispatch: Dispatch) -> Iterator[FrameRecord]:
    """Yield the frames that carry the dispatch's id, and the default response to each."""
    unanswered: set[tuple[int, int, int]] = set()
    for frame_record in traffic[bisect_left(traffic, dispatch.time, key=lambda one: one.time) :]:
        if frame_record.frame[0] != dispatch.command.cluster:
            continue
        try:
            got = zcl.decode(frame_record.frame)
        except zcl.FrameError:
            continue
        if isinstance(got.body, zcl.DefaultResponse):
            if (key := (frame_record.mac, got.sequence, got.body.command_id)) in unanswered:
                unanswered.remove(key)
                yield frame_record
        elif _concerns(got.body, dispatch):
            unanswered.add((frame_record.mac, got.sequence, got.command_id))
            yield frame_record


def _concerns(body: object, dispatch: Dispatch) -> bool:
    if dispatch.message_id is None:  # It cancels all events.
        return type(body) is type(dispatch.command) or getattr(body, "event_status", None) in _CUT_SHORT
    return dispatch.message_id in ids_in(body)


def of_job(home: Home, mac: int, start: int, last_update: int, zone: tzinfo) -> list[FrameLine]:
    """Return the frames of a device's commissioning and those that follow it, or of its leaving."""
    heard: list[FrameRecord | JoinNote] = [*home.join_log, *home.traffic]
    own = [one for one in heard if one.mac == mac and start <= one.time <= last_update + _JOINING_SECONDS]
    return _lines(home, sorted(own, key=lambda one: one.time), zone)
