"""The application: all routes behind the guard."""

from collections.abc import Collection

from fastapi import FastAPI, Request
from fastapi.exception_handlers import http_exception_handler
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.errors import SurroundingsError, nearest
from testbed.live.testbed import Interrupted, Refused, Testbed
from testbed.security.trust import Trust
from testbed.web.api import ControlApi
from testbed.web.bodies import not_stored
from testbed.web.guard import Guard
from testbed.web.pages.mounting import mount_pages
from testbed.web.service_routes import Services
from testbed.web.smt_routes import PATHS, SmtRoutes


def _market_routes(testbed: Testbed, trust: Trust | None) -> dict[str, ASGIApp]:
    """Of the services that the scenario has."""
    markets = testbed.session.markets
    if markets is None or markets.dr is None:
        return {}
    from testbed.markets.dr.operations import PATH
    from testbed.web.dr_routes import DrRoutes

    return {PATH: DrRoutes(testbed, trust)}


def _eem_routes(testbed: Testbed, trust: Trust | None) -> dict[str, ASGIApp]:
    if testbed.session.stage.eem is None:
        return {}
    from testbed.markets.eem.operations import PATH
    from testbed.web.eem_routes import EemRoutes

    return {PATH: EemRoutes(testbed, trust)}


def _emtr_routes(testbed: Testbed, trust: Trust | None) -> dict[str, ASGIApp]:
    if testbed.session.markets is None or testbed.session.markets.emtr is None:
        return {}
    from testbed.web.emtr_routes import PATH, EmtrRoutes

    return {PATH: EmtrRoutes(testbed, trust)}


def create_app(testbed: Testbed, trust: Trust | None, hosts: Collection[str]) -> ASGIApp:
    """With `trust` the mode is strict. Otherwise `hosts` are the names that it answers to, besides loopback's."""
    api = ControlApi(testbed).router()
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.include_router(api)
    markets = _market_routes(testbed, trust)
    eem, emtr = _eem_routes(testbed, trust), _emtr_routes(testbed, trust)
    services = Services({**dict.fromkeys(PATHS, SmtRoutes(testbed, trust)), **markets, **eem, **emtr})

    @app.get("/")
    async def index() -> Response:
        lines = [f"HAN Testbed is serving: {testbed.session.plan.name}", "", "Smart Meter Texas"]
        lines += [f"  {path}?wsdl" for path in PATHS]
        lines += ["", "Markets", *(f"  {path}?wsdl" for path in markets)] if markets else []
        lines += ["", "Efficiency measures", *(f"  {path}application.wadl" for path in eem)] if eem else []
        lines += ["", "PJM eMTR", *(f"  {path}" for path in emtr)] if emtr else []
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
        """A client that posts beside a service's paths is told the right one, and so is the journal."""
        path = request.scope["path"][:200]
        unrouted = error.status_code == 405 or "endpoint" not in request.scope
        if unrouted and request.method == "POST" and not path.startswith("/api/"):
            near = nearest(path, list(services))
            advice = f"did you mean {near}?" if near else "GET / lists the paths"
            error.detail = f"No service is at {path}; {advice}"
            refused(path, error.status_code, error.detail)
        return await http_exception_handler(request, error)

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return Response(status_code=400)

    def refused(path: str, status: int, reason: str) -> None:
        testbed.session.journal.add_refusal(testbed.session.now, path, status, reason)

    async def routed(scope: Scope, receive: Receive, send: Send) -> None:
        """SOAP has no use for FastAPI's middleware, which would be a tenth of the cost of a request."""
        await (services.find(scope["path"]) or app)(scope, receive, send)

    mount_pages(app, testbed)
    return Guard(routed, hosts=None if trust else hosts, services=services, refused=refused)
