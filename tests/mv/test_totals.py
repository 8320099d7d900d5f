"""The totals of several events, held against `load.csv` and against runs that have one event."""

import csv
from collections import Counter
from itertools import product
from random import Random

import pytest
from lxml import html

from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import fleet, instant, readings, saved_kw, scenario, write_prices
from tests.reports.test_page import figure, shown

PRECOOL = "{offset: 3F, duration: 1h}"


def event(start, duration="1h", **keys):
    more = "".join(f", {key}: {value}" for key, value in keys.items())
    return f"at: 12:00, load_control: {{start: {start}, duration: {duration}{more}}}"


def played(tmp_path, name, *steps, fleets, duration="8h"):
    write_prices(tmp_path, *range(1300, 0, -100))
    text = scenario(
        *steps,
        fleets=fleets,
        duration=duration,
        prices="{file: prices.csv, send: false}",
        network="{backhaul_delay: 0s}",
    )
    return support.run(tmp_path, text, name)


def compared(tmp_path, *runs):
    done = support.command("compare", *(run.out for run in runs), "--out", tmp_path / "comparison")
    assert done.returncode == 0, done.stderr
    with (tmp_path / "comparison/comparison.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def headlines(run):
    return html.parse(run.out / "report.html").getroot().get_element_by_id("headlines")


def tile(run, label):
    return [
        " ".join(part.text_content().split()) for part in headlines(run).xpath(f".//div[dt='{label}']/dd")
    ]


def test_two_events_at_once_count_as_the_one_event_that_asks_for_both(tmp_path):
    homes = [fleet(devices="{thermostat: 100%, water-heater: 100%}")]
    one = played(tmp_path, "one", event("13:00", cooling_offset="4F", duty_cycle=0), fleets=homes)
    two = played(
        tmp_path,
        "two",
        event("13:00", classes="hvac", cooling_offset="4F"),
        event("13:00", classes="water-heater", duty_cycle=0),
        fleets=homes,
    )
    assert saved_kw(one) == saved_kw(two)
    for label in ("Came back", "Comfort", "Saved at market prices"):
        assert tile(two, label) == tile(one, label)
    assert tile(two, "Mean shed") == [
        line.replace("in all", "over 2 events") for line in tile(one, "Mean shed")
    ]
    assert "count that time once" in headlines(two).text_content()
    assert "count that time" not in headlines(one).text_content()


def test_the_terminal_gives_the_total_of_events_that_share_time(tmp_path):
    steps = event("13:00", cooling_offset="2F"), event("14:00", cooling_offset="4F")
    path = support.write_scenario(tmp_path, scenario(*steps, fleets=[fleet()], duration="8h"))
    said = support.command("run", path, "--out", tmp_path / "out").stdout
    run = support.Run(tmp_path / "out")
    shed, back = sum(saved_kw(run, "13:00", "15:00")) / 12, -sum(saved_kw(run, "15:00", "18:00")) / 12
    assert f"Together: shed {shed / 2:.1f} kW ({shed:.1f} kWh), {back:.1f} kWh came back" in said


def test_an_event_does_not_take_the_shed_of_the_one_before_for_its_precooling(tmp_path):
    steps = [event(start, cooling_offset="4F") for start in ("13:00", "14:00", "15:30")]
    run = played(tmp_path, "out", *steps, fleets=[fleet(precool=PRECOOL)])
    expected = [-sum(saved_kw(run, "12:00", "13:00")) / 12, 0, -sum(saved_kw(run, "15:00", "15:30")) / 12]
    assert expected[0] > 10
    assert [one["precool_kwh"] for one in run.summary["events"]] == pytest.approx(expected, abs=0.001)


def test_an_event_elsewhere_takes_nothing_from_the_precooling(tmp_path):
    homes = [fleet(name=name, precool=PRECOOL) for name in ("east", "west")]
    second = event("14:00", cooling_offset="4F", to="west")
    alone = played(tmp_path, "alone", second, fleets=homes)
    both = played(tmp_path, "both", event("13:00", cooling_offset="4F", to="east"), second, fleets=homes)
    assert both.summary["events"][1]["precool_kwh"] == alone.summary["events"][0]["precool_kwh"] > 10


@pytest.mark.parametrize(("start", "shared"), [("17:59", True), ("18:00", False)])
def test_precooling_during_a_rebound_is_shared_time(tmp_path, start, shared):
    steps = event("13:00", cooling_offset="4F"), event(start, cooling_offset="4F")
    run = played(tmp_path, "out", *steps, fleets=[fleet(precool=PRECOOL)], duration="11h")
    assert ("count that time once" in headlines(run).text_content()) == shared


def test_figures_a_home_are_over_all_the_homes_addressed(tmp_path):
    homes = [fleet(10, name="east"), fleet(30, name="west"), fleet(20, name="idle")]
    steps = event("13:00", cooling_offset="4F", to="east"), event("17:00", cooling_offset="4F", to="west")
    run = played(tmp_path, "out", *steps, fleets=homes, duration="10h")
    east, west = run.summary["events"]
    mean = (10 * east["discomfort_degree_hours"] + 30 * west["discomfort_degree_hours"]) / 40
    assert figure(tile(run, "Comfort")[2]) == pytest.approx(mean, abs=0.05)
    saved = east["cost_saving_usd"] + west["cost_saving_usd"]
    money = tile(run, "Saved at market prices")
    assert figure(money[2]) == shown(saved / 40)


def test_an_event_sent_to_each_fleet_in_turn_counts_as_one_sent_to_both(tmp_path):
    homes = [fleet(20, name=name) for name in ("east", "west", "idle")]
    one = played(tmp_path, "one", event("13:00", cooling_offset="4F", to="[east, west]"), fleets=homes)
    two = played(
        tmp_path,
        "two",
        *(event("13:00", cooling_offset="4F", to=to) for to in ("east", "west")),
        fleets=homes,
    )
    for label in ("Came back", "Comfort", "Saved at market prices"):
        assert tile(two, label) == tile(one, label)
    assert tile(two, "Mean shed")[::2] == tile(one, "Mean shed")[::2]
    assert "count that time" not in headlines(two).text_content()


def test_an_event_that_no_device_took_is_left_out(tmp_path):
    real, idle = event("15:00", cooling_offset="4F"), event("14:00", classes="pool-pump", duty_cycle=0)
    homes = [fleet(precool=PRECOOL)]
    one, two = played(tmp_path, "one", real, fleets=homes), played(tmp_path, "two", real, idle, fleets=homes)
    assert headlines(two).text_content() == headlines(one).text_content()
    assert two.summary["events"][0] == one.summary["events"][0]
    first, second = compared(tmp_path, one, two)
    assert second | {"run": "one", "name": "one"} == first


def test_precooling_for_a_cancelled_event_counts_once(tmp_path):
    steps = [event("15:00", id=1, cooling_offset="4F"), "at: 14:50, cancel_load_control: {id: 1}"]
    later = "at: 14:51, load_control: {id: 2, start: 15:30, duration: 1h, cooling_offset: 4F}"
    run = played(tmp_path, "out", *steps, later, fleets=[fleet(precool=PRECOOL)], duration="450m")
    saved = run.summary["no_event_cost_usd"] - run.summary["cost_usd"]
    assert figure(tile(run, f"{'Saved' if saved > 0 else 'Lost'} at market prices")[0]) == pytest.approx(
        abs(saved), rel=0.02
    )
    other = played(tmp_path, "other", steps[0], fleets=[fleet(precool=PRECOOL)], duration="450m")
    assert ["took no effect" in row["remarks"] for row in compared(tmp_path, run, other)] == [True, False]


def test_one_home_s_earlier_event_leaves_the_fleet_s_precooling(tmp_path):
    steps = event("14:00", cooling_offset="4F"), event("13:00", cooling_offset="4F", to="city-1")
    run = played(tmp_path, "out", *steps, fleets=[fleet(precool=PRECOOL)])
    expected = run.summary["events"][1]["shed_kwh"] - sum(saved_kw(run, "13:00", "14:00")) / 12
    assert run.summary["events"][0]["precool_kwh"] == pytest.approx(expected, abs=0.001)


def test_earlier_events_at_each_part_of_its_homes_leave_an_event_no_precooling(tmp_path):
    homes = [fleet(10, name=name, precool=PRECOOL) for name in ("east", "west")]
    earlier = [event("13:00", cooling_offset="4F", to=to) for to in ("east", "west")]
    last = event("14:00", cooling_offset="4F")
    apart = played(tmp_path, "apart", *earlier, last, fleets=homes)
    as_one = played(tmp_path, "one", event("13:00", cooling_offset="4F"), last, fleets=homes)
    assert apart.summary["events"][2]["precool_kwh"] == 0
    assert apart.summary["events"][2]["cost_saving_usd"] == as_one.summary["events"][1]["cost_saving_usd"]


def test_an_event_that_is_cancelled_before_its_precooling_changes_no_total(tmp_path):
    homes = [fleet(10, name=name, precool=PRECOOL) for name in ("east", "west")]
    real = event("13:00", cooling_offset="4F", to="east")
    dropped = event("16:00", id=9, cooling_offset="4F"), "at: 12:30, cancel_load_control: {id: 9}"
    one, two = (
        played(tmp_path, "one", real, fleets=homes),
        played(tmp_path, "two", real, *dropped, fleets=homes),
    )
    assert headlines(two).text_content() == headlines(one).text_content()
    assert two.summary["events"][1]["precool_kwh"] == 0


def test_precooling_in_vain_counts_with_what_it_saves_afterwards(tmp_path):
    real = event("13:00", cooling_offset="4F")
    dropped = event("18:00", id=9, cooling_offset="4F"), "at: 17:59, cancel_load_control: {id: 9}"
    run = played(tmp_path, "out", real, *dropped, fleets=[fleet(precool=PRECOOL)], duration="9h")
    saved = run.summary["no_event_cost_usd"] - run.summary["cost_usd"]
    assert figure(tile(run, f"{'Saved' if saved > 0 else 'Lost'} at market prices")[0]) == shown(abs(saved))
    expected = -sum(saved_kw(run, "17:00", "18:00")) / 12
    assert run.summary["events"][1]["precool_kwh"] == pytest.approx(expected, rel=0.1)  # less the last minute


def test_events_that_share_only_some_of_their_homes_are_flagged(tmp_path):
    homes = [fleet(5, name=name) for name in "abc"]
    steps = [event("13:00", cooling_offset="4F", to=to) for to in ("[a, b]", "[b, c]")]
    assert (
        "can count those homes twice"
        in headlines(played(tmp_path, "out", *steps, fleets=homes)).text_content()
    )


@pytest.mark.parametrize("seed", range(12))
def test_drawn_events_total_what_each_home_s_meter_shows(tmp_path, seed):
    """Each home's quarter hours are classed here, and its meter is read against a run that sends nothing."""
    random, homes = Random(seed), [fleet(3, name=name) for name in "abc"]
    target_sets = {"[a, b, c]": range(9), "[a, b]": range(6), "a": range(3), "c": range(6, 9), "a-2": [1]}
    steps = [
        event(
            f"{13 + start // 4}:{start % 4 * 15:02}",
            f"{random.randint(1, 8) * 15}m",
            cooling_offset="4F",
            to=to,
        )
        for start, to in zip(random.sample(range(24), 5), random.choices(list(target_sets), k=5), strict=True)
    ]
    run = played(tmp_path, "out", *steps, fleets=homes, duration="12h")
    quiet = played(
        tmp_path, "quiet", "at: 12:00, message: {duration: 1h, text: Hi}", fleets=homes, duration="12h"
    )
    esiids = list(dict.fromkeys(row["esiid"] for row in run.rows("homes.csv")))
    saved = Counter()
    for sign, one in ((1, quiet), (-1, run)):
        for row in readings(one):
            saved[esiids.index(row["esiid"]), row["time"].timestamp()] += sign * (
                row["kwh"] - row["received_kwh"]
            )
    during, after = set(), set()
    for step, one in zip(steps, run.summary["events"], strict=True):
        start, end = (round(instant(one[key]) / 900) * 900 for key in ("start", "end"))
        if one["started"]:
            to = target_sets[step.partition("to: ")[2][:-1]]
            during |= set(product(to, range(start, end, 900)))
            after |= set(product(to, range(end, end + 3 * 3600, 900)))
    total = run_plan(load(tmp_path / "out.yaml"), None).event_totals
    assert total.shed_kwh == pytest.approx(sum(saved[key] for key in during), abs=1e-6)
    assert total.rebound_kwh == pytest.approx(-sum(saved[key] for key in after - during), abs=1e-6)
    assert total.home_minutes == 15 * len(during)
    assert total.minutes == 15 * len({time for _, time in during})


def test_an_event_that_asks_nothing_of_its_devices_is_left_out(tmp_path):
    real, idle = event("15:00", cooling_offset="4F"), event("13:00", duty_cycle=0)
    one = played(tmp_path, "one", real, fleets=[fleet()])
    two = played(tmp_path, "two", real, idle, fleets=[fleet()])
    assert two.summary["events"][1]["started"] == 40
    assert [event["took_effect"] for event in two.summary["events"]] == [True, False]
    assert headlines(two).text_content() == headlines(one).text_content()
    first, second = compared(tmp_path, one, two)
    assert second | {"run": "one", "name": "one"} == first


def test_precooling_counts_for_an_event_that_then_asks_nothing(tmp_path):
    run = played(tmp_path, "out", event("14:00", duty_cycle=0), fleets=[fleet(precool=PRECOOL)])
    expected = -sum(saved_kw(run, "13:00", "14:00")) / 12
    assert expected > 10
    assert run.summary["events"][0]["precool_kwh"] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    "keys", [{"classes": "water-heater", "cooling_offset": "4F"}, {"classes": "hvac", "heating_offset": "4F"}]
)
def test_a_cancelled_event_that_no_thermostat_would_cool_for_has_no_precooling(tmp_path, keys):
    homes = [fleet(precool=PRECOOL, devices="{thermostat: 100%, water-heater: 100%}")]
    real = event("14:00", cooling_offset="4F", classes="hvac")
    dropped = event("13:45", "10m", id=9, **keys), "at: 13:40, cancel_load_control: {id: 9}"
    run = played(tmp_path, "out", real, *dropped, fleets=homes)
    assert run.summary["events"][1]["cancelled"]
    assert run.summary["events"][1]["precool_kwh"] == 0


