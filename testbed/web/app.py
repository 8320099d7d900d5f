"""The application: all routes behind the guard."""

from collections.abc import Collection
from functools import cache, partial

from fastapi import FastAPI, Request
from fastapi.exception_handlers import http_exception_handler
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.engine.service import import_part
from testbed.errors import SurroundingsError, nearest
from testbed.scenario.markets import SERVICES
from testbed.security.trust import Trust
from testbed.server.bodies import not_stored
from testbed.server.pacing import Interrupted, Refused, Testbed
from testbed.server.pipeline import ServiceRoutes, Services
from testbed.soap.masking import mask_address
from testbed.web import openapi
from testbed.web.api import ControlApi
from testbed.web.api_routing import StrictRoute
from testbed.web.guard import Guard
from testbed.web.page_routes import mount_pages


def _methods_at(routes: list[StrictRoute], path: str) -> str:
    found = (method for route in routes if route.path_regex.match(path) for method in route.methods or ())
    return ", ".join(dict.fromkeys(found))


def create_app(testbed: Testbed, trust: Trust | None, hosts: Collection[str]) -> ASGIApp:
    """Build the application: strict with `trust`, and else open to the names in `hosts` besides loopback's."""
    operations = ControlApi(testbed).operations()
    api = [operation.route() for operation in operations]
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.router.routes += api
    served: list[ServiceRoutes] = [
        import_part(SERVICES[name].routes)(testbed, trust) for name in testbed.session.plan.scenario.services
    ]
    services = Services({path: routes for routes in served for path in routes.paths})

    @app.get("/")
    async def index() -> Response:
        lines = [f"HAN Testbed is serving: {testbed.session.plan.name}"]
        for routes in served:
            lines += ["", routes.title, *(f"  {path}{suffix}" for path, suffix in routes.paths.items())]
        lines += ["", "Control API"]
        lines += [f"  {' '.join(route.methods or ())} {route.path_format}" for route in api]
        return PlainTextResponse("\n".join([*lines, "  GET /openapi.json\n"]))

    described = cache(partial(openapi.document, operations))

    @app.get("/openapi.json")
    async def description() -> Response:
        return JSONResponse(described())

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
        """Tell a client that calls beside a service's paths the right one, and journal that."""
        path = mask_address(request.scope["path"])[:200]
        unrouted = error.status_code == 405 or "endpoint" not in request.scope
        tree = services.tree_like(path)
        if unrouted and (tree or (request.method == "POST" and not path.startswith("/api/"))):
            near = tree + path[len(tree) :] if tree else nearest(path, list(services))
            advice = f"did you mean {near}?" if near else "GET / lists the paths"
            error.detail = f"No service is at {path}; {advice}"
            refused(path, error.status_code, error.detail)
        if error.status_code == 405 and (methods := _methods_at(api, path)):
            error.headers = {"Allow": methods}  # Starlette names those of the first route alone
        return await http_exception_handler(request, error)

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return Response(status_code=400)

    def refused(path: str, status: int, reason: str) -> None:
        testbed.session.refused(path, status, reason)

    async def routed(scope: Scope, receive: Receive, send: Send) -> None:
        """Route a service's request past FastAPI's middleware, which would be a tenth of its cost."""
        await (services.find(scope["path"]) or app)(scope, receive, send)

    mount_pages(app, testbed)
    return Guard(routed, hosts=None if trust else hosts, services=services, refused=refused)
