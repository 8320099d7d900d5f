"""eMTR over HTTP: two uploads, six downloads and the DTDs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.engine.faults import INJECTED, ServiceFault
from testbed.engine.steps import Call
from testbed.errors import suggestion
from testbed.server.bodies import BodyError, read_body
from testbed.server.pacing import Testbed
from testbed.server.pipeline import (
    ON_THE_LOOP_BYTES,
    Reply,
    Served,
    TurnedAway,
    content_type_of,
    done,
    exchange,
    read_in_time,
    respond,
)
from testbed.services.markets.routes import MarketRoutes
from testbed.services.pjm_emtr import codes, dtds, parse, responses
from testbed.services.pjm_emtr.codes import UPLOADS, Upload
from testbed.services.pjm_emtr.downloads import DOWNLOADS
from testbed.services.pjm_emtr.responses import EmtrAnswer
from testbed.services.pjm_emtr.service import MeterAccounts
from testbed.services.pjm_emtr.upload_forms import file_of
from testbed.soap.envelope import BAD_PASSWORD
from testbed.soap.masking import mask_passwords

PATH = "/emeter/"

_UPLOAD, _DOWNLOAD = f"{PATH}upload/", f"{PATH}download/"
_METHODS = {
    **{f"{_UPLOAD}{name}": "POST" for name in UPLOADS},
    **{f"{_DOWNLOAD}{name}": "GET" for name in DOWNLOADS},
    **{f"{PATH}{name}": "GET" for name in dtds.BY_FILE},
}
_DTDS = {
    f"{folder}{name}": dtd for folder in (PATH, _UPLOAD, _DOWNLOAD) for name, dtd in dtds.BY_FILE.items()
}
"""The DTDs by path. A validating parser looks for one beside the document that names it."""
MOST_FORM_BYTES = 4 * codes.MAX_BYTES
"""The largest form, which can take three bytes for each byte of its file."""
_XML = "text/xml; charset=utf-8"


class _Asked(NamedTuple):
    path: str
    title: str
    user: str
    received: int
    data: bytes
    notes: list[str]


def _read(kind: Upload, data: bytes, charset: str | None) -> parse.Submission:
    """Read an upload. One that fails is read again without its passwords, which an error could quote."""
    read = parse.read(kind, data, charset)
    if read.errors and len(data) <= codes.MAX_BYTES and (masked := mask_passwords(read.data)) != read.data:
        read.errors = parse.read(kind, masked, "utf-8").errors or [
            codes.UNREADABLE.format(reason=BAD_PASSWORD)
        ]
    return read


async def upload(
    testbed: Testbed, kind: Upload, data: bytes, user: str, charset: str | None = None
) -> Reply[EmtrAnswer]:
    read, received = await read_in_time(testbed, data, partial(_read, kind, data, charset))
    asked = _Asked(f"{_UPLOAD}{kind.name}", kind.title, user, received, read.data, sorted(read.notes)[:20])
    return await _exchange(testbed, asked, lambda service: service.submit(read, user, received))


async def download(
    testbed: Testbed, name: str, parameters: Mapping[str, str], user: str
) -> Reply[EmtrAnswer]:
    """Serve the download `name`, which must be one of DOWNLOADS."""
    now, query = testbed.session.now, "&".join(f"{key}={value}" for key, value in parameters.items())
    asked = _Asked(f"{_DOWNLOAD}{name}", DOWNLOADS[name].title, user, now, query.encode(errors="replace"), [])
    return await _exchange(testbed, asked, lambda service: service.download(name, parameters, user, now))


async def _exchange(
    testbed: Testbed, asked: _Asked, work: Callable[[MeterAccounts], EmtrAnswer]
) -> Reply[EmtrAnswer]:
    def serve(failure: ServiceFault | None) -> Served[EmtrAnswer]:
        service, notes = testbed.service(MeterAccounts), asked.notes
        if failure is None:
            answer = work(service)
        elif failure.kind == "smt_error":
            # An upload's failures are told in its result. A download's must not pass for the file.
            status = 200 if asked.path.startswith(_UPLOAD) else 500
            answer, notes = responses.refused(asked.title, codes.COMPONENT, status), [*notes, INJECTED]
        else:
            answer = responses.refused(asked.title, failure.reason, failure.code)
        if len(answer.results) > len(answer.failed):
            testbed.session.recording.left_out["emtr"] += 1
        verdict = "ACK" if not answer.failed else "fault" if answer.failed[0].id is None else "FLR"
        call = Call(asked.title, asked.user, verdict, None, answer.reason, notes, answer.http_status)
        return Served(answer, call, _XML, partial(done, answer.body, aside=not answer.results))

    return await exchange(
        testbed,
        "emtr",
        serve,
        path=asked.path,
        data=asked.data,
        received=asked.received,
        operation=asked.title,
    )


class EmtrRoutes(MarketRoutes):
    """The eMTR service over HTTP."""

    title, paths = "eMTR", {PATH: ""}

    async def _answer(self, request: Request) -> Response:
        path: str = request.scope["path"]
        if (right := _method_at(path)) is None:
            near = suggestion(path.removeprefix(PATH), [known.removeprefix(PATH) for known in _METHODS])
            raise TurnedAway(404, f"eMTR has nothing at {path[:200]}; {near}")
        if right != request.scope["method"].replace("HEAD", "GET"):
            raise TurnedAway(405, f"{path} takes {right}", {"Allow": right})
        if path == PATH:
            return PlainTextResponse("".join(f"{verb} {known}\n" for known, verb in _METHODS.items()))
        if path in _DTDS:
            return Response(_DTDS[path].text(), media_type="application/xml-dtd")
        if (name := path.rpartition("/")[2]) in UPLOADS:
            data, charset = await _file(request)
            reply = await upload(self._testbed, UPLOADS[name], data, self._user(request), charset)
        else:
            reply = await download(self._testbed, name, request.query_params, self._user(request))
        return await respond(request, reply)

    def _refusal(self, request: Request, error: BodyError) -> tuple[str, bytes, str]:
        if error.status in (404, 405):  # it asked for no operation whose result this could be
            return super()._refusal(request, error)
        name, reason = request.scope["path"].rpartition("/")[2], str(error)
        if not isinstance(error, TurnedAway):
            reason = codes.TOO_LARGE if error.status == 413 else codes.UNREADABLE.format(reason=error)
        title = (UPLOADS[name] if name in UPLOADS else DOWNLOADS[name]).title
        return reason, responses.refused(title, reason, error.status).body(), _XML


def _method_at(path: str) -> str | None:
    return "GET" if path == PATH or path in _DTDS else _METHODS.get(path)


async def _file(request: Request) -> tuple[bytes, str | None]:
    """Return the uploaded file, with its charset if HTTP gives one. Raise BodyError for a bad body."""
    body, (charset, multipart) = await read_body(request, MOST_FORM_BYTES), content_type_of(request)
    unpack = partial(file_of, body, request.headers.get("content-type", ""))
    file = await done(unpack, aside=len(body) > ON_THE_LOOP_BYTES)
    return body if file is None else file, None if multipart else charset
