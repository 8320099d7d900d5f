"""Feeds outward: what waits to be sent, and the rules for trying again. A service supplies only a `Courier`."""

import time
from collections.abc import Sequence
from datetime import date
from io import SEEK_END
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import requests

from testbed.errors import counted
from testbed.scenario.document import beside
from testbed.scenario.markets import Feed
from testbed.scenario.units import UNPRINTABLE

_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0
_LONGEST_REASON = 400


class Parcel(NamedTuple):
    """Readings of one market day, in a form that only their service reads."""

    day: date
    points: int
    payload: bytes


class Undelivered(Exception):
    """A failure to send. Its text may quote the feed's URL, so it is shown only as the outbox masks it."""

    def __init__(self, reason: str, *, refused: bool = False) -> None:
        """If it was `refused`, the other side is there, and may take another day's."""
        super().__init__(reason)
        self.refused = refused


class Courier(Protocol):
    """Its calls take one day's parcels, the oldest first. To send them twice does no harm."""

    def send(self, parcels: Sequence[Parcel]) -> None:
        """Blocks. Raises Undelivered."""

    def documents(self, parcels: Sequence[Parcel]) -> list[bytes]:
        """The same as files that can be posted later."""


class Depot:
    """A courier whose parcels wait in a file. It takes one for each day."""

    def __init__(self, courier: Courier, file: IO[bytes]) -> None:
        self._courier = courier
        self._file = file
        self._places: dict[date, tuple[int, int]] = {}

    def store(self, parcel: Parcel) -> Parcel:
        """Gives it back empty, for the outbox."""
        self._places[parcel.day] = self._file.seek(0, SEEK_END), self._file.write(parcel.payload)
        return parcel._replace(payload=b"")

    def _filled(self, parcel: Parcel) -> Parcel:
        offset, size = self._places[parcel.day]
        self._file.seek(offset)
        return parcel._replace(payload=self._file.read(size))

    def send(self, parcels: Sequence[Parcel]) -> None:
        self._courier.send([*map(self._filled, parcels)])

    def documents(self, parcels: Sequence[Parcel]) -> list[bytes]:
        return self._courier.documents([*map(self._filled, parcels)])


def http_session(feed: Feed, scenario: Path) -> requests.Session:
    """It reaches the feed's URL and no other: no proxy, and no redirect."""
    session = requests.Session()
    session.trust_env, session.max_redirects = False, 0
    if feed.user:
        session.auth = requests.auth.HTTPBasicAuth(feed.user.encode(), b"")
    if feed.certificate:
        session.cert = (
            str(beside(scenario, feed.certificate)),
            str(beside(scenario, feed.key or feed.certificate)),
        )
    if feed.ca:
        session.verify = str(beside(scenario, feed.ca))
    return session


def unreachable(error: OSError | ValueError, feed: Feed) -> Undelivered:
    """The innermost cause, without the layers that requests and urllib3 wrap it in."""
    if isinstance(error, requests.TooManyRedirects):
        return Undelivered("it answered with a redirect, which is never followed")
    cause: BaseException = error
    while inner := cause.__cause__ or cause.__context__:
        cause = inner
    if isinstance(cause, TimeoutError):
        return Undelivered(f"no answer within {feed.timeout:g} s")
    return Undelivered(str(getattr(cause, "strerror", None) or cause))


def wait_after(failures: int) -> float:
    """Seconds of the wall clock."""
    return min(_LONGEST_WAIT, _FIRST_WAIT * 2.0 ** min(failures - 1, 10))


class Outbox:
    """A day's parcels always go together, so a correction never arrives before what it corrects."""

    def __init__(self, number: int, feed: Feed) -> None:
        self.number = number
        self.feed = feed
        self.waiting: dict[date, dict[int, Parcel]] = {}
        self.delivered = 0
        self.failures: dict[date, str] = {}
        self.changed: dict[int, Parcel | None] = {}
        """By id, and None once delivered. A state folder stores these, and empties the mapping."""
        self._last_id = 0

    def put(self, parcel: Parcel, id_: int | None = None) -> None:
        self._last_id = id_ or self._last_id + 1
        self.waiting.setdefault(parcel.day, {})[self._last_id] = self.changed[self._last_id] = parcel

    def settle(self, day: date, sent: dict[int, Parcel], failure: Undelivered | None) -> None:
        if failure:
            reason = " ".join(self.feed.mask_secrets(str(failure)).split())
            self.failures[day] = UNPRINTABLE.sub("?", reason)[:_LONGEST_REASON]
            return
        self.failures.pop(day, None)
        for id_, parcel in sent.items():
            self.delivered += parcel.points
            self.changed[id_] = None
            del self.waiting[day][id_]
        if not self.waiting[day]:
            del self.waiting[day]

    def status(self) -> dict[str, Any]:
        return {
            "service": self.feed.service,
            "url": self.feed.shown_url,
            "delivered": self.delivered,
            "waiting": sum(parcel.points for parcels in self.waiting.values() for parcel in parcels.values()),
            "error": self.failures[min(self.failures)] if self.failures else None,
        }

    def complaint(self) -> str:
        status = self.status()
        why = str(status["error"]).rstrip(".")
        return f"{counted(status['waiting'], 'point')} could not be delivered to {self.feed.shown_url}: {why}"


def attempt(courier: Courier, parcels: dict[int, Parcel]) -> Undelivered | None:
    try:
        courier.send(list(parcels.values()))
    except Undelivered as failure:
        return failure
    return None


def deliver(outbox: Outbox, courier: Courier) -> None:
    """Blocks until all is sent, or the feed's retries are used up."""
    for failures in range(outbox.feed.retries + 1):
        if failures and outbox.waiting:
            time.sleep(wait_after(failures))
        for day in sorted(outbox.waiting):
            parcels = dict(outbox.waiting[day])
            outbox.settle(day, parcels, failure := attempt(courier, parcels))
            if failure and not failure.refused:
                break
