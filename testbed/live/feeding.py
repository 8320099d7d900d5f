"""The feeds of a served testbed. Sending is done in a thread, so the world never waits for it."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import date
from functools import partial
from time import monotonic
from typing import TypeVar

from testbed.errors import SurroundingsError
from testbed.live.testbed import Testbed
from testbed.markets.delivery import Outbox, attempt, wait_after

T = TypeVar("T")

_LOOK_SECONDS = 0.1


async def _aside(work: Callable[[], T]) -> T:
    """Unlike `asyncio.to_thread`, it lets the server stop while the other side keeps a request waiting."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(done)


class _Feeder:
    def __init__(self, testbed: Testbed, position: int, say: Callable[[str], None]) -> None:
        self._testbed = testbed
        self._position = position
        self._say = say
        self._setbacks: dict[date | None, tuple[int, float]] = {}
        """How often each day was refused, and when to try it next. None stands for the other side being away."""

    def _outbox(self) -> Outbox:
        assert self._testbed.session.markets is not None
        return self._testbed.session.markets.outboxes[self._position]

    def _due(self, day: date | None) -> bool:
        return self._setbacks.get(day, (0, 0.0))[1] <= monotonic()

    async def run(self) -> None:
        assert self._testbed.session.markets is not None
        courier = await _aside(partial(self._testbed.session.markets.courier, self._outbox()))
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            outbox = self._outbox()
            for day in sorted(outbox.waiting):
                if outbox is not self._outbox() or not (self._due(None) and self._due(day)):
                    continue
                parcels, was_failing = dict(outbox.waiting[day]), bool(outbox.failures)
                await self._testbed.stored()  # so that a restart never unmakes what has gone out
                failure = await _aside(partial(attempt, courier, parcels))
                outbox.settle(day, parcels, failure)
                cause = day if failure and failure.refused else None
                count = self._setbacks.get(cause, (0, 0.0))[0] + 1
                for key in (day, None):
                    self._setbacks.pop(key, None)
                if failure:
                    self._setbacks[cause] = count, monotonic() + wait_after(count)
                if outbox.failures and not was_failing:
                    self._say(f"Warning: {outbox.complaint()}. They are kept, and will be sent again")
                elif was_failing and not outbox.failures:
                    self._say(f"Delivering to {outbox.feed.shown_url} again")


async def feed(testbed: Testbed, say: Callable[[str], None]) -> None:
    """Runs until it is cancelled, or the state cannot be stored."""
    assert testbed.session.markets is not None
    feeders = [_Feeder(testbed, position, say) for position in range(len(testbed.session.markets.outboxes))]
    with suppress(SurroundingsError):  # the server is stopping, and says why
        await asyncio.gather(*(feeder.run() for feeder in feeders))
