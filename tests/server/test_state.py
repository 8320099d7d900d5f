"""The state folder: what was acknowledged is there after any kind of stop."""

import random
import shutil
import signal
import sqlite3
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
import requests
from sqlalchemy import create_engine

import testbed
from testbed.server.store import tables
from testbed.services.smt import central
from tests.server.support import EVENT_PATH, device, http, serving, upgraded
from tests.services.smt.lab import NOW, Reply, comprehensive, event, incremental, table
from tests.support import command, write_scenario

KILLS = 5
PER_LIFE = 60


def test_killed_under_load_it_keeps_every_acknowledged_request_once(tmp_path):
    named = "".join(
        f"  - {{name: h{n}, agreements: [acme], devices: [{{type: thermostat}}]}}\n" for n in range(40)
    )
    fleet = f"[{{name: f, homes: {KILLS * PER_LIFE}, agreements: [acme], devices: {{thermostat: 100%}}}}]"
    arguments = write_scenario(tmp_path, f"homes:\n{named}fleets: {fleet}"), "--state", tmp_path / "state"
    draw, acknowledged, homes, found_running = random.Random(1), {}, None, 0

    ends = {}

    def send(url, number, start, enough):
        if start != NOW:
            ends[number] = central.parse(start) + 60 * (1 + number % 20)
        text = event(
            to=[homes[number]],
            EventID=number,
            StartTime=start,
            DurationTime=1 + number % 20,
            EventControl=number % 4,
        )
        with http() as client:
            reply = Reply(client.post(url + EVENT_PATH, data=text, timeout=60).content)
        assert reply.status == "ACK"
        acknowledged[number] = reply.id
        enough.release()

    for life in range(KILLS):
        with (
            serving(*arguments, "--speed", 1200) as (process, url),
            http() as client,
            ThreadPoolExecutor(4) as pool,
        ):
            if homes is None:
                homes = [
                    (row["esiid"], row["meter"]) for row in table(client.get(f"{url}/api/homes.csv").content)
                ]
                draw.shuffle(homes)
            found_running += any(
                h["devices"][0]["event"] for h in client.get(f"{url}/api/homes?limit=1000").json()["items"]
            )
            now, enough = client.get(f"{url}/api/clock").json()["now"], threading.Semaphore(0)
            later = f"{now[:14]}{int(now[14:16]) + 30}:00"  # SMT rolls the minutes over
            numbers = range(life * PER_LIFE, (life + 1) * PER_LIFE)
            sends = [pool.submit(send, url, number, draw.choice([NOW, later]), enough) for number in numbers]
            for _ in range(draw.randrange(1, PER_LIFE - 10)):
                assert enough.acquire(timeout=60)
            time.sleep(draw.random() / 200)
            process.send_signal(signal.SIGKILL)
        assert all(isinstance(one.exception(), requests.RequestException | None) for one in sends)

    with testbed.Server(arguments[0], state=arguments[2]) as server:
        server.advance(3 * 3600)
        log = server.message_log()
        with http() as client:
            (tmp_path / "recording.yaml").write_bytes(client.get(f"{server.url}/api/recording").content)
    testbed.run(tmp_path / "recording.yaml", tmp_path / "run")
    assert table((tmp_path / "run/message-log.csv").read_bytes()) == log
    counts = Counter((int(row["MessageID"]), row["StatusCode"]) for row in log)
    accepted = {int(row["MessageID"]): row["RequestID"] for row in log}
    assert acknowledged.items() <= accepted.items()
    assert len(set(accepted.values())) == len(accepted)
    # On a slow machine the clock may pass an event's end before it arrives, and the thermostat then rejects it.
    arrived = {
        int(row["MessageID"]): central.parse(row["StatusTimestamp"])
        for row in log
        if row["StatusCode"] == "SNT"
    }
    expired = {n for n in accepted if counts[n, "FLR"] and n in ends and arrived[n] > ends[n]}
    assert counts == {
        (number, code): 1
        for number in accepted
        for code in ("RQA", "ACK", "SNT", *(["FLR"] if number in expired else ["PEN", "STR", "COM"]))
    }
    assert (KILLS < len(acknowledged) < KILLS * PER_LIFE, found_running > 0) == (True, True)


