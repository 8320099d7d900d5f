"""Judging `expect_frame`: what crossed the link between a home's ESI and one of its devices."""

from collections.abc import Iterator
from datetime import tzinfo
from typing import NamedTuple

from devices.sep import zcl
from devices.sep.command import EPOCH
from testbed.engine.verdict import Verdict
from testbed.errors import listing
from testbed.mv.measurement import Measurements
from testbed.scenario import frames, steps, times
from testbed.scenario.step_values import STATUS_WORDS
from testbed.world.home import Home

STAMP_TOLERANCE_SECONDS = 60


class SeenFrame(NamedTuple):
    """A frame of the right command."""

    time: int
    before: bool
    """Whether the frame came before the step."""
    mismatch: str = ""
    """How it differs from the one that is expected."""
    has_id: bool = True
    """False if the frame's id is one that the ESI never gave out."""


def describe_frame(action: steps.ExpectFrame) -> str:
    terms = [f"cluster {action.cluster}"] if action.cluster else []
    terms += [f"id {action.id}"] if action.id is not None else []
    terms += [f"status {STATUS_WORDS[action.status]}"] if action.status else []
    terms += [f"{key} {value}" for key, value in (action.fields or {}).items()]
    terms += ["stamped with the right time"] if action.timely else []
    amount = {None: "", 0: "no "}.get(action.count, f"exactly {action.count} ")
    detail = f" ({', '.join(terms)})" if terms else ""
    when = f" in the last {action.last.total:,} s{' or' if action.within else ''}" if action.last else ""
    return f"the link of {action.home}'s {action.device} carries {amount}{action.command}{detail}{when}"


def _mismatch(action: steps.ExpectFrame, body: object, time: int) -> str:
    if action.status and (status := getattr(body, "event_status", 0)) != action.status:
        return f"status {STATUS_WORDS.get(status, hex(status))}"
    for key, wanted in (action.fields or {}).items():
        value = getattr(body, key)
        text = value.decode(errors="replace") if isinstance(value, bytes) else None
        if (frames.number(wanted) != value) if text is None else (wanted != text):
            return f"{key} {value if text is None else text!r}"
    for key in frames.TIME_FIELDS if action.timely else ():
        if hasattr(body, key) and abs(error := getattr(body, key) + EPOCH - time) > STAMP_TOLERANCE_SECONDS:
            return f"a time stamp {abs(error):,} s {'ahead' if error > 0 else 'behind'}"
    return ""


class FrameExpectation(NamedTuple):
    """An `expect_frame` as it stood at its step. It is judged later, so that it can say that a frame came late."""

    action: steps.ExpectFrame
    time: int
    home: Home
    mac: int
    ids: set[int | None]
    zone: tzinfo
    heard: tuple[int, int]
    """How long the home's traffic and join log were, which orders the frames and steps of one second."""

    def judge(self, measurements: Measurements, now: int) -> Verdict:
        """Judge the expectation by the frames that its home has kept. The measurements hold none."""
        if not self.home.watched:
            return Verdict(False, "this home's frames are not being kept")
        action = self.action
        opens = self.time - action.last.total if action.last else 0
        closes = min(now, self.time + action.within.total) if action.within else -1
        seen_frames = list(self._seen_frames())
        right = [one for one in seen_frames if not one.mismatch and one.time >= opens]
        counted = [one for one in right if one.before or one.time <= closes]
        before = sum(one.before for one in counted)
        passed = bool(counted) if action.count is None else before <= action.count <= len(counted)
        if counted:
            return Verdict(passed, f"{len(counted):,}, at {listing(map(self._clock, counted), most=5)}")
        if passed or not seen_frames:
            return Verdict(passed, "none")
        own = [one for one in seen_frames if one.has_id]
        nearest = [one for one in own if not one.mismatch] or own or seen_frames
        return Verdict(passed, "none; there was " + listing(map(self._miss, nearest), most=5))

    def _clock(self, seen: SeenFrame) -> str:
        return f"{times.local(seen.time, self.zone):%H:%M:%S}"

    def _miss(self, seen: SeenFrame) -> str:
        delay = seen.time - self.time
        how = (
            f" with {seen.mismatch}"
            if seen.mismatch
            else f" ({abs(delay):,} s {'later' if delay >= 0 else 'earlier'})"
        )
        return f"one at {self._clock(seen)}{how}"

    def _seen_frames(self) -> Iterator[SeenFrame]:
        action = self.action
        if milestone := frames.MILESTONES.get(action.command):
            for position, note in enumerate(self.home.join_log):
                if (note.mac, note.from_esi, note.kind) == (self.mac, True, milestone.name.lower()):
                    yield SeenFrame(note.time, position < self.heard[1])
            return
        kind = frames.SPECIFIC.get(action.command) or frames.GENERAL[action.command]
        issued: set[int] = set()
        for position, frame_record in enumerate(self.home.traffic):
            cluster = frame_record.frame[0]
            if frame_record.mac != self.mac or frames.CLUSTERS.get(action.cluster or "", cluster) != cluster:
                continue
            try:
                body = zcl.decode(frame_record.frame).body
            except zcl.FrameError:
                continue
            ids = frames.ids_in(body)
            issued.update(ids if frame_record.from_esi else ())
            if type(body) not in (kind if isinstance(kind, tuple) else (kind,)):
                continue
            before, mismatch = position < self.heard[0], _mismatch(action, body, frame_record.time)
            if action.id is None or ids & self.ids:
                yield SeenFrame(frame_record.time, before, mismatch)
            elif not mismatch and ids - issued:
                yield SeenFrame(frame_record.time, before, f"id {min(ids)}", has_id=False)
