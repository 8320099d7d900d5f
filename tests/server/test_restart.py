"""A restart is invisible: the checkpoint and its replay, and what happens where they cannot be used."""

import gzip
import io
import os
import pickle
import random
import sqlite3
import zlib
from contextlib import closing
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from lxml import etree

from benchmarks import kills, traffic
from devices.catalog import CATALOG
from devices.sep import drlc, zcl
from devices.sep.command import NEVER
from hardware.events import Delivered
from testbed.engine import pickling
from testbed.scenario.loader import load
from testbed.scenario.steps import Step
from testbed.server.pacing import Testbed as Served
from testbed.server.store import state_store
from testbed.server.store.folder import StateFolder
from testbed.server.store.state_store import StateStore
from testbed.services.smt.home_states import home_state
from testbed.world.replay import UNREAD
from tests.inputs.exports import ramp, smt
from tests.server.state_diff import assert_same, differences
from tests.server.support import upgraded
from tests.services.smt.lab import comprehensive, incremental
from tests.support import write_scenario

SPARE = {"mac": "02A0B0C0000000AA", "install_code": "1122334455665A60"}
SCENARIO = """
start: 2023-08-01 12:00
duration: 1d
weather: {file: weather.csv}
prices: {file: prices.csv, by: retail, to: elm}
requesters:
  - {account: acme, duns: "123456789"}
  - {account: retail, duns: "222333444", type: rep}
baselines: [meter-before-after]
tariffs:
  - {name: tou, rate: 0.11, event_credit: 1, periods: [{from: "12:30", to: "13:15", rate: 0.32}]}
homes:
  - name: oak
    tariff: tou
    agreements: [acme]
    house: {solar: 5kW}
    devices:
      - {type: thermostat, precool: {offset: 1C, duration: 30m}}
      - {type: display, defects: [truncates-text]}
      - {name: pool, type: switch, load: pool-pump}
      - {name: spare, type: display, joined: false}
      - {name: bought, type: display, joined: false, mac: 02A0B0C0000000AA, install_code: 1122334455665A60}
  - name: elm
    agreements: [acme, retail]
    house: {battery: 10kWh}
    devices: [{type: thermostat}, {type: display}, {type: battery}]
fleets:
  - {name: north, homes: 6, agreements: [acme], opt_out: 20%, devices: {thermostat: 100%, water-heater: 100%}}
markets:
  users: [{name: trader, roles: {Acme: [DDE Read Write, eMTR, External EEM Maintainer]}}]
  dr:
    history: 0d
    bad_quality: 20%
    corrections: {after: 30m}
    assets: [{id: 1, homes: north, resource: 501, dde: Acme}]
  emtr:
    zones: [{id: 13, name: Riverside, edc: Acme, homes: north}]
    accounts:
      - {id: 1307, name: East Tie, type: tie, zone: 13, submitter: Acme, counter_party: Rival, share: 100%}
      - {id: 1400, name: Mill Tie, type: tie, submitter: Acme, counter_party: Rival}
  eem:
    participants: [{id: 50051, name: Acme}]
    measures: [{id: 8, name: Retrofits, lead: Acme, asset: 7, resource: 9, load_zone: 4004}]
  feeds: [{service: dr, url: "http://127.0.0.1:9/dr/mui?token=hunter2"}]
timeline:
  - {at: "12:10", repeat: {every: 50m}, load_control: {by: acme, to: north, duration: 10m, duty_cycle: 50}}
"""
EVENT = {"by": "acme", "duration": "40m", "cooling_offset": "2C", "duty_cycle": 30, "randomize": "both"}
AVAILABILITY = '<ResourceAvailability resourceId="501" day="2023-08-03"><HourlyAvailability hour="2023-08-03T15:00:00-04:00" MW="3"/></ResourceAvailability>'  # noqa: E501
CORRECTION = '<AssetTelemetryCorrection assetId="1"><TelemetryCorrection time="2023-08-01T08:00:00-04:00" loadMW="-1"/></AssetTelemetryCorrection>'  # noqa: E501


def detail(kw):
    return {field.tag: field.text for field in etree.fromstring(traffic.measure_detail("A", kw))}


