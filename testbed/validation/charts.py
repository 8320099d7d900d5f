"""The pictures of the validation page."""

from datetime import timedelta

import numpy as np
from numpy.typing import ArrayLike

from devices.house.units import Floats
from testbed.inputs.clocks import HOUR
from testbed.validation.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, Line, Panel, svg
from testbed.validation.events import AFTERNOON, EVENT_HOURS, REBOUND_HOURS, EventTrial
from testbed.validation.fleet import FleetTrial
from testbed.validation.measured import day_of
from testbed.validation.reference import HouseTrial

_HOURS = np.arange(24) + 0.5
_CLOCK: dict[float, str] = {hour: f"{hour:02}:00" for hour in range(0, 25, 6)}
_WEEK = 7
_MEAN_MINUTES = 30


def house_chart(trial: HouseTrial) -> str:
    runs = trial.reference.runs
    air = [
        Line("GridLAB-D", _HOURS, runs.free_float.air_mean_f_hourly, GREY, broad=True),
        Line("", _HOURS, runs.offset.air_mean_f_hourly, GREY, broad=True),
        Line("Floating free", _HOURS, trial.floating.hourly_air_f, ORANGE),
        Line("With the offset", _HOURS, trial.offset.hourly_air_f, BLUE),
    ]
    energy = [
        Line("GridLAB-D", _HOURS, runs.baseline.hvac_kwh_hourly, GREY, broad=True),
        Line("", _HOURS, runs.offset.hvac_kwh_hourly, GREY, broad=True),
        Line("No event", _HOURS, trial.baseline.hvac_kwh, GREEN),
        Line("With the offset", _HOURS, trial.offset.hvac_kwh, BLUE),
    ]
    event = 15, 18
    return svg(
        [Panel("Indoor air, °F", air, _CLOCK, event), Panel("HVAC, kWh an hour", energy, _CLOCK, event)]
    )


def fleet_chart(trial: FleetTrial, name: str) -> str:
    measured, scaled = trial.year.measured, trial.scaled_mw

    def lines(x: ArrayLike, theirs: Floats, ours: Floats) -> list[Line]:
        return [
            Line(name[:24], x, theirs / 1000, GREY, broad=True),
            Line("Model, scaled", x, ours / 1000, BLUE),
        ]

    theirs, ours = (mw[trial.summer].reshape(-1, 24) for mw in (measured.mw, scaled))
    whole = ~np.isnan(theirs).any(axis=1)
    mean_day = lines(_HOURS, theirs[whole].mean(axis=0), ours[whole].mean(axis=0))

    first = max(min(int(np.nanargmax(theirs)) // 24 - _WEEK // 2, len(theirs) - _WEEK), 0)
    week = [days[first : first + _WEEK].ravel() for days in (theirs, ours)]
    opening = day_of(measured.start + trial.summer.start * HOUR) + timedelta(days=first)
    dates = [opening + timedelta(days=number) for number in range(len(week[0]) // 24)]
    weekdays = {24.0 * number + 12: f"{day:%a} {day.day}" for number, day in enumerate(dates)}

    daily = [mw[: len(mw) // 24 * 24].reshape(-1, 24).mean(axis=1) for mw in (measured.mw, scaled)]
    dates = [day_of(measured.start) + timedelta(days=number) for number in range(len(daily[0]))]
    months = {float(number): f"{day:%b}" for number, day in enumerate(dates) if day.day == 1}
    return svg(
        [
            Panel(f"The mean summer day of {measured.year}, GW", mean_day, _CLOCK),
            Panel(
                f"The week of the peak, from {opening.day} {opening:%B}, GW",
                lines(np.arange(len(week[0])) + 0.5, *week),
                weekdays,
            ),
        ],
        [
            Panel(
                f"Each day's mean in {measured.year}, GW", lines(np.arange(len(dates)) + 0.5, *daily), months
            )
        ],
    )


def event_chart(trial: EventTrial) -> str:
    hours = EVENT_HOURS + REBOUND_HOURS
    edges = np.arange(0, hours * 60 + 1, _MEAN_MINUTES).repeat(2)[1:-1] / 60
    lines = [
        Line(control.name, edges, response.kw.reshape(-1, _MEAN_MINUTES).mean(axis=1).repeat(2), colour)
        for (control, response), colour in zip(
            trial.responses.items(), (GREEN, BLUE, ORANGE, PURPLE), strict=True
        )
    ]
    ticks = {float(hour): f"{AFTERNOON.hour + hour}:00" for hour in range(hours + 1)}
    day = trial.hottest.day
    title = f"Actual less no-event on {day.day} {day:%B %Y}, kW a home in half-hour means"
    return svg([Panel(title, lines, ticks, (0, EVENT_HOURS))])
