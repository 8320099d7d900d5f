"""Smart Meter Texas as a service of the simulation."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np

from devices import draws
from devices.sep.price import PublishPrice
from testbed.ami.codes import TDSPS
from testbed.ami.dispatch import Dispatch
from testbed.ami.indices import Indices
from testbed.ami.meter_numbers import in_use
from testbed.ami.provisioning import ProvisioningJob, ProvisioningStatus, Tenancy
from testbed.ami.request_index import RequestEntry
from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.context import ServiceContext
from testbed.engine.faults import INJECTED, ServiceFault
from testbed.engine.service import Service
from testbed.engine.steps import Call, Exchange, StepHandlers, StepResult
from testbed.scenario import steps
from testbed.scenario.loader import Plan
from testbed.scenario.part import Part
from testbed.scenario.population import Installed
from testbed.scenario.timeline import ScheduledStep
from testbed.services.smt import parse, responses
from testbed.services.smt.api import SmtApi
from testbed.services.smt.enrolment import EnrolmentStatus, job_of
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import PortalRecords
from testbed.services.smt.portal.service import Portal, PortalListener
from testbed.services.smt.portal_steps import take_in_portal
from testbed.services.smt.registry import Account, Alteration, Registry
from testbed.services.smt.responses import SmtAnswer
from testbed.services.smt.retailer import MarketPrice, Retailer, StandingPrice
from testbed.services.smt.smt_steps import EnvelopeWriter


def _registry(context: ServiceContext, on_move_out: Callable[[int, int, Tenancy], None]) -> Registry:
    population = context.plan.population
    accounts = [
        Account(
            r.account,
            r.entity or r.account,
            tuple(r.duns or [f"{draws.key(r.account) % 10**9:09}"]),
            r.type,
            r.tdsp,
        )
        for r in context.plan.scenario.requesters
    ]
    sizes = [cohort.size for cohort in population.cohorts]
    agreements = {
        account.name: np.repeat(
            [account.name in cohort.part.agreements for cohort in population.cohorts], sizes
        )
        for account in accounts
    }
    return Registry(accounts, population.esiids, population.meters, population.tdsps, agreements, on_move_out)


def read_step(plan: Plan, step: steps.Soap) -> SmtRequest:
    if step.file is not None:
        return parse.read(plan.envelopes[step.file])
    # Text has been decoded already, whatever its declaration says.
    return parse.read((step.xml or "").encode(), "utf-8")


def call_of(request: SmtRequest, answer: SmtAnswer) -> Call:
    partly_refused = answer.status == "ACK" and bool(answer.invalid)
    return Call(
        request.operation_name,
        request.account,
        answer.status,
        answer.request_id,
        answer.reason,
        request.notes,
        None,
        partly_refused,
    )


class SmtService(Service):
    """SMT's SOAP interface and its portal, joined to the head-end, with the steps that go through them."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        plan, archive = context.plan, context.archive
        self._retailer = Retailer(context, self._send_own_price)
        self.registry = registry = _registry(context, self._on_move_out)
        records = PortalRecords(archive)
        people = People(registry, records)
        listener = PortalListener(records, people)
        self.api = SmtApi(
            registry, self._commissioned, plan.start, self._forward, context.dispatches, archive, listener
        )
        self.portal = Portal(self.api, records, people)
        self.enrolment, self.status_reports = self.api.enrolment, self.api.status_reports
        self._writer = EnvelopeWriter(self.api, context.request_index, plan.population, plan.zone)
        self._entry = RequestEntry(None, None)
        """The request that is being answered."""

    def find_home(self, name_or_esiid: str) -> int | None:
        index = self.context.plan.population.home(name_or_esiid)
        return self.registry.numbers.get(name_or_esiid) if index is None else index

    def find_typed_home(self, typed: str) -> int | None:
        """Find a home as a page's user names it: by its ESIID, or its name in any case."""
        if (index := self.find_home(typed)) is not None:
            return index
        population = self.context.plan.population
        alike = self.search(typed, range(population.size))
        return next((one for one in alike if population.name_of(one).casefold() == typed.casefold()), None)

    def search(self, words: str, among: Iterable[int]) -> Iterator[int]:
        """Yield the homes whose name, ESIID or meter number has the words in it, in any case."""
        name_of, registry, words = self.context.plan.population.name_of, self.registry, words.casefold()
        # Any match in the TDSP's form has this in the manufacturer's, which is quicker to look at.
        bare = words.strip("".join(tdsp.meter_form.format("") for tdsp in TDSPS.values()).casefold())
        for home in among:
            if (
                words in name_of(home).casefold()
                or words in registry.esiids[home]
                or (
                    bare in registry.meters[home].casefold() and words in registry.tdsp_meter(home).casefold()
                )
            ):
                yield home

    def answer(
        self, request: SmtRequest, failure: ServiceFault | None, entry: RequestEntry | None = None
    ) -> SmtAnswer:
        """Answer a request from a client or a step, unless a fault takes SMT's place."""
        if failure is None:
            self._entry = entry or RequestEntry(None, None)
            answer = self.api.submit(request, self.context.now)
            if answer.status == "ACK":
                self.portal.reports.note_duns(request, self.api.last_number)
            return answer
        if failure.kind == "smt_error":
            return responses.fault(responses.Fault(failure.code, INJECTED), request.version)
        return SmtAnswer("fault", None, failure.reason, b"", request.version)

    def _forward(self, work: Dispatch | ProvisioningJob) -> None:
        if isinstance(work, ProvisioningJob):
            self.context.provision(work)
            return
        if isinstance(work.command, PublishPrice):
            self._retailer.on_price(work, work.command)
        if self._retailer.sends_tariff:
            self.context.dispatches.record(work := work._replace(of_tariff=True))
        self.context.dispatch(work, self._entry)

    def _on_move_out(self, time: int, home: int, tenancy: Tenancy) -> None:
        self._retailer.on_move_out(home)
        self.context.move_out(time, home, tenancy)

    def _send_own_price(self, by: str, price: steps.PriceSignal, homes: Indices) -> None:
        """Send a retailer's own request. No fault at the service strikes it, as a recording keeps none of those."""
        context, account = self.context, self.registry.accounts[by]
        homes = homes[self.registry.rights(account)[homes]]
        if not len(homes):
            return
        listed = None if len(homes) == len(self.registry.reach(account)) else homes
        entry = RequestEntry(None, None)
        for data in self._writer.envelopes_to(listed, price, account, context.now):
            request = parse.read(data)
            answer = context.take_turn(partial(self.answer, request, None, entry))
            context.on_request(Exchange(context.now, call_of(request, answer), request.data, answer.body))

    def _commissioned(self, premises: Indices) -> list[list[tuple[int, str]]]:
        devices = self.context.plan.population.residents(premises).devices
        return [[(device.mac, device.install_code) for device in own if device.joined] for own in devices]

    def step_handlers(self) -> StepHandlers:
        return {
            steps.SmtStep: self._send,
            steps.PriceSignal: self._send_price,
            steps.Soap: self._send_envelope,
            steps.InPortal: self._take_in_portal,
            steps.ExchangeMeter: self._exchange_meter,
            steps.MoveOut: self._move_out,
            steps.SwitchRep: self._switch_rep,
        }

    def _submit(self, request: SmtRequest, entry: RequestEntry) -> Exchange:
        answer, failure, delay = self.context.receive(
            self.name, partial(self.answer, request, entry=entry), request.operation_name
        )
        return Exchange(self.context.now, call_of(request, answer), request.data, answer.body, failure, delay)

    def _submit_step(self, action: steps.SmtStep, entry: RequestEntry) -> list[Exchange]:
        envelopes = self._writer.envelopes(action, self.context.now)
        return [self._submit(parse.read(data), entry) for data in envelopes]

    def _send(self, action: steps.SmtStep, step: ScheduledStep) -> StepResult:
        return StepResult(self._submit_step(action, RequestEntry(getattr(action, "id", None), step.line)))

    def _send_price(self, action: steps.PriceSignal, step: ScheduledStep) -> StepResult:
        entry = RequestEntry(action.id, step.line)
        exchanges = (self._submit_market_price if action.market else self._submit_step)(action, entry)
        for dispatch in entry.dispatches if action.resume else ():
            self._retailer.resume_after(dispatch, cast(PublishPrice, dispatch.command))
        return StepResult(exchanges)

    def _submit_market_price(self, action: steps.PriceSignal, entry: RequestEntry) -> list[Exchange]:
        """Send a market price as it stands, or else have the retailer send it around the other prices."""
        retailer, now = self._retailer, self.context.now
        start = action.start.resolve(now, self.context.plan.zone, strict=False) if action.start else now
        price = StandingPrice(
            self._writer.account(action.by).name, action.price, action.tier, action.label, False
        )
        market = MarketPrice(start, start + 60 * action.duration, action.to, price)
        if retailer.must_yield(market):
            retailer.send_yielding(market)
            retailer.keep(market)
            return []
        with retailer.sending_market():
            exchanges = self._submit_step(action, entry)
        if all(exchange.call.status == "ACK" for exchange in exchanges):
            retailer.keep(market)
        else:  # A recording keeps the accepted parts as envelopes, which its replay takes as limited prices.
            for dispatch in entry.dispatches:
                retailer.on_price(dispatch, cast(PublishPrice, dispatch.command))
        return exchanges

    def _send_envelope(self, action: steps.Soap, step: ScheduledStep) -> StepResult:
        return StepResult([self._submit(read_step(self.context.plan, action), RequestEntry(None, step.line))])

    def _take_in_portal(self, action: steps.InPortal, _: ScheduledStep) -> StepResult:
        context, now = self.context, self.context.now
        request, answer = take_in_portal(
            self.portal, action, context.plan.population.index_of, context.faults, now
        )
        return StepResult([Exchange(now, call_of(request, answer), request.data, answer.body)])

    def _exchange_meter(self, action: steps.ExchangeMeter, _: ScheduledStep) -> None:
        context, home = self.context, self.context.plan.population.index_of(action.home)
        meter = action.meter or self.registry.meter_numbers.generated(home, context.now)
        context.exchange_meter(home)
        self.api.provisioning.exchange_meter(home, meter, context.now)
        context.keep_trying(home, self.enrolment.last_job)

    def _move_out(self, action: steps.MoveOut, _: ScheduledStep) -> None:
        context, home = self.context, self.context.plan.population.index_of(action.home)
        self.api.provisioning.move_out(home, self.api.last_number, context.now)
        context.keep_trying(home, self.enrolment.last_job)

    def _switch_rep(self, action: steps.SwitchRep, _: ScheduledStep) -> None:
        home = self.context.plan.population.index_of(action.home)
        self.registry.alter(Alteration(self.context.now, home, "switch_rep", action.rep))

    def objection(self, action: Part) -> str | None:
        meter = action.meter if isinstance(action, steps.ExchangeMeter) else None
        return in_use(meter) if meter and self.registry.meter_numbers.holder(meter) is not None else None

    def on_status(self, job: int, status: ProvisioningStatus, time: int, message: str) -> None:
        self.enrolment.on_status(job, status, time, message)

    def describe_device(self, home: int, device: Installed) -> dict[str, Any]:
        return {"status": self.enrolment.status(home, device.mac, commissioned=device.joined)}

    def open_jobs(self) -> list[ProvisioningJob]:
        changes = self.enrolment.open.values()
        return [job_of(change) for change in changes if change.status is not EnrolmentStatus.METER_READY]

    def snapshot(self, into: Snapshot) -> None:
        into.settings["last_request"] = self.api.last_number
        for part in (self.enrolment, self.registry, self.portal.records, self.status_reports, self._retailer):
            part.snapshot(into)

    def restore(self, stored: StoredState) -> None:
        self.api.last_number = stored.settings["last_request"]
        for part in (self.enrolment, self.registry, self.portal.records, self.status_reports, self._retailer):
            part.restore(stored)

    def evict(self) -> None:
        self.enrolment.evict()
        self.portal.records.evict(self.context.now)
