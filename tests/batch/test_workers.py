"""One worker, two, or a cluster that loses one: the results are the same."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import tracemalloc
from collections import Counter
from contextlib import ExitStack

import pytest

from testbed.batch import sharding
from testbed.batch.run import run_plan
from testbed.cli.run import run
from testbed.errors import InputError, SurroundingsError
from testbed.memory_tuning import collecting_seldom
from testbed.scenario.loader import load
from tests import support
from tests.batch.results import results
from tests.manual.terminal import Terminal

pytest.importorskip("distributed", reason="needs the cluster extra")

import psutil

from testbed.batch import cluster, dask_queue

SCENARIO = """
start: 2023-07-18 08:00
duration: 10h
timezone: America/New_York
weather: {file: weather.csv}
network: {frame_loss: 30%}
homes:
  - {name: oak, agreements: [acme], devices: [{name: thermostat, type: thermostat}]}
fleets:
  - {name: north, homes: 70, agreements: [acme], opt_out: 10%, price_response: {above: 0.2, offset: 2F},
     devices: {thermostat: 90%, display: 30%, water-heater: 50%}}
  - {name: south, homes: 50, tdsp: ONCOR, agreements: [acme], house: {solar: 6kW}, devices: {thermostat: 100%}}
markets:
  users: [{name: trader, roles: {Acme: [DDE Read Write, eMTR]}}]
  dr:
    history: 1d
    bad_quality: 5%
    assets:
      - {id: 1001, homes: north, resource: 501, dde: Acme, lead: Acme, meter_reader: Acme}
      - {id: 1002, homes: south, resource: 501, dde: Acme, lead: Acme, meter_reader: Acme}
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: [north, south]}]
    accounts: [{id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}]
timeline:
  - {at: 09:00, price: {start: 10:00, duration: 1h, price: 0.31}}
  - {at: 11:00, message: {to: south, duration: 1h, text: Soon}}
  - {at: 12:00, load_control: {id: 1, start: 13:00, duration: 2h, cooling_offset: 4F, duty_cycle: 0, randomize: both}}
  - {at: 13:40, fault: {kind: power_outage, to: south, duration: 20m}}
  - {at: 14:00, fault: {kind: backhaul_outage, to: north, duration: 90m}}
  - {at: 14:10, press: {home: south-9, device: thermostat, button: opt_out}}
  - {at: 15:00, expect_log: {id: 1, status: COM, within: 2h}}
  - {at: 17:00, expect_shed: {id: 1, min: 10kW}}
"""


def written(folder):
    hours = (
        f"2023-07-{14 + hour // 24} {hour % 24:02}:00,{36 - abs(hour % 24 - 15) * 0.7:.1f}"
        for hour in range(144)
    )
    (folder / "weather.csv").write_text("\n".join(["time,temp_c", *hours]))
    return support.write_scenario(folder, SCENARIO)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    run_plan(load(written(folder)), folder / "out")
    found = results(folder / "out")
    assert {"feeds/dr.csv", "feeds/emtr.csv", "feeds/emtr/2023-07-18.xml"} <= found.keys()
    assert json.loads(found["summary.json"])["expectations"] == {"passed": 2, "failed": 0}
    return found


@pytest.mark.parametrize("size", [17, 64])
def test_shards_and_pieces_of_any_size(tmp_path, monkeypatch, alone, size):
    monkeypatch.setattr(sharding, "CHUNK_HOME_SECONDS", 1)
    run_plan(load(written(tmp_path)), tmp_path / "out", shard_size=size)
    assert results(tmp_path / "out") == alone


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_on_this_machine(tmp_path, alone, workers):
    done = support.command("run", written(tmp_path), "--workers", workers, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert results(tmp_path / "out") == alone


@pytest.fixture(scope="module")
def separate(tmp_path_factory):
    """The address of a `dask scheduler`, its two workers, and their log."""
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "dask.log").open("w"))

        def start(*arguments):
            line = [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(line, cwd=folder, stderr=log))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [
            start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", ".") for _ in range(2)
        ]
        settings = {"scheduler_file": folder / "scheduler.json", "timeout": 120, "set_as_default": False}
        with cluster.distributed.Client(**settings) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, workers, folder / "dask.log"


def test_the_manuals_commands(tmp_path, separate):
    few = {"1000000": 60}
    with Terminal(tmp_path) as terminal:
        printed = {
            terminal.follow("large-fleets", "--detail totals", swap={"100000": 60}),
            terminal.follow("large-fleets", "--workers", swap=few),
            terminal.follow("large-fleets", "--scheduler", swap=few | {"tcp://127.0.0.1:8786": separate[0]}),
        }
    assert [text.partition(",")[0] for text in printed] == ["Heat wave: 60 homes"]


def test_a_cluster_with_other_code_is_refused(tmp_path, monkeypatch, separate):
    monkeypatch.setattr(cluster, "code_digest", lambda: "another")
    with cluster.remote(separate[0]) as executor, pytest.raises(SurroundingsError, match="another release"):
        run_plan(load(written(tmp_path)), tmp_path / "out", executor=executor)
    assert not (tmp_path / "out").exists()


def test_a_stopped_run_leaves_the_cluster_free_and_a_lost_worker_costs_nothing(
    tmp_path, monkeypatch, alone, separate
):
    address, workers, log = separate
    monkeypatch.setattr(sharding, "CHUNK_HOME_SECONDS", 1)
    plan = load(written(tmp_path))
    (tmp_path / "weather.csv").unlink()  # the workers need none of the user's files

    class Watched:
        """Acts when the third of a shard's ten pieces has come. The short queue keeps the last ones back."""

        size = 2

        def __init__(self, act):
            self.act = act

        def run(self, job, common, parts):
            came = Counter()
            for homes, value in executor.run(job, common, parts):
                came[shard := next(n for n, part in enumerate(parts) if part is homes)] += 1
                if self.act and came[shard] == 3:
                    self.act, _ = None, self.act(shard)
                yield homes, value

    def kill(shard):
        busy = executor._client.run(
            lambda dask_worker: (os.getpid(), [t.key for t in dask_worker.state.executing])
        )
        (pid,) = [pid for pid, keys in busy.values() if shard in [key[1] for key in keys]]
        os.kill(pid, signal.SIGKILL)

    def interrupt(shard):
        raise KeyboardInterrupt

    # The queue is shorter than a shard, so the workers are left waiting for a reader that has gone.
    with cluster.remote(address) as executor, pytest.raises(KeyboardInterrupt):
        run_plan(plan, tmp_path / "out", shard_size=30, executor=Watched(interrupt))
    assert not (tmp_path / "out").exists()
    assert "Traceback (most recent call last)" not in log.read_text()
    with cluster.remote(address) as executor:
        run_plan(plan, tmp_path / "out", shard_size=30, executor=Watched(kill))
    with cluster.remote(address) as executor:
        left = executor._client.run_on_scheduler(
            lambda dask_scheduler: len(dask_scheduler.plugins["han-testbed"].queues)
        )
    assert left == 0
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert results(tmp_path / "out") == alone


