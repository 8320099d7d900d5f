"""What the judges of an event share: how a finding on one is worded, and when a breach is certain."""

from collections.abc import Iterator
from datetime import UTC, datetime

from devices.sep.drlc import EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import (
    ANSWER_SECONDS,
    LATE_SECONDS,
    DeviceRule,
    RuleFinding,
    Ruling,
    breach,
)
from testbed.zigfest.rules.histories import StatusReport, status_word
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule


class EventFindings:
    """The base of a judge of one event. Its findings give times on the device's clock."""

    def __init__(self, event: EventSchedule, context: DeviceContext) -> None:
        self._event = event
        self._history = event.history
        self._context = context
        self._name = f"event {event.history.event_id}"
        self._started = next((r for r in event.reports if r.status == EventStatus.STARTED), None)

    def _at(self, stamp: float) -> str:
        bench = self._context.conversation.bench
        return f"{datetime.fromtimestamp(round(stamp), bench.zone if bench else UTC):%H:%M:%S}"

    def _told(self, report: StatusReport, due: float | None = None) -> str:
        text = f"{status_word(report.status)}, stamped {self._at(report.stamp)}"
        if due is None:
            return text
        return f"{text}: {abs(report.stamp - due):,.0f} s {'late' if report.stamp > due else 'early'}"

    def _finding(
        self, rule: DeviceRule, ruling: Ruling, report: StatusReport, expected: str, seen: str, *causes: int
    ) -> RuleFinding:
        frames = sorted({self._event.copies[0].heard.number, *causes, report.number})
        return RuleFinding(rule, ruling, report.time, tuple(frames), f"{self._name} {expected}", seen)

    def _breach(self, rule: DeviceRule, report: StatusReport, expected: str, seen: str) -> RuleFinding:
        """A breach that is certain if the device was heard in full since it took the event."""
        certain = self._context.steady(self._event.since, report.time)
        return self._finding(rule, breach(rule, certain=certain), report, expected, seen)

    def _missing(
        self, rule: DeviceRule, due: float, expected: str, *causes: int, excusable: bool = False
    ) -> Iterator[RuleFinding]:
        """The finding on a report that never came, if the device was heard from after it was due."""
        context, due_heard = self._context, self._history.listener_time(due)
        readings = [one.time for one in context.clock_readings_by(due_heard + ANSWER_SECONDS)[-1:]]
        held = self._event.held_since(due_heard)
        until = max([due_heard, held + LATE_SECONDS, *readings]) + ANSWER_SECONDS
        # A start may be reported at any time before it is due, whatever was reported after it.
        since = self._event.copies[0].time if rule is catalog.EVENT_START else held
        if until > context.conversation.device_last_heard:
            return
        ruling = breach(rule, certain=context.steady(since, until) and not excusable)
        frames = (self._event.copies[0].heard.number, *causes)
        yield RuleFinding(rule, ruling, until, frames, f"{self._name} {expected}", "no such report")

    def _uncaused(self, rule: DeviceRule, report: StatusReport, expected: str, lack: str) -> RuleFinding:
        """A report whose cause was not heard, which is certain only if all that the ESI sent was."""
        certain = self._context.conversation.esi_coverage.covers(self._event.copies[0].time, report.time)
        certain &= self._context.steady(self._event.since, report.time) and not self._history.reused
        ruling = breach(rule, certain=certain)
        return self._finding(rule, ruling, report, expected, f"{self._told(report)}, and {lack}")
