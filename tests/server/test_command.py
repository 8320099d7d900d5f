"""`testbed serve` as a command, `testbed.Server` and the pytest fixture."""

import signal
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

import testbed
from tests.server.support import device, http, serving
from tests.services.smt.lab import NOW
from tests.support import command, write_scenario


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_with_no_scenario_it_serves_a_neighbourhood_and_stops_cleanly(stop):
    with serving("--allow-host", "testbed") as (process, url), http() as client:
        assert client.get(f"{url}/api/clock", headers={"Host": "testbed:8000"}).json()["speed"] == 1
        assert "/BIM_SMTxPPriceSignal?wsdl" in client.get(url).text
        assert client.get(f"{url}/dr/mui?wsdl").status_code == 200
        process.send_signal(stop)
        out, said = process.communicate(timeout=60)
    assert (process.returncode, out, "Nothing is kept" in said, "Traceback" in said) == (0, "", True, False)


def test_start_moves_the_clock_and_a_state_folder_keeps_it(tmp_path):
    def clock(*flags):
        with serving("--speed", 0, *flags) as (_, url), http() as client:
            return datetime.fromisoformat(client.get(f"{url}/api/clock").json()["now"])

    first = clock("--start", "now", "--state", tmp_path)
    assert timedelta(0) <= datetime.now(UTC) - first < timedelta(minutes=5)
    assert clock("--state", tmp_path) == first
    assert clock("--start", "2024-01-16 06:00").isoformat() == "2024-01-16T06:00:00-06:00"


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        (["--host", "0.0.0.0"], "--allow-host"),
        (["--speed", "-1"], "--speed: may be 0 to"),
        (["--speed", "nan"], "--speed: may be 0 to"),
        (["--start", "tomorrow"], "--start: 'tomorrow' is not a time"),
        (["--start", "2024-01-01 00:00:30"], "--start: must be on a whole minute"),
        (["--security", "strict"], "testbed certs"),
        (["--certs", "."], "only with --security strict"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, list) else "",
)
def test_bad_flags_exit_2(flags, why):
    done = command("serve", "--port", 0, *flags)
    assert (done.returncode, why in done.stderr, done.stdout) == (2, True, ""), done.stderr


def test_a_state_folder_alone_resumes_its_own_scenario(tmp_path):
    def homes(*arguments):
        with serving(*arguments, "--speed", 0, "--state", tmp_path / "state") as (_, url), http() as client:
            return client.get(f"{url}/api/homes").text

    first = homes(write_scenario(tmp_path, "homes: [{name: willow}]"))
    assert "willow" in first
    assert homes() == first


def test_a_port_in_use_exits_3_and_makes_no_state(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("serve", "--port", taken.getsockname()[1], "--state", tmp_path / "state")
    assert (done.returncode, "cannot listen" in done.stderr, list(tmp_path.iterdir())) == (3, True, [])


def test_server_tells_a_bad_scenario(tmp_path):
    with (
        pytest.raises(testbed.InputError, match=r"scenario\.yaml:1: unknown key 'sead'"),
        testbed.Server(write_scenario(tmp_path, "sead: 1")),
    ):
        pass


def test_the_ready_client_fills_in_the_header(server):
    block = {"MessageID": 1, "StartTime": NOW, "DurationTime": 5, "Message": "Hi"}
    block |= {"MCTransmission": 0, "MCPriority": 0, "MCConfirmation": 0}
    request = {"AddressBlock": {"GroupID": "555000111"}, "SimpleMessageBlock": block}
    assert (
        server.smt("cnp").service.processSimpleMessaging(SMTxPSimpleMessageRequest=request).RequestStatus
        == "ACK"
    )
    server.advance(30)
    assert (device(server, home="ash")["message"], device(server, home="elm")["message"]) == ("Hi", None)
    with pytest.raises(testbed.InputError, match="did you mean 'acme'"):
        server.smt("acne")


USERS_TESTS = """
import sys
import pytest

def test_start_up_imports_nothing_of_it():
    assert not {"testbed", "numpy", "zeep", "requests", "lxml"} & set(sys.modules)

@pytest.mark.han_testbed("scenario.yaml")
def test_their_scenario(han_testbed):
    assert [home["name"] for home in han_testbed.homes()] == ["oak"]
    assert han_testbed.smt("acme").service.ProcessSMTxPHANStatusSyncResponse().RequestStatus == "ACK"

def test_the_default(han_testbed):
    assert len(han_testbed.homes()) == 41
"""


def test_the_fixture_works_in_a_users_project_that_has_its_own_devices_module(tmp_path):
    (tmp_path / "checks").mkdir()
    (tmp_path / "checks/test_theirs.py").write_text(USERS_TESTS)
    (tmp_path / "devices.py").write_text("raise RuntimeError('the user\\'s own')")
    write_scenario(tmp_path / "checks")
    line = [sys.executable, "-m", "pytest", "-q", "--strict-markers", "-p", "no:hypothesispytest"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=200, check=False)
    assert "3 passed" in done.stdout, done.stdout + done.stderr
