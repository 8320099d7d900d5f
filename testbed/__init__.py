"""HAN Testbed: smart meters, Smart Energy devices and their houses, driven by Smart Meter Texas's SOAP interface.

The names in `__all__` are the Python interface. Everything else is private.
"""

from os import PathLike
from pathlib import Path
from typing import Any

from testbed import own_packages
from testbed.client import Server
from testbed.errors import InputError, SurroundingsError

__all__ = ["InputError", "Server", "SurroundingsError", "run"]


def run(scenario: str | PathLike[str], out: str | PathLike[str] | None = None) -> dict[str, Any]:
    """Run a scenario, given by its path or its bundled name, and return what `summary.json` holds.

    The files are written only if `out` names a folder. A failed expectation or an undelivered feed is counted in the
    summary's `expectations` as failed, and raises nothing. Raises InputError for a bad scenario or a file that is in
    the way in `out`, and SurroundingsError if `out` cannot be written.
    """
    return own_packages.call(_run, Path(scenario), None if out is None else Path(out))


def _run(scenario: Path, out: Path | None) -> dict[str, Any]:
    from testbed.batch.run import run_plan
    from testbed.scenario.loader import load

    return run_plan(load(scenario), out).summary
