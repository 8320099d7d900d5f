"""Who may use a page of the portal. Each page has one of these checks, which raises unless the visitor may."""

from testbed.web.pages.shell import PageError
from testbed.web.portal.visit import Visit


def anyone(visit: Visit) -> None:
    """Admit every visitor, signed in or not."""


def signed_in(visit: Visit) -> None:
    _ = visit.visitor


def with_access(visit: Visit) -> None:
    """Admit a customer, an administrator, or a user with access to In-Home Device Services."""
    visit.portal.people.check_access(visit.visitor)


def at_premise(visit: Visit) -> None:
    """Admit a visitor who has access, and rights at the premise in the path."""
    visit.portal.people.check_premise(visit.visitor, visit.premise)


def administrator(visit: Visit) -> None:
    visit.portal.people.check_administrator(visit.visitor)


def customer(visit: Visit) -> None:
    if visit.visitor.premise is None:
        raise PageError(404, "Only a customer has a profile here")


def company(visit: Visit) -> None:
    """Admit a company's administrator, or a user of it who has access."""
    if visit.visitor.premise is not None:
        raise PageError(404, "A customer has no reports here")
    with_access(visit)


def orders_logs(visit: Visit) -> None:
    visit.portal.reports.check(visit.visitor)
