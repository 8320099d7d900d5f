"""CSV files that the control API and the portal hand out."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from testbed.ami.codes import USAGE_EXPORT
from testbed.ami.status_log import Rows
from testbed.engine.faults import ServiceFault
from testbed.engine.steps import Call
from testbed.errors import SurroundingsError
from testbed.server.connection import peer_of
from testbed.server.pacing import Testbed
from testbed.server.pipeline import Served, done, exchange, respond
from testbed.server.readings import HomeReadings
from testbed.services.smt import log_download
from testbed.services.smt.portal.log_reports import file_name
from testbed.services.smt.portal.records import LogOrder
from testbed.services.smt.service import SmtService
from testbed.services.smt.status_reports import Report
from testbed.services.smt.usage_export import usage_csv

_CSV = "text/csv; charset=utf-8"


class _Download(StreamingResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        except SurroundingsError:
            # The rest has gone, as in a reset. A file that just ended would look whole.
            peer_of(scope).transport.abort()
            await receive()


def streamed(chunks: Iterator[bytes]) -> Response:
    """Stream a CSV. The chunks are made in a thread, so they must come from data that no longer changes."""

    async def stream() -> AsyncIterator[bytes]:
        while chunk := await asyncio.to_thread(next, chunks, b""):
            yield chunk

    return _Download(stream(), media_type=_CSV)


def log_csv(smt: SmtService, parts: Iterator[Rows]) -> Response:
    return streamed(log_download.chunks(smt.api, parts, smt.context.plan.zone))


async def usage_file(testbed: Testbed, request: Request, esiid: str, readings: HomeReadings) -> Response:
    """Send a home's readings. While a fault step names their export, the request is journalled as one to SMT."""
    session, write = testbed.session, partial(done, partial(usage_csv, esiid, readings), aside=True)
    if not any(
        fault.concerns("smt", USAGE_EXPORT) for fault in session.simulation.faults.holding(session.now)
    ):
        await testbed.stored()
        return Response(await write(), media_type=_CSV)

    def serve(failure: ServiceFault | None) -> Served[None]:
        status, reason = ("fault", failure.reason) if failure else ("ACK", f"The readings of {esiid}")
        return Served(
            None, Call(USAGE_EXPORT, None, status, None, reason, ()), _CSV, b"" if failure else write
        )

    path, query = request.scope["path"], request.scope["query_string"]
    reply = await exchange(
        testbed, "smt", serve, path=path, data=query, received=session.now, operation=USAGE_EXPORT
    )
    return await respond(request, reply)


class FtpFile(NamedTuple):
    """A file in a requester's FTP folder, whose content is made when it is downloaded."""

    id: int
    time: int
    account: str
    name: str
    content: Callable[[], Response]

    def download(self) -> Response:
        response = self.content()
        response.headers["Content-Disposition"] = f'attachment; filename="{self.name}"'
        return response


def _ordered_log(smt: SmtService, order: LogOrder) -> Response:
    return log_csv(smt, smt.portal.reports.rows(order, smt.context.status_log.parts()))


def _status_report(report: Report) -> Response:
    return Response(report.content, media_type=_CSV)


def ftp_folder(smt: SmtService) -> list[FtpFile]:
    """List every requester's status reports and message logs, in order of id."""
    files = [
        FtpFile(one.id, one.time, one.account, one.name, partial(_status_report, one))
        for one in smt.status_reports.folder(smt.context.now)
    ]
    files += [
        FtpFile(one.number, one.ready, one.account, file_name(one), partial(_ordered_log, smt, one))
        for one in smt.portal.reports.published(smt.context.now)
    ]
    return sorted(files, key=lambda file: file.id)