STEPS = [
    {"load_control": {"id": "peak", "start": "+20m", **EVENT}},
    {"price": {"by": "acme", "to": "north", "duration": "until-changed", "price": 0.12}},
    {"message": {"id": "hello", "by": "acme", "duration": "2h", "text": "Hello", "confirm": True}},
    {"fault": {"kind": "frame_loss", "to": "oak", "rate": "60%", "duration": "20m"}},
    {"provision": {"by": "acme", "home": "oak", "device": "spare"}},
    {"fault": {"kind": "backhaul_outage", "to": "north", "share": "50%", "duration": "70m"}},
    {"set_group": {"by": "acme", "home": "elm", "device": "thermostat", "group": 3}},
    {"price": {"by": "acme", "to": "north", "duration": "20m", "price": 0.5}},
    {"price": {"by": "retail", "to": "elm", "start": "+10m", "duration": "65m", "price": 0.7}},
    {"fault": {"kind": "telemetry_gap", "duration": "20m"}},
    {"disconnect": {"id": "rolling", "to": "north-4", "duration": "45m"}},
    {"disconnect": {"to": "north-5", "duration": "5m"}},
    {"send_frame": {"home": "oak", "device": "pool", "command": "cancel-all-load-control-events", "cut": 1}},
    {"portal_register": {"by": "acme", "user": "installer"}},
    {"portal_access": {"by": "acme", "of": "installer", "granted": True}},
    {"portal_profile": {"home": "oak", "email": "oak@example.com"}},
    {"portal_add": {"home": "oak", **SPARE}},
    {"press": {"home": "oak", "device": "display", "button": "confirm"}},
    {"press": {"home": "oak", "device": "pool", "button": "opt_out"}},
    {"fault": {"kind": "power_outage", "to": ["elm", "north-2"], "duration": "15m"}},
    {"submit_dr": {"by": "trader", "xml": traffic.mui("SubmitResourceAvailability", "", AVAILABILITY)}},
    {
        "submit_dr": {
            "by": "trader",
            "xml": traffic.mui("SubmitTelemetryCorrections", 'day="2023-08-01"', CORRECTION),
        }
    },
    {
        "upload_emtr": {
            "by": "trader",
            "xml": traffic.meter_file(datetime.fromisoformat("2023-08-01T00:00-04:00"), 8, "5"),
        }
    },
    {"correct_meter": {"account": 1307, "month": "2023-08", "mwh": 15}},
    {"submit_measure": {"by": "trader", "detail": detail(9)}},
    {"submit_measure": {"by": "trader", "id": 1, "detail": detail(11)}},
    {"review_measure": {"id": 1, "approve": True}},
    {"cancel_message": {"id": "hello", "by": "acme"}},
    {"load_control": {"id": "late", **EVENT}},
    {"portal_report": {"by": "acme", "date": "2023-08-01"}},
    {"soap": {"xml": comprehensive()}},
    {"soap": {"xml": incremental()}},
    {"cancel_load_control": {"id": "late", "by": "acme"}},
    {"deprovision": {"by": "acme", "home": "oak", "device": "spare"}},
    {"portal_remove": {"home": "oak", "mac": SPARE["mac"], "reason": "customer-requested"}},
    {"exchange_meter": {"home": "oak"}},
    {"switch_rep": {"home": "north-1", "rep": "retail"}},
    {"move_out": {"home": "north-3"}},
    {"cancel_all": {"by": "acme"}},
    {"fault": {"kind": "smt_error", "rate": "50%", "duration": "3h"}},
    *[{"load_control": {"to": "elm", **EVENT}}] * 3,
]


def write_files(folder, degrees=33):
    hours = [f"2023-08-{day:02} {hour:02}:00" for day in (1, 2) for hour in range(24)]
    weather = "".join(f"{at},{degrees + place % 5}\n" for place, at in enumerate(hours))
    (folder / "weather.csv").write_text(f"time,temperature (C)\n{weather}")
    (folder / "prices.csv").write_text("time,price ($/MWh)\n" + "".join(f"{at},4{at[12]}\n" for at in hours))


class Life:
    """A server in this process, on a state folder. Closing it without `stop` leaves the folder as a kill would."""

    def __init__(self, plan, state):
        self.plan, self.state, self.store = plan, state, None
        self.restart()

    def restart(self):
        self.close()
        self.store = StateStore(StateFolder(self.state))
        self.served = Served(self.plan, self.store, 0)
        self.session = self.served.session
        return self.store.power_cycle_cause

    def close(self):
        if self.store:
            self.store.close()

    def take(self, typed, seconds=0):
        answer = self.session.do(self.session.checked(typed), typed)
        self.served.skip_to(self.session.now + seconds)
        self.served.save()
        return answer

    def homes(self):
        return [home_state(self.session.simulation, index) for index in range(self.plan.population.size)]


