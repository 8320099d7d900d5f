"""Finding a premise, its five slots and its history (section 3), and what happens to it outside the portal."""

from collections import Counter

import numpy as np
from starlette.responses import Response

from testbed.smt.codes import KEPT_DAYS, SLOTS, RequesterKind
from testbed.smt.enrolment import FLOW, FREES_SLOT, Status
from testbed.web.pages.shell import PageError
from testbed.web.portal.views import ChangeView, DeviceViews, premise_view
from testbed.web.portal.visit import Visit

_CHANGES = {
    "exchange_meter": (("meter",), "The meter has been exchanged"),
    "move_out": ((), "The customer has moved out"),
    "switch_rep": (("rep",), "The customer has a new retailer"),
}
"""For each step, its fields beside the home, and what is said afterwards."""


async def search(visit: Visit) -> Response:
    visitor, registry, wanted = visit.visitor, visit.registry, visit.asked("q")
    if visitor.premise is not None:
        return visit.go(visit.at(visitor.premise))
    found: list[int] = registry.reach(visitor).tolist()
    if part := wanted.casefold():
        names = registry.esiids.__getitem__, registry.meters.__getitem__, visit.stage.plan.census.name_of
        found = [premise for premise in found if any(part in name(premise).casefold() for name in names)]
    page = visit.paged(found)
    standing = visit.stage.smt.enrolment.standing(np.array(page.items)) if page.items else []
    taken = Counter(change.premise for change in standing if change.status not in FREES_SLOT)
    rows = [(premise_view(visit, premise), taken[premise]) for premise in page.items]
    return visit.page("premises", found=page, rows=rows, wanted=wanted, slots=SLOTS)


def _under_way(change: ChangeView, now: int) -> bool:
    """A device that has not joined within a minute will not do so by waiting."""
    return change.status in FLOW and (change.status is not Status.METER_READY or now < change.time + 60)


async def slots(visit: Visit) -> Response:
    views, premise, registry = DeviceViews(visit), visit.premise, visit.registry
    held, agreements = views.held(), registry.agreements(premise)
    return visit.page(
        "premise",
        premise=premise_view(visit, premise),
        slots=held,
        waits_for_clock=any(_under_way(device.status, visit.now) for device in held if device),
        recent=[views.of(*pair) for pair in views.listing.recent[:100]],
        kept_days=KEPT_DAYS,
        agreements=agreements,
        retailers=[
            (account.name, account.entity)
            for account in registry.accounts.values()
            if account.kind == RequesterKind.REP and account not in agreements
        ],
        has_email=bool(visit.portal.people.email(premise)),
    )


async def history(visit: Visit) -> Response:
    views, mac = DeviceViews(visit), visit.asked("mac").upper()
    page = visit.paged([stay for stay in views.listing.history if mac in ("", f"{stay.first.mac:016X}")])
    return visit.page(
        "history",
        premise=premise_view(visit, visit.premise),
        found=page,
        devices=[(views.of(stay), views.changes(stay)) for stay in page.items],
        mac=mac,
    )


async def change(visit: Visit) -> Response:
    premise, kind = visit.premise, visit.form.text("step")
    if kind not in _CHANGES:
        raise PageError(422, f"A premise changes by {', '.join(_CHANGES)}")
    keys, said = _CHANGES[kind]
    fields = {key: visit.form.text(key) for key in keys}
    outcome = await visit.step(kind, home=visit.stage.plan.census.name_of(premise), **fields)
    still_theirs = visit.registry.rights(visit.visitor)[premise]
    there = visit.at(premise) if still_theirs else visit.url("/premises")
    return visit.go(there, outcome._replace(said=said) if outcome.done else outcome)
