"""A home's 15-minute readings, as the CSV file that Smart Meter Texas exports."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import groupby

from testbed.server.readings import HomeReadings
from testbed.services.smt.central import CENTRAL
from testbed.world.metering import METER_SECONDS
from testbed.world.replay import UNREAD

COLUMNS = (
    "ESIID",
    "USAGE_DATE",
    "REVISION_DATE",
    "USAGE_START_TIME",
    "USAGE_END_TIME",
    "USAGE_KWH",
    "ESTIMATED_ACTUAL",
    "CONSUMPTION_SURPLUSGENERATION",
)
_INTERVAL = timedelta(seconds=METER_SECONDS)


def _wall(time: int) -> datetime:
    return datetime.fromtimestamp(time, CENTRAL).replace(tzinfo=None)


def _kwh(watt_hours: int) -> str:
    """Write a reading and its flag. SMT writes no zero before the decimal point, and none at the end."""
    if watt_hours == UNREAD:
        return ","
    return f"{f'{watt_hours / 1000:.3f}'.strip('0').rstrip('.') or 0},A"


def _rows(start: int, watt_hours: int) -> Iterator[str]:
    """Yield an interval's row from USAGE_DATE to ESTIMATED_ACTUAL, spelling the clock changes as SMT does.

    The hour that spring skips has four blank rows. In autumn the repeated hour starts with a row from 02:00 to 01:15.
    """
    opens, unchanged = _wall(start), _wall(start - METER_SECONDS) + _INTERVAL
    dates = f"{opens:%m/%d/%Y},{_wall(start + METER_SECONDS):%m/%d/%Y %H:%M:%S}"
    while unchanged < opens:
        yield f"{dates},{unchanged:%H:%M},{(unchanged := unchanged + _INTERVAL):%H:%M},,"
    yield f"{dates},{unchanged:%H:%M},{opens + _INTERVAL:%H:%M},{_kwh(watt_hours)}"


def usage_csv(esiid: str, readings: HomeReadings) -> bytes:
    """Write the file. Each day has its consumption, and then its surplus if the home exports."""
    channels = {"Consumption": readings.delivered.tolist()}
    if readings.received is not None:
        channels["Surplus Generation"] = readings.received.tolist()
    lines = [",".join(COLUMNS)]
    for _, of_day in groupby(enumerate(readings.starts), lambda interval: _wall(interval[1]).date()):
        day = list(of_day)
        for channel, watt_hours in channels.items():
            lines += (
                f"'{esiid},{row},{channel}" for at, start in day for row in _rows(start, watt_hours[at])
            )
    return "\n".join([*lines, ""]).encode()
