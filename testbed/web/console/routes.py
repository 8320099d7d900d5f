"""The console's pages and forms."""

from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Annotated, Any
from zlib import crc32

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response
from fastapi.routing import APIRoute
from starlette.routing import Match
from starlette.types import Scope

from devices.house.units import ACTUAL, NO_EVENT
from testbed.ami.status_log import MEANINGS
from testbed.engine.checking import BadStep
from testbed.scenario import steps
from testbed.scenario.part import WithoutDefaults
from testbed.server.journal import MAX_BODY_BYTES, JournalEntry
from testbed.server.pacing import Refused, Testbed
from testbed.server.pages.forms import Form
from testbed.server.pages.posting import with_form
from testbed.server.pages.shell import PageError, redirect, render, wants_html
from testbed.server.session import Session
from testbed.services.smt.home_states import no_such_home
from testbed.services.smt.service import SmtService
from testbed.web.console import charts, envelopes, frames, homes, reference, request_trace, sending

Page = Annotated[int, Query(ge=1, le=10**6)]
Hours = Annotated[int, Query(ge=1, le=charts.HOURS[-1])]
Words = Annotated[str, Query(max_length=200)]

_REQUESTS_PAGE = 50
_LATEST = 5
_FORMS = ("load_control", "price", "message", "fault")


