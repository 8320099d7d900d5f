"""Random scenarios give the same files whole and in shards, and a shard's memory hardly follows the days."""

import pickle

import numpy as np
import pytest

from testbed.play import following, shards
from testbed.running import run_plan
from testbed.scenario.loader import load
from testbed.world import ahead
from testbed.world.crew import Alone
from tests import support
from tests.scale.drawn import scenario_file
from tests.scale.results import results


class Apart(Alone):
    """As a cluster is: everything is pickled, the shards take turns, and the front has no spare home."""

    size = 2

    def run(self, job, common, parts):
        jobs = [(part, job(pickle.loads(pickle.dumps(common)), part)) for part in reversed(parts)]
        while jobs:
            part, values = jobs.pop(0)
            if (value := next(values, None)) is not None:
                jobs.append((part, values))
                yield part, pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_scenario_in_shards(tmp_path, monkeypatch, seed):
    path = scenario_file(tmp_path, seed)
    run_plan(load(path), tmp_path / "whole")
    monkeypatch.setattr(shards, "PIECE_HOME_SECONDS", 1)
    monkeypatch.setattr(following, "_PIECE_ROWS", 50)
    run_plan(load(path), tmp_path / "apart", shard_size=13, crew=Apart())
    assert results(tmp_path / "apart") == results(tmp_path / "whole")


@pytest.mark.parametrize("seed", range(100, 112))
def test_homes_that_run_ahead_do_as_on_the_one_clock(tmp_path, monkeypatch, seed):
    path = scenario_file(tmp_path, seed, calm=True)
    run_plan(load(path), tmp_path / "whole")
    monkeypatch.setattr(ahead, "STRETCH_LETTERS", [1, 30, 10**6][seed % 3])
    monkeypatch.setattr(following, "World", type("NotToBeUsed", (), {}))
    run_plan(load(path), tmp_path / "ahead", shard_size=13, crew=Apart())
    assert results(tmp_path / "ahead") == results(tmp_path / "whole")


def test_a_small_shard_hands_over_every_day_and_keeps_no_tallies(tmp_path):
    text = """
    duration: 3d
    fleets: [{name: city, homes: 2}]
    markets: {dr: {assets: [{id: 1, homes: city}]}}
    """
    script = following.Script(load(support.write_scenario(tmp_path, text)), [], [], [], False, 10**9)
    pieces = following.follow(script, np.arange(2))
    assert [(piece.seconds, len(piece.tallies[0])) for piece in pieces] == [(86_400, 288)] * 3
