"""A home with `usage` reports its file: at the meter, on its display and to the markets."""

import shutil

import pytest

import testbed
from testbed.engine.history import whole_history
from testbed.scenario.loader import load
from testbed.server.session import Session
from testbed.world.interval_sums import NET
from tests.batch.helpers import all_held, column, readings
from tests.inputs.exports import ramp, smt
from tests.scenario.helpers import only_mistake, plan_of
from tests.support import command, run, write_scenario

HOME = """
homes:
  - name: oak
    agreements: acme
    usage: {file: usage.csv}
    devices: [{type: thermostat}, {type: display}, {type: switch, load: pool-pump}]
network: {link: direct}
"""
MARKETS = "markets: {users: [], dr: {assets: [{id: 1, homes: oak, resource: 501, dde: Acme}], history: %s}}\n"
NOON = 48


def export(folder, delivered, received=(), start="2023-08-01"):
    (folder / "usage.csv").write_text(smt(delivered, received, start))


def test_both_channels_reach_the_meter_and_the_display_and_no_event_moves_them(tmp_path):
    export(tmp_path, ramp(first=1001), ramp(first=301))
    steps = """timeline:
  - {at: 12:00, load_control: {duration: 2h, cooling_offset: 9F, duty_cycle: 0}}
  - {at: 13:00, expect: {home: oak, device: pool-pump, relay: off}}
  - {at: 13:00, expect: {home: oak, device: display, demand_kw: 2.8}}
  - {at: 13:00, expect: {home: oak, device: display, delivered_kwh: 4.202, within: 5m}}
"""
    done = run(tmp_path, HOME + steps)
    all_held(done, 3)
    metered = [(round(row["kwh"] * 1000, 6), round(row["received_kwh"] * 1000, 6)) for row in readings(done)]
    assert metered == [(1001 + n, 301 + n) for n in range(NOON, NOON + 16)]
    assert set(column(done, "load_kw")) == set(column(done, "no_event_kw")) == {2.8}
    (event,) = done.summary["events"]
    assert (event["started"], event["shed_kwh"], event["max_indoor_rise_c"]) == (2, 0, 0)
    assert set(column(done, "hvac_kw")) == {0}
    assert ["do not change" in warning for warning in done.summary["warnings"]] == [True]


def test_a_replayed_home_changes_no_other(tmp_path):
    export(tmp_path, ramp())
    homes = "homes: [{name: elm}, {name: oak%s}]\nfleets: [{name: city, homes: 2}]\nduration: 1h"
    plain, replayed = (
        readings(run(tmp_path, homes % keys, name))
        for name, keys in (("a", ""), ("b", ", usage: {file: usage.csv}"))
    )
    assert [a == b for a, b in zip(plain, replayed, strict=True)] == [True, False, True, True] * 4


def test_an_outage_stops_a_replayed_load_too(tmp_path):
    export(tmp_path, [500] * 96)
    done = run(
        tmp_path, HOME + "duration: 45m\ntimeline: [{at: 12:15, fault: {kind: power_outage, duration: 15m}}]"
    )
    assert [row["kwh"] for row in readings(done)] == pytest.approx([0.5, 0, 0.5], abs=0.034)


def test_a_gap_is_a_warning_a_null_and_missing_telemetry(tmp_path):
    export(tmp_path, [None if n == NOON + 1 else 2000 for n in range(96)], [500] * 96)
    done = run(tmp_path, HOME + MARKETS % "0d" + "duration: 45m")
    assert [(row["kwh"], row["received_kwh"]) for row in readings(done)] == [(2, 0.5), (None, 0.5), (2, 0.5)]
    assert set(column(done, "load_kw")) == {6}
    (warning,) = done.summary["warnings"]
    assert warning.startswith("oak's usage file usage.csv has 1 gap")
    assert warning in command("check", tmp_path / "run.yaml").stdout
    feed = done.rows("feeds/dr.csv")
    assert sorted({row["time"][14:16] for row in feed}) == ["00", "05", "10", "30", "35", "40"]
    assert {float(row["value"]) for row in feed} == {-0.006, 0.002}


