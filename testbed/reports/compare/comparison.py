"""Several runs' figures together, and `comparison.csv`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from testbed.reports.compare.figures import FIGURES, Measures, measure
from testbed.reports.compare.likeness import differences, same_tariff
from testbed.reports.compare.runs import Run
from testbed.reports.folder import Layout
from testbed.spreadsheet import csv_bytes, inert

PAGE, TABLE = "report.html", "comparison.csv"
_ABOUT = ("run", "name", "start", "end", "homes", "seed", "comparable")
_DECIMALS = 4


class ComparedRun(NamedTuple):
    """One run of a comparison, with its figures and what sets it apart."""

    run: Run
    measures: Measures
    differences: list[str]
    """How the run differs from the first. There are none if it is comparable."""
    remarks: list[str]

    @property
    def objection(self) -> str:
        return "; ".join(self.differences)


@dataclass(frozen=True)
class Comparison:
    """Several runs, each measured and checked against the first."""

    entries: list[ComparedRun]
    one_tariff: bool
    """Whether all the bills are at the same prices."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Comparison":
        billed = [run for run in runs if run.summary.bill_usd is not None]
        entries = []
        for run in runs:
            measures, unlike = measure(run), differences(run, runs[0])
            remarks = list(measures.remarks)
            if run.summary.bill_usd is not None and not unlike and not same_tariff(run, billed[0]):
                remarks.append(
                    f"It was sent other prices than {billed[0].label}, so the bills are not alike."
                )
            entries.append(ComparedRun(run, measures, unlike, remarks))
        return cls(entries, all(same_tariff(run, billed[0]) for run in billed))

    @property
    def comparable(self) -> bool:
        return not any(entry.differences for entry in self.entries)

    def best(self, key: str) -> list[ComparedRun]:
        """Return the runs that do best on a figure as it is shown. None do if all tie, or the contest is unfair."""
        choose = FIGURES[key].best
        known = [(value, e) for e in self.entries if (value := e.measures.values[key]) is not None]
        unfair = not self.comparable or (key.startswith("bill") and not self.one_tariff)
        if choose is None or unfair or not known:
            return []
        top = dict(known)[choose([value for value, _ in known])].measures.shown(key)
        leaders = [entry for _, entry in known if entry.measures.shown(key) == top]
        return leaders if len(leaders) < len(known) else []

    def csv(self) -> bytes:
        return csv_bytes([(*_ABOUT, *FIGURES, "remarks"), *map(_row, self.entries)])


def printable(text: str) -> str:
    """Replace the control characters and non-text bytes that a folder's name can hold."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _row(entry: ComparedRun) -> list[object]:
    summary = entry.run.summary
    unlike = [f"Not comparable with the first run: {entry.objection}."] if entry.differences else []
    return [
        *(inert(printable(text)) for text in (entry.run.label, summary.name)),
        summary.start.isoformat(),
        summary.end.isoformat(),
        summary.homes,
        summary.seed,
        "no" if entry.differences else "yes",
        *(
            "" if value is None else f"{round(value, _DECIMALS) + 0.0:.{_DECIMALS}f}"
            for value in entry.measures.values.values()
        ),
        printable(" ".join(unlike + entry.remarks)),
    ]


def earlier_comparison(out: Path) -> tuple[str, ...]:
    """List an earlier comparison's files, if the folder holds one. A spreadsheet may have saved the table again."""
    try:
        with (out / PAGE).open("rb") as page:
            return (PAGE, TABLE) if b'content="testbed compare"' in page.read(1000) else ()
    except (OSError, ValueError):
        return ()


def comparison_layout(runs: Sequence[Run]) -> Layout:
    inputs = [run.folder / name for run in runs for name in ("summary.json", "load.csv")]
    return Layout("compare", (PAGE, TABLE), earlier_comparison, inputs)
