"""The message log (Table 9): what became of each request at each premise and each device."""

import json
import marshal
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import accumulate, chain, count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.esi import CONFIRMED
from devices.sep.drlc import EventStatus
from testbed.ami.codes import LogStatus
from testbed.ami.indices import Indices
from testbed.ami.retention import Archive, Snapshot

ROW = np.dtype(
    [
        ("time", "i8"),
        ("home", "i4"),
        ("request", "i4"),
        ("code", "i2"),
        ("mac", "u8"),
        ("logged", "i8"),
        ("turn", "i4"),
        ("before", "u4"),
    ]
)
"""`time` is the status's own stamp. SMT learnt of it at `logged`, when `turn` steps had been played.
`before` has the `bits_of` all that the device had reported on the request, so that devices can be counted by rows."""

_pack_row = struct.Struct("=qiihQqiI").pack

Rows = NDArray[np.void]


class DeliveryStatus(IntEnum):
    """The codes of the log's rows about a premise. Those of rows about a device are the SEP statuses."""

    ACCEPTED = CONFIRMED + 1
    AT_TDSP = CONFIRMED + 2
    AT_ESI = CONFIRMED + 3
    UNDELIVERABLE = CONFIRMED + 4
    MOVED_OUT = CONFIRMED + 5


MEANINGS: dict[int, tuple[LogStatus, str]] = {
    DeliveryStatus.ACCEPTED: (LogStatus.RQA, "Request accepted and sent to TDSP"),
    DeliveryStatus.AT_TDSP: (LogStatus.ACK, "Request acknowledged by TDSP"),
    DeliveryStatus.AT_ESI: (LogStatus.SNT, "Message sent to ESI"),
    DeliveryStatus.UNDELIVERABLE: (LogStatus.FLR, "Meter unreachable after retries"),
    DeliveryStatus.MOVED_OUT: (LogStatus.FLR, "Not sent to ESI: customer moved out"),
    CONFIRMED: (LogStatus.CON, "Message confirmed"),
    EventStatus.RECEIVED: (LogStatus.PEN, "Event received"),
    EventStatus.STARTED: (LogStatus.STR, "Event started"),
    EventStatus.OPTED_IN: (LogStatus.STR, "User opted in"),
    EventStatus.OPTED_OUT: (LogStatus.OPT, "User opted out"),
    EventStatus.COMPLETED: (LogStatus.COM, "Event completed"),
    EventStatus.COMPLETED_OPTED_OUT: (LogStatus.COM, "Event partly completed with user opt-out"),
    EventStatus.COMPLETED_OPTED_IN: (LogStatus.COM, "Event partly completed with user opt-in"),
    EventStatus.COMPLETED_NO_PART: (LogStatus.COM, "Event completed with no user participation"),
    EventStatus.CANCELLED: (LogStatus.CAN, "Event cancelled"),
    EventStatus.SUPERSEDED: (LogStatus.CAN, "Event superseded"),
    EventStatus.CANCEL_REFUSED: (LogStatus.FLR, "Cancel rejected"),
    EventStatus.CANCEL_BAD_TIME: (LogStatus.FLR, "Cancel rejected: invalid effective time"),
    EventStatus.CANCEL_UNKNOWN_EVENT: (LogStatus.FLR, "Cancel rejected: unknown event"),
    EventStatus.EXPIRED: (LogStatus.FLR, "Event rejected: already expired"),
    EventStatus.REFUSED: (LogStatus.FLR, "Event rejected"),
}
_BITS = {code: 1 << position for position, code in enumerate(MEANINGS)}
_REOPENS: dict[int, int] = {
    EventStatus.OPTED_IN: _BITS[EventStatus.OPTED_OUT],
    EventStatus.OPTED_OUT: _BITS[EventStatus.OPTED_IN],
}
_STORED = ("time", "home", "request", "code", "mac", "logged")
_BATCH = 20_000
SPAN_ROWS = 8192
_FEW_HOMES = 16
_IDLE_SECONDS = 24 * 3600


