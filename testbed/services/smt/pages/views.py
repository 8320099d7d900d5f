"""A premise and its devices, in the words of the pages."""

from typing import NamedTuple

from devices.catalog import CATALOG
from testbed.ami.codes import DEVICE_KINDS, TDSPS
from testbed.ami.provisioning import Task
from testbed.services.smt.enrolment import FLOW, Change, EnrolmentStatus
from testbed.services.smt.pages.context import PageContext
from testbed.services.smt.portal.devices import kind_words
from testbed.services.smt.portal.occupancy import Occupancy
from testbed.services.smt.portal.records import Remark

_TONES = {
    EnrolmentStatus.DEVICE_ADDED: "good",
    EnrolmentStatus.GROUP_UPDATED: "good",
    EnrolmentStatus.ADD_FAILED: "bad",
    EnrolmentStatus.REMOVE_FAILED: "bad",
    EnrolmentStatus.GROUP_FAILED: "bad",
} | dict.fromkeys(FLOW, "warn")


class PremiseView(NamedTuple):
    number: int
    name: str
    esiid: str
    meter: str
    tdsp: str


class ChangeView(NamedTuple):
    time: int
    status: EnrolmentStatus
    tone: str
    meter: str
    asked_by: str
    """Who asked for the change. Empty but for the first change of a request."""
    details: list[str]


class DeviceView(NamedTuple):
    slot: int
    title: str
    kind: str
    mac: str
    """The MAC address. Empty, like the other particulars, for a former customer's device."""
    install_code: str
    owner: str
    status: ChangeView
    obstacle: str
    """Why the visitor cannot remove the device, or empty."""


def premise_view(ctx: PageContext, premise: int) -> PremiseView:
    registry = ctx.registry
    name, tdsp = ctx.population.name_of(premise), TDSPS[registry.tdsp_of(premise)].name
    return PremiseView(premise, name, registry.esiids[premise], registry.meters[premise], tdsp)


def _asker(remark: Remark) -> str:
    if not remark.user:
        return f"By {remark.entity}, through the API"
    return f"By {remark.user} at {remark.entity}" if remark.entity else "By the customer"


class DeviceViews:
    """The devices of the premise in the request's path, as the visitor may see them."""

    def __init__(self, ctx: PageContext) -> None:
        self._visit = ctx
        self._remark = ctx.portal.records.remark
        self.listing = ctx.portal.devices.listing(ctx.visitor, ctx.premise, ctx.now)
        self.installed = {spec.mac: spec for spec in ctx.population.devices_of(ctx.premise)}
        """The devices that are really in the home, whatever SMT holds."""

    def held(self) -> list[DeviceView | None]:
        return [self.of(*pair) if pair else None for pair in self.listing.slots]

    def of(self, occupancy: Occupancy, status: Change | None = None) -> DeviceView:
        ctx, first = self._visit, occupancy.first
        if not ctx.portal.devices.shown_to(ctx.visitor, occupancy):
            latest = self._change(status or occupancy.changes[-1])._replace(details=[], asked_by="")
            return DeviceView(occupancy.slot, "A former customer's device", "", "", "", "", latest, "")
        if remark := self._remark(first.request):
            label, kind = remark.label, kind_words(remark.device_class)
        else:  # It was there at the start, so nobody described it.
            spec = self.installed.get(first.mac)
            label, kind = (
                (spec.name, DEVICE_KINDS[CATALOG[spec.type].smt_kind].words) if spec else ("", kind_words(""))
            )
        owner = ctx.registry.accounts.get(first.account)
        return DeviceView(
            occupancy.slot,
            label.strip() or f"Device {first.mac & 0xFFFF:04X}",
            kind,
            f"{first.mac:016X}",
            first.install_code,
            owner.entity if owner else "",
            self._change(status or occupancy.changes[-1]),
            ctx.portal.devices.obstacle(ctx.visitor, first.premise, first.mac),
        )

    def changes(self, occupancy: Occupancy) -> list[ChangeView]:
        """Describe a device's changes. A removal's reason is given once, with the request."""
        return [self._change(change, reason=change.status.code == "ACK") for change in occupancy.changes]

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
