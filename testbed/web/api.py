"""The control API."""

import asyncio
from typing import Annotated, Any

from fastapi import HTTPException, Path, Query, Request
from fastapi.responses import Response

from testbed.ami.status_log import codes_of
from testbed.engine.checking import BadStep
from testbed.errors import suggestion
from testbed.reports.tables import homes_csv
from testbed.scenario import steps
from testbed.scenario.model import Fleet
from testbed.scenario.times import iso
from testbed.server.journal import JournalEntry
from testbed.server.pacing import Testbed
from testbed.server.recording import TooLong
from testbed.services.smt import log_file, usage_export
from testbed.services.smt.downloads import ftp_folder, log_csv, streamed, usage_file
from testbed.services.smt.home_states import home_state, no_such_home
from testbed.services.smt.service import SmtService
from testbed.services.smt.status_reports import KEPT_SECONDS
from testbed.web import api_queries as queries
from testbed.web import api_schemas as schemas
from testbed.web.api_routing import ApiOperation, Text, body_as, json_body, unprocessable
from testbed.web.summary_schema import Summary

Json = dict[str, Any]
HomeName = Annotated[str, Path(description="A home's name or its ESIID")]

_CSV = "text/csv"
_NO_HOME = {404: "There is no such home"}
_ON_A_RADIO = "The server has real devices, and so runs in real time"


