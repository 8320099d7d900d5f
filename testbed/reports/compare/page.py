"""The comparison's `report.html`."""

import os
from pathlib import Path
from urllib.parse import quote

from testbed.errors import listing
from testbed.reports.compare.charts import MOST_DRAWN, Charts
from testbed.reports.compare.comparison import ComparedRun, Comparison
from testbed.reports.compare.figures import FIGURES, GROUPS, Figure
from testbed.reports.compare.likeness import moment, period
from testbed.reports.headlines import Tile
from testbed.reports.rendering import render_charted

_TEMPLATES = Path(__file__).with_name("templates")
_MOST_ROWS = 200
"""The most rows of each run's events, and of its warnings."""
_CONTESTS = {
    "shed_kw": "Most shed",
    "rebound_kw": "Lowest rebound peak",
    "peak_kw": "Lowest peak load",
    "discomfort_degree_hours": "Least discomfort in events",
    "cost_saving_usd": "Most saved at market prices",
    "bill_saving_usd": "Most saved on the bill",
}


def groups(comparison: Comparison) -> dict[str, list[Figure]]:
    """Return the groups of figures, without the figures that no run has."""
    known = {key for entry in comparison.entries for key, v in entry.measures.values.items() if v is not None}
    kept = {name: [figure for figure in group if figure.key in known] for name, group in GROUPS.items()}
    return {name: group for name, group in kept.items() if group}


def _tiles(comparison: Comparison) -> list[Tile]:
    tiles = []
    for key, label in _CONTESTS.items():
        if best := comparison.best(key):
            figure, names = FIGURES[key], listing((entry.run.label for entry in best), 3)
            tiles.append(Tile(label, best[0].measures.shown(key), figure.unit.strip("$"), [names]))
    return tiles


def _link(entry: ComparedRun, out: Path) -> str | None:
    """Return a link to the run's own report, which holds as long as both folders stay where they are."""
    report = entry.run.folder / "report.html"
    if not report.is_file():
        return None
    try:
        return quote(os.fsencode(Path(os.path.relpath(report.resolve(), out.resolve())).as_posix()))
    except ValueError:  # It is on another drive.
        return report.resolve().as_uri()


def report_html(comparison: Comparison, out: Path) -> bytes:
    charts = Charts(comparison)
    pieces = render_charted(
        "compare.html",
        _TEMPLATES,
        comparison=comparison,
        entries=comparison.entries,
        links=[_link(entry, out) for entry in comparison.entries],
        leaders=_tiles(comparison),
        groups=groups(comparison),
        best={key: {entry.run.label for entry in comparison.best(key)} for key in FIGURES},
        charts=charts,
        data=charts.data(),
        moment=moment,
        period=period,
        most_drawn=MOST_DRAWN,
        most_rows=_MOST_ROWS,
    )
    return b"".join(pieces)
