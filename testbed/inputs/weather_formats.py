"""Reads one station's rows from a weather file, with the place and the conventions that its source gives them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from testbed.errors import InputError
from testbed.inputs import weather_values
from testbed.inputs.cells import key, number_readings, shown
from testbed.inputs.clocks import HOUR, Ints
from testbed.inputs.header import Header
from testbed.inputs.layout import (
    FileSettings,
    TableLayout,
    find_layout,
    no_such_point,
    not_recognised,
    several_points,
    with_point_column,
)
from testbed.inputs.sheets import open_sheets
from testbed.inputs.stamps import Stamps
from testbed.inputs.sun import Floats, Site
from testbed.inputs.table import Table
from testbed.inputs.timing import DatedRows, of_one_series, read_times
from testbed.inputs.weather_clock import check_clock, instants
from testbed.inputs.weather_values import SUNSHINE

_TYPICAL_SOURCE = re.compile(r"tmy|iwec|cwec|wyec|swera|cswd|\btry|\brmy|\bctz|typical", re.IGNORECASE)
_ANGLES = {"latitude": "lat(itude)?", "longitude": "lon(gitude)?"}
_SAME_PLACE = 0.1
"""The degrees by which one station's position may vary from row to row."""


@dataclass(frozen=True)
class WeatherOrigin:
    """Where a file's rows are from, and how they are meant."""

    name: str
    site: Site | None
    typical: bool
    averaged: bool
    """Whether a row's sunshine is the mean since the row before, rather than the value at its time."""
    reports: bool
    """Whether rows that share a time may differ."""


@dataclass(frozen=True)
class Observations:
    """One station's rows, in the file's order."""

    origin: WeatherOrigin
    table: Table
    stamps: Stamps
    times: Ints
    values: Floats
    """Five rows, with NaN for what is missing: Celsius, humidity from 0 to 1, and the three of `SUNSHINE`."""
    error_values: dict[int, list[str]]
    notes: list[str]


def read_observations(path: Path, settings: FileSettings, station: str | None = None) -> Observations:
    """Read a weather file. `station` may be None if it holds only one."""
    layout, table = _station_rows(path, settings, station)
    source, facts, notes = layout.source, _facts(layout, station), list[str]()
    if len(table.lines) < 2:
        count = "only one row" if table.lines else "no rows"
        raise layout.error(f"has {count} of weather; it needs rows that cover the run")
    dated = _dated(layout, table, facts)
    outdoor_c, unit = weather_values.temperatures(layout, dated.table, dated.stamps.days, notes)
    errors = dated.table.error_values(("temperature", "humidity", "dew_point", *SUNSHINE))
    if source and source.reports:
        rows = np.flatnonzero(
            ~np.isnan(outdoor_c) | np.isin(dated.table.lines, [*errors, *(table.flaws or ())])
        )
        dated, outdoor_c = dated.only(rows), outdoor_c[rows]
    table = dated.table
    humidity = weather_values.humidities(layout, table, outdoor_c, unit)
    values = np.array([outdoor_c, humidity, *(weather_values.sunshine(table, name) for name in SUNSHINE)])
    origin, times = _origin(dated, facts), instants(dated, notes)
    values[:, table.flawed] = np.nan
    if np.isnan(values[0]).all():
        table.refuse_flaws(table.flawed)
    notes += weather_values.unused_columns(layout)
    check_clock(dated, times, values[0], origin.site, notes)
    return Observations(origin, table, dated.stamps, times, values, errors, notes)


def _station_rows(path: Path, settings: FileSettings, station: str | None) -> tuple[TableLayout, Table]:
    """Return the rows of the station, which is named in a column or is one of several sheets."""
    sheets = open_sheets(path)
    layouts, first_error = list[TableLayout](), None
    for sheet in sheets:
        try:
            layouts += filter(None, [find_layout(sheet, "weather", settings, weather_values.value_columns)])
        except InputError as error:
            first_error = first_error or error
    if not layouts:
        raise first_error or not_recognised(path, sheets, "weather", settings)
    # A download may come zipped with summaries of itself.
    layouts = [layout for layout in layouts if layout.source] or layouts
    by_sheet = {layout.header.sheet.name.upper(): layout for layout in layouts}
    if station and station.upper() in by_sheet:
        layouts, station = [by_sheet[station.upper()]], None
    if len(layouts) > 1:
        names = [layout.header.sheet.name for layout in layouts]
        raise (
            no_such_point(path, "station", station, names)
            if station
            else several_points(path, "station", names)
        )
    layout, stations = with_point_column(layouts[0], station), dict[str, str]()
    table = layout.read(station, stations)
    if station is None and len(stations) > 1:
        raise several_points(path, "station", list(stations.values()))
    if station and station.upper() not in stations:
        said = [*layout.header.remarks, path.stem]
        if stations or not any(key(station) in key(text) for text in said):
            raise no_such_point(path, "station", station, list(stations.values()))
    return layout, table


