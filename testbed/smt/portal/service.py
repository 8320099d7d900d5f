"""The portal's parts, joined to SMT."""

from testbed.smt.portal.book import Book, ExchangeNotice, Remark
from testbed.smt.portal.devices import Devices
from testbed.smt.portal.log_reports import LogReports
from testbed.smt.portal.outbox import Outbox
from testbed.smt.portal.people import People
from testbed.smt.reading import Fields
from testbed.smt.registry import Account, Alteration
from testbed.smt.service import Smt


class Portal:
    """It is also the witness of all provisioning, whichever way that is asked for."""

    def __init__(self, smt: Smt) -> None:
        self.book = book = Book()
        self.people = people = People(smt.registry, book)
        self.devices = Devices(smt, book, people)
        self.reports = LogReports(smt, book, people)
        self.outbox = Outbox(smt.registry, book, self.reports)
        smt.provisioning.witness = self

    def asked(self, errand: int, account: Account, item: Fields) -> None:
        described = item.get("DeviceClass", ""), item.get("DeviceText", "")
        entity = account.entity if account.premise is None else ""
        self.book.add(Remark(errand, entity, account.user, *described))

    def moved_out(self, premise: int) -> None:
        self.people.set_email(premise, "")

    def exchanged(self, alteration: Alteration, old_meter: str, devices: int) -> None:
        """Steps 100 to 120 of section 11.2."""
        time, premise, _, meter = alteration
        if devices and (email := self.people.email(premise)):
            self.book.add(ExchangeNotice(time, premise, email, old_meter, meter, devices))
