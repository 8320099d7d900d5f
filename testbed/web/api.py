"""The control API."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from testbed.errors import suggestion
from testbed.reports.tables import homes_csv
from testbed.scenario.model import Fleet
from testbed.scenario.times import iso
from testbed.server.bodies import BodyError, read_body
from testbed.server.journal import JournalEntry
from testbed.server.pacing import MAX_ADVANCE_SECONDS, MAX_SPEED, Testbed
from testbed.server.recording import TooLong
from testbed.server.session import BadStep
from testbed.services.smt.downloads import ftp_folder, log_csv, streamed
from testbed.services.smt.service import SmtService
from testbed.services.smt.status_reports import KEPT_SECONDS
from testbed.web.homes import home_state, no_such_home

MAX_PAGE = 1000

Json = dict[str, Any]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
M = TypeVar("M", bound=BaseModel)


class Speed(BaseModel):
    model_config = ConfigDict(extra="forbid")
    speed: float = Field(ge=0, le=MAX_SPEED, strict=True)


class Advance(BaseModel):
    model_config = ConfigDict(extra="forbid")
    seconds: int = Field(ge=0, le=MAX_ADVANCE_SECONDS)


async def _json(request: Request) -> Any:
    """Read a body as JSON whatever the Content-Type says, since curl's default is a form."""
    try:
        return json.loads(await read_body(request))
    except BodyError as error:
        raise HTTPException(error.status, str(error)) from None
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise HTTPException(422, f"The body is not JSON: {cause}") from None


async def _body(request: Request, model: type[M]) -> M:
    try:
        return model.model_validate(await _json(request))
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, e['loc'])) or 'the body'}: {e['msg']}" for e in error.errors()]
        raise HTTPException(422, _printable("; ".join(problems))) from None


def _printable(text: str) -> str:
    return text[:4000].encode(errors="backslashreplace").decode()