POOLS = "{thermostat: 100%, pool-pump: 100%}"


def test_an_event_for_switches_does_not_take_a_rebound_for_its_precooling(tmp_path):
    steps = (
        event("13:00", cooling_offset="4F", classes="hvac"),
        event("15:00", classes="pool-pump", duty_cycle=0),
    )
    run = played(
        tmp_path, "out", *steps, fleets=[fleet(precool=PRECOOL, devices=POOLS, house="{pool: true}")]
    )
    assert sum(saved_kw(run, "14:00", "15:00")) < -100
    assert [(one["took_effect"], one["precool_kwh"] != 0) for one in run.summary["events"]] == [
        (True, True),
        (True, False),
    ]


@pytest.mark.parametrize("duration", ["1h", "2h"])
def test_an_event_for_switches_leaves_the_thermostats_their_precooling(tmp_path, duration):
    homes = [
        fleet(precool=PRECOOL, devices=POOLS, house="{pool: false}"),
        fleet(1, name="pool", devices=POOLS, house="{pool: true}"),
    ]
    cooling = event("14:00", cooling_offset="4F", classes="hvac", to="city")
    one = played(tmp_path, "one", cooling, fleets=homes)
    two = played(
        tmp_path, "two", cooling, event("13:00", duration, classes="pool-pump", duty_cycle=0), fleets=homes
    )
    assert two.summary["events"][1]["took_effect"]
    assert two.summary["events"][0] == one.summary["events"][0]
    first, second = compared(tmp_path, one, two)
    assert float(second["precool_kwh"]) == float(first["precool_kwh"]) > 10


