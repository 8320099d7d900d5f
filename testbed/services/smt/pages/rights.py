"""Who may use a page of the portal. Each page has one of these checks, which raises unless the visitor may."""

from testbed.server.pages.shell import PageError
from testbed.services.smt.pages.context import PageContext


def anyone(ctx: PageContext) -> None:
    """Admit every visitor, signed in or not."""


def signed_in(ctx: PageContext) -> None:
    _ = ctx.visitor


def with_access(ctx: PageContext) -> None:
    """Admit a customer, an administrator, or a user with access to In-Home Device Services."""
    ctx.portal.people.check_access(ctx.visitor)


def at_premise(ctx: PageContext) -> None:
    """Admit a visitor who has access, and rights at the premise in the path."""
    ctx.portal.people.check_premise(ctx.visitor, ctx.premise)


def administrator(ctx: PageContext) -> None:
    ctx.portal.people.check_administrator(ctx.visitor)


def customer(ctx: PageContext) -> None:
    if ctx.visitor.premise is None:
        raise PageError(404, "Only a customer has a profile here")


def company(ctx: PageContext) -> None:
    """Admit a company's administrator, or a user of it who has access."""
    if ctx.visitor.premise is not None:
        raise PageError(404, "A customer has no reports here")
    with_access(ctx)


def orders_logs(ctx: PageContext) -> None:
    ctx.portal.reports.check(ctx.visitor)
