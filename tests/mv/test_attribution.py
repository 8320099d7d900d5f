"""The rule of attribution, held against the meters and against runs that have one cause."""

import json
from random import Random

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from testbed.batch.run import run_plan
from testbed.reports.formatting import amount, temperature
from testbed.reports.terminal import summary_lines
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import fleet, saved_kw, scenario, write_prices

PRECOOL = "{offset: 3F, duration: 1h}"
WATT_HOUR = 0.001
CAUSES = {"shed_kwh": 1, "rebound_kwh": -1, "precool_kwh": -1, "price_response_kwh": 1, "other_kwh": 1}


def event(start, duration="1h", **keys):
    more = "".join(f", {key}: {value}" for key, value in (keys or {"cooling_offset": "4F"}).items())
    return f"at: 12:00, load_control: {{start: {start}, duration: {duration}{more}}}"


def played(folder, *steps, name="run", **keys):
    text = scenario(*steps, fleets=[fleet(**keys)], duration="10h", network="{backhaul_delay: 0s}")
    return support.run(folder, text, name)


def saved_kwh(run, first, last):
    return pytest.approx(sum(saved_kw(run, first, last)) / 12, abs=WATT_HOUR)


def drawn_scenario(seed):
    draw = Random(seed)

    def some(share, **keys):
        return {key: value for key, value in keys.items() if draw.random() < share}

    def to():
        return some(0.7, to=draw.sample(["a", "b", "c", "a-1", "oak"], draw.randint(1, 3)))

    def timed():
        start = some(0.7, start=f"+{draw.choice([20, 420, 1800, 5400])}s")
        return {"duration": f"{draw.choice([1, 7, 30, 60, 150])}m", **start, **to()}

    steps, minute = [], 0
    for number in range(1, 15):
        minute += draw.choice([0, 1, 13, 30, 45])
        asks = some(0.6, cooling_offset="4F", duty_cycle=draw.choice([0, 50]), load_adjust="-30%")
        odd = some(0.3, randomize="both", group=draw.choice([1, 2]), classes="all")
        kinds = [
            *[{"load_control": {"id": number, **timed(), **asks, **odd}}] * 5,
            *[{"price": {**timed(), "price": draw.choice([0.05, 0.6])}}] * 2,
            {"cancel_all": to()},
            {"disconnect": {"duration": f"{draw.choice([3, 45])}m", **to()}},
            {"fault": {"kind": draw.choice(["power_outage", "backhaul_outage"]), "duration": "22m", **to()}},
        ]
        steps.append({"at": f"+{minute * 60 + draw.choice([1, 31, 60])}s", **draw.choice(kinds)})
    sent = [step["load_control"]["id"] for step in steps if "load_control" in step]
    steps += [{"at": f"+{minute + 2}m", "expect_shed": {"id": one, "min": "1kW"}} for one in sent[-2:]]
    habits = {
        "price_response": {"above": 0.3, "offset": "3F"},
        "precool": {"offset": "2F", "duration": "40m"},
    }
    devices = {"thermostat": "90%", "water-heater": "100%", "hvac": "20%", "pool-pump": "100%"}
    own = {"agreements": "acme", "tariff": "flat"}
    return {
        "start": "2023-08-01 12:02",
        "duration": "11h",
        "seed": seed,
        "weather": {"high": "101F", "low": "80F"},
        "prices": {"file": "prices.csv"},
        "requesters": [{"account": "acme"}],
        "tariffs": [{"name": "flat", "rate": 0.12, "export": 0.03, "event_credit": 1}],
        "baselines": ["meter-before-after", "control-group"],
        "homes": [{"name": "oak", "devices": [{"type": "thermostat", **habits}], **own}],
        "fleets": [
            {"name": name, "homes": 9, "devices": devices, "group": [1, 2], "control": "25%", **own}
            | some(0.6, opt_out="20%", house={"solar": "6kW"}, **habits)
            for name in "abc"
        ],
        "timeline": steps,
    }


