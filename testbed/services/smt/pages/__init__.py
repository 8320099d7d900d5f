"""The pages of the SMT portal. The rules are in `testbed.services.smt.portal`, and every form is a step."""

from fastapi import APIRouter

from testbed.server.pacing import Testbed
from testbed.services.smt.pages import accounts, devices, premises, reports
from testbed.services.smt.pages.visit import endpoint

_PAGES = {
    "": (accounts.entrance, None),
    "/register": (None, accounts.register),
    "/users": (accounts.users, None),
    "/user": (accounts.user, accounts.set_access),
    "/profile": (accounts.profile, accounts.set_profile),
    "/premises": (premises.search, None),
    "/premises/{home}": (premises.slots, None),
    "/premises/{home}/history": (premises.history, None),
    "/premises/{home}/change": (None, premises.change),
    "/premises/{home}/add": (devices.adding, devices.add),
    "/premises/{home}/remove": (devices.removing, devices.remove),
    "/message-log": (reports.ordering, reports.order),
    "/reports": (reports.statuses, None),
    "/reports/{number}": (reports.download, None),
    "/outbox": (reports.outbox, None),
}
"""What answers a GET, and what a POST."""


def router(testbed: Testbed) -> APIRouter:
    routes = APIRouter(prefix="/portal", include_in_schema=False)
    for path, pages in _PAGES.items():
        for method, page in zip(("GET", "POST"), pages, strict=True):
            if page:
                routes.add_api_route(path, endpoint(testbed, page), methods=[method])
    return routes
