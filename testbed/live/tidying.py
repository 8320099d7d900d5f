"""Gives a server's unused memory back.

Python looks for cycles only when the number of objects has grown by so many, which on a level server takes minutes
for the young ones and days for the old. And glibc keeps what a large answer has once used. The frames that
a fleet has in common come within seconds of each other, so decoded ones are not worth keeping for longer.
"""

import asyncio
import ctypes
import gc
import sys
from itertools import count

from devices.sep import zcl

_SECONDS = 5.0
_TURNS = (1, 12, 60)
"""Between two collections of each generation. The oldest holds up requests, by a tenth of a second or more."""


async def tidy() -> None:
    """Runs until it is cancelled."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    for turn in count(1):
        await asyncio.sleep(_SECONDS)
        zcl.take_in.cache_clear()
        gc.collect(max(generation for generation, turns in enumerate(_TURNS) if turn % turns == 0))
        if trim:
            trim(ctypes.c_size_t(0))
