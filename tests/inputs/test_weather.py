import pickle
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.inputs import sun
from testbed.inputs.weather import constant_weather, daily_weather
from tests.inputs.samples import (
    CENTRAL,
    DAY,
    HOUR,
    at,
    clock_times,
    days_of,
    epw,
    hourly,
    marker,
    refused,
    table,
    unix,
    weather,
)

AROUND_AUGUST_1 = days_of(2023)[210:214]
TYPICAL = epw(days_of(2001))


def noted(climate, *words):
    return any(all(word in note for word in words) for note in climate.notes)


def tmy3(days, midnight="24:00"):
    rows = (
        f"{day:%m/%d}/1999,{hour}:00,0,{100 * (hour == 12)},0,{100 * (hour == 12)},{marker(day, hour)},60"
        for day in days
        for hour in range(1, 25)
    )
    head = (
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),RHum (%)"
    )
    return "\n".join(['1,"Test Field",TX,-6.0,30.0,-90.0,10', head, *rows]).replace("24:00", midnight)


def nsrdb(times):
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour},{t.minute},{t.hour * 10},0,60,{marker(t, t.hour)}"
        for t in times
    )
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,1,30,-90,-6,-5"
    return "\n".join([head, "Year,Month,Day,Hour,Minute,DHI,DNI,Relative Humidity,Temperature", *rows])


@pytest.mark.parametrize(
    "text",
    [epw(AROUND_AUGUST_1), tmy3(AROUND_AUGUST_1), tmy3(AROUND_AUGUST_1, "0:00")],
    ids=["epw", "tmy3", "tmy3 with 0:00"],
)
def test_hours_end_in_standard_time(save, text):
    climate = weather(save(text))
    assert (climate.description, climate.notes) == ("sample.dat: typical year, Test Field", ())
    assert at(climate, "2023-08-01 15:00-06:00").outdoor_c == 23.01
    assert at(climate, "2023-08-01 15:30-06:00").outdoor_c == pytest.approx(23.51)
    assert at(climate, "2023-08-02 00:00-06:00").outdoor_c == 32.01
    assert at(climate, "2023-08-01 11:30-06:00").wall_w_m2 == 100
    assert at(climate, "2023-08-01 12:30-06:00").wall_w_m2 == 0


def test_an_epw_may_have_several_records_an_hour(save):
    head = epw([]).replace("PERIODS,1,1", "PERIODS,1,2")
    rows = (f"2023,8,1,{h},{m},?,{h + m / 100},0,60,0,0,0,0,0,0,0" for h in range(1, 25) for m in (30, 60))
    climate = weather(save("\n".join([head, *rows])), "2023-08-01 01:00")
    assert at(climate, "2023-08-01 14:30-06:00").outdoor_c == 15.3


def test_a_typical_year_serves_any_year(save):
    climate = weather(save(TYPICAL), "2023-12-30", hours=70 * 24)
    assert climate.notes == ()
    for stamp, expected in [
        ("2023-12-31 23:00", 35.31),
        ("2024-01-01 01:00", 2.01),
        ("2024-02-29 12:00", 14.28),
        ("2024-03-01 12:00", 15.01),
        ("1999-07-04 12:00", 19.04),
        ("2061-07-04 12:00", 19.04),
    ]:
        assert at(climate, f"{stamp}-06:00").outdoor_c == expected


def test_months_from_different_years_make_a_typical_year(save):
    assert "typical year" in weather(save(TYPICAL.replace("TMY3", "Custom"))).description


def test_an_actual_year_serves_only_itself(save):
    path = save(epw(AROUND_AUGUST_1, "AMY", lambda day: 2019))
    assert "typical" not in weather(path, "2019-08-01").description
    assert "from 2019-07-30 02:00 CDT to 2019-08-03 01:00 CDT" in refused(weather, path).message


def test_part_of_a_typical_year_says_which(save):
    assert "from 30 Jul to 2 Aug" in refused(weather, save(epw(AROUND_AUGUST_1)), "2023-09-01").message


def test_nsrdb_is_instantaneous_and_its_leap_day_is_filled(save):
    path = save(nsrdb(t for t in clock_times("2016-02-27", 5 * 48, 30) if t.date() != date(2016, 2, 29)))
    climate = weather(path, "2016-02-28", hours=72)
    assert noted(climate, "29 February")
    assert at(climate, "2016-02-29 12:00").outdoor_c == 14.28
    assert at(climate, "2016-03-01 12:00").wall_w_m2 == 120
    assert weather(path, "2016-03-01").notes == ()


