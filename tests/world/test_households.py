"""Overrides, offline devices, vehicles and batteries, from a scenario to a run's files."""

import numpy as np
import pytest

from testbed.batch.run import run_plan
from testbed.errors import InputError
from testbed.scenario.loader import load
from tests import support
from tests.batch.apart import Apart
from tests.batch.results import results

FLEET = """
start: 2023-08-01 15:00
duration: {duration}
fleets: [{{name: town, homes: {homes}, agreements: acme, {keys}}}]
timeline:
  - {{at: 15:30, {step}}}
"""
OFFSET = "load_control: {start: 16:00, duration: 3h, cooling_offset: 8F%s}"


def fleet(keys, step, homes=150, duration="5h"):
    return FLEET.format(keys=keys, step=step, homes=homes, duration=duration)


def column(run, name):
    return np.array([float(row[name]) for row in run.rows("load.csv")])


def test_an_override_is_logged_as_a_press_of_the_button(tmp_path):
    run = support.run(
        tmp_path, fleet("devices: {thermostat: 100%, water-heater: 100%}", OFFSET % ", duty_cycle: 0")
    )
    (event,) = run.summary["events"]
    assert 20 < event["overrode"] < 100
    left = [row for row in run.rows("message-log.csv") if row["StatusCode"] == "OPT"]
    assert len(left) == event["overrode"]
    assert {row["DeviceMACAddr"][-1] for row in left} == {"1"}  # thermostats, and no water heater's switch


@pytest.mark.parametrize(
    ("keys", "step"),
    [
        ("overrides: none", OFFSET % ""),
        ("overrides: typical", OFFSET % ", criticality: 7"),
        ("overrides: typical", "price: {price: 2, duration: 3h}"),
    ],
)
def test_nobody_overrides(tmp_path, keys, step):
    keys += ", devices: {thermostat: 100%}, price_response: {above: 1, offset: 8F}"
    run = support.run(tmp_path, fleet(keys, step, homes=60))
    assert run.summary["energy_kwh"] < run.summary["no_event_energy_kwh"]
    assert not [row for row in run.rows("message-log.csv") if row["StatusCode"] == "OPT"]


@pytest.mark.parametrize(("keys", "overrode"), [("", False), (", overrides: typical", True)])
@pytest.mark.parametrize("device", ["type: thermostat", "type: switch, load: hvac"])
def test_a_named_home_overrides_only_if_told_to(tmp_path, device, keys, overrode):
    homes = ", ".join(
        f"{{name: {name}, agreements: acme, devices: [{{{device}}}]{keys}}}" for name in "abcdef"
    )
    text = f"""
        duration: 9h
        weather: {{constant: 98F}}
        network: {{link: direct}}
        homes: [{homes}]
        timeline: [{{at: 12:00, load_control: {{duration: 8h, cooling_offset: 25F, duty_cycle: 0}}}}]
    """
    assert support.run(tmp_path, text).summary["totals"]["overrode"] in (range(3, 7) if overrode else [0])


def test_offline_devices_hear_nothing_though_their_meters_do(tmp_path):
    run = support.run(tmp_path, fleet("devices: {thermostat: 100%}, offline: 30%", OFFSET % "", homes=200))
    (event,) = run.summary["events"]
    assert sum(row["StatusCode"] == "SNT" for row in run.rows("message-log.csv")) == 200
    assert 120 < event["received"] < 160


def test_vehicles_make_up_what_an_event_withheld(tmp_path):
    keys = "adoption: {vehicle: 100%}, devices: {vehicle: 100%}"
    run = support.run(
        tmp_path, fleet(keys, "load_control: {start: 16:00, duration: 4h, duty_cycle: 0}", 100, "20h")
    )
    totals, kw = run.summary["totals"], column(run, "vehicle_kw")
    assert not kw[13:60].any()
    assert kw[60] > 50
    assert totals["shed_kwh"] > totals["rebound_kwh"] > totals["shed_kwh"] / 2 > 50
    assert 0 < totals["vehicles_left_short"] < 15


