"""Provisioning, removal and restarts, from SMT down to the air."""

import json
import sqlite3
from contextlib import closing

import pytest

import testbed
from testbed.services.smt.service import SmtService
from tests import support
from tests.batch.helpers import all_held, scenario
from tests.server.support import upgraded
from tests.world.helpers import NO_DELAY, WRONG_CODE, home, homes, newcomer, played, state

PROVISION = "at: 12:00, provision: {home: oak, device: new}"


def joining(*steps, defects=(), link="air", duration="30m"):
    oak = homes(home("oak", newcomer(*defects)))
    return scenario(*steps, homes=oak, network=f"{{link: {link}, {NO_DELAY}}}", duration=duration)


def expect(at, keys, device="new"):
    return f"at: {at}, expect: {{home: oak, device: {device}, {keys}}}"


@pytest.mark.parametrize("link", ["air", "direct"])
@pytest.mark.parametrize(
    ("code", "defects", "ending"),
    [
        (f", install_code: {WRONG_CODE}", (), "failed at network key transport: wrong install code"),
        ("", ["unknown-issuer"], "failed at key establishment: unknown issuer"),
        ("", ["wrong-confirmation"], "failed at key establishment: failed confirmation"),
    ],
)
def test_a_failed_join_stays_at_meter_ready_and_says_where_it_ended(tmp_path, link, code, defects, ending):
    text = joining(f"at: 12:00, provision: {{home: oak, device: new{code}}}", defects=defects, link=link)
    simulation = played(tmp_path, text)
    seen = state(simulation, "new")
    assert (seen["status"], seen["joined"], ending in seen["join"]) == ("Meter Ready", False, True)
    assert [
        change.status.words
        for change in simulation.service(SmtService).api.enrolment.history
        if ending in change.message
    ] == ["Meter Ready"]
    (warning,) = testbed.run(support.write_scenario(tmp_path, text))["warnings"]
    assert warning.startswith(f"oak's new tried to join and {ending}")


def test_device_added_comes_after_key_establishment_and_binding(tmp_path):
    simulation = played(tmp_path, joining(PROVISION), watch=True)
    story, added = simulation.home(0).join_log, simulation.service(SmtService).api.enrolment.history[-1]
    kinds = [note.kind for note in story if note.kind != "step"]
    assert kinds == ["key_established"] * 2 + ["bound"] * 3 + ["joined"]
    assert (added.status.words, added.time) == ("Device Added", story[-1].time)
    assert state(simulation, "new")["join"] is None


@pytest.mark.parametrize("link", ["air", "direct"])
@pytest.mark.parametrize("fault", ["frame_loss, rate: 100%", "power_outage"])
def test_a_join_that_is_cut_short_is_tried_again(tmp_path, link, fault):
    text = joining(
        PROVISION,
        f"at: 12:00:03, fault: {{duration: 8m, kind: {fault}}}",
        expect("12:07", "status: Meter Ready, joined: false"),
        expect("12:15", "status: Device Added, joined: true"),
        link=link,
    )
    all_held(support.run(tmp_path, text), 2)


def test_removal_and_a_new_meter_send_devices_away_and_they_can_join_again(tmp_path):
    text = joining(
        "at: 12:00, message: {duration: 1h, text: Hello}",
        "at: 12:01, deprovision: {home: oak, device: display}",
        expect("12:02", "status: Device Removed, joined: false, message: null, demand_kw: null", "display"),
        "at: 12:03, provision: {home: oak, device: display}",
        expect("12:04", "status: Device Added, message: Hello", "display"),
        "at: 12:05, fault: {kind: power_outage, duration: 5m}",
        "at: 12:06, exchange_meter: {home: oak}",
        expect("12:20", "status: Device Added, joined: true, message: Hello", "thermostat"),
    )
    all_held(support.run(tmp_path, text), 3)


def test_a_device_that_missed_its_removal_leaves_when_it_next_speaks(tmp_path):
    text = joining(
        "at: 12:01, fault: {kind: frame_loss, rate: 100%, duration: 2m}",
        "at: 12:01, deprovision: {home: oak, device: display}",
        expect("12:04", "status: Device Removed, joined: true", "display"),
        expect("12:06", "joined: false", "display"),
    )
    all_held(support.run(tmp_path, text), 2)


def test_an_upgrade_keeps_keys_registers_and_loss_and_resumes_joins_and_events(tmp_path):
    oak, elm = home("oak", newcomer(), "{name: late, type: display, joined: false}"), home("elm")
    path = support.write_scenario(tmp_path, f"homes: {homes(oak, elm)}\nnetwork: {{{NO_DELAY}}}")

    def devices(server, name="oak"):
        return {device["name"]: device for device in server.home(name)["devices"]}

    def link_keys():
        (file,) = [file for file in (tmp_path / "state").iterdir() if file.read_bytes()[:6] == b"SQLite"]
        with closing(sqlite3.connect(file)) as database:
            (memory,) = database.execute("select memory from homes where home = 0").fetchone()
        return dict(json.loads(memory)["link"])

    with testbed.Server(path, state=tmp_path / "state") as server:
        server.step(provision={"home": "oak", "device": "new"})
        server.step(load_control={"id": 7, "duration": "30m", "cooling_offset": "2C"})
        server.advance(600)
        server.step(fault={"kind": "frame_loss", "to": "elm", "duration": "5m", "rate": "100%"})
        server.step(provision={"home": "oak", "device": "late"})
        server.advance(3)
        assert devices(server)["late"]["status"] == "Meter Ready"
        delivered = devices(server)["display"]["delivered_kwh"]
    before = link_keys()
    upgraded(tmp_path / "state")
    with testbed.Server(path, state=tmp_path / "state") as server:
        server.advance(117)
        seen = devices(server)
        assert {(device["status"], device["joined"]) for device in seen.values()} == {("Device Added", True)}
        assert (seen["new"]["event"], devices(server, "elm")["thermostat"]["event"]) == (7, None)
        server.advance(480)
        assert devices(server, "elm")["thermostat"]["event"] == 7
        shown = devices(server)["late"]["delivered_kwh"]
        assert 0 < delivered < shown == pytest.approx(server.home("oak")["delivered_kwh"], abs=0.0011)
        server.advance(900)
        codes = [
            row["StatusCode"] for row in server.message_log() if row["DeviceMACAddr"] == seen["new"]["mac"]
        ]
        assert codes == ["PEN", "STR", "COM"]
    assert len(before) == 4
    assert before.items() < link_keys().items()
