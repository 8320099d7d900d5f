"""Ordering the message log, the reports' statuses and files (section 4.3), and the outbox."""

from datetime import datetime

from starlette.responses import Response

from testbed.ami.codes import CATEGORY_WORDS, KEPT_DAYS
from testbed.server.pages.shell import PageError
from testbed.services.smt.central import CENTRAL
from testbed.services.smt.downloads import ftp_folder
from testbed.services.smt.pages.context import PageContext
from testbed.services.smt.portal.log_reports import ReportProgress, expiry, file_name
from testbed.services.smt.status_reports import KEPT_SECONDS

_TONES = {
    ReportProgress.PROCESSING: "warn",
    ReportProgress.COMPLETE: "good",
    ReportProgress.UNSUCCESSFUL: "bad",
}


async def ordering(ctx: PageContext, problem: str = "") -> Response:
    today = datetime.fromtimestamp(ctx.now, CENTRAL).date()
    return ctx.page(
        "order",
        problem,
        categories=CATEGORY_WORDS,
        chosen=ctx.form.getlist("types") if problem else list(CATEGORY_WORDS),
        chosen_duns=ctx.form.getlist("duns") if problem else ctx.visitor.duns_numbers,
        day=ctx.form.text("date") if problem else today.isoformat(),
    )


async def order(ctx: PageContext) -> Response:
    form, choosing = ctx.form, len(ctx.visitor.duns_numbers) > 1
    duns = {"duns": form.getlist("duns")} if choosing else {}
    outcome = await ctx.act("portal_report", types=form.getlist("types"), date=form.text("date"), **duns)
    return ctx.go(ctx.url("/reports"), outcome) if outcome.done else await ordering(ctx, outcome.said)


async def statuses(ctx: PageContext) -> Response:
    visitor, reports = ctx.visitor, ctx.portal.reports
    ordered = reports.offered_to(visitor)
    page = ctx.paged(reports.of(visitor, ctx.now) if ordered else [])
    folder = ctx.smt.status_reports.folder(ctx.now)
    return ctx.page(
        "reports",
        ordered=ordered,
        found=page,
        rows=[(one, *reports.status(one, ctx.now), file_name(one), expiry(one)) for one in page.items],
        tones=_TONES,
        categories=CATEGORY_WORDS,
        files=[(file, file.time + KEPT_SECONDS) for file in reversed(folder) if file.account == visitor.name],
        kept_days=KEPT_DAYS,
    )


async def download(ctx: PageContext) -> Response:
    """Send a file from the FTP folder of the visitor's company."""
    visitor, number = ctx.visitor, ctx.request.path_params["number"]
    for file in ftp_folder(ctx.smt):
        if (str(file.id), file.account) == (number, visitor.name):
            return file.download()
    raise PageError(404, f"{visitor.entity} has no such file; a report is kept for {KEPT_DAYS} days")


async def outbox(ctx: PageContext) -> Response:
    page = ctx.paged(ctx.portal.outbox.mail(ctx.visitor, ctx.now))
    return ctx.page("outbox", found=page, file_name=file_name, kept_days=KEPT_DAYS)
