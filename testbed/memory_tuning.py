"""Python's garbage collector and the C heap, as a run, a worker and a server each need them."""

import atexit
import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

_SELDOM = (2_000_000, 20, 20)
_RELEASE_SECONDS = 5.0
_RELEASES_PER_COLLECTION = (1, 12, 60)
"""How often each generation is collected. The oldest holds up requests, by a tenth of a second or more."""
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""Options of glibc's `mallopt`."""


def _call_glibc(name: str, *arguments: object) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)


def _set_thresholds(*, trim: int, mmap: int) -> None:
    _call_glibc("mallopt", _TRIM_THRESHOLD, trim)
    _call_glibc("mallopt", _MMAP_THRESHOLD, mmap)


def keep_freed_memory() -> None:
    """Tune the heap for a run. glibc would give each chunk's arrays back, and fault them in for the next."""
    _set_thresholds(trim=2**28, mmap=2**25)


def keep_no_large_blocks() -> None:
    """Tune a server's heap, in which glibc would put all large blocks after one large answer, and leave holes.

    asyncio takes 256 KiB for each read, which has to stay below both thresholds.
    """
    _set_thresholds(trim=2**20, mmap=300_000)


def dedicate_worker() -> None:
    """Tune a process that does nothing but shards, before it imports the simulator."""
    keep_freed_memory()
    gc.set_threshold(*_SELDOM)
    atexit.register(gc.freeze)  # or it would walk every library again and again as it ends


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Collect garbage seldom: a fleet is many small, long-lived objects, which would be walked again and again."""
    usual = gc.get_threshold()
    gc.set_threshold(*_SELDOM)
    try:
        yield
    finally:
        if usual != _SELDOM:  # or another thread came first, and will put it back
            gc.set_threshold(*usual)


async def release_memory_regularly() -> None:
    """Give a server's unused memory back, until cancelled.

    Python looks for cycles only when the number of objects has grown by so many, which on a level server takes minutes
    for the young ones and days for the old. glibc keeps what a large answer has once used. And the caches of frames
    and times would go on filling for hours, though each entry is of use for seconds.
    """
    import asyncio

    from devices.caching import clear_burst_caches

    keep_no_large_blocks()
    for turn in count(1):
        await asyncio.sleep(_RELEASE_SECONDS)
        clear_burst_caches()
        gc.collect(
            max(generation for generation, every in enumerate(_RELEASES_PER_COLLECTION) if turn % every == 0)
        )
        _call_glibc("malloc_trim", ctypes.c_size_t(0))
