"""The files that publishers really issue give their check values."""

import json
from functools import partial

import numpy as np
import pytest

from testbed.inputs.layout import FileSettings, find_layout
from testbed.inputs.price_columns import value_columns
from testbed.inputs.sheets import open_sheets
from testbed.inputs.usage import read_meters
from testbed.inputs.weather_formats import read_observations
from tests.inputs.exports import notes, usage, watt_hours
from tests.inputs.samples import CENTRAL, DAY, HOUR, at, hourly, prices, unix, weather

pytestmark = pytest.mark.realdata
BTU_PER_H_FT2 = 3.15459


@pytest.mark.parametrize(
    ("name", "offset", "august_1", "highest", "lowest"),
    [
        ("houston-bush-tmy3.epw", "-06", 39.4, 39.4, -6.1),
        ("houston-bush-tmy3.csv", "-06", 39.4, 39.4, -6.1),
        ("austin-mueller-tmy3.epw", "-06", 35.6, 38.9, -3.9),
        ("boston-logan-tmy3.epw", "-05", 21.7, 37.2, -20.0),
        ("dallas-tmy3-spreadsheet.csv", "-06", 31.7, 40.0, -11.7),
    ],
)
def test_typical_years(shared, name, offset, august_1, highest, lowest):
    climate = weather(shared / "data/weather" / name, "2023-01-01", 8760)
    year = hourly(climate, f"2023-01-01 01:00{offset}:00", 8760).outdoor_c
    assert (year.max(), year.min(), climate.notes) == (highest, lowest, ())
    assert hourly(climate, f"2023-08-01 01:00{offset}:00").outdoor_c.max() == august_1


def test_houstons_two_forms_agree(shared):
    epw, csv = (weather(shared / f"data/weather/houston-bush-tmy3.{kind}") for kind in ("epw", "csv"))
    assert epw.description == "houston-bush-tmy3.epw: typical year, Houston Bush Intercontinental"
    first, second = (hourly(each, "2023-01-01 01:00", 8760).outdoor_c for each in (epw, csv))
    assert (first == second).all()
    assert first.mean() == pytest.approx(20.36, abs=0.005)


def test_nsrdb(shared):
    climate = weather(shared / "data/weather/houston-nsrdb-psm-2016.csv", "2016-01-01", 8784)
    half_hours = np.arange(0, 366 * DAY, HOUR // 2)
    assert climate.at(unix("2016-01-01") + half_hours).outdoor_c.max() == 36
    assert climate.at(unix("2016-08-11 00:00-06:00") + half_hours[:48]).outdoor_c.max() == 35
    assert ["29 February" in note for note in climate.notes] == [True]


def test_hobby(shared):
    climate = weather(shared / "data/weather/houston-hobby-observed-2016.csv", "2016-01-01", 8784)
    assert hourly(climate, "2016-08-11 00:00-06:00").outdoor_c.max() * 1.8 + 32 == pytest.approx(96)
    year = hourly(climate, "2016-01-01", 8784).outdoor_c
    assert year.max() * 1.8 + 32 == pytest.approx(98)
    assert unix("2016-01-01") + HOUR * year.argmax() == unix("2016-07-22 13:00-06:00")
    for words in ("Fahrenheit", "standard time", "no sunshine, so it is estimated"):
        assert words in " ".join(climate.notes)


def test_open_meteo(shared):
    climate = weather(shared / "data/weather/houston-open-meteo-2021-2023.csv", "2021-01-01", 3 * 8760)
    years = hourly(climate, "2021-01-01 00:00Z", 26_287).outdoor_c
    assert years.min() == at(climate, "2021-02-16 12:00Z").outdoor_c == -10.9
    assert years.max() == at(climate, "2023-08-27 21:00Z").outdoor_c == 41.7
    assert climate.notes == ()


def test_wall_sunshine_agrees_with_gridlabd(shared):
    reference = json.loads((shared / "data/reference/house-hot-day.json").read_bytes())["hourly_inputs"]
    theirs = np.array(reference["wall_irradiance_btu_per_h_ft2"])
    climate = weather(shared / "data/weather/dallas-tmy3-spreadsheet.csv")
    minutes = unix("2023-07-28 00:00-06:00") + np.arange(30, DAY, 60)
    outdoor_f = climate.at(minutes).outdoor_c.reshape(24, 60).mean(axis=1) * 1.8 + 32
    assert outdoor_f == pytest.approx(reference["outdoor_f"], abs=0.15)
    # The reference's sunshine is centred half an hour after solar noon, as if each hour's mean applied
    # at the hour's end. Ours applies at its middle.
    ours = climate.at(minutes - HOUR // 2).wall_w_m2.reshape(24, 60).mean(axis=1) / BTU_PER_H_FT2
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.02)
    assert ours == pytest.approx(theirs, abs=9)


@pytest.mark.parametrize(
    ("name", "start", "expected"),
    [
        ("rtm-2021-02.csv", "2021-02-15 00:00", [8251.98]),
        ("rtm-report-one-interval.csv", "2026-09-29 11:00", [28.23]),
        ("dam-report-two-hours.csv", "2026-09-29 00:00", [27.40, 25.81]),
        ("dam-2023.xlsx", "2023-11-05 01:00", [21.96, 25.25]),
        ("dam-2016.zip", "2016-11-06 01:00", [12.13, 12.57]),
        ("dam-api-hb-houston-2024.csv", "2024-11-03 01:00", [11.60, 14.11]),
    ],
)
def test_single_prices(shared, name, start, expected):
    point = None if "api" in name else "LZ_HOUSTON"
    hours = len(expected) / (4 if "rtm" in name else 1)
    assert prices(shared / f"data/prices/ercot-{name}", point, start, hours).usd_per_mwh.tolist() == expected


@pytest.mark.parametrize(
    ("name", "start", "hours", "highest", "when"),
    [
        ("dam-2021-02.csv", "2021-02-01", 672, 8994.63, "2021-02-17 00:00"),
        ("dam-2023.xlsx", "2023-01-01", 8760, 4187.92, "2023-08-25 19:00"),
        ("dam-2016.zip", "2016-01-01", 8784, 287.59, "2016-10-18 16:00"),
        ("dam-api-hb-houston-2024.csv", "2024-01-01", 10_128, 2215.08, "2024-05-08 19:00"),
    ],
)
def test_whole_files(shared, name, start, hours, highest, when):
    found = prices(
        shared / f"data/prices/ercot-{name}", None if "api" in name else "LZ_HOUSTON", start, hours
    )
    assert (len(found.starts), found.usd_per_mwh.max()) == (hours, highest)
    assert found.starts[found.usd_per_mwh.argmax()] == unix(when)


@pytest.mark.parametrize(("market", "count", "mean"), [("rtm", 2688, 1516.17), ("dam", 672, 1482.79)])
def test_february_2021(shared, market, count, mean):
    found = prices(shared / f"data/prices/ercot-{market}-2021-02.csv", "LZ_HOUSTON", "2021-02-01", 672)
    assert (len(found.starts), round(found.usd_per_mwh.mean(), 2)) == (count, mean)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("houston-bush-tmy3.epw", 8760),
        ("houston-nsrdb-psm-2016.csv", 17_520),
        ("houston-hobby-observed-2016.csv", 8784),
        ("houston-open-meteo-2021-2023.csv", 26_287),
    ],
)
def test_no_row_of_weather_is_lost(shared, name, rows):
    assert len(set(read_observations(shared / "data/weather" / name, FileSettings(CENTRAL)).times)) == rows