def test_a_cancelled_event_s_savings_have_what_its_precooling_saved_afterwards(tmp_path):
    steps = event("14:00", id=1, cooling_offset="4F"), "at: 13:40, cancel_load_control: {id: 1}"
    run = played(tmp_path, "out", *steps, fleets=[fleet(precool=PRECOOL)])
    (dropped,), prices = run.summary["events"], [float(row["market_price"]) for row in run.rows("load.csv")]
    saved = [kw * price / 12 for kw, price in zip(saved_kw(run, "12:00", "17:00"), prices, strict=False)]
    assert dropped["precool_kwh"] == pytest.approx(-sum(saved_kw(run, "13:00", "13:40")) / 12, abs=0.001)
    assert dropped["cost_saving_usd"] == pytest.approx(sum(saved), abs=0.001)
    assert sum(saved[20:]) > 5


@pytest.mark.parametrize("to", ["city", "city-1"])
def test_a_cancelled_event_is_not_credited_with_the_shed_of_the_one_sent_in_its_place(tmp_path, to):
    steps = event("14:00", id=1, cooling_offset="4F"), "at: 13:40, cancel_load_control: {id: 1}"
    other = f"at: 13:40, load_control: {{id: 2, to: {to}, start: 13:40, duration: 1h, cooling_offset: 4F}}"
    run = played(tmp_path, "out", *steps, other, fleets=[fleet(precool=PRECOOL)])
    prices = [float(row["market_price"]) for row in run.rows("load.csv")]
    spent = sum(kw * price / 12 for kw, price in zip(saved_kw(run, "12:00", "13:40"), prices, strict=False))
    assert run.summary["events"][0]["cost_saving_usd"] == pytest.approx(spent, abs=0.001)


