"""The commands that deal with scenario files: check, list, new and schema."""

import json
from pathlib import Path
from typing import Annotated

import typer

from testbed.errors import InputError, Mistake, SurroundingsError, counted
from testbed.scenario import bundled

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name.")
]


def check(scenario: ScenarioArgument) -> None:
    """Validate a scenario and the files that it names, without running it."""
    from testbed.scenario.loader import load
    from testbed.scenario.times import local

    plan = load(scenario)
    period = " to ".join(f"{local(time, plan.zone):%Y-%m-%d %H:%M}" for time in (plan.start, plan.end))
    print(
        f"{scenario} is valid: {counted(plan.census.size, 'home')}, {counted(len(plan.cues), 'step')}, {period}"
    )
    for note in plan.notes():
        print(f"Warning: {note}")


def list_() -> None:
    """List the bundled scenarios."""
    width = max(map(len, bundled.names()))
    for name in bundled.names():
        print(f"{name:{width}}  {bundled.headline(name)}")


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to create.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")
    ] = "heat-wave",
) -> None:
    """Copy a bundled scenario to edit."""
    text = bundled.path_of(source).read_bytes()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as target:
            target.write(text)
    except (FileExistsError, IsADirectoryError) as error:
        raise InputError(
            Mistake(error.filename, None, "already exists, and was left as it is; choose another name")
        ) from None
    except OSError as error:
        raise SurroundingsError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {file}, a copy of {source}. Edit it, then: testbed run {file}")


def schema() -> None:
    """Print the scenario format's JSON Schema, for an editor's completion and checks."""
    from testbed.scenario.model import Scenario
    from testbed.scenario.part import WithoutDefaults

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Scenario.model_json_schema(schema_generator=WithoutDefaults), indent=2))
