"""The console without scripts: what its pages say, held against the control API, curl and a run."""

import base64
import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import testbed
from devices.sep import drlc, zcl
from tests.server.support import EVENT_PATH, device, http
from tests.support import ROOT, Run, write_scenario
from tests.web.console.support import EVENT, MARKUP, Page, Reader


def series(page, chart, name):
    data = json.loads(page.tree.get_element_by_id("chart-data").text)["charts"][chart]
    return np.frombuffer(base64.b64decode(data["series"][name]), "<f4")


def sh(command):
    if not shutil.which("curl"):
        pytest.skip("needs curl")
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    return subprocess.run(
        ["sh", "-ec", command], env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_programs_still_get_the_plain_index(reader):
    plain = reader.fetch("GET", "/", {"Accept": "*/*"})
    assert plain.headers["content-type"].startswith("text/plain")
    assert "GET /api/clock" in plain.text
    assert reader.fetch("GET", "/?plain").text == plain.text
    assert reader.get("/").texts("//h1") == ["Neighbourhood"]


def test_the_charts_and_the_shed_are_those_of_a_run(server, reader, tmp_path):
    server.advance(600)
    reader.step("load_control", **EVENT)
    server.advance(50 * 60)
    (tmp_path / "recording.yaml").write_bytes(reader.fetch("GET", "/api/recording").content)
    (event,) = testbed.run(tmp_path / "recording.yaml", tmp_path)["events"]
    rows, page = Run(tmp_path).rows("load.csv"), reader.get("/")
    for name, column in (("load", "load_kw"), ("no_event", "no_event_kw")):
        minutes = series(page, "load", name)[1:]  # The first is the one before the start.
        assert minutes.reshape(12, 5).mean(axis=1) == pytest.approx(
            [float(row[column]) for row in rows], abs=0.01
        )
    assert f"Mean shed {event['shed_kw']:.3g} kW" in reader.get("/console/requests/1").text("kilowatts")
    home = reader.get("/console/homes/1008901000000000000001")
    assert series(home, "indoor", "indoor")[-1] == pytest.approx(server.home("oak")["indoor_c"], abs=0.01)


def test_a_clients_request_is_followed_into_a_home_of_the_fleet(server, reader):
    reader.fetch("POST", EVENT_PATH, data=(ROOT / "examples/load-control.xml").read_bytes())
    server.step(load_control=EVENT | {"id": 77, "to": "street"})
    server.advance(60)
    first = reader.get("/console/requests/1")
    assert f"at {EVENT_PATH}" in first.text("identity")
    assert "issuer_event_id 77" not in first.text("frames")

    page = reader.get("/console/requests/2", home="street-5")
    started = sum(row["StatusCode"] == "STR" and row["MessageID"] == "77" for row in server.message_log())
    assert page.texts("//table[contains(@class, 'statuses')]//tr[th/code='STR']/td[3]") == [
        f"{started} devices"
    ]
    cluster, data = page.texts("//*[@id='frames']//code")[0].split(": ")
    sent = zcl.decode((int(cluster, 16), bytes.fromhex(data))).body
    assert (type(sent), sent.issuer_event_id, sent.cooling_offset) == (drlc.LoadControlEvent, 77, 20)
    assert "It was not sent to this home" in reader.get("/console/requests/2", home="oak").text("statuses")


def test_every_kind_of_request_opens(server, reader):
    there = {"home": "oak", "device": "spare"}
    steps = [
        ({"provision": there}, "PRV Device Added", "Transport Key"),
        ({"set_group": there | {"device": "pool", "group": 3}}, "Group Updated", "enrollment_group 3"),
        ({"price": {"price": 0.5, "duration": "1h"}}, "SNT", "price 5000"),
        ({"message": {"id": 4, "text": "Hi", "duration": "1h"}}, "SNT", "message 'Hi'"),
        ({"cancel_message": {"id": 4}}, "SNT", "cancel-message message_id 4"),
        ({"load_control": EVENT | {"id": 5, "start": "+1h"}}, "PEN Event received", "cooling_offset 2C"),
        ({"cancel_all": {}}, "SNT", "event_status cancelled"),
        ({"deprovision": there}, "DEP Device Removed", "Leave"),
    ]
    for number, (step, status, frame) in enumerate(steps, start=1):
        server.step(step)
        server.advance(60)
        page = reader.get(f"/console/requests/{number}")
        assert status in page.text("statuses"), step
        assert frame in page.text("frames"), step
        assert reader.get("/").status == 200
    assert json.loads(reader.get("/").text("chart-data"))["events"] == [], "it was cancelled before its start"

    reader.fetch("POST", EVENT_PATH, data=MARKUP.encode() + b"\xff\x00" * 9000)
    refused = reader.get("/console/requests/9")
    assert (MARKUP in refused.tree.find_class("xml")[0].text_content(), refused.tree.xpath("//x-in")) == (
        True,
        [],
    )
    assert "keeps only this much" in refused.text("envelopes")
    assert len(reader.get("/console/requests").texts("//tbody/tr")) == 9


def test_the_shown_step_and_curl_command_do_what_the_form_does(server, reader, tmp_path):
    text = 'It\'s "$HOME" `id` \\n: #é'
    page = reader.step("message", text=text, duration="1h", to="oak", id="", preview="")
    assert server.requests() == []
    step, curl = (page.tree.find_class(name)[0].text for name in ("step", "curl"))
    assert json.loads(sh(curl))["status"] == "ACK"
    server.advance(30)
    assert device(server, "display")["message"] == text

    check = {"at": "14:01", "expect": {"home": "oak", "device": "display", "message": text}}
    scenario = write_scenario(tmp_path, f"timeline:\n{step}- {json.dumps(check)}\n")
    assert testbed.run(scenario, tmp_path / "out")["expectations"] == {"passed": 1, "failed": 0}


def test_a_shown_step_quotes_only_what_is_text(reader):
    def shown(kind, **fields):
        page = reader.step(kind, duration="1h", preview="", **fields)
        return page.tree.find_class("step")[0].text.split()[6:]

    assert shown("price", price="0.45", label="12", tier="2") == [
        "price:",
        "0.45",
        "label:",
        "'12'",
        "tier:",
        "2",
    ]
    assert shown("message", text="true", confirm="true") == ["text:", "'true'", "confirm:", "true"]


def test_a_portal_action_says_what_it_did_and_leads_there(server, reader):
    server.step(portal_register={"by": "wires", "user": "installer"})
    server.step(portal_access={"by": "wires", "of": "installer", "granted": True})
    page = reader.get("/console/requests/2")
    assert "from wires, in the portal, by the user admin installer is approved, with access" in page.text(
        "main"
    )
    (address,) = page.tree.xpath("//main//a[starts-with(@href, '/portal')]/@href")
    assert "installer" in reader.get(address).text("main")


def test_a_refused_form_keeps_what_was_typed_and_sends_nothing(server, reader):
    page = reader.step(
        "load_control", duration="30m", cooling_offset="2", to="oak", classes=["hvac", "pool-pump"]
    )
    assert (page.status, server.requests()) == (422, [])
    assert "cooling_offset" in page.text("answer-load_control")
    typed = page.tree.find_class("load_control")[0].fields
    assert (typed["cooling_offset"], typed["to"], set(typed["classes"])) == (
        "2",
        "oak",
        {"hvac", "pool-pump"},
    )
    assert "did you mean 'oak'" in reader.step("price", price="1", duration="1h", to="oka").text(
        "answer-price"
    )


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "reason"),
    [
        ("GET", "/console/homes/oka", None, 404, "did you mean 'oak'"),
        ("GET", "/console/requests/1", None, 404, "no such request"),
        ("GET", "/console/requests/x", None, 422, "number"),
        ("GET", "/?hours=0", None, 422, "hours"),
        ("GET", "/nowhere", None, 404, "no page at /nowhere"),
        ("GET", "/static/pages/%2E%2E/shell.py", None, 404, "no such file"),
        ("POST", "/clock", {"speed": "nan"}, 422, "clock"),
        ("POST", "/clock", {"advance": "-1"}, 422, "clock"),
        ("POST", "/console/steps", {}, 422, "unknown key"),
        ("POST", "/console/steps", {"step": "soap", "file": "x.xml"}, 422, "never reads a file"),
        ("POST", "/console/steps", {"step": "expect_shed", "id": "1", "min": "1kW"}, 422, "/api/steps"),
        ("POST", "/console/steps", {"text": "x" * 2**20}, 413, "1 MiB"),
        ("POST", "/console/steps", "a=1&" * 6000, 400, "fields"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_gets_a_page_that_says_why(reader, method, path, body, status, reason):
    page = Page(reader.fetch(method, path, data=body))
    assert (page.status, reason in page.text("reason")) == (status, True), page.text("reason")


@pytest.mark.parametrize(
    "back", ["//elsewhere.test", "/\\elsewhere.test", "/\t/elsewhere.test", "http://elsewhere.test"]
)
def test_a_form_never_leads_to_another_host(reader, back):
    answer = reader.fetch("POST", "/clock", data={"advance": 1, "back": back}, allow_redirects=False)
    assert (answer.status_code, answer.headers["location"]) == (303, "/")


def test_a_notice_shows_once(reader):
    assert "request 1. The clock is paused" in reader.step("load_control", **EVENT).text("notice")
    assert reader.get("/").text("notice") == ""


def test_every_command_of_the_reference_works(server, reader):
    page = reader.get("/docs")
    commands = page.texts("//*[@id='routes']//pre")
    assert len(commands) == reader.fetch("GET", "/?plain").text.count(" /api/")
    statuses = sh("\n".join(f"{command} -o /dev/null -w '%{{http_code}} '" for command in commands)).split()
    assert [command for command, status in zip(commands, statuses, strict=True) if status != "200"] == [
        f"curl -s {server.url}/api/reports/ID"
    ]
    assert "confirm Whether the customer is asked to confirm it. true or false" in page.text("step-message")


def test_a_large_fleet_is_paged_and_searched_and_needs_no_named_home(tmp_path):
    fleet = "fleets: [{name: city, homes: 150, agreements: [acme], devices: {thermostat: 100%}}]"
    with testbed.Server(write_scenario(tmp_path, fleet)) as server, http() as session:
        reader, names = Reader(session, server.url), "//ul[@class='home-list']//b"
        pages = [reader.get("/", page=page).texts(names) for page in range(1, 6)]
        assert [name for page in pages for name in page] == [f"city-{n}" for n in range(1, 151)]
        for key in ("esiid", "meter"):
            assert reader.get("/", q=f" {server.home('city-149')[key]} ").texts(names) == ["city-149"]
        assert "No home matches" in reader.get("/", q="elm").text("home-list")

        reader.step("load_control", to="city-149", **EVENT)
        server.advance(60)
        assert reader.get("/", mood="event").texts(names) == ["city-149"]
        assert "In an event" in reader.get("/console/homes/city-149").text("devices")
        assert "each meter's ESI is given. ESI → devices load-control-event" in reader.get(
            "/console/requests/1"
        ).text("frames")
        server.advance(2 * 86_400)
        assert len(series(reader.get("/", hours=24), "load", "load")) == 1440


def test_a_request_from_before_a_restart_is_still_followed(tmp_path):
    scenario = write_scenario(tmp_path)
    with testbed.Server(scenario, state=tmp_path / "state") as server:
        server.step(load_control=EVENT | {"id": "peak"})
        server.advance(90)
    with testbed.Server(scenario, state=tmp_path / "state") as server, http() as session:
        server.advance(180)
        reader = Reader(session, server.url)
        assert "Event peak" in reader.get("/").text("progress")
        assert "STR Event started" in reader.get("/console/requests/1").text("statuses")
