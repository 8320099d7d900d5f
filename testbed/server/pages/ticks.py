"""The server-sent events that keep open pages current.

An event holds only the clock, and says that something may have changed. A page then asks for itself again, one
request at a time. So nothing is queued for a tab, and one that has stalled costs no rendering.
"""

import asyncio
import json
from contextlib import suppress
from time import monotonic

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from testbed.server.connection import peer_of
from testbed.server.pacing import Testbed
from testbed.server.pages.shell import HEADERS, clock_face

TICK_SECONDS = 0.25
LIFE_SECONDS = 30.0
"""A stream ends after this long. A living page opens another at once, and a stalled one is rid of."""
MAX_STREAMS = 100

_HEADERS = HEADERS | {"Content-Type": "text/event-stream", "Connection": "close"}


class Ticks:
    """The ASGI application that streams the clock to open pages."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self.streams = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.streams >= MAX_STREAMS:
            await Response("retry: 5000\n\n", headers=_HEADERS)(scope, receive, send)
            return
        self.streams += 1
        try:
            async with asyncio.timeout(LIFE_SECONDS * 1.2):
                await self._stream(Request(scope, receive), send)
        except TimeoutError:  # Nobody is reading, and closing would wait for them.
            peer_of(scope).transport.abort()
            await receive()
        finally:
            self.streams -= 1

    async def _stream(self, request: Request, send: Send) -> None:
        async def write(text: str) -> None:
            await send({"type": "http.response.body", "body": text.encode(), "more_body": bool(text)})

        headers = [(name.lower().encode(), value.encode()) for name, value in _HEADERS.items()]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await write("retry: 250\n\n")
        told, end = "", monotonic() + LIFE_SECONDS
        while not self._testbed.stopping and monotonic() < end:
            if (tick := self._tick()) != told:
                await write(f"data: {(told := tick)}\n\n")
            with suppress(TimeoutError):
                async with asyncio.timeout(TICK_SECONDS):
                    while (await request.receive())["type"] != "http.disconnect":
                        pass
                    return
        await write("")

    def _tick(self) -> str:
        testbed = self._testbed
        changes = [testbed.changes, testbed.session.journal.last_id]
        return json.dumps(clock_face(testbed) | {"speed": testbed.speed, "changes": changes})
