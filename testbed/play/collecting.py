"""Python's garbage collector, while a fleet is alive."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = (2_000_000, 20, 20)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """A fleet is many small, long-lived objects, which the collector would otherwise walk again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(*_SELDOM)
    try:
        yield
    finally:
        if usual != _SELDOM:  # or another thread came first, and will put it back
            gc.set_threshold(*usual)
