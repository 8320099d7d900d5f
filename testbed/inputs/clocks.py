"""Turns what a clock showed into Unix time and back. Nothing here asks the machine for its zone."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

HOUR = 3600
DAY = 24 * HOUR
CENTRAL = ZoneInfo("America/Chicago")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Clock = Literal["local", "standard", "utc"]
DateOrder = Literal["month-first", "day-first"]


class ClockInstants(NamedTuple):
    """The two instants that each clock time may mean. They differ only where the clock changes."""

    before: NDArray[np.int64]
    """The instants by the offset in force before the change."""
    after: NDArray[np.int64]

    @property
    def skipped(self) -> NDArray[np.bool_]:
        """Which times the clocks skip in spring."""
        return self.before > self.after

    @property
    def repeated(self) -> NDArray[np.bool_]:
        """Which times the clocks show twice in autumn."""
        return self.before < self.after

    def in_row_order(self) -> NDArray[np.int64]:
        """Choose each row's instant. Of two rows with a repeated time, the first has the earlier instant.

        In a table that runs backwards it has the later one. A time that is met four times is in a day that was pasted
        twice, so its instants alternate.
        """
        times, seen = self.before.copy(), Counter[int]()
        rows = np.flatnonzero(self.repeated)
        in_all = Counter(self.before[rows].tolist())
        backwards = np.sign(np.diff(times)).sum() < 0
        for row in rows[::-1] if backwards else rows:
            time = int(self.before[row])
            if seen[time] if in_all[time] % 2 else seen[time] % 2:
                times[row] = self.after[row]
            seen[time] += 1
        return times


def _offset(wall: int, zone: ZoneInfo, fold: int = 0) -> int:
    offset = (_EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone, fold=fold).utcoffset()
    return int((offset or timedelta()).total_seconds())


def place(wall: NDArray[np.int64], zone: ZoneInfo) -> ClockInstants:
    """Return the instants at which a zone's clock showed these times."""
    days, day_of_row = np.unique(wall // DAY, return_inverse=True)
    opening = np.array([_offset(day * DAY, zone) for day in days.tolist()], dtype=np.int64)
    closing = np.array([_offset(day * DAY + DAY, zone, 1) for day in days.tolist()], dtype=np.int64)
    before = wall - opening[day_of_row]
    after = before.copy()
    for row in np.flatnonzero((opening != closing)[day_of_row]):
        before[row], after[row] = (wall[row] - _offset(int(wall[row]), zone, fold) for fold in (0, 1))
    return ClockInstants(before, after)


def standard_offset(zone: ZoneInfo, time: int = 1_750_000_000) -> int:
    """Return a zone's seconds east of UTC without daylight saving, in the year around a time (by default 2025)."""
    return min(_offset(time + days * DAY, zone) for days in (-120, 0, 120))


def usual_step(times: NDArray[np.int64]) -> int:
    """Return the commonest distance between neighbouring times, or 0 if there is only one time."""
    steps, counts = np.unique(np.diff(np.sort(times)), return_counts=True)
    return int(steps[steps > 0][counts[steps > 0].argmax()]) if steps.any() else 0


def spelt(time: int | np.integer, zone: ZoneInfo) -> str:
    """Spell an instant for a message."""
    local = (_EPOCH + timedelta(seconds=int(time))).astimezone(zone)
    return f"{local:%Y-%m-%d %H:%M} {local.tzname()}"


def span(start: int | np.integer, end: int | np.integer, zone: ZoneInfo) -> str:
    """Spell a stretch of time for a message."""
    return f"{spelt(start, zone)} to {spelt(end, zone)}"
