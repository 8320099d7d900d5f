"""The console's charts: a fleet's or a home's last hours, and an event's load."""

from typing import Any

import numpy as np

from devices.house.units import ACTUAL, NO_EVENT, STEP_S, Floats, celsius
from testbed.mv.events import MeasuredEvent
from testbed.mv.impact import REBOUND_SECONDS, minute_from
from testbed.reports.charts import Chart, chart_of
from testbed.server.pages.charts import page_charts
from testbed.server.session import Session
from testbed.server.trace import Minute
from testbed.web.console.request_trace import called_off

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


def _windows(session: Session, span: tuple[int, int], home: int | None) -> list[tuple[int, int, str]]:
    """Return the windows of the latest events, each as far as it was not cancelled for all of its homes."""
    simulation, windows = session.simulation, []
    for entry in simulation.request_index.events[-_MOST_WINDOWS:]:
        impact = simulation.impacts.get(entry.dispatches[0].number)
        if impact is None or impact.end <= span[0] or impact.start >= span[1]:
            continue
        if home is None or any(home in dispatch.homes for dispatch in entry.dispatches):
            end = min(impact.end, called_off(session, entry.dispatches[0]) or impact.end)
            windows += [(impact.start, end, f"Event {entry.id}")] if end > impact.start else []
    return windows


def fleet_charts(session: Session, hours: int) -> dict[str, Any]:
    minutes, span = _recent(session, hours)
    kw = np.array([minute.fleet_w for minute in minutes]).T / 1000
    load = _minutes_chart("load", span[0], span, load=kw[ACTUAL], no_event=kw[NO_EVENT])
    return page_charts(session.plan.zone, {"load": load}, _windows(session, span, None))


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
    span = start, max(event.end + 1800, last)
    chart = _minutes_chart("load", start, span, load=load, no_event=no_event)
    return page_charts(session.plan.zone, {"load": chart}, [(start, event.end, f"Event {event.entry.id}")])