@pytest.mark.parametrize(
    ("step", "kw", "cause"),
    [
        ("load_control: {start: 16:00, duration: 3h, load_adjust: -40%}", 4.6, "shed_kwh"),
        ("price: {start: 16:00, duration: 3h, price: 0.6}", 11.5, "price_response_kwh"),
    ],
)
def test_a_battery_discharges_for_an_event_or_a_price(tmp_path, step, kw, cause):
    text = f"""
        duration: 9h
        homes:
          - name: oak
            agreements: acme
            house: {{battery: 13.5kWh, solar: 0}}
            devices: [{{type: battery, reserve: 30%, price_response: {{above: 0.5}}}}]
        timeline:
          - {{at: 15:30, {step}}}
          - {{at: 15:59, expect: {{home: oak, device: battery, flow: idle, charge: 100%}}}}
          - {{at: 16:05, expect: {{home: oak, device: battery, flow: discharging}}}}
          - {{at: 18:59, expect: {{home: oak, device: battery, flow: idle, charge: 30%}}}}
    """
    run = support.run(tmp_path, text)
    assert run.summary["expectations"]["failed"] == 0
    assert column(run, "battery_kw").min() == -kw
    assert run.summary["totals"][cause] == pytest.approx(13.5 * 0.7 * 0.89**0.5, abs=0.001)


def test_a_battery_serves_what_a_disconnection_would_not(tmp_path):
    unserved = [
        support.run(tmp_path, fleet(keys, "disconnect: {to: town, duration: 45m}", homes=30)).summary[
            "totals"
        ]["unserved_kwh"]
        for keys in ("adoption: {battery: 0%}", "adoption: {battery: 100%}")
    ]
    assert unserved[1] < unserved[0] / 5


def test_all_of_it_is_the_same_in_any_shards(tmp_path):
    keys = (
        "stock: houston, offline: 10%, adoption: {vehicle: 50%, battery: 30%, solar: 20%},"
        " devices: {thermostat: 90%, vehicle: 100%, battery: 100%, hvac: 20%}"
    )
    text = fleet(keys, OFFSET % ", load_adjust: -60%, randomize: both", homes=70, duration="18h") + (
        "  - {at: 19:07, load_control: {to: [town-3, town-40], duration: 2h, cooling_offset: 9F}}\n"
        "  - {at: 20:03, fault: {kind: power_outage, duration: 50m}}\n"
    )
    path = support.write_scenario(tmp_path, text)
    totals = run_plan(load(path), tmp_path / "whole").summary["totals"]
    run_plan(load(path), tmp_path / "shards", shard_size=9, executor=Apart())
    assert results(tmp_path / "shards") == results(tmp_path / "whole")
    assert totals["overrode"] > 5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("house: {vehicle: 500kW}", "1kW to 50kW, or none"),
        ("house: {battery: 13.5kW}", "is not a battery's capacity"),
        ("house: {duct_loss: 90%}", "0% to 70%"),
        ("house: {vehicle: none}, devices: [{type: switch, load: vehicle}]", "has no vehicle"),
        ("house: {battery: none}, devices: [{type: battery}]", "has no battery"),
        ("devices: [{type: battery}, {name: b, type: battery}]", "a home has one battery"),
        ("devices: [{type: switch, load: battery}]", "vehicle"),
        ("devices: [{type: thermostat, price_response: {above: 1}}]", "needs 'offset'"),
        ("devices: [{type: thermostat, reserve: 10%}]", "applies only to a battery"),
        ("stock: dallas", "texas"),
    ],
)
def test_mistakes(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load(support.write_scenario(tmp_path, f"homes: [{{name: oak, {keys}}}]"))


def test_a_customer_list_gives_the_new_keys(tmp_path):
    (tmp_path / "list.csv").write_text(
        "ESIID,EV charger (kW),Battery kWh,Duct loss,Occupancy\n"
        "1008901000000000000001,7.2,none,15%,home\n1008901000000000000002,none,27,0.3,\n"
    )
    plan = load(support.write_scenario(tmp_path, "fleets: [{name: f, file: list.csv}]"))
    stock = plan.population.residents(np.arange(2)).stock
    found = [stock.charger_kw, stock.battery_kwh, stock.duct_loss, stock.goes_out]
    assert np.ravel(found) == pytest.approx([7.2, 0, 0, 27, 0.15, 0.3, 0, 1])
