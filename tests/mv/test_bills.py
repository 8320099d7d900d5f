"""Tariffs and bills, held against a calculation of their own from `meters.parquet`."""

from calendar import monthrange
from collections import Counter, defaultdict
from datetime import datetime
from itertools import groupby

import pytest

import testbed
from testbed.batch.run import run_plan
from testbed.reports.money import tariff_outcomes
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import all_held, column, fleet, readings, scenario, write_prices

TOU = (
    "{name: tou, monthly: 9.95, rate: 0.11, export: 0.05, event_credit: 1.5, periods: ["
    "{days: weekdays, from: 15:00, to: 19:00, rate: 0.32}, {from: 22:00, to: 01:30, rate: 0.04}]}"
)
RESPONSE = "{above: 0.3, offset: 3F}"


def rate(time):
    if time.weekday() < 5 and 15 <= time.hour < 19:
        return 0.32
    return 0.04 if time.hour >= 22 or (time.hour, time.minute) < (1, 30) else 0.11


@pytest.mark.parametrize(("saturday", "hours"), [("2023-03-11", 71), ("2023-11-04", 73), ("2023-09-30", 72)])
def test_bills_equal_the_meters_at_the_tariffs_rates(tmp_path, saturday, hours):
    steps = (
        "at: 09:00, repeat: {every: 1d}, load_control: {start: 17:00, duration: 1h, cooling_offset: 4F, duty_cycle: 0}",
        "at: 09:00, price: {start: 12:00, duration: 90m, price: 0.9}",
    )
    homes = fleet(
        12,
        "{thermostat: 75%, water-heater: 100%}",
        tariff="tou",
        house="{solar: 7kW}",
        price_response=RESPONSE,
    )
    run = support.run(
        tmp_path, scenario(*steps, fleets=[homes], start=saturday, duration="3d", tariffs=f"[{TOU}]")
    )
    names = {row["esiid"]: row["home"] for row in run.rows("homes.csv")}
    rows, expected, days = readings(run), defaultdict(lambda: [0.0, 0.0, 0.0]), set()
    assert len(rows) == 12 * 4 * hours
    for row in rows:
        time, own = row["time"], expected[names[row["esiid"]]]
        days.add(time.date())
        price = 0.9 if f"{saturday} 12:00" <= f"{time:%F %R}" < f"{saturday} 13:30" else rate(time)
        exported = row["no_event_received_kwh"]
        own[0] += row["kwh"] - row["received_kwh"]
        own[1] += price * row["kwh"] - 0.05 * row["received_kwh"]
        own[2] += price * (row["no_event_kwh"] + exported) - 0.05 * exported
    fixed = sum(9.95 / monthrange(day.year, day.month)[1] for day in days)
    log = run.rows("message-log.csv")
    done = {(names[row["ESIID"]], row["RequestID"]) for row in log if row["StatusDesc"] == "Event completed"}
    completed = Counter(home for home, _ in done)
    assert sum(row["received_kwh"] for row in rows) > 0
    for row in run.rows("bills.csv"):
        kwh, bill, no_event = expected[row["home"]]
        seen = [float(row[key]) for key in ("kwh", "bill_usd", "no_event_bill_usd", "incentive_usd")]
        assert seen == pytest.approx(
            [kwh, bill + fixed, no_event + fixed, 1.5 * completed[row["home"]]], abs=2e-6
        )
    (city,) = run.summary["fleets"]
    assert city["bill_usd"] == pytest.approx(sum(own[1] + fixed for own in expected.values()), abs=0.0001)
    assert city["incentive_usd"] == 1.5 * len(done) > 0
    assert "Who wins and who loses under tou" in (run.out / "report.html").read_text(encoding="utf-8")


def oak(*steps, tariff=TOU, **keys):
    home = "[{name: oak, agreements: acme, tariff: tou, devices: [{type: display}]}]"
    return scenario(
        *steps, **({"homes": home, "tariffs": f"[{tariff}]"} if tariff else {}), duration="9h", **keys
    )


