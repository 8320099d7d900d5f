"""Whether a difference between two runs can be put down to what their homes were sent."""

from datetime import datetime

import numpy as np

from testbed.errors import counted
from testbed.reports.compare.runs import Run
from testbed.reports.formatting import percent


def moment(time: datetime) -> str:
    return f"{time.day} {time:%b %Y %H:%M}"


def period(run: Run) -> str:
    return f"{moment(run.summary.start)} to {moment(run.summary.end)}"


def _same(run: Run, first: Run, column: str) -> bool:
    return bool(np.allclose(run.series[column], first.series[column], rtol=0, atol=1e-7, equal_nan=True))


def differences(run: Run, first: Run) -> list[str]:
    """List what keeps a run from being compared with the first. Equal no-event loads show that the houses are equal."""
    ours, theirs = run.summary, first.summary
    found = []
    if ours.homes != theirs.homes:
        found.append(f"it has {counted(ours.homes, 'home')}, not {theirs.homes:,}")
    if ours.seed != theirs.seed:
        found.append(f"its seed is {ours.seed}, not {theirs.seed}")
    if not np.array_equal(run.edges, first.edges):
        instead = "in another time zone" if period(run) == period(first) else f"not {period(first)}"
        return [*found, f"it runs from {period(run)}, {instead}"]
    if not _same(run, first, "outdoor_c"):
        found.append("its weather is different")
    if not found and not _same(run, first, "no_event_kw"):
        usual = first.series["no_event_kw"]
        apart = np.abs(run.series["no_event_kw"] - usual).sum() / max(np.abs(usual).sum(), 1e-9)
        size = f"by {percent(apart)}" if apart >= 0.001 else "slightly"
        found.append(
            f"its no-event load differs {size}, so it has other houses, set points, sunshine or outages,"
            " or another release made it"
        )
    if None not in (ours.cost_usd, theirs.cost_usd) and not _same(run, first, "market_price"):
        found.append("its market prices are different")
    return found


def same_tariff(run: Run, first: Run) -> bool:
    """Return whether two runs were sent the same prices. If not, only bills are unlike: tariffs may be under study."""
    return np.array_equal(run.edges, first.edges) and _same(run, first, "price")
