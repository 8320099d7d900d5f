"""What the routes of the imitated services share: reading a request, and answering it as a fault step demands."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.engine.faults import ServiceFault
from testbed.errors import SurroundingsError
from testbed.security.trust import Trust
from testbed.server.bodies import not_stored
from testbed.server.connection import peer_of
from testbed.server.pacing import Testbed

ON_THE_LOOP_BYTES = 32_768
"""A larger request is parsed and verified in a thread, so that small ones are answered meanwhile."""
NO_MULTIPART = "MTOM and other multipart messages are not accepted; send the envelope alone"

_CHARSET = re.compile(r"charset\s*=\s*[\"']?([\w.:-]+)", re.IGNORECASE)


def content_type_of(request: Request) -> tuple[str | None, bool]:
    """Its charset, and whether it is multipart."""
    content_type = request.headers.get("content-type", "")
    charset = _CHARSET.search(content_type)
    return charset[1] if charset else None, content_type.lstrip().lower().startswith("multipart/")


class Services(dict[str, ASGIApp]):
    """By path. One that ends in a slash takes every path below it, and the others cost a single look-up."""

    def __init__(self, routes: Mapping[str, ASGIApp]) -> None:
        super().__init__(routes)
        self._trees = [(path, app) for path, app in routes.items() if path.endswith("/")]

    def find(self, path: str) -> ASGIApp | None:
        return self.get(path) or next((app for root, app in self._trees if path.startswith(root)), None)

    def tree_like(self, path: str) -> str | None:
        """The one that the path would be in, but for its case or a last slash."""
        return next((root for root, _ in self._trees if f"{path}/".lower().startswith(root.lower())), None)

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and self.find(path) is not None


class ServiceRoutes(ABC):
    """An ASGI application for one service's paths."""

    def __init__(self, testbed: Testbed, trust: Trust | None) -> None:
        self._testbed = testbed
        self._trust = trust

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._serve(Request(scope, receive))
        except SurroundingsError as error:
            response = not_stored(error)
        except ClientDisconnect:
            response = Response(status_code=400)
        await response(scope, receive, send)

    @abstractmethod
    async def _serve(self, request: Request) -> Response: ...


async def hold_back(request: Request, failure: ServiceFault | None, delay: float) -> None:
    """Keeps the client waiting as the fault steps ask, and drops the connection if its answer is to be lost."""
    if delay:
        await _wait(request, delay)
    if failure and failure.kind == "lost_response":
        await _wait(request, failure.delay)
        peer_of(request.scope).transport.abort()
        await _wait(request, 1)


async def _wait(request: Request, seconds: float) -> None:
    """Ends early if the client hangs up, which is all that can still come once the body has been read."""
    with suppress(TimeoutError):
        await asyncio.wait_for(request.receive(), seconds)
