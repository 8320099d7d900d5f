"""Tells the weather formats apart, and reads each by its own conventions of time and place."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.inputs import weather_values
from testbed.inputs.clocks import DAY, HOUR, Clock, DateOrder, place, spelt, standard_offset, usual_step
from testbed.inputs.sheets import Row, Sheet, open_sheets, refusal
from testbed.inputs.stamps import Stamps, calendar_days, read_stamps, time_columns, titled_offset
from testbed.inputs.sun import Floats, Site
from testbed.inputs.table import Header, Table, columns_seen, headers, key, shown
from testbed.inputs.weather_values import SUNSHINE, Unit

_EPW_COLUMNS = {
    "year": 0,
    "month": 1,
    "day": 2,
    "hour": 3,
    "minute": 4,
    "temperature": 6,
    "dew_point": 7,
    "humidity": 8,
    "total": 13,
    "direct": 14,
    "diffuse": 15,
}
_EPW_MOST_FIELDS = 35
_TYPICAL_SOURCE = re.compile(r"tmy|iwec|cwec|wyec|swera|cswd|\btry|\brmy|\bctz|typical", re.IGNORECASE)


class Settings(NamedTuple):
    """What the scenario says, for a file that leaves it open."""

    zone: ZoneInfo
    unit: Unit | None
    date_order: DateOrder | None
    clock: Clock | None


@dataclass(frozen=True)
class Origin:
    """What a format tells about its rows."""

    name: str
    site: Site | None = None
    offset: int | None = None
    """Of the file's clock, in seconds east of UTC, where that is fixed and known."""
    typical: bool = False
    averaged: bool = False
    """Whether a row's sunshine is the mean since the row before, rather than the value at its time."""


@dataclass(frozen=True)
class Readings:
    """A file's rows, in its own order."""

    origin: Origin
    table: Table
    stamps: Stamps
    times: NDArray[np.int64]
    values: Floats
    """Five rows, with NaN for what is missing: Celsius, humidity from 0 to 1, and the three of `SUNSHINE`."""
    notes: list[str]


def read_readings(path: Path, settings: Settings) -> Readings:
    """From the first sheet that holds weather."""
    sheets = open_sheets(path)
    for sheet in sheets:
        top = sheet.top()
        if any(key(cells[0]) == "dataperiods" for _, cells in top):
            return _epw(sheet, top, settings)
        for header in headers(sheet):
            times = time_columns(header)
            values = weather_values.value_columns(header) if times else {}
            if values and values["temperature"] not in times.values():
                return _table(header, times | values, settings)
    message = (
        "is not an EPW, TMY3, NSRDB or Open-Meteo weather file, nor a table with columns of time and "
        f"temperature such as time,temp_c; {columns_seen(sheets[0])}"
    )
    raise refusal(path, message)


def _epw(sheet: Sheet, top: list[Row], settings: Settings) -> Readings:
    rows = {key(cells[0]): (line, cells + [""] * 10) for line, cells in top}
    if "location" not in rows:
        raise sheet.error(1, "an EPW file starts with a LOCATION line, and this one has none")
    (location_line, location), (last_line, periods) = rows["location"], rows["dataperiods"]
    titles = [f"field {number}" for number in range(1, _EPW_MOST_FIELDS + 1)]
    blank = [""] * len(titles)
    table = _filled(Header(sheet, last_line, titles, blank, blank, top[:8], []), _EPW_COLUMNS)
    seconds = table.whole_numbers("hour", 1, 24) * HOUR
    if periods[2] not in ("", "1"):  # Several records an hour.
        minutes = table.whole_numbers("minute", 0, 60)
        seconds -= -minutes % 60 * 60
    stamps = Stamps(calendar_days(table), seconds, np.full(len(seconds), np.nan))
    origin = Origin(
        name=" ".join(location[1].split()),
        site=_site(sheet, location_line, location[6], location[7]),
        offset=_offset(sheet, location_line, location[8], HOUR),
        typical=_mixes_years(stamps) or bool(_TYPICAL_SOURCE.search(location[4])),
        averaged=True,
    )
    return _readings(origin, table, stamps, settings, "C", "C")


def _table(header: Header, columns: dict[str, int], settings: Settings) -> Readings:
    table = _filled(header, columns)
    unit, dew_point_unit = (
        weather_values.stated_unit(header, columns[name]) if name in columns else None
        for name in ("temperature", "dew_point")
    )
    origin = _origin(header, table)
    says_month_first = origin.typical or "mmdd" in key(table.titles.get("date", ""))
    stamps = read_stamps(table, settings.date_order, "month-first" if says_month_first else None)
    if origin.typical:  # A spreadsheet may show TMY3's 24:00 as 0:00, and leave the date.
        stamps.seconds[1:][(stamps.seconds[1:] == 0) & (np.diff(stamps.days) == 0)] = DAY
    if origin.name.startswith("NSRDB"):
        origin = replace(origin, typical=_mixes_years(stamps))
        unit = unit or "C"
    return _readings(origin, table, stamps, settings, unit, dew_point_unit)


