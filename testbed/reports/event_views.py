"""Load-control events as the report tells of them, one by one and in total."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devices.sep import drlc
from testbed.play.events import MeasuredEvent
from testbed.play.outcome import Outcome
from testbed.reports.formatting import WallClock, degrees, duration, temperature
from testbed.world.impact import REBOUND_MINUTES

_SUMMED = ("shed_kwh", "rebound_kwh", "discomfort_degree_hours", "cost_saving_usd", "bill_saving_usd")
_LARGEST = ("rebound_kw", "max_indoor_rise_c", "max_indoor_drop_c")


@dataclass(frozen=True)
class EventView:
    number: int
    """Its place in the report, from 1. Ids can repeat."""
    measured: MeasuredEvent
    figures: dict[str, Any]
    """Its entry in the summary, with `came_back` and `unreachable`."""
    period: str
    minutes: int
    """How long it ran."""
    watched: int
    """The minutes of the event and of its rebound that lie within the run."""
    overlapped: bool
    """Whether another event ran in those minutes."""

    @property
    def asked(self) -> str:
        command = self.measured.entry.orders[0].command
        assert isinstance(command, drlc.LoadControlEvent)
        return ", ".join(_requests(command))

    @property
    def remark(self) -> str:
        """Why its figures cover less than was announced, if they do."""
        event, after = self.measured, self.watched - self.minutes
        cut = event.end < event.impact.end
        if not self.minutes:
            return "Cancelled or superseded before it began." if cut else "Its time lies outside the run."
        remarks = [f"Cancelled or superseded after {duration(self.minutes * 60)}."] if cut else []
        if self.minutes < event.minutes_until(event.end):
            remarks.append(f"The run ended {duration(self.minutes * 60)} into it.")
        elif after < REBOUND_MINUTES:
            remarks.append(
                f"The run saw {duration(after * 60)} of its rebound." if after else "The run ended with it."
            )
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
    """The rebound as a share of the shed. There is none unless something was shed and something came back."""
    shed, rebound = figures["shed_kwh"], figures["rebound_kwh"]
    return rebound / shed if shed > 0 and rebound > 0 else None


def event_views(outcome: Outcome, clock: WallClock) -> list[EventView]:
    events = outcome.events
    starts = np.array([event.impact.first_minute // 60 for event in events])
    windows = [event.window(outcome.plan.end) for event in events]
    lengths = np.array([minutes for minutes, _ in windows])
    views = []
    for index, (event, figures) in enumerate(zip(events, outcome.summary["events"], strict=True)):
        start, (minutes, watched) = starts[index], windows[index]
        running = (lengths > 0) & (starts < start + watched) & (starts + lengths > start)
        views.append(
            EventView(
                index + 1,
                event,
                {**figures, "came_back": _came_back(figures), "unreachable": event.undelivered},
                clock.period(event.start, event.end if minutes else event.impact.end),
                minutes,
                watched,
                overlapped=bool(minutes and running.sum() > 1),
            )
        )
    return views


def totals(events: Sequence[EventView]) -> dict[str, Any]:
    """With the keys of one event's figures. Peaks are the largest, and the shed in kW is the mean over time."""
    figures = [event.figures for event in events]
    total = {
        key: None if figures[0][key] is None else sum(each[key] for each in figures)
        for key in (*_SUMMED, *events[0].measured.devices, "unreachable")
    }
    total |= {key: max(each[key] for each in figures) for key in _LARGEST}
    minutes = sum(event.minutes for event in events)
    kw_minutes = sum(event.figures["shed_kw"] * event.minutes for event in events)
    return {**total, "shed_kw": kw_minutes / minutes if minutes else 0.0, "came_back": _came_back(total)}
