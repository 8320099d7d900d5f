"""The routes of the markets that the scenario has, and for each of the others a page that says how to add it."""

from collections.abc import Awaitable, Callable
from importlib import import_module

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import Response

from testbed.server.pacing import Testbed
from testbed.server.pages.shell import render

_PAGES = {"dr": "mui.pages", "emtr": "emtr", "eem": "eem"}
"""By the market's key in a scenario, the module with its `add_routes`. It is imported only if it is needed."""


def router(testbed: Testbed) -> APIRouter:
    routes, markets = APIRouter(include_in_schema=False), testbed.session.plan.scenario.markets
    for market, module in _PAGES.items():
        if getattr(markets, market, None) is None:
            routes.add_api_route(f"/{market}", _absent(market))
        else:
            import_module(f"{__package__}.{module}").add_routes(routes)
    return routes


def _absent(market: str) -> Callable[[Request], Awaitable[Response]]:
    async def page(request: Request) -> Response:
        return render(request, "markets/absent.html", market=market)

    return page
