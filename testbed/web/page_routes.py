"""Puts all the pages into the application.

They stand behind the same guard as the control API: in strict mode only the operator reaches them, and in either
mode no foreign site does.
"""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from testbed.engine.service import import_part
from testbed.errors import SurroundingsError
from testbed.scenario.markets import SERVICES
from testbed.server.pacing import Interrupted, Refused, Testbed
from testbed.server.pages.answers import ANSWERS, KeptAnswers
from testbed.server.pages.assets import asset
from testbed.server.pages.posting import kept_answer, with_form
from testbed.server.pages.shell import PageError, render, wants_html
from testbed.server.pages.ticks import Ticks
from testbed.web.clock import set_clock
from testbed.web.console import routes as console

Handler = Callable[[Request, Any], Awaitable[Response]]


def mount_pages(app: FastAPI, testbed: Testbed) -> None:
    """Add the pages to an application that already has its other routes and its exception handlers."""
    app.state.testbed, app.state.answers = testbed, KeptAnswers()
    app.router.routes.insert(0, console.front_page(testbed))
    app.add_api_route("/static/{name:path}", asset)
    app.add_api_route(ANSWERS + "{key}", kept_answer)
    app.add_api_route("/clock", with_form(set_clock), methods=["POST"])
    app.add_route("/ticks", Ticks(testbed), methods=["GET"])  # type: ignore[arg-type]

    app.include_router(console.router(testbed))
    app.include_router(service_pages(testbed.session.plan.scenario.services))

    app.add_exception_handler(PageError, _page_error)  # type: ignore[arg-type]
    for kind in (HTTPException, RequestValidationError, SurroundingsError, Interrupted, Refused):
        app.add_exception_handler(kind, _as_page(app.exception_handlers[kind]))  # type: ignore[arg-type]


def service_pages(present: list[str]) -> APIRouter:
    """Route the pages of the services that the scenario has, and for each other a page that says how to add it."""
    routes = APIRouter(include_in_schema=False)
    for name, service in SERVICES.items():
        if name in present and service.pages:
            import_part(service.pages)(routes)
        elif service.tab:
            routes.add_api_route(service.tab[0], _absent(name))
    return routes


def _absent(market: str) -> Callable[[Request], Awaitable[Response]]:
    async def page(request: Request) -> Response:
        return render(request, "markets/absent.html", market=market)

    return page


def _error_page(request: Request, status: int, reason: str) -> Response:
    title = HTTPStatus(status).phrase.capitalize()
    return render(request, "error.html", status_code=status, title=title, reason=reason)


async def _page_error(request: Request, error: PageError) -> Response:
    return _error_page(request, error.status, str(error))


def _as_page(plain: Handler) -> Handler:
    """Wrap an error handler, so that programs get what `plain` answers and a browser gets it as a page."""

    async def handle(request: Request, error: Exception) -> Response:
        answer = await plain(request, error)
        # Java asks for HTML by default, but only a browser's POST has an Origin.
        from_browser = wants_html(request) and (request.method == "GET" or "origin" in request.headers)
        if not from_browser or request.scope["path"].startswith("/api/"):
            return answer
        if isinstance(error, RequestValidationError):
            reason = "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
        elif isinstance(error, HTTPException):
            routed = "endpoint" in request.scope or error.status_code != 404
            reason = error.detail if routed else f"There is no page at {request.scope['path'][:200]}"
        else:
            reason = str(error)
        return _error_page(request, answer.status_code, reason)

    return handle
