"""EEM's rules: who may see and change which details, and what becomes of a change."""

import json
from collections.abc import Sequence
from http import HTTPStatus
from itertools import islice
from typing import Any, NamedTuple

from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.context import ServiceContext
from testbed.engine.steps import StepHandlers, StepResult
from testbed.scenario.eem import MAINTAINER, VIEWER, ReviewMeasure, SubmitMeasure
from testbed.scenario.timeline import ScheduledStep
from testbed.services.isone_eem import fields, months, parse, rules, search
from testbed.services.isone_eem.catalog import Catalog
from testbed.services.isone_eem.details import Change, Detail
from testbed.services.isone_eem.fields import ENTERED, OPEN, DetailStatus, Version
from testbed.services.isone_eem.kinds import Notes
from testbed.services.isone_eem.parse import Elements
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.services.isone_eem.register import Found, Register
from testbed.services.markets import calendar
from testbed.services.markets.service import Market

REVIEWER = "ISO New England"
_RESTORED_AT_ONCE = 5000
_FIRST_PERSON = 100_000_001


class Caller(NamedTuple):
    name: str
    id: int
    maintains: dict[str, bool]
    """Whether the caller may also write, for each participant that it may see."""


class Receipt(NamedTuple):
    id: int
    key: str
    """The LpMeasureId."""
    warnings: Sequence[str] = ()


def _same(values: Version, version: Version | None) -> bool:
    return version is not None and all(name in values and values[name] == version[name] for name in ENTERED)


