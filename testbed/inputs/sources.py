"""The published layouts that are known by their header. `python -m docs.sources` writes the manual's table of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

FileKind = Literal["weather", "prices", "usage", "load"]

VALUE_COLUMN: Mapping[FileKind, str] = {
    "weather": "temperature",
    "prices": "price",
    "usage": "usage",
    "load": "load",
}
"""Our name for the main column of each kind of file."""

_TIMES = ("time", "end", "date", "year", "month", "day", "hour", "minute", "timezone")
COLUMN_NAMES: Mapping[FileKind, tuple[str, ...]] = {
    "weather": (
        *("temperature", "humidity", "dew_point", "ghi", "dni", "dhi", "station", "latitude", "longitude"),
        *_TIMES,
    ),
    "prices": ("price", "point", *_TIMES),
    "usage": ("usage", "export", "net", "register", "point", *_TIMES),
    "load": ("load", "point", *_TIMES),
}
"""Our names for the columns that the `columns` setting may assign."""


@dataclass(frozen=True, kw_only=True)
class KnownSource:
    """A publisher's layout: how to recognise it, and what its files leave unsaid.

    A title is compared without case, spacing, punctuation or what it has in brackets. `A|B` is the first of the two
    that the file has. Columns that are not declared are found as in any table.
    """

    name: str
    kind: FileKind
    marks: tuple[str, ...]
    """Titles that all stand in the source's header."""
    telltale: tuple[str, str] | None = None
    """A title, and a pattern for its first cell, which show the source in a file that was cut to a few columns."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The source's titles, by our names."""
    unit: str | None = None
    clock: str | None = None
    """The clock of its stamps, as the `clock` setting would name it."""
    stamp: Literal["instant", "start", "end", "start if hourly, else end"]
    """Where a row's time lies in its interval. In weather, that is the interval of the mean sunshine."""
    defaults: bool = False
    """Whether a download may be made with another unit and clock, and does not say so."""
    month_first: bool = False
    skip: tuple[str, str] | None = None
    """A title, and a pattern for its cell in the rows that are passed over where there are others."""
    facts: Mapping[str, str | int] = field(default_factory=dict)
    """What stands above the header: under a name, or at a position in the station's line."""
    fields: int = 0
    """Where there is no header, the number of columns. They are then `field 1`, `field 2` and so on, and the
    mark starts the last line above them."""
    typical: bool = False
    """Whether it is always a typical year."""
    reports: bool = False
    """Whether rows are a station's reports, of which some have no temperature and several may share a minute."""
    missing: str | None = None
    """A pattern for a temperature that is missing or marked as doubtful."""
    code: str | None = None
    """A pattern for the quality code that follows a temperature."""
    checked: str
    """What the declaration was checked against."""


_REAL_FILES = "Real files, which the tests read"
_QUOTED_ROWS = "Rows quoted from real files"
_READERS = "The header in programs that read it"

