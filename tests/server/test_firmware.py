"""`testbed serve --listen`, with `examples/device.py` and worse firmware on the socket."""

import json
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
import requests

import testbed
from testbed.errors import InputError
from testbed.scenario.loader import load
from testbed.server.firmware import check_listening
from tests.support import write_scenario
from tests.zigfest.helpers import example

HOMES = """
network: {backhaul_delay: 0s}
homes:
  - name: oak
    agreements: [acme]
    house: {cooling: 5ton}
    devices:
      - {type: thermostat, link: socket, cooling_setpoint: 24C, heating_setpoint: 20C, group: 3}
      - {type: display, link: socket, joined: false}
  - {name: elm, agreements: [acme], devices: [{type: thermostat, cooling_setpoint: 24C}]}
"""
EVENT = {"id": "peak", "duration": "1h", "cooling_offset": "3C"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with testbed.Server(write_scenario(tmp_path_factory.mktemp("firmware"), HOMES), listen=0) as server:
        yield server


@pytest.fixture
def server(running):
    running.reset()
    return running


def state(server, number=0, home="oak"):
    return server.home(home)["devices"][number]


def wait(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def firmware(server, change=lambda request, answer: answer):
    """The example device on a connection of its own, and the requests that it has been sent."""
    heard = []

    def speak():
        with suppress(OSError), connection.makefile("rb") as lines:
            for request in map(json.loads, lines):
                if request["op"] == "start":
                    device = example.Device(request)
                heard.append(request)
                connection.sendall(json.dumps(change(request, device.answer(request))).encode() + b"\n")

    with socket.create_connection(("127.0.0.1", server.listen_port)) as connection:
        thread = threading.Thread(target=speak, daemon=True)
        thread.start()
        wait(lambda: heard)
        try:
            yield heard
        finally:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            thread.join()


def statuses(server, home):
    esiid = server.home(home)["esiid"]
    return [row["StatusDesc"] for row in server.message_log() if row["ESIID"] == esiid]


def test_a_firmware_is_served_as_a_simulated_device_is_and_drives_its_house(server):
    with firmware(server) as heard:
        start = {"home": "oak", "device": "thermostat", "group": 3, "cooling_setpoint_c": 24}
        assert heard[0].items() >= start.items()
        server.advance(3600)
        before = server.home("oak")["indoor_c"]
        server.step(load_control=EVENT)
        server.advance(3000)
        assert (state(server)["socket"], state(server)["cooling_setpoint_c"]) == (None, 27)
        assert server.home("oak")["indoor_c"] > before + 1
        for home in ("oak", "elm"):
            server.step(press={"home": home, "device": "thermostat", "button": "opt_out"})
        server.advance(900)
        assert statuses(server, "oak") == statuses(server, "elm")
        assert len(statuses(server, "oak")) > 4


def test_a_late_firmware_catches_up_and_one_that_ends_leaves_the_house_to_itself(server):
    server.step(load_control={**EVENT, "duration": "4h"})
    server.advance(60)
    verdict = server.step(expect={"home": "oak", "device": "thermostat", "cooling_setpoint": "27C"})
    assert not verdict["passed"]
    assert "firmware" in verdict["seen"]
    with firmware(server):
        server.advance(5400)
        assert server.home("oak")["indoor_c"] > 25
    assert state(server)["socket"] == "its firmware closed the connection instead of answering 'show'"
    server.advance(5400)
    assert server.home("oak")["indoor_c"] < 24.6
    with firmware(server):
        assert state(server)["cooling_setpoint_c"] == 27


def test_a_firmware_that_is_restarted_at_once_gets_its_device_back(server):
    for _ in range(2):
        with firmware(server) as heard:
            assert heard[0]["device"] == "thermostat"
            wait(lambda: heard[-1]["op"] == "show")


def test_connections_get_the_devices_in_order_and_bind_the_clusters_that_they_name(server):
    messages_alone = lambda request, answer: {"clusters": [0x0703]} if request["op"] == "start" else answer  # noqa: E731
    with firmware(server, messages_alone) as first, firmware(server, messages_alone) as second:
        with socket.create_connection(("127.0.0.1", server.listen_port), 30) as third:
            assert third.recv(1) == b""
        assert "online" not in [request["op"] for request in second]
        server.step(provision={"home": "oak", "device": "display"})
        server.advance(30)
        assert state(server, 1)["joined"]
        first.clear(), second.clear()
        server.step(price={"price": 0.25, "duration": "1h"})
        server.step(message={"text": "Hello", "duration": "1h"})
        server.advance(5)
        assert 0x0700 not in {request.get("cluster") for request in first + second}
        assert [state(server, number)["message"] for number in (0, 1)] == ["Hello"] * 2


def test_a_reset_and_a_power_cut_reach_the_firmware(server):
    with firmware(server) as heard:
        server.step(load_control=EVENT)
        server.advance(60)
        server.reset()
        assert state(server)["cooling_setpoint_c"] == 24
        server.step(fault={"kind": "power_outage", "to": "oak", "duration": "1m"})
        server.advance(120)
        told = [request["op"] for request in heard if request["op"] in ("start", "online", "offline")]
        assert told == ["start", "online", "start", "online", "offline", "online"]


@pytest.mark.parametrize(
    ("shown", "told"),
    [
        ({}, "Your own firmware"),
        ({"message": "<b>\ud800", "price": 1e14, "demand_kw": 1, "event": 5}, "&lt;b&gt;?"),
        ({"demand_kw": 1.5}, "1.50"),
        ({"relay": "ajar"}, "its firmware showed relay as"),
    ],
)
def test_the_console_draws_whatever_a_firmware_shows(server, shown, told):
    change = lambda request, answer: shown if request["op"] == "show" else answer  # noqa: E731
    with firmware(server, change), firmware(server, change):
        page = requests.get(f"{server.url}/console/homes/oak", timeout=30)
        assert (page.status_code, told in page.text) == (200, True)


def test_the_device_stays_joined_through_a_restart_and_a_recording_replays_without_it(tmp_path):
    scenario = write_scenario(tmp_path, HOMES)
    with testbed.Server(scenario, state=tmp_path / "state", listen=0) as server, firmware(server):
        server.step(load_control=EVENT)
        server.advance(60)
        (tmp_path / "replay.yaml").write_text(requests.get(f"{server.url}/api/recording", timeout=30).text)
    with testbed.Server(scenario, state=tmp_path / "state", listen=0) as server, firmware(server):
        server.advance(60)
        assert state(server)["cooling_setpoint_c"] == 27
    assert len(testbed.run(tmp_path / "replay.yaml")["events"]) == 1


def test_a_socket_device_and_a_port_go_together(tmp_path):
    scenario = write_scenario(tmp_path, HOMES)
    needs = r"scenario.yaml:7: link: a socket device .* needs `testbed serve --listen PORT`"
    with pytest.raises(InputError, match=needs):
        testbed.run(scenario)
    with pytest.raises(InputError, match=needs):
        check_listening(load(scenario), None)
    with pytest.raises(InputError, match=r"--listen: .* has no device with `link: socket`"):
        check_listening(load("one-home"), 0)
    with pytest.raises(InputError, match="defects: applies only to a simulated device"):
        load(write_scenario(tmp_path, HOMES.replace("group: 3", "defects: starts-late")))
