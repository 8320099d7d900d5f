"""Load-control events as the report tells of them, one by one and in total."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from devices.sep import drlc
from testbed.errors import listing
from testbed.mv.events import MeasuredEvent
from testbed.mv.impact import REBOUND_SECONDS
from testbed.reports.formatting import WallClock, degrees, duration, temperature
from testbed.reports.result import RunResult
from testbed.world.metering import LOAD_SECONDS

COUNTS = {
    "received": "Received",
    "took_part": "Took part",
    "opted_out": "Opted out",
    "overrode": "Overrode",
    "completed": "Completed",
    "cancelled": "Cancelled",
    "rejected": "Rejected",
}
"""The counts of an event's devices, with their labels."""


@dataclass(frozen=True)
class EventView:
    """One event with the figures and words that the report shows for it."""

    number: int
    """Its place in the report, from 1. Ids can repeat."""
    measured: MeasuredEvent
    figures: dict[str, Any]
    """Its entry in the summary, with `came_back` and `unreachable`."""
    period: str
    during: list[int]
    after: list[int]
    """These two are the bounds of its 5-minute periods, and its rebound's, that lie within the run."""
    hours: list[tuple[str, str, float]]
    """For each hour: its period, whether it is shed or rebound, and the mean kW."""
    ongoing: bool = False
    """Whether the simulation goes on, as a server's does, so that more may yet come of the event."""

    @property
    def asked(self) -> str:
        command = self.measured.command
        return ", ".join(_requests(command)) if command else "disconnection"

    @property
    def remark(self) -> str:
        """Why its figures cover less than was announced, if they do."""
        event, during, after = self.measured, self.during, self.after
        cut, others = event.end < event.impact.end, listing(self.figures["superseded_by"], 5)
        how = f"Superseded by {others}" if others else "Cancelled"
        if not during:
            if self.ongoing and event.end > event.start:
                return "It has not run yet."
            return f"{how} before it began." if cut else "Its time lies outside the run."
        remarks = [f"{how} after {duration(event.end - event.start)}."] if cut else []
        remarks += [f"{how} at some devices."] if event.devices["cancelled"] and not cut else []
        remarks += [f"Its overlap with {others} is counted there."] if others and not event.command else []
        if self.ongoing:
            remarks += ["It is under way."] if not after and during[-1] < event.end else []
        elif not after and during[-1] < event.end:
            remarks.append(f"The run ended {duration(during[-1] - during[0])} into it.")
        elif not after:
            remarks.append("The run ended with it.")
        elif after[-1] - after[0] < REBOUND_SECONDS:
            remarks.append(f"The run saw {duration(after[-1] - after[0])} of its rebound.")
        return " ".join(remarks)


def _requests(command: drlc.LoadControlEvent) -> Iterator[str]:
    for mode, way, offset, set_point in (
        ("cooling", "up", command.cooling_offset, command.cooling_set_point),
        ("heating", "down", command.heating_offset, command.heating_set_point),
    ):
        if offset != drlc.NO_OFFSET:
            yield f"{mode} set point {way} {degrees(offset / 10)}"
        if set_point != drlc.NO_SET_POINT:
            yield f"{mode} set point {temperature(set_point / 100)}"
    if command.duty_cycle != drlc.NO_DUTY_CYCLE:
        yield f"duty cycle {int(command.duty_cycle)}% on"
    if command.average_load_adjustment != drlc.NO_ADJUSTMENT:
        yield f"load adjustment {int(command.average_load_adjustment):+}%"


def _came_back(figures: dict[str, Any]) -> float | None:
    """Return the rebound as a share of the shed, or None unless something was shed and something came back."""
    shed, rebound = figures["shed_kwh"], figures["rebound_kwh"]
    return rebound / shed if shed > 0 and rebound > 0 else None


def event_views(result: RunResult, clock: WallClock, ongoing_at: int | None = None) -> list[EventView]:
    """Describe the events of a finished run, or of a simulation that has got as far as `ongoing_at`."""
    views, now = [], ongoing_at or result.plan.end
    for index, (event, figures) in enumerate(zip(result.events, result.summary["events"], strict=True)):
        during, after = event.bounds(LOAD_SECONDS, now)
        hours = [
            (f"{clock.time_of_day(start)} to {clock.time_of_day(end)}", kind, kw)
            for kind, bounds in zip(("shed", "rebound"), event.bounds(3600, now), strict=True)
            for (start, end), kw in zip(pairwise(bounds), figures[f"{kind}_by_hour_kw"], strict=True)
        ]
        extra = {"came_back": _came_back(figures), "unreachable": event.participation.counts["undelivered"]}
        period = clock.period(event.start, event.end if during else event.impact.end)
        views.append(
            EventView(index + 1, event, figures | extra, period, during, after, hours, bool(ongoing_at))
        )
    return views


def total_view(result: RunResult, events: Sequence[EventView]) -> dict[str, Any]:
    """Return the summary's `totals`, with the sums of the events' counts, under the keys of one event's figures."""
    totals: dict[str, Any] = result.summary["totals"]
    counts = {key: sum(event.figures[key] for event in events) for key in (*COUNTS, "unreachable")}
    return totals | counts | {"came_back": _came_back(totals)}


def nonzero_counts(total: dict[str, Any]) -> dict[str, str]:
    """Return the counts, with their labels, that get a column in a table of events with this total."""
    return {key: label for key, label in COUNTS.items() if total[key] or key == "took_part"}