def codes_of(status: str) -> list[int]:
    return [code for code, (word, _) in MEANINGS.items() if word == status]


def bits_of(codes: Iterable[int]) -> int:
    return sum(_BITS[code] for code in set(codes))


class _Span(NamedTuple):
    """Rows that are in the archive, with what tells whether they need to be read."""

    first: int
    earliest: int
    last_logged: int
    requests: range


@lru_cache(maxsize=1024)
def _after(seen: int, code: int) -> tuple[int, int] | None:
    """Return what `_seen` has for a device after this status, and the row's `before`; None for a repeat."""
    bit = _BITS.get(code, 0)
    if not bit or seen & bit:
        return None
    return (seen | bit | bit << 32) & ~_REOPENS.get(code, 0), seen >> 32


def _note(devices: dict[int, int], home: int, mac: int, code: int) -> int | None:
    """Note a device's status. Return the row's `before`, or None for a repeat."""
    key = home << 64 | mac
    if (after := _after(devices.get(key, 0), code)) is None:
        return None
    devices[key], before = after
    return before


def _retrace(rows: Rows, reports: NDArray[np.bool_], seen: dict[int, dict[int, int]]) -> None:
    """Work out `before` again for some of the devices' rows."""
    said = rows[reports][["request", "home", "mac", "code"]].tolist()
    rows["before"][reports] = [_note(seen.setdefault(request, {}), *rest) or 0 for request, *rest in said]


def _from_archive(archive: Archive, first: int, requests: Collection[int] | None = None) -> Rows:
    """Read a span's rows from position `first`, without their `turn` and `before`."""
    query, values = "SELECT * FROM message_log WHERE rowid > ? AND rowid <= ?", (first, first + SPAN_ROWS)
    if requests is None:
        stored = archive.select(query, *values)
    else:
        among = "AND request IN (SELECT value FROM json_each(?))"
        stored = archive.select(f"{query} {among}", *values, json.dumps([*requests]))
    rows = np.zeros(len(stored), ROW)
    for name, column in zip(_STORED, np.array(stored, np.int64).reshape(-1, len(_STORED)).T, strict=True):
        rows[name] = column.astype(ROW[name])
    return rows


def archived_rows(archive: Archive) -> Iterator[Rows]:
    """Read the whole stored log, a span at a time."""
    return takewhile(len, (_from_archive(archive, first) for first in count(0, SPAN_ROWS)))