def _origin(header: Header, table: Table) -> Origin:
    sheet, line = header.sheet, header.above[-1][0] if header.above else None
    if header.matches("drybulbsource|etrwm2"):
        for line, cells in header.above:
            if len(cells) >= 6 and cells[0].isdigit():
                site, offset = _site(sheet, line, cells[4], cells[5]), _offset(sheet, line, cells[3], HOUR)
                return Origin(" ".join(cells[1].split()), site, offset, typical=True, averaged=True)
        raise sheet.error(1, "a TMY3 file starts with a line for its station, and this one has none")
    latitude, longitude = header.fact("lat(itude)?"), header.fact("lon(gitude)?")
    site_given = _site(sheet, line, latitude, longitude) if latitude and longitude else None
    if site_given and (seconds := header.fact("utcoffsetseconds")):
        return Origin(
            f"Open-Meteo, {site_given}", site_given, _offset(sheet, line, seconds, 1), averaged=True
        )
    if site_given and header.fact("locationid") and (hours := header.fact("timezone")):
        return Origin(f"NSRDB, {site_given}", site_given, _offset(sheet, line, hours, HOUR))
    return Origin("table of temperatures", site_given, titled_offset(table), averaged="ending" in table.cells)


def _filled(header: Header, columns: dict[str, int]) -> Table:
    table = header.read(columns)
    if len(table.lines) < 2:
        count = "only one row" if table.lines else "no rows"
        raise header.sheet.error(header.line, f"has {count} of weather; it needs rows that cover the run")
    return table


def _number(sheet: Sheet, line: int | None, text: str, what: str, limit: float) -> float:
    try:
        if abs(value := float(text.replace(",", "."))) <= limit:
            return value
    except ValueError:
        pass
    raise sheet.error(line, f"the {what} is {shown(text)}; it should be from -{limit:g} to {limit:g}")


def _site(sheet: Sheet, line: int | None, latitude: str, longitude: str) -> Site:
    return Site(
        _number(sheet, line, latitude, "latitude", 90), _number(sheet, line, longitude, "longitude", 180)
    )


def _offset(sheet: Sheet, line: int | None, text: str, seconds_each: int) -> int:
    return round(_number(sheet, line, text, "offset from UTC", 14 * HOUR / seconds_each) * seconds_each)


def _mixes_years(stamps: Stamps) -> bool:
    """Whether the year leaps while the calendar runs on, as it does between a typical year's months."""
    leaps = np.abs(np.diff(stamps.days))
    days_astray = np.abs((leaps + 182) % 365.25 - 182)
    return bool(((leaps > 360) & (days_astray < 4)).sum() >= 2)


def _readings(
    origin: Origin,
    table: Table,
    stamps: Stamps,
    settings: Settings,
    unit: str | None,
    dew_point_unit: str | None,
) -> Readings:
    notes: list[str] = []
    outdoor_c, unit = weather_values.temperatures(table, stamps.days, unit, settings.unit, notes)
    humidity = weather_values.humidities(table, outdoor_c, dew_point_unit or unit)
    values = np.array([outdoor_c, humidity, *(weather_values.sunshine(table, name) for name in SUNSHINE)])
    stated, times = stamps.stated, stamps.instants(stamps.wall, stamps.wall - (origin.offset or 0))
    if origin.offset is None and not stated.all():
        times[~stated] = _by_clock(table, stamps.wall, np.flatnonzero(~stated), settings, notes)
    return Readings(origin, table, stamps, times, values, notes)


def _by_clock(
    table: Table, all_wall: NDArray[np.int64], rows: NDArray[np.intp], settings: Settings, notes: list[str]
) -> NDArray[np.int64]:
    """Times that state no offset are local, unless the setting or the rows show otherwise."""
    wall, zone = all_wall[rows], settings.zone
    standard = wall - standard_offset(zone, int(wall[0]))
    if settings.clock in ("utc", "standard"):
        return wall if settings.clock == "utc" else standard
    placed = place(wall, zone)
    if placed.skipped.any():
        if settings.clock == "local":
            message = f"the clocks of {zone} skip this time; if the file does not, set `clock` to standard"
            raise table.error(rows[placed.skipped.argmax()], message)
        notes.append(
            "The weather file runs through the hour that daylight saving skips, so its clock is taken as "
            "standard time all year (if it is UTC, set `clock` to utc)."
        )
        return standard
    times = placed.in_row_order()
    never_repeats = placed.repeated.any() and (times == placed.before).all()
    if never_repeats and settings.clock is None and usual_step(wall) <= HOUR:
        day = spelt(times[placed.repeated][0], zone).split()[0]
        notes.append(
            f"The weather file does not repeat the hour when daylight saving ends on {day}; its clock is "
            "taken as local time (if it is not, set `clock` to standard or utc)."
        )
    return times
