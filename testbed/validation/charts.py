"""The pictures of the validation page."""

from calendar import month_abbr
from collections.abc import Mapping, Sequence
from datetime import timedelta
from io import StringIO
from typing import NamedTuple

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from devices.house.units import Floats
from testbed.inputs.clocks import HOUR
from testbed.validation.events import (
    AFTERNOON,
    CYCLING,
    EVENT_HOURS,
    LARGE_OFFSET,
    REBOUND_HOURS,
    SMALL_OFFSET,
    TANK_OFF,
    EventTrial,
)
from testbed.validation.fleet import FleetTrial
from testbed.validation.measured import day_of
from testbed.validation.profiles import HourlyTrial, MonthlyTrial
from testbed.validation.quebec import FIRST_HOUR, QuebecTrial
from testbed.validation.reference import HouseTrial

_HOURS = np.arange(24) + 0.5
_CLOCK: dict[float, str] = {hour: f"{hour:02}:00" for hour in range(0, 25, 6)}
_WEEK = 7
_MOST_DATES = 10

BLUE, GREY, GREEN, ORANGE, PURPLE = "#173f82", "#7b8595", "#14a38b", "#ee8422", "#7a3fc0"
_WIDTH_INCHES, _ROW_INCHES = 8.75, 2.7
_STYLE = {
    "svg.fonttype": "none",  # Text stays text, which keeps the files small.
    "svg.hashsalt": "validation",  # The same chart gives the same bytes.
    "text.parse_math": False,  # A user's column name may have dollar signs.
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 22,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.xmargin": 0,
    "grid.color": "#dde1e8",
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.5,
}


class Curve(NamedTuple):
    """One line of a chart."""

    label: str
    """The legend's entry. It is empty for a line that shares that of another."""
    x: ArrayLike
    y: ArrayLike
    """The values. NaN breaks the line."""
    colour: str
    broad: bool = False
    """Whether the line is broad and pale, so that a line which agrees with it does not hide it."""


class Panel(NamedTuple):
    """One pair of axes, with its lines and the span of an event."""

    title: str
    curves: Sequence[Curve]
    ticks: Mapping[float, str]
    shaded: tuple[float, float] | None = None


def _draw(axes: Axes, panel: Panel) -> None:
    legend = {}
    for label, x, y, colour, broad in panel.curves:
        [line] = axes.plot(x, y, color=colour, linewidth=3 if broad else 1.1, alpha=0.55 if broad else 1)
        if label:
            legend[line] = label
    if panel.shaded:
        axes.axvspan(*panel.shaded, color="#eaeff8", zorder=0)
    axes.set_title(panel.title)
    axes.set_xticks(list(panel.ticks), list(panel.ticks.values()))
    axes.legend(legend, legend.values(), loc="lower left", bbox_to_anchor=(0, 1), ncols=len(legend))