class MessageLog:
    """The statuses of every dispatch at each premise and device, in the order in which they were logged."""

    def __init__(self, archive: Archive) -> None:
        self.turn = 0
        self.held = 0
        """How many rows there are in memory, without the newest few."""
        self._archive = archive
        self._spans: list[_Span] = []
        self._blocks: list[Rows] = []
        self._recent = bytearray()
        self._seen: dict[int, dict[int, int]] = {}
        """By request and device: the bits of the statuses that would be repeats, and above those all it ever sent."""
        self._packed: dict[int, bytes] = {}
        """The entries of `_seen` for requests that have gone quiet, in a fortieth of the space."""
        self._packed_at = 0
        self._handed_out = 0
        self._released = 0
        """The last request released. Up to it `_seen` has only the `_expected`; the rest follows from the rows."""
        self._expected: set[int] = set()
        self._recalled: list[int] = []

    def add_premises(self, now: int, homes: Indices, request: int, *codes: DeliveryStatus) -> None:
        if len(homes) < _FEW_HOMES:
            for home in homes.tolist():
                for code in codes:
                    self._recent += _pack_row(now, home, request, code, 0, now, self.turn, 0)
            return
        self._flush()
        for code in codes:
            rows = bytearray(_pack_row(now, 0, request, code, 0, now, self.turn, 0)) * len(homes)
            self._keep(rows)["home"] = homes

    def add_device(self, now: int, home: int, request: int, mac: int, code: int, time: int) -> None:
        """Log a device's status. Restarts cause repeats, so each is logged once, unless it opted in between."""
        devices = self._seen.get(request)
        if devices is None:
            devices = self._seen[request] = self._recall(request)
        before = _note(devices, home, mac, code)
        if before is not None:
            self._recent += _pack_row(time, home, request, code, mac, now, self.turn, before)

    def _recall(self, request: int) -> dict[int, int]:
        if packed := self._packed.pop(request, None):
            devices: dict[int, int] = marshal.loads(zlib.decompress(packed))
            return devices
        seen: dict[int, dict[int, int]] = {request: {}}
        if request <= self._released and request not in self._expected:
            self._recalled.append(request)
            rows = self.rows_about([request], 0)
            _retrace(rows, rows["mac"] != 0, seen)
        return seen[request]

    def expect(self, request: int) -> None:
        """Note that more statuses are to come of a request that is about to be released."""
        self._expected.add(request)

    def release(self, last: int, no_longer_expected: list[int]) -> None:
        """Stop keeping track of what devices have said of the requests up to `last`."""
        self._expected.difference_update(no_longer_expected)
        for request in chain(range(self._released + 1, last + 1), no_longer_expected, self._recalled):
            if request not in self._expected:
                self._seen.pop(request, None)
        self._released, self._recalled = last, []

    def evict(self, keep: int) -> None:
        """Drop the oldest rows from memory. At least `keep` stay."""
        if not self._archive.keeps:
            self._fresh_rows()  # nobody else asks, and it joins the small blocks
        if self.held < keep + SPAN_ROWS:
            return
        going, blocks = [], self._blocks
        for _ in range((self.held - keep) // SPAN_ROWS):
            pieces, wanted = [], SPAN_ROWS
            while wanted:
                pieces.append(blocks[0][:wanted])
                wanted -= len(pieces[-1])
                blocks[0] = blocks[0][len(pieces[-1]) :]
                if not len(blocks[0]):
                    del blocks[0]
                    self._handed_out -= 1
            going.append(joined(pieces))
        self.held -= SPAN_ROWS * len(going)
        for rows in going if self._archive.keeps else ():
            requests = range(rows["request"].min(), rows["request"].max() + 1)
            first = SPAN_ROWS * len(self._spans)
            self._spans.append(_Span(first, int(rows["time"].min()), int(rows["logged"][-1]), requests))

    def size(self) -> int:
        return self.held + len(self._recent) // ROW.itemsize

    def rows(self) -> Rows:
        """Return the rows in memory, in the order in which they were logged."""
        self._flush()
        return joined(self._blocks)

    def drain(self, now: int) -> Rows:
        """Hand over the rows and keep none of them, so that a long run's log does not fill the memory."""
        rows = self.rows()
        self._blocks, self.held, self._handed_out = [], 0, 0
        if now >= self._packed_at + _IDLE_SECONDS:
            self._packed_at = now
            lively = rows["request"][rows["logged"] > now - _IDLE_SECONDS]
            for request in self._seen.keys() - set(np.unique(lively).tolist()):
                self._packed[request] = zlib.compress(marshal.dumps(self._seen.pop(request)), 1)
        return rows

    def rows_about(self, requests: list[int], since: int) -> Rows:
        """Return the rows of some requests that were accepted at `since` or later. Older rows are not looked at."""
        later = takewhile(lambda block: len(block) and block["logged"][-1] >= since, reversed(self._blocks))
        # An open page asks twice a second, so a flush here would leave a great many tiny blocks.
        blocks = [*reversed(list(later)), np.frombuffer(bytes(self._recent), ROW)]
        found = [about(block, requests) for block in blocks]
        archived = [
            _from_archive(self._archive, span.first, requests)
            for span in self._spans
            if span.last_logged >= since and any(request in span.requests for request in requests)
        ]
        rows = joined([*archived, *found])
        if archived or min(requests, default=0) <= self._released:
            _retrace(rows, rows["mac"] != 0, {})
        return rows

    def parts(self) -> Iterator[Rows]:
        """Return all rows so far in parts, each with earlier times than the next. Any thread may read them."""
        return self.matching({})

    def matching(self, wanted: Mapping[str, Sequence[int]]) -> Iterator[Rows]:
        """Return, as `parts` does, the rows that have one of the wanted values in each of some fields."""
        self._flush()
        spans = [
            span
            for span in self._spans
            if "request" not in wanted or any(request in span.requests for request in wanted["request"])
        ]
        parts = _by_time(self._archive, spans, [block for block in self._blocks if len(block)])
        return (_having(rows, wanted) for rows in parts)

    def snapshot(self, into: Snapshot) -> None:
        for rows in self._fresh_rows():
            columns = [
                (rows[name].view(np.int64) if name == "mac" else rows[name]).tolist() for name in _STORED
            ]
            into.add("message_log", zip(*columns, strict=True))

    def _fresh_rows(self) -> list[Rows]:
        """Return the rows that were logged since the last call."""
        self._flush()
        fresh = self._blocks[self._handed_out :]
        # A live server asks after every request, which would leave a great many tiny blocks.
        while len(self._blocks) > 1 and len(self._blocks[-2]) <= len(self._blocks[-1]) < _BATCH:
            self._blocks[-2:] = [joined(self._blocks[-2:])]
        self._handed_out = len(self._blocks)
        return fresh

    def restore(self, rows: Rows) -> None:
        """Take in the next rows of a stored log, after its requests have been released."""
        self._blocks.append(rows)
        self.held, self._handed_out = self.held + len(rows), len(self._blocks)
        expected = self._expected.intersection(np.unique(rows["request"]).tolist())
        tracked = (rows["request"] > self._released) | np.isin(rows["request"], [*expected])
        _retrace(rows, tracked & (rows["mac"] != 0), self._seen)

    def _keep(self, packed: bytearray) -> Rows:
        self._blocks.append(rows := np.frombuffer(packed, ROW))
        self.held += len(rows)
        return rows

    def _flush(self) -> None:
        if self._recent:
            self._keep(self._recent)
            self._recent = bytearray()


def _by_time(archive: Archive, spans: list[_Span], blocks: list[Rows]) -> Iterator[Rows]:
    """Yield the log in parts by time. A row may be logged late, so it waits until no later block has one as early."""
    earliest = [*(span.earliest for span in spans), *(int(block["time"].min()) for block in blocks), 2**62]
    bounds = list(accumulate(reversed(earliest), min))[::-1]
    archived = (_from_archive(archive, span.first) for span in spans)
    waiting: list[Rows] = []
    for position, block in enumerate(chain(archived, blocks)):
        waiting.append(block)
        if (bound := bounds[position + 1]) > bounds[position]:
            rows = joined(waiting)
            waiting = [rows.compress(rows["time"] >= bound)]
            yield rows.compress(rows["time"] < bound)


def _having(rows: Rows, wanted: Mapping[str, Sequence[int]]) -> Rows:
    for field, values in wanted.items():
        rows = rows.compress(np.isin(rows[field], values, kind="sort"))
    return rows


def about(rows: Rows, requests: Sequence[int]) -> Rows:
    """Return the rows of some requests. Indexing by a mask would copy them field by field, in eight times as long."""
    return rows.compress(np.isin(rows["request"], requests, kind="sort"))


def joined(blocks: Iterable[Rows]) -> Rows:
    """Join blocks of rows as bytes: `np.concatenate` would copy them field by field, in several times as long."""
    return np.concatenate([np.empty(0, np.uint8), *(block.view(np.uint8) for block in blocks)]).view(ROW)
