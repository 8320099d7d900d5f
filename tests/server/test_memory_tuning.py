import asyncio
import gc
import weakref

import pytest

from devices.sep import drlc, zcl
from testbed.memory_tuning import release_memory_regularly


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize(("generation", "turns"), [(0, 1), (1, 12), (2, 60)])
def test_a_cycle_of_any_age_is_freed_though_nothing_is_allocated(monkeypatch, generation, turns):
    async def freed_after():
        gc.collect()
        cycle = Cycle()
        if generation:
            gc.collect(generation - 1)
        alive, waits = weakref.ref(cycle), []
        del cycle

        async def sleep(seconds):
            if alive() is None or len(waits) > 100:
                raise TimeoutError
            waits.append(seconds)

        with monkeypatch.context() as patch:
            patch.setattr(asyncio, "sleep", sleep)
            with pytest.raises(TimeoutError):
                await release_memory_regularly()
        return len(waits)

    assert asyncio.run(freed_after()) == turns


def test_a_decoded_frame_is_kept_only_until_the_next_release(monkeypatch):
    frame = zcl.encode(drlc.GetScheduledEvents.of(), 1)
    kept, seen = zcl.take_in(frame), []

    async def sleep(seconds):
        seen.append(zcl.take_in(frame) is kept)
        if len(seen) == 2:
            raise TimeoutError

    monkeypatch.setattr(asyncio, "sleep", sleep)
    with pytest.raises(TimeoutError):
        asyncio.run(release_memory_regularly())
    assert seen == [True, False]
