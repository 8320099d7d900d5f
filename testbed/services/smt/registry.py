"""Who is who at SMT: the requesters' accounts, the premises, and who may address which."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.ami.codes import REQUESTER_TYPES, TDSP_CODES, TDSPS, RequesterKind
from testbed.ami.indices import Indices, Mask
from testbed.ami.meter_numbers import MeterNumbers
from testbed.ami.provisioning import Tenancy
from testbed.ami.retention import AppendLog, Snapshot, StoredState
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.responses import Invalid, not_authenticated


class Account(NamedTuple):
    name: str
    entity: str
    duns_numbers: tuple[str, ...]
    """The company's DUNS numbers, the primary one first. Only a retailer has several (section 6.2.1)."""
    kind: str
    tdsp: str | None = None
    user: str = ""
    """Who is signed in to the portal. Empty for the system account, which uses the API."""
    premise: int | None = None
    """The premise of a customer. None for a company."""

    @property
    def duns(self) -> str:
        return self.duns_numbers[0]


@dataclass
class SignedInRequest(SmtRequest):
    """A request that the portal makes for a visitor whom it knows already."""

    caller: Account | None = None


class Alteration(NamedTuple):
    """A change at a premise, named after its step.

    `value` is the new meter, the new retailer, or for a move-out its `Tenancy` as text.
    """

    time: int
    premise: int
    kind: str
    value: str


