"""A premise and its devices, in the words of the pages."""

from typing import NamedTuple

from testbed.smt.codes import DEVICE_KINDS, TDSPS
from testbed.smt.enrolment import FLOW, Change, Status, Task
from testbed.smt.portal.book import Remark
from testbed.smt.portal.devices import kind_words
from testbed.smt.portal.stays import Stay
from testbed.web.portal.visit import Visit

_TONES = {
    Status.DEVICE_ADDED: "good",
    Status.GROUP_UPDATED: "good",
    Status.ADD_FAILED: "bad",
    Status.REMOVE_FAILED: "bad",
    Status.GROUP_FAILED: "bad",
} | dict.fromkeys(FLOW, "warn")


class PremiseView(NamedTuple):
    number: int
    name: str
    esiid: str
    meter: str
    tdsp: str


class ChangeView(NamedTuple):
    time: int
    status: Status
    tone: str
    meter: str
    asked_by: str
    """Empty but for the first change of a request."""
    details: list[str]


class DeviceView(NamedTuple):
    slot: int
    title: str
    kind: str
    mac: str
    """Empty, like the other particulars, for a former customer's device."""
    install_code: str
    owner: str
    status: ChangeView
    obstacle: str
    """To the visitor's removing it."""


def premise_view(visit: Visit, premise: int) -> PremiseView:
    registry = visit.registry
    name, tdsp = visit.stage.plan.census.name_of(premise), TDSPS[registry.tdsp_of(premise)].name
    return PremiseView(premise, name, registry.esiids[premise], registry.meters[premise], tdsp)


def _asker(remark: Remark) -> str:
    if not remark.user:
        return f"By {remark.entity}, through the API"
    return f"By {remark.user} at {remark.entity}" if remark.entity else "By the customer"


class DeviceViews:
    """Of the premise in the visit's path."""

    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._remark = visit.portal.book.remark
        self.listing = visit.portal.devices.listing(visit.visitor, visit.premise, visit.now)
        self.installed = {spec.mac: spec for spec in visit.stage.plan.census.devices_of(visit.premise)}
        """The devices that are really in the home, whatever SMT holds."""

    def held(self) -> list[DeviceView | None]:
        return [self.of(*pair) if pair else None for pair in self.listing.slots]

    def of(self, stay: Stay, status: Change | None = None) -> DeviceView:
        visit, first = self._visit, stay.first
        if not visit.portal.devices.shown_to(visit.visitor, stay):
            latest = self._change(status or stay.changes[-1])._replace(details=[], asked_by="")
            return DeviceView(stay.slot, "A former customer's device", "", "", "", "", latest, "")
        if remark := self._remark(first.request):
            label, kind = remark.label, kind_words(remark.device_class)
        else:  # It was there at the start, so nobody described it.
            spec = self.installed.get(first.mac)
            label, kind = (spec.name, DEVICE_KINDS[spec.type].words) if spec else ("", kind_words(""))
        owner = visit.registry.accounts.get(first.account)
        return DeviceView(
            stay.slot,
            label.strip() or f"Device {first.mac & 0xFFFF:04X}",
            kind,
            f"{first.mac:016X}",
            first.install_code,
            owner.entity if owner else "",
            self._change(status or stay.changes[-1]),
            visit.portal.devices.obstacle(visit.visitor, first.premise, first.mac),
        )

    def changes(self, stay: Stay) -> list[ChangeView]:
        """A removal's reason is given once, with the request."""
        return [self._change(change, reason=change.status.code == "ACK") for change in stay.changes]

    def _change(self, change: Change, *, reason: bool = True) -> ChangeView:
        status, remark = change.status, self._remark(change.request)
        details, asked_by = [change.message], ""
        if status.task is Task.REMOVE and reason:
            details += [self._visit.portal.devices.reason(change), change.reason_comment]
        elif status.task is Task.SET_GROUP:
            details.append(f"Group {change.group}")
        elif not change.request:
            details.append("There from the start")
        if remark and status.code == "ACK":
            asked_by = _asker(remark)
        said = list(dict.fromkeys(filter(None, details)))
        return ChangeView(change.time, status, _TONES.get(status, ""), change.meter, asked_by, said)
