"""A full disk, a read-only folder, Ctrl-C and SIGTERM. tests/batch and tests/batch have more of `run`'s."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPException

import pytest
import requests

from benchmarks.traffic import Refused, Traffic, scenario
from testbed.cli.run import interrupted_once
from tests.server.support import http, serving
from tests.support import run, write_scenario

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a running process")

SUBMISSIONS = ("send_event", "correct_telemetry", "upload_values", "submit_detail")


def as_from_a_terminal():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def until_it_stops(traffic, answered):
    with suppress(OSError, HTTPException):
        while True:
            traffic.turn()
            answered.release()


@pytest.mark.usefixtures("unmeasured")
def test_a_server_under_traffic_loses_nothing_however_it_ends(tmp_path):
    (tmp_path / "s.yaml").write_text(scenario(homes=30, history="0d") + "network: {link: direct}\n")
    arguments, traffic = (tmp_path / "s.yaml", "--state", tmp_path / "state", "--speed", 0), None
    for ending in (signal.SIGINT, signal.SIGTERM, *SUBMISSIONS):
        with serving(*arguments, preexec_fn=as_from_a_terminal) as (process, url):
            traffic = traffic or Traffic(url)
            traffic.connect(url)
            today = traffic.today()
            traffic.today = lambda today=today: today
            traffic.mix = {getattr(traffic, name): 1 for name in (*SUBMISSIONS, "provision")}
            if ending in SUBMISSIONS:
                resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))
                with pytest.raises(Refused, match="HTTP 503"):
                    getattr(traffic, ending)()
            else:
                sender = threading.Thread(
                    target=until_it_stops, args=(traffic, answered := threading.Semaphore(0))
                )
                sender.start()
                assert all(answered.acquire(timeout=60) for _ in range(25))
                process.send_signal(ending)
                sender.join()
            said = process.communicate(timeout=60)[1]
            traffic.close()
        full = ending in SUBMISSIONS
        assert (process.returncode, "cannot write to the state folder" in said) == (3 * full, full)
        assert "Traceback" not in said
    with serving(*arguments) as (_, url), closing(traffic):
        traffic.connect(url)
        assert traffic.lost() == []
        assert all(
            (traffic.orders, traffic.provisioned, traffic.corrections, traffic.uploads, traffic.details)
        )
        traffic.orders["999"] = "1"
        assert traffic.lost() == ["SMT's request 999"]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    shutil.copytree(run(folder, "duration: 10m\nhomes: [{name: oak}]", "a").out, folder / "b")
    write_scenario(folder, "duration: 3000d", "long.yaml")
    return folder


COMMANDS = {
    "run": ["run", "a.yaml", "--detail", "totals", "--out"],
    "zigfest": ["zigfest", "--type", "switch", "--case", "opt-out", "--out"],
    "compare": ["compare", "a", "b", "--out"],
    "serve": ["serve", "a.yaml", "--port", "0", "--state"],
}


def start(inputs, arguments, out, before=(), preexec_fn=as_from_a_terminal):
    line = [*before, sys.executable, "-B", "-m", "testbed", *arguments, out]
    return subprocess.Popen(
        line, cwd=inputs, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, preexec_fn=preexec_fn
    )


def ending(process):
    with process:
        try:
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    return process.returncode, said.strip()


@pytest.mark.parametrize("name", ["zigfest", "compare"])
@pytest.mark.usefixtures("unmeasured")
def test_a_full_disk(inputs, tmp_path, name):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    process = start(inputs, COMMANDS[name], tmp_path, preexec_fn=small_disk)
    assert ending(process) == (3, f"testbed: cannot write to {tmp_path}: File too large")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["run", "serve"])
def test_a_read_only_folder(inputs, tmp_path, name):
    """`zigfest` and `compare` get their folder as `run` does."""
    before = []
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root can write anywhere, and setpriv is not there to take that away")
        before = ["setpriv", "--bounding-set=-dac_override"]
    tmp_path.chmod(0o555)
    status, said = ending(start(inputs, COMMANDS[name], tmp_path, before))
    assert (status, f"{tmp_path}: Permission denied" in said, said.count("\n")) == (3, True, 0)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        (["zigfest", "--out"], signal.SIGINT),
        (["run", "long.yaml", "--detail", "totals", "--out"], signal.SIGTERM),
    ],
    ids=["zigfest", "totals"],
)
def test_a_signal(inputs, tmp_path, arguments, number):
    process = start(inputs, arguments, tmp_path)
    while process.poll() is None and not list(tmp_path.iterdir()):
        time.sleep(0.02)
    time.sleep(0.1)
    process.send_signal(number)
    # After a Ctrl-C inside `exec`, Python ends by raising the signal again, which a shell also shows as 130.
    assert ending(process) in ((128 + number, ""), (-signal.SIGINT, ""))
    assert list(tmp_path.iterdir()) == []


def test_a_reset_cuts_off_a_download_whose_rest_has_gone(tmp_path):
    path = write_scenario(
        tmp_path, "fleets: [{name: city, homes: 2000, agreements: acme}]\nnetwork: {backhaul_delay: 1h}"
    )
    with serving(path, "--state", tmp_path / "state", "--speed", 0) as (process, url), http() as client:
        for _ in range(90):  # far more rows than the memory and the sockets hold
            client.post(f"{url}/api/steps", json={"cancel_all": {}})
            client.post(f"{url}/api/clock/advance", json={"seconds": 1})
        download = client.get(f"{url}/api/message-log", stream=True)
        assert client.post(f"{url}/api/reset").ok
        with pytest.raises(requests.RequestException):
            list(download.iter_content(2**20))
        process.terminate()
        said = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in said, "ASGI" in said) == (0, False, False)


def test_a_second_ctrl_c_does_not_cut_the_winding_up_short():
    steps, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def work():
        with interrupted_once():
            try:
                signal.raise_signal(signal.SIGINT)
                steps.append("went on")
            finally:
                signal.raise_signal(signal.SIGINT)
                steps.append("wound up")

    try:
        with pytest.raises(KeyboardInterrupt):
            work()
        assert (steps, signal.getsignal(signal.SIGINT)) == (["wound up"], signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, usual)
