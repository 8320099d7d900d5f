"""From an entry of the journal to its title, and to the dispatch or the provisioning that came of it."""

import re
from itertools import islice

from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.provisioning import Task
from testbed.server.journal import JournalEntry
from testbed.server.session import Session
from testbed.services.smt import operations
from testbed.services.smt.enrolment import Change
from testbed.services.smt.service import SmtService
from testbed.web.console.progress import LOOK_BACK

_TITLES = {
    Category.LCE: "Event",
    Category.CLE: "Cancel event",
    Category.CAL: "Cancel all events",
    Category.STM: "Message",
    Category.CSM: "Cancel message",
    Category.PRM: "Price",
}
_JOBS = {
    operations.PROVISION.name: (Task.ADD, "Add a device"),
    operations.DEPROVISION.name: (Task.REMOVE, "Remove a device"),
    operations.SET_GROUP.name: (Task.SET_GROUP, "Set a group"),
}
_IN_PORTAL = {
    "portalRegisterUser": "Register a portal user",
    "portalSetAccess": "Set a user's access",
    "portalOrderMessageLog": "Order the message log",
    "portalSetProfile": "Change a customer's profile",
}


def dispatch_of(session: Session, entry: JournalEntry) -> Dispatch | None:
    if entry.operation not in operations.CATEGORY_OF or not entry.request_id:
        return None
    return session.simulation.dispatches.find(int(entry.request_id))


def title_of(session: Session, entry: JournalEntry) -> str:
    if category := operations.CATEGORY_OF.get(entry.operation or ""):
        dispatch = dispatch_of(session, entry)
        known = session.simulation.request_index.find(dispatch.number) if dispatch else None
        return _TITLES[category] + (f" {known.id}" if known and known.id is not None else "")
    if entry.operation in _JOBS:
        return _JOBS[entry.operation][1]
    return _IN_PORTAL.get(entry.operation or "") or entry.operation or "Unread request"


def latest_entry(session: Session) -> JournalEntry | None:
    """Return the latest accepted messaging request."""
    newest = islice(reversed(session.journal.entries), LOOK_BACK)
    return next((entry for entry in newest if dispatch_of(session, entry)), None)


def changes_of(session: Session, entry: JournalEntry) -> list[Change]:
    """Return the provisioning history of the first device that a request names."""
    if entry.operation not in _JOBS or entry.status != "ACK":
        return []
    text, smt = entry.request.decode(errors="replace"), session.simulation.service(SmtService)
    esiid, mac = (re.search(rf"\b{name}\b[^<>]*>\s*(\w+)", text) for name in ("ESIID", "DeviceMACAddr"))
    if not (esiid and mac) or (premise := smt.registry.numbers.get(esiid[1])) is None:
        return []
    own = [
        change
        for change in smt.enrolment.premise_history(premise)
        if change.request and change.time >= entry.time and f"{change.mac:016X}" == mac[1].upper()
        if change.status.task is _JOBS[entry.operation][0]
    ]
    return [change for change in own if change.request == own[0].request]
