"""Market days, which run on Eastern time whatever the scenario's zone, and their holidays."""

from calendar import SATURDAY, SUNDAY
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from functools import lru_cache

import holidays
import numpy as np
from numpy.typing import NDArray

from devices.caching import burst_cache
from testbed.scenario.market_values import EASTERN as EASTERN
from testbed.scenario.market_values import HOLIDAY_MOVES, HOLIDAYS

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


class DayType(StrEnum):
    WEEKDAY = "Weekday"
    SATURDAY = "Saturday"
    SUNDAY_OR_HOLIDAY = "Sunday/Holiday"


@lru_cache(maxsize=256)
def _federal_holidays(year: int) -> dict[str, date]:
    """Return the date of each federal holiday by name, even if it falls on a weekend."""
    found = holidays.country_holidays("US", years=year, observed=False, language="en_US")
    return {name: day for day in found for name in found.get_list(day)}


class Calendar:
    """A market's day types and business days."""

    def __init__(self, holidays: Sequence[str | date] | None, observed: str) -> None:
        """Keep these holidays, or all named ones for None. Only named ones move off a weekend, as `observed` says."""
        self._holidays = list(HOLIDAYS) if holidays is None else holidays
        self._moves = HOLIDAY_MOVES[observed]
        self._years: dict[int, set[date]] = {}

    def _kept(self, year: int) -> Iterator[date]:
        for holiday in self._holidays:
            if isinstance(holiday, date):
                yield holiday
            elif day := _federal_holidays(year).get(HOLIDAYS[holiday]):
                yield day + DAY * self._moves.get(day.weekday(), 0)

    def type_of(self, day: date) -> DayType:
        if day.year not in self._years:
            # The next New Year's Day may be kept on 31 December.
            self._years[day.year] = {*self._kept(day.year), *self._kept(day.year + 1)}
        if day.weekday() == SUNDAY or day in self._years[day.year]:
            return DayType.SUNDAY_OR_HOLIDAY
        return DayType.SATURDAY if day.weekday() == SATURDAY else DayType.WEEKDAY

    def is_business_day(self, day: date) -> bool:
        return self.type_of(day) is DayType.WEEKDAY

    def business_day_after(self, day: date, count: int = 1) -> date:
        while count:
            day += DAY
            count -= self.is_business_day(day)
        return day
