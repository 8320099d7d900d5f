"""The e-mail that SMT would send (sections 4.3.1 and 11). None leaves the testbed."""

from typing import NamedTuple

from testbed.ami.codes import KEPT_DAYS
from testbed.errors import counted
from testbed.services.smt.portal.log_reports import LogReports, ReportProgress
from testbed.services.smt.portal.records import ExchangeNotice, LogOrder, PortalRecords
from testbed.services.smt.registry import Account, Alteration, Registry
from testbed.services.smt.status_reports import KEPT_SECONDS

READY = (
    "The report you requested is ready for retrieval."
    f" You only have {KEPT_DAYS} calendar days to retrieve your report"
)


class Mail(NamedTuple):
    time: int
    address: str
    subject: str
    text: str
    attachment: LogOrder | None = None


class Outbox:
    """The mail of each visitor, written from the portal's records when it is asked for."""

    def __init__(self, registry: Registry, records: PortalRecords, reports: LogReports) -> None:
        self._registry = registry
        self._records = records
        self._reports = reports

    def mail(self, visitor: Account, now: int) -> list[Mail]:
        """List the visitor's own mail of the last ten days, the newest first."""
        if visitor.premise is None:
            orders = self._reports.of(visitor, now)
            return [self._about_report(visitor, order, now) for order in orders if order.ready <= now]
        theirs = self._registry.alterations_since_move_out(visitor.premise)
        return [
            self._about_meter(notice)
            for notice in reversed(self._records.notices)
            if now < notice.time + KEPT_SECONDS
            and Alteration(notice.time, notice.premise, "exchange_meter", notice.new_meter) in theirs
        ]

    def _about_meter(self, notice: ExchangeNotice) -> Mail:
        text = (
            f"Meter {notice.old_meter} at ESI ID {self._registry.esiids[notice.premise]} has been replaced by"
            f" meter {notice.new_meter}. Your {counted(notice.devices, 'In-Home Device')} will be added to the"
            " new meter, and you need not do anything"
        )
        return Mail(notice.time, notice.email, "Your smart meter has been replaced", text)

    def _about_report(self, user: Account, order: LogOrder, now: int) -> Mail:
        progress, message = self._reports.status(order, now)
        subject = f"Message log of {order.day}, order {order.number}: {progress}"
        attachment = order if progress is ReportProgress.COMPLETE else None
        return Mail(order.ready, f"{user.user} at {user.entity}", subject, message or READY, attachment)
