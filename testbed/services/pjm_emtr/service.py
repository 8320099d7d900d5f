"""eMTR's rules: it takes meter readings, uploads and corrections, and answers for the caller's party."""

from collections.abc import Mapping
from datetime import date
from functools import partial

from testbed.engine.context import ServiceContext
from testbed.engine.faults import INJECTED, ServiceFault
from testbed.engine.steps import Call, Exchange, StepHandlers, StepResult
from testbed.errors import listing
from testbed.scenario.emtr import ROLE, CorrectMeter, UploadEmtr
from testbed.scenario.markets import Feed
from testbed.scenario.timeline import ScheduledStep
from testbed.scenario.units import shown
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.services.markets.delivery import FeedBatch, FeedClient
from testbed.services.markets.service import MeteredMarket
from testbed.services.pjm_emtr import files, parse, responses, writing
from testbed.services.pjm_emtr.amounts import rounded
from testbed.services.pjm_emtr.codes import COMPONENT, UPLOADS
from testbed.services.pjm_emtr.downloads import DOWNLOADS, Extract
from testbed.services.pjm_emtr.feed import UploadClient
from testbed.services.pjm_emtr.meters import NewReadings, ReadingSource, packed
from testbed.services.pjm_emtr.parse import Submission
from testbed.services.pjm_emtr.parties import Meter
from testbed.services.pjm_emtr.queries import MAX_VALUES, EmtrRefusal, Query, read_query
from testbed.services.pjm_emtr.rates import hourly_prices
from testbed.services.pjm_emtr.responses import EmtrAnswer
from testbed.services.pjm_emtr.rules import Rules
from testbed.services.pjm_emtr.store import METERED, AccountStore, Correction, Series
from testbed.soap.masking import mask_body
from testbed.world.interval_sums import Sums


