"""A retailer's tariffs as a scenario writes them, and the rate that each gives at a time."""

import re
from calendar import monthrange
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal
from math import gcd
from typing import Annotated

from pydantic import Field

from testbed.scenario import times, units
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.step_values import Days
from testbed.scenario.times import Date, guessable
from testbed.scenario.units import Flag, Name, Price, Scalar, quantity

NET = "net"
"""The value of `export` by which exported energy earns the rate in force."""

_DAY_MINUTES = 1440
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH_NUMBERS = {word: n for n, name in enumerate(_MONTHS, start=1) for word in (str(n), name, name[:3])}


def _minute_of_day(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])", text.strip())
    if match is None or (minute := int(match[1]) * 60 + int(match[2])) > _DAY_MINUTES:
        raise ValueError(f"{units.shown(text)} is not a time of day; write it as 15:00, up to 24:00")
    return minute


def _export(text: str) -> Decimal | str:
    return NET if text.strip().lower() == NET else units.price(text)


TimeOfDay = Annotated[int, guessable(_minute_of_day, "A time of day, from 00:00 to 24:00")]
Month = Annotated[
    int,
    Scalar(lambda text: units.pick(text, _MONTH_NUMBERS), "integer", "string", takes="1 to 12, or a name"),
]
Dollars = Annotated[float, quantity("an amount in dollars", {"": 1}, "9.95", 0, 10**6, "0 to 1,000,000")]
Export = Annotated[Decimal | str, Scalar(_export, "number", "string", description="Dollars per kWh, or net")]


class RatePeriod(Part):
    """The hours in which a tariff has another rate, by the local clock."""

    rate: Price = Field(description="The rate in this period")
    from_: TimeOfDay = Field(0, alias="from", description="Its start on each of its days")
    to: TimeOfDay = Field(_DAY_MINUTES, description="Its end. One before `from` makes it each day's two ends")
    days: OneOrMore[Days] | None = Field(None, description="Only on these days of the week")
    months: OneOrMore[Month] | None = Field(None, description="Only in these months")
    dates: OneOrMore[Date] | None = Field(None, description="Only on these dates, as for a critical peak")
    except_: OneOrMore[Date] = Field([], alias="except", description="Days to leave out, such as holidays")

    def problems(self) -> list[Problem]:
        return [("to", "is the same as `from`; leave both out for the whole day")] * (self.to == self.from_)

    def covers(self, wall: datetime) -> bool:
        minute, day = wall.hour * 60 + wall.minute, wall.date()
        after, before = minute >= self.from_, minute < self.to
        return (
            (after and before if self.from_ < self.to else after or before)
            and (self.days is None or any(day.weekday() in days for days in self.days))
            and (self.months is None or day.month in self.months)
            and (self.dates is None or day in self.dates)
            and day not in self.except_
        )


class Tariff(Part):
    """What a retailer charges a home, and what it pays it."""

    name: Name = Field(description="By which homes and fleets name it")
    rate: Price = Field(description="The rate outside the periods")
    periods: list[RatePeriod] = Field([], description="Where periods overlap, the first one listed holds")
    monthly: Dollars = Field(0.0, description="The fixed charge, spread evenly over each month's days")
    export: Export = Field(
        Decimal(0), description="What exported energy earns. With `net` it earns the rate in force"
    )
    event_credit: Dollars = Field(0.0, description="Paid to a home for each event that it completes")
    send: Flag = Field(True, description="Whether each change of rate goes out as a price signal")

    def rate_at(self, instant: int, zone: tzinfo) -> Decimal:
        wall = times.local(instant, zone)
        return next((period.rate for period in self.periods if period.covers(wall)), self.rate)

    def next_change(self, instant: int, zone: tzinfo) -> int:
        """Return when the rate next changes, or a time a day ahead if it does not by then."""
        step = 60 * gcd(15, *(minute for period in self.periods for minute in (period.from_, period.to)))
        rate, first = self.rate_at(instant, zone), instant // step * step + step
        ahead = range(first, first + 86_400, step)
        return next((later for later in ahead if self.rate_at(later, zone) != rate), ahead.stop)

    def tier_of(self, rate: Decimal) -> int:
        """Return a rate's price tier: 1 for the tariff's lowest, up to SMT's 6."""
        return min(6, 1 + sum(other < rate for other in {self.rate, *(one.rate for one in self.periods)}))

    def fixed_charge(self, start: int, end: int, zone: tzinfo) -> float:
        """Return the dollars of the monthly charge that fall between two instants."""
        total, day = 0.0, datetime.combine(times.local(start, zone), time())
        while (begins := times.instant_of(day, zone)) < end:
            ends = times.instant_of(day + timedelta(days=1), zone)
            share = (min(end, ends) - max(start, begins)) / (ends - begins)
            total += self.monthly * share / monthrange(day.year, day.month)[1]
            day += timedelta(days=1)
        return total
