"""Steps that are taken in SMT's portal. Each is answered as a request is, so the journal and a run list it."""

from collections.abc import Callable

from testbed.ami.codes import CUSTOMER, Category
from testbed.engine.faults import ServiceFaults
from testbed.errors import counted
from testbed.scenario import steps
from testbed.services.smt import operations
from testbed.services.smt.operations import SmtOperation
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.portal.people import ADMINISTRATOR
from testbed.services.smt.portal.records import LogOrder
from testbed.services.smt.portal.service import Portal
from testbed.services.smt.responses import SmtAnswer, SmtRefusal
from testbed.soap.envelope import SOAP_11


def _own(name: str) -> SmtOperation:
    """Declare an operation that only the portal has, and the API does not."""
    return SmtOperation(name, operations.DEVICES, "", "", "/portal")


_OPERATIONS: dict[type[steps.InPortal], SmtOperation] = {
    steps.PortalAdd: operations.PROVISION,
    steps.PortalRemove: operations.DEPROVISION,
    steps.PortalRegister: _own("portalRegisterUser"),
    steps.PortalAccess: _own("portalSetAccess"),
    steps.PortalReport: _own("portalOrderMessageLog"),
    steps.PortalProfile: _own("portalSetProfile"),
}


def estimate(order: LogOrder) -> str:
    minutes = counted(-((order.time - order.ready) // 60), "minute")
    return (
        f"Your Order ID is {order.number}. The report should be ready in about {minutes},"
        " and you will receive an e-mail when it is complete"
    )


def take_in_portal(
    portal: Portal, step: steps.InPortal, home_number: Callable[[str], int], faults: ServiceFaults, now: int
) -> tuple[SmtRequest, SmtAnswer]:
    by, user = getattr(step, "by", None), getattr(step, "user", None)
    request = SmtRequest(operation=_OPERATIONS[type(step)], header={"RequesterID": by or CUSTOMER})
    try:
        if isinstance(step, steps.PortalAdd | steps.PortalRemove):
            request, answer = _about_device(portal, step, home_number(step.home), now)
        else:
            number, said = _about_account(portal, step, home_number, faults, now)
            answer = SmtAnswer("ACK", number, said, b"", SOAP_11)
    except SmtRefusal as refusal:
        answer = SmtAnswer("FLR", None, str(refusal), b"", SOAP_11)
    who = f"the user {user or ADMINISTRATOR}" if by else f"the customer at {getattr(step, 'home', '')}"
    request.notes.append(f"in the portal, by {who}")
    return request, answer


def _about_device(
    portal: Portal, step: steps.PortalAdd | steps.PortalRemove, home: int, now: int
) -> tuple[SmtRequest, SmtAnswer]:
    visitor = portal.people.employee(step.by, step.user) if step.by else portal.people.customer(home)
    if isinstance(step, steps.PortalAdd):
        return portal.devices.add(visitor, home, (step.mac, step.install_code), step.type, step.label, now)
    return portal.devices.remove(visitor, home, step.mac, step.reason, step.comment, now)


def _about_account(
    portal: Portal, step: steps.InPortal, home_number: Callable[[str], int], faults: ServiceFaults, now: int
) -> tuple[str | None, str]:
    """Take a step that concerns no device. Return the number that it was given, if any, and the portal's reply."""
    people = portal.people
    if isinstance(step, steps.PortalRegister):
        return None, people.register(step.by, step.user, now)
    if isinstance(step, steps.PortalProfile):
        return None, people.set_email(home_number(step.home), step.email.strip())
    assert isinstance(step, steps.PortalAccess | steps.PortalReport)
    visitor = people.employee(step.by, step.user)
    if isinstance(step, steps.PortalAccess):
        return None, people.set_access(visitor, step.of, now, granted=step.granted)
    categories = Category if step.types is None else step.types
    order = portal.reports.place(
        visitor,
        categories,
        step.duns,
        step.date,
        now,
        fails=lambda: faults.take(["smt_error"], "smt", None, now) is not None,
    )
    return str(order.number), estimate(order)
