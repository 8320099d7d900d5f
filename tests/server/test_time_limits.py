"""`testbed.Server` gives up on a silent server, and waits for one that is at work."""

import signal

import pytest
import requests

import testbed


@pytest.fixture
def impatient(server, monkeypatch):
    monkeypatch.setattr(server, "_timeout", 1)
    return server


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a process that can be suspended")
def test_every_call_gives_up_on_a_silent_server(server, monkeypatch):
    monkeypatch.setattr(server, "_timeout", 0.05)
    server._process.send_signal(signal.SIGSTOP)
    try:
        for call in (server.homes, server.reset, lambda: server.advance(0), lambda: server.step(nothing={})):
            with pytest.raises(testbed.SurroundingsError, match="has not answered for"):
                call()
    finally:
        server._process.send_signal(signal.SIGCONT)


def test_a_wait_outlasts_the_limit_while_the_server_answers(impatient, call):
    call("PUT", "/api/clock", json={"speed": 1})
    try:
        never = {"home": "oak", "device": "thermostat", "command": "load-control-event", "within": "2s"}
        assert impatient.step(expect_frame=never)["passed"] is False
    finally:
        call("PUT", "/api/clock", json={"speed": 0})


def test_the_zeep_client_has_the_limit(impatient):
    client = impatient.smt("acme")
    impatient.step(fault={"kind": "slow_response", "count": 1, "delay": "60s"})
    with pytest.raises(requests.Timeout):
        client.transport.post(f"{impatient.url}/smt", b"<a/>", {})


def test_a_server_that_does_not_start_in_time_is_stopped(lab_file):
    server = testbed.Server(lab_file, timeout=0.001)
    with pytest.raises(testbed.SurroundingsError, match="larger `timeout`"):
        server.__enter__()
    assert server._process.returncode is not None
