"""Gives a server's unused memory back.

Python looks for cycles only when the number of objects has grown by so many, which on a level server takes minutes
for the young ones and days for the old. And glibc keeps what a large answer has once used.
Caches of frames and times would go on filling for hours, though each entry is of use for seconds.
"""

import asyncio
import gc
from itertools import count

from devices.caching import clear_burst_caches
from testbed.memory_tuning import keep_no_large_blocks, trim_heap

_SECONDS = 5.0
_TURNS = (1, 12, 60)
"""Between two collections of each generation. The oldest holds up requests, by a tenth of a second or more."""


async def tidy() -> None:
    """Runs until it is cancelled."""
    keep_no_large_blocks()
    for turn in count(1):
        await asyncio.sleep(_SECONDS)
        clear_burst_caches()
        gc.collect(max(generation for generation, turns in enumerate(_TURNS) if turn % turns == 0))
        trim_heap()
