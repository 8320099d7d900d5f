"""Users' own device logic: the example, and devices that break the protocol."""

import json
import random
import re
import socket
import subprocess
import sys
import time
from datetime import date

import pytest

from testbed.zigfest import cases, output
from testbed.zigfest.results import Status
from testbed.zigfest.summary import Product, Suite
from tests.support import command
from tests.zigfest.helpers import EXAMPLE, connected, example, over_socket, verdicts
from tests.zigfest.makers import MAKERS


@pytest.mark.parametrize("kind", cases.GUIDE_TYPES)
def test_the_example_passes_without_any_package(tmp_path, kind):
    line = [sys.executable, "-m", "testbed", "zigfest", "--type", kind, "--listen", "0", "--out", tmp_path]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as suite:
        address, port = suite.stdout.readline().split()[-1].split(":")
        subprocess.run([sys.executable, "-I", "-S", EXAMPLE, port], check=True, timeout=120)
        printed = suite.stdout.read()
    assert (address, suite.returncode) == ("127.0.0.1", 0), printed
    assert verdicts(tmp_path) == {(kind, trial.case.name): "passed" for trial in cases.choose(kind=kind)}


@pytest.mark.parametrize("maker", MAKERS)
def test_another_makers_choices_fail_no_case(maker):
    results = over_socket(lambda port: example.main(port, maker), [], "thermostat")
    assert [result.trial.label for result in results if result.status != "passed"] == []


def test_a_choice_that_is_a_makers_to_make_is_a_remark(tmp_path):
    class Terse(example.Device):
        def setpoint(self, normal, direction, offset, setpoint):
            return super().setpoint(normal, direction, offset, setpoint if offset == 0xFF else -0x8000)

    (result,) = over_socket(lambda port: example.main(port, Terse), ["offsets-in-turn"])
    assert result.status == "passed"
    assert {(one.rule, one.seen) for one in result.having(Status.REMARK)} == {("set-points", "25C (77F)")}
    output.write(Suite([result], "firmware", Product(), date(2024, 1, 1)), tmp_path, tmp_path)
    assert "a cooling set point of 28C" in (tmp_path / "report.html").read_text().partition('id="remarks"')[2]
    assert "<system-out>remark at 12:0" in (tmp_path / "junit.xml").read_text()


class Unbound(example.Device):
    def answer(self, request):
        return {"clusters": [example.PRICE]} if request["op"] == "start" else super().answer(request)


class Mute(example.Device):
    def report(self, *fields):
        pass


class OnlyItsGroup(example.Device):
    def addressed(self, device_class, group):
        return group == self.stored[example.GROUP] and super().addressed(device_class, group)


class RandomizesReports(example.Device):
    def show(self):
        begun = any(event.start <= self.now for event in self.events)
        return {"relay": "off" if begun else "on"}


class BigEndian(example.Device):
    def report(self, event_id, *rest):
        super().report(int.from_bytes(event_id.to_bytes(4, "little"), "big"), *rest)


@pytest.mark.parametrize(
    ("device", "case", "seen", "cause"),
    [
        (OnlyItsGroup, "enrollment-groups", "none", "breaks the rule event-receipt"),
        (
            RandomizesReports,
            "randomized-start",
            "the load off",
            "the load off, for event .*, before it is due",
        ),
        (BigEndian, "full-duty-cycle", r"none; there was one at 12:00:01 with id \d+", "high byte first"),
        (Unbound, "opt-out", "none", "never bound the cluster load-control"),
        (Mute, "opt-out", "none", "sent no Report Event Status at all"),
    ],
)
def test_a_mistake_in_firmware_is_told(device, case, seen, cause):
    (result,) = over_socket(lambda port: example.main(port, device), [case], "switch")
    assert re.fullmatch(seen, result.having(Status.FAILED)[0].seen)
    assert re.search(cause, result.verdicts.cause)


class Blind(example.Device):
    def show(self):
        return {}


def test_what_is_not_shown_is_skipped_and_never_passed():
    names = ["cancel-text-message", "opt-out", "deprovisioning"]
    text, opt_out, leaving = over_socket(lambda port: example.main(port, Blind), names)
    assert (text.status, opt_out.status, leaving.status) == ("skipped", "skipped", "passed")
    assert [finding.seen for finding in text.having(Status.SKIPPED)] == [
        "the device does not show message"
    ] * 2
    assert {finding.source for finding in opt_out.having(Status.PASSED)} == {"link", "SMT"}


def test_the_link_is_judged_where_nothing_is_shown():
    class Deaf(Blind):
        def on_cancel(self, payload):
            pass

    (result,) = over_socket(lambda port: example.main(port, Deaf), ["cancel-running-event"])
    assert [finding.source for finding in result.having(Status.FAILED)] == ["link", "SMT", "rule"]


def answering(ops, answer):
    """A device that gives this answer, bytes or JSON, to these requests, and an empty one to the others."""

    def speak(port):
        with connected(port) as (connection, requests):
            for request in requests:
                given = answer if request["op"] in ops.split() else {}
                connection.sendall(given if isinstance(given, bytes) else json.dumps(given).encode() + b"\n")

    return speak


