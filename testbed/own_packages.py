"""The product's `devices` and `hardware` packages have names that a user's own modules may have too.

A process that is the product's puts its own first. In the user's process, where their modules hide the product's, the
two sets change places for the length of each call.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from threading import RLock
from types import ModuleType

_NAMES = ("devices", "hardware")
_ROOT = Path(__file__).resolve().parents[1]
_SWAPPING = RLock()
_set_aside: dict[str, ModuleType] = {}
"""The product's modules, while the user's are in their place."""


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


def are_hidden() -> bool:
    """Return whether the caller's modules have the names of the product's packages."""
    try:
        return any(_is_foreign(find_spec(name)) for name in _NAMES)
    except ValueError:  # in `sys.modules` without a spec, as a mock is
        return True


def _take_modules() -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in _NAMES}


@contextmanager
def visible(hidden: bool | None = None) -> Iterator[None]:
    """Make the product's packages the ones that are imported, for the length of the block.

    `hidden` is an earlier answer of `are_hidden`, which spares asking again.
    """
    if not (are_hidden() if hidden is None else hidden):
        yield
        return
    with _SWAPPING:
        theirs, path = _take_modules(), sys.path[:]
        sys.modules.update(_set_aside)
        put_first()
        try:
            yield
        finally:
            _set_aside.update(_take_modules())
            sys.modules.update(theirs)
            sys.path[:] = path


@cache
def code_digest() -> str:
    """Return a digest of the simulator's code, on which its results depend."""
    files = [file for folder in ("devices", "testbed") for file in sorted((_ROOT / folder).rglob("*.py"))]
    return sha256(b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)).hexdigest()
