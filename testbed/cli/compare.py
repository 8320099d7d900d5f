"""`testbed compare`: its arguments, and the table that it prints."""

from __future__ import annotations

from collections.abc import Iterator
from os.path import realpath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from testbed.reports.compare.comparison import Comparison


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Folders that `testbed run` wrote.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path("out/comparison"),
) -> None:
    """Set the load, shed, rebound, comfort and money of several runs side by side."""
    from testbed.reports.compare.comparison import (
        PAGE,
        TABLE,
        Comparison,
        comparison_layout,
        earlier_comparison,
        printable,
    )
    from testbed.reports.compare.page import report_html
    from testbed.reports.compare.runs import read_runs
    from testbed.reports.folder import replacing

    if earlier_comparison(out):  # `out/*` names it too, the second time.
        folders = [folder for folder in folders if realpath(folder) != realpath(out)]
    comparison = Comparison.of(runs := read_runs(folders))
    with replacing(out, comparison_layout(runs), print) as draft:
        (draft / TABLE).write_bytes(comparison.csv())
        (draft / PAGE).write_bytes(report_html(comparison, out))
    for line in _lines(comparison):
        print(printable(line))
    print(f"Report: {out / PAGE}")


def _lines(comparison: Comparison) -> Iterator[str]:
    from testbed.reports.compare.page import groups
    from testbed.reports.formatting import MINUS, NOTHING

    entries, plain = comparison.entries, str.maketrans({MINUS: "-", NOTHING: "-"})
    rows = [["", *(entry.run.label for entry in entries)]]
    for name, figures in groups(comparison).items():
        rows.append([name, *("" for _ in entries)])
        rows += [
            [f"  {each.heading}", *(e.measures.shown(each.key).translate(plain) for e in entries)]
            for each in figures
        ]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        yield "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
    for entry in entries:
        yield from (f"{entry.run.label}: {remark}" for remark in entry.remarks)
    for entry in entries:
        if entry.differences:
            yield f"NOT COMPARABLE with {entries[0].run.label}: {entry.run.label}: {entry.objection}."
    if comparison.comparable:
        yield "Comparable: the same houses in the same weather."
