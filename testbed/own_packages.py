"""The product's `devices` and `hardware` packages have names that a user's own modules may have too.

A process that is the product's puts its own first. In the user's process nothing is changed: where their modules
hide the product's, the work goes to a child process.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import ParamSpec, TypeVar

from testbed.errors import InputError, SurroundingsError

P = ParamSpec("P")
T = TypeVar("T")

_NAMES = ("devices", "hardware")
_ROOT = Path(__file__).resolve().parents[1]


def _is_foreign(spec: ModuleSpec | None) -> bool:
    """Return whether a module is someone else's. A folder without `__init__.py` has no origin, and hides nothing."""
    return bool(spec and spec.origin and Path(spec.origin).resolve().parent != _ROOT / spec.name)


def _own_first() -> list[str]:
    return sorted(
        sys.path, key=lambda entry: any(_is_foreign(PathFinder.find_spec(n, [entry])) for n in _NAMES)
    )


def put_first() -> None:
    """Put the product's packages first on its own process's path, before either is imported. Workers inherit that."""
    sys.path[:] = _own_first()


def _hidden() -> bool:
    try:
        return any(_is_foreign(find_spec(name)) for name in _NAMES)
    except ValueError:  # in `sys.modules` without a spec, as a mock is
        return True


def call(function: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Call a function where the product's packages can be imported. What goes in and comes out must pickle."""
    if not _hidden():
        return function(*arguments, **keywords)
    with tempfile.TemporaryDirectory(prefix="han-testbed-") as folder:
        (exchange := Path(folder, "call")).write_bytes(pickle.dumps((function, arguments, keywords)))
        path = os.pathsep.join(entry or os.curdir for entry in _own_first())
        line = [sys.executable, "-P", "-c", f"import {__name__} as m; m._answer()", str(exchange)]
        with subprocess.Popen(line, env=os.environ | {"PYTHONPATH": path}) as child:
            try:
                child.wait()
            except BaseException:
                child.terminate()
                child.wait()
                raise
        if child.returncode:
            raise SurroundingsError(f"the run's process ended with status {child.returncode}")
        result: T | InputError | SurroundingsError = pickle.loads(exchange.read_bytes())
    if isinstance(result, InputError | SurroundingsError):
        raise result
    return result


def _answer() -> None:
    # Ctrl-C reaches the parent too, which passes it on as SIGTERM; a second interruption would cut the tidying short.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    exchange = Path(sys.argv[1])
    function, arguments, keywords = pickle.loads(exchange.read_bytes())
    try:
        result = function(*arguments, **keywords)
    except (InputError, SurroundingsError) as error:
        result = error
    exchange.write_bytes(pickle.dumps(result))
