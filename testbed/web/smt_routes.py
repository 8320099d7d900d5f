"""SMT over HTTP: the guide's paths, each with its WSDL."""

import asyncio
import re
from contextlib import suppress

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

from testbed.errors import SurroundingsError
from testbed.live.journal import http_status
from testbed.live.testbed import Testbed
from testbed.security.trust import Trust
from testbed.smt import answers, operations, reading
from testbed.smt.answers import REJECTED, Fault
from testbed.soap import envelope, wsdl
from testbed.web import perimeter
from testbed.web.bodies import BodyError, not_stored, read_body
from testbed.web.connection import peer_of

PATHS = {
    path: [
        operation
        for operation in operations.OPERATIONS.values()
        if path in (operation.path, operations.EVERYTHING_PATH)
    ]
    for path in (
        *(operation.path for operation in operations.OPERATIONS.values()),
        operations.EVERYTHING_PATH,
    )
}

_ON_THE_LOOP_BYTES = 32_768
"""A larger request is parsed and verified in a thread, so that small ones are answered meanwhile."""
_CHARSET = re.compile(r"charset\s*=\s*[\"']?([\w.:-]+)", re.IGNORECASE)


def _entity(request: Request) -> str | None:
    """Header bytes are Latin-1 by the book, and UTF-8 from many clients."""
    entity = request.headers.get("entity_name")
    with suppress(UnicodeError):
        return entity and entity.encode("latin-1").decode()
    return entity


class SmtRoutes:
    """An ASGI application for the paths in `PATHS`."""

    def __init__(self, testbed: Testbed, trust: Trust | None) -> None:
        self._testbed = testbed
        self._trust = trust

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._serve(Request(scope, receive))
        except SurroundingsError as error:
            response = not_stored(error)
        await response(scope, receive, send)

    async def _serve(self, request: Request) -> Response:
        path = request.scope["path"]
        if request.scope["method"] != "POST":
            return self._describe(request, path)
        try:
            data = await read_body(request)
        except ClientDisconnect:
            return Response(status_code=400)
        except BodyError as error:
            self._testbed.session.journal.add_refusal(
                self._testbed.session.now, path, error.status, str(error)
            )
            body = answers.fault(Fault(REJECTED, str(error)), envelope.SOAP_11).body
            return Response(body, error.status, media_type=envelope.SOAP_11.content_type)
        if len(data) > _ON_THE_LOOP_BYTES:
            read = await asyncio.to_thread(self._read, request, path, data)
        else:
            read = self._read(request, path, data)
        exchange = self._testbed.session.request(read, path)
        await self._testbed.stored()
        if exchange.delay:
            await _wait(request, exchange.delay)
        status, answer = http_status(exchange), exchange.answer
        if status is None:
            assert exchange.failure is not None
            await _wait(request, exchange.failure.delay)
            peer_of(request.scope).transport.abort()
            await _wait(request, 1)
        if status is None or not answer.body:
            return PlainTextResponse(answer.reason, status or 500)
        return Response(answer.body, status, media_type=answer.version.content_type)

    def _read(self, request: Request, path: str, data: bytes) -> reading.Request:
        content_type = request.headers.get("content-type", "")
        charset = _CHARSET.search(content_type)
        if content_type.lstrip().lower().startswith("multipart/"):
            read = reading.Request(
                data,
                fault=Fault(
                    REJECTED, "MTOM and other multipart messages are not accepted; send the envelope alone"
                ),
            )
        else:
            read = reading.read(data, charset[1] if charset else None)
        if read.operation and path not in (read.operation.path, operations.EVERYTHING_PATH):
            read.fault = Fault(
                REJECTED, f"{read.operation.name} is served at {read.operation.path}, not at {path}"
            )
        if self._trust:
            name = peer_of(request.scope).name or ""
            caller = self._testbed.session.stage.smt.registry.accounts.get(name, name)
            read.fault = perimeter.objection(read, caller, _entity(request), self._trust)
        return read

    def _describe(self, request: Request, path: str) -> Response:
        if "wsdl" not in request.url.query.lower():
            return PlainTextResponse(
                f"POST a SOAP envelope here. The WSDL is at {path}?wsdl\n", 405, {"Allow": "POST"}
            )
        offered = [
            (operation.name, operation.family.namespace, operation.family.schema) for operation in PATHS[path]
        ]
        document = wsdl.describe(path.rpartition("/")[2], offered, str(request.url.replace(query="")))
        return Response(document, media_type=envelope.SOAP_11.content_type)


async def _wait(request: Request, seconds: float) -> None:
    """Ends early if the client hangs up, which is all that can still come once the body has been read."""
    with suppress(TimeoutError):
        await asyncio.wait_for(request.receive(), seconds)
