"""A served simulation's results so far, worked out and labelled by the code of a run's summary and report."""

from collections.abc import Sequence
from typing import Any

from testbed.ami.request_index import RequestEntry
from testbed.mv.events import EventEntry, MeasuredEvent
from testbed.reports.event_views import COUNTS, EventView, event_views, nonzero_counts, total_view
from testbed.reports.formatting import WallClock
from testbed.reports.headlines import event_tiles, run_tiles
from testbed.reports.money import savings_by_cause
from testbed.reports.page import MOST_CARDS, event_savings
from testbed.reports.result import RunResult, series_of
from testbed.reports.summary import Summariser
from testbed.server.session import MEASURED_EVENTS, Session

LABELS = {"counts": COUNTS, "event_tiles": event_tiles}
"""What the report's templates need to show an event."""


def _so_far(session: Session, entries: Sequence[EventEntry]) -> tuple[RunResult, list[EventView]]:
    simulation, plan = session.simulation, session.plan
    measurements = simulation.measurements([one for one in entries if isinstance(one, RequestEntry)])
    summariser = Summariser(simulation, measurements, entries)
    series, summary = (
        series_of(simulation, measurements, summariser),
        summariser.summary([], [], detailed=False),
    )
    result = RunResult(plan, series, summariser.events, measurements.savings, None, [], [], summary)
    last = max([session.now, *(event.impact.end for event in result.events)])
    return result, event_views(result, WallClock(plan.zone, plan.start, last), ongoing_at=session.now)


def view_of(session: Session, event: MeasuredEvent) -> EventView:
    """Return an event as a report would show it. Of the others, only those that can have superseded it are read."""
    simulation = session.simulation
    rivals = [
        entry
        for entry in simulation.request_index.events[-MEASURED_EVENTS:]
        if event.participation.counts["superseded"] and entry.numbers[0] > event.entry.numbers[0]
        if (other := simulation.impacts.get(entry.numbers[0]))
        if other.start < event.impact.end and other.end > event.start
    ]
    return _so_far(session, [event.entry, *rivals])[1][0]


def results(session: Session) -> dict[str, Any]:
    """Return the values of the page of results."""
    result, events = _so_far(session, session.simulation.request_index.all_events()[-MEASURED_EVENTS:])
    total = total_view(result, events)
    return LABELS | {
        "summary": result.summary,
        "run_tiles": run_tiles(result),
        "causes": savings_by_cause(result),
        "events": events,
        "effective": [event for event in events if event.figures["took_effect"]],
        "total": total,
        "nonzero_counts": nonzero_counts(total),
        "event_savings": event_savings(events),
        "billed": result.summary["bill_usd"] is not None,
        "charted": [],
        "most_cards": MOST_CARDS,
        "most_event_rows": len(events),
    }
