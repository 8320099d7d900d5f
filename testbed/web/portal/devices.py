"""The forms that add and remove a device (section 3.3)."""

from starlette.responses import Response

from testbed.smt.codes import DEVICE_KINDS, REMOVAL_REASONS
from testbed.smt.portal.devices import BAD_KEYS, key_flaws, reasons_for
from testbed.web.pages.shell import PageError
from testbed.web.portal.views import DeviceViews, premise_view
from testbed.web.portal.visit import Outcome, Visit

_ADD_FIELDS = ("mac", "install_code", "type", "label")


async def adding(visit: Visit, problem: str = "") -> Response:
    """`device` in the query fills the form from the label of a device that is in the home."""
    views = DeviceViews(visit)
    held = {stay.first.mac for stay, _ in filter(None, views.listing.slots)}
    spares = [spec for mac, spec in views.installed.items() if mac not in held]
    values = {name: visit.form.text(name) for name in _ADD_FIELDS}
    for spec in spares:
        if spec.name == visit.asked("device"):
            label = f"{spec.mac:016X}", spec.install_code, spec.type, spec.name
            values = dict(zip(_ADD_FIELDS, label, strict=True))
    kinds = {key: kind.words for key, kind in DEVICE_KINDS.items()}
    premise = premise_view(visit, visit.premise)
    flaws = key_flaws(values["mac"], values["install_code"]) if problem.startswith(BAD_KEYS) else {}
    problem = BAD_KEYS if flaws else problem
    return visit.page("add", problem, premise=premise, values=values, flaws=flaws, kinds=kinds, spares=spares)


async def add(visit: Visit) -> Response:
    outcome = await _ask(visit, "portal_add", *_ADD_FIELDS)
    return _accepted(visit, outcome, "add") if outcome.done else await adding(visit, outcome.said)


async def removing(visit: Visit, problem: str = "") -> Response:
    mac = (visit.form.text("mac") or visit.asked("mac")).upper()
    device = next((one for one in DeviceViews(visit).held() if one and one.mac and one.mac == mac), None)
    if device is None:
        raise PageError(404, f"No slot of this meter holds a device with the MAC address '{mac[:100]}'")
    reasons = {key: REMOVAL_REASONS[key].words for key in reasons_for(visit.visitor)}
    premise = premise_view(visit, visit.premise)
    return visit.page("remove", problem, premise=premise, device=device, reasons=reasons)


async def remove(visit: Visit) -> Response:
    outcome = await _ask(visit, "portal_remove", "mac", "reason", "comment")
    return _accepted(visit, outcome, "remove") if outcome.done else await removing(visit, outcome.said)


async def _ask(visit: Visit, kind: str, *names: str) -> Outcome:
    home = visit.stage.plan.census.name_of(visit.premise)
    return await visit.act(kind, home=home, **{name: visit.form.text(name) for name in names})


def _accepted(visit: Visit, outcome: Outcome, verb: str) -> Response:
    said = (
        f"SMT has accepted request {outcome.request_id} to {verb} the device, and has passed it to the TDSP"
    )
    return visit.go(visit.at(visit.premise), outcome._replace(said=said))
