"""`testbed run`: its flags, its exit statuses, and its care for the output folder."""

import os
import resource
import signal
import subprocess
import sys
import time
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from lxml import etree

import testbed
from testbed.scenario.loader import Overrides, load
from tests import support
from tests.batch.helpers import column, fleet, scenario, write_prices
from tests.support import Run, command, write_scenario

FILES = {
    "report.html",
    "summary.json",
    "load.csv",
    "homes.csv",
    "message-log.csv",
    "meters.parquet",
    "junit.xml",
}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def earlier(tmp_path):
    """A folder with a result, and a file of the user's."""
    out = support.run(tmp_path, "seed: 99").out
    (out / "notes.txt").write_text("mine")
    return out


def test_a_wrong_expectation_exits_1_and_still_writes_the_files(tmp_path):
    steps = [
        f"at: 13:00, expect: {{home: oak, device: thermostat, cooling_setpoint: {c}C}}" for c in (24, 26)
    ]
    write_scenario(tmp_path, scenario(*steps), "mine.yaml")
    done = command("run", "mine.yaml", cwd=tmp_path)
    assert done.returncode == 1
    assert "FAILED mine.yaml:3" in done.stdout
    assert "seen: cooling_setpoint 24C (75.2F)" in done.stdout
    assert contents(tmp_path / "out/mine").keys() >= FILES
    cases = etree.parse(tmp_path / "out/mine/junit.xml").findall(".//testcase")
    assert [(case.get("line"), [child.tag for child in case]) for case in cases] == [
        ("2", []),
        ("3", ["failure"]),
    ]


def test_a_misspelt_key_exits_2_and_leaves_the_earlier_result(tmp_path, earlier):
    before = contents(earlier)
    path = write_scenario(tmp_path, scenario("at: 13:00, load_control: {duration: 1h, cooling_ofset: 2F}"))
    done = command("run", path, "--out", earlier)
    assert done.returncode == 2
    assert done.stderr == f"{path}:2: unknown key 'cooling_ofset'; did you mean 'cooling_offset'?\n"
    assert contents(earlier) == before


def test_flags_replace_the_scenarios_own_values(tmp_path):
    (tmp_path / "in").mkdir()
    write_scenario(tmp_path / "in", scenario(fleets=[fleet(300), fleet(100, name="town")], seed=1))
    write_prices(tmp_path, 50, 50, 50, 50)
    hours = "".join(f"2023-08-01 {hour:02}:00,86\n" for hour in range(24))
    (tmp_path / "weather.csv").write_text("time,temp_f\n" + hours)
    flags = ["--homes", 8, "--seed", 5, "--weather", "weather.csv", "--prices", "prices.csv", "--out", "~"]
    done = command("run", "in/scenario.yaml", *flags, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    run = Run(tmp_path / "~")
    assert Counter(row["fleet"] for row in run.rows("homes.csv")) == {"city": 6, "town": 2}
    assert run.summary["seed"] == 5
    assert set(column(run, "outdoor_c")) == {30}
    assert set(column(run, "market_price")) == set(column(run, "price")) == {0.05}
    assert "estimated" in " ".join(run.summary["warnings"]).lower()


@pytest.mark.parametrize(
    ("name", "flags", "source"),
    [
        ("heat-wave", {"homes": 0}, "--homes"),
        ("heat-wave", {"homes": 10**7}, "--homes"),
        ("one-home", {"homes": 5}, "--homes"),
        ("one-home", {"seed": -1}, "--seed"),
        ("one-home", {"weather": Path("absent.epw")}, "absent.epw"),
        ("one-home", {"prices": Path("absent.csv")}, "absent.csv"),
    ],
)
def test_a_bad_flag_is_blamed_and_not_the_scenario(name, flags, source):
    with pytest.raises(testbed.InputError) as caught:
        load(name, Overrides(**flags))
    assert [mistake.source for mistake in caught.value.mistakes] == [source]


def test_a_new_result_replaces_the_old_and_nothing_else(tmp_path, earlier):
    before = contents(earlier)
    summary = testbed.run(write_scenario(tmp_path), earlier)
    after = contents(earlier)
    assert summary == Run(earlier).summary
    assert after.keys() == before.keys()
    assert after["notes.txt"] == b"mine"
    assert after["load.csv"] != before["load.csv"]


@pytest.mark.parametrize("name", ["homes.csv", "summary.json"])
def test_a_users_file_with_one_of_our_names_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(testbed.InputError, match=f"{name}: would be overwritten"):
        testbed.run(write_scenario(tmp_path), tmp_path)
    assert contents(tmp_path).keys() == {name, "scenario.yaml"}
    assert (tmp_path / name).read_text() == "{}"


def test_out_must_be_a_folder_that_can_be_made(tmp_path):
    path = write_scenario(tmp_path)
    with pytest.raises(testbed.InputError, match="needs a folder"):
        testbed.run(path, path)
    with pytest.raises(testbed.SurroundingsError, match="cannot write to"):
        testbed.run(path, path / "below")


@pytest.mark.parametrize("most_bytes", [500, 100_000], ids=["meters", "report"])
@pytest.mark.usefixtures("unmeasured")
def test_a_full_disk_exits_3_and_leaves_the_earlier_result(tmp_path, earlier, most_bytes):
    before = contents(earlier)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "testbed", "run", write_scenario(tmp_path), "--out", earlier],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr) == (3, f"testbed: cannot write to {earlier}: File too large\n")
    assert contents(earlier) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_result(tmp_path, earlier, number):
    before = contents(earlier)
    path = write_scenario(tmp_path, "duration: 3000d")
    with subprocess.Popen(
        [sys.executable, "-m", "testbed", "run", path, "--out", earlier],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not list(earlier.glob(".*/meters.parquet")):
            time.sleep(0.02)
        process.send_signal(number)
        errors = process.communicate()[1]
    assert process.returncode == 128 + number
    assert "Traceback" not in errors
    assert contents(earlier) == before


def test_a_file_that_cannot_be_replaced_brings_the_others_back(tmp_path, earlier, monkeypatch):
    before, replace = contents(earlier), Path.replace

    def held_open_by_a_spreadsheet(source, target):
        if earlier / "load.csv" in (source, target) and source.exists():
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open_by_a_spreadsheet)
    with pytest.raises(testbed.SurroundingsError):
        testbed.run(write_scenario(tmp_path, scenario(fleets=[fleet(2)])), earlier)
    assert contents(earlier) == before


def test_names_that_look_like_formulas_stay_text(tmp_path):
    text = """
        requesters: [{account: "@acme"}]
        homes: [{name: "=1+1", agreements: "@acme", devices: [{name: '+a,"b"', type: display}]}]
        fleets: [{name: "-x", homes: 1}]
        """
    rows = support.run(tmp_path, text).rows("homes.csv")
    assert [[row[key] for key in ("home", "fleet", "agreements", "device")] for row in rows] == [
        ["'=1+1", "", "'@acme", '\'+a,"b"'],
        ["'-x-1", "'-x", "", ""],
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_text(tmp_path):
    path = write_scenario(tmp_path, name=os.fsdecode(b"pe\xf1a.yaml"))
    assert testbed.run(path, path.with_suffix(""))["name"] == "pe?a"


def test_the_command_tells_its_release():
    project = tomllib.loads((support.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    done = command("--version")
    assert (done.returncode, done.stdout) == (0, f"testbed {project['version']}\n")
