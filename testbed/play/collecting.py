"""Python's garbage collector and the C heap, while a fleet is alive."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SELDOM = (2_000_000, 20, 20)
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""Options of glibc's `mallopt`."""


def keep_freed_memory() -> None:
    """For a process that only runs. glibc would give each piece's arrays back, and fault them in for the next."""
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_TRIM_THRESHOLD, 2**28)
        set_option(_MMAP_THRESHOLD, 2**25)


def dedicate_worker() -> None:
    """For a process that does nothing but shards, before it imports the simulator."""
    keep_freed_memory()
    gc.set_threshold(*_SELDOM)
    atexit.register(gc.freeze)  # or it would walk every library again and again as it ends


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
