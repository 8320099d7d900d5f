"""Feeds outward: what waits to be sent, and the rules for trying again. A service supplies only a `FeedClient`."""

import time
from collections.abc import Sequence
from datetime import date
from io import SEEK_END
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import requests

from testbed.ami.retention import Snapshot, StoredState
from testbed.errors import counted
from testbed.scenario.document import beside
from testbed.scenario.markets import Feed
from testbed.scenario.units import UNPRINTABLE

_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0
_LONGEST_REASON = 400


class FeedBatch(NamedTuple):
    """Readings of one market day, in a form that only their service reads."""

    day: date
    points: int
    payload: bytes


class Undelivered(Exception):
    """A failure to send. Its text may quote the feed's URL, so it is shown only as `FeedQueue` masks it."""

    def __init__(self, reason: str, *, refused: bool = False) -> None:
        """Set `refused` if the other side did answer, and so may take another day's readings."""
        super().__init__(reason)
        self.refused = refused


class FeedClient(Protocol):
    """A sender of one feed. Each call takes one day's batches, oldest first. To send them twice does no harm."""

    def send(self, batches: Sequence[FeedBatch]) -> None:
        """Send the batches and wait for the answer. Raise Undelivered on failure."""

    def documents(self, batches: Sequence[FeedBatch]) -> list[bytes]:
        """Return the batches as files that can be posted later."""


class SpooledClient:
    """A `FeedClient` whose batches wait in a file. It takes one batch for each day."""

    def __init__(self, client: FeedClient, file: IO[bytes]) -> None:
        self._client = client
        self._file = file
        self._places: dict[date, tuple[int, int]] = {}

    def store(self, batch: FeedBatch) -> FeedBatch:
        """Write a batch's payload to the file, and return the batch without it, for the queue."""
        self._places[batch.day] = self._file.seek(0, SEEK_END), self._file.write(batch.payload)
        return batch._replace(payload=b"")

    def _filled(self, batch: FeedBatch) -> FeedBatch:
        offset, size = self._places[batch.day]
        self._file.seek(offset)
        return batch._replace(payload=self._file.read(size))

    def send(self, batches: Sequence[FeedBatch]) -> None:
        self._client.send([*map(self._filled, batches)])

    def documents(self, batches: Sequence[FeedBatch]) -> list[bytes]:
        return self._client.documents([*map(self._filled, batches)])


def http_session(feed: Feed, scenario: Path) -> requests.Session:
    """Make a session that reaches the feed's URL and no other: no proxy, and no redirect."""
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
    """Describe a failure by its innermost cause, without the layers that requests and urllib3 wrap it in."""
    if isinstance(error, requests.TooManyRedirects):
        return Undelivered("it answered with a redirect, which is never followed")
    cause: BaseException = error
    while inner := cause.__cause__ or cause.__context__:
        cause = inner
    if isinstance(cause, TimeoutError):
        return Undelivered(f"no answer within {feed.timeout:g} s")
    return Undelivered(str(getattr(cause, "strerror", None) or cause))


def wait_after(failures: int) -> float:
    """Return the wall-clock seconds to wait after so many failures."""
    return min(_LONGEST_WAIT, _FIRST_WAIT * 2.0 ** min(failures - 1, 10))


class FeedQueue:
    """A feed's undelivered batches. A day's go together, so a correction never arrives before what it corrects."""

    def __init__(self, number: int, feed: Feed) -> None:
        self.number = number
        self.feed = feed
        self.waiting: dict[date, dict[int, FeedBatch]] = {}
        self.delivered = 0
        self.failures: dict[date, str] = {}
        self.changed: dict[int, FeedBatch | None] = {}
        """The batches queued or delivered since the last snapshot, by id. A delivered one is None."""
        self._last_id = 0

    def put(self, batch: FeedBatch, id_: int | None = None) -> None:
        self._last_id = id_ or self._last_id + 1
        self.waiting.setdefault(batch.day, {})[self._last_id] = self.changed[self._last_id] = batch

    def settle(self, day: date, sent: dict[int, FeedBatch], failure: Undelivered | None) -> None:
        if failure:
            reason = " ".join(self.feed.mask_secrets(str(failure)).split())
            self.failures[day] = UNPRINTABLE.sub("?", reason)[:_LONGEST_REASON]
            return
        self.failures.pop(day, None)
        for id_, batch in sent.items():
            self.delivered += batch.points
            self.changed[id_] = None
            del self.waiting[day][id_]
        if not self.waiting[day]:
            del self.waiting[day]

    def status(self) -> dict[str, Any]:
        return {
            "service": self.feed.service,
            "url": self.feed.shown_url,
            "delivered": self.delivered,
            "waiting": sum(batch.points for batches in self.waiting.values() for batch in batches.values()),
            "error": self.failures[min(self.failures)] if self.failures else None,
        }

    def snapshot(self, into: Snapshot) -> None:
        for id_, batch in self.changed.items():
            if batch:
                into.add("parcels", [(self.number, id_, str(batch.day), *batch[1:])])
            else:
                into.delete("parcels", "feed = ? AND id = ?", self.number, id_)
        if self.changed:
            into.put(f"delivered {self.number}", str(self.delivered).encode())
        self.changed.clear()

    def restore(self, stored: StoredState) -> None:
        self.delivered = int(stored.values.get(f"delivered {self.number}", 0))
        for _, id_, day, points, payload in sorted(
            row for row in stored.rows("parcels") if row[0] == self.number
        ):
            self.put(FeedBatch(date.fromisoformat(day), points, payload), id_)

    def complaint(self) -> str:
        status = self.status()
        why = str(status["error"]).rstrip(".")
        return f"{counted(status['waiting'], 'point')} could not be delivered to {self.feed.shown_url}: {why}"


def attempt(client: FeedClient, batches: dict[int, FeedBatch]) -> Undelivered | None:
    try:
        client.send(list(batches.values()))
    except Undelivered as failure:
        return failure
    return None


def deliver(queue: FeedQueue, client: FeedClient) -> None:
    """Send the queue's batches, blocking until all are delivered or the feed's retries are used up."""
    for failures in range(queue.feed.retries + 1):
        if failures and queue.waiting:
            time.sleep(wait_after(failures))
        for day in sorted(queue.waiting):
            batches = dict(queue.waiting[day])
            queue.settle(day, batches, failure := attempt(client, batches))
            if failure and not failure.refused:
                break