class ControlApi:
    """The routes under /api. Each is a coroutine, so that it runs on the loop that owns the world."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed

    def router(self) -> APIRouter:
        router = APIRouter(prefix="/api")

        def add(line: str, endpoint: Callable[..., Any], summary: str, example: Json | None = None) -> None:
            """Add a route. `/docs` shows the summary, and the example as a body."""
            method, path = line.split()
            extra = {"example": example}
            router.add_api_route(path, endpoint, methods=[method], summary=summary, openapi_extra=extra)

        event = {"load_control": {"duration": "30m", "cooling_offset": "2C"}}
        add("GET /clock", self.clock, "The simulated time and its speed, as {now, speed}")
        add("PUT /clock", self.set_speed, "Sets the speed: 0 is paused, 1 is real time", {"speed": 60})
        add("POST /clock/advance", self.advance, "Moves on, and answers when it is there", {"seconds": 60})
        add("POST /steps", self.step, "Does one step now", event)
        add("GET /homes", self.homes, "A page of homes with their devices, as {items, next}")
        add("GET /homes.csv", self.homes_csv, "Every home and device, with addresses and install codes")
        add("GET /homes/{name:path}", self.home, "One home, by its name or its ESIID")
        add("GET /requesters", self.requesters, "The accounts that may call SMT")
        add("GET /message-log", self.message_log, "SMT's message log, as CSV")
        add("GET /requests", self.requests, "A page of the requests, each with its answer and the reason")
        add("GET /reports", self.reports, "The reports that SMT would put in an FTP folder")
        add("GET /reports/{report_id}", self.report, "One of those reports, as CSV")
        add("GET /feeds", self.feeds, "What each feed has delivered, what is waiting, and its last error")
        add("GET /recording", self.recording, "A scenario that replays what has happened")
        add("POST /reset", self.reset, "Goes back to the start")
        return router

    @property
    def _smt(self) -> SmtService:
        return self._testbed.service(SmtService)

    def _iso(self, time: int) -> str:
        return iso(time, self._testbed.session.plan.zone)

    async def clock(self) -> Json:
        """Return the time once it is stored, so that a restart never goes back behind a time that was told."""
        now, speed = self._testbed.session.now, self._testbed.speed
        await self._testbed.stored()
        return {"now": self._iso(now), "speed": int(speed) if speed == int(speed) else speed}

    async def set_speed(self, request: Request) -> Json:
        self._testbed.set_speed((await _body(request, Speed)).speed)
        return await self.clock()

    async def advance(self, request: Request) -> Json:
        await self._testbed.advance((await _body(request, Advance)).seconds)
        return await self.clock()

    async def reset(self) -> Json:
        await self._testbed.reset()
        return await self.clock()

    async def step(self, request: Request) -> Json:
        try:
            return await self._testbed.step(await _json(request))
        except BadStep as error:
            raise HTTPException(422, _printable(str(error))) from None

    def _index(self, name: str) -> int:
        index = self._smt.find_home(name)
        if index is None:
            raise HTTPException(404, no_such_home(self._testbed.session.plan.population, name))
        return index

    async def home(self, name: str) -> Json:
        return home_state(self._testbed.session.simulation, self._index(name))

    async def homes(self, fleet: str = "", limit: Limit = 100, after: str = "") -> Json:
        simulation = self._testbed.session.simulation
        population = simulation.plan.population
        fleets = {cohort.part.name: cohort for cohort in population.cohorts if isinstance(cohort.part, Fleet)}
        if fleet and fleet not in fleets:
            raise HTTPException(404, f"There is no fleet '{fleet[:100]}'; {suggestion(fleet, fleets)}")
        span = population.span(fleet) if fleet else range(population.size)
        assert span is not None
        rest = range(max(span.start, self._index(after) + 1 if after else 0), span.stop)
        items = [home_state(simulation, index) for index in rest[:limit]]
        return {"items": items, "next": items[-1]["name"] if len(rest) > limit else None}

    async def homes_csv(self) -> Response:
        return streamed(homes_csv(self._testbed.session.plan.population, list(self._smt.registry.meters)))

    async def requesters(self) -> Json:
        accounts = self._smt.registry.accounts.values()
        items = [
            {
                "account": a.name,
                "entity": a.entity,
                "duns": a.duns,
                "duns_numbers": a.duns_numbers,
                "type": a.kind,
                "tdsp": a.tdsp,
            }
            for a in accounts
        ]
        return {"items": items, "next": None}

    async def message_log(self) -> Response:
        return log_csv(self._smt, self._testbed.session.simulation.status_log.parts())

    async def requests(self, limit: Limit = 100, after: Annotated[int, Query(ge=0, le=2**62)] = 0) -> Json:
        entries = self._testbed.session.journal.after(after)
        return {
            "items": [self._journal_item(entry) for entry in entries[:limit]],
            "next": entries[limit - 1].id if len(entries) > limit else None,
        }

    def _journal_item(self, entry: JournalEntry) -> Json:
        item = entry._asdict()
        item["at"] = self._iso(item.pop("time"))
        item["notes"] = entry.notes.splitlines()
        return item | {key: item.pop(key).decode(errors="replace") for key in ("request", "response")}

    async def reports(self) -> Json:
        items = [
            {
                "id": str(report.id),
                "account": report.account,
                "name": report.name,
                "created": self._iso(report.time),
                "expires": self._iso(report.time + KEPT_SECONDS),
            }
            for report in ftp_folder(self._smt)
        ]
        return {"items": items, "next": None}

    async def report(self, report_id: str) -> Response:
        for report in ftp_folder(self._smt):
            if str(report.id) == report_id:
                return report.download()
        raise HTTPException(
            404, f"There is no such report; reports are kept for {KEPT_SECONDS // 86_400} days"
        )

    async def feeds(self) -> Json:
        session, items = self._testbed.session, []
        if session.plan.scenario.markets:
            from testbed.services.markets.service import feeds_of

            items = [queue.status() for _, queue in feeds_of(session.simulation)]
        await self._testbed.stored()
        return {"items": items, "next": None}

    async def recording(self) -> Response:
        session = self._testbed.session
        session.simulation.catch_up()
        snapshot = session.recording.frozen()
        try:
            text = await asyncio.to_thread(
                snapshot.scenario, session.plan, session.now, bool(session.power_cycled)
            )
        except TooLong as error:
            raise HTTPException(409, f"{error}; POST /api/reset begins a new one") from None
        return Response(text, media_type="application/yaml; charset=utf-8")
