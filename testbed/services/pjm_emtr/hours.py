"""Hours as eMTR labels them. A label is an instant, and an hour is known by the instant at which it starts."""

from datetime import UTC, date, datetime
from typing import NamedTuple

from devices.caching import burst_cache
from testbed.services.markets import calendar
from testbed.services.markets.calendar import HOUR

OFFSETS = {"GMT": 0, "EST": -5, "EDT": -4}


class Label(NamedTuple):
    time_zone: str
    date: str
    hour: str


def instant(time_zone: str, day: date, hour: int) -> int:
    """Return a label's instant. Hour 24 is hour 0 of the next day, and 2 EDT is 1 EST, whatever the season."""
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC)
    return int(midnight.timestamp()) + (hour - OFFSETS[time_zone]) * HOUR


@burst_cache(16_384)
def label(time: int) -> Label:
    """Label an instant as an Eastern clock reads, so that a day ends at hour 00 of the next."""
    local = calendar.local(time)
    return Label("EDT" if local.dst() else "EST", compact(local.date()), f"{local.hour:02}")


def compact(day: date) -> str:
    return f"{day:%Y%m%d}"


@burst_cache(16_384)
def day_of(start: int) -> date:
    return calendar.day_of(start)
