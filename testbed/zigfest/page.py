"""`report.html`: every case against every type, and each run's checks and sequence diagram."""

from pathlib import Path

from testbed.reports.rendering import render
from testbed.zigfest import summary
from testbed.zigfest.cases import GUIDE, Case
from testbed.zigfest.results import Finding, Result, Status
from testbed.zigfest.transcript import TranscriptLine

MOST_LINES = 200

_ORIGINS = {
    "guide": "From the Texas guide",
    "ours": "Our own",
    "yours": "Yours",
    "explored": "Random sequences",
}


def _diagram(result: Result) -> tuple[list[TranscriptLine], int]:
    """Return the exchange with each failed check in its place, cut down to the first failure's surroundings."""
    failures = [TranscriptLine(f.time, "failure", f.expected, f.seen) for f in result.having(Status.FAILED)]
    lines = sorted([*result.lines, *failures], key=lambda line: line.time)
    middle = lines.index(failures[0]) if failures else 0
    first = max(0, min(middle - MOST_LINES // 2, len(lines) - MOST_LINES))
    return lines[first : first + MOST_LINES], max(0, len(lines) - MOST_LINES)


def _drawn(suite: summary.Suite) -> list[Result]:
    """List the runs that get a diagram. An exploration keeps the frames of only a few."""
    return [result for result in suite.results if result.lines or result.trial.case.origin != "explored"]


def _remarks(suite: summary.Suite) -> dict[str | None, list[tuple[Result, Finding]]]:
    """Group the remarks by their rule."""
    by_rule: dict[str | None, list[tuple[Result, Finding]]] = {}
    for result in suite.results:
        for finding in result.having(Status.REMARK):
            by_rule.setdefault(finding.rule, []).append((result, finding))
    return by_rule


def _grid(suite: summary.Suite) -> dict[str, dict[Case, dict[str, Result]]]:
    def order(result: Result) -> tuple[int, int, str]:
        case = result.trial.case
        return (
            list(_ORIGINS).index(case.origin),
            GUIDE.index(case.name) if case.origin == "guide" else 0,
            case.name,
        )

    grid: dict[str, dict[Case, dict[str, Result]]] = {}
    for result in sorted(_drawn(suite), key=order):
        case = result.trial.case
        grid.setdefault(_ORIGINS[case.origin], {}).setdefault(case, {})[result.trial.type] = result
    return grid


def report_html(suite: summary.Suite) -> str:
    return render(
        "zigfest.html",
        Path(__file__).with_name("templates"),
        suite=suite,
        grid=_grid(suite),
        groups={status: [r for r in _drawn(suite) if r.status is status] for status in Status},
        remarks=_remarks(suite),
        diagram=_diagram,
        words=summary,
    )