@pytest.fixture
def life(tmp_path, monkeypatch):
    """A life in the middle of an event, whose only checkpoint is that of its start."""
    monkeypatch.setattr(state_store, "LEAST_WORK_SECONDS", 1e9)
    write_files(tmp_path)
    with closing(Life(load(write_scenario(tmp_path, SCENARIO)), tmp_path / "state")) as life:
        life.take({"load_control": {"id": "a", **EVENT, "randomize": "none"}}, 1000)
        yield life


def test_the_steps_and_the_scenario_here_have_every_kind(life):
    """A new kind of step or device has to join the comparison below, which then shows whether it is kept."""
    changing = {kind for kind in Step.model_fields if not kind.startswith("expect")}
    assert changing - {kind for step in STEPS for kind in step} == set()
    assert CATALOG.keys() - {device["type"] for home in life.homes() for device in home["devices"]} == set()


@pytest.mark.parametrize(("link", "seed"), [("air", 1), ("direct", 2)])
def test_a_restarted_session_equals_an_unbroken_one_in_every_object(tmp_path, monkeypatch, link, seed):
    monkeypatch.setattr(state_store, "LEAST_WORK_SECONDS", 1e9)
    write_files(tmp_path)
    plan, draw = load(write_scenario(tmp_path, f"{SCENARIO}network: {{link: {link}}}")), random.Random(seed)
    with closing(Life(plan, tmp_path / "a")) as killed, closing(Life(plan, tmp_path / "b")) as unbroken:
        for number, typed in enumerate(STEPS):
            seconds = draw.choice((0, 1, 4, 20, 61, 300, 700))
            answer = killed.take(typed, seconds)
            assert answer == unbroken.take(typed, seconds)
            if draw.random() < 0.3:
                killed.served.save(last=True)
            if number % 2 == seed % 2:
                assert killed.restart() is None, typed
            if number % 10 == 9:
                assert_same(killed.session, unbroken.session)
        assert unbroken.session.simulation._world.gaps == [], "a gap that is over is forgotten"
        statuses = [entry.status for entry in unbroken.session.journal.entries]
        assert statuses.count("ACK") > 25, "the steps should have had an effect"
        assert killed.restart() is None
        assert_same(killed.session, unbroken.session)


def test_the_comparison_finds_state_that_is_not_kept(life, tmp_path):
    with closing(Life(life.plan, tmp_path / "other")) as other:
        other.take({"load_control": {"id": "a", **EVENT, "randomize": "none"}}, 1000)
        for one in (life, other):
            one.session.simulation.services["smt"].forgotten = 1
        life.restart()
        (found,) = differences(life.session, other.session)
    assert "forgotten" in found


def test_a_server_that_is_killed_at_random_ends_as_its_twin_and_its_recording_do(tmp_path):
    assert kills.trial(tmp_path, kills=3, seed=1, homes=10, history="1d").startswith("3 kills")


def database(life):
    return closing(sqlite3.connect(life.state / "testbed.sqlite", isolation_level=None))


def test_a_checkpoint_follows_enough_work_and_replaces_the_calls(life, monkeypatch):
    def calls():
        with database(life) as db:
            return db.execute("SELECT count(*) FROM world_calls").fetchone()[0]

    assert calls() == 1
    monkeypatch.setattr(state_store, "thread_time", lambda: 2e9)
    monkeypatch.setattr(state_store, "PIECE_BYTES", 1000)
    life.take({"cancel_all": {"by": "acme"}}, 60)
    homes = life.homes()
    assert (calls(), life.restart(), life.homes()) == (0, None, homes)


def test_a_home_that_replays_a_usage_file_is_kept_too(tmp_path):
    (tmp_path / "usage.csv").write_text(smt(ramp(96 * 2)))
    text = "homes: [{name: oak, usage: {file: usage.csv}, devices: [{type: display}]}]"
    with closing(Life(load(write_scenario(tmp_path, text)), tmp_path / "state")) as life:
        life.served.skip_to(life.session.now + 4000)
        life.served.save()
        homes = life.homes()
        assert (life.restart(), life.homes()) == (None, homes)