def shows(at, price):
    return f"at: {at}, expect: {{home: oak, device: display, price: {price}}}"


def test_a_device_has_each_rate_on_time_and_a_step_outlasts_a_change_of_rate(tmp_path):
    peak = "at: 12:30, price: {start: 18:00, duration: 2h, price: 1.2}"
    seen = [("12:01", 0.11), ("14:59:59", 0.11), ("15:00:01", 0.32), ("19:30", 1.2), ("20:00:01", 0.11)]
    all_held(support.run(tmp_path, oak(peak, *(shows(*pair) for pair in seen))), 5)


@pytest.mark.parametrize(
    ("steps", "price", "requests"),
    [
        ([], 0.1, 3),
        (["at: 13:00, price: {start: 15:00, duration: until-changed, price: 0.2}"], 0.2, 4),
        (["at: 14:30, price: {start: 15:00, duration: 1h, price: 0.2}"], 0.2, 4),
        (["at: 14:59:30, price: {duration: until-changed, price: 0.2}"], 0.2, 5),
        (["at: 14:30, fault: {kind: smt_error, duration: 1h}"], 0.1, 3),
    ],
)
def test_the_price_that_resumes_is_the_one_that_stands_by_then(tmp_path, steps, price, requests):
    first = (
        "at: 12:00, price: {duration: until-changed, price: 0.1}",
        "at: 14:00, price: {duration: 1h, price: 0.5}",
    )
    run = support.run(tmp_path, oak(*first, *steps, shows("15:01", price), tariff=None))
    all_held(run, 1)
    assert (len(run.summary["requests"]), column(run, "price", "15:05", "15:10")) == (requests, [price])


def test_a_tariff_that_is_not_sent_is_billed_the_same(tmp_path):
    sent = support.run(tmp_path, oak()).summary
    silent = support.run(tmp_path, oak(tariff=TOU.replace("name", "send: false, name")), "silent").summary
    assert (len(sent["requests"]), silent["requests"], silent["bill_usd"]) == (3, [], sent["bill_usd"])


def test_market_prices_cost_a_fleet_with_a_tariff_but_do_not_bill_it(tmp_path):
    write_prices(tmp_path, 900, 800, 700, 600)
    fleets = [fleet(3, name="fixed", tariff="flat", house="{solar: 0}"), fleet(3, name="indexed")]
    text = scenario(fleets=fleets, prices="{file: prices.csv}", tariffs="[{name: flat, rate: 0.1}]")
    fixed, indexed = support.run(tmp_path, text).summary["fleets"]
    assert fixed["bill_usd"] == pytest.approx(0.1 * fixed["energy_kwh"], abs=0.0001)
    assert fixed["margin_usd"] == pytest.approx(fixed["bill_usd"] - fixed["cost_usd"], abs=0.0002)
    assert indexed["margin_usd"] == 0


@pytest.mark.parametrize("export", ["0.03", "net"])
def test_nobody_wins_against_a_flat_rate_under_a_flat_tariff(tmp_path, export):
    tariffs = f"[{{name: flat, monthly: 5, rate: 0.1, export: {export}}}]"
    text = scenario(
        fleets=[fleet(9, tariff="flat"), fleet(2, name="sunny", tariff="flat", house="{solar: 15kW}")]
    )
    (outcome,) = tariff_outcomes(
        run_plan(load(f"{support.write_scenario(tmp_path, text).read_text()}tariffs: {tariffs}"), None)
    )
    assert outcome.flat_rate == pytest.approx(0.1)
    assert {row.against_flat[1:] for row in outcome.rows} == {(0, 0)}


