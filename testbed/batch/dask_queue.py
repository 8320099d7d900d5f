"""The way from a cluster's workers to their client: a short queue on the scheduler, which goes with the client.

Dask's own `Queue` stays on the scheduler for good, chunks and all, if anyone who used it is killed. It also logs
a traceback for each wait that runs out, and a put that is tried again sends its data again.
"""

import asyncio
from contextlib import suppress
from typing import Any

import distributed

QueuedChunk = tuple[int, int, bytes]
"""A shard, the position of one of its chunks, and that chunk. The one after its last is empty."""

POLL_SECONDS = 1
_QUEUE_LENGTH = 4


class ChunkQueues(distributed.SchedulerPlugin):  # type: ignore[misc]
    """The scheduler plugin that holds the queues. One serves all clients, each of which has one run at a time."""

    name = "han-testbed"
    idempotent = True

    def __init__(self) -> None:
        self.queues: dict[str, asyncio.Queue[QueuedChunk]] = {}
        self._runs: dict[str, str] = {}

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        scheduler.handlers.update(han_open=self._open, han_put=self._put, han_get=self._get)

    def remove_client(self, scheduler: Any, client: str) -> None:
        self.queues.pop(self._runs.pop(client, ""), None)

    def _open(self, client: str, run: str) -> None:
        self.remove_client(self._scheduler, client)
        if client in self._scheduler.clients:
            self._runs[client], self.queues[run] = run, asyncio.Queue(_QUEUE_LENGTH)

    async def _put(self, run: str, chunk: QueuedChunk) -> bool:
        """Queue a chunk, waiting for room. Return False if the run is over."""
        while run in self.queues:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_SECONDS):
                    await self.queues[run].put(chunk)
                return True
        return False

    async def _get(self, run: str) -> tuple[QueuedChunk | None, int] | None:
        """Return the next chunk, if one comes soon, and how many workers are able to work; None if the run is over."""
        if run not in self.queues:
            return None
        chunk = None
        with suppress(TimeoutError):
            async with asyncio.timeout(POLL_SECONDS):
                chunk = await self.queues[run].get()
        return chunk, len(self._scheduler.running)
