"""Weather files of every format, as text, zipped and in workbooks."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from fuzz import files
from tests.inputs import samples as s

mutate = files.mutate


def _hours(row: str) -> str:
    times = enumerate(s.clock_times("2023-07-31 18:00", 40))
    return "".join(
        row.format(t=time, hour=time.hour + 1, c=25 + n % 7, sun=40 * (n % 12)) + "\n" for n, time in times
    )


def seeds() -> Iterator[bytes]:
    texts = [
        s.table(),
        s.table("Date;Temp (F)", value=lambda n: 80 + n % 9).replace(",", ";"),
        s.epw([date(2023, 7, 31), date(2023, 8, 1), date(2023, 8, 2)]),
        s.epw([date(2023, 7, 31), date(2023, 8, 1), date(2023, 8, 2)], "AMY", lambda day: 2023),
        '1,"FIELD",TX,-6.0,30.0,-95.0,29\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),'
        "Dry-bulb (C),Dew-point (C)\n" + _hours("{t:%m/%d/%Y},{hour:02}:00,{sun},0,{sun},{c},20"),
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,30,-95,-6,9,-6\n"
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Dew Point\n"
        + _hours("{t:%Y,%m,%d,%H},30,{sun},0,{sun},{c},20"),
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n30,-95,14,0,GMT,GMT\n\n"
        "time,temperature_2m (°C),dew_point_2m (°C),shortwave_radiation (W/m²)\n"
        + _hours("{t:%Y-%m-%dT%H:%M},{c},20,{sun}"),
        "Date,Time,Temperature (C),Humidity\n" + _hours("{t:%m/%d/%y},{t:%I:%M %p},{c},60"),
        "time,temp_c\n" + _hours("{t:%Y-%m-%dT%H:%M:%S}-05:00,{c}"),
    ]
    yield from map(str.encode, texts)
    yield texts[0].encode("utf-16")
    yield s.zipped({"weather.csv": texts[0]})
    yield s.workbook({"W": [("time", "temp_c"), *((time, 30) for time in s.clock_times("2023-08-01", 24))]})


def read(data: bytes) -> None:
    climate = s.hourly(s.weather(files.written("weather", data)), "2023-08-01")
    assert all(np.isfinite(values).all() for values in climate), "accepted, with a value that is no number"


def check(data: bytes) -> None:
    with files.refusing():
        read(data)
