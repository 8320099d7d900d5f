"""What only the portal knows. The records are the whole of it, so a restarted server has only to add them again."""

import json
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from testbed.ami.retention import BATCH, AppendLog, Archive, Snapshot, StoredState
from testbed.services.smt.status_reports import KEPT_SECONDS


class User(NamedTuple):
    """A user of a requester's, as of `time`."""

    time: int
    account: str
    name: str
    approved: bool
    access: bool
    """Whether the user has In-Home Device Services: viewing, adding and removing."""


class Profile(NamedTuple):
    premise: int
    email: str


class Remark(NamedTuple):
    """A note of who asked for a job, and how they described the device or the reason."""

    job: int
    entity: str
    """The company that asked. Empty for a customer."""
    user: str
    """The portal user who asked. Empty if the request came through the API."""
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
    """Whether SMT had a system error."""
    duns_numbers: Sequence[str] = ()
    """The DUNS numbers whose messages are wanted. Empty for all of the company's."""


class OtherDuns(NamedTuple):
    """A note that a retailer sent a request under a DUNS number other than its primary one."""

    request: int
    duns: str


class ExchangeNotice(NamedTuple):
    """The e-mail of section 11."""

    time: int
    premise: int
    email: str
    old_meter: str
    new_meter: str
    devices: int


PortalRecord = User | Profile | Remark | LogOrder | OtherDuns | ExchangeNotice

_KINDS: dict[str, Callable[..., PortalRecord]] = {
    "user": User,
    "profile": Profile,
    "remark": Remark,
    "log_order": LogOrder,
    "other_duns": OtherDuns,
    "exchange_notice": ExchangeNotice,
}
"""The kinds of record by their stored names. A record's fields are stored in their order."""
_KIND_NAMES = {kind: name for name, kind in _KINDS.items()}
_STORED_NAMES = {"job": "errand"}


def _keep_latest(records: dict[int, Any], most: int) -> None:
    for key in list(islice(records, max(0, len(records) - most))):
        del records[key]


class PortalRecords:
    """The portal's users, profiles, remarks, log orders and notices, in the order made and by what they concern."""

    def __init__(self, archive: Archive) -> None:
        self.log: AppendLog[PortalRecord] = AppendLog()
        self._archive = archive
        self.users: dict[str, dict[str, User]] = {}
        """The users by account, and then by name."""
        self.emails: dict[int, str] = {}
        self._remarks: dict[int, Remark] = {}
        self.orders: dict[int, LogOrder] = {}
        self._other_duns: dict[int, str] = {}
        self.notices: list[ExchangeNotice] = []

    def remark(self, job: int) -> Remark | None:
        if job in self._remarks or not self.log.gone:
            return self._remarks.get(job)
        query = "SELECT fields FROM portal_records WHERE errand = ? ORDER BY rowid DESC LIMIT 1"
        return next(
            (Remark(*json.loads(fields).values()) for (fields,) in self._archive.select(query, job)), None
        )

    def other_duns(self, first: int, last: int) -> dict[int, str]:
        """Return the DUNS numbers of requests not sent under the primary one, at least from `first` to `last`."""
        query = (
            "SELECT fields FROM portal_records"
            " WHERE kind = 'other_duns' AND json_extract(fields, '$.request') BETWEEN ? AND ?"
        )
        stored = self._archive.select(query, first, last) if self.log.gone else ()
        return dict(OtherDuns(**json.loads(fields)) for (fields,) in stored) | self._other_duns

    def snapshot(self, into: Snapshot) -> None:
        for record in self.log.take_new():
            fields = {_STORED_NAMES.get(name, name): value for name, value in record._asdict().items()}
            into.add(
                "portal_records", [(_KIND_NAMES[type(record)], json.dumps(fields), fields.get("errand"))]
            )

    def restore(self, stored: StoredState) -> None:
        for kind, fields, _ in stored.rows("portal_records"):
            self.add(_KINDS[kind](*json.loads(fields).values()))

    def evict(self, now: int) -> None:
        """Keep only the latest remarks and DUNS numbers, and the orders and notices that have not expired."""
        if len(self.log) < BATCH:
            return
        self.log.evict(0)
        _keep_latest(self._remarks, self._archive.limits.changes)
        _keep_latest(self._other_duns, self._archive.limits.requests + BATCH)
        self.orders = {n: order for n, order in self.orders.items() if now < order.ready + KEPT_SECONDS}
        self.notices = [notice for notice in self.notices if now < notice.time + KEPT_SECONDS]

    def add(self, record: PortalRecord) -> None:
        self.log.append(record)
        match record:
            case User():
                self.users.setdefault(record.account, {})[record.name] = record
            case Profile():
                self.emails[record.premise] = record.email
            case Remark():
                self._remarks[record.job] = record
            case LogOrder():
                self.orders[record.number] = record
            case OtherDuns():
                self._other_duns[record.request] = record.duns
            case ExchangeNotice():
                self.notices.append(record)
