"""What has become of an accepted request: its statuses, its counts, and whether it still stands."""

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from devices.sep import drlc
from devices.sep.command import start_of
from devices.sep.drlc import EventStatus
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.request_index import RequestEntry
from testbed.ami.status_log import MEANINGS, DeliveryStatus, Rows, bits_of
from testbed.mv.events import MeasuredEvent, measured
from testbed.server.session import Session

LOOK_BACK = 500
"""How many requests are searched for the latest of a kind. A client under load test sends thousands a second."""


class StatusCount(NamedTuple):
    """One status of the message log, over all of a request's homes."""

    code: str
    meaning: str
    of_devices: bool
    reporters: int
    """The devices or the homes that have had it, each counted once."""
    rows: int
    first: int
    last: int


class RequestProgress(NamedTuple):
    """The log of an accepted messaging request, and what measurement makes of it."""

    dispatch: Dispatch
    entry: RequestEntry
    rows: Rows
    statuses: dict[int, StatusCount]
    counts: Counter[str]
    """The devices and homes, as `mv.participation` counts them for a run's summary."""
    event: MeasuredEvent | None

    @property
    def homes(self) -> int:
        return sum(len(part.homes) for part in self.entry.dispatches)

    @property
    def reached(self) -> int:
        return self.counts["delivered"]

    @property
    def unreachable(self) -> int:
        return self.counts["undelivered"] + self.counts["moved_out"]

    @property
    def in_transit(self) -> int:
        return self.homes - self.reached - self.unreachable

    def reporters(self, *codes: int) -> int:
        return sum(self.statuses[code].reporters for code in codes if code in self.statuses)

    @property
    def back_in(self) -> int:
        """The number of devices that opted out, and whose last word is that they are in again."""
        out, back = (
            self.statuses[code].rows if code in self.statuses else 0
            for code in (EventStatus.OPTED_OUT, EventStatus.OPTED_IN)
        )
        return self.counts["opted_out"] - max(0, out - back)  # A device's rows of these two alternate.

    def arrivals(self) -> Rows:
        return self.rows.compress(self.rows["code"] == DeliveryStatus.AT_ESI)


def progress_of(session: Session, dispatch: Dispatch) -> RequestProgress:
    """Trace a request. A list that went in several requests is followed as one."""
    entry = session.simulation.request_index.find(dispatch.number)
    assert entry is not None
    measurements = session.simulation.measurements([entry])
    rows, statuses = measurements.log, {}
    codes, stamps, before = (np.ascontiguousarray(rows[name]) for name in ("code", "time", "before"))
    for code, (word, meaning) in MEANINGS.items():
        if len(times := stamps[own := codes == int(code)]):
            reporters = int(np.count_nonzero(before[own] & bits_of([code]) == 0))
            of_devices = not isinstance(code, DeliveryStatus)
            statuses[code] = StatusCount(
                word, meaning, of_devices, reporters, len(times), int(times.min()), int(times.max())
            )
    measurable = all(number in measurements.impacts for number in entry.numbers)
    event = measured(entry, measurements) if measurable else None
    participation = event.participation if event else measurements.digest.participation(entry.numbers, rows)
    return RequestProgress(dispatch, entry, rows, statuses, participation.counts, event)


class Holdings(NamedTuple):
    """Where a message or a price is now. Screens do not report on either, so this is read from the meters."""

    waiting: int
    """The meters that hold it until its start."""
    in_force: int
    """The meters at which it is the current one."""
    screens: int
    """The joined devices of those meters that take it."""


def holdings_of(session: Session, progress: RequestProgress) -> Holdings:
    homes, now, arrivals = session.simulation.homes, session.now, progress.arrivals()
    waiting = in_force = screens = 0
    for part in progress.entry.dispatches:
        cluster, payload = part.command.cluster, part.command.payload
        for home in np.sort(arrivals["home"][arrivals["request"] == part.number]).tolist():
            esi = homes[home].esi
            if (start := esi.start_of_held(now, cluster, payload)) is None:
                continue
            waiting += start > now
            if start <= now:
                in_force += 1
                for clusters in esi.bound.values():
                    screens += cluster in clusters
    return Holdings(waiting, in_force, screens)


