"""What all baselines share: days are matched by the local clock, and the latest like days are averaged."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from devices.caching import burst_cache
from devices.house.units import Floats
from testbed.scenario.times import instant_of, local


def midnight(day: date, zone: tzinfo) -> int:
    return instant_of(datetime.combine(day, time()), zone)


@burst_cache(1024)
def clock_slots(day: date, step: int, zone: tzinfo) -> NDArray[np.int64]:
    """Return the slot on the clock's face of each of a day's intervals. A day has 23, 24 or 25 hours."""
    starts = range(midnight(day, zone), midnight(day + timedelta(days=1), zone), step)
    clocks = (local(start, zone) for start in starts)
    return np.array([(clock.hour * 3600 + clock.minute * 60) // step for clock in clocks])


def by_clock(values: Floats, day: date, step: int, zone: tzinfo) -> Floats:
    """Lay a day's values out by the clock's slots. A repeated hour gives its first, and a skipped one NaN."""
    slots, firsts = np.unique(clock_slots(day, step, zone), return_index=True)
    found = np.full(86_400 // step, np.nan)
    found[slots] = values[firsts]
    return found


def mean_of_known(rows: Sequence[Floats], columns: int) -> Floats:
    """Return each column's mean without its NaNs, or NaN for a column that has no value."""
    table = np.array(rows).reshape(-1, columns)
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    return np.asarray(np.nansum(table, axis=0) / np.where(counts, counts, np.nan))


def first_known(
    days: Iterable[date], row: Callable[[date], Floats | None], wanted: int
) -> dict[date, Floats]:
    """Return the rows of the first so many of the days that have one."""
    return dict(islice(((day, found) for day in days if (found := row(day)) is not None), wanted))
