"""Feeds outward, to a second testbed and to servers that misbehave."""

import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import testbed
from tests.server.support import http, serving
from tests.services.isone_dr.lab import METERED, TODAY, Lab, client, mw, scenario, telemetry
from tests.support import Run

FLAWS = "bad_quality: 10%, gaps: {rate: 10%}, corrections: {share: 100%, after: 30m}"


def feeding(folder, url, dr="", more="", **keys):
    feeds = f'[{{service: dr, url: "{url}/dr/mui", user: trader, party: Acme, {more}}}]'
    return scenario(folder, dr, assets=METERED, feeds=feeds, name="source.yaml", **keys)


def feed_when(url, holds):
    for _ in range(2400):
        (feed,) = http().get(f"{url}/api/feeds").json()["items"]
        if holds(feed):
            return feed
        time.sleep(0.05)
    raise AssertionError(feed)


def advance(url, hours):
    http().post(f"{url}/api/clock/advance", json={"seconds": hours * 3600}).raise_for_status()


def points(url):
    service = client(url)
    return [
        (asset, point.time, point.loadMW, point.genMW, point.loadMWQuality)
        for day in (TODAY, "2023-07-19")
        for asset in (1, 2)
        for point in telemetry(service, day, asset)
    ]


def test_one_testbed_feeds_another_and_both_are_killed_midway(tmp_path):
    market = scenario(tmp_path, start="2023-07-20 00:00"), "--speed", 0, "--state", tmp_path / "market"
    with serving(*market) as (receiver, there):
        path = feeding(tmp_path, there, FLAWS, start="2023-07-18 20:00")
        source = path, "--speed", 0, "--state", tmp_path / "source"
        with serving(*source) as (_, here):
            advance(here, 2)
            first = feed_when(here, lambda feed: not feed["waiting"])
            receiver.kill()
            receiver.wait()
            advance(here, 4)
            stuck = feed_when(here, lambda feed: feed["error"])
            assert (stuck["delivered"], stuck["waiting"] > 80) == (first["delivered"], True)
            assert "feeds" not in http().get(f"{here}/api/recording").text
    with serving(*source) as (_, here):
        assert feed_when(here, lambda feed: feed["error"])["waiting"] == stuck["waiting"]
        with serving(*market, "--port", there.rpartition(":")[2]):
            advance(here, 2)
            assert feed_when(here, lambda feed: not feed["waiting"])["error"] is None
            received = points(there)
            assert received == points(here)
    settled = [point for point in received if (point[1].day, point[1].hour) < (19, 3)]
    assert len({point[:2] for point in settled}) == len(settled) == 2 * 7 * 12
    assert {point[4] for point in settled} == {"Good"}


def test_a_run_tries_again_and_keeps_what_was_refused(tmp_path):
    with testbed.Server(scenario(tmp_path, start="2023-07-19 00:00")) as market:
        market.step(fault={"kind": "lost_response", "service": "dr", "count": 1, "delay": "10ms"})
        path = feeding(
            tmp_path, market.url, more="retries: 1, ids: 1", start="2023-07-18 23:00", duration="2h"
        )
        summary = testbed.run(path, tmp_path / "out")
        (feed,), (warning,) = summary["markets"]["feeds"], summary["warnings"]
        assert (feed["delivered"], feed["waiting"]) == (12, 12)
        assert "12 points could not be delivered" in warning
        assert "is in the future" in warning
        market.advance(3600)
        kept = (tmp_path / "out/feeds/undelivered/1-2023-07-19.xml").read_bytes()
        assert http().post(f"{market.url}/dr/mui", kept, auth=("trader", "")).ok
        sent = [
            mw(row["value"]) for row in Run(tmp_path / "out").rows("feeds/dr.csv")[::2] if row["id"] == "1"
        ]
        assert [point[2] for point in points(market.url)] == sent


@pytest.mark.parametrize(
    ("status", "body", "error"),
    [
        (307, b"", "it answered with a redirect, which is never followed"),
        (502, b"Bad gateway", "it answered HTTP 502, and not in SOAP"),
        (200, b"<html/>", "the exchange failed"),
        (200, b"", "HTTP 200, and not in SOAP"),
        (202, b"", "its answer is not a SubmitConfirmation"),
    ],
)
def test_only_a_confirmation_from_the_url_itself_counts(tmp_path, status, body, error):
    paths = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        path = feeding(tmp_path, f"http://127.0.0.1:{server.server_port}", more="retries: 0", duration="10m")
        (feed,) = testbed.run(path)["markets"]["feeds"]
        server.shutdown()
    assert (feed["waiting"], error in feed["error"], paths) == (4, True, ["/dr/mui"]), feed


def test_a_silent_receiver_holds_up_neither_the_world_nor_stopping(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with serving(feeding(tmp_path, url, more="timeout: 10m"), "--speed", 0) as (process, here):
            advance(here, 1)
            with silent.accept()[0]:
                advance(here, 1)
                assert feed_when(here, bool)["waiting"] == 48
                process.terminate()
                assert process.wait(120) == 0
        summary = testbed.run(feeding(tmp_path, url, more="timeout: 50ms, retries: 0", duration="10m"))
    assert summary["markets"]["feeds"][0]["error"] == "no answer within 0.05 s"


def test_history_is_not_sent(tmp_path):
    feeds = "[{service: dr, url: 'http://localhost'}]"
    lab = Lab(tmp_path, f"history: 1d, {FLAWS}", assets=METERED, feeds=feeds, start="2023-07-18 00:00")
    lab.until(TODAY, "01:00")
    assert list(lab.session.simulation.services["dr"].queues[0].waiting) == [TODAY]
