"""Times and repeats, above all when the clocks change: in Chicago on 12 March and 5 November 2023."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.scenario import times
from testbed.scenario.units import Span, span
from tests import support
from tests.scenario.helpers import only_mistake, plan_of


def stepping(start, duration, at, repeat="null"):
    step = f"{{at: {at}, repeat: {repeat}, cancel_all: {{}}}}"
    return f"timeline: [{step}]\nstart: {start}\nduration: {duration}"


def step_times(folder, *arguments):
    plan = plan_of(folder, stepping(*arguments))
    return [f"{datetime.fromtimestamp(scheduled.time, plan.zone):%d %H:%M %Z}" for scheduled in plan.schedule]


@pytest.mark.parametrize(
    ("start", "at", "meant"),
    [
        ("2023-08-01 12:00", "12:00", "01 12:00 CDT"),
        ("2023-08-01 12:00", "9:30", "02 09:30 CDT"),
        ("2023-08-01 12:00", "+90m", "01 13:30 CDT"),
        ("2023-08-01 12:00", "2023-08-01T20:00:00Z", "01 15:00 CDT"),
        ("2023-08-01 12:00", "2023-08-02 01:30+05:30", "01 15:00 CDT"),
        ("2023/08/10 12:00", "10 Aug 2023 15:00", "10 15:00 CDT"),
        ("Aug 10 2023", "Thursday August 10th 2023 at 3:30 PM", "10 15:30 CDT"),
        ("8/13/2023 12:00", "13.08.2023 16:00 EDT", "13 15:00 CDT"),
        ("8/8/2023", "8/8/2023 3pm", "08 15:00 CDT"),
        ("2023-03-12 00:00", "+2h", "12 03:00 CDT"),
        ("2023-03-12 00:00", "+1d", "13 01:00 CDT"),
        ("2023-03-12 03:10", "02:30", "13 02:30 CDT"),
        ("2023-11-05 00:00", "01:30-05:00", "05 01:30 CDT"),
        ("2023-11-05 00:00", "2023-11-05 01:30 -0600", "05 01:30 CST"),
        ("2023-11-05 01:45-06:00", "01:30", "06 01:30 CST"),
    ],
)
def test_the_forms_of_a_time(tmp_path, start, at, meant):
    assert step_times(tmp_path, start, "2d", at) == [meant]


@pytest.mark.parametrize(
    ("start", "at", "said"),
    [
        ("2023-03-12", "02:30", "is skipped"),
        ("2023-11-05", "01:30", "write 2023-11-05 01:30-05:00 or 2023-11-05 01:30-06:00"),
        ("2023-11-05", "2023-11-05 01:00", "comes twice"),
        ("2023-02-28", "2023-02-29 01:00", "is not a time"),
        ("2023-08-10", "08/10/2023 12:00", "could be 2023-08-10 12:00 or 2023-10-08 12:00"),
        ("2023-08-10", "10 Aug 23 12:00", "is not a time"),
        ("2023-08-10", "Fri 10 Aug 2023 12:00", "another day of the week"),
        ("2023-08-10", "45148", "is not a time"),
        ("2023-08-10", "20230810", "is not a time"),
        ("2023-08-01", "12:00+05:75", "an offset is"),
        ("2023-08-01", "2023-07-31 23:59", "outside the run"),
        ("1999-12-31", "+1h", "2000 to 2099"),
    ],
)
def test_times_that_are_refused(tmp_path, start, at, said):
    assert said in only_mistake(tmp_path, stepping(start, "2d", at))[1]


@pytest.mark.parametrize(
    ("start", "duration", "hours"),
    [
        ("2023-03-12", "1d", 23),
        ("2023-11-05", "1d", 25),
        ("2023-11-05", "24h", 24),
        ("2023-11-05", "1d1h", 26),
    ],
)
def test_a_day_of_duration_is_a_calendar_day(tmp_path, start, duration, hours):
    plan = plan_of(tmp_path, f"start: {start}\nduration: {duration}")
    assert plan.end - plan.start == hours * 3600


@pytest.mark.parametrize(
    ("start", "duration", "at", "repeat", "meant"),
    [
        ("2023-03-11", "3d", "02:30", "{every: 1d}", "11 02:30 CST, 12 03:30 CDT, 13 02:30 CDT"),
        ("2023-11-04", "3d", "01:30", "{every: 1d}", "04 01:30 CDT, 05 01:30 CDT, 06 01:30 CST"),
        ("2023-11-04", "2d", "12:00", "{every: 24h}", "04 12:00 CDT, 05 11:00 CST"),
        ("2023-11-05", "3h", "00:00", "{every: 1h}", "05 00:00 CDT, 05 01:00 CDT, 05 01:00 CST"),
        ("2023-08-01", "1d", "09:00", "{every: 1h, until: 10:00}", "01 09:00 CDT, 01 10:00 CDT"),
        ("2023-08-01", "9d", "23:00", "{every: 1d, until: 2023-08-02}", "01 23:00 CDT, 02 23:00 CDT"),
        ("2023-08-01", "2d", "09:00", "{every: 1d, except: [1 Aug 2023]}", "02 09:00 CDT"),
        ("2023-08-01", "2d", "00:00", "{every: 1d, until: 2023-09-01}", "01 00:00 CDT, 02 00:00 CDT"),
        ("2023-08-01", "1h", "00:00", "{every: 1h, until: 01:00}", "01 00:00 CDT, 01 01:00 CDT"),
        (
            "2023-08-04",
            "5d",
            "09:00",
            "{every: 1d, days: weekdays, except: 2023-08-07}",
            "04 09:00 CDT, 08 09:00 CDT",
        ),
        ("2023-08-01", "7d", "23:00", "{every: 1d, days: [Sun, wednesday]}", "02 23:00 CDT, 06 23:00 CDT"),
    ],
)
def test_repeats(tmp_path, start, duration, at, repeat, meant):
    assert ", ".join(step_times(tmp_path, start, duration, at, repeat)) == meant


@pytest.mark.parametrize(
    ("repeat", "said"),
    [
        ("{every: 0s}", "no time at all"),
        ("{every: 1d, days: weekends}", "leave no time"),
        ("{every: 1d, until: 2023-07-01}", "until is before"),
    ],
)
def test_repeats_that_are_refused(tmp_path, repeat, said):
    assert said in only_mistake(tmp_path, stepping("2023-08-01", "2d", "09:00", repeat))[1]


def test_times_inside_a_step_count_from_each_repeat(tmp_path):
    text = """
        start: 2023-11-04 12:00
        duration: 1d6h
        timeline:
          - {at: 13:00, repeat: {every: 1d}, load_control: {start: 15:00, duration: 5m}}
          - {at: 14:00, load_control: {start: +90m, duration: 5m}}
        """
    starts = [event["start"] for event in support.run(tmp_path, text).summary["events"]]
    assert starts == ["2023-11-04T15:00:00-05:00", "2023-11-04T15:30:00-05:00", "2023-11-05T15:00:00-06:00"]


def test_a_repeat_may_carry_a_start_past_2099(tmp_path):
    step = "{at: +0s, repeat: {every: 1d}, load_control: {start: 13:00, duration: 5m}}"
    run = support.run(tmp_path, f"start: 2099-12-31 12:00\nduration: 26h\ntimeline: [{step}]")
    assert run.summary["events"][1]["start"] == "2100-01-01T13:00:00-06:00"


CHANGES = [
    ("America/Chicago", "2023-03-12T08:00Z"),
    ("America/Chicago", "2023-11-05T07:00Z"),
    ("Australia/Lord_Howe", "2023-04-01T15:00Z"),
    ("Australia/Lord_Howe", "2023-09-30T15:30Z"),
    ("America/Havana", "2023-03-12T05:00Z"),
    ("America/Havana", "2023-11-05T05:00Z"),
]
QUARTER = 900


@st.composite
def near_a_change(draw):
    zone, change = draw(st.sampled_from(CHANGES))
    quarters = draw(st.integers(-6, 6) | st.integers(-200, 100))
    return ZoneInfo(zone), int(datetime.fromisoformat(change).timestamp()) + quarters * QUARTER


@settings(max_examples=400)
@given(near_a_change(), st.integers(-6, 6) | st.integers(0, 95))
def test_a_time_of_day_is_the_first_that_the_clock_shows(place, quarters):
    zone, base = place
    now = datetime.fromtimestamp(base, zone)
    face = time(*divmod((now.hour * 60 + now.minute + quarters * 15) % 1440, 60))
    walk = range(base, base + 3 * 86_400, QUARTER)
    first = next(instant for instant in walk if datetime.fromtimestamp(instant, zone).time() == face)
    moment = times.moment(f"{face:%H:%M}")
    lenient = moment.resolve(base, zone, strict=False)
    try:
        assert moment.resolve(base, zone) == first == lenient
    except ValueError as error:
        assert lenient == first if "comes twice" in str(error) else base <= lenient < first  # noqa: PT017


@given(near_a_change(), st.integers(0, 899))
def test_a_time_that_a_run_writes_reads_back(place, seconds):
    zone, base = place
    assert times.moment(times.iso(base + seconds, zone)).resolve(0, zone) == base + seconds


@given(near_a_change(), st.integers(1, 3))
def test_calendar_days_keep_the_clock_unless_it_skips(place, days):
    zone, base = place
    before = datetime.fromtimestamp(base, zone).replace(tzinfo=None)
    instant = times.after(base, Span(days, 0), zone)
    later, earlier = datetime.fromtimestamp(instant, zone), datetime.fromtimestamp(instant - 3600, zone)
    slip = (later.replace(tzinfo=None) - before).total_seconds() - days * 86_400
    assert slip in (0, max(0, (later.utcoffset() - earlier.utcoffset()).total_seconds()))


@given(st.integers(0, 999), st.integers(0, 99), st.integers(0, 999), st.integers(0, 9999))
def test_the_parts_of_a_duration_add_up(days, hours, minutes, seconds):
    assert span(f"{days}d{hours}h {minutes}m{seconds}s") == (days, hours * 3600 + minutes * 60 + seconds)
