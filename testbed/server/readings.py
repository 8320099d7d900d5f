"""The 15-minute readings that a server keeps of each home, for a bounded time and in a fixed amount of memory."""

import zlib
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.ami.retention import Snapshot, StoredState
from testbed.world.metering import METER_SECONDS, Reading
from testbed.world.replay import UNREAD

MOST_DAYS = 45
FEWEST_DAYS = 2
MOST_READINGS = 32_000_000
"""A larger fleet is kept for fewer days, so that it has no more readings than this, down to `FEWEST_DAYS`."""

_DAY_INTERVALS = 86_400 // METER_SECONDS
_WATT_MINUTES_PER_WH = 60

WattHours = NDArray[np.signedinteger]


def days_kept(homes: int) -> int:
    return max(FEWEST_DAYS, min(MOST_DAYS, MOST_READINGS // (_DAY_INTERVALS * max(1, homes))))


class HomeReadings(NamedTuple):
    """One home's readings in watt-hours, each `UNREAD` where the file that the home replays has a gap."""

    starts: range
    delivered: WattHours
    received: WattHours | None
    """The energy exported, or None if the home exported none in all the time that is kept."""


class _Channel:
    """The watt-hours of one direction, by interval and home, in a ring that is allocated whole."""

    def __init__(self, intervals: int, homes: int) -> None:
        self.ring: WattHours = np.full(
            (intervals, homes), 0, np.int16
        )  # `zeros` would take its pages one by one
        self.carried = np.full(homes, _WATT_MINUTES_PER_WH // 2, np.int8)
        """The watt-minutes short of a whole watt-hour. As in a meter they count later, so that readings add up."""

    def count(self, watt_minutes: NDArray[np.int32]) -> WattHours:
        read = watt_minutes != UNREAD
        watt_hours, self.carried[:] = np.divmod(watt_minutes * read + self.carried, _WATT_MINUTES_PER_WH)
        return np.where(read, watt_hours, UNREAD)

    def put(self, start: int, watt_hours: WattHours) -> None:
        if watt_hours.max(initial=0) > np.iinfo(self.ring.dtype).max:
            self.ring = self.ring.astype(np.int32)
        self.ring[start // METER_SECONDS % len(self.ring)] = watt_hours

    def packed(self, start: int) -> bytes:
        """Return one interval as the state folder has it."""
        return zlib.compress(self.ring[start // METER_SECONDS % len(self.ring)].astype("<i4").tobytes(), 1)

    def of(self, home: int, starts: range) -> WattHours:
        return self.ring[:, home][np.array(starts, np.int64) // METER_SECONDS % len(self.ring)]


class RecentReadings:
    """Every home's readings of the last `days_kept` days. Its `add` is the sink of the meters."""

    def __init__(self, homes: int) -> None:
        self._homes = homes
        self._intervals = days_kept(homes) * _DAY_INTERVALS
        self._delivered = self._new_channel()
        self._received: _Channel | None = None
        self._starts = range(0, 0, METER_SECONDS)
        """The starts of the intervals that are held."""
        self._stored_until = 0

    def _new_channel(self) -> _Channel:
        return _Channel(self._intervals + 1, self._homes)  # The meters close an interval just before its end.

    def add(self, reading: Reading) -> None:
        start = reading.start
        if start % METER_SECONDS:
            return  # The meters began inside this interval.
        received = None
        if reading.received is not None or self._received:
            exported = np.zeros(self._homes, np.int32) if reading.received is None else reading.received
            received = self._exports().count(exported)
        self._put(start, self._delivered.count(reading.delivered), received)

    def _exports(self) -> _Channel:
        self._received = self._received or self._new_channel()
        return self._received

    def _put(self, start: int, delivered: WattHours, received: WattHours | None) -> None:
        # A power cycle at a restart loses the interval that it falls in.
        for missed in range(self._starts.stop, start, METER_SECONDS) if self._starts else ():
            for channel in filter(None, (self._delivered, self._received)):
                channel.put(missed, np.full(self._homes, UNREAD))
        self._delivered.put(start, delivered)
        if received is not None:
            self._exports().put(start, received)
        first = self._starts.start if self._starts else start
        self._starts = range(first, start + METER_SECONDS, METER_SECONDS)[-self._intervals - 1 :]

    def snapshot(self, into: Snapshot) -> None:
        if self._starts.stop <= self._stored_until:
            return
        delivered, received = self._delivered, self._received
        new = _between(self._starts, self._stored_until, None)
        into.add("readings", [(one, delivered.packed(one), received and received.packed(one)) for one in new])
        into.delete("readings", "start < ?", self._starts.start)
        into.put("readings carried", b"".join(one.carried.tobytes() for one in (delivered, received) if one))
        self._stored_until = self._starts.stop

    def restore(self, stored: StoredState) -> None:
        for start, delivered, received in stored.rows("readings"):
            self._put(start, _unpacked(delivered), received and _unpacked(received))
        self._stored_until = self._starts.stop
        carried = np.frombuffer(stored.values.get("readings carried", b""), np.int8).reshape(
            -1, max(1, self._homes)
        )
        for channel, own in zip(filter(None, (self._delivered, self._received)), carried, strict=False):
            channel.carried[:] = own

    def of(self, home: int, now: int, since: int | None = None, until: int | None = None) -> HomeReadings:
        """Return a home's readings that have ended by `now`, and start from `since` and before `until`."""
        kept = _between(self._starts, None, now - METER_SECONDS + 1)[-self._intervals :]
        starts, exports = _between(kept, since, until), self._received
        exported = exports.of(home, starts) if exports and (exports.of(home, kept) > 0).any() else None
        return HomeReadings(starts, self._delivered.of(home, starts), exported)


def _unpacked(data: bytes) -> WattHours:
    return np.frombuffer(zlib.decompress(data), "<i4")


def _between(starts: range, since: int | None, until: int | None) -> range:
    return starts[
        None if since is None else bisect_left(starts, since) : None
        if until is None
        else bisect_left(starts, until)
    ]
