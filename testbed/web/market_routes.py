"""What the markets' routes share: who is calling, and the way from a request to its journalled answer."""

import asyncio
from abc import abstractmethod
from base64 import b64decode
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import ClassVar, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.live.journal import MAX_BODY_BYTES, Call, http_status
from testbed.live.testbed import Testbed
from testbed.markets.hub import Hub
from testbed.play.injection import INJECTED, Injection
from testbed.soap.masking import mask_body
from testbed.web.bodies import BodyError
from testbed.web.connection import peer_of
from testbed.web.service_routes import ON_THE_LOOP_BYTES, ServiceRoutes, hold_back

T = TypeVar("T")


class TurnedAway(BodyError):
    """Before the request has reached its service, so that no fault step strikes it."""

    def __init__(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, reason)
        self.headers = headers


class Served(NamedTuple, Generic[T]):
    """What a service makes of a request."""

    answer: T
    call: Call
    media_type: str
    write: Callable[[], Awaitable[bytes]]


class Reply(NamedTuple, Generic[T]):
    answer: T
    body: bytes
    """Empty if a fault step put an HTTP error in its place."""
    failure: Injection | None
    delay: float
    response: Response


def hub_of(testbed: Testbed) -> Hub:
    assert testbed.session.markets is not None
    return testbed.session.markets


def injected(failure: Injection) -> str:
    return f"HTTP {failure.code}: {INJECTED}" if failure.kind == "http_error" else INJECTED


async def done(work: Callable[[], T], *, aside: bool) -> T:
    """Long work is done `aside`, in a thread, so that other requests are answered meanwhile."""
    return await asyncio.to_thread(work) if aside else work()


async def read_in_time(testbed: Testbed, data: bytes, read: Callable[[], T]) -> tuple[T, int]:
    """With the time at which it was received, by which deadlines are judged."""
    session, received = testbed.session, testbed.session.now
    found = await done(read, aside=len(data) > ON_THE_LOOP_BYTES)
    return found, received if session is testbed.session else testbed.session.now  # it may have been reset


async def exchange(
    testbed: Testbed,
    market: str,
    serve: Callable[[Injection | None], Served[T]],
    *,
    path: str,
    data: bytes,
    received: int,
) -> Reply[T]:
    """Answers a known user's request, be it a client's or a page's. It is journalled and stored on return.

    `serve` is given the fault that takes the service's place, if there is one, and must then change nothing.
    """
    session = testbed.session
    session.stage.catch_up()
    failure, delay = session.stage.injections.strike(market, session.now)
    answer, call, media_type, write = serve(failure if failure and failure.kind != "lost_response" else None)
    body = b"" if failure and failure.kind == "http_error" else await write()
    session.journal.add_call(received, path, call, (mask_body(data[:MAX_BODY_BYTES]), body), failure, delay)
    await testbed.stored()
    status = http_status(call.status, failure, call.http_status) or 500
    response = (
        Response(body, status, media_type=media_type) if body else PlainTextResponse(call.reason, status)
    )
    return Reply(answer, body, failure, delay, response)


async def respond(request: Request, reply: Reply[T]) -> Response:
    await hold_back(request, reply.failure, reply.delay)
    return reply.response


def _basic_user(request: Request) -> str | None:
    """Return the HTTP Basic user name. Credentials without a colon have none, and may be a token."""
    scheme, _, credentials = request.headers.get("authorization", "").strip().partition(" ")
    try:
        name, _ = b64decode(credentials if scheme.lower() == "basic" else "").split(b":", 1)
    except ValueError:
        return None
    with suppress(UnicodeError):
        return name.decode() or None
    return name.decode("latin-1")


class MarketRoutes(ServiceRoutes):
    title: ClassVar[str]
    path: ClassVar[str]
    """One that ends in a slash takes every path below it."""
    described_at: ClassVar[str]
    """What follows the path in the address of its description."""

    async def _serve(self, request: Request) -> Response:
        try:
            return await self._answer(request)
        except BodyError as error:
            reason, body, media_type = self._refusal(request, error)
            self._testbed.session.refused(request.scope["path"], error.status, reason)
            return Response(body, error.status, getattr(error, "headers", None), media_type)

    @abstractmethod
    async def _answer(self, request: Request) -> Response:
        """Raises BodyError."""

    @abstractmethod
    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        """In the service's own form: the reason, the body and its media type."""

    def _user(self, request: Request) -> str:
        """The certificate's common name in strict mode, and otherwise the HTTP Basic user name."""
        user = peer_of(request.scope).name if self._trust else _basic_user(request)
        if user and user in hub_of(self._testbed).users:
            return user
        reason = (
            f"'{user[:100]}' is not one of the scenario's markets.users"
            if user
            else "The request names no user; send one by HTTP Basic authentication, with any password"
        )
        if self._trust:
            raise TurnedAway(403, reason)
        raise TurnedAway(401, reason, {"WWW-Authenticate": f'Basic realm="{self.title}", charset="UTF-8"'})
