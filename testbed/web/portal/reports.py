"""Ordering the message log, the reports' statuses and files (section 4.3), and the outbox."""

from datetime import datetime

from starlette.responses import Response

from testbed.smt.central import CENTRAL
from testbed.smt.codes import CATEGORY_WORDS, KEPT_DAYS
from testbed.smt.portal.log_reports import Progress, expiry, file_name
from testbed.smt.status_reports import KEPT_SECONDS
from testbed.web.downloads import ftp_folder
from testbed.web.pages.shell import PageError
from testbed.web.portal.visit import Visit

_TONES = {Progress.PROCESSING: "warn", Progress.COMPLETE: "good", Progress.UNSUCCESSFUL: "bad"}


async def ordering(visit: Visit, problem: str = "") -> Response:
    today = datetime.fromtimestamp(visit.now, CENTRAL).date()
    return visit.page(
        "order",
        problem,
        categories=CATEGORY_WORDS,
        chosen=visit.form.getlist("types") if problem else list(CATEGORY_WORDS),
        day=visit.form.text("date") if problem else today.isoformat(),
    )


async def order(visit: Visit) -> Response:
    outcome = await visit.act(
        "portal_report", types=visit.form.getlist("types"), date=visit.form.text("date")
    )
    return visit.go(visit.url("/reports"), outcome) if outcome.done else await ordering(visit, outcome.said)


async def statuses(visit: Visit) -> Response:
    visitor, reports = visit.visitor, visit.portal.reports
    ordered = reports.offered_to(visitor)
    page = visit.paged(reports.of(visitor, visit.now) if ordered else [])
    folder = visit.stage.smt.status_reports.folder(visit.now)
    return visit.page(
        "reports",
        ordered=ordered,
        found=page,
        rows=[(one, *reports.status(one, visit.now), file_name(one), expiry(one)) for one in page.items],
        tones=_TONES,
        categories=CATEGORY_WORDS,
        files=[(file, file.time + KEPT_SECONDS) for file in reversed(folder) if file.account == visitor.name],
        kept_days=KEPT_DAYS,
    )


async def download(visit: Visit) -> Response:
    """An FTP folder is a company's."""
    visitor, number = visit.visitor, visit.request.path_params["number"]
    for file in ftp_folder(visit.stage):
        if (str(file.id), file.account) == (number, visitor.name):
            return file.download()
    raise PageError(404, f"{visitor.entity} has no such file; a report is kept for {KEPT_DAYS} days")


async def outbox(visit: Visit) -> Response:
    page = visit.paged(visit.portal.outbox.mail(visit.visitor, visit.now))
    return visit.page("outbox", found=page, file_name=file_name, kept_days=KEPT_DAYS)
