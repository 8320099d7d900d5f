"""A request followed from its envelope to the statuses, the devices and the kilowatts."""

import re
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from devices.esi import CONFIRMED
from devices.sep.drlc import EventStatus
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.provisioning import Task
from testbed.ami.request_index import Id
from testbed.ami.status_log import MEANINGS, DeliveryStatus, Rows
from testbed.mv.events import MeasuredEvent, measured
from testbed.server.journal import JournalEntry
from testbed.server.session import Session
from testbed.services.smt import operations
from testbed.services.smt.enrolment import Change
from testbed.services.smt.service import SmtService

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
_LOOK_BACK = 500
"""How many requests are searched for the latest of a kind. A client under load test sends thousands a second."""


class StatusCount(NamedTuple):
    """One status of the message log, over all of a request's homes."""

    code: str
    meaning: str
    of_devices: bool
    rows: int
    first: int
    last: int


class RequestProgress(NamedTuple):
    """What has become of an accepted messaging request."""

    dispatch: Dispatch
    id: Id | None
    homes: int
    rows: Rows
    statuses: dict[int, StatusCount]
    event: MeasuredEvent | None

    def count(self, *codes: int) -> int:
        return sum(self.statuses[code].rows for code in codes if code in self.statuses)

    @property
    def reached(self) -> int:
        return self.count(DeliveryStatus.AT_ESI)

    @property
    def unreachable(self) -> int:
        return self.count(DeliveryStatus.UNDELIVERABLE, DeliveryStatus.MOVED_OUT)

    @property
    def answers(self) -> dict[str, int]:
        """How many devices said what, the most telling first."""
        words = {
            "started": (EventStatus.STARTED,),
            "confirmed": (CONFIRMED,),
            "opted out": (EventStatus.OPTED_OUT,),
            "completed": (EventStatus.COMPLETED, EventStatus.COMPLETED_OPTED_IN),
            "cancelled": (EventStatus.CANCELLED,),
            "superseded": (EventStatus.SUPERSEDED,),
            "rejected": (EventStatus.REFUSED, EventStatus.EXPIRED, EventStatus.CANCEL_UNKNOWN_EVENT),
            "received": (EventStatus.RECEIVED,),
        }
        return {word: count for word, codes in words.items() if (count := self.count(*codes))}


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
    newest = islice(reversed(session.journal.entries), _LOOK_BACK)
    return next((entry for entry in newest if dispatch_of(session, entry)), None)


def called_off(session: Session, event: Dispatch) -> int | None:
    """Return when a cancellation was sent to all the homes of an event."""
    newest = islice(reversed(session.simulation.dispatches.values()), _LOOK_BACK)
    times = [
        dispatch.time
        for dispatch in takewhile(lambda dispatch: dispatch.number > event.number, newest)
        if dispatch.cancels == event.number
        or (dispatch.category is Category.CAL and dispatch.account == event.account)
        if len(dispatch.homes) >= len(event.homes) and np.isin(event.homes, dispatch.homes).all()
    ]
    return min(times, default=None)


def progress_of(session: Session, dispatch: Dispatch) -> RequestProgress:
    """Trace a request. A list that went in several requests is followed as one."""
    entry = session.simulation.request_index.find(dispatch.number)
    assert entry is not None
    measurements = session.simulation.measurements([entry])
    rows = measurements.log
    statuses = {}
    codes, stamps = np.ascontiguousarray(rows["code"]), np.ascontiguousarray(rows["time"])
    for code, (word, meaning) in MEANINGS.items():
        if len(times := stamps[codes == int(code)]):
            of_devices = not isinstance(code, DeliveryStatus)
            statuses[code] = StatusCount(
                word, meaning, of_devices, len(times), int(times.min()), int(times.max())
            )
    measurable = all(number in measurements.impacts for number in entry.numbers)
    homes = sum(len(part.homes) for part in entry.dispatches)
    return RequestProgress(
        dispatch, entry.id, homes, rows, statuses, measured(entry, measurements) if measurable else None
    )


def sample_home(session: Session, progress: RequestProgress) -> int:
    """Choose a home of the request whose frames are kept, and one with a device that answered if there is any."""
    followed = np.intersect1d(session.trace.homes, progress.dispatch.homes)
    answered = np.intersect1d(followed, progress.rows["home"][progress.rows["mac"] != 0])
    return int(next(homes for homes in (answered, followed, progress.dispatch.homes) if len(homes))[0])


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
