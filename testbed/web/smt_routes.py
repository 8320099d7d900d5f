"""SMT over HTTP: the guide's paths, each with its WSDL."""

import asyncio
from contextlib import suppress

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.live.journal import http_status
from testbed.smt import answers, operations, reading
from testbed.smt.answers import REJECTED, Fault
from testbed.soap import envelope, wsdl
from testbed.web import perimeter
from testbed.web.bodies import BodyError, read_body
from testbed.web.connection import peer_of
from testbed.web.service_routes import (
    NO_MULTIPART,
    ON_THE_LOOP_BYTES,
    ServiceRoutes,
    content_type_of,
    hold_back,
)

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


def _entity(request: Request) -> str | None:
    """Header bytes are Latin-1 by the book, and UTF-8 from many clients."""
    entity = request.headers.get("entity_name")
    with suppress(UnicodeError):
        return entity and entity.encode("latin-1").decode()
    return entity


class SmtRoutes(ServiceRoutes):
    """For the paths in `PATHS`."""

    async def _serve(self, request: Request) -> Response:
        path = request.scope["path"]
        if request.scope["method"] != "POST":
            return self._describe(request, path)
        try:
            data = await read_body(request)
        except BodyError as error:
            self._testbed.session.refused(path, error.status, str(error))
            body = answers.fault(Fault(REJECTED, str(error)), envelope.SOAP_11).body
            return Response(body, error.status, media_type=envelope.SOAP_11.content_type)
        if len(data) > ON_THE_LOOP_BYTES:
            read = await asyncio.to_thread(self._read, request, path, data)
        else:
            read = self._read(request, path, data)
        exchange = self._testbed.session.request(read, path)
        await self._testbed.stored()
        await hold_back(request, exchange.failure, exchange.delay)
        answer = exchange.answer
        status = http_status(answer.status, exchange.failure)
        if status is None or not answer.body:
            return PlainTextResponse(answer.reason, status or 500)
        return Response(answer.body, status, media_type=answer.version.content_type)

    def _read(self, request: Request, path: str, data: bytes) -> reading.Request:
        charset, multipart = content_type_of(request)
        read = (
            reading.Request(fault=Fault(REJECTED, NO_MULTIPART)) if multipart else reading.read(data, charset)
        )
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
