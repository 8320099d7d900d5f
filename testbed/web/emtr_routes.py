"""eMTR over HTTP: two uploads, six downloads and the DTDs."""

import asyncio
from collections.abc import Callable, Mapping
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.errors import suggestion
from testbed.live.journal import Call, http_status
from testbed.live.testbed import Testbed
from testbed.markets.emtr import answers, codes, dtds, reading
from testbed.markets.emtr.answers import Answer
from testbed.markets.emtr.codes import UPLOADS, Upload
from testbed.markets.emtr.downloads import DOWNLOADS
from testbed.markets.emtr.service import MeterAccounts
from testbed.play.injection import INJECTED, Injection
from testbed.web.bodies import BodyError, read_body
from testbed.web.emtr_forms import file_of
from testbed.web.service_routes import (
    ON_THE_LOOP_BYTES,
    ServiceRoutes,
    basic_challenge,
    content_type_of,
    hold_back,
    unknown_caller,
)

PATH = "/emeter/"

_UPLOAD, _DOWNLOAD = f"{PATH}upload/", f"{PATH}download/"
_METHODS = {
    **{f"{_UPLOAD}{name}": "POST" for name in UPLOADS},
    **{f"{_DOWNLOAD}{name}": "GET" for name in DOWNLOADS},
    **{f"{PATH}{name}": "GET" for name in dtds.BY_FILE},
}
_MOST_FORM_BYTES = 4 * codes.MAX_BYTES
"""A form can take three bytes for each of its file's."""
_XML = "text/xml; charset=utf-8"


class Reply(NamedTuple):
    answer: Answer
    body: bytes
    """Empty if a fault step put an HTTP error in its place."""
    failure: Injection | None
    delay: float


class _Asked(NamedTuple):
    path: str
    title: str
    user: str
    received: int
    data: bytes
    notes: list[str]


async def upload(testbed: Testbed, kind: Upload, data: bytes, user: str, charset: str | None = None) -> Reply:
    """Takes a known user's file, be it a client's or a page's. It is journalled and stored on return."""
    session, received = testbed.session, testbed.session.now
    if len(data) > ON_THE_LOOP_BYTES:
        read = await asyncio.to_thread(reading.read, kind, data, charset)
    else:
        read = reading.read(kind, data, charset)
    if session is not testbed.session:  # it was reset meanwhile
        received = testbed.session.now
    asked = _Asked(f"{_UPLOAD}{kind.name}", kind.title, user, received, read.data, sorted(read.notes)[:20])
    return await _exchange(testbed, asked, lambda service: service.submit(read, user, received))


async def download(testbed: Testbed, name: str, parameters: Mapping[str, str], user: str) -> Reply:
    """The same for one of DOWNLOADS."""
    now, query = testbed.session.now, "&".join(f"{key}={value}" for key, value in parameters.items())
    asked = _Asked(f"{_DOWNLOAD}{name}", DOWNLOADS[name].title, user, now, query.encode(errors="replace"), [])
    return await _exchange(testbed, asked, lambda service: service.download(name, parameters, user, now))


async def _exchange(testbed: Testbed, asked: _Asked, work: Callable[[MeterAccounts], Answer]) -> Reply:
    session = testbed.session
    assert session.markets is not None
    assert session.markets.emtr is not None
    session.stage.catch_up()
    failure, delay = session.stage.injections.strike("emtr", session.now)
    notes = asked.notes
    if failure is None or failure.kind == "lost_response":
        answer = work(session.markets.emtr)
    elif failure.kind == "smt_error":
        # An upload's failures are told in its result. A download's must not pass for the file.
        status = 200 if asked.path.startswith(_UPLOAD) else 500
        answer, notes = answers.refused(asked.title, codes.COMPONENT, status), [*notes, INJECTED]
    else:
        answer = answers.refused(asked.title, f"HTTP {failure.code}: {INJECTED}", failure.code)
    plain = failure is not None and failure.kind == "http_error"
    body = b"" if plain else answer.body() if answer.results else await asyncio.to_thread(answer.body)
    verdict = "ACK" if not answer.failed else "fault" if answer.failed[0].id is None else "FLR"
    call = Call(asked.title, asked.user, verdict, None, answer.reason, notes, answer.http_status)
    session.journal.add_call(asked.received, asked.path, call, (asked.data, body), failure, delay)
    await testbed.stored()
    return Reply(answer, body, failure, delay)


class EmtrRoutes(ServiceRoutes):
    async def _serve(self, request: Request) -> Response:
        path: str = request.scope["path"]
        if response := self._without_a_caller(path, request.scope["method"]):
            return response
        name, markets = path.rpartition("/")[2], self._testbed.session.markets
        assert markets is not None
        title = (UPLOADS[name] if name in UPLOADS else DOWNLOADS[name]).title
        try:
            data, charset = await _file(request) if name in UPLOADS else (b"", None)
        except BodyError as error:
            reason = codes.TOO_LARGE if error.status == 413 else codes.UNREADABLE.format(reason=error)
            return self._turn_away(path, title, reason, error.status)
        user = self._market_caller(request)
        if user is None or user not in markets.users:
            return self._turn_away(path, title, unknown_caller(user), 403 if self._trust else 401)
        answer, body, failure, delay = await (
            upload(self._testbed, UPLOADS[name], data, user, charset)
            if name in UPLOADS
            else download(self._testbed, name, request.query_params, user)
        )
        await hold_back(request, failure, delay)
        status = http_status("ACK", failure, answer.http_status) or 500
        return Response(body, status, media_type=_XML) if body else PlainTextResponse(answer.reason, status)

    def _without_a_caller(self, path: str, method: str) -> Response | None:
        """The list of paths, a DTD, or advice on a request that has gone astray."""
        right = "GET" if path == PATH else _METHODS.get(path)
        if right != method.replace("HEAD", "GET"):
            status, allow = (405, {"Allow": right}) if right else (404, None)
            near = suggestion(path.removeprefix(PATH), [known.removeprefix(PATH) for known in _METHODS])
            advice = f"{path} takes {right}" if right else f"eMTR has nothing at {path[:200]}; {near}"
            self._testbed.session.journal.add_refusal(self._testbed.session.now, path[:200], status, advice)
            return PlainTextResponse(f"{advice}\n", status, allow)
        if path == PATH:
            return PlainTextResponse("".join(f"{verb} {known}\n" for known, verb in _METHODS.items()))
        dtd = dtds.BY_FILE.get(path.removeprefix(PATH))
        return Response(dtd.text(), media_type="application/xml-dtd") if dtd else None

    def _turn_away(self, path: str, title: str, reason: str, status: int) -> Response:
        session = self._testbed.session
        session.journal.add_refusal(session.now, path, status, reason)
        challenge = basic_challenge("eMTR") if status == 401 else None
        return Response(answers.refused(title, reason, status).body(), status, challenge, _XML)


async def _file(request: Request) -> tuple[bytes, str | None]:
    """With its charset, if HTTP gives one. Raises BodyError."""
    body, (charset, multipart) = await read_body(request, _MOST_FORM_BYTES), content_type_of(request)
    content_type = request.headers.get("content-type", "")
    if len(body) > ON_THE_LOOP_BYTES:
        file = await asyncio.to_thread(file_of, body, content_type)
    else:
        file = file_of(body, content_type)
    return body if file is None else file, None if multipart else charset