class Registry:
    """SMT's accounts, premises and rights. A premise is known by its number, which is its position in `esiids`."""

    def __init__(
        self,
        accounts: list[Account],
        esiids: list[str],
        meters: list[str],
        tdsps: NDArray[np.int8],
        agreements: dict[str, Mask],
        vacated: Callable[[int, int, Tenancy], None] = lambda time, premise, tenancy: None,
    ) -> None:
        """Call `vacated` with the time, the premise and the new tenancy of each move-out, new or restored."""
        self.accounts = {account.name: account for account in accounts}
        self.esiids = esiids
        self.meter_numbers = MeterNumbers(meters, self.tdsp_of)
        self.meters = self.meter_numbers.serials
        self.tdsps = tdsps
        """The TDSP of each premise, as a position in `TDSP_CODES`."""
        own = {account.tdsp: account.duns for account in accounts}
        self.tdsp_duns = [own.get(code) or tdsp.duns for code, tdsp in TDSPS.items()]
        self._rights = {
            account.name: self.territory(account.tdsp) if account.tdsp else agreements[account.name]
            for account in accounts
        }
        self._reach: dict[str, Indices] = {}
        self.alterations: AppendLog[Alteration] = AppendLog()
        self.former_meters: list[tuple[int, int, str]] = []
        """The premise, when the meter was taken out, and its serial number."""
        self._tenancies: dict[int, Tenancy] = {}
        self._vacated = vacated

    def alter(self, alteration: Alteration) -> None:
        time, premise, kind, value = alteration
        self.alterations.append(alteration)
        if kind == "exchange_meter":
            self.former_meters.append((premise, time, self.meters[premise]))
            self.meter_numbers.install(premise, value)
            return
        for account in self.accounts.values():
            ends = kind == "move_out" or account.kind == RequesterKind.REP
            begins = kind == "switch_rep" and account.name == value
            if not account.tdsp and (ends or begins):
                self._rights[account.name][premise] = begins
                self._reach.pop(account.name, None)
        if kind == "move_out" and value:  # A state folder of release 0.2.0 or earlier has no value.
            self._tenancies[premise] = tenancy = Tenancy(*map(int, value.split()))
            self._vacated(time, premise, tenancy)

    def snapshot(self, into: Snapshot) -> None:
        into.add("alterations", self.alterations.take_new())

    def restore(self, stored: StoredState) -> None:
        for row in stored.rows("alterations"):
            self.alter(Alteration(*row))

    def alterations_since_move_out(self, premise: int) -> set[Alteration]:
        """Return the alterations at a premise in its present customer's time."""
        latest_first = (one for one in reversed(self.alterations) if one.premise == premise)
        return set(takewhile(lambda one: one.kind != "move_out", latest_first))

    def may_see(self, account: Account, premise: int, job: int) -> bool:
        """Return whether an account with rights at a premise is shown a job. Only a TDSP sees a former customer's."""
        tenancy = self._tenancies.get(premise)
        return tenancy is None or bool(account.tdsp) or job > tenancy.last_job

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {esiid: number for number, esiid in enumerate(self.esiids)}

    def tdsp_of(self, premise: int) -> str:
        return TDSP_CODES[int(self.tdsps[premise])]

    def tdsp_meter(self, premise: int) -> str:
        """Return the serial number of a premise's meter in its TDSP's form (section 5.1.4)."""
        return TDSPS[self.tdsp_of(premise)].meter_form.format(self.meters[premise])

    def territory(self, tdsp: str) -> Mask:
        mask: Mask = self.tdsps == TDSP_CODES.index(tdsp)
        return mask

    def rights(self, account: Account) -> Mask:
        """Mark where an account has rights: a TDSP in its territory, a customer at home, others by agreement."""
        if account.premise is not None:
            own = np.zeros(len(self.tdsps), np.bool_)
            own[account.premise] = True
            return own
        return self._rights[account.name]

    def reach(self, account: Account) -> Indices:
        """Return every premise that the account may address."""
        if account.premise is not None:
            return np.array([account.premise])
        if account.name not in self._reach:
            self._reach[account.name] = np.flatnonzero(self.rights(account))
        return self._reach[account.name]

    def agreements(self, premise: int) -> list[Account]:
        return [one for one in self.accounts.values() if not one.tdsp and self._rights[one.name][premise]]

    def authenticate(self, request: SmtRequest) -> Account:
        """Check the account, the DUNS number and the requester type, in that order (section 8.2.2)."""
        if isinstance(request, SignedInRequest) and request.caller:
            return request.caller
        name = request.account or ""
        account = self.accounts.get(name)
        if account is None:
            raise not_authenticated(f"there is no system account '{name[:100]}'; accounts are case sensitive")
        duns = request.header.get("RequesterAuthenticationID", account.duns)
        if duns not in account.duns_numbers:
            raise not_authenticated(f"RequesterAuthenticationID {duns} is not the DUNS number of {name}")
        types = REQUESTER_TYPES[account.kind]
        if int(request.header.get("RequesterType", types[0])) not in types:
            right = " or ".join(map(str, types))
            raise not_authenticated(f"{name} is of type {account.kind}, whose RequesterType is {right}")
        return account

    def locate(self, account: Account, esiid: str, meter: str, allowed: Mask) -> int | str:
        """Return the premise at an address, or why the account cannot be served there."""
        premise = self.numbers.get(esiid)
        if premise is None:
            return "ESIID is not known"
        if not allowed[premise]:
            if account.kind == RequesterKind.TDSP:
                return "ESIID is not in this TDSP's territory"
            if account.premise is not None:
                return "ESIID is not this customer's"
            return "Requester has no active In-Home Device agreement for this ESIID"
        if meter == self.meters[premise] or meter == self.tdsp_meter(premise):
            return premise
        if meter and not meter.strip("0"):
            return "A TDSP must give the meter's serial number, not zeros" if account.tdsp else premise
        return f"Meter number [{meter}] does not match the ESIID"

    def resolve_addresses(
        self, account: Account, addresses: list[tuple[str, str]], allowed: Mask
    ) -> tuple[Indices, list[Invalid]]:
        """Return the premises that can be served, each once, and the addresses that cannot."""
        found = [self.locate(account, esiid, meter, allowed) for esiid, meter in addresses]
        invalid = [
            Invalid(*at, None, why) for at, why in zip(addresses, found, strict=True) if isinstance(why, str)
        ]
        return np.array(sorted({one for one in found if not isinstance(one, str)}), np.intp), invalid
