"""The latest requests, each with its answer and the reason for it."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from testbed.play.stage import Exchange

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


def http_status(exchange: Exchange) -> int | None:
    if exchange.failure and exchange.failure.kind != "smt_error":
        return exchange.failure.code if exchange.failure.kind == "http_error" else None
    return 500 if exchange.answer.status == "fault" else 200


class Journal:
    def __init__(self) -> None:
        self.entries: deque[JournalEntry] = deque(maxlen=MAX_ENTRIES)

    @property
    def last_id(self) -> int:
        return self.entries[-1].id if self.entries else 0

    def add(self, exchange: Exchange, path: str | None) -> None:
        request, answer = exchange.request, exchange.answer
        notes = list(request.notes)
        if exchange.delay:
            notes.append(f"a fault step delayed the answer by {exchange.delay:g} s")
        if (status := http_status(exchange)) is None:
            notes.append("a fault step lost the answer")
        self.entries.append(
            JournalEntry(
                self.last_id + 1,
                exchange.time,
                path,
                exchange.operation,
                request.account and request.account[:200],
                answer.status,
                answer.request_id,
                status,
                answer.reason,
                "\n".join(notes),
                request.data[:MAX_BODY_BYTES],
                answer.body[:MAX_BODY_BYTES],
            )
        )

    def add_refusal(self, time: int, path: str, status: int, reason: str) -> None:
        """A request that was turned away before it was read."""
        self.entries.append(
            JournalEntry(
                self.last_id + 1, time, path, None, None, "fault", None, status, reason, "", b"", b""
            )
        )

    def after(self, entry_id: int) -> list[JournalEntry]:
        newest_first = islice(reversed(self.entries), max(0, self.last_id - entry_id))
        return list(newest_first)[::-1]
