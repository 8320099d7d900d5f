"""What falls in one second goes in the same order in a shard as in the front pass."""

import csv
from collections import Counter

import numpy as np
import pytest

from devices.sep.drlc import EventStatus
from testbed.batch import shard, sharding
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.apart import Apart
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


def both_ways(path, shard_size):
    """The outcome, which must be the same whole and in shards."""
    run_plan(load(path), path.parent / "whole")
    outcome = run_plan(load(path), path.parent / "shards", shard_size=shard_size, executor=Apart())
    assert results(path.parent / "shards") == results(path.parent / "whole")
    return outcome


def statuses(folder):
    with (folder / "shards/message-log.csv").open() as file:
        return Counter(row["StatusCode"] for row in csv.DictReader(file) if row["DeviceMACAddr"])


@pytest.mark.parametrize(("cancelled_after", "started"), [(4, 0), (5, 43), (6, 43)])
def test_a_timer_and_a_dispatch_of_one_second_go_as_they_were_set_off(tmp_path, cancelled_after, started):
    """The thermostats set their timers at +5s, and the cancellation arrives in the second of the start."""
    path = scenario(
        tmp_path,
        f"{{at: +0s, load_control: {{id: 1, start: +{cancelled_after + 5}s, duration: 5m, cooling_offset: 4F}}}}",
        f"{{at: +{cancelled_after}s, cancel_load_control: {{id: 1}}}}",
    )
    both_ways(path, 50)
    assert statuses(tmp_path) == Counter(PEN=43, STR=started, CAN=43)


def test_a_step_sees_what_was_reported_in_its_own_second_and_the_last_second_counts(tmp_path):
    path = scenario(
        tmp_path,
        "{at: +0s, load_control: {id: 1, start: +5m, duration: 5m, cooling_offset: 4F}}",
        "{at: +5s, expect_log: {id: 1, status: PEN, count: 43}}",
        "{at: +598s, message: {duration: 5m, text: Too late to arrive}}",
    )
    assert [check.passed for check in both_ways(path, 50).checks] == [True]
    assert statuses(tmp_path) == Counter(PEN=43, STR=43, COM=43)


@pytest.mark.parametrize("sent", ["+{minute}m", "+0s"], ids=["one by one", "all at once"])
def test_a_chunk_does_not_grow_with_a_day_of_events(tmp_path, monkeypatch, sent):
    event = "{{at: " + sent + ", load_control: {{start: +{wait}m, duration: 1m, cooling_offset: 4F}}}}"
    steps = [event.format(minute=minute, wait=1 + minute * (sent == "+0s")) for minute in range(8)]
    plan = load(scenario(tmp_path, *steps))
    shard_input = shard.ShardInput(plan, list(sharding.simulate(plan)[0].inputs), [], [], set(), True, 10**9)
    monkeypatch.setattr(shard, "_CHUNK_ROWS", 1)
    started = [
        np.count_nonzero(chunk.rows["code"] == EventStatus.STARTED)
        for chunk in shard.simulate_shard(shard_input, np.arange(43))
    ]
    assert sum(started) == 43 * 8
    assert max(started) <= 43 * 2
