"""`testbed validate`: its flags and its closing summary."""

import shlex
from collections.abc import Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli.run import progress_shown
from testbed.errors import InputError, Mistake, refusal

HOMES, COLUMN = 1000, "COAST"
FEWEST_HOMES, MOST_HOMES = 10, 100_000


class Unit(StrEnum):
    C = "C"
    F = "F"


class ClockOption(StrEnum):
    LOCAL = "local"
    STANDARD = "standard"
    UTC = "utc"


class DateOrder(StrEnum):
    MONTH_FIRST = "month-first"
    DAY_FIRST = "day-first"


def _files(purpose: str) -> Any:
    return typer.Option(metavar="FILE", help=purpose)


def validate(
    reference: Annotated[Path | None, _files("GridLAB-D's results for one house, as JSON.")] = None,
    load: Annotated[list[Path] | None, _files("Measured load in MW. Repeat it for more years.")] = None,
    weather: Annotated[list[Path] | None, _files("The weather of those days. It can be repeated.")] = None,
    sunshine: Annotated[
        list[Path] | None, _files("A weather file to take the sunshine from instead.")
    ] = None,
    evidence: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="A table of profiles, programmes or charging, or a folder of them."
        ),
    ] = None,
    column: Annotated[str, typer.Option(metavar="NAME", help="The column of load.")] = COLUMN,
    homes: Annotated[
        int, typer.Option(metavar="N", min=FEWEST_HOMES, max=MOST_HOMES, help="The fleet's size.")
    ] = HOMES,
    unit: Annotated[Unit | None, typer.Option(help="Of temperatures, if a file does not say.")] = None,
    clock: Annotated[ClockOption | None, typer.Option(help="Of the weather, if a file does not say.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="If a file's dates could be either.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the page goes.")] = Path("out/validation"),
) -> None:
    """Check the house model against GridLAB-D and measured load, and write a page with charts."""
    from testbed.reports.folder import replacing
    from testbed.validation import page
    from testbed.validation.findings import Evidence, examine
    from testbed.validation.years import Sources

    if not (reference or load or evidence):
        raise refusal("validate", "name --reference, or --load with --weather, or --evidence, or several")
    settings: dict[str, Any] = {
        name: choice and choice.value
        for name, choice in (("unit", unit), ("clock", clock), ("date_order", date_order))
    }
    sources = Sources(
        reference, load or (), weather or (), sunshine or (), evidence or (), column, **settings
    )
    try:
        read = Evidence.read(sources)
    except InputError as error:
        flags = [f"--{name.replace('_', '-')}" for name in settings if f"`{name}" in str(error)]
        hints = (Mistake(flag, None, "is that setting here") for flag in flags)
        raise InputError(*error.mistakes, *hints) from None
    unusual = {"column": column != COLUMN and column, "homes": homes != HOMES and homes, "out": out}
    with replacing(out, page.layout(read), print) as draft:
        with progress_shown(read.hours) as progress:
            findings = examine(read, homes, progress)
        for name, text in page.files(findings, list(_flags(sources._asdict() | unusual))).items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(text.encode(errors="replace"))
    verdicts = findings.verdicts()
    for title, checks in verdicts.items():
        print(title)
        for check in checks:
            print(
                f"  {'met   ' if check.met else 'MISSED'} {check.label}: {check.shown} ({check.expected.text})"
            )
    for year in read.years:
        if not year.measured.whole_year:
            print(f"Only part of {year.measured.year} has load, so its yearly use is not judged.")
    for line in read.unused():
        print(line)
    print(f"Page: {out / page.PAGE}")
    if not all(check.met for checks in verdicts.values() for check in checks):
        raise typer.Exit(1)


def _flags(values: Mapping[str, object]) -> Iterator[str]:
    """Yield flags as they would be typed, each on one line."""
    for name, value in values.items():
        for each in value if isinstance(value, list) else [value] if value else []:
            yield f"--{name.replace('_', '-')} {shlex.quote(' '.join(str(each).splitlines()))}"
