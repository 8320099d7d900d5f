"""Finding a premise, its five slots and its history (section 3), and what happens to it outside the portal."""

from collections import Counter

import numpy as np
from starlette.responses import Response

from testbed.ami.codes import KEPT_DAYS, SLOTS, RequesterKind
from testbed.server.pages.shell import PageError
from testbed.services.smt.enrolment import FLOW, FREES_SLOT, EnrolmentStatus
from testbed.services.smt.pages.context import PageContext
from testbed.services.smt.pages.views import ChangeView, DeviceViews, premise_view

_CHANGES = {
    "exchange_meter": (("meter",), "The meter has been exchanged"),
    "move_out": ((), "The customer has moved out"),
    "switch_rep": (("rep",), "The customer has a new retailer"),
}
"""The steps that change a premise, each with its fields beside the home, and its confirmation."""


async def search(ctx: PageContext) -> Response:
    visitor, registry, wanted = ctx.visitor, ctx.registry, ctx.asked("q")
    if visitor.premise is not None:
        return ctx.go(ctx.at(visitor.premise))
    found: list[int] = registry.reach(visitor).tolist()
    if wanted:
        found = list(ctx.smt.search(wanted, found))
    page = ctx.paged(found)
    latest_changes = ctx.smt.enrolment.latest_changes(np.array(page.items)) if page.items else []
    taken = Counter(change.premise for change in latest_changes if change.status not in FREES_SLOT)
    rows = [(premise_view(ctx, premise), taken[premise]) for premise in page.items]
    return ctx.page("premises", found=page, rows=rows, wanted=wanted, slots=SLOTS)


def _under_way(change: ChangeView, now: int) -> bool:
    """Return whether waiting may change a status. A device that has not joined within a minute will not."""
    return change.status in FLOW and (
        change.status is not EnrolmentStatus.METER_READY or now < change.time + 60
    )


async def slots(ctx: PageContext) -> Response:
    views, premise, registry = DeviceViews(ctx), ctx.premise, ctx.registry
    held, agreements = views.held(), registry.agreements(premise)
    return ctx.page(
        "premise",
        premise=premise_view(ctx, premise),
        slots=held,
        waits_for_clock=any(_under_way(device.status, ctx.now) for device in held if device),
        recent=[views.of(*pair) for pair in views.listing.recent[:100]],
        kept_days=KEPT_DAYS,
        agreements=agreements,
        retailers=[
            (account.name, account.entity)
            for account in registry.accounts.values()
            if account.kind == RequesterKind.REP and account not in agreements
        ],
        has_email=bool(ctx.portal.people.email(premise)),
    )


async def history(ctx: PageContext) -> Response:
    views, mac = DeviceViews(ctx), ctx.asked("mac").upper()
    page = ctx.paged(
        [occupancy for occupancy in views.listing.history if mac in ("", f"{occupancy.first.mac:016X}")]
    )
    return ctx.page(
        "history",
        premise=premise_view(ctx, ctx.premise),
        found=page,
        devices=[(views.of(occupancy), views.changes(occupancy)) for occupancy in page.items],
        mac=mac,
    )


async def change(ctx: PageContext) -> Response:
    premise, kind = ctx.premise, ctx.form.text("step")
    if kind not in _CHANGES:
        raise PageError(422, f"A premise changes by {', '.join(_CHANGES)}")
    keys, said = _CHANGES[kind]
    fields = {key: ctx.form.text(key) for key in keys}
    outcome = await ctx.step(kind, home=ctx.population.name_of(premise), **fields)
    still_theirs = ctx.registry.rights(ctx.visitor)[premise]
    there = ctx.at(premise) if still_theirs else ctx.url("/premises")
    return ctx.go(there, outcome._replace(said=said) if outcome.done else outcome)
