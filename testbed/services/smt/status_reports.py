"""The comprehensive and incremental reports on devices' statuses (sections 5.3.7 and 5.3.8)."""

import zlib
from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from testbed.ami.codes import KEPT_DAYS, TDSPS
from testbed.ami.retention import AppendLog, Snapshot, StoredState
from testbed.services.smt.central import CENTRAL
from testbed.services.smt.enrolment import FREES_SLOT, Change, Enrolment
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import SmtRefusal
from testbed.spreadsheet import csv_bytes, inert

INCREMENTS_A_DAY = 3
KEPT_SECONDS = KEPT_DAYS * 86_400
HISTORY_SECONDS = 396 * 86_400
"""How long a device that has left its slot is still listed: 13 months."""

COLUMNS = (
    "ESIID",
    "MeterNumber",
    "MACAddress",
    "InstallationCode",
    "EventType",
    "ProvisionResponseCode",
    "StatusDescription",
    "ProvisionResponseDate",
    "ProvisioningMessage",
    "ReasonCode",
    "ReasonComment",
    "TDSP",
)
_BATCH = 16_384


class Report(NamedTuple):
    """A comprehensive status report in a requester's FTP folder."""

    id: int
    time: int
    account: str
    packed: bytes
    """The CSV, compressed: it is kept for days, and packs into a fraction of its size."""

    @classmethod
    def of(cls, id_: int, time: int, account: str, content: bytes) -> "Report":
        return cls(id_, time, account, zlib.compress(content, 1))

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.packed)

    @property
    def name(self) -> str:
        return f"HANStatus_{datetime.fromtimestamp(self.time, CENTRAL):%Y%m%d}_{self.id}.csv"


class Increment(NamedTuple):
    time: int
    account: str
    position: int
    """The length of the provisioning history when the report was made."""


def _midnight(now: int) -> int:
    return int(datetime.fromtimestamp(now, CENTRAL).replace(hour=0, minute=0, second=0, fold=0).timestamp())


class StatusReports:
    """SMT's status report operations, and the reports that they have made."""

    def __init__(self, registry: Registry, enrolment: Enrolment) -> None:
        self.reports: list[Report] = []
        self.increments: AppendLog[Increment] = AppendLog()
        self._last_stored = 0
        self._registry = registry
        self._enrolment = enrolment

    def folder(self, now: int) -> list[Report]:
        self.reports = [report for report in self.reports if now < report.time + KEPT_SECONDS]
        return self.reports

    def comprehensive(self, account: Account, number: int, now: int) -> None:
        if any(
            report.account == account.name and report.time >= _midnight(now) for report in self.folder(now)
        ):
            raise SmtRefusal("User already registered")
        premises = self._registry.reach(account)
        rows = [
            [inert(text) for text in self._row(change)]
            for first in range(0, len(premises), _BATCH)
            for change in self._enrolment.latest_changes(premises[first : first + _BATCH])
            if (change.status not in FREES_SLOT or now < change.time + HISTORY_SECONDS)
            and self._registry.may_see(account, change.premise, change.request)
        ]
        self.reports.append(Report.of(number, now, account.name, csv_bytes([COLUMNS, *rows])))

    def incremental(self, account: Account, now: int) -> list[dict[str, str | None]]:
        """Return the changes since midnight, or since the account's last such report of the day."""
        midnight, enrolment = _midnight(now), self._enrolment
        of_today = takewhile(lambda past: past.time >= midnight, reversed(self.increments))
        today = [past for past in of_today if past.account == account.name]
        if len(today) >= INCREMENTS_A_DAY:
            raise SmtRefusal(f"Fail \N{EN DASH} Request exceeding {INCREMENTS_A_DAY}")
        self.increments.append(Increment(now, account.name, enrolment.history.end))
        changes = enrolment.changes(today[0].position, 0) if today else enrolment.changes(0, midnight)
        rights = self._registry.rights(account)
        rows = [
            self._row(change)
            for change in changes
            if rights[change.premise] and self._registry.may_see(account, change.premise, change.request)
        ]
        return [{name: text or None for name, text in zip(COLUMNS, row, strict=True)} for row in rows]

    def snapshot(self, into: Snapshot) -> None:
        into.add("increments", self.increments.take_new())
        if self.reports and self.reports[-1].id > self._last_stored:
            into.add(
                "reports", [(*one[:3], one.content) for one in self.reports if one.id > self._last_stored]
            )
            into.delete("reports", "id < ?", self.reports[0].id)
            self._last_stored = self.reports[-1].id

    def restore(self, stored: StoredState) -> None:
        self.reports = [Report.of(*row) for row in stored.rows("reports")]
        self.increments.extend(Increment(*row) for row in stored.rows("increments"))

    def _row(self, change: Change) -> tuple[str, ...]:
        registry, status = self._registry, change.status
        return (
            registry.esiids[change.premise],
            change.meter,
            f"{change.mac:016X}",
            change.install_code,
            status.task,
            status.code,
            status.words,
            datetime.fromtimestamp(change.time, CENTRAL).isoformat(),
            change.message,
            change.reason_code,
            change.reason_comment,
            TDSPS[registry.tdsp_of(change.premise)].name,
        )