def test_a_markets_history_is_replayed_too_and_must_be_in_the_file(tmp_path):
    export(tmp_path, [1000] * 96 + [3000] * 96, start="2023-07-31")
    _, sums = whole_history(plan_of(tmp_path, HOME + MARKETS % "1d"))
    assert (sums[:, NET, 0] / 5000).tolist() == [4] * 144 + [12] * 144
    line, message = only_mistake(tmp_path, HOME + MARKETS % "2d")
    assert (line, "holds readings from 2023-07-31" in message, "`history`" in message) == (4, True, True)


def test_a_recording_names_the_files_and_does_without_one_that_has_run_out(tmp_path):
    export(tmp_path, ramp(52))
    (tmp_path / "list.csv").write_text("esiid\n10443720001234567")
    plan = plan_of(tmp_path, HOME + "duration: 30m\nfleets: [{name: city, file: list.csv}]")
    elsewhere = tmp_path / "elsewhere/recording.yaml"
    elsewhere.parent.mkdir()
    for seconds, replayed in ((3600, [0]), (3660, [])):
        elsewhere.write_text(Session(plan).recording.scenario(plan, plan.start + seconds))
        again = load(elsewhere)
        assert (list(again.usage), again.population.esiids[1]) == (replayed, "10443720001234567")
    assert "The usage file of oak ends too soon" in elsewhere.read_text()


def test_a_served_home_replays_through_a_restart_and_its_list_may_not_change(tmp_path):
    export(tmp_path, ramp(first=1001), [250] * 96)
    listed = tmp_path / "list.csv"
    listed.write_text("esiid\n10443720001234567")
    scenario = write_scenario(tmp_path, HOME + "fleets: [{name: city, file: list.csv}]")
    for kwh, kw in ((2.099, 3.2), (4.202, 3.208)):
        with testbed.Server(scenario, state=tmp_path / "state") as server:
            server.advance(1800)
            assert [server.home("oak")[key] for key in ("delivered_kwh", "demand_kw")] == [kwh, kw]
        listed.write_text("ESI ID\r\n'10443720001234567\r\n")  # Saved again, and the same.
    listed.write_text("esiid\n10443720001234568")
    refused = command("serve", scenario, "--port", 0, "--state", tmp_path / "state")
    assert (refused.returncode, "customer list was edited" in refused.stderr) == (2, True)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "day", "intervals", "kwh"),
    [("smt-2022-03.csv", "2022-03-13", 92, 13.714), ("smt-2022-07-to-11.csv", "2022-11-06", 100, 3.701)],
)
def test_real_exports_through_both_clock_changes(shared, tmp_path, name, day, intervals, kwh):
    shutil.copy(shared / "data/usage" / name, tmp_path / "usage.csv")
    done = run(tmp_path, f"homes: [{{name: oak, usage: {{file: usage.csv}}}}]\nstart: {day}\nduration: 1d")
    metered = [row["kwh"] for row in readings(done)]
    assert (len(metered), round(sum(metered), 6), done.summary["energy_kwh"]) == (intervals, kwh, kwh)
    assert done.summary["warnings"] == []


def test_a_zones_hourly_values_come_from_the_file(tmp_path):
    export(tmp_path, [500_000] * 96, [125_000] * 96)
    zone = "{id: 13, name: Riverside, edc: Acme, homes: oak, other_load: 0MW, losses: 0%}"
    tie = "{id: 1307, name: East, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}"
    done = run(
        tmp_path, HOME + f"duration: 2h\nmarkets: {{users: [], emtr: {{zones: [{zone}], accounts: [{tie}]}}}}"
    )
    assert [abs(float(row["true_value"])) for row in done.rows("feeds/emtr.csv") if row["id"] == "1307"] == [
        1.5
    ] * 2
