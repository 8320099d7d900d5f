"""The DR MUI's rules: it takes a request that has been read, finds what the caller may touch, and answers."""

from functools import partial
from hashlib import sha256
from uuid import UUID

import numpy as np

from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.context import ServiceContext
from testbed.engine.faults import ServiceFault
from testbed.engine.steps import Call, Exchange, StepHandlers, StepResult
from testbed.errors import listing
from testbed.mv.day_types import Calendar
from testbed.scenario.dr import DR_ROLES, SubmitDr
from testbed.scenario.markets import Feed
from testbed.scenario.timeline import ScheduledStep
from testbed.services.isone_dr import corrections, operations, parse, responses
from testbed.services.isone_dr.baselines import Baselines
from testbed.services.isone_dr.codes import DrRefusal, Error, Rule
from testbed.services.isone_dr.dispatches import AssetDispatches
from testbed.services.isone_dr.offers import Offers
from testbed.services.isone_dr.operations import DrOperation
from testbed.services.isone_dr.parse import DrRequest
from testbed.services.isone_dr.performance import Performance
from testbed.services.isone_dr.queries import Queries
from testbed.services.isone_dr.responses import DrAnswer
from testbed.services.isone_dr.store import CORRECTED, METERED, TelemetryStore
from testbed.services.isone_dr.telemetry import Readings, TelemetrySource, points_of
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.services.markets.delivery import FeedBatch, FeedClient
from testbed.services.markets.service import MeteredMarket
from testbed.soap.masking import mask_body
from testbed.world.interval_sums import Sums


class DemandResources(MeteredMarket[Readings]):
    """ISO New England's demand-resource service: telemetry, offers, baselines and performance."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        settings, plan = self.markets.dr, context.plan
        assert settings is not None
        days = Calendar(settings.holidays, settings.observed)
        self.settings = settings
        self.source = TelemetrySource(plan, settings, context.telemetry_gaps)
        self.store = TelemetryStore(context.archive)
        self.offers = Offers(settings)
        self.dispatches = AssetDispatches(plan, settings, context.dispatches)
        self.baselines = Baselines(settings.baseline, self.store, days)
        self.performance = Performance(settings, self.baselines, self.dispatches)
        self._queries = Queries(settings.assets, self.store, self.offers, self.performance, days)
        self._stateful += [self.source, self.store, self.offers]
        self._transactions = 0

    def snapshot(self, into: Snapshot) -> None:
        super().snapshot(into)
        into.settings["dr_transactions"] = self._transactions

    def restore(self, stored: StoredState) -> None:
        super().restore(stored)
        self._transactions = stored.settings.get("dr_transactions", 0)

    def _next_transaction(self) -> str:
        """Return a new id. It looks random, and follows from the scenario, so that a replay gives the same."""
        self._transactions += 1
        plan = self.context.plan
        drawn = sha256(f"{plan.scenario.seed} {plan.start} {self._transactions}".encode())
        return str(UUID(bytes=drawn.digest()[:16], version=4))

    def evict(self) -> None:
        self.store.evict()
        if self.context.dispatches.is_full:
            self.dispatches.settle()

    def read_meters(self, times: Ints, sums: Sums, now: int) -> Readings:
        """Store the readings that have arrived, and return those that are not from before the run."""
        arrived = self.source.read(times, sums, now)
        for layer, revision in ((METERED, 0), (CORRECTED, 1)):
            own = arrived[arrived["revision"] == revision]
            # What a client has corrected in the meantime stands.
            self.store.write(layer, own["asset"], own["time"], points_of(own), replace=False)
        return arrived[arrived["time"] >= self.context.plan.start]

    def batches(self, arrived: Readings, feed: Feed) -> list[FeedBatch]:
        own = arrived[np.isin(arrived["asset"], feed.ids or self.source.ids)]
        return [FeedBatch(day, len(rows), own[rows].tobytes()) for day, rows in calendar.by_day(own["time"])]

    def client(self, feed: Feed) -> FeedClient:
        from testbed.services.isone_dr.feed import MuiClient  # zeep is slow to import

        return MuiClient(feed, self.context.plan.path)

    def step_handlers(self) -> StepHandlers:
        return {SubmitDr: self._take_step}

    def _take_step(self, action: SubmitDr, _: ScheduledStep) -> StepResult:
        request, received = parse.read(action.xml.encode(), "utf-8"), action.received(self.context.now)
        serve = partial(self.answer, request, action.by, received)
        (answer, call), failure, delay = self.context.receive(self.name, serve, request.operation_name)
        return StepResult([Exchange(received, call, mask_body(request.data), answer.body(), failure, delay)])

    def answer(
        self, request: DrRequest, user: str, received: int, failure: ServiceFault | None
    ) -> tuple[DrAnswer, Call]:
        """Answer a request from a client or a step, unless a fault takes the service's place."""
        answer = (
            responses.fault([Error(failure.code, failure.reason)], request.version, by_sender=False)
            if failure
            else self.submit(request, user, received)
        )
        notes = sorted(request.notes)[:20]
        return answer, Call(
            request.operation_name, user, answer.status, answer.transaction, answer.reason, notes
        )

    def submit(self, request: DrRequest, user: str, received: int) -> DrAnswer:
        """Answer a known user's request. Windows are judged by when it was `received` (section 4.1.3.1)."""
        if request.error:
            return responses.fault([request.error], request.version)
        operation = request.operation
        assert operation is not None
        errors: list[Error] = []
        try:
            owned = self.owned(user, request.party, operation, errors)
            if operation.submits:
                # A caller without the role owns nothing, so whatever it names is refused in the guide's words too.
                warnings = self._apply(request, operation, set(owned), received)
                if not errors:
                    return responses.confirmation(request.version, self._next_transaction(), warnings)
            elif not errors:
                parts = self._queries.answer(request, operation, owned, received)
                return DrAnswer("ACK", None, "Answered", request.version, parts)
        except DrRefusal as refusal:
            errors += refusal.errors
        return responses.fault(errors, request.version)

    def owned(self, user: str, party: str | None, operation: DrOperation, errors: list[Error]) -> list[int]:
        """Return the assets or resources that the user's roles with the party reach (section 2).

        Add to `errors` if no role allows the operation. Raise DrRefusal if a party is needed.
        """
        held = self.users.roles(user, DR_ROLES)
        if party is None and len(held) > 1:
            raise DrRefusal(Rule.PARTY_NEEDED.error(user, listing(held)))
        party = party or next(iter(held), None)
        relations = {
            relation
            for relation, writes in map(DR_ROLES.__getitem__, held.get(party or "", []))
            if (writes or not operation.submits)
            and (operation.about == "asset" or relation != "meter_reader")
        }
        if not relations:
            errors.append(Rule.NO_ROLE.error(user, f" with {party[:100]}" if party else "", operation.name))
        assets = [
            asset for asset in self.settings.assets if any(getattr(asset, key) == party for key in relations)
        ]
        ids = {asset.id if operation.about == "asset" else asset.resource for asset in assets}
        return sorted(id_ for id_ in ids if id_ is not None)

    def _apply(self, request: DrRequest, operation: DrOperation, owned: set[int], now: int) -> list[Error]:
        if operation is operations.SUBMIT_AVAILABILITY:
            self.offers.submit_availability(request.hours, owned, now)
        elif operation is operations.SUBMIT_MAXIMUM:
            self.offers.submit_maximum(request.months, owned, now)
        else:
            assert request.corrections is not None
            assert request.day is not None
            return corrections.submit(
                self.store, request.corrections, calendar.day_of(request.day), owned, now
            )
        return []