def test_open_meteo_in_fahrenheit_with_an_offset(save):
    head = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "30.0,-90.0,14.0,-14400,America/New_York,EDT\n\n"
        "time,temperature_2m (°F),dew_point_2m (°F),apparent_temperature (°F),shortwave_radiation (W/m²)"
    )
    hours = table(head, hours=26, value=lambda n: f"{86 + 9 * (n == 15)},68,99,{100 * (n == 13)}")
    climate = weather(save(hours + "\ntime,temperature_2m_max (°F)\n2023-08-01,95\n"))
    assert climate.notes == ()
    assert at(climate, "2023-08-01 15:00-04:00").outdoor_c == 35
    assert at(climate, "2023-08-01 10:00-04:00").humidity == pytest.approx(0.55, abs=0.005)
    assert at(climate, "2023-08-01 12:30-04:00").wall_w_m2 == pytest.approx(100, abs=1)


def test_a_small_table_covers_its_day_and_repeats_it(save):
    climate = weather(save(table("time,temperature_f", value=lambda n: 68 + 1.8 * n)))
    assert noted(climate, "humidity", "estimated")
    assert noted(climate, "sunshine", "estimated")
    day = hourly(climate, "2023-08-01")
    assert day.outdoor_c == pytest.approx(20 + np.arange(24))
    assert 600 < day.roof_w_m2.max() < 1100
    for other in ("2023-07-30", "2023-08-02", "2023-09-20"):
        assert hourly(climate, other).outdoor_c == pytest.approx(day.outdoor_c)


