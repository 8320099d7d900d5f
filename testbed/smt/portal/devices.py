"""Adding and removing devices in the portal (section 3.3).

The portal checks its own forms, and then sends the request that a client would: the schema and the rules are the API's.
"""

from functools import partial

from testbed.smt import operations, reading
from testbed.smt.answers import Answer, Refusal
from testbed.smt.codes import CUSTOMER, CUSTOMER_TYPE, DEVICE_KINDS, REMOVAL_REASONS, REQUESTER_TYPES
from testbed.smt.enrolment import Change
from testbed.smt.operations import Operation
from testbed.smt.portal import stays
from testbed.smt.portal.book import Book
from testbed.smt.portal.people import People
from testbed.smt.provisioning import Unfit, checked_install_code, checked_mac
from testbed.smt.registry import Account, SignedInRequest
from testbed.smt.service import Smt
from testbed.soap import envelope, wrapping
from testbed.soap.writing import Content

BAD_KEYS = "The MAC Address or the Install Code is invalid, please revise your entries"

_OF_COMPANIES = ("customer-requested", "malfunctioning-device", "unsupported-device", "added-by-mistake")
_OF_CUSTOMERS = ("moving", "no-longer-used", "troubleshooting", "make-room", "no-longer-works")
"""The guide has no list for customers. These are the TDSP's reasons that are in a customer's words."""
_CODE_WORDS = {reason.code: reason.words for reason in reversed(REMOVAL_REASONS.values())}


def reasons_for(visitor: Account) -> list[str]:
    """Keys of `REMOVAL_REASONS` (section 3.3.2)."""
    if visitor.tdsp:
        return list(REMOVAL_REASONS)
    return [*(_OF_COMPANIES if visitor.premise is None else _OF_CUSTOMERS), "other"]


def key_flaws(mac: str, install_code: str) -> dict[str, str]:
    """What is wrong with each, by its name here (step 080 of section 3.3.1)."""
    flaws = {}
    for name, check, text in (
        ("mac", checked_mac, mac),
        ("install_code", checked_install_code, install_code),
    ):
        try:
            check(text)
        except Unfit as unfit:
            flaws[name] = str(unfit)
    return flaws


def kind_words(device_class: str) -> str:
    bits = int(device_class or "0", 2)
    kinds = [kind.words for kind in DEVICE_KINDS.values() if kind.bit & bits]
    return ", ".join(kinds) or DEVICE_KINDS["unspecified"].words


class Devices:
    """Whatever the portal itself does not allow raises Refusal."""

    def __init__(self, smt: Smt, book: Book, people: People) -> None:
        self._smt = smt
        self._book = book
        self._people = people

    def listing(self, visitor: Account, premise: int, now: int) -> stays.Listing:
        self._people.check_premise(visitor, premise)
        enrolment = self._smt.enrolment
        return stays.listing(
            enrolment.story(premise), enrolment.slots(premise), now, partial(self.shown_to, visitor)
        )

    def shown_to(self, visitor: Account, stay: stays.Stay) -> bool:
        """Whether the visitor may know which device this is: a former customer's are the TDSP's to see."""
        return self._smt.registry.may_see(visitor, stay.first.premise, stay.first.request)

    def obstacle(self, visitor: Account, premise: int, mac: int) -> str:
        """Why the visitor cannot remove this device, if that is so."""
        try:
            self._smt.provisioning.alterable(premise, mac, visitor)
        except Unfit as unfit:
            return str(unfit)
        return ""

    def reason(self, removal: Change) -> str:
        """Of a removal, in the words that were chosen."""
        remark = self._book.remark(removal.request)
        return (remark and remark.reason) or _CODE_WORDS[removal.reason_code]

    def add(
        self, visitor: Account, premise: int, keys: tuple[str, str], kind: str, label: str, now: int
    ) -> tuple[SignedInRequest, Answer]:
        """`keys` are the MAC address and the install code, as they were typed."""
        self._people.check_access(visitor)
        mac, code = (key.strip() for key in keys)
        if flaws := key_flaws(mac, code):
            raise Refusal(". ".join([BAD_KEYS, *flaws.values()]))
        item: dict[str, Content] = {
            "DeviceMACAddr": mac,
            "DeviceInstallCode": code,
            "DeviceClass": f"{DEVICE_KINDS[kind].bit:05b}",
            "DeviceText": label or None,
        }
        return self._send(operations.PROVISION, visitor, premise, item, now)

    def remove(
        self, visitor: Account, premise: int, mac: str, reason: str, comment: str, now: int
    ) -> tuple[SignedInRequest, Answer]:
        self._people.check_access(visitor)
        if reason not in (offered := reasons_for(visitor)):
            raise Refusal(f"{visitor.entity} may give only these reasons: {', '.join(offered)}")
        words, code = REMOVAL_REASONS[reason]
        own_words = words != _CODE_WORDS[code]
        item: dict[str, Content] = {
            "DeviceMACAddr": mac,
            "ReasonCode": code,
            "ReasonComment": comment or (words if own_words else None),
        }
        request, answer = self._send(operations.DEPROVISION, visitor, premise, item, now)
        if own_words and answer.status == "ACK":
            errand = self._smt.enrolment.history[-1].request
            remark = self._book.remark(errand)
            assert remark is not None
            self._book.add(remark._replace(reason=words))
        return request, answer

    def _send(
        self, operation: Operation, visitor: Account, premise: int, item: dict[str, Content], now: int
    ) -> tuple[SignedInRequest, Answer]:
        registry = self._smt.registry
        address = {"ESIID": registry.esiids[premise], "MeterSerialNumber": registry.meters[premise]}
        fields: Content = {
            "RequesterType": CUSTOMER_TYPE if visitor.kind == CUSTOMER else REQUESTER_TYPES[visitor.kind][0],
            "RequesterAuthenticationID": visitor.duns,
            "RequesterID": visitor.name,
            "RequestPriority": "M",
            operation.block: {operation.block.removesuffix("List"): {**address, **item}},
        }
        content = {operation.request: fields}
        data = wrapping.write(envelope.SOAP_11, operation.family.namespace, operation.name, content)
        request = SignedInRequest(**vars(reading.read(data)), caller=visitor)
        return request, self._smt.submit(request, now)
