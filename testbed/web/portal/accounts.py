"""Choosing who to be, managing a company's users (section 2), and a customer's profile."""

from starlette.responses import Response

from testbed.smt.portal.people import MAX_EMAIL_CHARACTERS
from testbed.web.pages.shell import PageError
from testbed.web.portal.visit import Visit

_CUSTOMERS_SHOWN = 6


async def entrance(visit: Visit) -> Response:
    return visit.go(visit.url("/premises")) if visit.someone else _entrance(visit)


def _entrance(visit: Visit, problem: str = "") -> Response:
    people, census = visit.portal.people, visit.stage.plan.census
    companies = [people.employee(account) for account in visit.registry.accounts]
    homes = [(census.name_of(n), people.customer(n)) for n in range(min(census.size, _CUSTOMERS_SHOWN))]
    names = {company.name: company.entity for company in companies}
    return visit.page(
        "entrance", problem, companies=companies, company_names=names, homes=homes, people=people
    )


async def register(visit: Visit) -> Response:
    form = visit.form
    outcome = await visit.step("portal_register", by=form.text("by"), user=form.text("user"))
    if visit.someone and visit.portal.people.administers(visit.someone):
        return visit.go(visit.url("/users"), outcome)
    return visit.go("/portal", outcome) if outcome.done else _entrance(visit, outcome.said)


async def users(visit: Visit) -> Response:
    people, wanted = visit.portal.people, visit.asked("q")
    everyone = people.users(visit.visitor.name)
    found = [user for user in everyone if user.approved and wanted.casefold() in user.name.casefold()]
    pending = [user for user in everyone if not user.approved]
    return visit.page("users", pending=pending, found=visit.paged(found), wanted=wanted)


async def user(visit: Visit) -> Response:
    people, name = visit.portal.people, visit.asked("name")
    for one in people.users(visit.visitor.name):
        if one.name == name:
            return visit.page("user", user=one, as_them=people.employee(one.account, name))
    raise PageError(404, f"{visit.visitor.entity} has no user '{name[:100]}' whose access can be set")


async def set_access(visit: Visit) -> Response:
    outcome = await visit.act("portal_access", of=visit.asked("name"), granted="access" in visit.form)
    return visit.go(visit.url("/users"), outcome)


def _own_premise(visit: Visit) -> int:
    assert visit.visitor.premise is not None
    return visit.visitor.premise


async def profile(visit: Visit) -> Response:
    return visit.page(
        "profile", email=visit.portal.people.email(_own_premise(visit)), most=MAX_EMAIL_CHARACTERS
    )


async def set_profile(visit: Visit) -> Response:
    home, email = visit.stage.plan.census.name_of(_own_premise(visit)), visit.form.text("email")
    outcome = await visit.step("portal_profile", home=home, email=email)
    if outcome.done:
        return visit.go(visit.url("/profile"), outcome)
    return visit.page("profile", outcome.said, email=email, most=MAX_EMAIL_CHARACTERS)
