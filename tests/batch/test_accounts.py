"""The files of a run agree with each other, and follow from the scenario alone."""

from collections import Counter, defaultdict
from statistics import mean

import pytest

from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import column, fleet, instant, readings, saved_kw, scenario, write_prices

DEVICES = "{thermostat: 80%, display: 30%, water-heater: 50%, pool-pump: 50%}"
EVENT = "at: 12:30, load_control: {id: 1, start: 13:00, duration: 1h, cooling_offset: 4F, duty_cycle: 0}"


@pytest.mark.parametrize(
    ("start", "duration", "minutes", "rows", "intervals"),
    [
        ("2023-03-12 00:00", "1d", 23 * 60, 276, 92),
        ("2023-11-05 00:00", "1d", 25 * 60, 300, 100),
        ("2023-08-01 11:07", "2h11m30s", 132, 27, 10),
        ("2023-08-01 12:01", "1s", 1, 1, 1),
    ],
)
def test_meters_add_up_to_the_load(tmp_path, start, duration, minutes, rows, intervals):
    fleets = [fleet(6), fleet(4, name="sunny", house="{solar: 20kW}")]
    event = "at: +0s, load_control: {duration: 1h, cooling_offset: 4F}"
    run = support.run(tmp_path, scenario(event, fleets=fleets, start=start, duration=duration))
    times = [instant(row["time"]) for row in run.rows("load.csv")]
    ends = [*times[1:], times[0] + minutes * 60]
    by_load, by_meter, meters = defaultdict(float), defaultdict(float), readings(run)
    for time, end, kw in zip(times, ends, column(run, "load_kw"), strict=True):
        by_load[max(times[0], time // 900 * 900)] += kw * (end - time) / 3600
    for reading in meters:
        by_meter[reading["time"].timestamp()] += reading["kwh"] - reading["received_kwh"]
    assert (len(times), len(meters)) == (rows, intervals * 10)
    assert by_meter == pytest.approx(by_load, abs=1e-4)
    assert sum(by_meter.values()) == pytest.approx(run.summary["energy_kwh"], abs=1e-5)
    assert run.summary["peak_kw"] == max(column(run, "load_kw"))
    assert min(min(reading["kwh"], reading["received_kwh"]) for reading in meters) == 0
    assert max(reading["received_kwh"] for reading in meters) > 0


def same_bytes(one, other, *names):
    return all((one.out / name).read_bytes() == (other.out / name).read_bytes() for name in names)


def busy(*fleets, **keys):
    return scenario(
        "at: 12:00, price: {duration: 3h, price: 0.1234}",
        "at: 12:10, message: {duration: 1h, text: Hello}",
        "at: 12:20, fault: {kind: power_outage, to: [city-3, city-29], duration: 50m}",
        EVENT.replace("duty_cycle", "randomize: both, duty_cycle"),
        "at: 13:50, cancel_load_control: {id: 1, to: city-17}",
        "at: 15:00, expect_log: {id: 1, status: COM}",
        "at: 15:00, expect_shed: {id: 1, min: 1kW}",
        "at: 15:00, expect: {home: city-30, device: thermostat, event: null}",
        fleets=[*fleets, fleet(30, DEVICES, opt_out="20%")],
        **keys,
    )


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return support.run(tmp_path_factory.mktemp("usual"), busy())


def test_the_same_seed_gives_the_same_bytes_in_another_process(tmp_path, usual):
    support.command("run", support.write_scenario(tmp_path, busy()), "--out", tmp_path / "out")
    assert same_bytes(usual, support.Run(tmp_path / "out"), "load.csv", "message-log.csv", "homes.csv")


def test_another_seed_gives_another_load_and_the_same_identifiers(tmp_path, usual):
    def identifiers(run):
        # Which homes have a tank or a pool to switch is part of the houses' draw.
        return {
            tuple(row.values()) for row in run.rows("homes.csv") if row["type"] in ("thermostat", "display")
        }

    other = support.run(tmp_path, busy(seed=1))
    assert column(other, "load_kw") != column(usual, "load_kw")
    assert identifiers(other) == identifiers(usual)


def test_adding_homes_changes_no_other_home(tmp_path, usual):
    text = busy(fleet(5, name="town"), homes="[{name: elm, agreements: acme, devices: [{type: thermostat}]}]")
    more = support.run(tmp_path, text.replace("homes: 30", "homes: 31"))
    old = {row["esiid"] for row in usual.rows("homes.csv")}
    assert [row for row in readings(more) if row["esiid"] in old] == readings(usual)
    assert [row for row in more.rows("homes.csv") if row["esiid"] in old] == usual.rows("homes.csv")
    assert [row for row in more.rows("message-log.csv") if row["ESIID"] in old] == usual.rows(
        "message-log.csv"
    )


def test_a_fleets_houses_do_not_depend_on_its_devices_or_timeline(tmp_path):
    bare = support.run(tmp_path, scenario(fleets=[fleet(30, "{}")]), "bare")
    equipped = support.run(tmp_path, scenario(EVENT, fleets=[fleet(30, DEVICES)]), "equipped")
    assert column(equipped, "no_event_kw") == column(bare, "load_kw") != column(equipped, "load_kw")


@pytest.mark.parametrize("size", [1, 7])
def test_any_shard_size_gives_the_same_result(tmp_path, usual, size):
    run_plan(load(support.write_scenario(tmp_path, busy(), "run.yaml")), tmp_path / "out", shard_size=size)
    cut = support.Run(tmp_path / "out")
    assert same_bytes(usual, cut, "load.csv", "message-log.csv", "summary.json")
    assert Counter(tuple(r.values()) for r in readings(cut)) == Counter(
        tuple(r.values()) for r in readings(usual)
    )


def test_the_columns_of_each_table(usual):
    assert [",".join(usual.rows(name)[0]) for name in ("load.csv", "homes.csv", "message-log.csv")] == [
        "time,load_kw,no_event_kw,hvac_kw,outdoor_c,indoor_c,price,market_price,water_heater_kw,pool_kw,"
        "vehicle_kw,battery_kw,solar_kw",
        "home,fleet,esiid,meter,tdsp,agreements,device,type,mac,install_code,group,control",
        "TDSPDUNSNumber,RequestID,MessageID,ESIID,MeterSerialNumber,DeviceMACAddr,EventCategoryID,StatusCode,"
        "StatusDesc,StatusTimestamp",
    ]


def test_the_log_is_ordered_by_time_and_then_esiid(tmp_path):
    text = scenario(
        "at: +0s, repeat: {every: 20m}, load_control: {duration: 15m, cooling_offset: 2F}",
        fleets=[fleet(3), fleet(3, name="north", tdsp="ONCOR"), fleet(3, name="west", tdsp="AEP")],
        start="2023-11-05 00:30",
    )
    order = [
        (instant(r["StatusTimestamp"]), r["ESIID"])
        for r in support.run(tmp_path, text).rows("message-log.csv")
    ]
    assert len(order) == 12 * 9 * 6
    assert order == sorted(order)


def test_shed_rebound_and_money_follow_from_load_csv(tmp_path):
    write_prices(tmp_path, 30, 2500, -12.5, 80, 45, 20)
    text = scenario(
        "at: 12:00, price: {duration: until-changed, price: 0.10}",
        "at: 12:00, price: {start: 13:00, duration: 4h, price: 0.45}",
        EVENT,
        fleets=[fleet(30, DEVICES), fleet(3, name="sunny", house="{solar: 20kW}")],
        duration="6h",
        prices="{file: prices.csv, send: false}",
    )
    run = support.run(tmp_path, text)
    (event,), during, back = (
        run.summary["events"],
        saved_kw(run, "13:00", "14:00"),
        saved_kw(run, "14:00", "17:00"),
    )
    market = [price / 1000 for price in (30, 2500, -12.5, 80, 45, 20) for _ in range(12)]
    sent = [0.10] * 12 + [0.45] * 48 + [0.10] * 12

    def dollars(name, prices):
        return sum(kw / 12 * price for kw, price in zip(column(run, name), prices, strict=True))

    assert column(run, "market_price") == market
    assert column(run, "price") == sent
    figures = {
        "shed_kw": mean(during),
        "shed_kwh": sum(during) / 12,
        "rebound_kw": -min(back),
        "rebound_kwh": -sum(back) / 12,
        "cost_usd": dollars("load_kw", market),
        "no_event_cost_usd": dollars("no_event_kw", market),
        "bill_usd": dollars("load_kw", sent),
        "no_event_bill_usd": dollars("no_event_kw", sent),
    }
    assert {name: (run.summary | event)[name] for name in figures} == pytest.approx(figures, abs=1e-3)
    assert min(map(abs, figures.values())) > 1
    assert 0 < event["discomfort_degree_hours"] < event["max_indoor_rise_c"] < 3.5
    assert run.summary["warnings"] == []


def test_money_is_null_without_prices(tmp_path):
    summary = support.run(tmp_path).summary
    assert [summary[key] for key in ("cost_usd", "no_event_cost_usd", "bill_usd")] == [None] * 3


def test_market_prices_are_sent_rounded_on_time_and_never_negative(tmp_path):
    write_prices(tmp_path, 30.05, -5, -0.01, 1234.549)
    text = scenario(
        "at: 12:59:59, expect: {home: oak, device: display, price: 0.0301}",
        "at: 13:00, expect: {home: oak, device: display, price: 0}",
        "at: 15:00, expect: {home: oak, device: display, price: 1.2345}",
        prices="{file: prices.csv}",
    )
    run = support.run(tmp_path, text)
    assert run.summary["expectations"] == {"passed": 3, "failed": 0}
    assert column(run, "price")[::12] == [0.0301, 0, 0, 1.2345]
    (warning,) = run.summary["warnings"]
    assert warning.startswith("2 negative market prices were sent as 0")


def test_with_precooling_the_savings_of_events_add_up_to_that_of_the_run(tmp_path):
    write_prices(tmp_path, 300, 300, 2000, 100, 100, 100, 200, 200, 1500, 40, 40, 40)
    text = scenario(
        "at: 12:00, load_control: {start: 14:00, duration: 1h, cooling_offset: 4F}",
        "at: 12:00, load_control: {start: 20:00, duration: 1h, cooling_offset: 4F}",
        fleets=[fleet(precool="{offset: 3F, duration: 90m}")],
        prices="{file: prices.csv, send: false}",
        duration="12h",
    )
    summary = support.run(tmp_path, text).summary
    assert all(event["precool_kwh"] > 10 for event in summary["events"])
    saved = summary["no_event_cost_usd"] - summary["cost_usd"]
    assert sum(event["cost_saving_usd"] for event in summary["events"]) == pytest.approx(saved, rel=0.02)
