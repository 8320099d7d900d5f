"""The limits on what a server keeps. Each attempt gives it that much, and then asks for the first of it."""

import json
import re
import socket
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from traffic import Refused, Traffic, event, smt, xml

from limit_trials.trial import MIB, Trials, padded
from testbed.scenario.loader import load

GONE = "it has gone"
_REPEATS = 199_000
_BARE = """
start: 2023-07-18 09:00
duration: 3d
weather: {high: 94F, low: 74F}
network: {link: direct}
requesters: [{account: acme, duns: "123456789"}]
"""
_OAK = "homes: [{name: oak, agreements: acme, devices: [{type: thermostat}]}]\n"

trial = Trials()
keeps = partial(trial, named=GONE, filling=True)


def _city(homes: int, devices: str = "{thermostat: 100%}") -> str:
    return f"{_BARE}fleets: [{{name: city, homes: {homes}, agreements: acme, devices: {devices}}}]\n"


def _repeating(step: dict[str, Any]) -> str:
    """A timeline sends faster than a client can."""
    scheduled = {"at": "+1s", "repeat": {"every": "1s", "until": f"+{_REPEATS}s"}, **step}
    return f"{_BARE}{_OAK}timeline: [{json.dumps(scheduled)}]\n"


def _advance(traffic: Traffic, seconds: int) -> None:
    traffic.api("clock/advance", {"seconds": seconds})
    time.sleep(1.5)  # Records leave once a second.


def _still(there: object) -> None:
    if not there:
        raise Refused(200, GONE)


@keeps("server: requests in the journal", 10_000)
def _journal(traffic: Traffic, size: int) -> None:
    for n in range(size):
        traffic.call("POST", "/smt", padded(event(n, traffic.homes[:1]), 8192), ">ACK<")
    _still(traffic.api("requests?limit=1")["items"][0]["id"] == 1)


@keeps("server: bytes of a body in the journal", 8192)
def _journalled(traffic: Traffic, size: int) -> None:
    traffic.call("POST", "/smt", text := padded(event(1, traffic.homes[:1]), size), ">ACK<")
    _still(traffic.api("requests")["items"][0]["request"] == text)


def _recorded_steps(traffic: Traffic) -> int:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "recording.yaml")).write_text(traffic.call("GET", "/api/recording"))
        return len(load(file).schedule)


