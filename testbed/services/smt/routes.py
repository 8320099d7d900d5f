"""SMT over HTTP: the guide's paths, each with its WSDL."""

from contextlib import suppress
from functools import partial

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.engine.faults import ServiceFault
from testbed.server.bodies import BodyError, read_body
from testbed.server.connection import peer_of
from testbed.server.pipeline import (
    NO_MULTIPART,
    ON_THE_LOOP_BYTES,
    Served,
    ServiceRoutes,
    content_type_of,
    done,
    exchange,
    respond,
)
from testbed.services.smt import operations, parse, perimeter, responses
from testbed.services.smt.responses import REJECTED, Fault, SmtAnswer
from testbed.services.smt.service import SmtService, call_of
from testbed.soap import envelope, wsdl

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
    """Return the ENTITY_NAME header. Its bytes are Latin-1 by the standard, and UTF-8 from many clients."""
    entity = request.headers.get("entity_name")
    with suppress(UnicodeError):
        return entity and entity.encode("latin-1").decode()
    return entity


class SmtRoutes(ServiceRoutes):
    """SMT's SOAP endpoints."""

    title, paths = "Smart Meter Texas", dict.fromkeys(PATHS, "?wsdl")

    async def _answer(self, request: Request) -> Response:
        testbed, path = self._testbed, request.scope["path"]
        if request.scope["method"] != "POST":
            return self._describe(request, path)
        data = await read_body(request)
        read = await done(partial(self._read, request, path, data), aside=len(data) > ON_THE_LOOP_BYTES)
        smt, session = testbed.service(SmtService), testbed.session

        def serve(failure: ServiceFault | None) -> Served[SmtAnswer]:
            answer = smt.answer(read, failure)
            session.recording.add_envelope(session.now, answer.status, read.data)
            return Served(answer, call_of(read, answer), answer.version.content_type, answer.body)

        reply = await exchange(
            testbed,
            smt.name,
            serve,
            path=path,
            data=read.data,
            received=session.now,
            operation=read.operation_name,
        )
        return await respond(request, reply)

    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        body = responses.fault(Fault(REJECTED, str(error)), envelope.SOAP_11).body
        return str(error), body, envelope.SOAP_11.content_type

    def _read(self, request: Request, path: str, data: bytes) -> parse.SmtRequest:
        charset, multipart = content_type_of(request)
        read = (
            parse.SmtRequest(fault=Fault(REJECTED, NO_MULTIPART)) if multipart else parse.read(data, charset)
        )
        if read.operation and path not in (read.operation.path, operations.EVERYTHING_PATH):
            read.fault = Fault(
                REJECTED, f"{read.operation.name} is served at {read.operation.path}, not at {path}"
            )
        if self._trust:
            name = peer_of(request.scope).name or ""
            caller = self._testbed.session.simulation.service(SmtService).registry.accounts.get(name, name)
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
