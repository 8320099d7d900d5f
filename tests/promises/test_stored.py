"""What each release stored opens whole: its state folder, its recording and its run."""

import csv
import json
import sqlite3
from contextlib import closing

import pytest
import yaml
from typer.testing import CliRunner

import testbed
from testbed.cli import app
from testbed.scenario.upgrade import upgrade_step
from testbed.server.store.tables import FORMAT
from tests.promises import kept

RELEASES = sorted(path.name for path in kept.HERE.glob("format-*"))


@pytest.fixture(params=RELEASES)
def release(request):
    return kept.HERE / request.param


def as_then(now, then):
    """`now` without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_then(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [*map(as_then, now, then)]
    return now


def database(folder):
    return closing(sqlite3.connect(folder / "state/testbed.sqlite"))


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_kept_folder_has_rows_in_every_table_and_work_under_way(release, tmp_path):
    seen = kept.unpacked(release, tmp_path)
    with database(tmp_path) as db:
        tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        assert [name for name in tables if not db.execute(f"SELECT 1 FROM {name}").fetchone()] == []
        assert release.name.split("-")[1] == str(db.execute("PRAGMA user_version").fetchone()[0])
    assert [name for name, value in seen.items() if not value] == []
    spare = [
        next(one["joined"] for one in seen[when] if (one["home"], one["name"]) == ("oak", "spare"))
        for when in ("devices", "devices at the end")
    ]
    assert spare == [False, True]
    assert any(one["event"] and one["scheduled"] for one in seen["devices"])
    assert [status for status, _ in seen["next answers"]] == ["fault", "FLR", "ACK"]


def test_a_state_folder_resumes_as_it_did_in_its_own_release(release, tmp_path):
    then = kept.unpacked(release, tmp_path)
    arguments = release / "scenario.yaml", tmp_path / "state"
    with kept.receiving() as receiver:
        receiver.accepting = True
        with kept.served(*arguments) as server:
            now = kept.seen_on_resuming(server, receiver)
            journal = server.items("requests")
        for seen in (now, then):
            seen["recording"] = yaml.load("\n".join(seen["recording"]), yaml.BaseLoader)
        if release.name < "format-3":
            for step in then["recording"]:
                upgrade_step(step)
        for name in then:
            assert as_then(now[name], then[name]) == then[name], name
        with kept.served(*arguments) as server:  # and once more, now that it has been migrated and written to
            assert server.items("requests") == journal
            assert server.devices() == now["devices at the end"]
    with database(tmp_path) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (FORMAT,)


def test_a_recording_replays_to_the_same_log_and_replaces_its_releases_run(release, tmp_path):
    log, out = kept.unpacked(release, tmp_path)["message log"], tmp_path / "run"
    then = {name: rows(out / name) for name in ("message-log.csv", "homes.csv")}
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert then["message-log.csv"] == log
    now = testbed.run(tmp_path / "recording.yaml", out)
    assert (out / "report.html").stat().st_size
    for name, table in then.items():
        assert as_then(rows(out / name), table) == table, name
    for key in ("start", "end", "homes", "requests", "expectations"):
        assert as_then(now[key], summary[key]) == summary[key], key


def test_a_run_can_be_compared_with_todays(release, tmp_path):
    kept.unpacked(release, tmp_path)
    testbed.run(tmp_path / "recording.yaml", tmp_path / "today")
    folders = [str(tmp_path / name) for name in ("run", "today")]
    assert CliRunner().invoke(app, ["compare", *folders, f"--out={tmp_path}/both"]).exit_code == 0
    assert [next(iter(row.values())) for row in rows(tmp_path / "both/comparison.csv")] == ["run", "today"]
