"""Ordering the message log (section 4.3.1).

A report is the part of the log that SMT had when the report was published. The log only grows, so the file is
written when it is fetched, and is the same each time.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from enum import StrEnum

import numpy as np

from testbed.ami.codes import Category
from testbed.ami.status_log import Rows
from testbed.services.smt.api import SmtApi
from testbed.services.smt.central import CENTRAL
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import LogOrder, OtherDuns, PortalRecords
from testbed.services.smt.registry import Account
from testbed.services.smt.responses import SmtRefusal
from testbed.services.smt.status_reports import KEPT_SECONDS

PROCESSING_SECONDS = 60
PAGE = 25

PROCESSING = "Your request is being processed. You will receive an e-mail when your request is complete"
NO_DATA = "Sorry, there is no data available for the date that you requested, please input a different date"
SYSTEM_ERROR = "Sorry, your request could not be processed, please try again later"


class ReportProgress(StrEnum):
    PROCESSING = "Processing"
    COMPLETE = "Complete"
    UNSUCCESSFUL = "Unsuccessful"


def file_name(order: LogOrder) -> str:
    return f"HANMessageLog_{order.day.replace('-', '')}_{order.number}.csv"


def expiry(order: LogOrder) -> int:
    return order.ready + KEPT_SECONDS


def _bounds(day: date) -> tuple[float, float]:
    midnight = datetime.combine(day, time(), CENTRAL)
    return midnight.timestamp(), (midnight + timedelta(days=1)).timestamp()


class LogReports:
    """The portal's orders for the message log, and their reports. What is not allowed raises SmtRefusal."""

    def __init__(self, smt: SmtApi, records: PortalRecords, people: People) -> None:
        self._smt = smt
        self._records = records
        self._people = people
        self._has_data: dict[int, bool] = {}

    def offered_to(self, visitor: Account) -> bool:
        return not visitor.tdsp and visitor.premise is None

    def check(self, visitor: Account) -> None:
        if not self.offered_to(visitor):
            raise SmtRefusal("Only third parties and retailers order the message log")
        self._people.check_access(visitor)

    def note_duns(self, request: SmtRequest, number: int) -> None:
        """Note which DUNS number an accepted request went under: its GroupID, or else the one in its header."""
        duns = request.group_id or request.header.get("RequesterAuthenticationID")
        if request.block and duns and duns != self._smt.registry.accounts[request.account or ""].duns:
            self._records.add(OtherDuns(number, duns))

    def place(
        self,
        visitor: Account,
        categories: Iterable[str],
        duns_numbers: Sequence[str] | None,
        day: date,
        now: int,
        *,
        fails: Callable[[], bool],
    ) -> LogOrder:
        """Place an order. Orders are served one at a time, as they came, and are numbered among the RequestIDs.

        `fails` is asked once whether SMT has a system error, and only about an order that is allowed.
        """
        self.check(visitor)
        wanted = set(categories)
        if not (chosen := [str(category) for category in Category if category in wanted]):
            raise SmtRefusal("Select at least one message type")
        if duns_numbers is not None and not duns_numbers:
            raise SmtRefusal("Select at least one DUNS")
        for duns in set(duns_numbers or ()).difference(visitor.duns_numbers):
            raise SmtRefusal(f"{duns} is not a DUNS number of {visitor.entity}")
        last = next(reversed(self._records.orders.values()), None)
        ready = max(now, last.ready if last else now) + PROCESSING_SECONDS
        self._smt.last_number = number = self._smt.last_number + 1
        order = LogOrder(
            number,
            now,
            ready,
            visitor.name,
            visitor.user,
            chosen,
            day.isoformat(),
            fails(),
            duns_numbers or (),
        )
        self._records.add(order)
        if len(self._has_data) > 2 * len(self._records.orders):
            self._has_data.clear()  # most are of orders that have expired
        return order

    def kept(self, now: int) -> list[LogOrder]:
        """List the orders that have not expired, the newest first."""
        return [order for order in reversed(self._records.orders.values()) if now < expiry(order)]

    def of(self, visitor: Account, now: int) -> list[LogOrder]:
        """List the visitor's own orders, the newest first."""
        return [one for one in self.kept(now) if (one.account, one.user) == (visitor.name, visitor.user)]

    def status(self, order: LogOrder, now: int) -> tuple[ReportProgress, str]:
        """Return an order's progress, with the guide's message unless it is complete."""
        if now < order.ready:
            return ReportProgress.PROCESSING, PROCESSING
        if order.failed:
            return ReportProgress.UNSUCCESSFUL, SYSTEM_ERROR
        if order.number not in self._has_data:
            self._has_data[order.number] = bool(self._requests(order))
        return (
            (ReportProgress.COMPLETE, "")
            if self._has_data[order.number]
            else (ReportProgress.UNSUCCESSFUL, NO_DATA)
        )

    def published(self, now: int) -> list[LogOrder]:
        """List the orders whose files are in the FTP folders."""
        return [order for order in self.kept(now) if self.status(order, now)[0] is ReportProgress.COMPLETE]

    def rows(self, order: LogOrder, parts: Iterable[Rows]) -> Iterator[Rows]:
        """Yield the rows that belong to an order from each part of the log."""
        requests = np.array(self._requests(order), np.int64)
        return (
            rows.compress(np.isin(rows["request"], requests) & (rows["logged"] < order.ready))
            for rows in parts
        )

    def _requests(self, order: LogOrder) -> list[int]:
        start, end = _bounds(date.fromisoformat(order.day))
        sent = self._smt.messaging.dispatches.numbers_sent(
            order.account, order.categories, start, min(end, order.ready)
        )
        own = self._smt.registry.accounts[order.account].duns_numbers
        if not sent or set(order.duns_numbers or own) == set(own):
            return sent
        others = self._records.other_duns(sent[0], sent[-1])
        return [number for number in sent if others.get(number, own[0]) in order.duns_numbers]