@pytest.mark.parametrize("seed", range(12))
def test_events_add_up_to_the_totals_and_those_to_the_meters_at_any_shard_size(tmp_path, seed):
    write_prices(tmp_path, *range(1300, 100, -100))
    (path := tmp_path / "drawn.yaml").write_text(json.dumps(drawn_scenario(seed)))
    whole = run_plan(load(path), tmp_path / "out")
    summary, totals = whole.summary, whole.summary["totals"]
    meters = pq.read_table(tmp_path / "out/meters.parquet")
    no_event, delivered, received = (
        pc.sum(meters[key]).as_py() for key in ("no_event_kwh", "kwh", "received_kwh")
    )
    saved = sum(sign * totals[key] for key, sign in CAUSES.items())
    assert saved == pytest.approx(no_event - delivered + received, abs=WATT_HOUR)
    for key in ("shed_kwh", "rebound_kwh", "precool_kwh", "unserved_kwh"):
        assert sum(event[key] for event in summary["events"]) == pytest.approx(totals[key], abs=WATT_HOUR)
    for kind in ("cost", "bill"):
        by_cause = sum(getattr(savings, kind) for savings in whole.savings.values()) / 60_000 / 10**6
        assert by_cause == pytest.approx(totals[f"{kind}_saving_usd"], abs=0.0001)
    assert totals["shed_kwh"] > 0
    split = run_plan(load(path), None, shard_size=[1, 4, 10][seed % 3])
    assert (split.summary | {"detail": "full"}, split.checks) == (summary, whole.checks)


def test_each_cause_has_its_own_hours(tmp_path):
    run = played(tmp_path, event("15:00", "2h"), precool=PRECOOL)
    (one,), totals = run.summary["events"], run.summary["totals"]
    assert -one["precool_kwh"] == saved_kwh(run, "14:00", "15:00")
    assert one["shed_kwh"] == saved_kwh(run, "15:00", "17:00")
    assert -one["rebound_kwh"] == saved_kwh(run, "17:00", "20:00")
    assert totals["other_kwh"] == saved_kwh(run, "20:00", "24:00")
    assert one["shed_kw"] == totals["shed_kw"] == pytest.approx(one["shed_kwh"] / 2, abs=0.0001)
    hours = [*one["shed_by_hour_kw"], *(-kw for kw in one["rebound_by_hour_kw"])]
    assert hours == [saved_kwh(run, f"{hour}:00", f"{hour + 1}:00") for hour in range(15, 20)]
    assert one["rebound_kw"] == pytest.approx(-min(saved_kw(run, "17:00", "20:00")), abs=0.001)


def test_a_running_event_comes_before_precooling_and_that_before_a_rebound(tmp_path):
    run = played(tmp_path, event("13:00"), event("14:30"), precool=PRECOOL)
    first, second = run.summary["events"]
    assert (first["shed_kwh"], first["rebound_kwh"]) == (saved_kwh(run, "13:00", "14:00"), 0)
    assert -second["precool_kwh"] == saved_kwh(run, "14:00", "14:30")


def test_a_price_has_its_own_rebound_and_gives_way_to_an_event(tmp_path):
    price = "at: 12:00, price: {start: 13:00, duration: 3h, price: 0.5}"
    run = played(tmp_path, price, event("14:00"), price_response="{above: 0.3, offset: 2F}")
    totals = run.summary["totals"]
    assert (totals["shed_kwh"], totals["rebound_kwh"]) == (saved_kwh(run, "14:00", "15:00"), 0)
    assert totals["price_response_kwh"] + totals["shed_kwh"] == saved_kwh(run, "13:00", "19:00")


def test_precooling_for_a_cancelled_event_is_its_own_with_what_it_saves_afterwards(tmp_path):
    steps = event("15:00", id=1, cooling_offset="4F"), "at: 14:30, cancel_load_control: {id: 1}"
    run = played(tmp_path, *steps, precool=PRECOOL)
    (one,) = run.summary["events"]
    assert (one["took_effect"], one["shed_kwh"], -one["precool_kwh"]) == (
        False,
        0,
        saved_kwh(run, "14:00", "14:30"),
    )
    assert -one["rebound_kwh"] == saved_kwh(run, "14:30", "17:30")


def test_an_event_still_runs_where_the_customer_has_overridden_it(tmp_path):
    press = "at: 14:30, press: {home: oak, device: thermostat, button: opt_out}"
    run = support.run(tmp_path, scenario(event("14:00", "2h"), press, duration="8h"))
    (one,) = run.summary["events"]
    assert (one["took_part"], one["overrode"], one["shed_kwh"]) == (1, 1, saved_kwh(run, "14:00", "16:00"))


def test_a_thermostat_that_precools_hears_of_another_event_only_if_it_is_free(tmp_path):
    keys = {"precool": PRECOOL, "devices": "{thermostat: 100%, water-heater: 100%}"}
    tanks = event("15:00", duty_cycle=0)
    (alone,) = played(tmp_path, tanks, **keys).summary["events"]
    cool, beside = played(tmp_path, event("15:00"), tanks, name="both", **keys).summary["events"]
    assert alone["precool_kwh"] > 0
    assert (cool["cancelled"], beside["received"], beside["precool_kwh"]) == (0, alone["took_part"], 0)


