"""Calls that take a while, and what may happen meanwhile: time passing, a reset, Ctrl-C."""

import asyncio
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
import requests

from testbed.scenario.loader import load
from testbed.server import session
from testbed.server.pacing import MAX_ADVANCE_SECONDS
from testbed.server.pacing import Testbed as Live
from tests.server.support import http, serving
from tests.services.smt.lab import Lab, event

BRIEF = {"load_control": {"id": "brief", "start": "+10m", "duration": "1m", "cooling_offset": "2C"}}
OBEYING = {"home": "oak", "device": "thermostat", "event": "brief"}


def post(url, **options):
    with http() as client:
        return client.post(url, timeout=30, **options)


def long_advance(pool, url):
    with http() as client:
        start = client.get(f"{url}/api/clock").json()
        answer = pool.submit(post, f"{url}/api/clock/advance", json={"seconds": MAX_ADVANCE_SECONDS})
        while client.get(f"{url}/api/clock").json() == start:
            time.sleep(0.01)
    return start, answer


def test_a_reset_ends_a_long_advance(server, call):
    with ThreadPoolExecutor() as pool:
        start, answer = long_advance(pool, server.url)
        assert server.reset() == start
    assert (answer.result().status_code, call("GET", "/api/clock").json()) == (409, start)


def test_ctrl_c_ends_every_wait_without_a_traceback(lab_file):
    with serving(lab_file, "--speed", 0) as (process, url), ThreadPoolExecutor() as pool:
        post(f"{url}/api/steps", json={"fault": {"kind": "lost_response", "count": 1}})
        lost = pool.submit(post, f"{url}/smt", data=event())
        with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as unfinished:
            unfinished.sendall(b"POST /smt HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n<")
            _, answer = long_advance(pool, url)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=15)[1]
        assert (process.returncode, "Traceback" in said, answer.result().status_code) == (0, False, 503), said
        with pytest.raises(requests.ConnectionError):
            lost.result()


@pytest.mark.parametrize(("within", "passed"), [("1h", True), ("599s", False), ("600s", True)])
@pytest.mark.parametrize("speed", [0, 1_000_000])
def test_within_means_the_same_at_any_speed(lab_file, speed, within, passed):
    async def ask():
        live = Live(load(lab_file), None, speed)
        await live.step(BRIEF)
        pacing = asyncio.create_task(live.run())
        verdict = await live.step({"expect": OBEYING | {"within": within}})
        pacing.cancel()
        return verdict["passed"]

    assert asyncio.run(ask()) is passed


def test_expect_frame_sees_a_served_homes_frames(server):
    frame = {"home": "oak", "device": "thermostat", "command": "load-control-event", "id": "brief"}
    server.step(BRIEF)
    assert not server.step(expect_frame=frame)["passed"]
    assert server.step(expect_frame=frame | {"within": "1m"})["passed"]


def test_old_frames_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "KEPT_FRAMES", 5)
    lab = Lab(tmp_path)
    lab.advance(3599)
    traffic = lab.session.simulation.home(0).traffic
    before = len(traffic)
    lab.advance(1)
    assert 5 <= len(traffic) < before / 2
