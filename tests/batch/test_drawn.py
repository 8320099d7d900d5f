"""Random scenarios give the same files whole and in shards, and a shard's memory hardly follows the days."""

import numpy as np
import pytest

from testbed.batch import shard, sharding
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.apart import Apart
from tests.batch.drawn import scenario_file
from tests.batch.results import results


@pytest.mark.parametrize("seed", range(8))
def test_a_random_scenario_in_shards(tmp_path, monkeypatch, seed):
    path = scenario_file(tmp_path, seed)
    run_plan(load(path), tmp_path / "whole")
    monkeypatch.setattr(sharding, "CHUNK_HOME_SECONDS", 1)
    monkeypatch.setattr(shard, "_CHUNK_ROWS", 50)
    run_plan(load(path), tmp_path / "apart", shard_size=13, executor=Apart())
    assert results(tmp_path / "apart") == results(tmp_path / "whole")


def test_a_small_shard_hands_over_every_day_and_keeps_no_tallies(tmp_path):
    text = """
    duration: 3d
    fleets: [{name: city, homes: 2}]
    markets: {dr: {assets: [{id: 1, homes: city}]}}
    """
    shard_input = shard.ShardInput(
        load(support.write_scenario(tmp_path, text)), [], [], [], set(), False, 10**9
    )
    chunks = shard.simulate_shard(shard_input, np.arange(2))
    assert [(chunk.seconds, len(chunk.interval_sums[0])) for chunk in chunks] == [(86_400, 288)] * 3
