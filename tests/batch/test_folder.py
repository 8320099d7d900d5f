"""The output folder: what a command may replace, commands at once, and commands that are killed."""

import hashlib
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from typer.testing import CliRunner

import testbed
from testbed.batch.run import run_plan
from testbed.cli import app
from testbed.reports import drafts
from testbed.reports.folder import Layout, replacing
from testbed.scenario.loader import Overrides, load
from tests.batch.helpers import write_prices
from tests.support import ROOT, Run, write_scenario

CUSTOMERS = "esiid,floor_area (sqft),phone\n1008901000000000000001,2100,555\n"
NAMES = ("a.txt", "b.txt", "sub/c.txt")
LAYOUT = Layout("test", NAMES, lambda out: ())


def small(folder, fleet="homes: 3", name="s.yaml", more=""):
    Path(folder).mkdir(exist_ok=True)
    return write_scenario(folder, f"duration: 15m\nfleets: [{{name: f, {fleet}}}]\n{more}", name)


def files(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def texts(folder):
    return {name: data.decode() for name, data in files(folder).items() if name != LAYOUT.manifest_name}


def fill(draft, text):
    for name in NAMES:
        (draft / name).parent.mkdir(exist_ok=True)
        (draft / name).write_text(text)


def write(out, text):
    with replacing(out, LAYOUT) as draft:
        fill(draft, text)


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    testbed.run(small(folder), folder / "out")
    return folder / "out"


@pytest.fixture
def out(tmp_path, finished):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def released(tmp_path):
    """A run's folder from before manifests."""
    with tarfile.open(ROOT / "tests/promises/format-2/stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "run"


def test_the_manifest_has_the_hash_of_every_file(finished):
    written = files(finished)
    listed = json.loads(written.pop(".testbed-run.json"))["files"]
    assert listed == {name: hashlib.sha256(data).hexdigest() for name, data in written.items()}


def test_a_customer_list_in_place_of_homes_csv_survives(out):
    (out / "homes.csv").write_text(CUSTOMERS)
    plan = load(small(out, "file: homes.csv"))
    before = files(out)
    with pytest.raises(testbed.InputError, match=r"homes\.csv: would be removed, and `testbed run` reads it"):
        run_plan(plan, out, pytest.fail, detailed=False)
    assert files(out) == before


def test_a_file_of_a_released_run_that_is_read_through_a_link_survives(tmp_path, released):
    (released / "homes.csv").write_text(CUSTOMERS)
    (tmp_path / "list.csv").symlink_to(released / "homes.csv")
    with pytest.raises(
        testbed.InputError, match=r"homes\.csv: would be overwritten, and `testbed run` reads it"
    ):
        testbed.run(small(tmp_path, "file: list.csv"), released)
    assert (released / "homes.csv").read_text() == CUSTOMERS


def test_a_plan_lists_the_files_that_it_reads(tmp_path):
    write_prices(tmp_path, 50, 50, 50, 50)
    hours = [f"2023-08-01 {hour:02}:00" for hour in range(24)]
    for name in ("weather.csv", "flag.csv"):
        (tmp_path / name).write_text("time,temp_f\n" + "".join(f"{hour},86\n" for hour in hours))
    (tmp_path / "usage.csv").write_text("time,kwh\n" + "".join(f"{hour},1\n" for hour in hours))
    (tmp_path / "list.csv").write_text(CUSTOMERS)
    (tmp_path / "request.xml").write_text("<a/>")
    more = (
        "weather: {file: weather.csv}\nprices: {file: prices.csv}\nhomes: [{name: elm, usage: {file: usage.csv}}]\n"
        "timeline: [{at: +0s, soap: {file: request.xml}}]"
    )
    path, everything = small(tmp_path, "file: list.csv", more=more), set(tmp_path.iterdir())
    assert set(load(path).files) == everything - {tmp_path / "flag.csv"}
    assert set(load(path, Overrides(weather=tmp_path / "flag.csv")).files) == everything - {
        tmp_path / "weather.csv"
    }


def test_an_edited_file_is_named_and_the_run_goes_ahead_once_it_is_moved(tmp_path, out):
    with (out / "load.csv").open("a") as file:
        file.write("my note\n")
    before, plan = files(out), load(small(tmp_path, "homes: 2"))
    with pytest.raises(
        testbed.InputError, match=r"load\.csv: would be overwritten, and it has changed since"
    ):
        run_plan(plan, out, pytest.fail)
    assert files(out) == before
    (out / "load.csv").rename(out / "mine.csv")
    run_plan(plan, out)
    assert (Run(out).summary["homes"], files(out).keys()) == (2, {*before, "mine.csv"})


def test_a_link_in_place_of_a_file_is_the_users(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "a.txt").unlink()
    (tmp_path / "a.txt").symlink_to("b.txt")
    with pytest.raises(testbed.InputError, match=r"a\.txt: would be overwritten"):
        write(tmp_path, "new")


@pytest.mark.parametrize("command", ["compare", "zigfest"])
def test_other_commands_keep_an_edited_file(tmp_path, finished, out, command):
    arguments = (finished, out) if command == "compare" else ("--case", "opt-out", "--type", "switch")
    line = command, *arguments, "--out", tmp_path / "there"
    assert [invoke(*line).exit_code for _ in range(2)] == [0, 0]
    assert not (tmp_path / "there/earlier-result").exists()
    with (tmp_path / "there/report.html").open("a") as file:
        file.write("my note")
    with pytest.raises(
        testbed.InputError, match=f"report.html: .* changed since `testbed {command}` wrote it"
    ):
        invoke(*line)


def test_a_folder_without_a_manifest_is_used_and_its_files_are_kept_once(tmp_path, released):
    with (released / "load.csv").open("a") as file:
        file.write("my note\n")
    before, told, plan = files(released), [], load(small(tmp_path))
    for _ in range(2):
        run_plan(plan, released, notify=told.append)
    assert files(released / "earlier-result") == before
    assert (Run(released).summary["homes"], files(released / "feeds")) == (3, {})
    assert [line.endswith("earlier-result") for line in told] == [True]


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2, "files": {}}', '{"files": {"../mine": "HASH"}}'])
def test_a_damaged_manifest_costs_no_file(tmp_path, out, text):
    (tmp_path / "mine").write_bytes(b"")
    (out / ".testbed-run.json").unlink()
    before = files(out)
    (out / ".testbed-run.json").write_text(text.replace("HASH", hashlib.sha256().hexdigest()))
    testbed.run(small(tmp_path), out)
    assert (files(out / "earlier-result"), (tmp_path / "mine").exists()) == (before, True)


def test_scenarios_of_one_name_do_not_replace_each_other_by_default(tmp_path):
    (project := tmp_path / "project").mkdir()
    for folder, homes in (("a", 1), ("b", 2)):
        small(project / folder, f"homes: {homes}", "scenario.yaml")

    def run(*arguments):
        line = [sys.executable, "-m", "testbed", "run", *arguments]
        done = subprocess.run(line, cwd=project, capture_output=True, text=True, check=False)
        return done.returncode, Run(project / "out/scenario").summary["homes"], done.stderr

    testbed.run(project / "a/scenario.yaml", project / "out/scenario")
    project = project.rename(tmp_path / "moved")
    status, homes, said = run("b/scenario.yaml")
    assert (status, homes, str(project / "a/scenario.yaml") in said) == (2, 1, True)
    assert run("b/../a/scenario.yaml") == (0, 1, "")
    assert run("b/scenario.yaml", "--out", "out/scenario") == (0, 2, "")


def test_a_file_edited_during_the_work_stays_and_so_does_the_new_result(tmp_path):
    write(tmp_path, "old")

    def edit_meanwhile():
        with replacing(tmp_path, LAYOUT) as draft:
            fill(draft, "new")
            (tmp_path / "b.txt").write_text("mine")

    with pytest.raises(testbed.SurroundingsError, match=r"b\.txt changed .* is in .*new-result"):
        edit_meanwhile()
    assert texts(tmp_path / "new-result") == dict.fromkeys(NAMES, "new")
    assert [(tmp_path / name).read_text() for name in NAMES] == ["old", "mine", "old"]


def test_a_run_that_starts_and_ends_during_another_leaves_it_whole(tmp_path, finished):
    out, inner = tmp_path / "both", []

    def run_another(_):
        if not inner:
            inner.append(testbed.run(small(tmp_path, "homes: 7", "b.yaml"), out))

    run_plan(load(small(tmp_path)), out, run_another)
    ours, alone = files(out), files(finished)
    assert (inner[0]["homes"], ours.keys()) == (7, alone.keys())
    assert all(
        ours[name] == alone[name] for name in ("homes.csv", "load.csv", "meters.parquet", "summary.json")
    )


def test_a_result_waits_while_another_is_half_moved_in(tmp_path, monkeypatch):
    half_moved, asking, replace = threading.Event(), threading.Event(), Path.replace
    first = threading.current_thread()
    locked = []

    def pause_half_way(source, target):
        if threading.current_thread() is first and target == tmp_path / "b.txt":
            half_moved.set()
            assert asking.wait(60)
            locked.append(not second.done() and is_locked())
        return replace(source, target)

    def is_locked():
        try:
            with drafts.FileLock(tmp_path / ".testbed-lock", blocking=False):
                return False
        except TimeoutError:
            return True

    def write_second():
        with replacing(tmp_path, LAYOUT) as draft:
            fill(draft, "second")
            started.set()
            assert half_moved.wait(60)
            asking.set()

    monkeypatch.setattr(Path, "replace", pause_half_way)
    with ThreadPoolExecutor() as pool:
        started = threading.Event()
        second = pool.submit(write_second)
        assert started.wait(60)
        write(tmp_path, "first")
        second.result()
    assert (locked, texts(tmp_path)) == ([True], dict.fromkeys(NAMES, "second"))


def test_many_writers_at_once_never_see_or_leave_a_mix(tmp_path):
    def write_and_look(number):
        write(tmp_path, str(number))
        with drafts.folder_locked(tmp_path):
            return {(tmp_path / name).read_text() for name in NAMES}

    with ThreadPoolExecutor(4) as pool:
        assert {len(seen) for seen in pool.map(write_and_look, range(40))} == {1}
    assert texts(tmp_path).keys() == set(NAMES)


def die_at_move(out, number):
    replace, moves = Path.replace, iter(range(number))

    def replace_or_die(source, target):
        if next(moves, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)
        return replace(source, target)

    Path.replace = replace_or_die
    write(out, "new")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("moves", range(2 * len(NAMES) + 1))
def test_a_kill_at_any_move_is_undone_and_cleared_by_the_next_command(tmp_path, moves):
    write(tmp_path, "old")
    process = multiprocessing.get_context("fork").Process(target=die_at_move, args=(tmp_path, moves))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    (abandoned,) = tmp_path.glob(".unfinished-*")
    with replacing(tmp_path, LAYOUT) as draft:
        assert ([(tmp_path / name).read_text() for name in NAMES], abandoned.exists()) == (["old"] * 3, False)
        fill(draft, "next")
    assert texts(tmp_path) == dict.fromkeys(NAMES, "next")


def test_a_draft_of_an_earlier_release_is_cleared_but_no_link_is_followed(tmp_path):
    for folder in (".unfinished-abcd1234", "mine"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "air.pcap").write_text("")
    (tmp_path / ".unfinished-link").symlink_to("mine")
    write(tmp_path, "new")
    assert texts(tmp_path).keys() == {*NAMES, "mine/air.pcap"}