class EfficiencyMeasures(Market):
    """ISO New England's efficiency measures. A call that raises EemRefusal has changed nothing."""

    def __init__(self, name: str, context: ServiceContext) -> None:
        super().__init__(name, context)
        settings = self.markets.eem
        assert settings is not None
        self.catalog = Catalog(settings, context.plan.start)
        self.fields = fields.with_max_life(settings.max_life)
        self.register = Register()

    def snapshot(self, into: Snapshot) -> None:
        for version in self.register.take_changed():
            given = {name: value for name, value in version.items() if value is not None}
            into.add("eem_versions", [(version["Number"], json.dumps(given))])

    def restore(self, stored: StoredState) -> None:
        versions = (json.loads(content) for _, content in stored.rows("eem_versions"))
        while some := list(islice(versions, _RESTORED_AT_ONCE)):
            self.register.write(some, stored=True)

    def caller(self, user: str) -> Caller:
        """Return a known user's rights, or raise EemRefusal if it has none."""
        held = self.users.roles(user, (MAINTAINER, VIEWER))
        maintains = {lead: MAINTAINER in held[lead] for lead in held if lead in self.catalog.participants}
        if not maintains:
            raise EemRefusal(
                HTTPStatus.FORBIDDEN,
                f"User {user} has neither the role {MAINTAINER} nor {VIEWER} with any of markets.eem.participants",
            )
        return Caller(user, _FIRST_PERSON + self.users.position(user), maintains)

    def detail(self, caller: Caller, id_: int) -> Detail:
        """Return a detail. Another participant's is refused in the same words as one that does not exist."""
        versions = self.register.versions_of(id_)
        if not versions or versions[0]["LeadParticipantName"] not in caller.maintains:
            raise EemRefusal(HTTPStatus.NOT_FOUND, f"Could not find measure detail {id_}")
        return Detail(versions)

    def search(
        self, caller: Caller, query: Sequence[tuple[str, str]], now: int, notes: Notes, *, pending: bool
    ) -> Found:
        wanted = search.read(query, [self.catalog.participants[lead] for lead in caller.maintains], notes)
        if wanted.as_of == calendar.at(calendar.day_of(now)) < now:
            notes.add("asOf is the midnight that began today, so what has changed since is left out")
        return self.register.search(wanted, proposals=pending)

    def check_writer(self, caller: Caller, lead: str | None = None) -> None:
        if not (caller.maintains[lead] if lead else any(caller.maintains.values())):
            party = f" with {lead}" if lead else ""
            raise EemRefusal(
                HTTPStatus.FORBIDDEN, f"User {caller.name} does not have the role {MAINTAINER}{party}"
            )

    def _own(self, caller: Caller, id_: int) -> Detail:
        detail = self.detail(caller, id_)
        self.check_writer(caller, detail.latest["LeadParticipantName"])
        return detail

    def submit(self, caller: Caller, id_: int | None, elements: Elements, now: int, notes: Notes) -> Receipt:
        """Create a detail, or replace what was entered for the one with this id."""
        self.check_writer(caller)
        detail = Detail([]) if id_ is None else self._own(caller, id_)
        sent = parse.read(elements, self.fields, notes)
        case = self._case(caller, detail, sent.values, now)
        if id_ is not None and not sent.problems and _same(sent.values, detail.pending or detail.current):
            warning = "This change is pending already" if detail.pending else "Nothing was changed"
            return Receipt(id_, case["LpMeasureId"], [*sent.warnings, warning])
        problems = [*sent.problems, *rules.findings(rules.REFUSALS, case)]
        if detail.pending:
            conflict = (
                f"Measure detail {id_} has a pending change; cancel that, or wait for the ISO's decision"
            )
            raise EemRefusal(HTTPStatus.CONFLICT, conflict, *problems)
        if detail.versions and not detail.current:
            conflict = (
                f"Measure detail {id_} was {detail.latest['Status'].lower()} while new; create it again"
            )
            raise EemRefusal(HTTPStatus.CONFLICT, conflict, *problems)
        if problems:
            raise EemRefusal(HTTPStatus.BAD_REQUEST, *problems)

        id_ = id_ or self.register.last_id + 1
        version = self._completed(case, caller, now) | {"MeasureDetailId": id_}
        if reasons := list(rules.findings(rules.APPROVALS, case)):
            proposal = {"Proposal": True, "Status": DetailStatus.PENDING.value, "Reasons": "\n".join(reasons)}
            self.register.write([version | proposal | {"DateEffective": now, "DateExpires": OPEN}])
            sent.warnings.append(f"Pending until the ISO approves it: {'; '.join(reasons)}")
        else:
            self.register.write(_applied(version, detail.current, now))
        return Receipt(id_, case["LpMeasureId"], sent.warnings)

    def _case(self, caller: Caller, detail: Detail, values: Version, now: int) -> rules.RuleCase:
        measure = self.catalog.measures.get(values.get("MeasureId", -1))
        if detail.versions:
            lead = detail.latest["LeadParticipantName"]
        elif measure and measure.lead in caller.maintains:
            self.check_writer(caller, lead := measure.lead)
        else:
            lead = next(lead for lead, writes in caller.maintains.items() if writes)
        id_ = detail.latest["MeasureDetailId"] if detail.versions else None
        holder = self.register.holder(self.catalog.participants[lead], values.get("LpMeasureId", ""), id_)
        return rules.RuleCase(values, detail.current, lead, calendar.day_of(now), self.catalog, holder)

    def _completed(self, case: rules.RuleCase, caller: Caller, now: int) -> dict[str, Any]:
        """Add the fields that the ISO derives. The first month stands for as long as the installation date does."""
        catalog = self.catalog
        first = calendar.at(
            months.first_in_market(case.installed, case.today, catalog.settings.resettlement_months)
        )
        if case.before and not case.changes("InstallationDate"):
            first = case.before["ProgramEffectiveDate"]
        return {
            **case.values,
            **catalog.participant(case.lead),
            **catalog.measure(catalog.measures[case["MeasureId"]]),
            **catalog.end_use(case["EndUseType"]),
            "ProgramEffectiveDate": first,
            "ProgramExpirationDate": calendar.at(months.expiration(case.installed, case["Lifespan"])),
            "DateUpdated": now,
            "UpdatedById": caller.id,
            "UpdatedByName": caller.name,
        }

    def cancel(self, caller: Caller, id_: int, now: int) -> Receipt:
        self.check_writer(caller)
        pending = _pending(self._own(caller, id_), id_)
        self.register.write([_decided(pending, DetailStatus.CANCELLED, caller.name, now)])
        return Receipt(id_, pending["LpMeasureId"])

    def review(self, id_: int, now: int, *, approve: bool) -> None:
        """Apply the ISO's decision on a pending change. Raise EemRefusal if there is none."""
        detail = Detail(self.register.versions_of(id_))
        status = DetailStatus.APPROVED if approve else DetailStatus.REJECTED
        decided = _decided(_pending(detail, id_), status, REVIEWER, now)
        self.register.write([decided, *(_applied(decided, detail.current, now) if approve else ())])

    def step_handlers(self) -> StepHandlers:
        return {ReviewMeasure: self._take_step, SubmitMeasure: self._take_step}

    def _take_step(self, action: ReviewMeasure | SubmitMeasure, step: ScheduledStep) -> StepResult | None:
        now = self.context.now
        try:
            if isinstance(action, ReviewMeasure):
                self.review(action.id, now, approve=action.approve)
            elif action.detail is not None:
                self.submit(self.caller(action.by), action.id, list(action.detail.items()), now, set())
            else:
                assert action.id is not None
                self.cancel(self.caller(action.by), action.id, now)
        except EemRefusal as refusal:
            return StepResult(warning=f"{step.step.kind} did nothing: {refusal}")
        return None

    def pending(self, id_: int) -> Version | None:
        """Return the change to a detail that waits for the ISO, if any."""
        return Detail(self.register.versions_of(id_)).pending

    def waiting(self, limit: int = 100, start: int = 0) -> list[Change]:
        """List the pending changes of all participants, the oldest first."""
        return [*map(self._change, self.register.waiting(limit, start))]

    def count_waiting(self) -> int:
        return self.register.count(proposals=True)

    def decided(self, limit: int = 20) -> list[Change]:
        """List the changes that were decided or cancelled, the newest first."""
        return [*map(self._change, self.register.decided(limit))]

    def _change(self, proposal: Version) -> Change:
        id_ = proposal["MeasureDetailId"]
        history = Detail(self.register.versions_of(id_)).history
        before = next((fields.texts(one) for one in history if one["Number"] < proposal["Number"]), None)
        return Change(
            id_, proposal["Status"], fields.texts(proposal), before, proposal["Reasons"].split("\n")
        )


def _pending(detail: Detail, id_: int) -> Version:
    if detail.pending is None:
        problem = "has no pending change" if detail.versions else "does not exist"
        raise EemRefusal(HTTPStatus.CONFLICT, f"Measure detail {id_} {problem}")
    return detail.pending


def _decided(proposal: Version, status: DetailStatus, by: str, now: int) -> Version:
    return {**proposal, "DateExpires": now, "Status": status.value, "ProcessedByName": by}


def _applied(version: Version, replaced: Version | None, now: int) -> list[Version]:
    """Return the rows that put a version in force."""
    begun = {"Number": None, "Proposal": False, "Reasons": None, "Status": DetailStatus.CURRENT.value}
    ended: list[Version] = [{**replaced, "DateExpires": now}] if replaced else []
    return [*ended, {**version, **begun, "DateEffective": now, "DateExpires": OPEN}]