def test_the_nearest_day_is_the_one_repeated(save):
    climate = weather(save(table(hours=72, value=lambda n: 10 + n // 24)))
    assert at(climate, "2023-07-01 12:00").outdoor_c == 10
    assert at(climate, "2023-09-01 12:00").outdoor_c == 12


@pytest.mark.parametrize(("start", "hours"), [("2023-07-31 22:59", 2), ("2023-08-01", 24.1)])
def test_a_file_covers_one_step_beyond_its_rows_and_no_more(save, start, hours):
    path = save(table())
    weather(path, "2023-07-31 23:00", hours=25)
    assert "from 2023-08-01 00:00 CDT to 2023-08-01 23:00 CDT" in refused(weather, path, start, hours).message


@pytest.mark.parametrize("code", ["", "NaN", "n/a", "#N/A", "99.9", "-9999", "999"])
def test_a_missing_value_is_interpolated(save, code):
    climate = weather(save(table(value=lambda n: code if n == 5 else 20 + n)))
    assert at(climate, "2023-08-01 05:00").outdoor_c == 25
    assert noted(climate, "temperature", "2023-08-01 04:00", "interpolated")


def test_missing_values_at_the_ends_are_short_gaps_too(save):
    climate = weather(save(table(value=lambda n: "" if n in (0, 1, 23) else 20 + n)))
    assert hourly(climate, "2023-08-01").outdoor_c[[0, 23]].tolist() == [22, 42]
    assert noted(climate, "2 short gaps in temperature")


def test_a_long_gap_is_refused_only_inside_the_run(save):
    rows = table(hours=72).splitlines()
    assert noted(weather(save("\n".join(rows[:31] + rows[37:])), hours=72), "interpolated")
    path = save("\n".join(rows[:31] + rows[38:]))
    assert "from 2023-08-02 05:00 CDT to 2023-08-02 13:00 CDT" in refused(weather, path, hours=72).message
    assert not noted(weather(path), "interpolated")


def test_humidity_is_interpolated_or_estimated_by_the_length_of_its_gap(save):
    text = table("time,temp_c,rh", hours=48, value=lambda n: f"30,{999 if n == 3 or n > 30 else 40}")
    climate = weather(save(text), hours=48)
    assert at(climate, "2023-08-01 03:00").humidity == 0.4
    assert noted(climate, "humidity", "interpolated")
    assert noted(climate, "humidity", "2023-08-02 07:00", "estimated")


def test_a_unit_is_inferred_only_where_one_is_plausible(save):
    hot = weather(save(table("time,temperature", value=lambda n: 77 + n)))
    assert at(hot, "2023-08-01").outdoor_c == 25
    assert noted(hot, "Fahrenheit")
    path = save(table("time,temperature", value=lambda n: 99 if n == 9 else 32))
    assert "`unit: F`" in refused(weather, path).message
    assert at(weather(path, unit="F"), "2023-08-01").outdoor_c == 0


def test_a_whole_year_of_low_numbers_is_celsius(save):
    climate = weather(save(table(",temperature", "2023-01-01", hours=8760)))
    assert noted(climate, "Celsius")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (table(value=lambda n: 95), "not an outdoor temperature in Celsius"),
        (table(value=lambda n: "NaN"), "is not a temperature"),
        (table() + "2023-08-01 03:00,9\n", "the time of line 5"),
        (table(hours=0), "no rows"),
        (table("time,price ($/MWh)"), "nor a table with columns of time and temperature"),
        (table("time,temp north,temp south", value=lambda n: "1,2"), "several columns for temperature"),
        ("date,temp_c\n2023-08-01,30\n2023-08-02,31\n", "24 hours apart"),
        (epw(AROUND_AUGUST_1).replace("30.0,-90.0", "300,-90.0"), "latitude"),
    ],
    ids=lambda text: text[-20:],
)
def test_refusals(save, text, words):
    assert words in refused(weather, save(text)).message


@pytest.mark.parametrize(("clock", "offset"), [(None, "-05"), ("standard", "-06"), ("utc", "+00")])
def test_the_clock_setting(save, clock, offset):
    climate = weather(save(table(start="2023-07-31", hours=72)), clock=clock)
    assert at(climate, f"2023-08-01 15:00{offset}:00").outdoor_c == 35.5


def test_a_row_in_the_skipped_hour_shows_standard_time(save):
    path = save(table(start="2023-03-12"))
    climate = weather(path, "2023-03-12", hours=23)
    assert at(climate, "2023-03-12 15:00-06:00").outdoor_c == 35.5
    assert noted(climate, "standard time")
    assert refused(weather, path, "2023-03-12", clock="local").line == 4


@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_goes_by_row_order(save, direction):
    rows = [f"2023-11-05 {hour}:00,{n}" for n, hour in enumerate([0, 1, *range(1, 24)])]
    climate = weather(save("\n".join(["time,temp_c", *rows[::direction]])), "2023-11-05", hours=25)
    assert hourly(climate, "2023-11-05", 25).outdoor_c.tolist() == list(range(25))
    assert not noted(climate, "clock")


def test_an_autumn_day_of_24_rows_is_noted(save):
    assert noted(weather(save(table(start="2023-11-05")), "2023-11-05", hours=25), "`clock`")


@given(
    tenths=st.lists(st.integers(-400, 500), min_size=2, max_size=60),
    minutes=st.sampled_from([5, 30, 60, 180]),
    unit=st.sampled_from("cf"),
    others=st.lists(st.integers(0, 4 * 10**9), max_size=5),
)
def test_a_table_reads_back_and_answers_for_any_time(save, tenths, minutes, unit, others):
    celsius = np.array(tenths) / 10
    written = celsius if unit == "c" else celsius * 1.8 + 32
    rows = (
        f"{t},{x:.2f}" for t, x in zip(clock_times("2023-08-01", len(tenths), minutes), written, strict=True)
    )
    climate = weather(save("\n".join([f"time,temp_{unit}", *rows])), hours=len(tenths) * minutes / 60)
    times = np.array([*(unix("2023-08-01") + 60 * minutes * np.arange(len(tenths))), *others])
    answer = np.array(pickle.loads(pickle.dumps(climate)).at(times))
    assert answer[0, : len(tenths)] == pytest.approx(celsius)
    assert (answer[1:] >= 0).all()
    assert (answer[1] <= 1).all()
    assert (np.array(climate.at(times[-1:])) == answer[:, -1:]).all()


@pytest.mark.parametrize("name", ["America/Chicago", "Europe/Dublin", "Australia/Sydney", "UTC"])
def test_daily_weather(name):
    zone = ZoneInfo(name)
    climate = pickle.loads(pickle.dumps(daily_weather(37, 26, zone)))
    times = int(clock_times("2023-08-01", 1)[0].replace(tzinfo=zone).timestamp()) + HOUR * np.arange(24)
    day = climate.at(times)
    assert (day.outdoor_c.min(), day.outdoor_c.max(), climate.notes) == (26, 37, ())
    assert day.outdoor_c.argmin() in (6, 7)
    assert day.outdoor_c.argmax() in (15, 16)
    assert day.roof_w_m2.argmax() in (12, 13, 14)
    assert day.roof_w_m2.max() > 600
    assert day.wall_w_m2[:4].max() == 0
    assert 0.35 < day.humidity.min() < day.humidity.max() < 0.95
    assert (climate.at(times + 100 * DAY).outdoor_c == day.outdoor_c).all()


def test_constant_weather():
    climate = constant_weather(35, CENTRAL)
    assert (set(hourly(climate, "2023-08-01").outdoor_c), climate.notes) == ({35}, ())


def test_the_sun_agrees_with_the_worked_example_of_nrels_algorithm():
    """Reda and Andreas, NREL/TP-560-34302. Their zenith includes 0.016° of refraction."""
    towards = sun.position(np.array([unix("2003-10-17 12:30:30-07:00")]), sun.Site(39.742476, -105.1786))
    assert np.degrees(np.arccos(towards.up)) == pytest.approx(50.11162, abs=0.03)
    assert np.degrees(np.arctan2(towards.east, towards.north)) % 360 == pytest.approx(194.34024, abs=0.02)


@given(total=st.floats(0, 1000), up=st.floats(0.8, 1))
def test_direct_and_diffuse_add_up(total, up):
    direct, diffuse = sun.split(np.array([total]), np.array([0]), np.array([up]))
    assert direct * up + diffuse == pytest.approx(total)
    assert 0.16 * total <= diffuse <= total
