"""The business rules for adding and removing devices, for enrollment groups, and for changes at a premise."""

import re
from typing import Protocol

from devices.sep import install_code
from testbed.smt.answers import Invalid, Refusal
from testbed.smt.codes import REMOVAL_REASONS, SLOTS
from testbed.smt.enrolment import Change, Enrolment, Slot, Status
from testbed.smt.reading import Fields
from testbed.smt.registry import Account, Alteration, Registry, Tenancy

REJECTED = "Request Rejected"


class Unfit(Exception):
    """Why one device of a request cannot be served."""


class Witness(Protocol):
    """Is told what the provisioning history has no column for."""

    def asked(self, errand: int, account: Account, item: Fields) -> None: ...

    def moved_out(self, premise: int) -> None: ...

    def exchanged(self, alteration: Alteration, old_meter: str, devices: int) -> None: ...


class Provisioning:
    """Each operation gives the devices that it left out, or raises Refusal if that is all of them."""

    def __init__(self, registry: Registry, enrolment: Enrolment) -> None:
        self._registry = registry
        self._enrolment = enrolment
        self.witness: Witness | None = None

    def provision(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Section 5.6.1."""
        item = _only(items, "provisioned")
        try:
            premise, mac = self._locate(item, account)
            slots = self._enrolment.slots(premise)
            code = checked_install_code(item["DeviceInstallCode"])
            if item.get("DeviceClass", "").strip("01"):
                raise Unfit("The characters of DeviceClass must each be 0 or 1")
            if mac in slots:
                raise Unfit(
                    "That Device is already provisioned to this ESI ID,"
                    " you need to deprovision the device in order to re-provision"
                )
            if len(slots) >= SLOTS:
                raise Unfit(
                    f"You have reached the maximum number of devices: all {SLOTS} slots of the meter are taken"
                )
        except Unfit as unfit:
            raise Refusal(REJECTED, [_invalid(item, unfit)]) from None
        owner = "" if _has_every_device(account) else account.name
        errand = self._enrolment.begin(Change(now, 0, premise, mac, Status.ADD_ACKNOWLEDGED, "", code, owner))
        if self.witness:
            self.witness.asked(errand, account, item)
        return []

    def deprovision(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Section 5.6.2."""
        item = _only(items, "deprovisioned")
        try:
            slot = self._slot(item, account)
        except Unfit as unfit:
            raise Refusal(REJECTED, [_invalid(item, unfit)]) from None
        errand = self._remove(slot, now, item["ReasonCode"], item.get("ReasonComment", ""))
        if self.witness:
            self.witness.asked(errand, account, item)
        return []

    def set_groups(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Section 5.3.5."""
        if account.tdsp:
            raise Refusal("A TDSP may not update enrollment groups")
        invalid = []
        for item in items:
            try:
                adding, group = self._slot(item, account).adding, int(item["UtilityEnrollmentGroup"])
            except Unfit as unfit:
                invalid.append(_invalid(item, unfit))
            else:
                self._enrolment.begin(
                    adding._replace(time=now, status=Status.GROUP_ACKNOWLEDGED, message="", group=group)
                )
        if len(invalid) == len(items):
            raise Refusal(REJECTED, invalid)
        return invalid

    def move_out(self, premise: int, last_request: int, now: int) -> None:
        """Rule 4 of Table 5. The agreements, and the requests up to `last_request`, were the customer's and end too."""
        moving = REMOVAL_REASONS["moving"]
        for slot in list(self._enrolment.slots(premise).values()):
            if not slot.removing:
                self._remove(slot, now, moving.code, moving.words)
        tenancy = Tenancy(last_request, self._enrolment.last_errand)
        self._registry.alter(Alteration(now, premise, "move_out", str(tenancy)))
        if self.witness:
            self.witness.moved_out(premise)

    def exchange_meter(self, premise: int, meter: str, now: int) -> None:
        """Section 11: the devices leave the old meter, and are added to the new one without being asked for."""
        slots = list(self._enrolment.slots(premise).values())
        alteration = Alteration(now, premise, "exchange_meter", meter)
        if self.witness:
            kept = sum(not slot.removing for slot in slots)
            self.witness.exchanged(alteration, self._registry.meters[premise], kept)
        self._registry.alter(alteration)
        for slot in slots:
            if slot.removing:
                self._enrolment.apply(slot.removing._replace(time=now, status=Status.DEVICE_REMOVED))
            else:
                self._enrolment.begin(
                    slot.adding._replace(time=now, status=Status.ADD_ACKNOWLEDGED, message="Meter exchange")
                )

    def _remove(self, slot: Slot, now: int, code: str, comment: str) -> int:
        change = slot.adding._replace(time=now, status=Status.REMOVE_ACKNOWLEDGED, message="")
        return self._enrolment.begin(change._replace(reason_code=code, reason_comment=comment))

    def _locate(self, item: Fields, account: Account) -> tuple[int, int]:
        registry = self._registry
        premise = registry.locate(account, item["ESIID"], item["MeterSerialNumber"], registry.rights(account))
        if isinstance(premise, str):
            raise Unfit(premise)
        return premise, checked_mac(item["DeviceMACAddr"])

    def _slot(self, item: Fields, account: Account) -> Slot:
        return self.alterable(*self._locate(item, account), account)

    def alterable(self, premise: int, mac: int, account: Account) -> Slot:
        """The slot, if an account with rights at the premise may remove or regroup its device. Raises Unfit."""
        slot = self._enrolment.slots(premise).get(mac)
        if slot is None:
            raise Unfit("That Device is not provisioned to this ESI ID")
        if slot.removing:
            raise Unfit("That Device is already being deprovisioned")
        owner = self._registry.accounts.get(slot.adding.account)
        theirs = owner and owner.name != account.name and self._registry.rights(owner)[premise]
        if theirs and not _has_every_device(account):
            raise Unfit("That Device was provisioned under another requester's agreement")
        return slot


def _has_every_device(account: Account) -> bool:
    """A TDSP (rule 10 of Table 5) and a customer (section 12.3) act under no agreement."""
    return bool(account.tdsp) or account.premise is not None


def _only(items: list[Fields], verb: str) -> Fields:
    if len(items) > 1:
        raise Refusal(f"Only one device may be {verb} per request")
    return items[0]


def checked_mac(text: str) -> int:
    if not re.fullmatch("[0-9A-Fa-f]{16}", text):
        raise Unfit("The MAC Address is invalid: it has 16 hex digits, with no dots, dashes or spaces")
    return int(text, 16)


def checked_install_code(text: str) -> str:
    try:
        return install_code.check(text)
    except ValueError as error:
        raise Unfit(f"Invalid Installation Code: {error}") from None


def _invalid(item: Fields, unfit: Unfit) -> Invalid:
    return Invalid(item["ESIID"], item["MeterSerialNumber"], item["DeviceMACAddr"], str(unfit))
