"""What a run's conclusions need of the message log. It adds up over time and over shards, so the rows can go."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.sep.drlc import EventStatus
from testbed.ami.status_log import DeliveryStatus, Rows, about, bits_of

_CUT_SHORT = (EventStatus.CANCELLED, EventStatus.SUPERSEDED)
DEVICE_COUNTS = {
    "received": (EventStatus.RECEIVED,),
    "started": (EventStatus.STARTED, EventStatus.OPTED_IN),
    "opted_out": (EventStatus.OPTED_OUT,),
    "overrode": (EventStatus.OPTED_OUT,),
    "completed": (EventStatus.COMPLETED, EventStatus.COMPLETED_OPTED_IN),
    "cancelled": _CUT_SHORT,
    "rejected": (EventStatus.REFUSED, EventStatus.EXPIRED),
}
_COUNTS: dict[str, tuple[int, ...]] = {
    **DEVICE_COUNTS,
    "superseded": (EventStatus.SUPERSEDED,),
    "delivered": (DeliveryStatus.AT_ESI,),
    "undelivered": (DeliveryStatus.UNDELIVERABLE,),
    "moved_out": (DeliveryStatus.MOVED_OUT,),
}


def _value_counts(values: NDArray[np.integer]) -> dict[int, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


@dataclass
class Participation:
    """The counts of the devices and homes that took part in an event."""

    counts: Counter[str] = field(default_factory=Counter)
    """The devices and homes, by the keys of `_COUNTS`."""
    cuts: Counter[int] = field(default_factory=Counter)
    """By time, the reports that it was cancelled or superseded."""

    def read(self, rows: Rows) -> None:
        for key, count in _value_counts(rows["code"].astype(np.int64) << 32 | rows["before"]).items():
            for name, codes in _COUNTS.items():
                first = key >> 32 in codes and not key & bits_of(codes)
                if first and (name != "overrode" or key & bits_of(DEVICE_COUNTS["started"])):
                    self.counts[name] += count
        self.cuts.update(_value_counts(rows["time"][np.isin(rows["code"], _CUT_SHORT)]))

    def median_cut(self) -> int:
        times = sorted(self.cuts)
        return times[int(np.cumsum([self.cuts[time] for time in times]).searchsorted(self.cuts.total() / 2))]

    def add(self, other: "Participation") -> None:
        self.counts.update(other.counts)
        self.cuts.update(other.cuts)


class LogQuery(NamedTuple):
    """A query for the rows with these `codes`, as the log stood at `time` and `turn` and then up to `deadline`."""

    requests: tuple[int, ...]
    homes: range | None
    codes: tuple[int, ...]
    time: int
    turn: int
    deadline: int | None


@dataclass
class LogCounts:
    """The answer to a `LogQuery`: how many rows matched at its time, and how many more by its deadline."""

    already: int = 0
    later: Counter[int] = field(default_factory=Counter)
    """The later matches, by the second in which they were logged."""
    codes: Counter[int] = field(default_factory=Counter)
    """All the rows of those requests and homes by the deadline, whatever their code."""

    def read(self, query: LogQuery, rows: Rows) -> None:
        logged, codes = rows["logged"], rows["code"]
        early = (logged < query.time) | ((logged == query.time) & (rows["turn"] <= query.turn))
        visible = early if query.deadline is None else early | (logged <= query.deadline)
        if query.homes:
            visible = visible & (rows["home"] >= query.homes.start) & (rows["home"] < query.homes.stop)
        matching = visible & np.isin(codes, query.codes)
        self.already += int(np.count_nonzero(matching & early))
        self.later.update(_value_counts(logged[matching & ~early]))
        self.codes.update(_value_counts(codes[visible]))

    def add(self, other: "LogCounts") -> None:
        self.already += other.already
        self.later.update(other.later)
        self.codes.update(other.codes)


def _by_request(rows: Rows, wanted: Collection[int]) -> Iterator[tuple[int, Rows]]:
    requests = np.ascontiguousarray(rows["request"])
    chosen = np.flatnonzero(np.isin(requests, list(wanted)))
    chosen = chosen[requests[chosen].argsort(kind="stable")]
    for part in np.split(chosen, np.flatnonzero(np.diff(requests[chosen])) + 1) if len(chosen) else ():
        yield int(requests[part[0]]), rows.take(part)


class LogDigest:
    """The running counts that events and queries need of the log, so that its rows can be dropped."""

    def __init__(self, events: Iterable[int] = (), queries: Iterable[LogQuery] = ()) -> None:
        """Prepare to count the participation in the requests numbered `events`, and the answers to `queries`."""
        self._events = set(events)
        self._asking: dict[int, list[LogQuery]] = {}
        for query in dict.fromkeys(queries):
            for request in query.requests:
                self._asking.setdefault(request, []).append(query)
        self._participation: defaultdict[int, Participation] = defaultdict(Participation)
        self._findings: defaultdict[LogQuery, LogCounts] = defaultdict(LogCounts)

    def read(self, rows: Rows) -> None:
        for request, own in _by_request(rows, self._events | self._asking.keys()):
            if request in self._events:
                self._participation[request].read(own)
            for query in self._asking.get(request, ()):
                self._findings[query].read(query, own)

    def add(self, other: "LogDigest") -> None:
        for request, participation in other._participation.items():
            self._participation[request].add(participation)
        for query, findings in other._findings.items():
            self._findings[query].add(findings)

    def participation(self, requests: Collection[int], unread: Rows) -> Participation:
        total = Participation()
        total.read(about(unread, list(requests)))
        for request in requests:
            total.add(self._participation[request])
        return total

    def findings(self, query: LogQuery, unread: Rows) -> LogCounts:
        total = LogCounts()
        total.read(query, about(unread, query.requests))
        total.add(self._findings[query])
        return total
