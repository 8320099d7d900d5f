"""`report.html`: one page that opens offline."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from markupsafe import Markup

from testbed.reports.charts import Chart, chart_data
from testbed.reports.event_views import COUNTS, EventView, event_views, nonzero_counts, total_view
from testbed.reports.formatting import WallClock
from testbed.reports.headlines import event_tiles, run_tiles
from testbed.reports.money import savings_by_cause, tariff_outcomes
from testbed.reports.rendering import render, render_charted
from testbed.reports.result import RunResult

MOST_CARDS = 3
"""Up to this many events are each told in full. More go in a table, with small charts."""
MOST_CHARTS = 24
MOST_EVENT_ROWS = 1000
MOST_ROWS = 200
"""The most rows of failures, passed expectations, warnings and requests."""


class ReportSection(NamedTuple):
    """A service's part of the report."""

    anchor: str
    title: str
    html: Markup
    charts: dict[str, Chart]
    files: dict[str, str]
    """What each of its files holds, for the report's list of them."""


def render_section(module_file: str, /, **values: object) -> Markup:
    """Render the `templates/report.html` that lies beside a module."""
    return Markup(
        render("report.html", Path(module_file).with_name("templates"), most_rows=MOST_ROWS, **values)
    )


def _charted(events: list[EventView]) -> list[EventView]:
    """Return the events that shed the most, in their own order."""
    ran = sorted(
        (event for event in events if event.figures["took_effect"] and event.during),
        key=lambda event: -event.figures["shed_kwh"],
    )
    return sorted(ran[:MOST_CHARTS], key=lambda event: event.number)


def _money(summary: dict[str, Any]) -> list[tuple[str, float, float]]:
    """Return rows of a label, the actual dollars and the no-event ones."""
    rows = [
        (label, summary[key], summary[f"no_event_{key}"])
        for label, key in (("Bills", "bill_usd"), ("Cost at market prices", "cost_usd"))
        if summary[key] is not None
    ]
    if len(rows) == 2:
        bill, cost = rows
        rows.append(("Margin", summary["margin_usd"], bill[2] - cost[2]))
    if summary["incentive_usd"]:
        rows.insert(2, ("Incentives", summary["incentive_usd"], 0.0))
    return rows


def event_savings(events: list[EventView]) -> dict[str, float | None]:
    """Add up what the events saved at market prices and on bills. A sum is None if any event lacks its figure."""
    values = {key: [event.figures[key] for event in events] for key in ("cost_saving_usd", "bill_saving_usd")}
    return {key: None if None in own else sum(own) for key, own in values.items()}


def report_pieces(result: RunResult, sections: Sequence[ReportSection] = ()) -> list[bytes]:
    plan = result.plan
    clock = WallClock(plan.zone, plan.start, plan.end)
    events = event_views(result, clock)
    charted, total = _charted(events), total_view(result, events)
    data = chart_data(result, clock, events, charted)
    for section in sections:
        data["charts"] |= section.charts
    return render_charted(
        "report/page.html",
        plan=plan,
        summary=result.summary,
        clock=clock,
        failed=[check for check in result.checks if not check.passed],
        passed=[check for check in result.checks if check.passed],
        run_tiles=run_tiles(result),
        event_tiles=event_tiles,
        events=events,
        effective=[event for event in events if event.figures["took_effect"]],
        charted=charted,
        total=total,
        counts=COUNTS,
        nonzero_counts=nonzero_counts(total),
        event_savings=event_savings(events),
        causes=savings_by_cause(result),
        tariffs=list(tariff_outcomes(result)),
        billed=result.bills is not None,
        money=_money(result.summary),
        sent=result.sent,
        answers=Counter(request.status for request in result.sent),
        sections=sections,
        data=data,
        most_cards=MOST_CARDS,
        most_event_rows=MOST_EVENT_ROWS,
        most_rows=MOST_ROWS,
    )
