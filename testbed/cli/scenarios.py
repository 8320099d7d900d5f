"""The commands that deal with scenario files: check, list, new and schema."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.errors import SurroundingsError, counted, listing, refusal
from testbed.scenario import bundled

_USUAL = "heat-wave"
_MOST_WARNINGS = 20

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]

if TYPE_CHECKING:
    from testbed.scenario.loader import Plan


def check(scenario: ScenarioArgument) -> None:
    """Validate a scenario and the files that it names, without running it."""
    from testbed.scenario.loader import load
    from testbed.scenario.times import local

    plan = load(scenario)
    period = " to ".join(f"{local(time, plan.zone):%Y-%m-%d %H:%M}" for time in (plan.start, plan.end))
    print(
        f"{scenario} is valid: {counted(plan.population.size, 'home')}, {counted(len(plan.schedule), 'step')}, {period}"
    )
    notes = plan.notes() + (_market_warnings(plan) if plan.scenario.markets else [])
    for note in notes:
        print(f"Warning: {note}")


def _market_warnings(plan: "Plan") -> list[str]:
    """Play the markets' steps, which depend on no home, and return the warnings that a run would give."""
    import numpy as np

    from testbed.engine.simulation import Simulation, Sinks
    from testbed.scenario.market_values import MarketStep

    schedule = [one for one in plan.schedule if isinstance(one.step.action, MarketStep)]
    services = {action.market for one in schedule if isinstance(action := one.step.action, MarketStep)}
    sinks = Sinks(sums=lambda times, sums: None)
    simulation = Simulation(plan, np.arange(0), sinks, schedule=schedule, services=services)
    simulation.advance(plan.end)
    return simulation.results.warnings


def list_() -> None:
    """List the bundled scenarios."""
    width = max(map(len, bundled.names()))
    for name in bundled.names():
        print(f"{name:{width}}  {bundled.headline(name)}")


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to create.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")
    ] = _USUAL,
    from_soap: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder of captured SMT requests to replay.")
    ] = None,
) -> None:
    """Copy a bundled scenario to edit, or build one from captured requests."""
    if from_soap is None:
        _create({file: bundled.path_of(source).read_bytes()})
        print(f"Wrote {file}, a copy of {source}. Edit it, then: testbed run {file}")
        return
    if source != _USUAL:
        raise refusal("--from-soap", "cannot go with --from; give one of them")
    from testbed.captured.draft import draft

    files, summary, warnings = draft(from_soap, file)
    _create({path: text.encode() for path, text in files.items()})
    for warning in warnings[:_MOST_WARNINGS]:
        print(f"Warning: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        print(f"Warning: and {len(warnings) - _MOST_WARNINGS:,} more, which are marked in {file}")
    print(f"Wrote {listing(files)}: {summary}.")
    print(f'Check the lines marked "assumed", then: testbed run {file}')


def _create(files: dict[Path, bytes]) -> None:
    """Create all of the files or none, and never over another file."""
    made: list[Path] = []
    try:
        for file, content in files.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("xb") as target:
                made.append(file)
                target.write(content)
    except OSError as error:
        for path in made:
            path.unlink()
        if isinstance(error, FileExistsError | IsADirectoryError):
            message = "already exists, and was left as it is; choose another name"
            raise refusal(error.filename, message) from None
        raise SurroundingsError(f"cannot write {file}: {error.strerror}") from None


def schema() -> None:
    """Print the scenario format's JSON Schema, for an editor's completion and checks."""
    from testbed.scenario.model import Scenario
    from testbed.scenario.part import WithoutDefaults

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Scenario.model_json_schema(schema_generator=WithoutDefaults), indent=2))
