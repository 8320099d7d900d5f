"""The DR MUI over HTTP: one path, with its WSDL and its XSD."""

import asyncio
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.live.journal import Call, http_status
from testbed.live.testbed import Testbed
from testbed.markets.dr import answers, operations, reading
from testbed.markets.dr.answers import Answer
from testbed.markets.dr.codes import Error, Rule
from testbed.markets.dr.operations import PATH
from testbed.play.injection import INJECTED, Injection
from testbed.soap import envelope
from testbed.web.bodies import BodyError, read_body
from testbed.web.service_routes import (
    NO_MULTIPART,
    ON_THE_LOOP_BYTES,
    ServiceRoutes,
    basic_challenge,
    content_type_of,
    hold_back,
    unknown_caller,
)

_XML = envelope.SOAP_11.content_type


class Reply(NamedTuple):
    answer: Answer
    body: bytes
    """Empty if a fault step put an HTTP error in its place."""
    failure: Injection | None
    delay: float


async def read_request(data: bytes, charset: str | None = None) -> reading.Request:
    if len(data) > ON_THE_LOOP_BYTES:
        return await asyncio.to_thread(reading.read, data, charset)
    return reading.read(data, charset)


async def exchange(testbed: Testbed, read: reading.Request, user: str, received: int) -> Reply:
    """Answers a known user's request, be it a client's or a display's. It is journalled and stored on return."""
    session = testbed.session
    assert session.markets is not None
    assert session.markets.dr is not None
    session.stage.catch_up()
    failure, delay = session.stage.injections.strike("dr", session.now)
    if failure is None or failure.kind == "lost_response":
        answer = session.markets.dr.submit(read, user, received)
    else:
        text = INJECTED if failure.kind == "smt_error" else f"HTTP {failure.code}: {INJECTED}"
        answer = answers.fault([Error(failure.code, text)], read.version, by_sender=False)
    plain = failure is not None and failure.kind == "http_error"
    is_query = answer.status == "ACK" and answer.transaction is None
    body = b"" if plain else await asyncio.to_thread(answer.body) if is_query else answer.body()
    operation = read.operation.name if read.operation else None
    call = Call(operation, user, answer.status, answer.transaction, answer.reason, sorted(read.notes)[:20])
    session.journal.add_call(received, PATH, call, (read.data, body), failure, delay)
    await testbed.stored()
    return Reply(answer, body, failure, delay)


class DrRoutes(ServiceRoutes):
    async def _serve(self, request: Request) -> Response:
        if request.scope["method"] != "POST":
            return _describe(request)
        try:
            data = await read_body(request, operations.MAX_BODY_BYTES)
        except BodyError as error:
            return self._turn_away(error.status, Rule.UNREADABLE.error(error), envelope.SOAP_11)
        session, (charset, multipart) = self._testbed.session, content_type_of(request)
        received = session.now
        if multipart:
            read = reading.Request(data, error=Rule.UNREADABLE.error(NO_MULTIPART))
        else:
            read = await read_request(data, charset)
        if session is not self._testbed.session:  # it was reset meanwhile
            session = self._testbed.session
            received = session.now
        assert session.markets is not None
        user = self._market_caller(request)
        if user is None or user not in session.markets.users:
            unknown = Rule.UNKNOWN_USER.error(unknown_caller(user))
            return self._turn_away(403 if self._trust else 401, unknown, read.version)

        answer, body, failure, delay = await exchange(self._testbed, read, user, received)
        await hold_back(request, failure, delay)
        status = http_status(answer.status, failure) or 500
        if not body:
            return PlainTextResponse(answer.reason, status)
        return Response(body, status, media_type=answer.version.content_type)

    def _turn_away(self, status: int, error: Error, version: envelope.Version) -> Response:
        session = self._testbed.session
        session.journal.add_refusal(session.now, PATH, status, error.text)
        challenge = basic_challenge("DR MUI") if status == 401 else None
        return Response(answers.fault([error], version).body(), status, challenge, version.content_type)


def _describe(request: Request) -> Response:
    query = request.url.query.lower()
    if "wsdl" in query:
        return Response(operations.describe(str(request.url.replace(query=""))), media_type=_XML)
    if "xsd" in query:
        return Response(operations.SCHEMA.path.read_bytes(), media_type=_XML)
    advice = f"POST a SOAP envelope here. The WSDL is at {PATH}?wsdl, and the schema at {PATH}?xsd\n"
    return PlainTextResponse(advice, 405, {"Allow": "POST"})
