"""The `testbed` command. Heavy libraries are imported inside the commands that need them."""

import os
import signal
import sys
from typing import Annotated

import typer

from testbed.cli import (
    analyze,
    certs,
    compare,
    radio_commands,
    run,
    scenarios,
    serve,
    sweep,
    validate,
    zigfest,
)
from testbed.errors import InputError, SurroundingsError

BAD_INPUT = 2
BAD_SURROUNDINGS = 3
MOST_MISTAKES = 200

app = typer.Typer(
    help="Smart meters and ZigBee Smart Energy devices, driven by the Smart Meter Texas SOAP interface.",
    epilog="Exit status: 0 all held, 1 an expectation failed, 2 bad input, 3 the surroundings failed.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(compare.compare)
app.command()(serve.serve)
app.command()(scenarios.check)
app.command("list")(scenarios.list_)
app.command()(scenarios.new)
app.command()(scenarios.schema)
app.command()(certs.certs)
app.add_typer(radio_commands.app, name="radio")
app.command()(zigfest.zigfest)
app.command()(analyze.analyze)
app.command()(validate.validate)


def _tell_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"testbed {version('han-testbed')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_tell_version, is_eager=True, help="Show the release and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Nothing here uses BLAS, whose idle threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="testbed")
        finally:
            sys.stdout.flush()
    except InputError as error:
        for mistake in error.mistakes[:MOST_MISTAKES]:
            print(mistake, file=sys.stderr)
        if len(error.mistakes) > MOST_MISTAKES:
            print(f"and {len(error.mistakes) - MOST_MISTAKES:,} more mistakes", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except (SurroundingsError, MemoryError) as error:
        print(f"testbed: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(BAD_SURROUNDINGS)
    except OSError as error:
        print(f"testbed: {error}", file=sys.stderr)
        os._exit(BAD_SURROUNDINGS)  # an ordinary exit would try the failed output again
