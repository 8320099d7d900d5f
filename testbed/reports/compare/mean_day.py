"""The days with events, folded into one. Over a month, no single day can be made out in a chart."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from testbed.inputs.clocks import DAY
from testbed.reports.compare.comparison import Comparison
from testbed.world.metering import LOAD_SECONDS

_SLOTS = DAY // LOAD_SECONDS


@dataclass(frozen=True)
class MeanDay:
    """The days with events, averaged into one by time of day."""

    days: int
    midnight: int
    """Where it is drawn: the day after the runs, on which their clocks no longer change."""
    window: tuple[int, int]
    """The commonest hours of an event, on that day."""
    rows: NDArray[np.intp]
    slots: NDArray[np.int64]
    """The time of day of each of those rows, on the local clock."""

    def of(self, values: Floats) -> Floats:
        """Return the mean day of a series, with NaN at a time of day that none of the days has."""
        counts = np.bincount(self.slots, minlength=_SLOTS)
        return np.bincount(self.slots, values[self.rows], _SLOTS) / np.where(counts, counts, np.nan)


def mean_day(comparison: Comparison) -> MeanDay | None:
    """Average the days on which an event began in any run. None unless there are several, and the runs share them."""
    if not comparison.comparable:
        return None
    run = comparison.entries[0].run
    wall = run.edges[:-1] + run.offsets
    periods = [period for entry in comparison.entries for period in entry.measures.periods]
    starts = [s.start + int(run.offsets[np.searchsorted(run.edges, s.start, "right") - 1]) for s in periods]
    days = sorted({start // DAY for start in starts})
    if len(days) < 2:
        return None
    hours = Counter(
        (start % DAY, period.end - period.start) for start, period in zip(starts, periods, strict=True)
    )
    since, length = hours.most_common(1)[0][0]
    midnight = int((wall[-1] // DAY + 1) * DAY - run.offsets[-1])
    rows = np.flatnonzero(np.isin(wall // DAY, days))
    window = midnight + since, midnight + min(since + length, DAY)
    return MeanDay(len(days), midnight, window, rows, wall[rows] % DAY // LOAD_SECONDS)
