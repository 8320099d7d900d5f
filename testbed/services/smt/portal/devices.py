"""Adding and removing devices in the portal (section 3.3).

The portal checks its own forms, and then sends the request that a client would: the schema and the rules are the API's.
"""

from functools import partial

from testbed.ami.codes import DEVICE_KINDS, REMOVAL_REASONS
from testbed.services.smt import operations, parse
from testbed.services.smt.api import SmtApi
from testbed.services.smt.enrolment import Change
from testbed.services.smt.operations import SmtOperation
from testbed.services.smt.portal import occupancy
from testbed.services.smt.portal.people import People
from testbed.services.smt.portal.records import PortalRecords
from testbed.services.smt.provisioning import InvalidDevice, checked_install_code, checked_new_mac
from testbed.services.smt.registry import Account, SignedInRequest
from testbed.services.smt.responses import SmtAnswer, SmtRefusal
from testbed.services.smt.smt_steps import device_envelope
from testbed.soap.writing import Content

BAD_KEYS = "The MAC Address or the Install Code is invalid, please revise your entries"

_OF_COMPANIES = ("customer-requested", "malfunctioning-device", "unsupported-device", "added-by-mistake")
_OF_CUSTOMERS = ("moving", "no-longer-used", "troubleshooting", "make-room", "no-longer-works")
"""A customer's reasons for removal. The guide has no list, so these are the TDSP's that are in a customer's words."""
_CODE_WORDS = {reason.code: reason.words for reason in reversed(REMOVAL_REASONS.values())}


def reasons_for(visitor: Account) -> list[str]:
    """List the keys of the `REMOVAL_REASONS` that a visitor may give (section 3.3.2)."""
    if visitor.tdsp:
        return list(REMOVAL_REASONS)
    return [*(_OF_COMPANIES if visitor.premise is None else _OF_CUSTOMERS), "other"]


def key_errors(mac: str, install_code: str) -> dict[str, str]:
    """Return what is wrong with the MAC address and the install code, by field (step 080 of section 3.3.1)."""
    errors = {}
    for name, check, text in (
        ("mac", checked_new_mac, mac),
        ("install_code", checked_install_code, install_code),
    ):
        try:
            check(text)
        except InvalidDevice as error:
            errors[name] = str(error)
    return errors


def kind_words(device_class: str) -> str:
    bits = int(device_class or "0", 2)
    kinds = [kind.words for kind in DEVICE_KINDS.values() if kind.bit & bits]
    return ", ".join(kinds) or DEVICE_KINDS["unspecified"].words


class Devices:
    """The portal's listing, adding and removing of devices. What the portal itself forbids raises SmtRefusal."""

    def __init__(self, smt: SmtApi, records: PortalRecords, people: People) -> None:
        self._smt = smt
        self._records = records
        self._people = people

    def listing(self, visitor: Account, premise: int, now: int) -> occupancy.Listing:
        self._people.check_premise(visitor, premise)
        enrolment = self._smt.enrolment
        return occupancy.listing(
            enrolment.premise_history(premise), enrolment.slots(premise), now, partial(self.shown_to, visitor)
        )

    def shown_to(self, visitor: Account, held: occupancy.Occupancy) -> bool:
        """Return whether the visitor may know which device this is. Only the TDSP sees a former customer's."""
        return self._smt.registry.may_see(visitor, held.first.premise, held.first.request)

    def obstacle(self, visitor: Account, premise: int, mac: int) -> str:
        """Return why the visitor cannot remove this device, or an empty string."""
        try:
            self._smt.provisioning.alterable(premise, mac, visitor)
        except InvalidDevice as error:
            return str(error)
        return ""

    def reason(self, removal: Change) -> str:
        """Return the reason for a removal, in the words that were chosen."""
        remark = self._records.remark(removal.request)
        return (remark and remark.reason) or _CODE_WORDS[removal.reason_code]

    def add(
        self, visitor: Account, premise: int, keys: tuple[str, str], kind: str, label: str, now: int
    ) -> tuple[SignedInRequest, SmtAnswer]:
        """Ask SMT to add a device. `keys` are its MAC address and install code, as they were typed."""
        self._people.check_access(visitor)
        mac, code = (key.strip() for key in keys)
        if errors := key_errors(mac, code):
            raise SmtRefusal(". ".join([BAD_KEYS, *errors.values()]))
        item: dict[str, Content] = {
            "DeviceMACAddr": mac,
            "DeviceInstallCode": code,
            "DeviceClass": f"{DEVICE_KINDS[kind].bit:05b}",
            "DeviceText": label or None,
        }
        return self._send(operations.PROVISION, visitor, premise, item, now)

    def remove(
        self, visitor: Account, premise: int, mac: str, reason: str, comment: str, now: int
    ) -> tuple[SignedInRequest, SmtAnswer]:
        self._people.check_access(visitor)
        if reason not in (offered := reasons_for(visitor)):
            raise SmtRefusal(f"{visitor.entity} may give only these reasons: {', '.join(offered)}")
        words, code = REMOVAL_REASONS[reason]
        own_words = words != _CODE_WORDS[code]
        item: dict[str, Content] = {
            "DeviceMACAddr": mac,
            "ReasonCode": code,
            "ReasonComment": comment or (words if own_words else None),
        }
        request, answer = self._send(operations.DEPROVISION, visitor, premise, item, now)
        if own_words and answer.status == "ACK":
            job = self._smt.enrolment.history[-1].request
            remark = self._records.remark(job)
            assert remark is not None
            self._records.add(remark._replace(reason=words))
        return request, answer

    def _send(
        self, operation: SmtOperation, visitor: Account, premise: int, item: dict[str, Content], now: int
    ) -> tuple[SignedInRequest, SmtAnswer]:
        registry = self._smt.registry
        address: dict[str, Content] = {
            "ESIID": registry.esiids[premise],
            "MeterSerialNumber": registry.meters[premise],
        }
        data = device_envelope(operation, visitor, address | item)
        request = SignedInRequest(**vars(parse.read(data)), caller=visitor)
        return request, self._smt.submit(request, now)