class _ForBrowsers(APIRoute):
    """The route of `/` for browsers. Programs get the plain index of the services, as browsers do at `/?plain`."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        if scope["path"] == "/" and wants_html(Request(scope)) and scope["query_string"] != b"plain":
            return super().matches(scope)
        return Match.NONE, {}


@cache
def _fault_choices() -> dict[str, list[str]]:
    fields = steps.Fault.model_json_schema(schema_generator=WithoutDefaults)["properties"]
    kinds = fields["kind"]["enum"]
    in_field = [kind for kind in kinds if not steps.Fault.model_construct(kind=kind).at_service]
    return {"kind": kinds, "in_field": in_field, "service": fields["service"]["anyOf"][0]["enum"]}


def _faults(session: Session) -> dict[str, Any]:
    simulation = session.simulation
    return {
        "outages": simulation.outages()[-_LATEST:],
        "service_faults": simulation.faults.holding(session.now)[:_LATEST],
    }


def _titled(session: Session, skip: int, most: int) -> list[tuple[JournalEntry, str]]:
    """Return some journal entries with their titles, the newest first."""
    entries = islice(reversed(session.journal.entries), skip, skip + most)
    return [(entry, request_trace.title_of(session, entry)) for entry in entries]


def _home_number(session: Session, name: str) -> int:
    if (index := session.simulation.service(SmtService).find_typed_home(name)) is None:
        raise PageError(404, no_such_home(session.plan.population, name))
    return index


class Console:
    """The console's routes. Each is a coroutine, so that it runs on the loop that owns the world."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed

    def _render(self, request: Request, template: str, **context: Any) -> Response:
        context = {
            "activities": homes.ACTIVITIES,
            "spans": charts.HOURS,
            "choices": _fault_choices(),
            "sent": None,
        } | context
        return render(request, f"console/{template}.html", **context)

    async def overview(
        self, request: Request, q: Words = "", mood: Words = "", page: Page = 1, hours: Hours = 3
    ) -> Response:
        session = self._testbed.session
        entry = request_trace.latest_entry(session)
        dispatch = entry and request_trace.dispatch_of(session, entry)
        listed_homes, more = homes.search(session, q.strip(), mood, page)
        watts = session.trace.minutes[-1].fleet_w
        return self._render(
            request,
            "overview",
            query={"q": q, "mood": mood, "page": page if page > 1 else None},
            hours=hours,
            charts=charts.fleet_charts(session, hours),
            load_kw=watts[ACTUAL] / 1000,
            no_event_kw=watts[NO_EVENT] / 1000,
            indoor_c=session.simulation.observe().indoor_c,
            entry=entry,
            title=entry and request_trace.title_of(session, entry),
            progress=dispatch and request_trace.progress_of(session, dispatch),
            home=homes.home_view(session, homes.featured(session)),
            listed_homes=listed_homes,
            page=page,
            more=more,
            requests=_titled(session, 0, _LATEST),
            **_faults(session),
        )

    async def home(self, request: Request, name: str, hours: Hours = 3) -> Response:
        session = self._testbed.session
        index = _home_number(session, name)
        home = session.simulation.home(index)
        return self._render(
            request,
            "home",
            home=homes.home_view(session, index),
            hours=hours,
            charts=charts.home_charts(session, index, hours),
            frames=frames.latest(home, session.plan.zone) if home.watched else None,
        )

    async def requests(self, request: Request, page: Page = 1) -> Response:
        found = _titled(self._testbed.session, (page - 1) * _REQUESTS_PAGE, _REQUESTS_PAGE + 1)
        more = len(found) > _REQUESTS_PAGE
        return self._render(request, "requests", requests=found[:_REQUESTS_PAGE], page=page, more=more)

    async def request(self, request: Request, number: int, home: Words = "") -> Response:
        session = self._testbed.session
        if (entry := session.journal.find(number)) is None:
            raise PageError(404, "The journal has no such request. It keeps the latest ones, until a reset")
        dispatch = request_trace.dispatch_of(session, entry)
        progress = dispatch and request_trace.progress_of(session, dispatch)
        return self._render(
            request,
            "request",
            entry=entry,
            subject=crc32(repr(entry).encode()),
            title=request_trace.title_of(session, entry),
            bodies=[(envelopes.pieces(b), len(b) >= MAX_BODY_BYTES) for b in (entry.request, entry.response)],
            progress=progress,
            **(self._at_home(progress, home.strip()) if progress else self._job(entry)),
        )

    def _at_home(self, progress: request_trace.RequestProgress, name: str) -> dict[str, Any]:
        session, event = self._testbed.session, progress.event
        index = _home_number(session, name) if name else request_trace.sample_home(session, progress)
        home, zone = session.simulation.home(index), session.plan.zone
        session.old_frames.unpack(home, progress.dispatch.time)
        names = {spec.mac: spec.name for spec in home.installed}
        own = progress.rows[progress.rows["home"] == index][["time", "mac", "code"]].tolist()
        return {
            "home": session.plan.population.name_of(index),
            "statuses": [(time, names.get(mac, "meter"), *MEANINGS[code]) for time, mac, code in own],
            "frames": frames.of_dispatch(home, progress.dispatch, zone) if home.watched else None,
            "command": frames.as_sent(progress.dispatch, zone),
            "figures": event and event.figures(session.now),
            "charts": (event and charts.event_charts(session, event)) or charts.fleet_charts(session, 3),
        }

    def _job(self, entry: JournalEntry) -> dict[str, Any]:
        session = self._testbed.session
        if not (changes := request_trace.changes_of(session, entry)):
            return {"home": None}
        home, mac = session.simulation.home(changes[0].premise), changes[0].mac
        device = next((spec.name for spec in home.installed if spec.mac == mac), f"{mac:016X}")
        session.old_frames.unpack(home, entry.time)
        lines = frames.of_job(home, mac, entry.time, changes[-1].time, session.plan.zone)
        return {
            "home": session.plan.population.name_of(home.index),
            "statuses": [
                (c.time, device, c.status.code, ": ".join(filter(None, (c.status.words, c.message))))
                for c in changes
            ],
            "frames": lines if home.watched else None,
            "command": None,
        }

    async def step(self, request: Request, form: Form) -> Response:
        """Take a form's step, or with `preview` only check it. A device's button has no form to come back to."""
        testbed = self._testbed
        typed, kind, back = sending.typed_step(form), form.text("step"), form.text("back")
        problems: tuple[str, ...] = ()
        try:
            if isinstance(testbed.session.checked(typed).action, steps.Expectation):
                raise BadStep("an expectation is for POST /api/steps")
            if "preview" not in form:
                done, words = sending.outcome(typed, await testbed.step(typed))
                paused = done and not testbed.speed and kind not in ("press", "submit_measure")
                words += ". The clock is paused: run or advance it to see the rest" if paused else ""
                return redirect(request, back, words, "good" if done else "warn")
        except BadStep as error:
            problems = error.problems
        if kind not in _FORMS:
            raise PageError(422, "; ".join(problems) or "Only the console's forms have a preview")
        shown = None if problems else sending.equivalent(request, testbed.session, typed)
        sent = {"kind": kind, "fields": typed[kind], "problems": problems, "equivalent": shown, "back": back}
        refused = problems and "preview" not in form
        return self._render(request, "send", status_code=422 if refused else 200, sent=sent)

    async def demonstrate(self, request: Request, _: Form) -> Response:
        testbed = self._testbed
        try:
            done, words = sending.outcome(sending.DEMONSTRATION, await testbed.step(sending.DEMONSTRATION))
        except BadStep as error:
            done, words = False, str(error)
        if done:
            with suppress(Refused):  # A real device lives in real time.
                testbed.set_speed(sending.DEMONSTRATION_SPEED)
                words += ". The clock now runs at a minute a second"
        return redirect(request, "/", words, "good" if done else "warn")

    async def reset(self, request: Request, _: Form) -> Response:
        await self._testbed.reset()
        await self._testbed.stored()
        return redirect(request, "/", "The testbed is back at its start")


def front_page(testbed: Testbed) -> APIRoute:
    """Return the console's route for `/`, which has to come before the plain index."""
    return _ForBrowsers("/", Console(testbed).overview)


def router(testbed: Testbed) -> APIRouter:
    console, routes = Console(testbed), APIRouter()
    routes.get("/console/homes/{name:path}")(console.home)
    routes.get("/console/requests")(console.requests)
    routes.get("/console/requests/{number}")(console.request)
    routes.post("/console/steps")(with_form(console.step))
    routes.post("/console/demonstration")(with_form(console.demonstrate))
    routes.post("/console/reset")(with_form(console.reset))
    routes.get("/docs")(reference.page)
    return routes
