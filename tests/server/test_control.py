"""The control API: the clock, steps, homes, the journal, faults on demand, the guard and the recording."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
import requests

import testbed
from testbed.ami.retention import Archive
from testbed.server.journal import MAX_ENTRIES, Journal
from testbed.server.recording import MAX_BYTES, RecordedStep, Recording, TooLong
from tests.server.support import EVENT_PATH, device, http
from tests.services.smt.lab import ASH, OAK, SCENARIO, Reply, cancel, event, message, provision, table
from tests.support import write_scenario

START = "2023-08-01T12:00:00-05:00"
PEAK = {"load_control": {"id": "peak", "duration": "1h", "cooling_offset": "2C", "duty_cycle": 0}}


def test_the_clock_is_paused_advanced_run_and_reset(server, call):
    assert call("GET", "/api/clock").json() == {"now": START, "speed": 0}
    assert server.advance(timedelta(days=1, seconds=1))["now"] == "2023-08-02T12:00:01-05:00"
    assert call("PUT", "/api/clock", json={"speed": 3600}).json()["speed"] == 3600
    while call("GET", "/api/clock").json()["now"] < "2023-08-02T12:10":
        time.sleep(0.02)
    paused = call("PUT", "/api/clock", json={"speed": 0}).json()
    time.sleep(0.15)
    assert call("GET", "/api/clock").json() == paused
    server.step(PEAK)
    assert server.reset() == {"now": START, "speed": 0}
    assert (server.message_log(), server.requests(), server.step(PEAK)["request_id"]) == ([], [], "1")


@pytest.mark.parametrize(
    ("method", "path", "body", "why"),
    [
        ("PUT", "clock", '{"speed": -1}', "speed"),
        ("PUT", "clock", '{"speed": NaN}', "speed"),
        ("PUT", "clock", '{"sped": 1}', "sped"),
        ("POST", "clock/advance", '{"seconds": -1}', "seconds"),
        ("POST", "clock/advance", '{"seconds": 1e18}', "seconds"),
        ("POST", "clock/advance", "seconds=5", "not JSON"),
        ("POST", "steps", "[" * 100_000, "nested too deeply"),
        ("POST", "steps", "[]", "JSON object"),
        ("POST", "steps", "{}", "needs one of"),
        ("POST", "steps", '{"at": "15:00", "cancel_all": {}}', "done now"),
        ("POST", "steps", '{"load_contrl": {}}', "did you mean 'load_control'"),
        ("POST", "steps", '{"load_control": {"duration": "1h", "duty_cycle": 0.5}}', "write 50%"),
        ("POST", "steps", '{"load_control": {"duration": "1h", "duty_cycle": NaN}}', "duty_cycle"),
        ("POST", "steps", '{"message": {"duration": "1h", "text": "\\ud800"}}', "control character"),
        ("POST", "steps", '{"message": {"duration": "1h", "text": "x", "to": "oka"}}', "did you mean 'oak'"),
        ("POST", "steps", '{"soap": {"file": "scenario.yaml"}}', "never reads a file"),
        ("POST", "steps", '{"soap": {"file": ""}}', "file"),
        ("POST", "steps", '{"cancel_load_control": {"id": "peak"}}', "no request of that kind"),
        (
            "POST",
            "steps",
            '{"press": {"home": "oak", "device": "pool", "button": "confirm"}}',
            "no confirm button",
        ),
        ("POST", "steps", '{"move_out": {"home": "street"}}', "street-1 to street-25"),
        ("POST", "steps", '{"switch_rep": {"home": "oak", "rep": "cnp"}}', "not a retailer"),
        ("POST", "steps", '{"fault": {"kind": "smt_error"}}', "needs a duration or a count"),
        ("POST", "steps", '{"fault": {"kind": "smt_error", "count": 1, "code": 503}}', "SMT's codes are"),
        ("POST", "steps", '{"fault": {"kind": "power_outage", "count": 1}}', "does not apply"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_body_gets_422_with_the_cause_and_changes_nothing(server, call, method, path, body, why):
    response = call(method, f"/api/{path}", data=body)
    assert (response.status_code, why in response.json()["detail"]) == (422, True), response.text
    assert (call("GET", "/api/clock").json(), server.requests()) == ({"now": START, "speed": 0}, [])


def test_steps_answer_as_the_interface_says(server):
    assert server.step(PEAK) == {"request_id": "1", "status": "ACK", "reason": "Request Accepted"}
    assert server.step(message={"to": "ash", "duration": "1h", "text": "x"})["status"] == "FLR"
    state = {"home": "oak", "device": "thermostat", "event": "peak"}
    assert server.step(expect=state) == {"passed": False, "seen": "event null"}
    assert server.step(expect=state | {"within": "1m"})["passed"]
    assert "12:00:02" <= device(server)["clock"][11:19] <= "12:00:30"
    server.advance(1200)
    assert server.step(expect_log={"id": "peak", "status": "STR", "count": 3})["passed"]
    assert server.step(expect_shed={"id": "peak", "min": "0.5kW"})["passed"]
    assert not server.step(expect_shed={"id": "peak", "min": "1MW", "within": "5s"})["passed"]
    pressed = server.step(press={"home": "oak", "device": "display", "button": "confirm"})
    assert "no message is on display" in pressed["warning"]
    with pytest.raises(testbed.InputError, match="did you mean 'oak'"):
        server.home("oka")


def test_homes_are_paged_found_by_esiid_and_metered(server, call):
    page = call("GET", "/api/homes", params={"fleet": "street", "limit": 10, "after": "street-20"}).json()
    assert ([home["name"] for home in page["items"]], page["next"]) == (
        [f"street-{n}" for n in range(21, 26)],
        None,
    )
    assert call("GET", "/api/homes?limit=2").json()["next"] == "elm"
    assert [
        call("GET", f"/api/homes?{query}").status_code for query in ("limit=0", "fleet=x", "after=x")
    ] == [422, 404, 404]
    assert {row["home"] for row in table(call("GET", "/api/homes.csv").content)} == {
        h["name"] for h in server.homes()
    }
    assert server.home(OAK[0])["name"] == "oak"
    kwh = 0
    for _ in range(20):
        server.advance(30)
        kwh += server.home("oak")["demand_kw"] / 120
        assert server.home("oak")["delivered_kwh"] == pytest.approx(kwh, abs=1e-4)


def test_the_journal_is_paged_and_says_why(server, call):
    for text in (event(), event(), event(EventID=None)):
        call("POST", EVENT_PATH, data=text)
    page = call("GET", "/api/requests?limit=2").json()
    items = page["items"] + call("GET", f"/api/requests?after={page['next']}").json()["items"]
    assert [(item["status"], item["http_status"]) for item in items] == [
        ("ACK", 200),
        ("FLR", 200),
        ("fault", 500),
    ]
    assert items[1]["reason"] == "EventID 1 has been used in the last 24 hours"
    assert [items[0][key] for key in ("at", "account", "path", "request")] == [
        START,
        "acme",
        EVENT_PATH,
        event(),
    ]


def test_the_journal_and_the_recording_stop_at_their_limits():
    journal, recording = Journal(), Recording(Archive())
    for _ in range(MAX_ENTRIES + 5):
        journal.add_refusal(0, "/smt", 413, "")
    assert [entry.id for entry in journal.after(0)] == list(range(6, MAX_ENTRIES + 6))
    for size in (MAX_BYTES, 1, 1):
        recording.add(RecordedStep(0, "ACK", b" " * size))
    assert len(recording.steps) == 2
    with pytest.raises(TooLong):
        recording.scenario(None, 0)


def test_service_errors_take_turns_and_change_nothing(server, call):
    server.step(fault={"kind": "smt_error", "count": 2, "code": 2400})
    server.step(fault={"kind": "http_error", "duration": "1m", "service": "smt"})
    first, second, third = (call("POST", EVENT_PATH, data=event()) for _ in range(3))
    assert [r.status_code for r in (first, second, third)] == [500, 500, 503]
    assert Reply(second.content).fault.startswith("Error Code : 2400 - SMT Internal System Error")
    assert (server.step(PEAK)["status"], server.message_log()) == ("fault", [])
    server.advance(60)
    assert Reply(call("POST", EVENT_PATH, data=event()).content).status == "ACK"


def test_a_lost_response_was_accepted_all_the_same(server, call):
    server.step(fault={"kind": "lost_response", "count": 1, "delay": "50ms"})
    with pytest.raises(requests.ConnectionError):
        call("POST", EVENT_PATH, data=event())
    assert Reply(call("POST", EVENT_PATH, data=event()).content).status == "FLR"
    assert [(item["status"], item["http_status"]) for item in server.requests()] == [
        ("ACK", None),
        ("FLR", 200),
    ]


def test_a_slow_response_holds_up_nobody_else(server, call):
    server.step(fault={"kind": "slow_response", "count": 1, "delay": "5m"})
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(http().post, server.url + EVENT_PATH, data=event(), timeout=1.5)
        while not server.requests():
            time.sleep(0.01)
        assert Reply(call("POST", EVENT_PATH, data=event(EventID=2)).content).status == "ACK"
        assert isinstance(slow.exception(), requests.Timeout)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_open_mode_refuses_a_foreign_host_or_origin(server, call, headers):
    assert call("POST", EVENT_PATH, data=event(), headers=headers).status_code == 403
    assert call("POST", "/api/steps", json=PEAK, headers=headers).status_code == 403
    assert (server.message_log(), [item["http_status"] for item in server.requests()]) == ([], [403])
    assert call("GET", "/api/clock", headers={"Origin": server.url}).ok


def test_a_recording_replays_to_the_same_message_log(tmp_path):
    (tmp_path / "prices.csv").write_text(
        "time,price ($/MWh)\n" + "".join(f"2023-08-01 {hour}:00,{hour * 10}\n" for hour in range(12, 18))
    )
    (tmp_path / "message.xml").write_text(message(MessageID=9, MCConfirmation=1))
    timeline = "timeline: [{at: 12:01, soap: {file: message.xml}}, {at: 17:00, cancel_all: }]\n"
    scenario = write_scenario(tmp_path, SCENARIO + "prices: {file: prices.csv}\n" + timeline)
    with testbed.Server(scenario) as server, http() as client:
        for text in (event(), event(to=[ASH]), "junk", provision(), message(Message="no: 'é' #\t")):
            client.post(f"{server.url}/smt", data=text.encode("utf-16"))
        server.step(fault={"kind": "smt_error", "count": 1})
        assert [server.step(PEAK)["status"] for _ in range(2)] == ["fault", "ACK"]
        server.advance(125)
        client.post(f"{server.url}/smt", data=cancel())
        server.step(press={"home": "oak", "device": "spare", "button": "confirm"})
        server.step(press={"home": "oak", "device": "pool", "button": "opt_out"})
        server.step(fault={"kind": "power_outage", "to": ["elm"], "duration": "10m"})
        server.step(exchange_meter={"home": "oak"})
        server.step(expect={"home": "oak", "device": "pool", "joined": True, "within": "2m"})
        server.step(expect={"home": "oak", "device": "pool", "joined": False})
        server.advance(3500)
        server.step(cancel_load_control={"id": "peak"})
        server.step(price={"duration": "1h", "price": 0.1, "label": "null"})
        server.advance(17)
        log, recording = (
            client.get(f"{server.url}/api/{name}").content for name in ("message-log", "recording")
        )
        now = datetime.fromisoformat(client.get(f"{server.url}/api/clock").json()["now"])
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere/recording.yaml").write_bytes(recording)
    summary = testbed.run(tmp_path / "elsewhere/recording.yaml", tmp_path / "out")
    assert (tmp_path / "out/message-log.csv").read_bytes() == log
    assert {row["StatusCode"] for row in table(log)} >= {"STR", "OPT", "CON", "CAN", "COM", "FLR"}
    assert (summary["expectations"], summary["end"]) == ({"passed": 1, "failed": 0}, now.isoformat()), (
        json.dumps(summary)
    )