@pytest.mark.parametrize(("market", "rows"), [("rtm", 61_824), ("dam", 10_080)])
def test_no_row_of_prices_is_lost(shared, market, rows):
    (sheet,) = open_sheets(shared / f"data/prices/ercot-{market}-2021-02.csv")
    layout = find_layout(sheet, "prices", FileSettings(CENTRAL), partial(value_columns, point=None))
    assert len(layout.header.read(layout.columns).lines) == rows


def test_a_hub_among_resource_nodes(shared):
    found = prices(
        shared / "data/prices/ercot-rtm-report-one-interval.csv", "HB_HOUSTON", "2026-09-29 11:00", 0.25
    )
    assert found.usd_per_mwh.tolist() == [29]


@pytest.mark.parametrize(
    ("name", "start", "readings", "kwh", "days"),
    [
        (
            "smt-2022-03.csv",
            "2022-03-01",
            2976 - 4,
            361.087,
            {"2022-03-01": (24, 12.382), "2022-03-13": (23, 13.714)},
        ),
        (
            "smt-2022-07-to-11.csv",
            "2022-07-01",
            14_692,
            3866.581,
            {"2022-08-01": (24, 42.715), "2022-11-06": (25, 3.701)},
        ),
        ("green-button-houston-2014-07-to-11.xml", "2014-07-01", 3672, 5264.5, {"2014-07-01": (24, 39.9)}),
        (
            "green-button-sample-nine-days.xml",
            "2014-01-01 05:00Z",
            216,
            199.563,
            {"2014-01-01 05:00Z": (24, 21.021)},
        ),
    ],
)
def test_usage(shared, name, start, readings, kwh, days):
    path = shared / "data/usage" / name
    assert [len(each.kwh) for each in read_meters(path, FileSettings(CENTRAL))] == [readings]
    found = usage(path, start)
    assert (found.first, found.gaps(found.first, found.end)) == (unix(start), [])
    assert (found.watt_minutes.sum(axis=1) / 60_000).tolist() == [kwh, 0]
    for day, (hours, expected) in days.items():
        assert watt_hours(found, day, 1, 60 * hours)[0] == [round(expected * 1000)]
    assert len(notes(found, start)) == ("houston" in name)


def test_the_repeated_hour_of_an_smt_export_goes_by_row_order(shared):
    found = usage(shared / "data/usage/smt-2022-07-to-11.csv", "2022-11-06")
    assert watt_hours(found, "2022-11-06 01:00-05:00", 9)[0] == [41, 34, 44, 44, 34, 42, 44, 41, 35]


def test_one_reading_of_the_retailers_file_holds_both_passes_of_the_repeated_hour(shared):
    """It is twice its neighbours."""
    found = usage(shared / "data/usage/green-button-houston-2014-07-to-11.xml", "2014-11-02")
    assert watt_hours(found, "2014-11-02", 4, 60)[0] == [500] * 4
