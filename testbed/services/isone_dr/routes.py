"""The DR MUI over HTTP: one path, with its WSDL and its XSD."""

from functools import partial

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.engine.faults import ServiceFault
from testbed.server import pipeline
from testbed.server.bodies import BodyError, read_body
from testbed.server.pacing import Testbed
from testbed.server.pipeline import (
    NO_MULTIPART,
    Reply,
    Served,
    TurnedAway,
    content_type_of,
    done,
    read_in_time,
    respond,
)
from testbed.services.isone_dr import operations, parse, responses
from testbed.services.isone_dr.codes import Rule
from testbed.services.isone_dr.operations import PATH
from testbed.services.isone_dr.responses import DrAnswer
from testbed.services.isone_dr.service import DemandResources
from testbed.services.markets.routes import MarketRoutes
from testbed.soap import envelope

_XML = envelope.SOAP_11.content_type


async def exchange(testbed: Testbed, read: parse.DrRequest, user: str, received: int) -> Reply[DrAnswer]:
    def serve(failure: ServiceFault | None) -> Served[DrAnswer]:
        answer, call = testbed.service(DemandResources).answer(read, user, received, failure)
        if answer.transaction:
            testbed.session.record_market_request("submit_dr", call, read.data, received)
        is_query = answer.status == "ACK" and answer.transaction is None
        return Served(answer, call, answer.version.content_type, partial(done, answer.body, aside=is_query))

    return await pipeline.exchange(
        testbed, "dr", serve, path=PATH, data=read.data, received=received, operation=read.operation_name
    )


class DrRoutes(MarketRoutes):
    """The DR MUI service over HTTP."""

    title, paths = "DR MUI", {PATH: "?wsdl"}

    async def _answer(self, request: Request) -> Response:
        if request.scope["method"] != "POST":
            return _describe(request)
        data = await read_body(request, operations.MAX_BODY_BYTES)
        read, received = await read_in_time(self._testbed, data, partial(_read, request, data))
        request.state.soap = read.version
        return await respond(request, await exchange(self._testbed, read, self._user(request), received))

    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        refusal = (Rule.UNKNOWN_USER if isinstance(error, TurnedAway) else Rule.UNREADABLE).error(error)
        version = getattr(request.state, "soap", envelope.SOAP_11)
        return refusal.text, responses.fault([refusal], version).body(), version.content_type


def _read(request: Request, data: bytes) -> parse.DrRequest:
    charset, multipart = content_type_of(request)
    if multipart:
        return parse.DrRequest(b"", error=Rule.UNREADABLE.error(NO_MULTIPART))
    return parse.read(data, charset)


def _describe(request: Request) -> Response:
    query = request.url.query.lower()
    if "wsdl" in query:
        return Response(operations.describe(str(request.url.replace(query=""))), media_type=_XML)
    if "xsd" in query:
        return Response(operations.SCHEMA.path.read_bytes(), media_type=_XML)
    advice = f"POST a SOAP envelope here. The WSDL is at {PATH}?wsdl, and the schema at {PATH}?xsd\n"
    return PlainTextResponse(advice, 405, {"Allow": "POST"})
