"""The latest requests, each with its answer and the reason for it."""

from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from testbed.engine.faults import ServiceFault
from testbed.engine.simulation import Exchange

MAX_ENTRIES = 10_000
MAX_BODY_BYTES = 8192
"""Of each request and each answer, this much is kept."""


class JournalEntry(NamedTuple):
    id: int
    time: int
    path: str | None
    """None for a step."""
    operation: str | None
    account: str | None
    status: str
    request_id: str | None
    http_status: int | None
    """None if the answer was lost."""
    reason: str
    notes: str
    """One to a line."""
    request: bytes
    response: bytes


class Call(NamedTuple):
    """What any service says of a request."""

    operation: str | None
    account: str | None
    status: str
    request_id: str | None
    reason: str
    notes: Sequence[str]
    http_status: int | None = None
    """Where it does not follow from `status`, as it does in SOAP."""


def http_status(status: str, failure: ServiceFault | None, own: int | None = None) -> int | None:
    if failure and failure.kind != "smt_error":
        return failure.code if failure.kind == "http_error" else None
    return own or (500 if status == "fault" else 200)


class Journal:
    def __init__(self) -> None:
        self.entries: deque[JournalEntry] = deque(maxlen=MAX_ENTRIES)

    @property
    def last_id(self) -> int:
        return self.entries[-1].id if self.entries else 0

    def add(self, exchange: Exchange, path: str | None) -> None:
        request, answer = exchange.request, exchange.answer
        call = Call(
            exchange.operation,
            request.account,
            answer.status,
            answer.request_id,
            answer.reason,
            request.notes,
        )
        self.add_call(
            exchange.time, path, call, (request.data, answer.body), exchange.failure, exchange.delay
        )

    def add_call(
        self,
        time: int,
        path: str | None,
        call: Call,
        bodies: tuple[bytes, bytes],
        failure: ServiceFault | None,
        delay: float,
    ) -> None:
        """`bodies` are the request's and the answer's."""
        notes = list(call.notes)
        if delay:
            notes.append(f"a fault step delayed the answer by {delay:g} s")
        if (status := http_status(call.status, failure, call.http_status)) is None:
            notes.append("a fault step lost the answer")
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
                bodies[0][:MAX_BODY_BYTES],
                bodies[1][:MAX_BODY_BYTES],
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
