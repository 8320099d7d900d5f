"""Every reader takes the offset from UTC that the header gives the times, and none from another column."""

import pytest

from testbed.validation.measured import read_load
from tests.inputs.exports import usage, watt_hours
from tests.inputs.samples import clock_times, hourly, prices, refused, weather

READERS = {
    "weather": ("temp", "C", lambda path: hourly(weather(path), "2023-08-01").outdoor_c.tolist()),
    "prices": ("price", "$/MWh", lambda path: prices(path).usd_per_mwh.tolist()),
    "usage": ("usage", "Wh", lambda path: list(watt_hours(usage(path), count=24, minutes=60)[0])),
    "measured": ("COAST", "MW", lambda path: read_load(path, "COAST")[0].mw.tolist()),
}
HOURS = list(range(24))


def rows(first, form="%Y-%m-%d %H:%M"):
    """The hours of 1 August in Texas, on a clock that shows `first` as the day begins there."""
    return "".join(f"{time:{form}},{hour}\n" for hour, time in enumerate(clock_times(first, 24)))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("title", "first"),
    [
        ("time", "2023-08-01 00:00"),
        ("time (UTC)", "2023-08-01 05:00"),
        ("time UTC 24h", "2023-08-01 05:00"),
        ('"Date Time, GMT-06:00"', "2023-07-31 23:00"),
        ("Time (UTC\N{MINUS SIGN}5)", "2023-08-01 00:00"),
        ("time UTC+0530", "2023-08-01 10:30"),
    ],
)
def test_an_offset_in_the_title(save, reader, title, first):
    name, unit, read = READERS[reader]
    assert read(save(f"{title},{name} ({unit})\n{rows(first)}")) == HOURS


@pytest.mark.parametrize("reader", READERS)
def test_an_offset_in_the_row_of_units(save, reader):
    name, unit, read = READERS[reader]
    assert read(save(f"time,{name}\n(UTC+1),({unit})\n{rows('2023-08-01 06:00')}")) == HOURS


@pytest.mark.parametrize("reader", READERS)
def test_an_offset_over_a_column_of_times_of_day(save, reader):
    name, unit, read = READERS[reader]
    text = f"date,time (GMT-06:00),{name} ({unit})\n{rows('2023-07-31 23:00', '%Y-%m-%d,%H:%M')}"
    assert read(save(text)) == HOURS


def test_the_letters_utc_in_a_prices_title_say_nothing_of_the_clock(save):
    assert prices(save(f"time,Output cost ($/MWh)\n{rows('2023-08-01')}")).usd_per_mwh.tolist() == HOURS


@pytest.mark.parametrize("title", ["time (UTC-25)", "time_gmt_06_00", "Time UTC 6"])
def test_an_offset_that_is_too_large_or_has_no_sign_is_refused(save, title):
    path = save(f"{title},$/MWh\n{rows('2023-08-01')}")
    assert f"'{title}' gives no offset from UTC" in str(refused(prices, path))
