"""Each folder of `reproducers` holds a file that was once misread, and gives its right result."""

from pathlib import Path

import numpy as np
import pytest

from testbed.errors import InputError
from testbed.inputs import sun
from testbed.inputs.layout import FileSettings
from testbed.inputs.weather_formats import read_observations
from testbed.scenario.customer_lists import read_customers
from testbed.scenario.loader import Overrides, load
from tests.inputs.samples import CENTRAL, HOUR, at, unix

FOLDERS = Path(__file__).with_name("reproducers")

AT_THREE = {"asos-utc": 36, "noaa-isd": 32}
ALL_DAY = {"lcd-bars-in-cells": 25, "lcd-two-reports": 25, "lcd-location": 25, "typical-leap-day": 3}
PRICES = {
    "pjm-data-miner": [45] * 24,
    "iso-ne-lmp": [45] * 24,
    "nyiso-zonal": [45] * 24,
    "gridstatus": [45] * 24,
    "eastern-header": [20] * 16 + [500] + [20] * 3,
    "ercot-hour-25": list(range(20, 45)),
}
AS_IN_LOCAL_TIME = ["standard-time-header", "timezone-column"]
KWH = {"generation-column": [18, 12], "unit-above-header": [24, 0], "zip-with-gas": [24, 0]}
REFUSED = {
    "two-stations": "several stations (AAA, BBB); choose one, as in `station: AAA`",
    "wrong-point": "has no point 'N.Y.C.'; it holds CAPITL",
    "hour-columns": "give each hour a row",
    "other-xml": "not in Green Button's layout",
    "rising-register": "as a meter's register does",
}


def plan(name, **overrides):
    return load(FOLDERS / name / "scenario.yaml", Overrides(**overrides))


def test_every_folder_has_a_right_result():
    tested = [*AT_THREE, *ALL_DAY, *PRICES, *AS_IN_LOCAL_TIME, *KWH, *REFUSED, "customer-columns"]
    assert sorted(tested) == sorted(folder.name for folder in FOLDERS.iterdir())


@pytest.mark.parametrize("name", AT_THREE)
def test_weather_in_utc(name):
    assert at(plan(name).weather, "2024-07-16 15:00").outdoor_c == pytest.approx(AT_THREE[name])


@pytest.mark.parametrize("name", ALL_DAY)
def test_weather_all_day(name):
    found = plan(name)
    assert found.weather.at(found.start + HOUR * np.arange(1, 25)).outdoor_c == pytest.approx(ALL_DAY[name])


def test_the_location_in_the_rows_places_the_sun():
    found = read_observations(FOLDERS / "lcd-location/lcd.csv", FileSettings(CENTRAL, "C"))
    assert found.origin.site == sun.Site(45, -93)
    # In July the sun rises before 06:00 CDT there, and after 06:30 in central Texas.
    assert at(plan("lcd-location").weather, "2024-07-16 06:15").wall_w_m2 > 0


@pytest.mark.parametrize("name", PRICES)
def test_prices(name):
    found = plan(name)
    assert found.prices.usd_per_mwh.tolist() == PRICES[name]
    assert found.prices.starts.tolist() == list(range(found.start, found.end, HOUR))


@pytest.mark.parametrize("name", AS_IN_LOCAL_TIME)
def test_prices_on_a_stated_clock(name):
    stated, local = plan(name).prices, plan(name, prices=FOLDERS / name / "same-in-local-time.csv").prices
    assert stated.usd_per_mwh.tolist() == local.usd_per_mwh.tolist()
    assert stated.starts[stated.usd_per_mwh.argmax()] == unix("2023-08-10 16:00")


@pytest.mark.parametrize("name", KWH)
def test_usage(name):
    found = plan(name)
    assert (found.usage[0].watts(found.start, 1440).sum(axis=1) / 60_000).tolist() == KWH[name]
    assert found.notes() == []


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    with pytest.raises(InputError) as caught:
        plan(name)
    assert REFUSED[name] in str(caught.value)


def test_customer_columns():
    ours = read_customers(FOLDERS / "customer-columns/same-in-our-names.csv")
    assert plan("customer-columns").population.cohorts[0].listed.digest() == ours.digest()
    assert ours.numbers["solar"].tolist() == [8] * 4
