"""The console's charts: a fleet's or a home's last hours, and an event's load."""

from dataclasses import replace
from typing import Any

import numpy as np

from devices.house.units import ACTUAL, NO_EVENT, STEP_S, Floats, celsius
from testbed.mv.events import MeasuredEvent, measured
from testbed.mv.impact import REBOUND_SECONDS, minute_from
from testbed.reports.charts import Chart, chart_of
from testbed.server.pages.charts import page_charts
from testbed.server.session import Session
from testbed.server.trace import Minute

HOURS = (1, 3, 12, 24)
_MOST_WINDOWS = 20


def _minutes_chart(kind: str, start: int, span: tuple[int, int], **series: Floats) -> Chart:
    end = start + STEP_S * len(next(iter(series.values())))
    return chart_of(kind, [start, end], **series) | {"step": STEP_S, "span": span}


def _recent(session: Session, hours: int) -> tuple[list[Minute], tuple[int, int]]:
    """Return the latest minutes and their axis, which begins as an hour and stretches to `hours` before it slides."""
    minutes = list(session.trace.minutes)[-hours * 60 :]
    start = minutes[0].start
    return minutes, (start, start + min(hours * 2, max(2, len(minutes) // 30 + 1)) * 1800)


def _windows(
    session: Session, span: tuple[int, int], home: int | None, known: MeasuredEvent | None = None
) -> list[tuple[int, int, str]]:
    """Return the windows of the latest events. Each ends as in a run's summary, by all homes' reports or one's."""
    simulation = session.simulation
    entries = [
        entry
        for entry in simulation.request_index.events[-_MOST_WINDOWS:]
        if all(number in simulation.impacts for number in entry.numbers)
        if (impact := simulation.impacts[entry.numbers[0]]).end > span[0] and impact.start < span[1]
        if home is None or any(home in dispatch.homes for dispatch in entry.dispatches)
    ]
    measurements = simulation.measurements(
        [entry for entry in entries if not known or entry is not known.entry]
    )
    if home is not None:
        measurements = replace(measurements, log=measurements.log.compress(measurements.log["home"] == home))
    events = (known if known and entry is known.entry else measured(entry, measurements) for entry in entries)
    return [
        (event.start, event.end, f"Event {event.entry.id}") for event in events if event.end > event.start
    ]


def fleet_charts(session: Session, hours: int, known: MeasuredEvent | None) -> dict[str, Any]:
    """Chart the last hours of all homes. `known` is an event that has just been measured, which need not be again."""
    minutes, span = _recent(session, hours)
    kw = np.array([minute.fleet_w for minute in minutes]).T / 1000
    load = _minutes_chart("load", span[0], span, load=kw[ACTUAL], no_event=kw[NO_EVENT])
    return page_charts(session.plan.zone, {"load": load}, _windows(session, span, None, known))


def home_charts(session: Session, home: int, hours: int) -> dict[str, Any] | None:
    """Chart a home's last hours, or return None unless the home is followed."""
    if (place := session.trace.place_of(home)) is None:
        return None
    minutes, span = _recent(session, hours)
    kw = np.array([minute.home_w[:, place] for minute in minutes]).T / 1000
    air = celsius(np.array([minute.air_f[:, place] for minute in minutes], np.float64).T)
    charts = {
        "load": _minutes_chart("load", span[0], span, load=kw[ACTUAL], no_event=kw[NO_EVENT]),
        "indoor": _minutes_chart(
            "temperature", span[0], span, indoor=air[ACTUAL], no_event_indoor=air[NO_EVENT]
        ),
    }
    return page_charts(session.plan.zone, charts, _windows(session, span, home))


def event_charts(session: Session, event: MeasuredEvent) -> dict[str, Any] | None:
    """Chart the load that an event controls, or return None until it has run for a minute."""
    if not event.took_effect(session.now):
        return None
    start, last = (
        minute_from(event.start),
        min(minute_from(session.now), minute_from(event.end) + REBOUND_SECONDS),
    )
    load, no_event = event.mean_loads_kw(range(start, max(last, start + STEP_S) + 1, STEP_S), session.now)
    credited = max(
        1, len(np.trim_zeros(np.abs(load) + np.abs(no_event), "b"))
    )  # A later event takes the loads over.
    span = start, max(event.end + 1800, start + credited * STEP_S)
    chart = _minutes_chart("load", start, span, load=load[:credited], no_event=no_event[:credited])
    return page_charts(session.plan.zone, {"load": chart}, [(start, event.end, f"Event {event.entry.id}")])