def busy_morning(server, restart):
    """A bit of everything, with a chance to restart in the middle. Gives all that can be seen at the end."""
    event_step = {"id": "later", "start": "+20m", "duration": "30m", "cooling_offset": "2C", "duty_cycle": 0}
    server.step(load_control=event_step | {"randomize": "both"})
    server.step(load_control={"id": 7, "duration": "10m", "cooling_offset": "1C", "duty_cycle": 0})
    server.step(load_control={"id": 8, "by": "rival", "duration": "1h", "cooling_offset": "3C"})
    server.step(price={"duration": "until-changed", "price": 0.2})
    server.step(message={"start": "+15m", "duration": "4h", "text": "Later"})
    server.step(set_group={"home": "elm", "device": "thermostat", "group": 3})
    server.step(deprovision={"home": "oak", "device": "display"})
    server.step(provision={"home": "elm", "device": "spare"})
    server.advance(100)
    for _ in range(2):
        server.step(press={"home": "oak", "device": "pool", "button": "opt_out"})
    server.step(exchange_meter={"home": "street-1", "meter": "777"})
    server.step(switch_rep={"home": "street-2", "rep": "retail"})
    server.step(fault={"kind": "backhaul_outage", "to": "elm", "duration": "15m"})
    server.step(fault={"kind": "power_outage", "to": "street-3", "duration": "2h"})
    with http() as client:
        for text in (comprehensive(), incremental()):
            client.post(f"{server.url}/smt", data=text)
    server.advance(601)
    server.step(provision={"home": "oak", "device": "spare"})
    server.step(cancel_load_control={"id": 8, "by": "rival", "to": "ash"})
    server.step(fault={"kind": "smt_error", "count": 1})
    server = restart(server)
    assert [server.step(load_control={"id": 7, "duration": "1m"})["status"] for _ in range(2)] == [
        "fault",
        "FLR",
    ]
    server.advance(2400)
    assert server.step(expect={"home": "oak", "device": "thermostat", "event": "later"})["passed"]
    assert device(server, "pool")["relay"] == "on"
    server.advance(2 * 3600)
    with http() as client:
        for text in (comprehensive(), incremental()):
            client.post(f"{server.url}/smt", data=text)
        files = [
            client.get(f"{server.url}/api/{path}").text for path in ("reports/9", "reports", "recording")
        ]
    files[-1] = files[-1].partition("\ntimeline:")[2]  # a comment above tells of the restart
    keys = (
        "status",
        "joined",
        "group",
        "event",
        "scheduled",
        "message",
        "price",
        "relay",
        "cooling_setpoint_c",
    )
    states = [
        (home["meter"], [[one.get(key) for key in keys] for one in home["devices"]])
        for home in server.homes()
    ]
    return states, server.message_log(), server.requests(), files


def test_an_upgrade_makes_no_difference_to_the_records(lab_file, server, tmp_path):
    stored = testbed.Server(lab_file, state=tmp_path)

    def restart(running):
        running.__exit__()
        upgraded(tmp_path)
        return running.__enter__()

    with stored:
        for restarted, undisturbed in zip(
            busy_morning(stored, restart), busy_morning(server, lambda same: same), strict=True
        ):
            assert restarted == undisturbed
        stored.reset()
        assert (restart(stored).message_log(), stored.requests(), device(stored, "display")["joined"]) == (
            [],
            [],
            True,
        )