def svg(*rows: Sequence[Panel]) -> str:
    """Draw rows of panels as an SVG file, whatever the user's own Matplotlib settings are."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(_WIDTH_INCHES, _ROW_INCHES * len(rows)), layout="constrained")
        for part, row in zip(figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True):
            for axes, panel in zip(part.subplots(1, len(row), squeeze=False).flat, row, strict=True):
                _draw(axes, panel)
        title, text = "; ".join(panel.title for row in rows for panel in row), StringIO()
        figure.savefig(text, format="svg", metadata={"Title": title, "Date": None, "Creator": None})
    return text.getvalue()


def house_chart(trial: HouseTrial) -> str:
    runs = trial.reference.runs
    air = [
        Curve("GridLAB-D", _HOURS, runs.free_float.air_mean_f_hourly, GREY, broad=True),
        Curve("", _HOURS, runs.offset.air_mean_f_hourly, GREY, broad=True),
        Curve("Floating free", _HOURS, trial.floating.hourly_air_f, ORANGE),
        Curve("With the offset", _HOURS, trial.offset.hourly_air_f, BLUE),
    ]
    energy = [
        Curve("GridLAB-D", _HOURS, runs.baseline.hvac_kwh_hourly, GREY, broad=True),
        Curve("", _HOURS, runs.offset.hvac_kwh_hourly, GREY, broad=True),
        Curve("No event", _HOURS, trial.baseline.hvac_kwh, GREEN),
        Curve("With the offset", _HOURS, trial.offset.hvac_kwh, BLUE),
    ]
    event = 15, 18
    return svg(
        [Panel("Indoor air, °F", air, _CLOCK, event), Panel("HVAC, kWh an hour", energy, _CLOCK, event)]
    )


def fleet_chart(trial: FleetTrial, name: str) -> str:
    measured, scaled = trial.year.measured, trial.scaled_mw

    def lines(x: ArrayLike, theirs: Floats, ours: Floats) -> list[Curve]:
        return [
            Curve(name[:24], x, theirs / 1000, GREY, broad=True),
            Curve("Model, scaled", x, ours / 1000, BLUE),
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


def _steps(label: str, values: Floats, hours: float, colour: str, *, broad: bool = False) -> Curve:
    """Return a line that holds each value for so many hours."""
    return Curve(label, hours * np.arange(len(values) + 1).repeat(2)[1:-1], values.repeat(2), colour, broad)


def event_chart(trial: EventTrial, quebec: QuebecTrial) -> str:
    colours = {SMALL_OFFSET: GREEN, LARGE_OFFSET: BLUE, CYCLING: ORANGE, TANK_OFF: PURPLE}
    lines = [
        _steps(control.name, trial.responses[control].spans_kw.reshape(-1, 6).mean(axis=1), 0.5, colour)
        for control, colour in colours.items()
    ]
    ticks = {float(hour): f"{AFTERNOON.hour + hour}:00" for hour in range(EVENT_HOURS + REBOUND_HOURS + 1)}
    day, control = trial.hottest.day, quebec.model.control
    title = f"Actual less no-event on {day.day} {day:%B %Y}, kW a home in half-hour means"
    mornings = [
        _steps("Metered", quebec.metered.hourly_kw, 1, GREY, broad=True),
        _steps("Model", quebec.model.hourly_kw, 1, BLUE),
    ]
    hours = {float(hour): f"{FIRST_HOUR + hour:02}:00" for hour in range(len(quebec.model.hourly_kw) + 1)}
    setback = control.lead_hours, control.lead_hours + control.hours
    return svg(
        [Panel(title, lines, ticks, (0, EVENT_HOURS))],
        [Panel("The same on a winter morning in Québec, in hourly means", mornings, hours, setback)],
    )


def profile_chart(monthly: MonthlyTrial | None, hourly: HourlyTrial | None) -> str:
    rows = []
    if monthly:
        titles = {2: "All homes", 0: "Electric heat", 1: "Gas heat"}
        months = {month + 0.5: month_abbr[month + 1] for month in range(0, 12, 2)}
        rows.append(
            [
                Panel(
                    f"{title} in {monthly.year}, kWh",
                    [
                        _steps("ERCOT", monthly.theirs[row], 1, GREY, broad=True),
                        _steps("Model", monthly.ours[row], 1, BLUE),
                    ],
                    months,
                )
                for row, title in titles.items()
            ]
        )
    if hourly:
        days = [day_of(time) for time in hourly.times.tolist()]
        breaks = np.flatnonzero(np.diff(hourly.times) > HOUR) + 1
        x = np.insert(np.arange(len(days)) + 0.5, breaks, np.nan)
        curves = [
            Curve("ERCOT's RESHIWR", x, np.insert(hourly.theirs, breaks, np.nan), GREY, broad=True),
            Curve("Model", x, np.insert(hourly.ours, breaks, np.nan), BLUE),
        ]
        noons = range(12, len(days), 24 * -(-len(days) // (24 * _MOST_DATES)))
        dates = {float(hour): f"{days[hour].day} {days[hour]:%b}" for hour in noons}
        rows.append([Panel("Electric heat, kW a home", curves, dates)])
    return svg(*rows)
