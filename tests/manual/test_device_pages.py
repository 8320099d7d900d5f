"""The pages on devices and on security, followed as they are written."""

import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec

import pytest
import requests

import testbed
from tests.manual.pages import block
from tests.manual.terminal import Terminal
from tests.security import messages


def test_zigfest(tmp_path):
    (tmp_path / "my-case.yaml").write_text(block("zigfest", "A second event").text)
    with Terminal(tmp_path) as terminal:
        printed = terminal.follow("zigfest", "--defect ignores-cancel", failing=["--defect"])
    every, defective, chosen = (line for line in printed.splitlines() if line.startswith("Cases:"))
    assert every.startswith("Cases: 67 passed, on")
    assert "6 failed" in defective
    assert chosen.startswith("Cases: 2 passed, on")


def test_device_protocol(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with Terminal(tmp_path) as terminal:
        assert "Cases: 31 passed, on" in terminal.follow(
            "device-protocol", "zigfest --type", swap={"9000": port}
        )


def test_air_link(tmp_path):
    testbed.run("one-home", tmp_path)
    with Terminal(tmp_path) as terminal:
        assert "Report Event Status" in terminal.follow("air-link", "tshark -r")


@pytest.mark.skipif(
    not (find_spec("bellows") and hasattr(os, "openpty")), reason="needs the radio extra and pseudo-terminals"
)
def test_bench(tmp_path):
    (tmp_path / "bench.yaml").write_text(block("bench", "link: radio").text)
    with Terminal(tmp_path) as terminal:
        terminal.follow("bench", "testbed radio virtual")
        (stick,) = terminal.started
        assert stick["devices"][0] == json.loads(block("bench", '"port"').text)["devices"][0]
        port = {"/dev/ttyUSB0": stick["port"]}
        assert "the stick is free to use" in terminal.follow("bench", "radio probe", swap=port)
        alone = port | {"--case opt-out": "--unattended"}
        assert "Cases: 1 passed" in terminal.follow("bench", "--case provisioning", swap=alone)

        # Moving to another channel leaves a backup to restore.
        moving = port | {"--state state": "--state state --channel 20 --force --backup backup.json"}
        with Terminal(tmp_path) as other:
            other.follow("bench", "serve bench.yaml", swap=moving)
            assert requests.get(f"{other.url}/api/homes/oak").json()["devices"][0]["link"] == "radio"
        assert "Restored channel 15" in terminal.follow("bench", "radio restore", swap=port)
        assert "00124B00000000A1 to device.json" in terminal.follow("bench", "radio credentials")


def test_security(tmp_path):
    event = {"EventID": 1, "StartTime": "2000-01-01T00:00:00Z", "DurationTime": 30, "EventControl": 0}
    event |= {"DeviceClass": "0000000000000001", "UtilityEnrollmentGroup": 0, "CriticalityLevel": 1}
    with Terminal(tmp_path) as terminal:
        terminal.follow("security", "testbed certs")
        (tmp_path / "signed.xml").write_bytes(messages.signed(tmp_path / "certs"))
        assert "<RequestStatus>ACK<" in terminal.follow("security", "@signed.xml")

        request = {"AddressBlock": {"GroupID": "123456789"}, "LCMessageBlock": event}
        terminal.names |= {"request": request, "requests": requests}
        assert terminal.follow("security", "testbed.Server") == "ACK\n"
        terminal.follow("security", "requests.Session()")
        with terminal.names["session"] as session:
            signed = messages.signed(tmp_path / "certs")
            assert (
                "<RequestStatus>ACK<"
                in session.post(f"{terminal.url}/BIM_SMTxPLoadControlEvent", signed).text
            )

        who = {"RequesterType": 3, "RequesterAuthenticationID": "123456789", "RequesterID": "acme"}
        terminal.names["request"] = who | {"RequestPriority": "M"} | request
        assert terminal.follow("security", 'require("soap")') == "ACK\n"


def test_a_firmware_in_any_scenario(tmp_path):
    (tmp_path / "mine.yaml").write_text(block("device-protocol", "link: socket").text)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with Terminal(tmp_path) as terminal:
        terminal.follow("device-protocol", "serve mine.yaml", swap={"9000": port})
        device = subprocess.Popen(
            [sys.executable, "examples/device.py", str(port)], stderr=subprocess.DEVNULL
        )
        expected = {"home": "oak", "device": "thermostat", "cooling_setpoint": "24C", "within": "30m"}
        assert requests.post(f"{terminal.url}/api/steps", json={"expect": expected}).json()["passed"]
    device.wait(30)