SOURCES = (
    KnownSource(
        name="EPW",
        kind="weather",
        marks=("DATA PERIODS",),
        fields=35,
        columns={
            "year": "field 1",
            "month": "field 2",
            "day": "field 3",
            "hour": "field 4",
            "minute": "field 5",
            "temperature": "field 7",
            "dew_point": "field 8",
            "humidity": "field 9",
            "ghi": "field 14",
            "dni": "field 15",
            "dhi": "field 16",
        },
        facts={"name": 1, "origin": 4, "latitude": 6, "longitude": 7, "offset_hours": 8},
        unit="C",
        stamp="end",
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="TMY3",
        kind="weather",
        marks=("Dry-bulb source|ETR",),
        columns={"date": "Date", "time": "Time", "temperature": "Dry-bulb"},
        facts={"name": 1, "offset_hours": 3, "latitude": 4, "longitude": 5},
        unit="C",
        stamp="end",
        month_first=True,
        typical=True,
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="NSRDB",
        kind="weather",
        marks=("Temperature",),
        columns={"temperature": "Temperature"},
        facts={"id": "Location ID", "offset_hours": "Time Zone"},
        unit="C",
        stamp="instant",
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="Open-Meteo",
        kind="weather",
        marks=("time",),
        columns={"temperature": "temperature_2m", "station": "location_id"},
        facts={"offset_seconds": "utc_offset_seconds"},
        stamp="end",
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="NOAA LCD",
        kind="weather",
        marks=("DATE", "HourlyDryBulbTemperature|HourlyDryBulbTempF"),
        columns={
            "time": "DATE",
            "temperature": "HourlyDryBulbTemperature|HourlyDryBulbTempF",
            "station": "STATION",
        },
        clock="standard",
        stamp="instant",
        month_first=True,
        reports=True,
        missing=r".*s",
        checked="A copy of NOAA's description, and the header in programs that read it",
    ),
    KnownSource(
        name="NOAA ISD",
        kind="weather",
        marks=("DATE", "TMP", "REPORT_TYPE|WND"),
        telltale=("TMP", r"[+-]\d{4},\w"),
        columns={"time": "DATE", "temperature": "TMP", "dew_point": "DEW", "station": "STATION"},
        unit="tenths of C",
        clock="utc",
        stamp="instant",
        month_first=True,
        reports=True,
        missing=r"\+?9999\b.*|.*[,.][2367]",
        code=r"[,.]\w$",
        checked="A copy of NOAA's format document, and rows quoted from real files",
    ),
    KnownSource(
        name="Iowa Mesonet ASOS",
        kind="weather",
        marks=("valid", "tmpf|tmpc"),
        columns={"time": "valid", "temperature": "tmpf|tmpc", "dew_point": "dwpf|dwpc", "station": "station"},
        clock="utc",
        stamp="instant",
        defaults=True,
        month_first=True,
        reports=True,
        checked="The source of the Mesonet's download service",
    ),
    KnownSource(
        name="Meteostat",
        kind="weather",
        marks=("temp", "temp_source|coco|wpgt|tsun"),
        columns={"temperature": "temp", "humidity": "rhum", "dew_point": "dwpt"},
        unit="C",
        clock="utc",
        stamp="instant",
        defaults=True,
        checked="Meteostat's documentation, and rows quoted from real files",
    ),
    KnownSource(
        name="ERCOT",
        kind="prices",
        marks=("Settlement Point Price|Delivery Date",),
        columns={
            "date": "Delivery Date",
            "hour": "Hour Ending|Delivery Hour",
            "quarter": "Delivery Interval",
            "price": "Settlement Point Price",
            "point": "Settlement Point Name|Settlement Point",
        },
        skip=("Settlement Point Type", ".*EW"),
        unit="$/MWh",
        clock="America/Chicago",
        stamp="end",
        month_first=True,
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="PJM Data Miner",
        kind="prices",
        marks=("datetime_beginning_utc|datetime_beginning_ept", "total_lmp_da|total_lmp_rt"),
        columns={
            "time": "datetime_beginning_utc|datetime_beginning_ept",
            "price": "total_lmp_da|total_lmp_rt",
            "point": "pnode_name|pnode_id",
            "point_id": "pnode_id",
        },
        skip=("row_is_current", "FALSE"),
        unit="$/MWh",
        stamp="start",
        month_first=True,
        checked="The first rows of a real day-ahead file",
    ),
    KnownSource(
        name="ISO New England",
        kind="prices",
        marks=("Hour Ending", "Location ID", "Locational Marginal Price|LMP"),
        columns={
            "date": "Date",
            "hour": "Hour Ending",
            "price": "Locational Marginal Price|LMP",
            "point": "Location Name|Location ID",
            "point_id": "Location ID",
        },
        skip=("H", "C|H|T"),
        unit="$/MWh",
        clock="America/New_York",
        stamp="end",
        month_first=True,
        checked="Rows quoted from a real day-ahead report, and for `02X` the source of gridstatus",
    ),
    KnownSource(
        name="ISO New England SMD",
        kind="prices",
        marks=("Date", "Hr_End", "DA_LMP|RT_LMP"),
        columns={"date": "Date", "hour": "Hr_End", "price": "DA_LMP|RT_LMP"},
        unit="$/MWh",
        clock="America/New_York",
        stamp="end",
        month_first=True,
        checked=_READERS,
    ),
    KnownSource(
        name="CAISO OASIS",
        kind="prices",
        marks=("INTERVALSTARTTIME_GMT", "LMP_TYPE", "MW|VALUE|PRC"),
        columns={
            "time": "INTERVALSTARTTIME_GMT",
            "end": "INTERVALENDTIME_GMT",
            "price": "MW|VALUE|PRC",
            "point": "NODE",
        },
        skip=("LMP_TYPE", "M.*"),
        unit="$/MWh",
        stamp="start",
        checked=_QUOTED_ROWS,
    ),
    KnownSource(
        name="NYISO",
        kind="prices",
        marks=("Time Stamp", "PTID", "LBMP"),
        columns={"time": "Time Stamp", "price": "LBMP", "point": "Name|PTID", "point_id": "PTID"},
        unit="$/MWh",
        clock="America/New_York",
        stamp="start if hourly, else end",
        month_first=True,
        checked="Part of a real real-time file, and for start and end the source of gridstatus",
    ),
    KnownSource(
        name="gridstatus",
        kind="prices",
        marks=("Interval Start|interval_start_utc", "Market|Location Type", "LMP|SPP"),
        columns={
            "time": "interval_start_utc|Interval Start",
            "end": "interval_end_utc|Interval End",
            "price": "LMP|SPP",
            "point": "Location Name|Location",
            "point_id": "Location Id|Location",
        },
        unit="$/MWh",
        stamp="start",
        checked="The library's source and its authors' output. The `_utc` titles were not checked",
    ),
    KnownSource(
        name="Smart Meter Texas",
        kind="usage",
        marks=("USAGE_DATE",),
        columns={
            "date": "USAGE_DATE",
            "time": "USAGE_START_TIME",
            "end": "USAGE_END_TIME",
            "usage": "USAGE_KWH",
            "point": "ESIID",
        },
        clock="America/Chicago",
        stamp="start",
        month_first=True,
        checked=_REAL_FILES,
    ),
    KnownSource(
        name="ERCOT load",
        kind="load",
        marks=("Hour Ending|Hour_End", "COAST|ERCOT|HOUSTON"),
        columns={"hour": "Hour Ending|Hour_End", "load": "ERCOT|TOTAL"},
        unit="MW",
        clock="America/Chicago",
        stamp="end",
        month_first=True,
        checked="Real yearly workbooks, which the tests read, and rows quoted from a daily report",
    ),
    KnownSource(
        name="PJM load",
        kind="load",
        marks=("datetime_beginning_utc|datetime_beginning_ept", "load_area", "mw"),
        columns={"time": "datetime_beginning_utc|datetime_beginning_ept", "load": "mw", "point": "load_area"},
        unit="MW",
        stamp="start",
        month_first=True,
        checked=_READERS,
    ),
    KnownSource(
        name="ISO New England load",
        kind="load",
        marks=("Date", "Hour Ending|Hr_End", "H|RT_Demand"),
        columns={"date": "Date", "hour": "Hour Ending|Hr_End", "load": "Total Load|RT_Demand"},
        skip=("H", "C|H|T"),
        unit="MW",
        clock="America/New_York",
        stamp="end",
        month_first=True,
        checked="Rows quoted from a real hourly report, and for SMD the header in a program that reads it",
    ),
    KnownSource(
        name="NYISO load",
        kind="load",
        marks=("Time Stamp", "Integrated Load"),
        columns={"time": "Time Stamp", "load": "Integrated Load", "point": "Name|PTID", "point_id": "PTID"},
        unit="MW",
        clock="America/New_York",
        stamp="start",
        month_first=True,
        checked=_QUOTED_ROWS,
    ),
    KnownSource(
        name="EIA-930",
        kind="load",
        marks=("UTC Time at End of Hour", "Demand"),
        columns={"time": "UTC Time at End of Hour", "load": "Demand", "point": "Balancing Authority"},
        unit="MW",
        stamp="end",
        month_first=True,
        checked=_READERS,
    ),
    KnownSource(
        name="EIA API",
        kind="load",
        marks=("period", "respondent", "type", "value"),
        columns={"time": "period", "load": "value", "point": "respondent"},
        skip=("type", "DF|NG|TI"),
        unit="MW",
        clock="utc",
        stamp="end",
        checked="The source of gridstatus",
    ),
)