def _facts(layout: TableLayout, station: str | None) -> dict[str, str]:
    """Gather what the lines above the table say of the station."""
    header, source = layout.header, layout.source
    places = dict(source.facts) if source else {}
    facts = {name: _angle_above(header, title, station) for name, title in _ANGLES.items()}
    facts |= {
        name: header.fact(key(place), station) for name, place in places.items() if isinstance(place, str)
    }
    if source and (positions := {name: place for name, place in places.items() if isinstance(place, int)}):
        rows = (row for _, row in header.above if row[0].isdigit() or key(row[0]) == "location")
        if len(cells := next(rows, [])) <= max(positions.values()):
            message = f"a file of {source.name} starts with a line for its station's location, and this one has none"
            raise header.sheet.error(1, message)
        facts |= {name: cells[place] for name, place in positions.items()}
    return facts


def _angle_above(header: Header, title: str, station: str | None) -> str:
    """Find a latitude or longitude above the table: under its name, after it, or in a sentence."""
    in_words = re.search(
        rf"\b{title}\b[\s:=]+(?P<angle>[-+]?\d+\.\d+(\s?°?\s?[nsew]\b)?)", " | ".join(header.remarks), re.I
    )
    return header.fact(f"{title}((decimal)?deg(rees)?)?", station) or (in_words["angle"] if in_words else "")


def _dated(layout: TableLayout, table: Table, facts: dict[str, str]) -> DatedRows:
    """Read the rows' stamps, on the clock that the lines above the table give."""
    offset, source = None, layout.source
    for name, each in (("offset_hours", HOUR), ("offset_seconds", 1)):
        if name in facts:
            offset = round(
                _number(layout, facts[name], "offset from UTC", 14 * HOUR / each, 900 / each) * each
            )
    if (
        source and source.fields
    ):  # EPW's minutes end a part of the hour, and count only if the hour has several.
        cells = {name: column for name, column in table.cells.items() if name != "minute"}
        several = "".join(layout.header.above[-1][1][2:3]) not in ("", "1")
        dated = read_times(layout, table if several else replace(table, cells=cells), offset)
        seconds = dated.table.whole_numbers("hour", 1, 24) * HOUR
        if several:
            seconds -= -dated.table.whole_numbers("minute", 0, 60) % 60 * 60
        return replace(dated, stamps=dated.stamps._replace(seconds=seconds))
    return of_one_series(read_times(layout, table, offset))


def _origin(dated: DatedRows, facts: dict[str, str]) -> WeatherOrigin:
    layout, source, site = dated.layout, dated.layout.source, _site_in_rows(dated)
    if site is None and facts["latitude"] and facts["longitude"]:
        latitude = _number(layout, facts["latitude"], "latitude", 90)
        site = Site(latitude, _number(layout, facts["longitude"], "longitude", 180))
    if source is None:
        return WeatherOrigin(
            "table of temperatures", site, _mixes_years(dated.stamps), "ending" in dated.table.cells, False
        )
    where = dated.table.cells["point"][0].strip() if "point" in dated.table.cells else site
    name = " ".join(facts.get("name", "").split()) or ", ".join(map(str, filter(None, [source.name, where])))
    said = source.typical or bool(_TYPICAL_SOURCE.search(facts.get("origin", "")))
    typical = said or (not source.reports and _mixes_years(dated.stamps))
    return WeatherOrigin(name, site, typical, source.stamp == "end", source.reports)


def _site_in_rows(dated: DatedRows) -> Site | None:
    """Return the place that the rows give. Several are refused, as they are several stations."""
    if not {"latitude", "longitude"} <= dated.table.cells.keys():
        return None
    table, angles = replace(dated.table, flaws={}), []
    for name, limit in (("latitude", 90), ("longitude", 180)):
        values = table.numbers(name, "°$")
        if not len(values := values[np.abs(values) <= limit]):
            return None
        if np.ptp(values) > _SAME_PLACE:
            setting = dated.layout.header.setting("station", dated.layout.columns[name])
            raise dated.layout.error(
                f"has rows of several places; set {setting}, and then choose a `station`"
            )
        angles.append(float(np.median(values)))
    return Site(*angles)


def _number(layout: TableLayout, text: str, what: str, limit: float, multiple_of: float = 0) -> float:
    """Read a figure from the lines above the table, by the one decimal mark that keeps it within its bounds."""
    sign = -1 if text.upper().endswith(("S", "W")) else 1
    values = {
        sign * value
        for value in number_readings(text, "°?[nsew]?$").values()
        if abs(value) <= limit and not (multiple_of and value % multiple_of)
    }
    if len(values) == 1:
        return values.pop()
    line = next((line for line, cells in layout.header.above if text in cells), None)
    message = f"the {what} is {shown(text)}; it should be a plain number from -{limit:g} to {limit:g}"
    raise layout.header.sheet.error(line, message)


def _mixes_years(stamps: Stamps) -> bool:
    """Return whether the year leaps while the calendar runs on, as it does between a typical year's months."""
    leaps = np.abs(np.diff(stamps.days))
    days_astray = np.abs((leaps + 182) % 365.25 - 182)
    days = np.unique(stamps.days).astype("datetime64[D]").astype(str)
    each_once = len({day[5:] for day in days}) >= 0.95 * len(days)
    return each_once and bool(((leaps > 360) & (days_astray < 4)).sum() >= 2)
