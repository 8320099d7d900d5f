"""The business rules of the six messaging requests (sections 4.1, 5.4 and 5.6.3)."""

from weakref import WeakValueDictionary

import numpy as np

from devices.sep import drlc
from devices.sep.command import Command
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.dispatch_log import DispatchLog
from testbed.ami.indices import Indices, Mask
from testbed.services.smt import commands, ineffective
from testbed.services.smt.parse import Fields, SmtRequest
from testbed.services.smt.registry import Account, Registry
from testbed.services.smt.responses import Invalid, SmtRefusal

_ID_ELEMENTS = {Category.STM: "MessageID", Category.LCE: "EventID", Category.PRM: "IssuerEventID"}
CANCELS = {
    Category.CSM: (Category.STM, "MessageRequestID", "MessageID"),
    Category.CLE: (Category.LCE, "LCRequestID", "EventID"),
}
_PLACEHOLDERS = ("", "?")
_LONG_LIST = 100


class Messaging:
    """SMT's messaging operations, which turn requests into dispatches."""

    def __init__(self, registry: Registry, dispatches: DispatchLog) -> None:
        self._registry = registry
        self.dispatches = dispatches
        self._lists: WeakValueDictionary[int, Indices] = WeakValueDictionary()

    def take(
        self, request: SmtRequest, category: Category, account: Account, number: int, now: int
    ) -> tuple[Dispatch, list[Invalid]]:
        """Record a request's dispatch, and return it with the addresses left out. Raise SmtRefusal if it is refused."""
        block, original, message_id = request.block, None, None
        if category in _ID_ELEMENTS:
            message_id = int(block[_ID_ELEMENTS[category]])
            if self.dispatches.in_use(account.name, category, message_id, now):
                raise SmtRefusal(f"{_ID_ELEMENTS[category]} {message_id} has been used in the last 24 hours")
        elif category is Category.CSM or (category is Category.CLE and block["EventID"]):
            original = self._original(request, category, account)
            message_id = original.message_id
        command = _command(category, block, message_id, now)
        homes, invalid = self._addressed(request, account, original)
        if category is Category.CLE and original is None:
            homes = self._only_cnp(homes, invalid)
        if not len(homes):
            raise SmtRefusal("No address in the request is valid", invalid)
        dispatch = Dispatch(
            number,
            now,
            account.name,
            category,
            message_id,
            homes,
            command,
            original.number if original else None,
        )
        self.dispatches.record(dispatch)
        request.notes += ineffective.notes(dispatch, original)
        return dispatch, invalid

    def _original(self, request: SmtRequest, category: Category, account: Account) -> Dispatch:
        kind, request_element, id_element = CANCELS[category]
        request_id, own_id = request.block[request_element], request.block.get(id_element)
        if own_id in _PLACEHOLDERS:
            own_id = None
        own = int(own_id) if own_id and own_id.isascii() and own_id.removeprefix("+").isdigit() else None
        if request_id in _PLACEHOLDERS and own_id:
            request.notes.append(
                f"{request_element} is a placeholder, so the request was found by its {id_element}"
            )
            original = self.dispatches.latest(account.name, kind, own)
            if original is None:
                raise SmtRefusal(f"This requester has sent no request with {id_element} {own_id}")
            return original
        known = request_id.isascii() and request_id.isdigit() and len(request_id) < 20
        original = self.dispatches.find(int(request_id)) if known else None
        if original is None or (original.account, original.category) != (account.name, kind):
            raise SmtRefusal(
                f"{request_element} '{request_id[:40]}' is not the RequestID of this requester's {kind} request"
            )
        if own_id is not None and own != original.message_id:
            raise SmtRefusal(f"Request {request_id} had {id_element} {original.message_id}, not {own_id}")
        return original

    def _addressed(
        self, request: SmtRequest, account: Account, original: Dispatch | None
    ) -> tuple[Indices, list[Invalid]]:
        if request.group_id and request.group_id not in account.duns_numbers:
            raise SmtRefusal(f"GroupID {request.group_id} is not the requester's DUNS number")
        if request.addresses:
            homes, invalid = self._registry.resolve_addresses(
                account, request.addresses, self._allowed(account, original)
            )
            return self._shared(homes) if len(homes) >= _LONG_LIST else homes, invalid
        if not request.group_id:
            raise SmtRefusal("AddressBlock has neither a GroupID nor an Address")
        homes = original.homes if original else self._registry.reach(account)
        if not len(homes):
            raise SmtRefusal("The requester has no premise that it may address")
        return homes, []

    def _shared(self, homes: Indices) -> Indices:
        """Return an equal array that is already held, so that a long list which is often sent to is kept once."""
        known = self._lists.setdefault(hash(homes.tobytes()), homes)
        return known if np.array_equal(known, homes) else homes

    def _allowed(self, account: Account, original: Dispatch | None) -> Mask:
        """Mark the premises allowed. A cancellation may go to the first recipients, whoever's now (Table 7, rule 3)."""
        allowed = self._registry.rights(account)
        if original is not None and not allowed[original.homes].all():
            allowed = allowed.copy()
            allowed[original.homes] = True
        return allowed

    def _only_cnp(self, homes: Indices, invalid: list[Invalid]) -> Indices:
        registry = self._registry
        served = registry.territory("CNP")[homes]
        reason = "Only CNP cancels all events when EventID is empty"
        invalid += [
            Invalid(registry.esiids[home], registry.meters[home], None, reason) for home in homes[~served]
        ]
        return np.compress(served, homes)


def _command(category: Category, block: Fields, message_id: int | None, now: int) -> Command:
    match category:
        case Category.STM:
            return commands.display_message(block)
        case Category.LCE:
            return commands.load_control_event(block)
        case Category.PRM:
            return commands.publish_price(block, now)
        case _ if message_id is None:
            return drlc.CancelAllLoadControlEvents.of(cancel_control=int(block["CancelControl"]))
        case Category.CSM:
            return commands.cancel_message(block, message_id)
        case _:
            return commands.cancel_event(block, message_id)
