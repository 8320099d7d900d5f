"""Sorts the load-control frames by the event that they are about.

A device acts by its own clock, and stamps its reports with it. So the reports' stamps say how
that clock stands to the listener's.
"""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from devices.sep import drlc
from devices.sep.command import EPOCH
from devices.sep.drlc import EventStatus
from testbed.scenario.step_values import STATUS_WORDS
from testbed.zigfest.rules.conversation import Conversation, ParsedFrame

COMPLETIONS = frozenset(
    {
        EventStatus.COMPLETED,
        EventStatus.COMPLETED_OPTED_OUT,
        EventStatus.COMPLETED_OPTED_IN,
        EventStatus.COMPLETED_NO_PART,
    }
)
REFUSALS = frozenset({EventStatus.EXPIRED, EventStatus.REFUSED})
ENDINGS = COMPLETIONS | REFUSALS | {EventStatus.CANCELLED, EventStatus.SUPERSEDED}
TAKEN = drlc.HOLDING | (ENDINGS - REFUSALS)
"""A device that reports one of these took the event."""


def status_word(status: int) -> str:
    return STATUS_WORDS.get(status, f"0x{status:02X}")


class StatusReport(NamedTuple):
    """One Report Event Status."""

    number: int
    time: float
    """On the listener's clock."""
    stamp: int
    """On the device's clock, in Unix seconds."""
    status: int
    event_id: int

    @classmethod
    def of(cls, frame: ParsedFrame) -> "StatusReport":
        body = frame.body
        stamp = body.event_status_time + EPOCH
        return cls(frame.heard.number, frame.time, stamp, body.event_status, body.issuer_event_id)


@dataclass
class EventHistory:
    """The frames about one event, from its first copy until its id is used again after it has ended."""

    copies: list[ParsedFrame]
    """Each Load Control Event with its id. An ESI sends it again when asked, or when it was not acknowledged."""
    reused: bool
    """The device has reported an end under this id before, so it may take this one for a repeat."""
    cancellations: list[ParsedFrame] = field(default_factory=list)
    reports: list[StatusReport] = field(default_factory=list)

    @property
    def event_id(self) -> int:
        return int(self.copies[0].body.issuer_event_id)

    def first(self, statuses: Container[int]) -> StatusReport | None:
        return next((report for report in self.reports if report.status in statuses), None)

    def device_time(self, time: float) -> tuple[float, float]:
        """The earliest and the latest that the device's clock can have read at a time of the listener's."""
        offsets = [report.stamp - report.time for report in self.reports] or [0]
        return time + min(offsets), time + max(offsets)

    def listener_time(self, stamp: float) -> float:
        """The latest time on the listener's clock at which the device's can have read this."""
        return stamp - self.device_time(0)[0]


class SortedReports(NamedTuple):
    """The events of a conversation, and the reports that belong to none."""

    histories: list[EventHistory]
    strays: list[StatusReport]
    """About events that were not heard."""
    repeats: list[tuple[StatusReport, StatusReport]]
    """Pairs of reports that are the same, stamp and all."""


def sort_by_event(conversation: Conversation) -> SortedReports:
    found = SortedReports([], [], [])
    latest: dict[int, EventHistory] = {}
    unended: dict[int, EventHistory] = {}
    frames_seen: dict[bytes, StatusReport] = {}
    last_said: dict[int, StatusReport] = {}
    for frame in conversation.parsed:
        body = frame.body
        if not frame.heard.from_esi:
            if not isinstance(body, drlc.ReportEventStatus):
                continue
            report, data = StatusReport.of(frame), frame.heard.frame[1]
            same = frames_seen.get(data) or last_said.get(report.event_id)
            if same and (same.status, same.stamp) == (report.status, report.stamp):
                found.repeats.append((same, report))
                continue
            frames_seen[data] = last_said[report.event_id] = report
            history = latest.get(report.event_id)
            (history.reports if history else found.strays).append(report)
            if report.status in ENDINGS:
                unended.pop(report.event_id, None)
        elif isinstance(body, drlc.LoadControlEvent):
            event_id = body.issuer_event_id
            last_said.pop(event_id, None)
            if event_id not in unended:
                latest[event_id] = unended[event_id] = EventHistory([], reused=event_id in latest)
                found.histories.append(latest[event_id])
            unended[event_id].copies.append(frame)
        elif isinstance(body, drlc.CancelLoadControlEvent):
            last_said.pop(body.issuer_event_id, None)
            if history := unended.get(body.issuer_event_id):
                history.cancellations.append(frame)
        elif isinstance(body, drlc.CancelAllLoadControlEvents):
            for history in unended.values():
                history.cancellations.append(frame)
    return found
