"""EEM over HTTP: every path below /CAMS/eem/api/."""

import asyncio
import io
from collections.abc import Iterable
from functools import partial
from http import HTTPStatus
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import Response

from testbed.engine.faults import ServiceFault
from testbed.engine.steps import Call
from testbed.server.bodies import BodyError, read_body
from testbed.server.pipeline import Served, TurnedAway, content_type_of, exchange, respond
from testbed.services.isone_eem import descriptions, operations, parse, responses
from testbed.services.isone_eem.operations import PATH, EemAnswer, EemOperation
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.services.isone_eem.service import EfficiencyMeasures
from testbed.services.markets.routes import MarketRoutes

_PIECES_IN_A_TURN = 100
_DOWNLOAD = {"Content-Disposition": 'attachment; filename="measure_details.csv"'}


class EemRoutes(MarketRoutes):
    """The EEM service over HTTP."""

    title, paths = "EEM", {PATH: descriptions.WADL_NAME}

    async def _answer(self, request: Request) -> Response:
        method, path = request.scope["method"].replace("HEAD", "GET"), request.scope["path"]
        below = path.removeprefix(PATH)
        if (method, below) == ("GET", descriptions.XSD_NAME):
            return Response(
                descriptions.schema(self._testbed.service(EfficiencyMeasures).fields),
                media_type=responses.XML,
            )
        if (method, below) == ("GET", descriptions.WADL_NAME):
            return Response(descriptions.application(_base(request)), media_type=responses.XML)
        user, (offered, id_) = self._user(request), operations.at(below)
        if not offered:
            missing = f"Could not find resource for relative : /{below[:200]} of full path: "
            raise TurnedAway(404, f"{missing}{_base(request)}{below[:200]}")
        if method not in offered:
            allowed = ", ".join(offered)
            raise TurnedAway(405, f"/{below} takes {allowed}, not {method}", {"Allow": allowed})
        if content_type_of(request)[1]:
            raise TurnedAway(415, "Multipart messages are not accepted; send the XML as the body")
        data = await read_body(request, parse.MAX_BODY_BYTES)
        serve = partial(self._perform, request, offered[method], user, id_, data)
        asked, now = data or request.scope["query_string"], self._testbed.session.now
        reply = await exchange(
            self._testbed, "eem", serve, path=path, data=asked, received=now, operation=offered[method].name
        )
        if reply.response.media_type == responses.CSV:
            reply.response.headers.update(_DOWNLOAD)
        return await respond(request, reply)

    def _perform(
        self,
        request: Request,
        operation: EemOperation,
        user: str,
        id_: int | None,
        data: bytes,
        failure: ServiceFault | None,
    ) -> Served[EemAnswer]:
        session, service = self._testbed.session, self._testbed.service(EfficiencyMeasures)
        status, notes = HTTPStatus.OK, set[str]()
        try:
            if failure:
                code = f"{failure.code}: " if failure.kind == "smt_error" else ""
                raise EemRefusal(HTTPStatus.INTERNAL_SERVER_ERROR, f"{code}{failure.reason}")
            caller, query = service.caller(user), _parameters(request.scope["query_string"])
            asked = operations.EemRequest(
                caller, session.now, id_, query, data, content_type_of(request)[0], notes
            )
            answer = operations.perform(operation, service, asked)
        except EemRefusal as refusal:
            status = refusal.status
            answer = EemAnswer([responses.failure(status, refusal.problems)], str(refusal))
        if answer.step:
            session.recording.add_step(session.now, answer.step)
        accepted, detail = status is HTTPStatus.OK, str(answer.receipt.id) if answer.receipt else None
        verdict = "ACK" if accepted else "fault"
        call = Call(operation.name, user, verdict, detail, answer.reason, sorted(notes), int(status))
        media_type = responses.CSV if accepted and operation.gives is None else responses.XML
        return Served(answer, call, media_type, partial(_joined, answer.pieces))

    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        return str(error), responses.failure(error.status, [str(error)]), responses.XML


async def _joined(pieces: Iterable[bytes]) -> bytes:
    """Join the pieces of an answer, letting other requests and the clock run during a long one."""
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
        raise EemRefusal(HTTPStatus.BAD_REQUEST, "The query is not percent-encoded UTF-8") from None
