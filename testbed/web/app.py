"""The application: all routes behind the guard."""

from collections.abc import Collection
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from fastapi import FastAPI, Request
from fastapi.exception_handlers import http_exception_handler
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.errors import SurroundingsError, nearest
from testbed.live.testbed import Interrupted, Refused, Testbed
from testbed.security.trust import Trust
from testbed.soap.masking import mask_address
from testbed.web.api import ControlApi
from testbed.web.bodies import not_stored
from testbed.web.guard import Guard
from testbed.web.pages.mounting import mount_pages
from testbed.web.service_routes import Services
from testbed.web.smt_routes import PATHS, SmtRoutes

if TYPE_CHECKING:
    from testbed.web.market_routes import MarketRoutes

_MARKETS = {"dr": "dr_routes:DrRoutes", "emtr": "emtr_routes:EmtrRoutes", "eem": "eem_routes:EemRoutes"}


def _market_routes(testbed: Testbed, trust: Trust | None) -> "list[MarketRoutes]":
    """Of the services that the scenario has. The others are never imported."""
    markets = testbed.session.plan.scenario.markets
    return [
        resolve_name(f"testbed.web.{routes}")(testbed, trust)
        for market, routes in _MARKETS.items()
        if getattr(markets, market, None)
    ]


def create_app(testbed: Testbed, trust: Trust | None, hosts: Collection[str]) -> ASGIApp:
    """With `trust` the mode is strict. Otherwise `hosts` are the names that it answers to, besides loopback's."""
    api = ControlApi(testbed).router()
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.include_router(api)
    markets = _market_routes(testbed, trust)
    services = Services(
        {**dict.fromkeys(PATHS, SmtRoutes(testbed, trust)), **{routes.path: routes for routes in markets}}
    )

    @app.get("/")
    async def index() -> Response:
        lines = [f"HAN Testbed is serving: {testbed.session.plan.name}", "", "Smart Meter Texas"]
        lines += [f"  {path}?wsdl" for path in PATHS]
        for routes in markets:
            lines += ["", routes.title, f"  {routes.path}{routes.described_at}"]
        lines += ["", "Control API"]
        lines += [
            f"  {' '.join(getattr(route, 'methods', ()))} {getattr(route, 'path_format', '')}"
            for route in api.routes
        ]
        return PlainTextResponse("\n".join(lines) + "\n")

    @app.exception_handler(SurroundingsError)
    async def unstored(request: Request, error: SurroundingsError) -> Response:
        return not_stored(error)

    @app.exception_handler(Interrupted)
    async def interrupted(request: Request, error: Interrupted) -> Response:
        return JSONResponse({"detail": f"Not finished: {error}"}, 503 if testbed.stopping else 409)

    @app.exception_handler(Refused)
    async def not_done(request: Request, error: Refused) -> Response:
        return JSONResponse({"detail": str(error)}, 409)

    @app.exception_handler(HTTPException)
    async def misdirected(request: Request, error: HTTPException) -> Response:
        """A client that calls beside a service's paths is told the right one, and so is the journal."""
        path = mask_address(request.scope["path"])[:200]
        unrouted = error.status_code == 405 or "endpoint" not in request.scope
        tree = services.tree_like(path)
        if unrouted and (tree or (request.method == "POST" and not path.startswith("/api/"))):
            near = tree + path[len(tree) :] if tree else nearest(path, list(services))
            advice = f"did you mean {near}?" if near else "GET / lists the paths"
            error.detail = f"No service is at {path}; {advice}"
            refused(path, error.status_code, error.detail)
        return await http_exception_handler(request, error)

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return Response(status_code=400)

    def refused(path: str, status: int, reason: str) -> None:
        testbed.session.refused(path, status, reason)

    async def routed(scope: Scope, receive: Receive, send: Send) -> None:
        """SOAP has no use for FastAPI's middleware, which would be a tenth of the cost of a request."""
        await (services.find(scope["path"]) or app)(scope, receive, send)

    mount_pages(app, testbed)
    return Guard(routed, hosts=None if trust else hosts, services=services, refused=refused)
