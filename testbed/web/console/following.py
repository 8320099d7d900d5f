"""A request followed from its envelope to the statuses, the devices and the kilowatts."""

import re
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from devices.esi import CONFIRMED
from devices.sep.drlc import EventStatus
from testbed.live.journal import JournalEntry
from testbed.live.session import Session
from testbed.play.events import MeasuredEvent, measured
from testbed.play.ledger import Id
from testbed.smt import operations
from testbed.smt.codes import Category
from testbed.smt.enrolment import Change, Task
from testbed.smt.log import MEANINGS, Progress, Rows
from testbed.smt.orders import Order

_TITLES = {
    Category.LCE: "Event",
    Category.CLE: "Cancel event",
    Category.CAL: "Cancel all events",
    Category.STM: "Message",
    Category.CSM: "Cancel message",
    Category.PRM: "Price",
}
_ERRANDS = {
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


class Tally(NamedTuple):
    """One status of the message log, over all of a request's homes."""

    code: str
    meaning: str
    of_devices: bool
    rows: int
    first: int
    last: int


class Course(NamedTuple):
    """What has become of an accepted messaging request."""

    order: Order
    id: Id | None
    homes: int
    rows: Rows
    tallies: dict[int, Tally]
    event: MeasuredEvent | None

    def count(self, *codes: int) -> int:
        return sum(self.tallies[code].rows for code in codes if code in self.tallies)

    @property
    def reached(self) -> int:
        return self.count(Progress.AT_ESI)

    @property
    def unreachable(self) -> int:
        return self.count(Progress.UNDELIVERABLE, Progress.MOVED_OUT)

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


def order_of(session: Session, entry: JournalEntry) -> Order | None:
    if entry.operation not in operations.CATEGORY_OF or not entry.request_id:
        return None
    return session.stage.smt.messaging.orders.find(int(entry.request_id))


def title_of(session: Session, entry: JournalEntry) -> str:
    if category := operations.CATEGORY_OF.get(entry.operation or ""):
        order = order_of(session, entry)
        known = session.stage.ledger.find(order.number) if order else None
        return _TITLES[category] + (f" {known.id}" if known and known.id is not None else "")
    if entry.operation in _ERRANDS:
        return _ERRANDS[entry.operation][1]
    return _IN_PORTAL.get(entry.operation or "") or entry.operation or "Unread request"


def latest_entry(session: Session) -> JournalEntry | None:
    """The latest accepted messaging request."""
    newest = islice(reversed(session.journal.entries), _LOOK_BACK)
    return next((entry for entry in newest if order_of(session, entry)), None)


def called_off(session: Session, event: Order) -> int | None:
    """When a cancellation was sent to all the homes of an event."""
    newest = islice(reversed(session.stage.smt.messaging.orders.values()), _LOOK_BACK)
    times = [
        order.time
        for order in takewhile(lambda order: order.number > event.number, newest)
        if order.cancels == event.number
        or (order.category is Category.CAL and order.account == event.account)
        if len(order.homes) >= len(event.homes) and np.isin(event.homes, order.homes).all()
    ]
    return min(times, default=None)


def course_of(session: Session, order: Order) -> Course:
    """A list that went in several requests is followed as one."""
    world, entry = session.stage.world, session.stage.ledger.find(order.number)
    assert entry is not None
    record = session.stage.record_of([entry])
    rows = record.log
    tallies = {}
    codes, stamps = np.ascontiguousarray(rows["code"]), np.ascontiguousarray(rows["time"])
    for code, (word, meaning) in MEANINGS.items():
        if len(times := stamps[codes == int(code)]):
            of_devices = not isinstance(code, Progress)
            tallies[code] = Tally(word, meaning, of_devices, len(times), int(times.min()), int(times.max()))
    measurable = all(number in world.impacts for number in entry.numbers)
    homes = sum(len(part.homes) for part in entry.orders)
    return Course(order, entry.id, homes, rows, tallies, measured(entry, record) if measurable else None)


def sample_home(session: Session, course: Course) -> int:
    """One of its homes whose frames are kept, and one with a device that answered if there is any."""
    followed = np.intersect1d(session.trace.homes, course.order.homes)
    answered = np.intersect1d(followed, course.rows["home"][course.rows["mac"] != 0])
    return int(next(homes for homes in (answered, followed, course.order.homes) if len(homes))[0])


def changes_of(session: Session, entry: JournalEntry) -> list[Change]:
    """The provisioning history of the first device that a request names."""
    if entry.operation not in _ERRANDS or entry.status != "ACK":
        return []
    text, smt = entry.request.decode(errors="replace"), session.stage.smt
    esiid, mac = (re.search(rf"\b{name}\b[^<>]*>\s*(\w+)", text) for name in ("ESIID", "DeviceMACAddr"))
    if not (esiid and mac) or (premise := smt.registry.numbers.get(esiid[1])) is None:
        return []
    own = [
        change
        for change in smt.enrolment.story(premise)
        if change.request and change.time >= entry.time and f"{change.mac:016X}" == mac[1].upper()
        if change.status.task is _ERRANDS[entry.operation][0]
    ]
    return [change for change in own if change.request == own[0].request]