def test_waiting_for_a_worker_is_told_and_a_lost_scheduler_ends_the_run_in_words(tmp_path):
    line = [sys.executable, "-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", "0", "--no-dashboard"]
    line += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(line):
            process = stack.enter_context(
                subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
            )
            stack.callback(process.kill)
            return process

        scheduler = start(line)
        address = next(text for text in scheduler.stderr if "Scheduler at:" in text).split()[-1]
        client = start([sys.executable, "-m", "testbed", "run", "heat-wave", "--scheduler", address])
        name = f"the cluster at {address}"
        assert client.stderr.readline() == f"Waiting up to 120 seconds for a worker to join {name}\n"
        scheduler.kill()
        assert client.stderr.read() == f"testbed: {name} failed: the connection to its scheduler was lost\n"
        assert (client.wait(), (tmp_path / "out").exists()) == (3, False)


def megabytes(common, homes):
    tracemalloc.start()
    for number in range(60):
        time.sleep(0.03 * (number < 30))
        yield bytes(10**6), tracemalloc.get_traced_memory()[0]


def test_waiting_at_either_end_keeps_no_piece_alive(monkeypatch):
    """The collector hardly runs, so a timeout's traceback must not hold one."""
    monkeypatch.setattr(dask_queue, "POLL_SECONDS", 0.01)
    with collecting_seldom(), cluster.local(1) as executor:
        tracemalloc.start()
        try:
            for number, (_, (_, on_worker)) in enumerate(executor.run(megabytes, None, [[0]])):
                time.sleep(0.03 * (number >= 30))
                assert max(on_worker, tracemalloc.get_traced_memory()[0]) < 20 * 10**6
        finally:
            tracemalloc.stop()
    assert number == 59


def test_a_local_cluster_serves_no_http():
    with cluster.local(1) as executor:
        scheduler = executor._client.cluster.scheduler
        nodes = [
            scheduler.http_server.port,
            *(one.services["dashboard"] for one in scheduler.workers.values()),
        ]
        assert len(nodes) == 2
        for port in nodes:
            with pytest.raises(ConnectionRefusedError):
                socket.create_connection(("127.0.0.1", port), timeout=30)


def test_ctrl_c_stops_the_workers_too(tmp_path):
    path = support.write_scenario(tmp_path, "duration: 300d\nfleets: [{name: city, homes: 20000}]")
    line = [sys.executable, "-m", "testbed", "run", path, "--workers", "2", "--out", tmp_path / "out"]
    with subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not any(file.stat().st_size > 10**6 for file in tmp_path.glob("out/*/meters.parquet")):
                assert process.poll() is None
                time.sleep(0.1)
            children = psutil.Process(process.pid).children(recursive=True)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert (process.returncode, said.strip(), (tmp_path / "out").exists()) == (130, "", False)
    assert len(children) >= 2
    assert [child for child in psutil.wait_procs(children, 10)[1] if child.status() != "zombie"] == []


@pytest.mark.parametrize(
    ("workers", "scheduler", "said"),
    [
        (0, None, "--workers: must be from 1 to 256, not 0"),
        (257, None, "--workers: must be from 1 to 256, not 257"),
        (2, "127.0.0.1:1", "does not go with --scheduler"),
        (None, "127.0.0.1", "is not a scheduler's address"),
        (None, "http://127.0.0.1:1", "is not a scheduler's address"),
    ],
)
def test_bad_flags(tmp_path, workers, scheduler, said):
    with pytest.raises(InputError, match=said):
        run("one-home", tmp_path / "out", workers=workers, scheduler=scheduler)
    assert list(tmp_path.iterdir()) == []


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(SurroundingsError, match=f"cannot reach a Dask scheduler at {address}"):
            cluster.remote(address).__enter__()