def test_a_recording_of_version_1_keeps_its_classes_and_resends_nothing(tmp_path):
    steps = (
        "price: {duration: until-changed, price: 0.1}",
        "price: {duration: 10m, price: 0.5}",
        "load_control: {duration: 10m, duty_cycle: 0}",
    )
    start = datetime.fromisoformat("2023-08-01 12:00-05:00").isoformat()
    text = scenario(*(f"at: '{start}', {step}" for step in steps), start=f"'{start}'", duration="3600s")
    old, new = (support.run(tmp_path, f"{text}\nversion: {n}", f"version-{n}").summary for n in (1, 2))
    assert [(len(one["requests"]), one["events"][0]["received"]) for one in (old, new)] == [(3, 2), (4, 1)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"fleets": [fleet(tariff="tuo")], "tariffs": f"[{TOU}]"},
            "'tuo' is not one of `tariffs`; did you mean 'tou'",
        ),
        (
            {"tariffs": "[{name: a, rate: 1, periods: [{from: 3pm, rate: 2}]}]"},
            "from: '3pm' is not a time of day",
        ),
        ({"tariffs": "[{name: a, rate: 1}, {name: a, rate: 2}]"}, "'a' is already used"),
        ({"baselines": "control-group"}, "control-group needs withheld homes"),
    ],
)
def test_mistakes(tmp_path, keys, message):
    with pytest.raises(testbed.InputError, match=message):
        support.run(tmp_path, scenario(**keys))


@pytest.mark.parametrize(
    ("steps", "changes"),
    [
        (["at: 12:10, price: {start: 13:00, duration: 2h, price: 1.5}"], "13:00 1.5, 15:00 0.4"),
        (["at: 12:05, price: {duration: 2h, price: 1.5}"], "12:05 1.5, 14:05 0.3, 15:00 0.4"),
        (
            ["at: 13:05, price: {duration: 20m, price: 1.5}"],
            "13:00 0.2, 13:05 1.5, 13:25 0.2, 14:00 0.3, 15:00 0.4",
        ),
        (
            ["at: 12:10, price: {start: 13:29:30, duration: 1h, price: 1.5}"],
            "13:00 0.2, 13:30 1.5, 14:30 0.3, 15:00 0.4",
        ),
        (
            [f"at: 12:10, price: {{start: 13:{minute}, duration: 10m, price: 1.5}}" for minute in (10, 40)],
            "13:00 0.2, 13:10 1.5, 13:20 0.2, 13:40 1.5, 13:50 0.2, 14:00 0.3, 15:00 0.4",
        ),
        (["at: 12:59:30, price: {duration: 30m, price: 1.5}"], "13:00 1.5, 13:30 0.2, 14:00 0.3, 15:00 0.4"),
        (["at: 12:59:30, price: {duration: until-changed, price: 1.5}"], "13:00 1.5"),
        (["at: 12:10, price: {start: 13:30, duration: until-changed, price: 1.5}"], "13:00 0.2, 13:30 1.5"),
    ],
)
@pytest.mark.parametrize("tariff", [None, TOU])
def test_market_prices_yield_to_a_step_and_resume(tmp_path, steps, changes, tariff):
    write_prices(tmp_path, 100, 200, 300, 400, 400, 400, 400, 400, 400, 400, 400, 400)
    wanted = [(time, float(price)) for time, price in map(str.split, f"12:00 0.1, {changes}".split(", "))]
    seen = [shows(f"{time}:45", price) for time, price in wanted]
    run = support.run(tmp_path, oak(*steps, *seen, tariff=tariff) + "\nprices: {file: prices.csv, to: oak}")
    all_held(run, len(seen))
    sent = [(row["time"][11:16], float(row["price"])) for row in run.rows("load.csv")]
    assert [next(same) for _, same in groupby(sent, key=lambda pair: pair[1])] == wanted
    assert run.summary["bill_usd"] is not None


def test_market_prices_go_on_at_the_homes_that_a_step_leaves_out(tmp_path):
    write_prices(tmp_path, 900, 800, 700, 600)
    step = "at: 12:10, price: {to: peak, start: 12:30, duration: 2h, price: 1.5}"
    fleets = [fleet(2, name=name, house="{solar: 0}") for name in ("peak", "indexed")]
    peak, indexed = support.run(tmp_path, scenario(step, fleets=fleets, prices="{file: prices.csv}")).summary[
        "fleets"
    ]
    assert peak["margin_usd"] > indexed["margin_usd"] == 0
