"""The totals of several events, held against `load.csv` and against runs that have one event."""

import pytest
from lxml import html

from tests import support
from tests.reports.test_page import figure, shown
from tests.run.helpers import fleet, saved_kw, scenario, write_prices

PRECOOL = "{offset: 3F, duration: 1h}"


def event(start, duration="1h", **keys):
    more = "".join(f", {key}: {value}" for key, value in keys.items())
    return f"at: 12:00, load_control: {{start: {start}, duration: {duration}{more}}}"


def played(tmp_path, name, *steps, fleets, duration="8h"):
    write_prices(tmp_path, *range(1300, 0, -100))
    text = scenario(*steps, fleets=fleets, duration=duration, prices="{file: prices.csv, send: false}")
    return support.run(tmp_path, text, name)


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
    for label in ("Came back", "Comfort"):
        assert tile(two, label) == tile(one, label)
    assert tile(two, "Mean shed") == [
        line.replace("in all", "over 2 events") for line in tile(one, "Mean shed")
    ]
    saved = two.summary["no_event_cost_usd"] - two.summary["cost_usd"]
    assert figure(tile(two, "Saved at market prices")[0]) == shown(saved)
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


def test_events_too_short_for_the_load_s_intervals_are_summed_with_a_warning(tmp_path):
    steps = [event(start, "2m", cooling_offset="4F") for start in ("13:00", "13:30")]
    run = played(tmp_path, "out", *steps, fleets=[fleet()])
    assert figure(tile(run, "Mean shed")[1]) == shown(sum(one["shed_kwh"] for one in run.summary["events"]))
    assert "count that time twice" in headlines(run).text_content()
