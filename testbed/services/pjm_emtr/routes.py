"""eMTR over HTTP: two uploads, six downloads and the DTDs."""

from collections.abc import Mapping
from functools import partial

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from testbed.engine.faults import ServiceFault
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


async def upload(
    testbed: Testbed, kind: Upload, data: bytes, user: str, charset: str | None = None
) -> Reply[EmtrAnswer]:
    read, received = await read_in_time(testbed, data, partial(parse.read_safely, kind, data, charset))

    def serve(failure: ServiceFault | None) -> Served[EmtrAnswer]:
        answer, call = testbed.service(MeterAccounts).answer_upload(read, user, received, failure)
        if len(answer.results) > len(answer.failed):
            testbed.session.record_market_request("upload_emtr", call, read.data, received, upload=kind.name)
        return Served(answer, call, _XML, answer.body())

    return await exchange(
        testbed,
        "emtr",
        serve,
        path=f"{_UPLOAD}{kind.name}",
        data=read.data,
        received=received,
        operation=kind.title,
    )


async def download(
    testbed: Testbed, name: str, parameters: Mapping[str, str], user: str
) -> Reply[EmtrAnswer]:
    """Serve the download `name`, which must be one of DOWNLOADS."""

    def serve(failure: ServiceFault | None) -> Served[EmtrAnswer]:
        answer, call = testbed.service(MeterAccounts).answer_download(name, parameters, user, failure)
        return Served(answer, call, _XML, partial(done, answer.body, aside=not answer.results))

    query = "&".join(f"{key}={value}" for key, value in parameters.items()).encode(errors="replace")
    return await exchange(
        testbed,
        "emtr",
        serve,
        path=f"{_DOWNLOAD}{name}",
        data=query,
        received=testbed.session.now,
        operation=DOWNLOADS[name].title,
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
