"""Market days, which run on Eastern time whatever the scenario's zone."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from devices.caching import burst_cache
from testbed.scenario.market_values import EASTERN as EASTERN

DAY = timedelta(days=1)
HOUR = 3600
"""An hour in seconds, the unit of instants."""

YEARS = range(1900, 9000)
"""The years in which the services accept a date."""

Ints = NDArray[np.int64]


def at(day: date, minutes: int = 0) -> int:
    """Return the instant at which Eastern clocks read so many minutes past the day's midnight."""
    return int(datetime.combine(day, time(*divmod(minutes, 60)), EASTERN).timestamp())


def local(instant: float) -> datetime:
    return datetime.fromtimestamp(instant, EASTERN)


def day_of(instant: float) -> date:
    return local(instant).date()


@burst_cache(4096)
def stamp(instant: float) -> str:
    return local(instant).isoformat()


def month_after(day: date) -> date:
    """Return the first day of the next month."""
    return (day.replace(day=1) + 31 * DAY).replace(day=1)


def instants(day: date, step: int) -> Ints:
    """Return the starts of the day's intervals. A day has 23, 24 or 25 hours."""
    return np.arange(at(day), at(day + DAY), step, dtype=np.int64)


def days_between(start: int, end: int) -> list[date]:
    """List the market days that [start, end) touches."""
    first = day_of(start)
    return [first + n * DAY for n in range((day_of(end - 1) - first).days + 1)] if start < end else []


def by_day(times: Ints) -> Iterator[tuple[date, NDArray[np.intp]]]:
    """Yield each day that has some of the times, with their positions in the order given."""
    if len(times):
        days = days_between(int(times.min()), int(times.max()) + 1)
        which = np.searchsorted([at(day) for day in days], times, side="right") - 1
        for number, positions in grouped(which):
            yield days[number], positions


def grouped(keys: Ints) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Yield each distinct key, ascending, with its positions in the order given."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)