def test_the_console_says_what_an_upgrade_has_lost(tmp_path):
    server = testbed.Server("neighbourhood", state=tmp_path)
    with server, http() as client:
        server.step(load_control={"id": "a", "duration": "1h", "cooling_offset": "2C"})
        server.advance(601)
        before = np.array([home["delivered_kwh"] for home in server.homes()])
    upgraded(tmp_path)
    with server, http() as client:
        assert (np.array([home["delivered_kwh"] for home in server.homes()]) >= before).all()
        server.advance(600)
        assert client.get(f"{server.url}/api/recording").text.startswith(
            "# The homes went through a power cycle"
        )
        page = client.get(f"{server.url}/console/requests/1").text
        assert "The mean since the restart" in page
        assert "What it shed before is not kept" in page
        server.advance(3600)
    upgraded(tmp_path)
    with serving("neighbourhood", "--state", tmp_path) as (process, url), http() as client:
        page = client.get(f"{url}/console/requests/1").text
        assert "It ended before the restart" in page
        assert "They were lost when the homes went through a power cycle" in page
        process.kill()
        assert "power cycle, as another release wrote the folder" in process.stderr.read()


@pytest.fixture(scope="module")
def kept(lab_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    with testbed.Server(lab_file, state=folder) as server:
        server.step(cancel_all={})
    return folder


@pytest.fixture
def state(kept, tmp_path):
    return shutil.copytree(kept, tmp_path / "state")


def refusal(scenario, state):
    def contents():
        return {file.name: file.read_bytes() for file in state.iterdir()}

    before = contents()
    done = command("serve", scenario, "--port", 0, "--state", state)
    assert (contents(), done.stdout) == (before, "")
    assert "Traceback" not in done.stderr
    return done.returncode, done.stderr


def test_a_second_server_is_refused(lab_file, state):
    with testbed.Server(lab_file, state=state):
        assert refusal(lab_file, state) == (
            3,
            f"testbed: the state folder {state} is in use by another server\n",
        )


def test_another_scenarios_folder_is_refused_but_a_moved_or_commented_one_is_not(lab_file, state, tmp_path):
    with serving(lab_file, "--state", state):
        pass  # it is killed, and leaves its write-ahead log behind
    status, said = refusal("neighbourhood", state)
    assert (status, "holds the state of another scenario" in said) == (2, True)
    (tmp_path / "moved.yaml").write_text(f"# A comment\n{lab_file.read_text()}")
    with testbed.Server(tmp_path / "moved.yaml", state=state) as server:
        assert len(server.requests()) == 1


@pytest.mark.parametrize("change", ["PRAGMA user_version=4", "UPDATE alembic_version SET version_num='4'"])
def test_a_newer_format_is_refused(lab_file, state, change):
    with closing(sqlite3.connect(state / "testbed.sqlite", isolation_level=None)) as database:
        database.execute(change)
    status, said = refusal(lab_file, state)
    assert (status, "has format 4, which is newer than this release's format 3" in said) == (2, True)


def test_a_damaged_database_is_refused(lab_file, state):
    (state / "testbed.sqlite").write_bytes(b"something else" * 100)
    status, said = refusal(lab_file, state)
    assert (status, "is damaged" in said) == (2, True)


def test_the_migrations_build_the_declared_tables(state):
    from alembic.autogenerate import compare_metadata
    from alembic.migration import MigrationContext

    engine = create_engine(f"sqlite:///{state / 'testbed.sqlite'}")
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    engine.dispose()


def test_what_cannot_be_stored_is_not_acknowledged(lab_file, state):
    resource = pytest.importorskip("resource", reason="needs a limit on file size")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    with (
        serving(lab_file, "--speed", 0, "--state", state, preexec_fn=small_disk) as (process, url),
        http() as client,
    ):
        accepted = 0
        while (response := client.post(url + EVENT_PATH, data=event(EventID=accepted))).ok:
            accepted += 1
        assert (response.status_code, process.wait(60), accepted > 0) == (503, 3, True)
        assert "cannot write to the state folder" in process.stderr.read()
    with testbed.Server(lab_file, state=state) as server:
        stored = [row["MessageID"] for row in server.message_log() if row["StatusCode"] == "RQA"]
        assert [number for number in stored if number] == [str(number) for number in range(accepted)]
