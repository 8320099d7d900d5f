"""The report's section on the market: the credited reduction beside the true one."""

from typing import Any

from testbed.errors import counted, listing
from testbed.reports.charts import Chart, chart_of
from testbed.reports.formatting import WallClock, number, percent
from testbed.reports.headlines import Tile
from testbed.reports.page import ReportSection, render_section
from testbed.scenario.loader import Plan
from testbed.services.isone_dr.credit import Credit, Credits
from testbed.services.isone_dr.store import STEP

_MOST_CHARTS = 4
_MARGIN_SECONDS = 3 * 3600


def _title(credit: Credit) -> str:
    figures = credit.figures
    causes = [f"event {listing(figures['events'], most=3)}"] if figures["events"] else []
    causes += [f"audit {figures['audit']}"] if figures["audit"] else []
    return f"Asset {figures['asset']}, {' and '.join(causes)}"


def _share(error: float | None, whole: float) -> float | None:
    return error / whole if error is not None and whole > 0 else None


def _tiles(dispatches: list[Credit]) -> list[Tile]:
    figures = [one.figures for one in dispatches]
    credited, true = (sum(one[key] for one in figures) for key in ("credited_mwh", "true_mwh"))
    against = [f"{percent(credited / true)} of the true reduction"] if true > 0 else []
    tiles = [
        Tile("Credited reduction", number(credited, 3), "MWh", against),
        Tile(
            "True reduction",
            number(true, 3),
            "MWh",
            [f"At {counted(len({one['asset'] for one in figures}), 'asset')}"],
            "shed",
        ),
    ]
    if known := [one for one in figures if one["baseline_error_mw"] is not None]:
        error, load = (
            sum(one[key] * one["points"] for one in known) * STEP / 3600
            for key in ("baseline_error_mw", "no_event_mw")
        )
        share = _share(abs(error), load)
        notes = [f"{percent(share)} {'below' if error < 0 else 'above'} the no-event load"] if share else []
        tiles.append(Tile("Baseline error", number(error, 3), "MWh", notes))
    return tiles


def _chart(credits: Credits, credit: Credit) -> Chart:
    asset = credit.figures["asset"]
    curves = credits.curves(asset, credit.start - _MARGIN_SECONDS, credit.end + _MARGIN_SECONDS)
    times = curves.times.tolist()
    series = {"load": curves.load, "no_event": curves.no_event, "market": curves.adjusted}
    return {**chart_of("load", [times[0], times[-1] + STEP], **series), "window": [credit.start, credit.end]}


def section(credits: Credits, plan: Plan, feeds: list[dict[str, Any]]) -> ReportSection:
    dispatches, clock = credits.dispatches, WallClock(plan.zone, plan.start, plan.end)
    rows = [
        {
            **one.figures,
            "title": _title(one),
            "period": clock.period(one.start, one.end),
            "error_share": _share(one.figures["baseline_error_mw"], one.figures["no_event_mw"]),
        }
        for one in dispatches
    ]
    largest = sorted(range(len(rows)), key=lambda position: -rows[position]["true_mwh"])[:_MOST_CHARTS]
    names = {f"dispatch-{position + 1}": position for position in sorted(largest)}
    titles = {
        name: f"{rows[at]['title']}, {clock.moment(dispatches[at].start)}: load, kW"
        for name, at in names.items()
    }
    html = render_section(
        __file__,
        credits=credits,
        figures=_tiles(dispatches) if dispatches else [],
        rows=rows,
        titles=titles,
        feeds=feeds,
    )
    charts = {name: _chart(credits, dispatches[position]) for name, position in names.items()}
    files = {"feeds/dr.csv": "Each asset\N{RIGHT SINGLE QUOTATION MARK}s telemetry, every 5 minutes"}
    return ReportSection("market", "Market", html, charts, files)
