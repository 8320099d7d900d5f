"""`when`, and `repeat` with `dates`."""

from datetime import datetime, timedelta

import pytest

import testbed
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import scenario

HOURS = [datetime.fromisoformat("2023-08-01") + timedelta(hours=hour) for hour in range(24 * 5)]
EVENT = "load_control: {id: peak, start: 16:00, duration: 2h, cooling_offset: 4F}"
KEYS = {"start": "2023-08-01", "duration": "5d"}


def written(folder, header, usual, **unusual):
    """An hourly file. `d2h16=5` is the value on the 2nd at 16:00."""
    rows = "".join(f"{hour:%F %R},{unusual.get(f'd{hour.day}h{hour.hour}', usual)}\n" for hour in HOURS)
    (folder / f"{header.split()[0]}.csv").write_text(f"time,{header}\n{rows}")


@pytest.fixture
def daily(tmp_path):
    written(tmp_path, "price ($/MWh)", 50, d1h15=900, d1h18=900, d2h16=501, d3h17=900, d4h16=500, d5h17=700)
    written(tmp_path, "load (MW)", 60_000, d3h16=80_000, d4h17=81_000)
    written(tmp_path, "temperature (C)", 30, d2h17=39, d5h17=21)
    files = {"prices": "{file: price.csv, send: false}", "system_load": "{file: load.csv}"}

    def text(when):
        step = f"at: 12:00, repeat: {{every: 1d}}, when: {{{when}}}, {EVENT}"
        return scenario(step, weather="{file: temperature.csv}", **files, **KEYS)

    return text


@pytest.mark.parametrize(
    ("when", "days"),
    [
        ("price_above: 0.50", [2, 3, 5]),
        ("price_above: 0.50, at_most: 2", [2, 3]),
        ("system_load_above: 79000MW", [3, 4]),
        ("system_load_above: 79000MW, price_above: 0.5", [3]),
        ("outdoor_above: 100F", [2]),
        ("outdoor_below: 22C", [5]),
        ("at_most: 1", [1]),
    ],
)
def test_a_step_is_played_when_its_window_meets_every_condition(tmp_path, daily, when, days):
    plan = load(support.write_scenario(tmp_path, daily(when)))
    assert [datetime.fromtimestamp(step.time, plan.zone).day for step in plan.schedule] == days


def test_the_result_says_why_on_each_day(tmp_path, daily):
    run = support.run(tmp_path, daily("price_above: 0.50, at_most: 2"))
    reasons = [(one["played"], one["reason"]) for one in run.summary["triggers"]]
    assert reasons[1] == (True, "the price reached $0.501 a kWh, above $0.5")
    assert reasons[3] == (False, "the price reached $0.5 a kWh, not above $0.5")
    assert reasons[4][1].endswith("`at_most` is 2, and is used up")
    page = (run.out / "report.html").read_text(encoding="utf-8")
    assert all(reason in page for _, reason in reasons)
    assert len(run.summary["events"]) == 2


def test_dates_keep_the_time_of_day_across_a_clock_change(tmp_path):
    step = f"at: 12:00, repeat: {{dates: [2023-11-06, 2023-11-03]}}, {EVENT}"
    plan = load(support.write_scenario(tmp_path, scenario(step, start="2023-11-01", duration="9d")))
    times = [f"{datetime.fromtimestamp(one.time, plan.zone):%d %R}" for one in plan.schedule]
    assert times == ["03 12:00", "06 12:00"]


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        ("when: {price_above: 0.5}", ":2: price_above: needs the scenario's `prices` file"),
        ("when: {system_load_above: 80000MW}", "needs the scenario's `system_load` file"),
        ("when: {}", "when needs any of price_above"),
        ("repeat: {dates: 2023-09-01}", "dates: 2023-09-01 at 12:00 is outside the time from"),
        ("repeat: {dates: 2023-08-02, every: 1d}", "takes only one of every and dates"),
    ],
)
def test_mistakes(tmp_path, timing, message):
    with pytest.raises(testbed.InputError, match=message):
        load(support.write_scenario(tmp_path, scenario(f"at: 12:00, {timing}, {EVENT}", **KEYS)))


@pytest.mark.parametrize(
    ("timing", "days"),
    [
        ("repeat: {every: 1d}, when: {outdoor_above: 100F}", [2]),
        ("when: {outdoor_above: 100F}", []),
        ("repeat: {every: 1h, until: 15:00}, when: {at_most: 1}", [1]),
    ],
)
def test_a_cancellation_is_skipped_with_its_event(tmp_path, daily, timing, days):
    steps = f"at: 12:00, {timing}, {EVENT}", "at: 17:00, repeat: {every: 1d}, cancel_load_control: {id: peak}"
    plan = load(support.write_scenario(tmp_path, scenario(*steps, weather="{file: temperature.csv}", **KEYS)))
    cancels = [one.time for one in plan.schedule if one.step.cancel_load_control]
    assert [datetime.fromtimestamp(time, plan.zone).day for time in cancels] == days
