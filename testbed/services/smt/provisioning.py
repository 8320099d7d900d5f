"""The business rules for adding and removing devices, for enrollment groups, and for changes at a premise."""

import re

from devices.sep import install_code
from testbed.ami.codes import REMOVAL_REASONS, SLOTS
from testbed.ami.provisioning import Tenancy
from testbed.services.smt.enrolment import Change, Enrolment, EnrolmentStatus, Slot
from testbed.services.smt.parse import Fields
from testbed.services.smt.registry import Account, Alteration, Registry
from testbed.services.smt.responses import Invalid, SmtRefusal

REJECTED = "Request Rejected"


class InvalidDevice(Exception):
    """The reason why one device of a request cannot be served."""


class ProvisioningListener:
    """A listener for what the provisioning history has no column for. This base ignores it all."""

    def asked(self, job: int, account: Account, item: Fields) -> None:
        """Note who asked for a job, and the fields of their request."""

    def moved_out(self, premise: int) -> None:
        """Note that a premise's customer has left."""

    def exchanged(self, alteration: Alteration, old_meter: str, devices: int) -> None:
        """Note a meter exchange, after which so many devices are added again."""


class Provisioning:
    """SMT's device operations. Each returns the devices that it left out, or raises SmtRefusal if that is all."""

    def __init__(self, registry: Registry, enrolment: Enrolment, listener: ProvisioningListener) -> None:
        self._registry = registry
        self._enrolment = enrolment
        self._listener = listener

    def provision(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Add a device to a meter (section 5.6.1)."""
        item = _only(items, "provisioned")
        try:
            premise, mac = self._locate(item, account)
            checked_new_mac(item["DeviceMACAddr"])
            slots = self._enrolment.slots(premise)
            code = checked_install_code(item["DeviceInstallCode"])
            if item.get("DeviceClass", "").strip("01"):
                raise InvalidDevice("The characters of DeviceClass must each be 0 or 1")
            if mac in slots:
                raise InvalidDevice(
                    "That Device is already provisioned to this ESI ID,"
                    " you need to deprovision the device in order to re-provision"
                )
            if len(slots) >= SLOTS:
                raise InvalidDevice(
                    f"You have reached the maximum number of devices: all {SLOTS} slots of the meter are taken"
                )
        except InvalidDevice as error:
            raise SmtRefusal(REJECTED, [_invalid(item, error)]) from None
        owner = "" if _has_every_device(account) else account.name
        job = self._enrolment.begin(
            Change(now, 0, premise, mac, EnrolmentStatus.ADD_ACKNOWLEDGED, "", code, owner)
        )
        self._listener.asked(job, account, item)
        return []

    def deprovision(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Remove a device from a meter (section 5.6.2)."""
        item = _only(items, "deprovisioned")
        try:
            slot = self._slot(item, account)
        except InvalidDevice as error:
            raise SmtRefusal(REJECTED, [_invalid(item, error)]) from None
        job = self._remove(slot, now, item["ReasonCode"], item.get("ReasonComment", ""))
        self._listener.asked(job, account, item)
        return []

    def set_groups(self, items: list[Fields], account: Account, now: int) -> list[Invalid]:
        """Update devices' enrollment groups (section 5.3.5)."""
        if account.tdsp:
            raise SmtRefusal("A TDSP may not update enrollment groups")
        invalid = []
        for item in items:
            try:
                adding, group = self._slot(item, account).adding, int(item["UtilityEnrollmentGroup"])
            except InvalidDevice as error:
                invalid.append(_invalid(item, error))
            else:
                self._enrolment.begin(
                    adding._replace(
                        time=now, status=EnrolmentStatus.GROUP_ACKNOWLEDGED, message="", group=group
                    )
                )
        if len(invalid) == len(items):
            raise SmtRefusal(REJECTED, invalid)
        return invalid

    def move_out(self, premise: int, last_request: int, now: int) -> None:
        """End a customer's devices, agreements and requests up to `last_request` (rule 4 of Table 5)."""
        moving = REMOVAL_REASONS["moving"]
        for slot in list(self._enrolment.slots(premise).values()):
            if not slot.removing:
                self._remove(slot, now, moving.code, moving.words)
        tenancy = Tenancy(last_request, self._enrolment.last_job)
        self._registry.alter(Alteration(now, premise, "move_out", str(tenancy)))
        self._listener.moved_out(premise)

    def exchange_meter(self, premise: int, meter: str, now: int) -> None:
        """Take the devices off the old meter, and add them to the new one unasked (section 11)."""
        slots = list(self._enrolment.slots(premise).values())
        alteration = Alteration(now, premise, "exchange_meter", meter)
        kept = sum(not slot.removing for slot in slots)
        self._listener.exchanged(alteration, self._registry.meters[premise], kept)
        self._registry.alter(alteration)
        for slot in slots:
            if slot.removing:
                self._enrolment.apply(slot.removing._replace(time=now, status=EnrolmentStatus.DEVICE_REMOVED))
            else:
                self._enrolment.begin(
                    slot.adding._replace(
                        time=now, status=EnrolmentStatus.ADD_ACKNOWLEDGED, message="Meter exchange"
                    )
                )

    def _remove(self, slot: Slot, now: int, code: str, comment: str) -> int:
        change = slot.adding._replace(time=now, status=EnrolmentStatus.REMOVE_ACKNOWLEDGED, message="")
        return self._enrolment.begin(change._replace(reason_code=code, reason_comment=comment))

    def _locate(self, item: Fields, account: Account) -> tuple[int, int]:
        registry = self._registry
        premise = registry.locate(account, item["ESIID"], item["MeterSerialNumber"], registry.rights(account))
        if isinstance(premise, str):
            raise InvalidDevice(premise)
        return premise, checked_mac(item["DeviceMACAddr"])

    def _slot(self, item: Fields, account: Account) -> Slot:
        return self.alterable(*self._locate(item, account), account)

    def alterable(self, premise: int, mac: int, account: Account) -> Slot:
        """Return a device's slot, or raise InvalidDevice unless this account, with rights there, may alter it."""
        slot = self._enrolment.slots(premise).get(mac)
        if slot is None:
            raise InvalidDevice("That Device is not provisioned to this ESI ID")
        if slot.removing:
            raise InvalidDevice("That Device is already being deprovisioned")
        owner = self._registry.accounts.get(slot.adding.account)
        theirs = owner and owner.name != account.name and self._registry.rights(owner)[premise]
        if theirs and not _has_every_device(account):
            raise InvalidDevice("That Device was provisioned under another requester's agreement")
        return slot


def _has_every_device(account: Account) -> bool:
    """Return whether the account acts under no agreement: a TDSP (rule 10 of Table 5) or a customer (section 12.3)."""
    return bool(account.tdsp) or account.premise is not None


def _only(items: list[Fields], verb: str) -> Fields:
    if len(items) > 1:
        raise SmtRefusal(f"Only one device may be {verb} per request")
    return items[0]


def checked_mac(text: str) -> int:
    if not re.fullmatch("[0-9A-Fa-f]{16}", text):
        raise InvalidDevice(
            "The MAC Address is invalid: it has 16 hex digits, with no dots, dashes or spaces"
        )
    return int(text, 16)


def checked_new_mac(text: str) -> int:
    """Check the address of a device that is to be added. IEEE 802.15.4 and ZigBee use two values for "none"."""
    if (mac := checked_mac(text)) in (0, 2**64 - 1):
        raise InvalidDevice(
            f"The MAC Address is invalid: no device has all {'Fs' if mac else 'zeros'}. Copy it from the label"
        )
    return mac


def checked_install_code(text: str) -> str:
    try:
        return install_code.check(text)
    except install_code.InvalidCode as error:
        # A code that is mended to pass would take a slot, and no device would join with it.
        raise InvalidDevice(f"Invalid Installation Code: {error.fault}") from None


def _invalid(item: Fields, error: InvalidDevice) -> Invalid:
    return Invalid(item["ESIID"], item["MeterSerialNumber"], item["DeviceMACAddr"], str(error))
