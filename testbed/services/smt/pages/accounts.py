"""Choosing who to be, managing a company's users (section 2), and a customer's profile."""

from starlette.responses import Response

from testbed.server.pages.shell import PageError
from testbed.services.smt.pages.context import PageContext
from testbed.services.smt.portal.people import MAX_EMAIL_CHARACTERS

_CUSTOMERS_SHOWN = 6


async def entrance(ctx: PageContext) -> Response:
    return ctx.go(ctx.url("/premises")) if ctx.someone else _entrance(ctx)


def _entrance(ctx: PageContext, problem: str = "") -> Response:
    people, population = ctx.portal.people, ctx.population
    companies = [people.employee(account) for account in ctx.registry.accounts]
    homes = [
        (population.name_of(n), people.customer(n)) for n in range(min(population.size, _CUSTOMERS_SHOWN))
    ]
    names = {company.name: company.entity for company in companies}
    return ctx.page("entrance", problem, companies=companies, company_names=names, homes=homes, people=people)


async def register(ctx: PageContext) -> Response:
    form = ctx.form
    outcome = await ctx.step("portal_register", by=form.text("by"), user=form.text("user"))
    if ctx.someone and ctx.portal.people.administers(ctx.someone):
        return ctx.go(ctx.url("/users"), outcome)
    return ctx.go("/portal", outcome) if outcome.done else _entrance(ctx, outcome.said)


async def users(ctx: PageContext) -> Response:
    people, wanted = ctx.portal.people, ctx.asked("q")
    everyone = people.users(ctx.visitor.name)
    found = [user for user in everyone if user.approved and wanted.casefold() in user.name.casefold()]
    pending = [user for user in everyone if not user.approved]
    return ctx.page("users", pending=pending, found=ctx.paged(found), wanted=wanted)


async def user(ctx: PageContext) -> Response:
    people, name = ctx.portal.people, ctx.asked("name")
    for one in people.users(ctx.visitor.name):
        if one.name == name:
            return ctx.page("user", user=one, as_them=people.employee(one.account, name))
    raise PageError(404, f"{ctx.visitor.entity} has no user '{name[:100]}' whose access can be set")


async def set_access(ctx: PageContext) -> Response:
    outcome = await ctx.act("portal_access", of=ctx.asked("name"), granted="access" in ctx.form)
    return ctx.go(ctx.url("/users"), outcome)


def _own_premise(ctx: PageContext) -> int:
    assert ctx.visitor.premise is not None
    return ctx.visitor.premise


async def profile(ctx: PageContext) -> Response:
    return ctx.page("profile", email=ctx.portal.people.email(_own_premise(ctx)), most=MAX_EMAIL_CHARACTERS)


async def set_profile(ctx: PageContext) -> Response:
    home, email = ctx.population.name_of(_own_premise(ctx)), ctx.form.text("email")
    outcome = await ctx.step("portal_profile", home=home, email=email)
    if outcome.done:
        return ctx.go(ctx.url("/profile"), outcome)
    return ctx.page("profile", outcome.said, email=email, most=MAX_EMAIL_CHARACTERS)
