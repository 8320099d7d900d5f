"""`testbed.Simulation`, held against `testbed.run` and `testbed.Server`."""

import asyncio
import json
import runpy
from datetime import date, datetime, timedelta
from random import Random

import numpy as np
import pyarrow.parquet as pq
import pytest
import yaml

import testbed
from tests import support
from tests.manual.terminal import Terminal

SCENARIO = {
    "name": "Loop",
    "start": datetime.fromisoformat("2023-08-01 12:00"),
    "duration": timedelta(hours=8),
    "weather": {"high": "100F", "low": "80F"},
    "requesters": [{"account": "acme"}],
    "tariffs": [
        {"name": "tou", "rate": 0.1, "periods": [{"from": "15:00", "to": "17:00", "rate": 0.1 + 0.2}]}
    ],
    "baselines": ("meter-before-after",),
    "homes": [{"name": "oak", "agreements": "acme", "tariff": "tou", "devices": [{"type": "thermostat"}]}],
    "fleets": [
        {
            "name": "city",
            "homes": np.int64(20),
            "agreements": "acme",
            "tariff": "tou",
            "devices": {"thermostat": 1},
        }
    ],
    "markets": {"dr": {"assets": [{"id": 1, "homes": "city", "dde": "Acme"}]}},
    "timeline": [
        {
            "at": "13:00",
            "load_control": {"id": "peak", "duration": "1h", "cooling_offset": "4F", "randomize": "both"},
        },
        {"at": "13:22", "expect_shed": {"id": "peak", "min": "1kW", "within": "10m"}},
    ],
}
EVENT = {"duration": "30m", "cooling_offset": "2F"}


def files(out):
    return {path.relative_to(out): path.read_bytes() for path in out.rglob("[!.]*.*")}


def test_uneven_pieces_give_the_bytes_of_a_run_in_a_running_event_loop(tmp_path):
    async def notebook():
        draw = Random(1)
        with testbed.Simulation(SCENARIO, seed=3) as sim:
            while not sim.done:
                sim.advance(draw.choice([0, 1, 59, 61, 437, 3600]))
                sim.observe()
                sim.table(draw.choice(["load", "events", "homes", "meters", "bills", "message-log"]))
            return sim.finish(tmp_path / "pieces")

    assert asyncio.run(notebook()) == testbed.run(SCENARIO, tmp_path / "whole", seed=3)
    assert files(tmp_path / "pieces") == files(tmp_path / "whole")
    assert len(files(tmp_path / "whole")) > 10


def test_a_steered_run_is_replayed_by_its_recording(tmp_path):
    with testbed.Simulation(SCENARIO, seed=2, homes=12, set={"peak.cooling_offset": "3F"}) as sim:
        sim.advance(timedelta(hours=3, seconds=7))
        assert sim.step(load_control={"id": "mine", **EVENT})["status"] == "ACK"
        sim.step(price={"duration": "20m", "price": 0.9})
        assert sim.step(expect={"home": "oak", "device": "thermostat", "price": 0.9, "within": "1m"})[
            "passed"
        ]
        sim.advance(600)
        sim.step({"cancel_load_control": {"id": "mine"}})
        sim.step(disconnect={"to": "city-1", "duration": "10m"})
        summary, recording = sim.finish(tmp_path / "steered"), sim.recording()
        tables = {name: sim.table(name) for name in ("load", "events", "meters", "bills", "message-log")}
    (tmp_path / "recording.yaml").write_text(recording)
    assert testbed.run(tmp_path / "recording.yaml", tmp_path / "replay") == summary == testbed.run(recording)
    for name, content in files(tmp_path / "steered").items():
        assert name.stem in ("junit", "report") or content == (tmp_path / "replay" / name).read_bytes()
    run = support.Run(tmp_path / "steered")
    assert tables["load"]["load_kw"].to_pylist() == [float(row["load_kw"]) for row in run.rows("load.csv")]
    assert tables["events"]["id"].to_pylist() == ["peak", "mine", "disconnect-1"]
    assert tables["meters"].equals(pq.read_table(run.out / "meters.parquet"))
    assert tables["message-log"].to_pylist() == run.rows("message-log.csv")
    assert sum(tables["bills"]["bill_usd"].to_pylist()) == pytest.approx(summary["bill_usd"], abs=0.001)