def cancelled_devices(session: Session, cancel: RequestProgress) -> int:
    """Count the devices that dropped an event once a cancel had reached their meter. They report that of the event."""
    simulation, sent = session.simulation, cancel.dispatch
    if sent.category is Category.CAL:
        events = [one for one in simulation.request_index.events[-LOOK_BACK:] if _may_hold(one, sent)]
    else:
        events = list(filter(None, [simulation.request_index.find(sent.cancels or 0)]))
    numbers = [number for event in events for number in event.numbers]
    rows, arrivals = simulation.status_log.rows_about(numbers, sent.time), cancel.arrivals()
    arrived = np.full(session.plan.population.size, np.inf)
    arrived[arrivals["home"]] = arrivals["time"]
    rows = rows[(rows["code"] == EventStatus.CANCELLED) & (rows["time"] >= arrived[rows["home"]])]
    return len(set(rows[["home", "mac"]].tolist()))


def _may_hold(event: RequestEntry, cancel: Dispatch) -> bool:
    """Return whether a device can have held an event when a cancel was sent. It may be an hour late in ending it."""
    sent = event.dispatches[0]
    return sent.number < cancel.number and cancel.time < sent.period()[1] + 3600


class RequestState(StrEnum):
    """How an event, a message or a price stands as a whole, in the words of its page."""

    STANDING = ""
    CANCELLING = "A cancel is on its way"
    CANCELLED = "Cancelled"
    SUPERSEDED = "Superseded"
    UNDELIVERED = "Not delivered"
    OVER = "Over"


def state_of(session: Session, progress: RequestProgress, held: Holdings | None) -> RequestState:
    """Return the state of an event, a message or a price. A cancel counts once it has arrived, not when it is sent.

    `held` is None for an event, whose devices report what becomes of it.
    """
    counts, end = progress.counts, progress.dispatch.period()[1]
    if not progress.reached and not progress.in_transit:
        return RequestState.UNDELIVERED
    if not progress.in_transit and 0 < counts["received"] <= counts["cancelled"]:
        return (
            RequestState.SUPERSEDED if counts["superseded"] == counts["cancelled"] else RequestState.CANCELLED
        )
    cancels = [progress_of(session, cancel) for cancel in _outright_cancels(session, progress.entry)]
    in_time = [rows["home"][rows["time"] < end] for rows in map(RequestProgress.arrivals, cancels)]
    if (
        cancels
        and not progress.in_transit
        and np.isin(progress.arrivals()["home"], np.concatenate(in_time)).all()
    ):
        return RequestState.CANCELLED
    if held is None:
        if session.now >= end:
            return RequestState.OVER
    elif not progress.in_transit and not any(held):
        return RequestState.OVER if session.now >= end else RequestState.SUPERSEDED
    coming = [part.homes for one in cancels if one.in_transit for part in one.entry.dispatches]
    covered = coming and all(
        np.isin(part.homes, np.concatenate(coming)).all() for part in progress.entry.dispatches
    )
    return RequestState.CANCELLING if covered else RequestState.STANDING


def _outright_cancels(session: Session, entry: RequestEntry) -> Iterator[Dispatch]:
    """Yield the first few later requests that end this one at every device of the homes that they reach."""
    first, numbers = entry.dispatches[0], entry.numbers
    newest = islice(reversed(session.simulation.dispatches.values()), LOOK_BACK)
    later = list(takewhile(lambda dispatch: dispatch.number > first.number, newest))[::-1]
    outright = (
        one
        for one in later
        if (one.cancels in numbers and _ends_all_of(one, first, session.now))
        or (one.category is Category.CAL and first.category is Category.LCE)
    )
    return islice(outright, 10)


def _ends_all_of(cancel: Dispatch, sent: Dispatch, now: int) -> bool:
    """Return whether a cancel is in effect by now, for all the classes and groups that its request was for."""
    command, event = cancel.command, sent.command
    if not isinstance(command, drlc.CancelLoadControlEvent) or not isinstance(event, drlc.LoadControlEvent):
        return True
    return (
        start_of(command.effective_time, cancel.time) <= now
        and not int(event.device_class) & ~int(command.device_class)
        and command.utility_enrollment_group in (0, event.utility_enrollment_group)
    )


def sample_home(session: Session, progress: RequestProgress) -> int:
    """Choose a home of the request whose frames are kept, and one with a device that answered if there is any."""
    followed = np.intersect1d(session.trace.homes, progress.dispatch.homes)
    answered = np.intersect1d(followed, progress.rows["home"][progress.rows["mac"] != 0])
    return int(next(homes for homes in (answered, followed, progress.dispatch.homes) if len(homes))[0])
