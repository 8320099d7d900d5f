"""Weekdays, weekends and holidays, by which markets match days and count business days."""

from calendar import SATURDAY, SUNDAY
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from enum import StrEnum
from functools import lru_cache

import holidays

from testbed.scenario.market_values import HOLIDAY_MOVES, HOLIDAYS

DAY = timedelta(days=1)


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