def test_one_controller_does_the_same_on_a_simulation_and_on_a_server(tmp_path):
    hold_under = runpy.run_path(support.ROOT / "examples/peak_limit.py")["hold_under"]
    text = "start: 2023-08-01 15:00\nfleets: [{name: a, homes: 50, agreements: acme, devices: {thermostat: 100%}}]"
    path, seen = support.write_scenario(tmp_path, text), []
    for kind in (testbed.Simulation, testbed.Server):
        with kind(path) as lab:
            hold_under(lab, 0.9 * lab.observe()["load_kw"], hours=1)
            seen.append(
                (lab.observe(), lab.home("a-1"), lab.homes("a"), lab.message_log(), lab.advance(3 * 3600))
            )
            summary = lab.summary() if kind is testbed.Server else lab.finish()
            seen.append([summary[key] for key in ("energy_kwh", "peak_kw", "totals", "fleets", "events")])
    assert seen[:2] == seen[2:]
    assert summary["totals"]["shed_kwh"] > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sim: sim.step(load_control={"duration": "30"}), "is not a duration"),
        (lambda sim: sim.step(load_control={**EVENT, "to": "town"}), "'town' is not a home or a fleet"),
        (lambda sim: sim.step(load_control={"duration": object()}), "load_control.duration: is a object"),
        (lambda sim: sim.step(load_control=EVENT, at={}), "takes no 'at'"),
        (lambda sim: sim.step("cancel_all"), "takes a dict"),
        (lambda sim: sim.advance(-1), "whole number of seconds"),
        (lambda sim: sim.advance("15m"), "whole number of seconds"),
        (lambda sim: sim.table("lod"), "did you mean 'load'"),
        (lambda sim: sim.home("elm"), "There is no home"),
    ],
)
def test_bad_input_leaves_a_simulation_as_it_was(call, message):
    small = {key: value for key, value in SCENARIO.items() if key != "markets"} | {"duration": "2h"}
    with testbed.Simulation(small) as sim:
        with pytest.raises(testbed.InputError, match=message):
            call(sim)
        assert sim.finish() == testbed.run(small)
    with pytest.raises(testbed.InputError, match="is closed"):
        sim.observe()


def test_too_many_homes_are_refused_at_once():
    with pytest.raises(testbed.InputError, match="1,000,000 are past its limit of 100,000"):
        testbed.Simulation("heat-wave", homes=1_000_000)


def test_a_mistake_in_a_dict_is_named_by_its_path():
    bad = SCENARIO | {"start": date(2023, 8, 1), "fleets": [{"name": "city", "homes": "many"}], "sead": 1}
    with pytest.raises(testbed.InputError) as caught:
        testbed.run(bad | {"timeline": [{"at": "01:00", "load_control": {"duration": "1h", "to": "elm"}}]})
    places = [(mistake.source, mistake.line) for mistake in caught.value.mistakes]
    assert places == [("fleets[0].homes", None), ("timeline[0].load_control.to", None), ("sead", None)]
    with pytest.raises(testbed.InputError, match="is a list; give a path, a bundled name or a dict"):
        testbed.run([SCENARIO])


def test_settings_equal_the_edited_scenario(tmp_path):
    text = (support.ROOT / "scenarios/heat-wave.yaml").read_text(encoding="utf-8")
    edited = yaml.load(text.replace("4F", "3F").replace("at: 14:00", "at: 13:00"), yaml.BaseLoader)
    edited["fleets"][0] |= {"precool": {"offset": "2F", "duration": "1h"}, "group": [1, 2]}
    settings = "peak.cooling_offset=3F peak.at=13:00 houston.precool.offset=2F houston.precool.duration=1h"
    flags = [f"--set={one}" for one in (*settings.split(), "houston.group=[1,2]")]
    support.command("run", "heat-wave", "--homes", 10, "--out", tmp_path, *flags)
    assert json.loads((tmp_path / "summary.json").read_text()) == testbed.run(edited, homes=10)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("pek.cooling_offset", "3F", "did you mean 'peak'"),
        ("peak.cooling_ofset", "3F", "did you mean 'cooling_offset'"),
        ("peak.cooling_offset", 3, "needs its unit"),
        ("peak.duration.hours", 3, "'3h' is a single value"),
        ("cooling_offset", "3F", "needs a name and a key"),
    ],
)
def test_a_bad_setting_is_named(key, value, message):
    with pytest.raises(testbed.InputError, match=f"^--set {key}: .*{message}"):
        testbed.run("heat-wave", set={key: value})


def test_the_example_controller_lowers_the_heat_waves_peak_by_a_tenth(capsys):
    runpy.run_path(support.ROOT / "examples/peak_limit.py", run_name="__main__")
    assert float(capsys.readouterr().out.split(": ")[1].partition("%")[0]) >= 10


def test_the_gymnasium_example_passes_its_checker():
    from gymnasium.utils.env_checker import check_env

    path = support.ROOT / "examples/gym_env.py"
    with runpy.run_path(path)["PeakShavingEnv"](homes=10) as env:
        check_env(env, skip_render_check=True)
        env.reset(seed=1)
        assert [env.step(step % 4)[3] for step in range(96)] == [False] * 95 + [True]
    assert len(path.read_text(encoding="utf-8").splitlines()) < 100


def test_the_manuals_run_and_loop(tmp_path):
    with Terminal(tmp_path) as terminal:
        shed_kw, failed = terminal.follow("python", "seed=2").split()
        assert (float(shed_kw) > 0, failed) == (True, "0")
        assert terminal.follow("python", "sim.recording()") == "288 True\n"