@trial("server: bytes of the recording", 32 * MIB, "32 MiB")
def _recorded_bytes(traffic: Traffic, size: int) -> None:
    for n in range(32):
        traffic.call(
            "POST", "/smt", padded(event(n, traffic.homes[:1]), size // 32 + (n < size % 32)), ">ACK<"
        )
    assert _recorded_steps(traffic) == 32


_PRESS = {"press": {"home": "oak", "device": "thermostat", "button": "opt_in"}}


@trial("server: steps of the recording", 200_000, scenario=_repeating(_PRESS), filling=True)
def _recorded(traffic: Traffic, size: int) -> None:
    _advance(traffic, _REPEATS)
    for _ in range(size - _REPEATS):
        traffic.api("steps", _PRESS)
    assert _recorded_steps(traffic) == size


@trial("server: measured events", 200, "no longer measured")
def _measured(traffic: Traffic, size: int) -> None:
    for n in range(size):
        traffic.call("POST", "/smt", event(n, traffic.homes), ">ACK<")
    _advance(traffic, 3600)
    traffic.call("POST", "/api/steps", '{"expect_shed": {"id": 0, "min": "-1MW"}}', '"passed":true')


_NAMED = _BARE + f"homes: [{', '.join(f'{{name: city-{n + 1}}}' for n in range(101))}]\n"


@keeps("server: named homes with charts", 100, scenario=_NAMED)
@keeps("server: fleets' homes with charts", 100, scenario=_city(101))
def _followed(traffic: Traffic, size: int) -> None:
    _still("chart-data" in traffic.call("GET", f"/console/homes/city-{size}"))


@keeps("server: frames of a named home", 10_000, scenario=_BARE + _OAK, slack=600)
@keeps("server: frames of a fleet's home", 1000, scenario=_city(1), slack=600)
def _frames(traffic: Traffic, size: int) -> None:
    """An event is four frames: itself and three statuses."""
    for n in range(size // 4):
        traffic.api("steps", {"load_control": {"id": n, "duration": "1m", "cooling_offset": "1C"}})
        traffic.api("clock/advance", {"seconds": 120})
    _advance(traffic, 3600)
    _still("None is on record" not in traffic.call("GET", "/console/requests/1"))


@keeps("server: minutes of a chart", 24 * 60)
def _charted(traffic: Traffic, size: int) -> None:
    began = traffic.today().timestamp()
    _advance(traffic, size * 60 - 1)
    found = re.search(r'id="chart-data">(.*)</script>', traffic.call("GET", "/console/homes/h0?hours=24"))
    _still(found and json.loads(found[1])["charts"]["load"]["breaks"][0] == began)


@trial("server: tabs", 100, "retry: 5000")
def _tabs(traffic: Traffic, size: int) -> None:
    with ExitStack() as tabs:
        for _ in range(size):
            tab, heard = tabs.enter_context(socket.create_connection(traffic.address, 60)), b""
            tab.sendall(b"GET /ticks HTTP/1.1\r\nHost: localhost\r\n\r\n")
            while b"data: " not in heard:
                if not (more := tab.recv(4096)):
                    raise Refused(200, heard.decode())
                heard += more


_PRICE = {"price": {"price": 0.1, "duration": "1m"}}


@trial(
    "server: accepted requests",
    200_000,
    "is not the RequestID",
    scenario=_repeating(_PRICE),
    slack=500,
    seconds=240,
    filling=True,
)
def _accepted(traffic: Traffic, size: int) -> None:
    traffic.send_event()
    _advance(traffic, _REPEATS)
    for _ in range(size - _REPEATS - 1):
        traffic.api("steps", _PRICE)
    _advance(traffic, 60)
    traffic.cancel()


@keeps("server: rows of the log", 10_000_000, scenario=_city(100_000, "{}"), slack=8200)
@keeps("server: rows of the log, 300,000 homes", 40 * 300_000, scenario=_city(300_000, "{}"), slack=8200)
def _logged(traffic: Traffic, size: int) -> None:
    """A home without devices gets three rows for each request."""
    traffic.api("steps", {"message": {"id": 1, "to": "city-1", "text": "First", "duration": "1m"}})
    everyone, rest = divmod(size // 3 - 1, len(traffic.homes))
    for _ in range(everyone):
        traffic.api("steps", _PRICE)
        traffic.api("clock/advance", {"seconds": 90})
    traffic.api("steps", {"price": _PRICE["price"] | {"to": [home["home"] for home in traffic.homes[:rest]]}})
    _advance(traffic, 90)
    _still(traffic.api("steps", {"expect_log": {"id": 1, "status": "RQA"}})["passed"])


def _regroup(traffic: Traffic, homes: list[dict[str, str]], group: int) -> None:
    """Two changes for each home."""
    keys = {"ESIID": "esiid", "MeterSerialNumber": "meter", "DeviceMACAddr": "mac"}
    items = (
        xml(**{name: home[key] for name, key in keys.items()}, UtilityEnrollmentGroup=group) for home in homes
    )
    inner = xml(DeviceUpdateUEGRequestList="".join(xml(DeviceUpdateUEGRequest=item) for item in items))
    request = smt("processUpdateUEGDevice", "SMTxPUpdateUEGRequest", inner, "smtxpprovisiondevice")
    traffic.call("POST", "/smt", request, ">ACK<")
    traffic.api("clock/advance", {"seconds": 60})


@keeps("server: changes of the provisioning history", 200_000, scenario=_city(101), slack=500)
def _changed(traffic: Traffic, size: int) -> None:
    first, *others = traffic.homes
    for group in (77, 1):
        _regroup(traffic, [first], group)
    for left in range(size // 2 - 2, 0, -100):
        _regroup(traffic, others[:left], 1)
    _advance(traffic, 0)
    _still("Group 77" in traffic.call("GET", f"/portal/premises/{first['esiid']}/history?by=acme"))
