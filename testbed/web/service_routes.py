"""What the routes of the imitated services share: reading a request, and answering it as a fault step demands."""

import asyncio
import re
from abc import ABC, abstractmethod
from base64 import b64decode
from contextlib import suppress

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from testbed.errors import SurroundingsError
from testbed.live.testbed import Testbed
from testbed.play.injection import Injection
from testbed.security.trust import Trust
from testbed.web.bodies import not_stored
from testbed.web.connection import peer_of

ON_THE_LOOP_BYTES = 32_768
"""A larger request is parsed and verified in a thread, so that small ones are answered meanwhile."""
NO_MULTIPART = "MTOM and other multipart messages are not accepted; send the envelope alone"

_CHARSET = re.compile(r"charset\s*=\s*[\"']?([\w.:-]+)", re.IGNORECASE)


def content_type_of(request: Request) -> tuple[str | None, bool]:
    """Its charset, and whether it is multipart."""
    content_type = request.headers.get("content-type", "")
    charset = _CHARSET.search(content_type)
    return charset[1] if charset else None, content_type.lstrip().lower().startswith("multipart/")


def _basic_user(request: Request) -> str | None:
    scheme, _, credentials = request.headers.get("authorization", "").strip().partition(" ")
    try:
        name = b64decode(credentials).partition(b":")[0] if scheme.lower() == "basic" else b""
    except ValueError:
        return None
    with suppress(UnicodeError):
        return name.decode() or None
    return name.decode("latin-1")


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

    def _market_caller(self, request: Request) -> str | None:
        """The certificate's common name in strict mode, and otherwise the HTTP Basic user name."""
        return peer_of(request.scope).name if self._trust else _basic_user(request)


async def hold_back(request: Request, failure: Injection | None, delay: float) -> None:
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
