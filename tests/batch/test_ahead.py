"""Homes that run ahead of their houses do all as they would on the one clock."""

import csv
from collections import Counter

import numpy as np
import pytest

from devices.sep.drlc import EventStatus
from testbed.batch import shard, sharding
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from testbed.world import ahead
from tests import support
from tests.batch.apart import Apart
from tests.batch.drawn import scenario_file
from tests.batch.results import results

TOWNS = """
duration: 10m
requesters: [{account: acme}]
fleets:
  - {name: town, homes: 40, agreements: acme, devices: {thermostat: 100%}}
  - {name: village, homes: 3, agreements: acme, devices: {thermostat: 100%}}
"""


def scenario(folder, *steps, network="{backhaul_delay: 5s}"):
    timeline = "".join(f"  - {step}\n" for step in steps)
    return support.write_scenario(folder, f"{TOWNS}network: {network}\ntimeline:\n{timeline}")


def both_ways(path, monkeypatch, shard_size):
    """The outcome, which must be the same whole and running ahead."""
    run_plan(load(path), path.parent / "whole")
    monkeypatch.setattr(shard, "World", type("NotToBeUsed", (), {}))
    outcome = run_plan(load(path), path.parent / "ahead", shard_size=shard_size, executor=Apart())
    assert results(path.parent / "ahead") == results(path.parent / "whole")
    return outcome


def statuses(folder):
    with (folder / "ahead/message-log.csv").open() as file:
        return Counter(row["StatusCode"] for row in csv.DictReader(file) if row["DeviceMACAddr"])


@pytest.mark.parametrize("seed", range(100, 109))
def test_a_random_scenario(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(ahead, "STRETCH_WORK", [1, 30, 10**6][seed % 3])
    monkeypatch.setattr(ahead, "_BLOCK", 4)
    both_ways(scenario_file(tmp_path, seed, calm=True), monkeypatch, 13)


@pytest.mark.parametrize(("cancelled_after", "started"), [(4, 0), (5, 43), (6, 43)])
def test_a_timer_and_a_letter_of_one_second_go_as_they_were_set_off(
    tmp_path, monkeypatch, cancelled_after, started
):
    """The thermostats set their timers at +5s, and the cancellation arrives in the second of the start."""
    path = scenario(
        tmp_path,
        f"{{at: +0s, load_control: {{id: 1, start: +{cancelled_after + 5}s, duration: 5m, cooling_offset: 4F}}}}",
        f"{{at: +{cancelled_after}s, cancel_load_control: {{id: 1}}}}",
    )
    both_ways(path, monkeypatch, 50)
    assert statuses(tmp_path) == Counter(PEN=43, STR=started, CAN=43)


def test_a_step_sees_what_was_reported_in_its_own_second_and_the_last_second_counts(tmp_path, monkeypatch):
    path = scenario(
        tmp_path,
        "{at: +0s, load_control: {id: 1, start: +5m, duration: 5m, cooling_offset: 4F}}",
        "{at: +5s, expect_log: {id: 1, status: PEN, count: 43}}",
        "{at: +598s, message: {duration: 5m, text: Too late to arrive}}",
    )
    assert [check.passed for check in both_ways(path, monkeypatch, 50).checks] == [True]
    assert statuses(tmp_path) == Counter(PEN=43, STR=43, COM=43)


@pytest.mark.parametrize("sent", ["+{minute}m", "+0s"], ids=["one by one", "all at once"])
def test_a_piece_does_not_grow_with_a_day_of_events(tmp_path, monkeypatch, sent):
    event = "{{at: " + sent + ", load_control: {{start: +{wait}m, duration: 1m, cooling_offset: 4F}}}}"
    steps = [event.format(minute=minute, wait=1 + minute * (sent == "+0s")) for minute in range(8)]
    plan = load(scenario(tmp_path, *steps))
    shard_input = shard.ShardInput(plan, list(sharding.simulate(plan)[0].inputs), [], [], True, 10**9)
    monkeypatch.setattr(ahead, "STRETCH_WORK", 43 * 7)
    monkeypatch.setattr(shard, "_CHUNK_ROWS", 1)
    started = [
        np.count_nonzero(chunk.rows["code"] == EventStatus.STARTED)
        for chunk in shard.simulate_shard(shard_input, np.arange(43))
    ]
    assert sum(started) == 43 * 8
    assert max(started) <= 43 * 2


@pytest.mark.parametrize(
    ("step", "network", "town", "village"),
    [
        ("load_control: {duration: 5m, duty_cycle: 50}", "{}", True, True),
        ("load_control: {duration: 5m, load_adjust: -30%, to: town}", "{}", False, True),
        ("fault: {kind: power_outage, duration: 5m, to: village}", "{}", True, False),
        ("fault: {kind: backhaul_outage, duration: 5m}", "{}", False, False),
        ("load_control: {duration: 5m}", "{frame_loss: 1%}", False, False),
        ("load_control: {duration: 5m}", "{backhaul_delay: [0s, 9s]}", False, False),
    ],
)
def test_what_keeps_a_shard_on_the_one_clock(tmp_path, step, network, town, village):
    plan = load(scenario(tmp_path, f"{{at: +0s, {step}}}", network=network))
    inputs = [world_input for _, world_input in sharding.simulate(plan)[0].inputs]
    fleets = np.arange(40), np.arange(40, 43)
    assert [ahead.can_run_ahead(plan, homes, inputs) for homes in fleets] == [town, village]
