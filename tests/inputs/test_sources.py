"""One series reads back from every declared layout, and from plain tables with each way of stating a clock."""

import csv
import gzip
import io
import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from docs import sources as manual
from testbed.inputs.layout import FileSettings
from testbed.inputs.sources import SOURCES
from testbed.inputs.weather_formats import read_observations
from tests.inputs import downloads
from tests.inputs.downloads import CST, EASTERN, WRITERS, hours
from tests.inputs.exports import usage, watt_hours
from tests.inputs.samples import (
    CENTRAL,
    HOUR,
    hourly,
    prices,
    refused,
    system_load,
    table,
    unix,
    weather,
    workbook,
)

SPRING, AUTUMN = "2023-03-11", "2023-11-04"
COUNT = 72
"""Hours from either of those days, which take in a change of the clocks."""
TENTHS = st.lists(st.integers(200, 215), min_size=7, max_size=7, unique=True)
"""A cycle of seven hours, so that a shift shows and no time of day is the warmest."""
SERIES = [20 + n % 7 / 10 for n in range(COUNT)]
LAYOUTS = [
    pytest.param(source, write, id=write.__name__) for source in SOURCES for write in WRITERS[source.name]
]


def read(kind, path, start, zone=CENTRAL, point=None, **keys):
    """The value at the start of each hour."""
    if kind == "weather":
        return hourly(weather(path, start, COUNT - 1, zone, **keys), start, COUNT).outdoor_c
    if kind == "usage":
        return np.array(watt_hours(usage(path, start, COUNT, zone, **keys), start, COUNT, 60)[0]) / 1000
    if kind == "load":
        found = system_load(path, start, COUNT, zone, point=point, **keys)
        assert found.starts[:COUNT].tolist() == list(range(unix(start), unix(start) + COUNT * HOUR, HOUR))
        return found.mw[:COUNT]
    found = prices(path, point, start, COUNT, zone, **keys)
    assert (found.starts[0], found.ends[-1]) == (unix(start), unix(start) + COUNT * HOUR)
    return np.repeat(found.usd_per_mwh, (found.ends - found.starts) // 60).reshape(COUNT, 60).mean(axis=1)


def read_download(source, path, start):
    """The scenario's zone plays no part, except where a file is on its station's standard time."""
    zone = CENTRAL if source.clock == "standard" else ZoneInfo("Asia/Tokyo")
    return read(source.kind, path, start, zone, "HERE" if "point" in source.columns else None)


@pytest.mark.parametrize(("source", "write"), LAYOUTS)
@settings(max_examples=4)
@given(tenths=TENTHS)
def test_every_declared_layout_reads_back_across_both_clock_changes(save, source, write, tenths):
    values = [tenths[n % 7] / 10 for n in range(COUNT)]
    for start in (SPRING, AUTUMN):
        assert read_download(source, save(write(start, values)), start) == pytest.approx(values)


def _zone_column(zone, spell):
    return "time,timezone,{}", zone, lambda t: f"{t:%F %R},{spell(t)}", {}


def _plain(head, zone, **keys):
    return head, zone, lambda t: f"{t:%F %R}", keys


STATED = {
    "nothing": _plain("time,{}", CENTRAL),
    "offset in the cells": ("time,{}", EASTERN, datetime.isoformat, {}),
    "abbreviation in the cells": ("time,{}", EASTERN, lambda t: f"{t:%F %R %Z}", {}),
    "unix time": ("time,{}", UTC, lambda t: int(t.timestamp()), {}),
    "title UTC": _plain("time_utc,{}", UTC),
    "title offset": _plain("time (UTC+05:30),{}", timezone(timedelta(hours=5.5))),
    "title CST": _plain("time (CST),{}", CST),
    "title EDT": _plain("TimeEDT,{}", timezone(timedelta(hours=-4))),
    "title EPT": _plain("datetime_beginning_ept,{}", EASTERN),
    "title in words": _plain("Local Timestamp Pacific Time,{}", ZoneInfo("America/Los_Angeles")),
    "title zone": _plain("time [Europe/Berlin],{}", ZoneInfo("Europe/Berlin")),
    "title LST": _plain("Time (LST),{}", CST),
    "two columns": ("time_local,time_utc,{}", EASTERN, lambda t: f"{t:%F %R},{t.astimezone(UTC):%F %R}", {}),
    "column of names": _zone_column(EASTERN, lambda t: "America/New_York"),
    "column of abbreviations": _zone_column(EASTERN, lambda t: f"{t:%Z}"),
    "column of offsets": _zone_column(EASTERN, lambda t: f"{t:%z}"),
    "remark": _plain("# All times are in Eastern Standard Time\ntime,{}", timezone(timedelta(hours=-5))),
    "remark UTC": _plain("Hourly values (UTC)\n\ntime,{}", UTC),
    "remark with a label": _plain("Site,Oak\nTime zone,US/Eastern\ntime,{}", EASTERN),
    "remark with a colon": _plain("Timezone: Eastern\ntime,{}", EASTERN),
    "remark on the download": _plain("Exported at 2023-12-01 10:00 UTC\ntime,{}", CENTRAL),
    "setting utc": _plain("time,{}", UTC, clock="utc"),
    "setting standard": _plain("time,{}", CST, clock="standard"),
    "setting zone": _plain("time,{}", EASTERN, clock="America/New_York"),
    "setting offset": _plain("time,{}", CST, clock="UTC-06:00"),
    "setting over a loose title": _plain("time (CST),{}", CENTRAL, clock="local"),
}
TITLES = {"weather": "temp_c", "prices": "price ($/MWh)", "usage": "usage (kWh)", "load": "load (MW)"}


@pytest.mark.parametrize("way", STATED)
@settings(max_examples=2)
@given(tenths=TENTHS)
def test_every_way_of_stating_a_clock_reads_back_across_both_clock_changes(save, way, tenths):
    head, zone, spell, keys = STATED[way]
    values = [tenths[n % 7] / 10 for n in range(COUNT)]
    for start in (SPRING, AUTUMN):
        rows = [f"{spell(t)},{x}" for t, x in hours(start, values, zone)]
        for kind, title in TITLES.items():
            path = save("\n".join([head.format(title), *rows]))
            assert read(kind, path, start, **keys) == pytest.approx(values), kind


def _counted(t):
    return (int(t.timestamp()) - unix(f"{t:%F}")) // HOUR + 1


ENDINGS = {
    "by the hour's start": lambda t, end: f"{t:%F},{t.hour + 1}",
    "with a mark": lambda t, end: f"{t:%F},{t.hour + 1}{'*' * t.fold}",
    "by the new clock": lambda t, end: f"{t:%F},{end.hour or 24}",
    "new in spring, marked in autumn": lambda t, end: f"{t:%F},{max(end.hour, t.hour + 1):02}{'X' * t.fold}",
    "counted from midnight": lambda t, end: f"{t:%F},{_counted(t)}",
    "25 in the repeated hour's place": lambda t, end: f"{t:%F},{25 if t.fold else t.hour + 1}",
}


@pytest.mark.parametrize("kind", ["prices", "usage", "load"])
@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("naming", ENDINGS)
def test_every_naming_of_hours_by_their_end(save, kind, start, naming):
    values = [*SERIES, 1]
    pairs = zip(hours(start, values, CENTRAL), hours(start, values, CENTRAL, HOUR), strict=True)
    rows = (f"{ENDINGS[naming](t, end)},{x}" for (t, x), (end, _) in pairs)
    path = save("\n".join([f"Date,Hour Ending,{TITLES[kind]}", *rows]))
    assert read(kind, path, start) == pytest.approx(SERIES)


QUARTERS = {
    "numbered from 1": lambda t, n: n + 1,
    "numbered from 0": lambda t, n: n,
    "ends with no colon or leading zeros": lambda t, n: (
        (t.hour * 4 + t.minute // 15 + 1) // 4 * 100 + (t.minute + 15) % 60
    ),
}


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("naming", QUARTERS)
def test_quarter_hours_that_are_named_by_a_whole_number(save, start, naming):
    instants = [(unix(start) + 900 * n, x) for n, x in enumerate(np.repeat([*SERIES, 1], 4))]
    times = ((datetime.fromtimestamp(s, CENTRAL), s, x) for s, x in instants)
    rows = (f"{t:%F},{QUARTERS[naming](t, (s - unix(f'{t:%F}')) // 900)},{x}" for t, s, x in times)
    path = save("\n".join(["Date,Interval,$/MWh", *rows]))
    assert read("prices", path, start, columns={"time": "Interval"}) == pytest.approx(SERIES)


@pytest.mark.parametrize("summer", [False, True])
def test_a_flag_named_dst_marks_either_the_repeated_hour_or_summer_time(save, summer):
    rows = [f"{t:%F %R},{bool(t.dst() if summer else t.fold)},{x}" for t, x in hours(AUTUMN, SERIES, CENTRAL)]
    path = save("\n".join(["time,DST flag,$/MWh", *sorted(rows)]))
    assert read("prices", path, AUTUMN) == pytest.approx(SERIES)


def test_a_table_whose_months_come_from_different_years_is_typical_unless_its_days_repeat(save):
    def saved(days):
        return save(
            "\n".join(
                ["time (UTC),temp_c", *(f"{day} {hour}:00,{hour}" for day in days for hour in range(24))]
            )
        )

    mixed = saved(["2011-07-31", *(f"2015-08-{day:02}" for day in range(1, 32)), "2009-09-01"])
    assert hourly(weather(mixed), "2023-08-02 00:00Z").outdoor_c.tolist() == list(range(24))
    yearly = saved([f"{year}-08-0{day}" for year in (2019, 2020, 2021) for day in (1, 2, 3)])
    assert "holds weather from 2019" in refused(weather, yearly).message


@pytest.mark.parametrize(
    "above",
    [
        "Location: Latitude  45.0   Longitude -93.0",
        "Latitude (decimal degrees): 45\nLongitude (decimal degrees): -93",
    ],
)
def test_a_location_in_a_remark(save, above):
    found = read_observations(save(f"{above}\n{table()}"), FileSettings(CENTRAL, clock="local"))
    assert found.origin.site == (45, -93)


def test_a_column_that_could_spare_an_estimate_is_named_with_the_setting_that_reads_it(save):
    path = save(table("time,temp_c,relative_humidity_set_1", value=lambda n: "20,35"))
    assert "`columns: {humidity: relative_humidity_set_1}` reads it" in weather(path).notes[0]
    found = weather(path, columns={"humidity": "relative_humidity_set_1"})
    assert hourly(found, "2023-08-01")[1] == pytest.approx(0.35)


def _through_a_spreadsheet(cell):
    """A cell as a spreadsheet in the United States shows it, and so saves it."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:00)?", cell):
        t = datetime.fromisoformat(cell)
        return f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}"
    if re.fullmatch(r"\d\d/\d\d/\d{4}.*|\d\d(:\d\d)?", cell):
        return re.sub(r"(?<![\d:])0(?=\d)", "", cell).replace("24:00", "24:00:00")
    return cell.upper() if cell in ("True", "False") else cell


def _saved(rows, delimiter=","):
    width = max(map(len, rows))
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
        row + [""] * (width - len(row)) for row in rows
    )
    return text.getvalue()


def _typed(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:00)?", cell):
        return datetime.fromisoformat(cell)
    return float(cell) if re.fullmatch(r"-?[\d]*\.?\d+", cell) else cell


SAVED_AGAIN = {
    "csv": lambda rows: _saved([list(map(_through_a_spreadsheet, row)) for row in rows]).encode("cp1252"),
    "csv in utf-8": lambda rows: _saved(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: _saved(rows, "\t").encode("utf-16"),
    "semicolons": lambda rows: _saved(
        [[re.sub(r"^(-?\d*)\.(\d+)$", r"\1,\2", c) for c in row] for row in rows], ";"
    ),
    "workbook": lambda rows: workbook({"Sheet1": [list(map(_typed, row)) for row in rows]}),
    "gzip": lambda rows: gzip.compress(_saved(rows).encode()),
}


@pytest.mark.parametrize(("source", "write"), LAYOUTS)
def test_every_declared_layout_reads_the_same_when_it_is_saved_again(save, source, write):
    rows = list(csv.reader(io.StringIO(write(AUTUMN, SERIES))))
    for name, again in SAVED_AGAIN.items():
        assert read_download(source, save(again(rows)), AUTUMN) == pytest.approx(SERIES), name


def test_an_irregular_real_time_price_holds_from_the_stamp_before(save):
    stamps = ["00:05:00", "00:07:34", "00:09:50", "00:10:00", "00:15:00", "00:20:00", "00:25:00", "00:40:00"]
    rows = (f'"08/01/2023 {stamp}","HERE",2,{n},0' for n, stamp in enumerate(stamps))
    found = prices(save("\n".join([downloads.NYISO_HEADER, *rows])), None, "2023-08-01 00:00-04:00", 2 / 3)
    assert ((found.ends - found.starts) // 60).tolist() == [5, 3, 2, 5, 5, 5, 15]
    assert found.usd_per_mwh.tolist() == [0, 1, 2, 4, 5, 6, 7]


def test_a_download_that_was_cut_to_two_columns_is_still_known(save):
    for write, keep in ((downloads.isd, (1, 5)), (downloads.mesonet, (1, 4))):
        rows = [row for row in csv.reader(io.StringIO(write(SPRING, SERIES))) if len(row) > 1]
        assert read(
            "weather", save(_saved([[row[n] for n in keep] for row in rows])), SPRING
        ) == pytest.approx(SERIES)


def test_a_plain_table_with_some_of_isds_titles_is_no_isd_file(save):
    rows = (f"1,{t:%F %R},{x},5" for t, x in hours(SPRING, SERIES, CENTRAL))
    assert read(
        "weather", save("\n".join(["station,date,tmp,dew", *rows])), SPRING, unit="C"
    ) == pytest.approx(SERIES)


def test_an_offset_with_a_thousands_separator_is_still_seconds(save):
    text = downloads.open_meteo(SPRING, SERIES).replace("-21600", '"\N{MINUS SIGN}21,600"')
    assert read("weather", save(text), SPRING) == pytest.approx(SERIES)


@pytest.mark.parametrize(
    ("unit", "kwh"),
    [
        ("K Wh", 1),
        ("kW·h", 1),
        ("kilowatt-hours", 1),
        ("kWhr", 1),
        ("Watt hours", 0.001),
        ("W", 0.001),
        ("kW", 1),
    ],
)
def test_a_unit_of_usage_however_it_is_spelt(save, unit, kwh):
    path = save(
        "\n".join([f"time,Load ({unit})", *(f"{t:%F %R},20" for t, _ in hours(SPRING, SERIES, CENTRAL))])
    )
    assert read("usage", path, SPRING, columns={"usage": "2"}) == pytest.approx(20 * kwh)


def test_reports_that_share_a_minute_give_their_middle(save):
    text = downloads.mesonet(SPRING, SERIES) + "IAH,2023-03-11 06:00,-95.36,29.98,71.60,41.00,80.00"
    assert read("weather", save(text), SPRING)[0] == pytest.approx(21)


def test_one_of_several_places_in_an_open_meteo_file_has_its_own_line_above(save):
    head = "location_id,latitude,longitude,utc_offset_seconds\n0,52.5,13.4,3600\n1,30.0,-95.0,-21600\n"
    rows = (f"{n},{t:%FT%R},{x * n}" for n in (0, 1) for t, x in hours(SPRING, SERIES, CST))
    path = save("\n".join([head, "location_id,time,temperature_2m (°C)", *rows]))
    assert "several stations (0, 1)" in refused(weather, path).message
    assert read("weather", path, SPRING, station="1") == pytest.approx(SERIES)


def test_the_manuals_table_of_sources_is_current():
    assert manual.PAGE.read_text(encoding="utf-8") == manual.page(), "run: python -m docs.sources"
