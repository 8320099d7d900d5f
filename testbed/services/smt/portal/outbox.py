"""The e-mail that SMT would send (sections 4.3.1 and 11). None leaves the testbed."""

from typing import NamedTuple

from testbed.ami.codes import KEPT_DAYS
from testbed.errors import counted
from testbed.services.smt.portal.log_reports import LogReports, ReportProgress
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import ExchangeNotice, LogOrder, PortalRecords
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.status_reports import KEPT_SECONDS

READY = (
    "The report you requested is ready for retrieval."
    f" You only have {KEPT_DAYS} calendar days to retrieve your report"
)


class Mail(NamedTuple):
    time: int
    recipient: Account
    address: str
    subject: str
    text: str
    attachment: LogOrder | None = None


class Outbox:
    def __init__(self, registry: Registry, book: PortalRecords, people: People, reports: LogReports) -> None:
        self._registry = registry
        self._book = book
        self._people = people
        self._reports = reports

    def mail(self, now: int) -> list[Mail]:
        """Of the last ten days, the newest first."""
        notices = [notice for notice in reversed(self._book.notices) if now < notice.time + KEPT_SECONDS]
        orders = [order for order in self._reports.kept(now) if order.ready <= now]
        found = [*map(self._about_meter, notices), *(self._about_report(order, now) for order in orders)]
        return sorted(found, key=lambda mail: -mail.time)

    def _about_meter(self, notice: ExchangeNotice) -> Mail:
        text = (
            f"Meter {notice.old_meter} at ESI ID {self._registry.esiids[notice.premise]} has been replaced by"
            f" meter {notice.new_meter}. Your {counted(notice.devices, 'In-Home Device')} will be added to the"
            " new meter, and you need not do anything"
        )
        customer = self._people.customer(notice.premise)
        return Mail(notice.time, customer, notice.email, "Your smart meter has been replaced", text)

    def _about_report(self, order: LogOrder, now: int) -> Mail:
        user = self._people.employee(order.account, order.user)
        progress, message = self._reports.status(order, now)
        subject = f"Message log of {order.day}, order {order.number}: {progress}"
        attachment = order if progress is ReportProgress.COMPLETE else None
        return Mail(order.ready, user, f"{user.user} at {user.entity}", subject, message or READY, attachment)
