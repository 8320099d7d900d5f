"""A detail's months: its first in the market, its last, and those that can no longer be resettled."""

from calendar import monthrange
from datetime import date
from fractions import Fraction
from math import floor

PEAK_MONTHS = {"Summer": (6, 7, 8), "Winter": (12, 1)}


def _number(day: date) -> int:
    return day.year * 12 + day.month - 1


def _first_day(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)


def years_before(day: date, years: int) -> date:
    year = day.year - years
    return date(year, day.month, min(day.day, monthrange(year, day.month)[1]))


def first_in_market(installed: date, today: date, open_months: int) -> date:
    return _first_day(max(_number(installed) + 1, _number(today) - open_months))


def expiration(installed: date, life: float) -> date:
    """Return the first day of the month in which a measure's life ends. A tenth of a year is 1.2 months."""
    into_month = Fraction(installed.day - 1, monthrange(installed.year, installed.month)[1])
    return _first_day(_number(installed) + floor(into_month + Fraction(str(life)) * 12))


def closure(first: date, expires: date, today: date, open_months: int) -> str | None:
    """Name a detail's closed seasons: those with a peak month, spent in the market, that is past resettlement."""
    settled = range(_number(first), min(_number(expires), _number(today) - open_months))[:12]
    seasons = [name for name, months in PEAK_MONTHS.items() if any(n % 12 + 1 in months for n in settled)]
    return f"Closed {'Final' if len(seasons) > 1 else seasons[0]}" if seasons else None