@pytest.mark.parametrize("keys", [{}, {"precool": PRECOOL, "devices": "{water-heater: 100%}"}])
def test_another_fleet_s_precool_setting_gives_an_event_no_precooling(tmp_path, keys):
    homes = [fleet(1, name="east", precool=PRECOOL), fleet(name="west", **keys)]
    steps = [event(start, cooling_offset="4F", duty_cycle=0, to="west") for start in ("13:00", "15:00")]
    run = played(tmp_path, "out", *steps, fleets=homes)
    assert sum(saved_kw(run, "14:00", "15:00")) < -10
    assert [one["precool_kwh"] for one in run.summary["events"]] == [0, 0]


def test_a_comparison_marks_precooling_that_it_cannot_add_up(tmp_path):
    homes = [
        fleet(10, name=name, precool=PRECOOL, devices="{thermostat: 100%, water-heater: 100%}")
        for name in "ab"
    ]
    heaters = event("13:00", "6h", classes="water-heater", duty_cycle=0)
    first, second = (event(start, classes="hvac", cooling_offset="4F") for start in ("14:00", "18:00"))
    east, west = (event("14:00", id=n, cooling_offset="4F", to=to) for n, to in ((1, "a"), (2, "b")))
    timelines = {
        "once": (heaters, first),
        "twice": (heaters, first, second),
        "dropped": (east, west, "at: 13:55, cancel_load_control: {id: 2}"),
        "too-late": (first, event("20:00", cooling_offset="4F")),
    }
    runs = [played(tmp_path, name, *steps, fleets=homes) for name, steps in timelines.items()]
    assert ["pre-cooling" in row["remarks"] for row in compared(tmp_path, *runs)] == [False, True, True, True]
    assert not runs[-1].summary["events"][1]["took_effect"]
