"""SMT joined to a world. Everything that is done to the testbed comes through here."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from devices import draws
from testbed.play.composing import Composer
from testbed.play.injection import INJECTED, Injection, Injections
from testbed.play.ledger import Entry, Ledger
from testbed.play.visits import visit
from testbed.scenario import steps
from testbed.scenario.census import Indices, Installed
from testbed.scenario.loader import Plan
from testbed.scenario.market_values import MarketStep
from testbed.scenario.part import Part
from testbed.smt import answers, reading
from testbed.smt.answers import Answer
from testbed.smt.archive import Trail
from testbed.smt.digest import Digest
from testbed.smt.enrolment import Errand
from testbed.smt.meter_numbers import in_use
from testbed.smt.orders import Order
from testbed.smt.portal.service import Portal
from testbed.smt.registry import Account, Alteration, Registry
from testbed.smt.service import Smt
from testbed.world import views
from testbed.world.estate import Happening, Outage, Record
from testbed.world.home import Home
from testbed.world.links import OutsideFor
from testbed.world.metering import ReadingSink
from testbed.world.world import World


class Exchange(NamedTuple):
    time: int
    request: reading.Request
    answer: Answer
    failure: Injection | None = None
    delay: float = 0.0
    """Like `failure`, it was asked for by a fault step."""

    @property
    def operation(self) -> str | None:
        return self.request.operation.name if self.request.operation else None


def _registry(plan: Plan, vacated: Callable[[int, int], None]) -> Registry:
    census = plan.census
    accounts = [
        Account(
            r.account, r.entity or r.account, r.duns or f"{draws.key(r.account) % 10**9:09}", r.type, r.tdsp
        )
        for r in plan.scenario.requesters
    ]
    sizes = [cohort.size for cohort in census.cohorts]
    agreements = {
        account.name: np.repeat([account.name in cohort.part.agreements for cohort in census.cohorts], sizes)
        for account in accounts
    }
    return Registry(accounts, census.esiids, census.meters, census.tdsps, agreements, vacated)


def read_step(plan: Plan, step: steps.Soap) -> reading.Request:
    if step.file is not None:
        return reading.read(plan.envelopes[step.file])
    # Text has been decoded already, whatever its declaration says.
    return reading.read((step.xml or "").encode(), "utf-8")


class Stage:
    def __init__(
        self,
        plan: Plan,
        indices: Indices,
        readings: ReadingSink | None = None,
        resume: int | None = None,
        *,
        outside: OutsideFor | None = None,
        watch: bool = False,
        ledger: Ledger | None = None,
    ) -> None:
        """SMT knows every home of the plan. The world holds those in `indices`, from the start or from `resume`."""
        self.plan = plan
        self.world = World(plan, indices, readings, resume, outside=outside, watch=watch)
        self.smt = Smt(_registry(plan, self.world.move_out), self._commissioned, plan.start, self._forward)
        self.world.head_end.tell = self.smt.enrolment.hear
        self.ledger = ledger or Ledger()
        self.injections = Injections()
        self.portal = Portal(self.smt)
        self.happenings: Trail[tuple[int, Happening]] = Trail()
        """With the turn of each, for the other shards to live through."""
        self._composer = Composer(self.smt, self.ledger, plan.census, plan.zone)
        self._entry = Entry(None, None)
        self._struck = lru_cache(maxsize=16)(plan.census.members)
        """A fault that is repeated keeps one list of its homes, and not one for each day."""

    @property
    def now(self) -> int:
        return self.world.clock.now

    @property
    def turn(self) -> int:
        """How many things have been done. It orders those of one second."""
        return self.world.head_end.log.turn

    def submit(self, request: reading.Request, entry: Entry | None = None) -> Exchange:
        """A request reaches SMT, from a step or from a client."""
        self._entry = entry or Entry(None, None)
        self._begin_turn()
        failure, delay = self.injections.strike("smt", self.now)
        if failure is None or failure.kind == "lost_response":
            answer = self.smt.submit(request, self.now)
        elif failure.kind == "smt_error":
            answer = answers.fault(answers.Fault(failure.code, INJECTED), request.version)
        else:
            answer = Answer("fault", None, f"HTTP {failure.code}: {INJECTED}", b"", request.version)
        self.catch_up()
        return Exchange(self.now, request, answer, failure, delay)

    def send(self, action: steps.Answered, line: int | None) -> list[Exchange]:
        entry = Entry(getattr(action, "id", None), line)
        if isinstance(action, steps.Soap):
            return [self.submit(read_step(self.plan, action), entry)]
        if isinstance(action, steps.InPortal):
            self._begin_turn()
            request, answer = visit(self.portal, action, self.home_number, self.injections, self.now)
            self.catch_up()
            return [Exchange(self.now, request, answer)]
        assert isinstance(action, steps.Sent)
        return [self.submit(reading.read(data), entry) for data in self._composer.envelopes(action, self.now)]

    def objection(self, action: Part) -> str | None:
        """Why a step that is sound in itself cannot be taken as things stand, if that is so."""
        meter = action.meter if isinstance(action, steps.ExchangeMeter) else None
        return in_use(meter) if meter and self.smt.registry.meter_numbers.holder(meter) is not None else None

    def act(self, action: Part) -> str | None:
        """A step that is not a request. Gives a warning if it came to nothing."""
        if objection := self.objection(action):
            return objection
        self._begin_turn()
        warning = None
        if isinstance(action, steps.Press):
            home = self.world.home(self.home_number(action.home))
            if reason := views.press(home, views.installed(home, action.device), action.button, self.now):
                warning = f"{action.button} on {action.home}'s {action.device} did nothing: {reason}"
        elif isinstance(action, steps.AtHome):
            self._alter(action, self.home_number(action.home))
        elif not isinstance(action, MarketStep):  # that is the hub's, and no home notices it
            assert isinstance(action, steps.Fault)
            self._strike(action)
        self.catch_up()
        return warning

    def _alter(self, action: steps.AtHome, index: int) -> None:
        smt = self.smt
        if isinstance(action, steps.SwitchRep):
            smt.registry.alter(Alteration(self.now, index, "switch_rep", action.rep))
            return
        if isinstance(action, steps.ExchangeMeter):
            meter = action.meter or smt.registry.meter_numbers.generated(index, self.now)
            self.world.exchange_meter(index)
            smt.provisioning.exchange_meter(index, meter, self.now)
        else:
            smt.provisioning.move_out(index, smt.last_number, self.now)
        self.world.keep_trying(index, smt.enrolment.last_errand)

    def _strike(self, fault: steps.Fault) -> None:
        if fault.at_service:
            self.injections.add(fault, self.now)
        else:
            assert fault.duration is not None
            markets, names = self.plan.scenario.markets, fault.to
            if names and fault.kind == "telemetry_gap" and markets and markets.dr:
                names = markets.dr.homes_of(names)
            homes = self._struck(None if names is None else tuple(names))
            self._happen(
                Outage(self.now, self.now + fault.duration.total, homes, fault.kind, fault.rate or 0.0)
            )

    def record_of(self, entries: list[Entry]) -> Record:
        """With only these requests' part of the log, wherever that is kept."""
        world, numbers = self.world, [number for entry in entries for number in entry.numbers]
        since = min((entry.orders[0].time for entry in entries), default=self.now)
        rows = world.head_end.log.rows_about(numbers, since)
        return Record(world.meters.totals, rows, world.impacts, world.head_end.obeyed, Digest())

    def device_state(self, home: Home, spec: Installed) -> dict[str, Any]:
        status = self.smt.enrolment.status(home.index, spec.mac, commissioned=spec.joined)
        return views.device_state(home, spec, self.now, status)

    def _commissioned(self, premises: Indices) -> list[list[tuple[int, str]]]:
        devices = self.plan.census.residents(premises).devices
        return [[(device.mac, device.install_code) for device in own if device.joined] for own in devices]

    def home_number(self, name: str) -> int:
        index = self.plan.census.home(name)
        assert index is not None, "names are checked before a step is played"
        return index

    def _begin_turn(self) -> None:
        self.catch_up()
        self.world.head_end.log.turn += 1

    def catch_up(self) -> None:
        self.world.clock.advance(self.now)

    def _forward(self, work: Order | Errand) -> None:
        if isinstance(work, Errand):
            self.world.head_end.run_errand(work, self.world.rows_of(work.homes))
        else:
            self.ledger.enter(work, self._entry)
            self._happen(work)

    def _happen(self, happening: Happening) -> None:
        self.happenings.append((self.turn, happening))
        self.world.take(happening)
