"""The DR MUI's displays, at the routes under /dr."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response

from testbed.scenario.dr import DR_ROLES
from testbed.server.pages.charts import page_charts
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import FormPage, with_form
from testbed.server.pages.shell import Download, PageError, render, testbed_of
from testbed.services.isone_dr import operations
from testbed.services.isone_dr.codes import DrRefusal
from testbed.services.isone_dr.pages import changes
from testbed.services.isone_dr.pages.catalogue import DISPLAYS
from testbed.services.isone_dr.pages.editing import Editing, messages_of, send
from testbed.services.isone_dr.pages.session import MuiSession
from testbed.services.isone_dr.pages.view import Content, Display, view_of
from testbed.services.isone_dr.service import DemandResources
from testbed.services.markets.calendar import EASTERN
from testbed.services.markets.pages.acting import Acting, acting
from testbed.services.markets.pages.files import NO_FILE, saved, shown
from testbed.services.markets.pages.messages import INFO, WARNING, PaneMessage, lost, status_of

_MOST_ASSETS = 200
"""The most assets that the overview's table lists."""


def add_routes(routes: APIRouter) -> None:
    routes.add_api_route("/dr", _overview)
    pages: dict[str, FormPage] = {
        "/dr/upload": _upload,
        **{one.path: partial(_display, one) for one in DISPLAYS},
    }
    for path, page in pages.items():
        routes.add_api_route(path, with_form(page, operations.MAX_BODY_BYTES), methods=["GET", "POST"])


def _mui_session(request: Request, who: Acting) -> MuiSession | None:
    service, now = testbed_of(request).service(DemandResources), testbed_of(request).session.now
    return MuiSession(service, who.user, who.party, now) if who.user and who.party else None


def _render(
    request: Request, template: str, who: Acting, messages: list[PaneMessage], **context: Any
) -> Response:
    view = context.get("view")
    asset = view.asset if view else request.query_params.get("asset", "")[:19]
    context = {
        "displays": DISPLAYS,
        "who": who,
        "messages": messages,
        "heading": "",
        "asset": asset,
        **context,
    }
    return render(request, f"isone_dr/{template}.html", status_code=status_of(request, messages), **context)


async def _overview(request: Request) -> Response:
    who = acting(request, DR_ROLES)
    if (mui := _mui_session(request, who)) is None:
        return _render(request, "overview", who, [], mui=None)
    assets = [mui.assets[id_] for id_ in mui.reach(operations.TELEMETRY)[0]]
    return _render(request, "overview", who, [], mui=mui, assets=assets, most=_MOST_ASSETS)


async def _display(display: Display, request: Request, form: Form) -> Response:
    who, posted = acting(request, DR_ROLES), request.method == "POST"
    mui = _mui_session(request, who)
    owned, errors = mui.reach(display.query) if mui else ([], [])
    if mui is None or not owned:
        if posted:
            raise PageError(
                403, errors[0].text if errors else "Choose a participant that has something to show here"
            )
        return _render(request, "display", who, [], display=display, view=None, errors=errors)

    editing = Editing(request, *view_of(display, mui, owned, request.query_params))
    if posted:
        await editing.do(form)
    # The clock may have moved on meanwhile, or the testbed been reset.
    view = replace(editing.view, mui=_mui_session(request, who) or mui).holding(editing.changes)
    try:
        content = display.content(view)
    except DrRefusal as refusal:
        editing.messages += messages_of(refusal.errors)
        content = Content(empty="The service refuses this query. Choose another day.")
    charts = {f"chart-{number}": chart for number, chart in enumerate(content.charts.values(), start=1)}
    return _render(
        request,
        "display",
        who,
        editing.messages,
        heading=editing.heading,
        display=display,
        view=view,
        content=content,
        editable=bool(display.submit and mui.reach(display.submit)[0]),
        changes=editing.changes,
        field=changes.to_field(editing.changes),
        seen=changes.to_field(editing.seen),
        download=editing.download,
        pending=Counter(map(view.tab_of, editing.changes)),
        refused=editing.refused,
        longest=changes.MOST_CHARACTERS,
        charts=page_charts(EASTERN, charts, [(*span, "") for span in content.dispatches]) if charts else None,
        here=view.url(),
    )


async def _upload(request: Request, form: Form) -> Response:
    """Send an uploaded file as it is, so its own `party` counts and not the chosen one (3.1.4)."""
    who = acting(request, DR_ROLES)
    if request.method == "GET" or who.user is None:
        return _render(request, "upload", who, [], answer="")
    if "file" not in form.files:
        return _render(request, "upload", who, [NO_FILE], answer="")
    reply = await send(request, form.files["file"].data, who.user)
    answer, name = reply.answer, form.files["file"].name[:100]
    if answer.status != "ACK":
        heading, messages = "No data was submitted", messages_of(answer.errors)
    elif answer.transaction:
        stored = PaneMessage(INFO, f"Saved {name} as transaction {answer.transaction}")
        heading, messages = "Submitted", [stored, *messages_of(answer.errors, WARNING)]
    else:
        heading, messages = "Answered", [PaneMessage(INFO, f"{name} is a query, and changed nothing")]
    download = Download("answer.xml", reply.body) if form.text("do") == "save" and reply.body else None
    messages += lost(reply.failure) + ([saved(download)] if download else [])
    return _render(
        request, "upload", who, messages, heading=heading, answer=shown(reply.body), download=download
    )