def crashing(port):
    with connected(port) as (_, requests):
        next(requests)


def dripping(chunk, pause):
    def speak(port):
        with connected(port) as (connection, requests):
            next(requests)
            while True:
                connection.sendall(chunk)
                time.sleep(pause)

    return speak


def sending(data, count=1):
    return {"frames": [{"cluster": 10, "data": data}] * count}


@pytest.mark.parametrize(
    ("speak", "reason"),
    [
        (lambda port: None, "did not connect to 127.0.0.1"),
        (answering("online", b""), "did not answer 'online'"),
        (crashing, "closed the connection instead of answering 'start'"),
        (dripping(b" ", 0.02), "did not answer 'start' with a whole line"),
        (dripping(b"x" * 9000, 0), "a line of more than 65,536 bytes"),
        (answering("start", b"booting...\n"), "'booting...', which is not a JSON object"),
        (answering("start", b"\xff\x00\n"), "not a JSON object"),
        (answering("start", b"[" * 50_000 + b"\n"), "not a JSON object"),
        (answering("online", b"{}\n{}\n"), "more than one line"),
        (answering("start", {"clusters": "all"}), "gave its clusters as 'all'"),
        (answering("online", {"wakeAt": 5}), "did you mean 'wake_at'"),
        (answering("online", {"wake_at": 1.5}), "gave wake_at as 1.5"),
        (answering("online wake", {"wake_at": 0}), "kept asking to be woken"),
        (answering("online", {"frames": ["00"]}), "sent the frame '00'"),
        (answering("online", sending("0g")), "'0g', is not hex"),
        (answering("online", sending("00" * 5000)), "a frame of 5,000 bytes"),
        (answering("online", sending("0001000000", 33)), "a list of up to 32"),
        (answering("online frame", sending("0001000000")), "flooded the link"),
        (answering("show", b'{"cooling_setpoint_c": NaN}\n'), "showed cooling_setpoint_c as nan"),
        (answering("show", {"clock": "noon"}), "showed clock as 'noon'"),
    ],
)
def test_a_broken_device_fails_with_the_reason(speak, reason):
    began = time.monotonic()
    for result in over_socket(speak, ["opt-out", "text-message"], timeout=0.25):
        (finding,) = result.having(Status.FAILED)
        assert reason in finding.seen
    assert time.monotonic() - began < 10


def test_a_frame_that_is_cut_short_fails_the_case():
    (result,) = over_socket(answering("online", sending("11")), ["deprovisioning"])
    assert "too few for a ZCL header" in result.having(Status.FAILED)[0].seen


def test_a_device_that_is_restarted_goes_on_with_the_next_case():
    def speak(port):
        crashing(port)
        example.main(port)

    assert [result.status for result in over_socket(speak, ["opt-out", "expiry"])] == ["failed", "passed"]


def test_a_device_that_always_comes_back_broken_is_given_up():
    results = over_socket(lambda port: [crashing(port) for _ in range(3)], cases.GUIDE[:4])
    assert "given up after 3 faults" in results[-1].having(Status.FAILED)[0].seen


def test_a_device_that_is_always_nearly_too_slow_is_stopped():
    class Slow(example.Device):
        def answer(self, request):
            time.sleep(0.02)
            return super().answer(request) | (
                {} if request["op"] in ("start", "show") else {"wake_at": self.now + 1}
            )

    (result,) = over_socket(lambda port: example.main(port, Slow), ["metering"], "display", timeout=0.25)
    assert "took more than 3 s over one case" in result.having(Status.FAILED)[0].seen


def test_a_port_in_use_is_the_surroundings(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("zigfest", "--type", "switch", "--listen", taken.getsockname()[1], cwd=tmp_path)
    assert done.returncode == 3
    assert "cannot listen on 127.0.0.1" in done.stderr
    assert not list(tmp_path.iterdir())


def test_seeded_junk_and_wild_set_points_still_give_a_report(tmp_path):
    dice = random.Random(4)

    class Wild(example.Device):
        def frame(self, cluster, data):
            pass

        def advance(self):
            header = bytes([dice.choice([0, 1, 8, 9, 0x11, 0x15]), 1, dice.choice([0, 1, 2, 4, 11])])
            body = bytes(dice.choice([0, 1, 0x20, 0x42, 0x48, 0xFF]) for _ in range(dice.randrange(70)))
            if self.now != getattr(self, "spoke", None):
                self.spoke, cluster = self.now, dice.choice([0, 10, 0x700, 0x701, 0x702, 0x703])
                self.outbox.append({"cluster": cluster, "data": (header + body).hex()})
            return self.now + 1

        def show(self):
            return {"cooling_setpoint_c": -50, "heating_setpoint_c": 100, "message": "\x00\ud800"}

    results = over_socket(lambda port: example.main(port, Wild), ["randomized-start", "text-message"])
    assert len(results[0].lines) > 1800
    output.write(Suite(results, "junk", Product(), date(2024, 1, 1)), tmp_path, tmp_path)
    assert set(verdicts(tmp_path).values()) == {"failure"}