class ControlApi:
    """The routes under /api. Each is a coroutine, so that it runs on the loop that owns the world."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed

    def operations(self) -> list[ApiOperation]:
        return [
            ApiOperation("GET /clock", self.clock, "The simulated time and its speed", schemas.Clock),
            ApiOperation(
                "PUT /clock",
                self.set_speed,
                "Sets the speed: 0 is paused, 1 is real time",
                schemas.Clock,
                schemas.Speed,
                {"speed": 60},
                {409: _ON_A_RADIO},
            ),
            ApiOperation(
                "POST /clock/advance",
                self.advance,
                "Moves on, and answers when it is there",
                schemas.Clock,
                schemas.Advance,
                {"seconds": 60},
                {409: f"{_ON_A_RADIO}; or a reset came first"},
            ),
            ApiOperation(
                "POST /steps",
                self.step,
                "Does one step now",
                schemas.StepResult,
                steps.Step,
                {"load_control": {"duration": "30m", "cooling_offset": "2C"}},
            ),
            ApiOperation(
                "GET /observation", self.observation, "What a controller sees now", schemas.Observation
            ),
            ApiOperation("GET /summary", self.summary, "A run's summary.json, so far", Summary),
            ApiOperation(
                "GET /homes",
                self.homes,
                "A page of homes with their devices",
                schemas.Homes,
                errors={404: "There is no such fleet, or no home such as `after` names"},
            ),
            ApiOperation(
                "GET /homes.csv",
                self.homes_csv,
                "Every home and device, with addresses and install codes",
                Text(_CSV, "A row for each device, as in a run's homes.csv"),
            ),
            ApiOperation(
                "GET /homes/{name:path}/usage",
                self.usage,
                "A home's 15-minute readings, as Smart Meter Texas exports them",
                Text(_CSV, f"The columns {', '.join(usage_export.COLUMNS)}"),
                errors=_NO_HOME,
            ),
            ApiOperation(
                "GET /homes/{name:path}",
                self.home,
                "One home, by its name or its ESIID",
                schemas.Home,
                errors=_NO_HOME,
            ),
            ApiOperation(
                "GET /requesters", self.requesters, "The accounts that may call SMT", schemas.Requesters
            ),
            ApiOperation(
                "GET /message-log",
                self.message_log,
                "SMT's message log, as CSV",
                Text(_CSV, f"The columns {', '.join(log_file.COLUMNS)}"),
            ),
            ApiOperation(
                "GET /requests",
                self.requests,
                "A page of the requests, each with its answer and the reason",
                schemas.Journal,
            ),
            ApiOperation(
                "GET /reports",
                self.reports,
                "The reports that SMT would put in an FTP folder",
                schemas.Reports,
            ),
            ApiOperation(
                "GET /reports/{report_id}",
                self.report,
                "One of those reports, as CSV",
                Text(_CSV, "A status report or a message log"),
                errors={404: "There is no such report, or it has expired"},
            ),
            ApiOperation(
                "GET /feeds",
                self.feeds,
                "What each feed has delivered, what is waiting, and its last error",
                schemas.Feeds,
            ),
            ApiOperation(
                "GET /recording",
                self.recording,
                "A scenario that replays what has happened",
                Text("application/yaml", "A scenario file", "object"),
                errors={409: "The recording has passed its limit"},
            ),
            ApiOperation(
                "POST /reset", self.reset, "Goes back to the start", schemas.Clock, errors={409: _ON_A_RADIO}
            ),
        ]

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
        self._testbed.set_speed((await body_as(request, schemas.Speed)).speed)
        return await self.clock()

    async def advance(self, request: Request) -> Json:
        await self._testbed.advance((await body_as(request, schemas.Advance)).seconds)
        return await self.clock()

    async def reset(self) -> Json:
        await self._testbed.reset()
        return await self.clock()

    async def step(self, request: Request) -> Json:
        try:
            return await self._testbed.step(await json_body(request))
        except BadStep as error:
            raise unprocessable(str(error)) from None

    async def observation(self) -> Json:
        simulation = self._testbed.session.simulation
        simulation.catch_up()
        return simulation.observation()

    async def summary(self) -> Json:
        return self._testbed.session.summary()

    def _index(self, name: str) -> int:
        index = self._smt.find_home(name)
        if index is None:
            raise HTTPException(404, no_such_home(self._testbed.session.plan.population, name))
        return index

    async def home(self, name: HomeName) -> Json:
        return home_state(self._testbed.session.simulation, self._index(name))

    async def usage(
        self, request: Request, name: HomeName, since: queries.Since = None, until: queries.Until = None
    ) -> Response:
        index = self._index(name)
        readings = self._testbed.session.readings_of(index, *queries.period(since, until))
        return await usage_file(self._testbed, request, self._smt.registry.esiids[index], readings)

    async def homes(
        self,
        fleet: Annotated[str, Query(description="Only the homes of this fleet")] = "",
        limit: queries.Limit = 100,
        after: Annotated[str, Query(description="The `next` of the page before")] = "",
    ) -> Json:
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

    async def requesters(self, limit: queries.AnyLimit = None, after: queries.After = 0) -> Json:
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
        return queries.page(enumerate(items, start=1), limit, after)

    def _filtered_home(self, name: str) -> int:
        if (index := self._smt.find_home(name)) is not None:
            return index
        population = self._testbed.session.plan.population
        if fleet := population.span(name):
            first = population.name_of(fleet[0])
            raise unprocessable(f"esiid: '{name}' is a fleet; give one of its homes, such as '{first}'")
        raise unprocessable(f"esiid: {no_such_home(population, name)}")

    async def message_log(
        self, request_id: queries.RequestIds, esiid: queries.Esiids, status: queries.Statuses
    ) -> Response:
        smt, wanted = self._smt, {}
        if request_id:
            wanted["request"] = request_id
        if esiid:
            wanted["home"] = [self._filtered_home(name) for name in esiid]
        if status:
            wanted["code"] = [code for word in status for code in codes_of(word)]
        return log_csv(smt, smt.context.status_log.matching(wanted))

    async def requests(self, limit: queries.Limit = 100, after: queries.After = 0) -> Json:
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

    async def reports(self, limit: queries.AnyLimit = None, after: queries.After = 0) -> Json:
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
        return queries.page(((int(item["id"]), item) for item in items), limit, after)

    async def report(self, report_id: str) -> Response:
        for report in ftp_folder(self._smt):
            if str(report.id) == report_id:
                return report.download()
        raise HTTPException(
            404, f"There is no such report; reports are kept for {KEPT_SECONDS // 86_400} days"
        )

    async def feeds(self, limit: queries.AnyLimit = None, after: queries.After = 0) -> Json:
        session, items = self._testbed.session, []
        if session.plan.scenario.markets:
            from testbed.services.markets.service import feeds_of

            items = [queue.status() for _, queue in feeds_of(session.simulation)]
        await self._testbed.stored()
        return queries.page(enumerate(items, start=1), limit, after)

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
