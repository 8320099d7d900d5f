"""All that happened in a case, in order: its steps, the commissioning, and the decoded frames."""

from collections.abc import Iterable
from datetime import tzinfo
from typing import NamedTuple

from testbed.scenario import steps
from testbed.scenario.timeline import ScheduledStep
from testbed.world.home import Home
from testbed.zigfest.decoding import decoded


class TranscriptLine(NamedTuple):
    """One row of a case's log and sequence diagram."""

    time: int
    kind: str
    """The kind of row: down (a frame from the ESI), up, esi (a note on it), device, or step."""
    name: str
    detail: str = ""
    data: str = ""
    """A ZCL frame's cluster and bytes."""


def _step(scheduled: ScheduledStep) -> TranscriptLine:
    action = scheduled.step.action
    detail = ""
    if isinstance(action, steps.Press):
        detail = action.button
    elif isinstance(action, steps.Fault):
        detail = action.kind + (f" for {action.duration.total:,} s" if action.duration else "")
    elif (id_ := getattr(action, "id", None)) is not None:
        detail = f"id {id_}"
    return TranscriptLine(scheduled.time, "step", scheduled.step.kind, detail)


def exchange(schedule: Iterable[ScheduledStep], zone: tzinfo, home: Home, mac: int) -> list[TranscriptLine]:
    lines = [
        _step(scheduled) for scheduled in schedule if not isinstance(scheduled.step.action, steps.Expectation)
    ]
    for note in home.join_log:
        if note.mac == mac:
            kinds = ("device", "esi") if note.kind != "step" else ("up", "down")
            lines.append(TranscriptLine(note.time, kinds[note.from_esi], note.text))
    for time, other, from_esi, frame in home.traffic:
        if other == mac:
            name, detail, _ = decoded(frame, zone)
            data = f"{frame[0]:04x} {frame[1].hex()}"
            lines.append(TranscriptLine(time, "down" if from_esi else "up", name, detail, data))
    return sorted(lines, key=lambda line: line.time)
