"""The pages of the SMT portal. The rules are in `testbed.services.smt.portal`, and every form is a step."""

from fastapi import APIRouter

from testbed.services.smt.pages import accounts, devices, premises, reports, rights
from testbed.services.smt.pages.context import endpoint

_PAGES = {
    "": (rights.anyone, accounts.entrance, None),
    "/register": (rights.anyone, None, accounts.register),
    "/users": (rights.administrator, accounts.users, None),
    "/user": (rights.administrator, accounts.user, accounts.set_access),
    "/profile": (rights.customer, accounts.profile, accounts.set_profile),
    "/premises": (rights.with_access, premises.search, None),
    "/premises/{home}": (rights.at_premise, premises.slots, None),
    "/premises/{home}/history": (rights.at_premise, premises.history, None),
    "/premises/{home}/change": (rights.at_premise, None, premises.change),
    "/premises/{home}/add": (rights.at_premise, devices.adding, devices.add),
    "/premises/{home}/remove": (rights.at_premise, devices.removing, devices.remove),
    "/message-log": (rights.orders_logs, reports.ordering, reports.order),
    "/reports": (rights.company, reports.statuses, None),
    "/reports/{number}": (rights.company, reports.download, None),
    "/outbox": (rights.signed_in, reports.outbox, None),
}
"""The pages by path: who may use each, what answers a GET, and what answers a POST."""


def add_routes(routes: APIRouter) -> None:
    for path, (check_rights, *pages) in _PAGES.items():
        for method, page in zip(("GET", "POST"), pages, strict=True):
            if page:
                routes.add_api_route(f"/portal{path}", endpoint(check_rights, page), methods=[method])
