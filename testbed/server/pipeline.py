"""The one way from an HTTP request to its answer, for every service: faults, the journal and the commit."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import ClassVar, Generic, NamedTuple, TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.engine.faults import ServiceFault
from testbed.engine.steps import Call, Exchange
from testbed.errors import SurroundingsError
from testbed.security.trust import Trust
from testbed.server.bodies import BodyError, not_stored
from testbed.server.connection import peer_of
from testbed.server.journal import MAX_BODY_BYTES, http_status
from testbed.server.pacing import Testbed
from testbed.soap.masking import mask_body

T = TypeVar("T")

ON_THE_LOOP_BYTES = 32_768
"""A larger request is parsed and verified in a thread, so that small ones are answered meanwhile."""
NO_MULTIPART = "MTOM and other multipart messages are not accepted; send the envelope alone"

_CHARSET = re.compile(r"charset\s*=\s*[\"']?([\w.:-]+)", re.IGNORECASE)


def content_type_of(request: Request) -> tuple[str | None, bool]:
    """Return a request's charset, and whether it is multipart."""
    content_type = request.headers.get("content-type", "")
    charset = _CHARSET.search(content_type)
    return charset[1] if charset else None, content_type.lstrip().lower().startswith("multipart/")


class Services(dict[str, ASGIApp]):
    """The services' routes by path. One that ends in a slash takes all below it; the others cost one look-up."""

    def __init__(self, routes: Mapping[str, ASGIApp]) -> None:
        super().__init__(routes)
        self._trees = [(path, app) for path, app in routes.items() if path.endswith("/")]

    def find(self, path: str) -> ASGIApp | None:
        return self.get(path) or next((app for root, app in self._trees if path.startswith(root)), None)

    def tree_like(self, path: str) -> str | None:
        """Return the root that a path would be under, but for its case or a last slash."""
        return next((root for root, _ in self._trees if f"{path}/".lower().startswith(root.lower())), None)

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and self.find(path) is not None


class TurnedAway(BodyError):
    """A refusal before the request has reached its service, so that no fault step strikes it."""

    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, reason)
        self.headers = headers


class ServiceRoutes(ABC):
    """An ASGI application for one service's paths."""

    title: ClassVar[str]
    paths: ClassVar[Mapping[str, str]]
    """The paths, each with the suffix of its description's address. One that ends in a slash takes all below it."""

    def __init__(self, testbed: Testbed, trust: Trust | None) -> None:
        self._testbed = testbed
        self._trust = trust

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            response = await self._answer(request)
        except BodyError as error:
            reason, body, media_type = self._refusal(request, error)
            self._testbed.session.refused(scope["path"], error.status, reason)
            response = Response(body, error.status, getattr(error, "headers", None), media_type)
        except SurroundingsError as error:
            response = not_stored(error)
        except ClientDisconnect:
            response = Response(status_code=400)
        await response(scope, receive, send)

    @abstractmethod
    async def _answer(self, request: Request) -> Response:
        """Answer a request, or raise BodyError."""

    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        """Put a refusal in the service's own form: the reason, the body and its media type."""
        return str(error), f"{error}\n".encode(), "text/plain"


class Served(NamedTuple, Generic[T]):
    """What a service makes of a request."""

    answer: T
    call: Call
    media_type: str
    body: bytes | Callable[[], Awaitable[bytes]]
    """The body, or for a long one a function that writes it afterwards, while other requests are answered."""


class Reply(NamedTuple, Generic[T]):
    """An answer that has been journalled and stored, and is ready to go."""

    answer: T
    body: bytes
    """The service's whole answer, which is empty if a fault step put an HTTP error in its place."""
    failure: ServiceFault | None
    delay: float
    response: Response


async def done(work: Callable[[], T], *, aside: bool) -> T:
    """Do some work. Long work is done `aside`, in a thread, so that other requests are answered meanwhile."""
    return await asyncio.to_thread(work) if aside else work()


async def read_in_time(testbed: Testbed, data: bytes, read: Callable[[], T]) -> tuple[T, int]:
    """Parse a request. Return it with the time at which it was received, by which deadlines are judged."""
    session, received = testbed.session, testbed.session.now
    found = await done(read, aside=len(data) > ON_THE_LOOP_BYTES)
    return found, received if session is testbed.session else testbed.session.now  # it may have been reset


async def exchange(
    testbed: Testbed,
    service: str,
    serve: Callable[[ServiceFault | None], Served[T]],
    *,
    path: str,
    data: bytes,
    received: int,
    operation: str | None = None,
) -> Reply[T]:
    """Put a client's or a page's request through the faults, its service, the journal and the commit.

    `serve` is given the fault that takes the service's place, if there is one, and must then change nothing.
    `operation` is the name by which a fault step can single the request out.
    """
    session = testbed.session
    (answer, call, media_type, body), failure, delay = session.simulation.receive(service, serve, operation)
    if failure and failure.kind == "http_error":
        body = b""
    elif not isinstance(body, bytes):
        body = await body()
    session.journal.add(
        Exchange(received, call, mask_body(data[:MAX_BODY_BYTES]), body, failure, delay), path
    )
    await testbed.stored()
    status = http_status(call, failure) or 500
    sent = failure.as_sent(body) if failure else body
    response = (
        Response(sent, status, media_type=media_type) if body else PlainTextResponse(call.reason, status)
    )
    if failure and failure.retry_after is not None:
        response.headers["Retry-After"] = str(failure.retry_after)
    return Reply(answer, body, failure, delay, response)


async def respond(request: Request, reply: Reply[T]) -> Response:
    await hold_back(request, reply.failure, reply.delay)
    return reply.response


async def hold_back(request: Request, failure: ServiceFault | None, delay: float) -> None:
    """Keep the client waiting as the fault steps ask, and drop the connection if its answer is to be lost."""
    if delay:
        await _wait(request, delay)
    if failure and failure.kind == "lost_response":
        await _wait(request, failure.delay)
        peer_of(request.scope).transport.abort()
        await _wait(request, 1)


async def _wait(request: Request, seconds: float) -> None:
    """Wait, or end early if the client hangs up, which is all that can still come once the body has been read."""
    with suppress(TimeoutError):
        await asyncio.wait_for(request.receive(), seconds)
