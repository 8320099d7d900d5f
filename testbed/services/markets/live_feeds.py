"""The feeds of a served testbed. Sending is done in a thread, so the world never waits for it."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import date
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from testbed.errors import SurroundingsError
from testbed.server.pacing import Testbed
from testbed.services.markets.delivery import FeedQueue, attempt, wait_after
from testbed.services.markets.service import MeteredMarket, feeds_of

T = TypeVar("T")

_LOOK_SECONDS = 0.1


async def _in_daemon_thread(work: Callable[[], T]) -> T:
    """Run work in a daemon thread. Unlike `asyncio.to_thread`, that lets the server stop while a request hangs."""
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
        self._backoffs: dict[date | None, tuple[int, float]] = {}
        """How often each day was refused, and when to try it next. None stands for the other side being away."""

    def _feed(self) -> tuple[MeteredMarket[Any], FeedQueue]:
        """Return the feed's market and queue, which a reset replaces."""
        return feeds_of(self._testbed.session.simulation)[self._position]

    def _queue(self) -> FeedQueue:
        return self._feed()[1]

    def _due(self, day: date | None) -> bool:
        return self._backoffs.get(day, (0, 0.0))[1] <= monotonic()

    async def run(self) -> None:
        market, queue = self._feed()
        client = await _in_daemon_thread(partial(market.client, queue.feed))
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            queue = self._queue()
            for day in sorted(queue.waiting):
                if queue is not self._queue() or not (self._due(None) and self._due(day)):
                    continue
                batches, was_failing = dict(queue.waiting[day]), bool(queue.failures)
                await self._testbed.stored()  # so that a restart never unmakes what has gone out
                failure = await _in_daemon_thread(partial(attempt, client, batches))
                queue.settle(day, batches, failure)
                cause = day if failure and failure.refused else None
                count = self._backoffs.get(cause, (0, 0.0))[0] + 1
                for key in (day, None):
                    self._backoffs.pop(key, None)
                if failure:
                    self._backoffs[cause] = count, monotonic() + wait_after(count)
                if queue.failures and not was_failing:
                    self._say(f"Warning: {queue.complaint()}. They are kept, and will be sent again")
                elif was_failing and not queue.failures:
                    self._say(f"Delivering to {queue.feed.shown_url} again")


async def feed(testbed: Testbed, say: Callable[[str], None]) -> None:
    """Deliver every feed until cancelled, or until the state cannot be stored."""
    feeders = [
        _Feeder(testbed, position, say) for position in range(len(feeds_of(testbed.session.simulation)))
    ]
    with suppress(SurroundingsError):  # the server is stopping, and says why
        await asyncio.gather(*(feeder.run() for feeder in feeders))
