"""The latest requests, each with its answer and the reason for it."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from testbed.ami.retention import Snapshot, StoredState
from testbed.engine.faults import ServiceFault
from testbed.engine.steps import Call, Exchange

MAX_ENTRIES = 10_000
_PRUNE_EVERY = 500
MAX_BODY_BYTES = 8192
"""Of each request and each answer, this much is kept."""


class JournalEntry(NamedTuple):
    id: int
    time: int
    path: str | None
    """The request's path, or None for a step."""
    operation: str | None
    account: str | None
    status: str
    request_id: str | None
    http_status: int | None
    """The answer's HTTP status, or None if the answer was lost."""
    reason: str
    notes: str
    """The notes on the request, one to a line."""
    request: bytes
    response: bytes


def http_status(call: Call, failure: ServiceFault | None) -> int | None:
    """Return an answer's HTTP status, or None if the answer is lost."""
    if failure and failure.kind != "smt_error":
        return {"http_error": failure.code, "malformed_response": 200, "lost_response": None}[failure.kind]
    return call.http_status or (500 if call.status == "fault" else 200)


class Journal:
    """The latest requests to all services, whether from a client or from a step."""

    def __init__(self) -> None:
        self.entries: deque[JournalEntry] = deque(maxlen=MAX_ENTRIES)
        self._last_stored = 0

    @property
    def last_id(self) -> int:
        return self.entries[-1].id if self.entries else 0

    def add(self, exchange: Exchange, path: str | None) -> None:
        time, call, request, response, failure, delay = exchange
        notes = list(call.notes)
        if delay:
            notes.append(f"a fault step delayed the answer by {delay:g} s")
        if (status := http_status(call, failure)) is None:
            notes.append("a fault step lost the answer")
        if failure and failure.kind == "malformed_response":
            notes.append("a fault step cut the answer off halfway")
            response = failure.as_sent(response)
        self.entries.append(
            JournalEntry(
                self.last_id + 1,
                time,
                path,
                call.operation,
                call.account and call.account[:200],
                call.status,
                call.request_id,
                status,
                call.reason,
                "\n".join(notes),
                request[:MAX_BODY_BYTES],
                response[:MAX_BODY_BYTES],
            )
        )

    def add_refusal(self, time: int, path: str, status: int, reason: str) -> None:
        self.entries.append(
            JournalEntry(
                self.last_id + 1, time, path, None, None, "fault", None, status, reason, "", b"", b""
            )
        )

    def find(self, entry_id: int) -> JournalEntry | None:
        age = self.last_id - entry_id
        return self.entries[-1 - age] if 0 <= age < len(self.entries) else None

    def after(self, entry_id: int) -> list[JournalEntry]:
        newest_first = islice(reversed(self.entries), max(0, self.last_id - entry_id))
        return list(newest_first)[::-1]

    def snapshot(self, into: Snapshot) -> None:
        stored, self._last_stored = self._last_stored, self.last_id
        into.add("journal", self.after(stored))
        if stored // _PRUNE_EVERY != self.last_id // _PRUNE_EVERY:
            into.delete("journal", "id <= ?", self.last_id - MAX_ENTRIES)

    def restore(self, stored: StoredState) -> None:
        self.entries.extend(JournalEntry(*row) for row in stored.rows("journal"))
