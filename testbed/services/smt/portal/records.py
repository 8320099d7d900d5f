"""What only the portal knows. The records are the whole of it, so a restarted server has only to add them again."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from testbed.ami.retention import AppendLog, Archive
from testbed.services.smt.status_reports import KEPT_SECONDS


class User(NamedTuple):
    """A user of a requester's, as of `time`."""

    time: int
    account: str
    name: str
    approved: bool
    access: bool
    """To In-Home Device Services: viewing, adding and removing."""


class Profile(NamedTuple):
    """The customer's at a premise."""

    premise: int
    email: str


class Remark(NamedTuple):
    """Who asked for a job, and how they described the device or the reason."""

    job: int
    entity: str
    """Empty for a customer."""
    user: str
    """Empty if it came through the API."""
    device_class: str
    label: str
    reason: str = ""


class LogOrder(NamedTuple):
    """A request for the message log of one day."""

    number: int
    time: int
    ready: int
    account: str
    user: str
    categories: Sequence[str]
    day: str
    failed: bool
    """SMT had a system error."""


class ExchangeNotice(NamedTuple):
    """The e-mail of section 11."""

    time: int
    premise: int
    email: str
    old_meter: str
    new_meter: str
    devices: int


PortalRecord = User | Profile | Remark | LogOrder | ExchangeNotice


class PortalRecords:
    def __init__(self) -> None:
        self.records: AppendLog[PortalRecord] = AppendLog()
        self.archive = Archive()
        self.users: dict[str, dict[str, User]] = {}
        """By account, and then by name."""
        self.emails: dict[int, str] = {}
        self._remarks: dict[int, Remark] = {}
        self.orders: dict[int, LogOrder] = {}
        self.notices: list[ExchangeNotice] = []

    def remark(self, job: int) -> Remark | None:
        return self._remarks.get(job) or (self.archive.remark(job) if self.records.gone else None)

    def evict(self, remarks: int, now: int) -> None:
        """Keeps so many of the latest remarks, and the orders and notices that have not expired."""
        self.records.evict(0)
        for job in list(islice(self._remarks, max(0, len(self._remarks) - remarks))):
            del self._remarks[job]
        self.orders = {n: order for n, order in self.orders.items() if now < order.ready + KEPT_SECONDS}
        self.notices = [notice for notice in self.notices if now < notice.time + KEPT_SECONDS]

    def add(self, record: PortalRecord) -> None:
        self.records.append(record)
        match record:
            case User():
                self.users.setdefault(record.account, {})[record.name] = record
            case Profile():
                self.emails[record.premise] = record.email
            case Remark():
                self._remarks[record.job] = record
            case LogOrder():
                self.orders[record.number] = record
            case ExchangeNotice():
                self.notices.append(record)
