"""The portal's parts, joined to SMT."""

from testbed.services.smt.parse import Fields
from testbed.services.smt.portal.devices import Devices
from testbed.services.smt.portal.log_reports import LogReports
from testbed.services.smt.portal.outbox import Outbox
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import ExchangeNotice, PortalRecords, Remark
from testbed.services.smt.registry import Account, Alteration
from testbed.services.smt.service import Smt


class Portal:
    """It is also the witness of all provisioning, whichever way that is asked for."""

    def __init__(self, smt: Smt) -> None:
        self.book = book = PortalRecords()
        self.people = people = People(smt.registry, book)
        self.devices = Devices(smt, book, people)
        self.reports = LogReports(smt, book, people)
        self.outbox = Outbox(smt.registry, book, self.reports)
        smt.provisioning.witness = self

    def asked(self, job: int, account: Account, item: Fields) -> None:
        described = item.get("DeviceClass", ""), item.get("DeviceText", "")
        entity = account.entity if account.premise is None else ""
        self.book.add(Remark(job, entity, account.user, *described))

    def moved_out(self, premise: int) -> None:
        self.people.set_email(premise, "")

    def exchanged(self, alteration: Alteration, old_meter: str, devices: int) -> None:
        """Steps 100 to 120 of section 11.2."""
        time, premise, _, meter = alteration
        if devices and (email := self.people.email(premise)):
            self.book.add(ExchangeNotice(time, premise, email, old_meter, meter, devices))
