"""The forms that add and remove a device (section 3.3)."""

from starlette.responses import Response

from devices.catalog import CATALOG
from testbed.ami.codes import DEVICE_KINDS, REMOVAL_REASONS
from testbed.server.pages.shell import PageError
from testbed.services.smt.pages.context import Outcome, PageContext
from testbed.services.smt.pages.views import DeviceViews, premise_view
from testbed.services.smt.portal.devices import BAD_KEYS, key_errors, reasons_for

_ADD_FIELDS = ("mac", "install_code", "type", "label")


async def adding(ctx: PageContext, problem: str = "") -> Response:
    """Show the form that adds a device. `device` in the query fills it from the label of one in the home."""
    views = DeviceViews(ctx)
    held = {occupancy.first.mac for occupancy, _ in filter(None, views.listing.slots)}
    spares = [spec for mac, spec in views.installed.items() if mac not in held]
    values = {name: ctx.form.text(name) for name in _ADD_FIELDS}
    for spec in spares:
        if spec.name == ctx.asked("device"):
            label = f"{spec.mac:016X}", spec.install_code, CATALOG[spec.type].smt_kind, spec.name
            values = dict(zip(_ADD_FIELDS, label, strict=True))
    kinds = {key: kind.words for key, kind in DEVICE_KINDS.items()}
    premise = premise_view(ctx, ctx.premise)
    errors = key_errors(values["mac"], values["install_code"]) if problem.startswith(BAD_KEYS) else {}
    problem = BAD_KEYS if errors else problem
    return ctx.page(
        "add",
        problem,
        premise=premise,
        values=values,
        errors=errors,
        kinds=kinds,
        spares=spares,
        catalog=CATALOG,
    )


async def add(ctx: PageContext) -> Response:
    outcome = await _ask(ctx, "portal_add", *_ADD_FIELDS)
    return _accepted(ctx, outcome, "add") if outcome.done else await adding(ctx, outcome.said)


async def removing(ctx: PageContext, problem: str = "") -> Response:
    mac = (ctx.form.text("mac") or ctx.asked("mac")).upper()
    device = next((one for one in DeviceViews(ctx).held() if one and one.mac and one.mac == mac), None)
    if device is None:
        raise PageError(404, f"No slot of this meter holds a device with the MAC address '{mac[:100]}'")
    reasons = {key: REMOVAL_REASONS[key].words for key in reasons_for(ctx.visitor)}
    premise = premise_view(ctx, ctx.premise)
    return ctx.page("remove", problem, premise=premise, device=device, reasons=reasons)


async def remove(ctx: PageContext) -> Response:
    outcome = await _ask(ctx, "portal_remove", "mac", "reason", "comment")
    return _accepted(ctx, outcome, "remove") if outcome.done else await removing(ctx, outcome.said)


async def _ask(ctx: PageContext, kind: str, *names: str) -> Outcome:
    home = ctx.population.name_of(ctx.premise)
    return await ctx.act(kind, home=home, **{name: ctx.form.text(name) for name in names})


def _accepted(ctx: PageContext, outcome: Outcome, verb: str) -> Response:
    said = (
        f"SMT has accepted request {outcome.request_id} to {verb} the device, and has passed it to the TDSP"
    )
    return ctx.go(ctx.at(ctx.premise), outcome._replace(said=said))
