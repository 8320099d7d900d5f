"""What the routes of the imitated services share: reading a request, and answering it as a fault step demands."""

import asyncio
import re
from abc import ABC, abstractmethod
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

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


def basic_challenge(realm: str) -> dict[str, str]:
    """The header of a 401."""
    return {"WWW-Authenticate": f'Basic realm="{realm}", charset="UTF-8"'}


def unknown_caller(user: str | None) -> str:
    if user:
        return f"'{user[:100]}' is not one of the scenario's markets.users"
    return "The request names no user; send one by HTTP Basic authentication, with any password"


class Services(dict[str, ASGIApp]):
    """By path. One that ends in a slash takes every path below it, and the others cost a single look-up."""

    def __init__(self, routes: Mapping[str, ASGIApp]) -> None:
        super().__init__(routes)
        self._trees = [(path, app) for path, app in routes.items() if path.endswith("/")]

    def find(self, path: str) -> ASGIApp | None:
        return self.get(path) or next((app for root, app in self._trees if path.startswith(root)), None)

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
