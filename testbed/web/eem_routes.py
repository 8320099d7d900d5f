"""EEM over HTTP: every path below /CAMS/eem/api/."""

import asyncio
import io
from collections.abc import Iterable
from http import HTTPStatus
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.live.journal import Call
from testbed.markets.eem import answers, descriptions, operations, reading
from testbed.markets.eem.operations import PATH, Answer, Operation
from testbed.markets.eem.refusals import Refusal
from testbed.play.injection import INJECTED
from testbed.web.bodies import BodyError, read_body
from testbed.web.service_routes import (
    ServiceRoutes,
    basic_challenge,
    content_type_of,
    hold_back,
    unknown_caller,
)

_PIECES_IN_A_TURN = 100
_DOWNLOAD = {"Content-Disposition": 'attachment; filename="measure_details.csv"'}


class EemRoutes(ServiceRoutes):
    async def _serve(self, request: Request) -> Response:
        method, path = request.scope["method"], request.scope["path"]
        method, below = "GET" if method == "HEAD" else method, path.removeprefix(PATH)
        if method == "GET" and below in (descriptions.WADL_NAME, descriptions.XSD_NAME):
            return self._describe(request, below)
        markets, user = self._testbed.session.markets, self._market_caller(request)
        assert markets is not None
        if user is None or user not in markets.users:
            headers = None if self._trust else basic_challenge("EEM")
            return self._turn_away(path, 403 if self._trust else 401, unknown_caller(user), headers)
        offered, id_ = operations.at(below)
        if not offered:
            missing = f"Could not find resource for relative : /{below[:200]} of full path: "
            return self._turn_away(path, 404, f"{missing}{_base(request)}{below[:200]}")
        if method not in offered:
            allowed = ", ".join(offered)
            return self._turn_away(path, 405, f"/{below} takes {allowed}, not {method}", {"Allow": allowed})
        if content_type_of(request)[1]:
            return self._turn_away(path, 415, "Multipart messages are not accepted; send the XML as the body")
        try:
            data = await read_body(request, reading.MAX_BODY_BYTES)
        except BodyError as error:
            return self._turn_away(path, error.status, str(error))
        return await self._exchange(request, offered[method], user, id_, data)

    async def _exchange(
        self, request: Request, operation: Operation, user: str, id_: int | None, data: bytes
    ) -> Response:
        session = self._testbed.session
        service, now, query = session.stage.eem, session.now, request.scope["query_string"]
        assert service is not None
        session.stage.catch_up()
        failure, delay = session.stage.injections.strike("eem", now)
        plain = failure is not None and failure.kind == "http_error"
        status, notes = HTTPStatus.OK, set[str]()
        try:
            if failure and failure.kind != "lost_response":
                cause = f"{'HTTP ' if plain else ''}{failure.code}: {INJECTED}"
                raise Refusal(HTTPStatus.INTERNAL_SERVER_ERROR, cause)
            caller, charset = service.caller(user), content_type_of(request)[0]
            asked = operations.Request(caller, now, id_, _parameters(query), data, charset, notes)
            answer = operations.perform(operation, service, asked)
        except Refusal as refusal:
            status = refusal.status
            answer = Answer([] if plain else [answers.failure(status, refusal.problems)], str(refusal))
        if answer.step:
            session.recording.add_step(now, answer.step)
        body = await _joined(answer.pieces)
        accepted, detail = status is HTTPStatus.OK, str(answer.receipt.id) if answer.receipt else None
        call = Call(
            operation.name,
            user,
            "ACK" if accepted else "fault",
            detail,
            answer.reason,
            sorted(notes),
            int(status),
        )
        session.journal.add_call(now, request.scope["path"], call, (data or query, body), failure, delay)
        await self._testbed.stored()
        await hold_back(request, failure, delay)
        if failure and plain:
            return PlainTextResponse(answer.reason, failure.code)
        if accepted and operation.gives is None:
            return Response(body, status, _DOWNLOAD, answers.CSV)
        return Response(body, status, media_type=answers.XML)

    def _turn_away(
        self, path: str, status: int, reason: str, headers: dict[str, str] | None = None
    ) -> Response:
        session = self._testbed.session
        session.journal.add_refusal(session.now, path[:200], status, reason)
        return Response(answers.failure(status, [reason]), status, headers, answers.XML)

    def _describe(self, request: Request, name: str) -> Response:
        service = self._testbed.session.stage.eem
        assert service is not None
        if name == descriptions.XSD_NAME:
            return Response(descriptions.schema(service.fields), media_type=answers.XML)
        return Response(descriptions.application(_base(request)), media_type=answers.XML)


async def _joined(pieces: Iterable[bytes]) -> bytes:
    """Lets other requests, and the clock, past a long answer."""
    body = io.BytesIO()
    for number, piece in enumerate(pieces, start=1):
        body.write(piece)
        if number % _PIECES_IN_A_TURN == 0:
            await asyncio.sleep(0)
    return body.getvalue()


def _base(request: Request) -> str:
    return f"{str(request.base_url).rstrip('/')}{PATH}"


def _parameters(query: bytes) -> list[tuple[str, str]]:
    try:
        return parse_qsl(query.decode(), keep_blank_values=True, errors="strict")
    except UnicodeError:
        raise Refusal(HTTPStatus.BAD_REQUEST, "The query is not percent-encoded UTF-8") from None
