"""Rendering a served page in the shared layout.

The console and each service keep their templates in `templates/`, named after their folder: `smt/premise.html`.
"""

from datetime import datetime, tzinfo
from functools import cache
from pathlib import Path
from secrets import token_hex
from typing import Any, Literal, NamedTuple
from urllib.parse import quote, unquote, urlencode

from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PrefixLoader, pass_context
from jinja2.runtime import Context
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from testbed.reports import formatting, rendering
from testbed.scenario.markets import SERVICES
from testbed.server.pacing import Testbed
from testbed.server.pages.answers import answers_of, new_token

PACKAGE = Path(__file__).parents[2]
SECTIONS = {"/": "Console", **dict(one.tab for one in SERVICES.values() if one.tab), "/docs": "API docs"}

Tone = Literal["good", "warn", "bad"]

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'{}; img-src 'self' data:; connect-src 'self';"
    " form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": _POLICY.format(""),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # Under no-referrer a form's Origin is "null", which the guard refuses.
    "Cache-Control": "no-store",
}
_WITH_CHARTS = HEADERS | {"Content-Security-Policy": _POLICY.format(" 'unsafe-inline'")}
"""The headers of a page with charts, which allow Plotly's inline styles."""
_NOTICE_BYTES = 1000


class PageError(Exception):
    """An error that ends a request with the error page."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Download(NamedTuple):
    """An XML file that a form gives. Its `name` must be the page's own, never a user's text."""

    name: str
    data: bytes

    def response(self) -> Response:
        headers = HEADERS | {"Content-Disposition": f'attachment; filename="{self.name}"'}
        return Response(self.data, headers=headers, media_type="application/xml")


def testbed_of(request: Request) -> Testbed:
    testbed: Testbed = request.app.state.testbed
    return testbed


def wants_html(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def is_refresh(request: Request) -> bool:
    """Return whether an open page is asking for its `data-live` parts, so that the rest need not be worked out."""
    return "x-live" in request.headers


def render(
    request: Request,
    template: str,
    /,
    *,
    status_code: int = 200,
    download: Download | None = None,
    **context: Any,
) -> Response:
    """Render a page, with every value escaped. It draws any `charts`, as `reports/charts.py` describes them.

    A browser saves the `download` as it opens the page, which can thus say how the form fared. A program gets the file
    alone. `subject` identifies what the page shows, where a reset can put another thing at the same address.
    """
    if download and not wants_html(request):
        return download.response()
    testbed, path = testbed_of(request), request.scope["path"]
    notice = None if is_refresh(request) else request.cookies.get(_notice_cookie(request))
    tone, _, text = unquote(notice or "").partition(":")
    query = request.scope["query_string"].decode("latin-1")
    here = quote(path) + (f"?{query}" if query else "")
    shared = {
        "request": request,
        "testbed": testbed,
        "plan": testbed.session.plan,
        "now": testbed.session.now,
        "sections": SECTIONS,
        "section": "/" if path.startswith("/console") else "/" + path[1:].partition("/")[0],
        "address": here,
        "here": here if request.method == "GET" else None,
        "refresh": is_refresh(request),
        "notice": (tone, text) if text and tone in ("good", "warn", "bad") else None,
        "charts": None,
        "subject": "",
        "download": download and answers_of(request).keep(token_hex(16), download.response()),
    }
    page = _environment().get_template(template).render(shared | context)
    response = HTMLResponse(
        page.encode(errors="replace"), status_code, _WITH_CHARTS if context.get("charts") else HEADERS
    )
    if notice is not None:
        response.delete_cookie(_notice_cookie(request))
    return response


def redirect(request: Request, path: str, notice: str = "", tone: Tone = "good") -> Response:
    """Answer a form that was done. The page at `path` shows the notice, once."""
    local = path.startswith("/") and not path.startswith(("//", "/\\")) and path.isprintable()
    response = RedirectResponse(path if local else "/", 303)
    if notice:
        text = notice.encode(errors="replace")[:_NOTICE_BYTES].decode(errors="ignore")
        response.set_cookie(
            _notice_cookie(request), quote(f"{tone}:{text}", safe=""), 60, httponly=True, samesite="strict"
        )
    return response


def link(path: str, /, **query: object) -> str:
    """Return a path with a query, less the values that are None or empty."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return quote(path) + (f"?{urlencode(given)}" if given else "")


def _notice_cookie(request: Request) -> str:
    """Name the notice's cookie after the port, since servers on one host share their cookies."""
    return f"notice{request.scope['server'][1]}"


def clock_face(testbed: Testbed) -> dict[str, str]:
    at = datetime.fromtimestamp(testbed.session.now, testbed.session.plan.zone)
    return {"date": f"{at:%a} {at.day} {at:%b %Y}", "time": f"{at:%H:%M:%S}", "zone": f"{at:%Z}"}


@pass_context
def _when(context: Context, time: int | None, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    """Format an instant on the scenario's wall clock."""
    if time is None:
        return formatting.NOTHING
    return datetime.fromtimestamp(time, context["plan"].zone).strftime(pattern)


def time_of_day(time: int, now: int, zone: tzinfo, *, seconds: bool = False) -> str:
    """Format an instant as a time of day, with its date unless that is today's."""
    at, today = (datetime.fromtimestamp(one, zone) for one in (time, now))
    day = (
        "" if at.date() == today.date() else f" on {at.day} {at:%b}" + f" {at.year}" * (at.year != today.year)
    )
    return f"{at:%H:%M}" + f":{at:%S}" * seconds + day


@pass_context
def _clock(context: Context, time: int, *, seconds: bool = False) -> str:
    return time_of_day(time, context["now"], context["plan"].zone, seconds=seconds)


@cache
def _environment() -> Environment:
    own = {folder.parent.name: FileSystemLoader(folder) for folder in PACKAGE.glob("*/*/templates")}
    environment = rendering.new_environment(
        ChoiceLoader([own["pages"], PrefixLoader(own), FileSystemLoader(rendering.TEMPLATES)])
    )
    environment.auto_reload = False
    environment.filters.update(when=_when, clock=_clock, temperature=formatting.temperature)
    environment.globals.update(link=link, clock_face=clock_face, new_token=new_token)
    return environment
