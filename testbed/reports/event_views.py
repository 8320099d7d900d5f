"""Load-control events as the report tells of them, one by one and in total."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devices.sep import drlc
from testbed.mv.events import MeasuredEvent
from testbed.mv.impact import REBOUND_MINUTES
from testbed.reports.formatting import WallClock, degrees, duration, temperature
from testbed.reports.result import RunResult

_LARGEST = ("max_indoor_rise_c", "max_indoor_drop_c")
_SAVINGS = ("cost_saving_usd", "bill_saving_usd")


@dataclass(frozen=True)
class EventView:
    """One event with the figures and words that the report shows for it."""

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
    """Whether another event, at any homes, has any of those or of its pre-cooling."""

    @property
    def asked(self) -> str:
        return ", ".join(_requests(self.measured.command))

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
    """Return the rebound as a share of the shed, or None unless something was shed and something came back."""
    shed, rebound = figures["shed_kwh"], figures["rebound_kwh"]
    return rebound / shed if shed > 0 and rebound > 0 else None


def _overlapped(events: Sequence[MeasuredEvent], now: int) -> list[bool]:
    """Flag the events that overlap another. Each spans its pre-cooling, itself and its rebound, if it ran at all."""
    starts = np.array([event.impact.first_minute // 60 for event in events], np.int64)
    firsts = starts - [len(event.impact.ahead) for event in events]
    ends = starts + [event.window(now)[1] for event in events]
    ran = ends > starts
    met = np.sort(firsts[ran]).searchsorted(ends) - np.sort(ends[ran]).searchsorted(firsts, "right")
    return list(map(bool, ran & (met > 1)))


def event_views(result: RunResult, clock: WallClock) -> list[EventView]:
    views, overlapped = [], _overlapped(result.events, result.plan.end)
    for index, (event, figures) in enumerate(zip(result.events, result.summary["events"], strict=True)):
        minutes, watched = event.window(result.plan.end)
        views.append(
            EventView(
                index + 1,
                event,
                {**figures, "came_back": _came_back(figures), "unreachable": event.undelivered},
                clock.period(event.start, event.end if minutes else event.impact.end),
                minutes,
                watched,
                overlapped[index],
            )
        )
    return views


def totals(result: RunResult, events: Sequence[EventView]) -> dict[str, Any]:
    """Sum up events under the keys of one's figures, with `shed_homes`, the mean number of homes while any ran."""
    total, figures = result.event_totals, [event.figures for event in events]
    effective = [event.figures for event in events if event.measured.took_effect(result.plan.end)]
    made = {
        **{key: sum(each[key] for each in figures) for key in (*events[0].measured.devices, "unreachable")},
        **{key: max((each[key] for each in effective), default=0) for key in _LARGEST},
        **{key: None if figures[0][key] is None else getattr(total, key) for key in _SAVINGS},
        **{key: getattr(total, key) for key in ("homes", "shed_kw", "shed_kwh", "rebound_kw", "rebound_kwh")},
        "shed_homes": total.home_minutes / (total.minutes or 1),
        "discomfort_degree_hours": total.degree_hours / (total.homes or 1),
    }
    return made | {"came_back": _came_back(made)}