class MeterAccounts(MeteredMarket[NewReadings]):
    """PJM's eMTR: the hourly values of tie and generator meters, zones' load, and monthly corrections."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        settings = self.markets.emtr
        assert settings is not None
        self.settings = settings
        self.rules = Rules(settings)
        self.source = ReadingSource(context.plan, settings, self.rules.days)
        self.store = AccountStore(context.archive)
        self.meters = [Meter(account, settings) for account in settings.accounts]
        self._stateful += [self.source, self.store]

    def evict(self) -> None:
        self.store.evict()

    def read_meters(self, times: Ints, sums: Sums, now: int) -> NewReadings:
        arrived = self.source.read(times, sums, now)
        for reading in arrived.readings:
            self.store.write(METERED, reading.account, {reading.time: reading.value})
        return arrived

    def batches(self, arrived: NewReadings, feed: Feed) -> list[FeedBatch]:
        readings = arrived.uploaded_as(UPLOADS[feed.emtr_upload])
        ids = set(self.settings.fed(feed.emtr_upload, feed.ids, feed.party) if readings else ())
        days = files.by_day(reading for reading in readings if reading.account in ids)
        return [FeedBatch(day, len(own), packed(own)) for day, own in days.items()]

    def client(self, feed: Feed) -> FeedClient:
        return UploadClient(feed, self.context.plan.path, self.settings.submitters(feed.emtr_upload))

    def step_handlers(self) -> StepHandlers:
        return {CorrectMeter: self._correct, UploadEmtr: self._upload}

    def _upload(self, action: UploadEmtr, _: ScheduledStep) -> StepResult:
        submission = parse.read_safely(UPLOADS[action.upload], action.xml.encode(), "utf-8")
        received = action.received(self.context.now)
        serve = partial(self.answer_upload, submission, action.by, received)
        (answer, call), failure, delay = self.context.receive(self.name, serve, submission.upload.title)
        return StepResult(
            [Exchange(received, call, mask_body(submission.data), answer.body(), failure, delay)]
        )

    def answer_upload(
        self, submission: Submission, user: str, received: int, failure: ServiceFault | None
    ) -> tuple[EmtrAnswer, Call]:
        """Answer an upload from a client or a step, unless a fault takes the service's place."""
        title = submission.upload.title
        answer = _injected(title, failure, 200) if failure else self.submit(submission, user, received)
        return answer, _call(title, user, answer, sorted(submission.notes)[:20], failure)

    def answer_download(
        self, name: str, parameters: Mapping[str, str], user: str, failure: ServiceFault | None
    ) -> tuple[EmtrAnswer, Call]:
        """Answer a download, unless a fault takes the service's place. Its error must not pass for the file."""
        title = DOWNLOADS[name].title
        answer = (
            _injected(title, failure, 500)
            if failure
            else self.download(name, parameters, user, self.context.now)
        )
        return answer, _call(title, user, answer, [], failure)

    def _correct(self, step: CorrectMeter, _: ScheduledStep) -> StepResult | None:
        if step.mwh and step.rate is None and not self._prices(step.month):
            reason = f"the prices have no hour of {step.month:%Y-%m}, so give a `rate`"
            return StepResult(warning=f"correct_meter did nothing: {reason}")
        self.store.correct(step.account, step.month, Correction(rounded(step.mwh), step.rate))
        return None

    def _prices(self, month: date) -> Series:
        return hourly_prices(
            self.context.plan.prices, calendar.at(month), calendar.at(calendar.month_after(month))
        )

    def parties(self, user: str) -> list[str]:
        """List the parties with which a known user has eMTR's role."""
        return list(self.users.roles(user, [ROLE]))

    def accounts_of(self, party: str) -> list[Meter]:
        return [meter for meter in self.meters if meter.shown_to(party)]

    def submit(self, submission: Submission, user: str, received: int) -> EmtrAnswer:
        """Answer a known user's upload, made for all its parties. Deadlines are judged by `received`."""
        upload, parties = submission.upload, self.parties(user)
        if submission.errors:
            return responses.aborted(upload, submission.errors)
        results = []
        for id_, values in submission.values.items():
            series, errors = self.rules.judge(upload, id_, values, parties, received)
            if not errors:
                self.store.write(upload.name, id_, series)
            results.append(responses.result(id_, errors if parties else [*errors, _no_role(user)]))
        return responses.of_results(upload, results)

    def download(self, name: str, parameters: Mapping[str, str], user: str, now: int) -> EmtrAnswer:
        """Answer the download `name`, one of DOWNLOADS, given the parameters of its URL."""
        download = DOWNLOADS[name]
        try:
            query = read_query(parameters, download.period, calendar.day_of(now))
            extract = self.extract(self._party(user, query.party), query)
            if download.hourly and sum(len(extract.values[one.id]) for one in extract.listed) > MAX_VALUES:
                raise EmtrRefusal(
                    400, f"A download can not hold more than {MAX_VALUES} values. Ask for fewer days."
                )
        except EmtrRefusal as refusal:
            return responses.refused(download.title, str(refusal), refusal.http_status)
        remark = self._finality(query.days[-1], now) if query.days else ""
        return EmtrAnswer(200, [], lambda: writing.document(download.dtd, download.lines(extract), remark))

    def extract(self, party: str, query: Query) -> Extract:
        days, store = query.days, self.store
        month = days[0].replace(day=1) if days else None
        listed = [
            meter
            for meter in self.accounts_of(party)
            if meter.account.type in query.types and (not days or any(map(meter.account.in_effect, days)))
        ]
        corrections = {id_: one for (id_, of), one in store.corrections.items() if of == month and one.mwh}
        return Extract(
            self.settings,
            self.context.plan.scenario.seed,
            party,
            days,
            self.meters,
            listed,
            {meter.id: store.values(meter.id, days) for meter in self.meters},
            {zone.id: store.load(zone.id, days) for zone in self.settings.zones},
            corrections,
            self._prices(month) if month and any(one.rate is None for one in corrections.values()) else {},
        )

    def _party(self, user: str, named: str | None) -> str:
        parties = self.parties(user)
        if not parties or named not in (None, *parties):
            raise EmtrRefusal(403, _no_role(user, named))
        if named is None and len(parties) > 1:
            raise EmtrRefusal(
                400, f"The user {shown(user)} acts for {listing(parties)}; choose one with `party`."
            )
        return named or parties[0]

    def _finality(self, day: date, now: int) -> str:
        final = self.rules.final_on(day)
        return f"{'Final since' if calendar.day_of(now) >= final else 'Not final until'} {final}"


def _injected(title: str, failure: ServiceFault, http_status: int) -> EmtrAnswer:
    """Return the answer that a fault step asks for. `http_status` is that of eMTR's own error."""
    if failure.kind == "smt_error":
        return responses.refused(title, COMPONENT, http_status)
    return responses.refused(title, failure.reason, failure.code)


def _call(title: str, user: str, answer: EmtrAnswer, notes: list[str], failure: ServiceFault | None) -> Call:
    verdict = "ACK" if not answer.failed else "fault" if answer.failed[0].id is None else "FLR"
    injected = [INJECTED] if failure and failure.kind == "smt_error" else []
    return Call(title, user, verdict, None, answer.reason, [*notes, *injected], answer.http_status)


def _no_role(user: str, party: str | None = None) -> str:
    return f"The user {shown(user)} does not have the role {ROLE}{f' with {shown(party)}' if party else ''}."
