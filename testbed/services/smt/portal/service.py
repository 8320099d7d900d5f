"""The portal's parts, joined to SMT."""

from testbed.services.smt.api import SmtApi
from testbed.services.smt.parse import Fields
from testbed.services.smt.portal.devices import Devices
from testbed.services.smt.portal.log_reports import LogReports
from testbed.services.smt.portal.outbox import Outbox
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import ExchangeNotice, PortalRecords, Remark
from testbed.services.smt.provisioning import ProvisioningListener
from testbed.services.smt.registry import Account, Alteration


class Portal:
    """The rules of SMT's web portal, by subject."""

    def __init__(self, api: SmtApi, records: PortalRecords, people: People) -> None:
        self.records = records
        self.people = people
        self.devices = Devices(api, records, people)
        self.reports = LogReports(api, records, people)
        self.outbox = Outbox(api.registry, records, self.reports)


class PortalListener(ProvisioningListener):
    """The listener that adds to the portal's records on all provisioning, whichever way that was asked for."""

    def __init__(self, records: PortalRecords, people: People) -> None:
        self._records = records
        self._people = people

    def asked(self, job: int, account: Account, item: Fields) -> None:
        described = item.get("DeviceClass", ""), item.get("DeviceText", "")
        entity = account.entity if account.premise is None else ""
        self._records.add(Remark(job, entity, account.user, *described))

    def moved_out(self, premise: int) -> None:
        self._people.set_email(premise, "")

    def exchanged(self, alteration: Alteration, old_meter: str, devices: int) -> None:
        """Record the customer's notice of a meter exchange (steps 100 to 120 of section 11.2)."""
        time, premise, _, meter = alteration
        if devices and (email := self._people.email(premise)):
            self._records.add(ExchangeNotice(time, premise, email, old_meter, meter, devices))