class Stick:
    def __init__(self, known=()):
        self.known, self.sent = known, []

    check = admit = remove = lambda *_: None

    def send(self, mac, frame):
        self.sent.append(frame)

    def known_devices(self):
        return self.known


@pytest.mark.parametrize("cause", [None, "another release wrote the folder"])
def test_a_real_device_is_sent_nothing_twice_and_goes_on_driving_its_house(tmp_path, monkeypatch, cause):
    monkeypatch.setattr(state_store, "LEAST_WORK_SECONDS", 1e9)
    mac, code = int(SPARE["mac"], 16), SPARE["install_code"]
    device = f"{{type: thermostat, link: radio, mac: {SPARE['mac']}, install_code: {code}}}"
    plan = load(write_scenario(tmp_path, f"homes: [{{name: oak, agreements: [acme], devices: [{device}]}}]"))
    known = [[mac, code, [[drlc.CLUSTER, 1]], 5]]
    with closing(Life(plan, tmp_path / "state")) as life:
        simulation = life.session.simulation
        simulation.radio.attach(stick := Stick(known), simulation.act)
        life.take({"load_control": {"id": 7, **EVENT}}, 60)
        applied = {"event_status": drlc.EventStatus.STARTED, "cooling_set_point_applied": 3000}
        report = drlc.ReportEventStatus.of(
            issuer_event_id=7, event_status_time=0, criticality_applied=1, **applied
        )
        simulation.act(simulation.radio.take, Delivered(mac, zcl.encode(report, 1)))
        life.take({"fault": {"kind": "slow_response", "count": 1}}, 600)
        (before,), sent = life.homes(), len(stick.sent)
        if cause:
            upgraded(life.state)
        assert life.restart() == cause
        simulation = life.session.simulation
        assert simulation.radio.known() == known
        simulation.radio.attach(stick, simulation.act)
        (after,) = life.homes()
        assert (after["devices"], len(stick.sent)) == (before["devices"], sent)
        assert (before["devices"][0]["cooling_setpoint_c"], after == before) == (30, not cause)


def test_what_a_firmware_did_to_its_house_outlasts_a_kill(tmp_path, monkeypatch):
    monkeypatch.setattr(state_store, "LEAST_WORK_SECONDS", 1e9)
    text = "homes: [{name: oak, devices: [{type: thermostat, link: socket, cooling_setpoint: 22C}]}]"
    with closing(Life(load(write_scenario(tmp_path, text)), tmp_path / "state")) as life:
        home = life.session.simulation.home(0)
        firmware = SimpleNamespace(clusters=frozenset(), wake_at=NEVER, power_on=lambda now: [])
        firmware.shown = lambda now: {"cooling_setpoint_c": 30}
        home.attach_firmware(home.installed[0].mac, firmware)
        for _ in range(2):
            life.take({"fault": {"kind": "slow_response", "count": 1}}, 1800)
        (before,) = life.homes()
        assert life.restart() is None
        (after,) = life.homes()
        assert after["devices"][0]["socket"] == "no firmware is connected"
        assert after["indoor_c"] == before["indoor_c"] > 22.8, "the thermostat alone keeps it under 22.6"
        life.take({"fault": {"kind": "slow_response", "count": 1}}, 1800)
        assert life.homes()[0]["indoor_c"] < after["indoor_c"]


def test_a_checkpoint_holds_no_secret_of_the_scenario(life):
    state = gzip.decompress(life.session.simulation.checkpoint())
    assert (b"thermostat" in state, b"hunter2" in state) == (True, False)


