"""`testbed sweep`: its flags, and the table that it prints."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.run import executor_for, interrupted_once, progress_shown, split_setting
from testbed.cli.scenarios import ScenarioArgument
from testbed.errors import counted, refusal

if TYPE_CHECKING:
    from testbed.reports.sweep.results import SweepResults

_MOST_LINES = 40


def _values(text: str) -> list[str]:
    """Split values at the commas that are outside brackets."""
    values, depth = [""], 0
    for letter in text:
        depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not depth:
            values.append("")
        else:
            values[-1] += letter
    return [value.strip() for value in values]


def _axes(settings: list[str]) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for key, text in map(split_setting, settings):
        if key in axes:
            raise refusal(f"--set {key}", "is given twice; list its values once, with commas between them")
        axes[key] = values = _values(text)
        if "" in values or len(set(values)) < len(values):
            raise refusal(f"--set {key}", "has an empty or a repeated value; write them as 2F,3F,4F")
    return axes


def sweep(
    scenario: ScenarioArgument,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=V1,V2", help="A key and its values. May be repeated."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="Run each point with N seeds, from the scenario's.")
    ] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the files go; out/NAME-sweep by default.")
    ] = None,
    homes: Annotated[
        int | None, typer.Option(metavar="N", help="Rescale the fleets to N homes in all.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Spread the runs over N processes, with Dask.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the runs over this Dask cluster.")
    ] = None,
) -> None:
    """Run a scenario at every combination of some keys' values, and show the trade-offs."""
    from testbed.memory_tuning import collecting_seldom, keep_freed_memory

    if seeds < 1:
        raise refusal("--seeds", f"must be at least 1, not {seeds}")
    keep_freed_memory()
    with collecting_seldom():
        from testbed.batch.run_files import scenario_name
        from testbed.batch.sweep import Sweep
        from testbed.reports import streaming
        from testbed.reports.folder import Layout, replacing
        from testbed.reports.sweep.page import report_pieces
        from testbed.reports.sweep.results import PAGE, TABLE
        from testbed.scenario.loader import Overrides

        checked = Sweep(scenario, _axes(settings or []), seeds, Overrides(homes=homes))
        gc.freeze()
        path, inputs = checked.plans[0].path, {file for plan in checked.plans for file in plan.files}
        folder = out or Path("out", f"{path.stem}-sweep")
        layout = Layout(
            "sweep", (PAGE, TABLE), lambda _: (), inputs, (), scenario_name(path, folder), out is None
        )
        with interrupted_once(), replacing(folder, layout, print) as draft:
            with executor_for(workers, scheduler) as executor, progress_shown(len(checked.plans)) as progress:
                results = checked.run(folder, executor, progress, print)
            (draft / TABLE).write_bytes(results.csv())
            streaming.write(draft / PAGE, report_pieces(results))
    print("\n".join(_lines(results)))
    print(f"Report: {folder / PAGE}")
    if failed := sum(bool(run.figures["failed_expectations"]) for run in results.runs):
        print(f"FAILED: an expectation did not hold in {counted(failed, 'run')}; see {folder / TABLE}")
        raise typer.Exit(1)


def _lines(results: SweepResults) -> Iterator[str]:
    from testbed.reports.formatting import MINUS

    points, traded = results.points(), [measure for measure in results.measures if measure.better]
    rows = [["", *results.keys, *(measure.heading for measure in traded)]]
    for point in points[:_MOST_LINES]:
        means = (measure.shown(point.estimates[measure.key].mean).replace(MINUS, "-") for measure in traded)
        rows.append(["" if point.beaten_by else "*", *point.values, *means])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield from ("  ".join(map(str.rjust, row, widths)) for row in rows)
    if points[_MOST_LINES:]:
        yield f"and {len(points) - _MOST_LINES:,} more in the report"
    seeds = len(results.runs) // len(points)
    yield f"* No other point beats it. {f'Means of {seeds} seeds.' if seeds > 1 else 'One seed, so no intervals.'}"
