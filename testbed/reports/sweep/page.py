"""A sweep's `report.html`."""

from collections import Counter
from pathlib import Path

from testbed.reports.formatting import WallClock
from testbed.reports.page import MOST_EVENT_ROWS, MOST_ROWS
from testbed.reports.rendering import render_charted
from testbed.reports.sweep.results import SweepResults


def report_pieces(results: SweepResults) -> list[bytes]:
    plan, measures, points = results.plan, results.measures, results.points()
    traded = [measure for measure in measures if measure.better]
    return render_charted(
        "sweep.html",
        Path(__file__).with_name("templates"),
        plan=plan,
        period=WallClock(plan.zone, plan.start, plan.end).period(plan.start, plan.end, year=True),
        keys=results.keys,
        seeds=len(results.runs) // len(points),
        points=points,
        unbeaten=[point for point in points if point.beaten_by is None],
        measures=measures,
        traded=traded,
        failed=sum(bool(run.figures["failed_expectations"]) for run in results.runs),
        warnings=list(Counter(text for run in results.runs for text in run.figures["warnings"]).items()),
        most_points=MOST_EVENT_ROWS,
        most_rows=MOST_ROWS,
        data={
            "measures": {measure.key: measure.heading for measure in traded},
            "points": [
                {
                    "number": point.number,
                    "settings": [
                        f"{key} = {value}" for key, value in zip(results.keys, point.values, strict=True)
                    ],
                    "unbeaten": point.beaten_by is None,
                    "estimates": {measure.key: point.estimates[measure.key] for measure in traded},
                }
                for point in points
            ],
        },
    )
