"""`report.html`: every case against every type, and each run's checks and sequence diagram."""

from pathlib import Path

from testbed.reports.rendering import render
from testbed.zigfest import summary
from testbed.zigfest.cases import GUIDE, Case
from testbed.zigfest.results import Result, Status
from testbed.zigfest.transcript import TranscriptLine

MOST_LINES = 200

_ORIGINS = {"guide": "From the Texas guide", "ours": "Our own", "yours": "Yours"}


def _diagram(result: Result) -> tuple[list[TranscriptLine], int]:
    """The exchange with each failed check in its place, cut down to the first failure's surroundings."""
    failures = [TranscriptLine(f.time, "failure", f.expected, f.seen) for f in result.having(Status.FAILED)]
    lines = sorted([*result.lines, *failures], key=lambda line: line.time)
    middle = lines.index(failures[0]) if failures else 0
    first = max(0, min(middle - MOST_LINES // 2, len(lines) - MOST_LINES))
    return lines[first : first + MOST_LINES], max(0, len(lines) - MOST_LINES)


def _grid(suite: summary.Suite) -> dict[str, dict[Case, dict[str, Result]]]:
    def order(result: Result) -> tuple[int, int, str]:
        case = result.trial.case
        return (
            list(_ORIGINS).index(case.origin),
            GUIDE.index(case.name) if case.origin == "guide" else 0,
            case.name,
        )

    grid: dict[str, dict[Case, dict[str, Result]]] = {}
    for result in sorted(suite.results, key=order):
        case = result.trial.case
        grid.setdefault(_ORIGINS[case.origin], {}).setdefault(case, {})[result.trial.type] = result
    return grid


def report_html(suite: summary.Suite) -> str:
    return render(
        "zigfest.html",
        Path(__file__).with_name("templates"),
        suite=suite,
        grid=_grid(suite),
        groups={status: [r for r in suite.results if r.status is status] for status in Status},
        diagram=_diagram,
        words=summary,
    )