def test_a_disconnection_cuts_the_actual_homes_alone(tmp_path):
    steps = "at: 14:00, disconnect: {id: cut, duration: 1h}", "at: 15:00, expect_shed: {id: cut, min: 50kW}"
    run = played(tmp_path, *steps, house="{solar: 0}")
    (cut,), rows = run.summary["events"], [row for row in run.rows("load.csv") if row["time"][11:13] == "14"]
    assert {float(row["load_kw"]) for row in rows} == {0}
    assert cut["unserved_kwh"] == cut["shed_kwh"] == saved_kwh(run, "14:00", "15:00")
    assert cut["rebound_kw"] == pytest.approx(-min(saved_kw(run, "15:00", "18:00")), abs=0.001)
    assert cut["coldest_home_c"] < float(rows[-1]["indoor_c"]) < cut["warmest_home_c"]
    assert run.summary["expectations"] == {"passed": 1, "failed": 0}


def test_comfort_is_the_distance_from_no_event_on_quarter_hour_means(tmp_path):
    run = support.run(tmp_path, scenario(event("14:00", "2h"), duration="5h"))
    (one,), alone = run.summary["events"], support.run(tmp_path, "duration: 5h", "alone")
    warmer = [
        float(ours["indoor_c"]) - float(theirs["indoor_c"])
        for ours, theirs in zip(run.rows("load.csv"), alone.rows("load.csv"), strict=True)
    ][24:48]
    quarters = [sum(warmer[first : first + 3]) / 3 for first in range(0, 24, 3)]
    assert one["max_indoor_rise_c"] == pytest.approx(max(quarters), abs=0.02)
    assert one["discomfort_degree_hours"] == pytest.approx(sum(map(abs, quarters)) / 4, abs=0.02)


def result_of(folder, *steps, **keys):
    text = scenario(*steps, fleets=[fleet(8, **keys)], duration="10h")
    return run_plan(load(support.write_scenario(folder, text)), folder / "out")


def test_unserved_is_shown_with_the_figures_of_the_disconnections_alone(tmp_path):
    result = result_of(tmp_path, event("13:00", "2h"), "at: 20:00, disconnect: {to: city-1, duration: 15m}")
    totals, cut = result.summary["totals"], result.summary["events"][1]
    kw, coldest, warmest = cut["rebound_kw"], cut["coldest_home_c"], cut["warmest_home_c"]
    assert kw < totals["rebound_kw"]
    assert warmest < totals["warmest_home_c"]
    shown = f"rebound up to {kw:.1f} kW; homes from {coldest:.1f} C to {warmest:.1f} C"
    assert any(line.endswith(shown) for line in summary_lines(result))
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.count(f"Rebound of up to {amount(kw, 'kW')}") == page.count("Rebound of up to") == 2
    assert page.count(f"Homes from {temperature(coldest)} to {temperature(warmest)}") == 2


def test_a_home_that_an_event_cannot_change_sets_no_extreme(tmp_path):
    cooled, uncooled = fleet(4, house="{cooling: 4ton}"), fleet(4, name="hot", house="{cooling: none}")
    alone, both = (
        support.run(tmp_path, scenario(event("13:00"), fleets=fleets), name).summary["events"][0]
        for name, fleets in (("alone", [cooled]), ("both", [cooled, uncooled]))
    )
    assert both["took_part"] == 8
    assert (
        both["warmest_home_c"] == alone["warmest_home_c"] > both["coldest_home_c"] == alone["coldest_home_c"]
    )


def test_a_disconnection_names_the_later_one_that_is_credited_with_their_overlap(tmp_path):
    cuts = [("13:00", "first", "city-1"), ("14:00", "apart", "city-2"), ("14:00", "later", "city-1")]
    cuts += [("16:00", "next", "city-1")]
    result = result_of(
        tmp_path, *(f"at: {at}, disconnect: {{id: {id_}, to: {to}, duration: 2h}}" for at, id_, to in cuts)
    )
    assert [one["superseded_by"] for one in result.summary["events"]] == [["later"], [], [], []]
    assert "disconnection first is overlapped by later" in result.summary["warnings"][0]
    assert sum("its overlap with later is counted there" in line for line in summary_lines(result)) == 1
    assert "Its overlap with later is counted there." in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )


def test_vehicles_left_short_are_those_of_the_programme(tmp_path):
    def short(name, step):
        text = scenario(f"at: 12:00, {step}", fleets=[fleet(12, adoption="{vehicle: 100%}")], duration="1d")
        return support.run(tmp_path, text, name).summary["totals"]["vehicles_left_short"]

    assert short("outage", "fault: {kind: power_outage, duration: 23h}") == 0
    assert short("cut", "disconnect: {duration: 23h}") > 0
