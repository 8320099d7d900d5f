import asyncio
import gc
import weakref

import pytest

from testbed.live import tidying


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
                await tidying.tidy()
        return len(waits)

    assert asyncio.run(freed_after()) == turns
