"""`--detail totals`, progress, and runs that are refused at the start."""

import shutil
from types import SimpleNamespace

import pytest

from testbed.ami.status_log import ROW
from testbed.batch import preflight
from testbed.batch.run import run_plan
from testbed.batch.run_files import DETAIL_FILES, TOTALS_FILES
from testbed.cli import run as run_command
from testbed.errors import InputError, SurroundingsError
from testbed.scenario.loader import Overrides, load
from tests import support


def test_totals_are_the_same_without_the_files_of_each_home(tmp_path):
    out = tmp_path / "out"
    run_plan(load("heat-wave", Overrides(homes=40)), out, shard_size=15)
    full, load_csv = support.Run(out).summary, (out / "load.csv").read_bytes()
    done = support.command("run", "heat-wave", "--homes", 40, "--detail", "totals", "--out", out)
    assert (done.returncode, done.stderr) == (0, "")
    assert sorted(file.name for file in out.glob("[!.]*")) == sorted(TOTALS_FILES)
    assert (support.Run(out).summary, (out / "load.csv").read_bytes()) == (
        full | {"detail": "totals"},
        load_csv,
    )
    assert not [name for name in DETAIL_FILES if f'href="{name}"' in (out / "report.html").read_text()]


def test_a_run_of_totals_does_not_claim_a_users_own_homes_csv(tmp_path):
    plan, out = load(support.write_scenario(tmp_path)), tmp_path / "out"
    run_plan(plan, out, detailed=False)
    (out / "homes.csv").write_text("mine")
    run_plan(plan, out, detailed=False)
    with pytest.raises(InputError, match=r"homes\.csv: would be overwritten"):
        run_plan(plan, out)
    assert (out / "homes.csv").read_text() == "mine"


def taken(out, names):
    """The log is on the disk twice while it is being sorted."""
    rows = (out / "message-log.csv").read_bytes().count(b"\n") * ("message-log.csv" in names)
    return sum((out / name).stat().st_size for name in names) + rows * ROW.itemsize


FLEETS = """
duration: 6h
requesters: [{account: acme}, {account: rival}]
fleets:
  - {name: few, homes: 30, agreements: [acme, rival], devices: {thermostat: 100%}}
  - {name: many, homes: 200, agreements: acme, house: {pool: true, water_heater: electric, solar: 6kW},
     devices: {thermostat: 100%, pool-pump: 100%, water-heater: 100%, hvac: 100%}}
"""


@pytest.mark.parametrize(
    "step",
    [
        "repeat: {every: 15m}, price: {duration: 15m, price: 0.3}",
        "repeat: {every: 5m}, price: {by: rival, duration: 5m, price: 0.3}",
        "repeat: {every: 1h}, load_control: {duration: 15m, duty_cycle: 0}",
        "repeat: {every: 1h}, load_control: {to: few, duration: 15m, cooling_offset: 2F}",
    ],
)
def test_the_estimate_is_a_little_above_what_is_written(tmp_path, step):
    plan = load(support.write_scenario(tmp_path, f"{FLEETS}timeline: [{{at: +0s, {step}}}]"))
    run_plan(plan, out := tmp_path / "out")
    least = preflight.bytes_needed(plan, detailed=False)
    assert 1 < (preflight.bytes_needed(plan, detailed=True) - least) / taken(out, DETAIL_FILES) < 1.4
    assert 1 < least / taken(out, TOTALS_FILES) < 1.4


def test_the_estimate_counts_the_feeds(tmp_path):
    assets = ", ".join(f"{{id: {n}, homes: city-{n}}}" for n in range(1, 41))
    text = "duration: 1d\nfleets: [{name: city, homes: 40}]\n"
    without = preflight.bytes_needed(load(support.write_scenario(tmp_path, text)), detailed=False)
    plan = load(support.write_scenario(tmp_path, f"{text}markets: {{dr: {{assets: [{assets}]}}}}"))
    run_plan(plan, out := tmp_path / "out", detailed=False)
    written = sum(path.stat().st_size for path in out.glob("feeds/**/*.*"))
    assert 1 < (preflight.bytes_needed(plan, detailed=False) - without) / written < 1.4


def test_a_run_too_large_for_the_disk_is_refused_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**8))
    plan = load("heat-wave", Overrides(homes=100_000))
    said = r"100,000 homes need about 3\d\d\.\d MB, and the disk has 100\.0 MB free; with --detail totals .* 5\.\d MB"
    with pytest.raises(SurroundingsError, match=said):
        run_plan(plan, tmp_path / "out", progress=pytest.fail)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("to", "minutes", "refused"),
    [("to: a, ", 100_000, False), ("to: a, ", 100_001, True), ("", 100_001, False)],
)
def test_the_limit_on_requests(tmp_path, to, minutes, refused):
    text = f"""
    duration: {minutes}m
    fleets: [{{name: a, homes: 100000, agreements: [acme]}}]
    timeline: [{{at: +0s, repeat: {{every: 1m}}, price: {{{to}price: 0.1, duration: 1m}}}}]
    """
    plan = load(support.write_scenario(tmp_path, text))
    if refused:
        with pytest.raises(InputError, match="would send 1,000,010 requests"):
            run_plan(plan, None)
    else:
        assert preflight.require_few_enough_requests(plan) is None


def test_progress_counts_every_home_second_once(tmp_path):
    plan, done = load("heat-wave", Overrides(homes=40)), []
    run_plan(plan, None, done.append, shard_size=15)
    assert sum(done) == 40 * 86_400


def test_a_long_run_says_how_long_is_left_in_a_log(monkeypatch, capsys):
    times = iter([0, 10, 40, 50, 100])
    monkeypatch.setattr(run_command, "time", SimpleNamespace(monotonic=lambda: next(times)))
    advance = run_command._progress_lines(100)
    for amount in (5, 20, 5, 70):
        advance(amount)
    assert capsys.readouterr().err == "Simulating: 25% done, about 0:02:00 to go\n"