def test_another_release_keeps_all_the_records_and_says_what_it_does_not(life, monkeypatch):
    life.take({"fault": {"kind": "power_outage", "to": "elm", "duration": "2h"}}, 1000)
    simulation = life.session.simulation
    log, readings = simulation.status_log.rows()[["time", "code"]].tolist(), life.session.readings_of(0)
    registers = [home["delivered_kwh"] for home in life.homes()]
    monkeypatch.setattr(state_store, "code_digest", lambda: "a later one")
    assert life.restart() == "another release wrote the folder"
    session = life.session
    assert session.simulation.status_log.rows()[["time", "code"]].tolist() == log
    assert all(home["delivered_kwh"] >= kwh for home, kwh in zip(life.homes(), registers, strict=True))
    assert [outage.kind for outage in session.simulation.outages()] == ["power_outage"]
    life.take({"press": {"home": "oak", "device": "display", "button": "confirm"}}, 60)
    assert (
        life.homes()[0]["devices"][0]["event"]
        == simulation.request_index.latest("LCE", "a").dispatches[0].message_id
    )
    shed = {"expect_shed": {"id": "a", "min": "-99kW"}}
    assert session.judge(session.checked(shed), shed, session.now).seen.endswith(" kW since the restart")
    life.take({"cancel_all": {"by": "acme"}}, 1800)
    after = life.session.readings_of(0).delivered.tolist()
    assert (after[:2], after[2], after[3] > 0) == (readings.delivered.tolist(), UNREAD, True)
    # From then on its own checkpoints serve, and it still knows that the houses have had a break.
    homes = life.homes()
    assert (life.restart(), life.homes(), life.session.power_cycled) == (None, homes, session.power_cycled)
    assert life.session.power_cycled == life.plan.start + 2000


@pytest.mark.parametrize("stopped", [False, True])
def test_an_edited_weather_file_costs_a_power_cycle_only_after_a_kill(tmp_path, monkeypatch, stopped):
    monkeypatch.setattr(state_store, "LEAST_WORK_SECONDS", 1e9)
    write_files(tmp_path)
    text = "weather: {file: weather.csv}\nhomes: [{name: oak}]"
    with closing(Life(load(write_scenario(tmp_path, text)), tmp_path / "state")) as life:
        life.served.skip_to(life.session.now + 30 * 3600)  # The houses know a day's weather ahead.
        life.served.save(last=stopped)
        homes = life.homes()
        write_files(tmp_path, degrees=20)
        life.plan = load(life.plan.path)
        cause = life.restart()
        assert (cause, life.homes()) == (None, homes) if stopped else "an edited weather" in cause


class Runs:
    """What a plain pickle would call on reading."""

    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("table", ["checkpoint", "world_calls"])
@pytest.mark.parametrize("damaged", [False, True])
def test_stored_state_that_is_damaged_or_names_other_code_is_not_used(life, tmp_path, table, damaged):
    compress, column = (gzip.compress, "world") if table == "checkpoint" else (zlib.compress, "calls")
    data = compress(pickle.dumps(Runs(os.mkdir, (str(tmp_path / "ran"),))))
    life.close()
    with database(life) as db:
        db.execute(f"UPDATE {table} SET {column} = ?", [data[:20] if damaged else data])
    cause = life.restart()
    assert (damaged or "mkdir cannot be a part of the world's state" in cause, "cannot be used" in cause) == (
        True,
        True,
    )
    assert not (tmp_path / "ran").exists()
    assert life.session.simulation.dispatches.last_gone == 0 < len(life.session.simulation.status_log.rows())


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("builtins", "getattr"),
        ("builtins", "eval"),
        ("testbed.world.world", "np"),
        ("testbed.world.world", "World.__init__.__globals__"),
        ("testbed.world.world", "Plan"),
        ("testbed.scenario.loader", "load"),
        ("testbed.scenario.loader", "_Loader"),
        ("testbed.engine.pickling", "load"),
        ("testbed.worldly", "World"),
        ("zigpy.device", "Status"),
    ],
)
def test_only_the_worlds_own_names_are_read(module, name):
    with pytest.raises(pickling.NotState):
        pickling.loads(b"\x80\x05c" + f"{module}\n{name}\n.".encode(), {})


@pytest.mark.parametrize("thing", [lambda: 0, print, np.array([None]), io.BytesIO().read, Runs(open, ("x",))])
def test_what_could_not_be_read_back_is_refused_on_writing(thing):
    with pytest.raises(pickling.NotState):
        pickling.dumps(thing, {})


def test_arrays_that_share_memory_still_do():
    table = np.asfortranarray(np.arange(12).reshape(3, 4))
    views = [table[1], table[::-1, 2], np.broadcast_to(table[0], (2, 4))]
    pickling.dump([views, table], file := io.BytesIO(), {})
    again, its_table = pickling.loads(file.getvalue(), {})
    table *= 2
    its_table *= 2
    assert [(one.tolist(), one.flags.writeable) for one in again] == [
        (one.tolist(), one.flags.writeable) for one in views
    ]
