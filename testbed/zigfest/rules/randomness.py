"""Judges whether a device's random delays vary, which takes a series of events."""

from collections.abc import Iterator, Sequence

from devices.sep import drlc
from devices.sep.drlc import Attribute, EventStatus
from testbed.zigfest.rules import catalog
from testbed.zigfest.rules.catalog import LATE_SECONDS, RuleFinding, Ruling
from testbed.zigfest.rules.histories import StatusReport
from testbed.zigfest.rules.schedule import DeviceContext, EventSchedule

SERIES_LENGTH = 8
SHORTEST_LIMIT_MINUTES = 3
"""A sound device that draws whole minutes, 0 to 2, then gets one number for a whole series once in 2,187 runs.

One that draws seconds has them all within 10 s once in 40 million.
"""


def _delay(context: DeviceContext, event: EventSchedule) -> tuple[str, StatusReport, float] | None:
    """Measure an event's random delay, if it has just one: what was delayed, the report, and the seconds."""
    copy, started, ending = event.copies[0], event.history.first({EventStatus.STARTED}), event.ending
    control, cancellations = copy.body.event_control, event.history.cancellations
    if (
        not started
        or len(event.history.copies) > 1
        or event.since > event.history.listener_time(event.start.latest)
    ):
        return None
    attribute = (
        Attribute.START_RANDOM_MINUTES if control == drlc.RANDOMIZE_START else Attribute.END_RANDOM_MINUTES
    )
    if (context.attributes.value(attribute, copy.time) or 0) < SHORTEST_LIMIT_MINUTES:
        return None
    if control == drlc.RANDOMIZE_START:
        return "starts", started, started.stamp - event.start.latest
    if control != drlc.RANDOMIZE_END or ending is None:
        return None
    if ending.status == EventStatus.COMPLETED:
        return "ends", ending, ending.stamp - event.end.latest
    if ending.status == EventStatus.CANCELLED and len(cancellations) == 1:
        (cancellation,) = cancellations
        body = cancellation.body
        if body.cancel_control & drlc.KEEP_END_DELAY and not getattr(body, "effective_time", 0):
            return "cancellations", ending, ending.time - cancellation.time
    return None


def delays(context: DeviceContext, events: Sequence[EventSchedule]) -> Iterator[RuleFinding]:
    series: dict[str, list[tuple[StatusReport, float]]] = {}
    for what, report, seconds in filter(None, (_delay(context, event) for event in events)):
        series.setdefault(what, []).append((report, seconds))
    for what, measured in series.items():
        if len(measured) < SERIES_LENGTH:
            continue
        least, most = (pick(seconds for _, seconds in measured) for pick in (min, max))
        ruling, cause = Ruling.PASSED, ""
        if most - least <= LATE_SECONDS:
            ruling = Ruling.FAILED
            cause = "never delays them" if most <= LATE_SECONDS else "has one delay for all, and draws none"
        yield RuleFinding(
            catalog.RANDOM_DELAYS,
            ruling,
            measured[-1][0].time,
            tuple(report.number for report, _ in measured),
            f"{len(measured)} randomised {what} have different delays",
            f"all from {least:,.0f} s to {most:,.0f} s",
            cause and f"asked to randomise {what}, the device {cause}",
        )
