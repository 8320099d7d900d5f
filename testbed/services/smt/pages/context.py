"""The context of a portal page. Its address says who is visiting, so each tab of a browser can be someone else."""

from collections.abc import Awaitable, Callable, Sequence
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from testbed.engine.checking import BadStep
from testbed.server.pacing import Testbed
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import with_form
from testbed.server.pages.shell import PageError, is_refresh, link, redirect, render, testbed_of
from testbed.services.smt.portal.log_reports import PAGE
from testbed.services.smt.portal.people import ADMINISTRATOR
from testbed.services.smt.registry import Account
from testbed.services.smt.responses import SmtRefusal
from testbed.services.smt.service import SmtService

T = TypeVar("T")

_LABELS = {
    "user": "The user name",
    "mac": "The MAC address",
    "install_code": "The install code",
    "label": "The description",
    "reason": "The reason code",
    "comment": "The comment",
    "date": "The date",
    "email": "The e-mail address",
    "meter": "The new meter's number",
}
"""What the forms call the keys of their steps."""


class Paged(NamedTuple, Generic[T]):
    items: Sequence[T]
    first: int
    """The position of the first item, from 1."""
    total: int
    before: str | None
    after: str | None


class Outcome(NamedTuple):
    done: bool
    said: str
    request_id: str | None = None


def _in_forms_words(problem: str) -> str:
    """Reword what is wrong with a step, which names its key, for someone who filled in a form."""
    for key, label in _LABELS.items():
        if problem == f"'{key}' is missing":
            return f"{label} is empty, or has only spaces"
        if problem.startswith(f"{key}: "):
            return label + problem.removeprefix(key)
    return problem


class _UnknownVisitor(Exception):
    """An address that names no visitor, or one who is not known."""


class PageContext:
    """One request for a portal page: who is visiting, and the means to link, render and take steps as them."""

    def __init__(self, testbed: Testbed, request: Request, form: Form) -> None:
        self.request = request
        self.form = form
        self.smt = smt = testbed.service(SmtService)
        self.population = testbed.session.plan.population
        self.portal = smt.portal
        self.registry = smt.registry
        self._testbed = testbed
        self.now = testbed.session.now

    def asked(self, name: str) -> str:
        return self.request.query_params.get(name, "").strip()

    def home(self, name: str) -> int:
        index = self.smt.find_typed_home(name)
        if index is None:
            raise PageError(404, f"There is no premise with the ESI ID or the name '{name[:100]}'")
        return index

    @cached_property
    def someone(self) -> Account | None:
        if "customer" in self.request.query_params and not self.asked("customer"):
            raise _UnknownVisitor("The home's name or ESI ID is empty, or has only spaces")
        customer, by, people = self.asked("customer"), self.asked("by"), self.portal.people
        try:
            if customer:
                return people.customer(self.home(customer))
            return people.employee(by, self.asked("user")) if by else None
        except (SmtRefusal, PageError) as unknown:
            raise _UnknownVisitor(str(unknown)) from None

    @property
    def visitor(self) -> Account:
        if self.someone is None:
            raise _UnknownVisitor("Choose who to be first")
        return self.someone

    @cached_property
    def premise(self) -> int:
        return self.home(self.request.path_params["home"])

    def url_as(self, visitor: Account | None, path: str, /, **query: object) -> str:
        who: dict[str, object] = {}
        if visitor and visitor.premise is not None:
            who = {"customer": self.registry.esiids[visitor.premise]}
        elif visitor:
            who = {"by": visitor.name, "user": None if visitor.user == ADMINISTRATOR else visitor.user}
        return link(f"/portal{path}", **who, **query)

    def url(self, path: str, /, **query: object) -> str:
        return self.url_as(self.someone, path, **query)

    def at(self, premise: int, path: str = "", /, **query: object) -> str:
        return self.url(f"/premises/{self.registry.esiids[premise]}{path}", **query)

    def paged(self, items: Sequence[T]) -> Paged[T]:
        """Return the page of items that the query asks for. One past either end is the nearest."""
        asked, last = self.asked("page"), max(1, -(-len(items) // PAGE))
        page = min(last, max(1, int(asked))) if asked.isdecimal() and len(asked) < 10 else 1
        query = dict(self.request.query_params)
        before, after = (
            link(self.request.scope["path"], **query | {"page": other}) if 1 <= other <= last else None
            for other in (page - 1, page + 1)
        )
        first = (page - 1) * PAGE
        return Paged(items[first : first + PAGE], first + 1, len(items), before, after)

    def tabs(self) -> list[tuple[str, str]]:
        visitor = self.someone
        if visitor is None:
            return [(self.url(""), "Sign in")]
        if visitor.premise is not None:
            own = [(self.at(visitor.premise), "My devices"), (self.url("/profile"), "My profile")]
        else:
            own = [(self.url("/premises"), "Premises")]
            if self.portal.reports.offered_to(visitor):
                own.append((self.url("/message-log"), "Message log"))
            own.append((self.url("/reports"), "Reports"))
            if self.portal.people.administers(visitor):
                own.append((self.url("/users"), "Users"))
        return [*own, (self.url("/outbox"), "Outbox")]

    def page(self, name: str, /, problem: str = "", status_code: int = 200, **context: Any) -> Response:
        """Render a template. With a `problem`, it is a refused form, and has the status 422."""
        shared: dict[str, Any] = {
            "ctx": self,
            "visitor": self.someone,
            "registry": self.registry,
            "form": self.form,
        }
        return render(
            self.request,
            f"smt/{name}.html",
            status_code=422 if problem else status_code,
            problems=[problem] if problem else [],
            **shared,
            **context,
        )

    def go(self, url: str, outcome: Outcome | None = None) -> Response:
        if outcome is None:
            return redirect(self.request, url)
        return redirect(self.request, url, outcome.said, "good" if outcome.done else "bad")

    async def step(self, kind: str, /, **fields: object) -> Outcome:
        """Take a step, leaving out the fields that are empty."""
        try:
            answer = await self._testbed.step(
                {kind: {k: v for k, v in fields.items() if v not in ("", None)}}
            )
        except BadStep as error:
            return Outcome(False, ". ".join(map(_in_forms_words, error.problems))[:2000])
        return Outcome(
            answer.get("status", "ACK") == "ACK", answer.get("reason", ""), answer.get("request_id")
        )

    async def act(self, kind: str, /, **fields: object) -> Outcome:
        """Take a step in the visitor's name."""
        visitor = self.visitor
        if visitor.premise is not None:
            return await self.step(kind, **fields)
        user = None if visitor.user == ADMINISTRATOR else visitor.user
        return await self.step(kind, by=visitor.name, user=user, **fields)


Page = Callable[[PageContext], Awaitable[Response]]


def endpoint(
    check_rights: Callable[[PageContext], None], page: Page
) -> Callable[[Request], Awaitable[Response]]:
    """Make a route of a page. The page runs only once the visitor is known and has the right to it."""

    async def serve(request: Request, form: Form) -> Response:
        ctx = PageContext(testbed := testbed_of(request), request, form)
        try:
            _ = ctx.someone
            check_rights(ctx)
        except _UnknownVisitor as unknown:
            if is_refresh(request):  # as when a reset has taken the user away
                raise PageError(404, str(unknown)) from None
            return redirect(request, "/portal", str(unknown), "warn")
        except SmtRefusal as refusal:
            if request.method == "POST":
                testbed.session.refused(request.url.path, 403, str(refusal))
                await testbed.stored()
            return ctx.page("refused", status_code=403, reason=str(refusal))
        return await page(ctx)

    return with_form(serve)
