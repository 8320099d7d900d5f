"""Compiles a function with numba, and keeps the machine code for the next process where it can."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's version of a function, which is compiled at its first call. numba is imported only now."""
    import numba

    dispatcher: Any = numba.njit(**{"error_model": "numpy", **options})(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder can be written to
        dispatcher.enable_caching()
    return dispatcher
