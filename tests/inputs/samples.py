"""Small files of our own, and the few words that the tests use to ask about them."""

import io
import zipfile
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from testbed.errors import InputError
from testbed.inputs.prices import read_prices
from testbed.inputs.system_load import read_system_load
from testbed.inputs.weather import read_weather

CENTRAL = ZoneInfo("America/Chicago")
HOUR, DAY = 3600, 86400


def unix(text):
    """Central time, unless the text has an offset."""
    time = datetime.fromisoformat(text)
    return int((time if time.tzinfo else time.replace(tzinfo=CENTRAL)).timestamp())


def weather(path, start="2023-08-01", hours=24, zone=CENTRAL, **settings):
    return read_weather(path, unix(start), unix(start) + round(hours * HOUR), zone, **settings)


def prices(path, point=None, start="2023-08-01", hours=24, zone=CENTRAL, **settings):
    return read_prices(path, point, unix(start), unix(start) + round(hours * HOUR), zone, **settings)


def system_load(path, start="2023-08-01", hours=24, zone=CENTRAL, **settings):
    return read_system_load(path, (unix(start), unix(start) + round(hours * HOUR)), zone, **settings)


def at(climate, text):
    return climate.at(np.array([unix(text)]))


def hourly(climate, start, hours=24):
    return climate.at(unix(start) + HOUR * np.arange(hours))


def refused(reader, path, *args, **settings):
    with pytest.raises(InputError) as caught:
        reader(path, *args, **settings)
    (mistake,) = caught.value.mistakes
    assert mistake.source == str(path)
    return mistake


def clock_times(start, count, minutes=60):
    return [datetime.fromisoformat(start) + timedelta(minutes=minutes * n) for n in range(count)]


def table(header="time,temp_c", start="2023-08-01", hours=24, value=lambda n: 20.5 + n % 24):
    rows = (f"{time:%Y-%m-%d %H:%M},{value(n)}" for n, time in enumerate(clock_times(start, hours)))
    return "\n".join([header, *rows]) + "\n"


def days_of(year):
    return [
        date.fromordinal(n) for n in range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())
    ]


def marker(day, hour):
    """A temperature that tells its row."""
    return round(day.month + day.day / 100 + hour, 2)


def epw(days, source="TMY3", year=lambda day: 1980 + 2 * day.month + 1):
    """Diffuse light of 100 W/m² in the hour that ends at noon, and none otherwise."""
    head = [f"LOCATION,Test  Field,TX,USA,{source},1,30.0,-90.0,-6.0,10", *["COMMENTS 1,none"] * 6]
    rows = (
        f"{year(day)},{day.month},{day.day},{hour},0,?,{marker(day, hour)},0,60,101000,0,0,300,"
        f"{100 * (hour == 12)},0,{100 * (hour == 12)}"
        for day in days
        for hour in range(1, 25)
    )
    return "\n".join([*head, "DATA PERIODS,1,1,Data,Sunday,1/1,12/31", *rows])


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()
