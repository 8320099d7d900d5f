"""SMT joined to a world. Everything that is done to the testbed comes through here."""

from typing import NamedTuple

import numpy as np

from devices import draws
from testbed.play.composing import Composer
from testbed.play.ledger import Entry, Ledger
from testbed.scenario import steps
from testbed.scenario.census import Indices
from testbed.scenario.loader import Plan
from testbed.scenario.part import Part
from testbed.smt import reading
from testbed.smt.answers import Answer
from testbed.smt.messaging import Order
from testbed.smt.registry import TDSP_CODES, Account, Registry
from testbed.smt.service import Smt
from testbed.world import views
from testbed.world.metering import ReadingSink
from testbed.world.world import Happening, Outage, World


class Exchange(NamedTuple):
    time: int
    operation: str | None
    answer: Answer


def _registry(plan: Plan) -> Registry:
    census = plan.census
    accounts = [
        Account(
            r.account, r.entity or r.account, r.duns or f"{draws.key(r.account) % 10**9:09}", r.type, r.tdsp
        )
        for r in plan.scenario.requesters
    ]
    sizes = [cohort.size for cohort in census.cohorts]
    tdsps = np.repeat([TDSP_CODES.index(cohort.part.tdsp) for cohort in census.cohorts], sizes).astype(
        np.int8
    )
    agreements = {
        account.name: np.repeat([account.name in cohort.part.agreements for cohort in census.cohorts], sizes)
        for account in accounts
    }
    return Registry(accounts, census.esiids, census.meters, tdsps, agreements)


class Stage:
    def __init__(self, plan: Plan, indices: Indices, readings: ReadingSink | None = None) -> None:
        """SMT knows every home of the plan. The world holds those in `indices`."""
        self.plan = plan
        self.world = World(plan, indices, readings)
        self.smt = Smt(_registry(plan), self._forward)
        self.ledger = Ledger()
        self.happenings: list[tuple[int, Happening]] = []
        """With the turn of each, for the other shards to live through."""
        self._composer = Composer(self.smt, self.ledger, plan.census, plan.zone)
        self._entry = Entry(None, None)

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
        answer = self.smt.submit(request, self.now)
        self._catch_up()
        return Exchange(self.now, request.operation.name if request.operation else None, answer)

    def send(self, action: steps.Answered, line: int | None) -> list[Exchange]:
        entry = Entry(getattr(action, "id", None), line)
        if isinstance(action, steps.Soap):
            # Text has been decoded already, whatever its declaration says.
            data = (
                self.plan.envelopes[action.file] if action.file is not None else (action.xml or "").encode()
            )
            return [self.submit(reading.read(data, None if action.file else "utf-8"), entry)]
        assert isinstance(action, steps.Messaging)
        return [self.submit(reading.read(data), entry) for data in self._composer.envelopes(action, self.now)]

    def act(self, action: Part) -> str | None:
        """A step in the field. Gives a warning if it came to nothing."""
        self._begin_turn()
        warning = None
        if isinstance(action, steps.Press):
            home = self.world.home(self.home_number(action.home))
            if reason := views.press(home, views.installed(home, action.device), action.button, self.now):
                warning = f"{action.button} on {action.home}'s {action.device} did nothing: {reason}"
        else:
            assert isinstance(action, steps.Fault)
            homes = self.plan.census.members(action.to)
            self._happen(
                Outage(self.now, self.now + action.duration.total, homes, action.kind == "power_outage")
            )
        self._catch_up()
        return warning

    def home_number(self, name: str) -> int:
        index = self.plan.census.home(name)
        assert index is not None, "names are checked before a step is played"
        return index

    def _begin_turn(self) -> None:
        self._catch_up()
        self.world.head_end.log.turn += 1

    def _catch_up(self) -> None:
        self.world.clock.advance(self.now)

    def _forward(self, order: Order) -> None:
        self.ledger.enter(order, self._entry)
        self._happen(order)

    def _happen(self, happening: Happening) -> None:
        self.happenings.append((self.turn, happening))
        self.world.take(happening)
