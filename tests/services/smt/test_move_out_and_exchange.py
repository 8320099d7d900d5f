"""What a move-out ends, and how it and a meter exchange outlast an outage and a restart."""

import json
import random

import pytest

from testbed.batch.run import run_plan
from testbed.engine.checking import BadStep
from testbed.errors import InputError
from testbed.scenario.loader import load
from testbed.scenario.steps import Step
from testbed.server.store.folder import StateFolder
from testbed.server.store.state_store import StateStore
from testbed.services.smt.service import SmtService
from tests.batch.results import results
from tests.server.support import upgraded
from tests.services.smt.lab import (
    CODE,
    DISPLAY,
    ELM,
    OAK,
    SCENARIO,
    SPARE,
    THERMOSTAT,
    Lab,
    cancel,
    cancel_message,
    comprehensive,
    table,
)
from tests.support import OAK as OAK_YAML
from tests.support import run, write_scenario

MOVED_OUT = "Not sent to ESI: customer moved out"
HOUR = 3600


class RestartedLab(Lab):
    """A lab with a state folder, which `restart` closes and opens again as another release would."""

    def __init__(self, folder, link="direct"):
        self.plan = load(write_scenario(folder, f"{SCENARIO}network: {{link: {link}}}"))
        self.state = folder / "state"
        self.open()

    def open(self):
        self.keeper = StateStore(StateFolder(self.state))
        self.session = self.keeper.open(self.plan)
        self.smt = self.session.simulation.service(SmtService).api

    def restart(self):
        self.keeper.save(self.session)
        self.keeper.close()
        upgraded(self.state)
        self.open()

    def send_everything(self, by="retail", **keys):
        common = {"by": by, "to": "oak", "duration": "12h", **keys}
        self.step(message={"text": f"From {by}", "confirm": True, **common})
        self.step(price={"price": 0.5 if by == "retail" else 0.1, **common})
        self.step(load_control={"cooling_offset": "2C", **common})

    def cut_off(self, duration, kind="backhaul_outage"):
        self.step(fault={"kind": kind, "to": "oak", "duration": duration})

    def move_in(self):
        """The next customer adds the thermostat that was left behind."""
        code = self.plan.population.devices_of(0)[0].install_code
        assert (
            self.step(portal_add={"home": "oak", "mac": THERMOSTAT, "install_code": code})["status"] == "ACK"
        )
        self.advance(60)

    def shown(self):
        device = self.device()
        assert device["joined"]
        return device["message"], device["price"], device["event"], device["scheduled"]

    def statuses(self):
        return [(device["status"], device["joined"]) for device in self.home()["devices"][:3]]


@pytest.fixture
def lab(tmp_path, request):
    lab = RestartedLab(tmp_path, getattr(request, "param", "direct"))
    yield lab
    lab.keeper.close()


@pytest.fixture(params=["kept running", "restarted"])
def meanwhile(request, lab):
    return lab.restart if request.param == "restarted" else lambda: None


NOTHING = (None, None, None, [])


@pytest.mark.parametrize("lab", ["direct", "air"], indirect=True)
@pytest.mark.parametrize("state", ["running", "held", "in transit", "retried"])
def test_3_1_a_move_out_ends_what_the_customer_was_sent(lab, meanwhile, state):
    if state == "retried":
        lab.cut_off("10m")
    lab.send_everything(**{"start": "+30m"} if state == "held" else {})
    lab.advance(0 if state == "in transit" else 120)
    meanwhile()
    lab.step(move_out={"home": "oak"})
    meanwhile()
    log = lab.log()
    unsent = [row["RequestID"] for row in log if row["StatusDesc"] == MOVED_OUT]
    assert unsent == (["1", "2", "3"] if state in ("in transit", "retried") else [])
    lab.advance(700)
    lab.move_in()
    for _ in range(2):
        assert lab.shown() == NOTHING
        meanwhile()
        lab.advance(HOUR)
    assert lab.log() == log


def test_3_1_what_is_sent_in_the_second_of_a_move_out_is_the_next_customer_s_if_it_came_after(lab, meanwhile):
    lab.send_everything()
    lab.step(move_out={"home": "oak"})
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    lab.send_everything(by="rival", id=7)
    lab.advance(60)
    meanwhile()
    lab.move_in()
    assert lab.shown() == ("From rival", 0.1, 7, [])


def test_4_1_the_former_retailer_s_cancellation_does_not_reach_the_next_customer(lab, meanwhile):
    lab.step(message={"by": "retail", "id": 7, "duration": "12h", "text": "Old"})
    lab.step(load_control={"by": "acme", "id": 7, "duration": "12h", "cooling_offset": "2C"})
    lab.advance(60)
    lab.step(move_out={"home": "oak"})
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    lab.send_everything(by="rival", id=7)
    lab.advance(60)
    lab.move_in()
    meanwhile()
    cancellations = [
        lab.step(soap={"xml": xml})["request_id"]
        for xml in (
            cancel_message(by="retail", MessageRequestID=1, MessageID=7),
            cancel(to=(OAK, ELM), LCRequestID=2, EventID=7),
        )
    ]
    meanwhile()
    lab.advance(60)
    assert lab.shown() == ("From rival", 0.1, 7, [])
    assert lab.device(home="elm")["event"] is None
    at_oak = [row for row in lab.log() if row["RequestID"] in cancellations and row["ESIID"] == OAK[0]]
    assert sorted(row["StatusCode"] for row in at_oak) == sorted(["RQA", "ACK", "FLR"] * 2)


def test_5_3_7_the_next_retailer_s_reports_leave_out_the_former_customer_s_devices(lab, meanwhile):
    lab.step(move_out={"home": "oak"})
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    lab.step(portal_add={"home": "oak", "mac": SPARE, "install_code": CODE})
    lab.advance(60)
    meanwhile()
    for by, count in (("rival", 1), ("cnp", 4)):
        lab.accept(comprehensive(by))
        for rows in (lab.history(by), table(lab.smt.status_reports.reports[-1].content)):
            assert len({row["MACAddress"] for row in rows if row["ESIID"] == OAK[0]}) == count


@pytest.mark.parametrize("kind", ["backhaul_outage", "power_outage"])
@pytest.mark.parametrize(
    ("step", "end"), [("move_out", ("Device Removed", False)), ("exchange_meter", ("Device Added", True))]
)
def test_a_move_out_or_an_exchange_completes_after_a_long_outage(lab, meanwhile, kind, step, end):
    lab.cut_off("3h", kind)
    lab.step(**{step: {"home": "oak"}})
    for _ in range(2):
        lab.advance(HOUR + 600)
        meanwhile()
        assert all(status.endswith("Pending") for status, _ in lab.statuses())
    lab.advance(HOUR)
    assert lab.statuses() == [end] * 3


def test_a_removal_that_a_move_out_overtakes_is_not_given_up_but_a_later_request_is(lab, meanwhile):
    lab.cut_off("2h")
    lab.step(portal_remove={"home": "oak", "mac": DISPLAY, "reason": "other"})
    lab.advance(1800)
    lab.step(move_out={"home": "oak"})
    lab.step(portal_add={"home": "oak", "mac": SPARE, "install_code": CODE})
    meanwhile()
    lab.advance(2 * HOUR)
    assert lab.statuses() == [("Device Removed", False)] * 3
    assert lab.device("spare")["status"] == "Add Failed"


@pytest.mark.parametrize("seed", range(8))
def test_after_any_history_a_move_out_leaves_nothing_for_the_next_customer(lab, seed):
    draw = random.Random(seed)
    moves = [
        lab.send_everything,
        lambda: lab.send_everything(start="+2h"),
        lambda: lab.cut_off(draw.choice(["5m", "70m"]), draw.choice(["backhaul_outage", "power_outage"])),
        lambda: lab.step(exchange_meter={"home": "oak"}),
        lambda: lab.step(portal_add={"home": "oak", "mac": SPARE, "install_code": CODE}),
        lambda: lab.step(portal_remove={"home": "oak", "mac": DISPLAY, "reason": "other"}),
        lab.restart,
    ]
    for move in [lab.send_everything, *draw.choices(moves, k=8)]:
        move()
        lab.advance(draw.choice([0, 1, 20, 900]))
    lab.step(move_out={"home": "oak"})
    for move in draw.choices([moves[2], moves[3], lab.restart], k=3):
        move()
        lab.advance(draw.choice([0, 1, 20]))
    lab.advance(75 * 60)
    assert not any(device["joined"] for device in lab.home()["devices"])
    assert lab.smt.enrolment.slots(0) == {}
    log = lab.log()
    lab.move_in()
    lab.advance(HOUR)
    assert (lab.shown(), lab.log()) == (NOTHING, log)


FLEET = """
duration: 2h
requesters: [{account: acme}, {account: wires, type: tdsp, tdsp: CNP}]
fleets: [{name: city, homes: 6, agreements: acme, devices: {thermostat: 100%}}]
timeline:
  - {at: +0s, message: {duration: 2h, text: Old}}
  - {at: +0s, load_control: {start: +30m, duration: 1h, cooling_offset: 2C}}
  - {at: +5m, fault: {kind: backhaul_outage, to: city, duration: 10m}}
  - {at: +6m, price: {duration: 2h, price: 0.5}}
  - {at: +10m, move_out: {home: city-4}}
  - {at: +20m, provision: {by: wires, home: city-4, device: thermostat}}
  - {at: +40m, expect: {home: city-4, device: thermostat, joined: true, message: null, price: null, event: null}}
  - {at: +40m, expect: {home: city-5, device: thermostat, message: Old, price: 0.5}}
"""


def test_a_run_gives_the_same_move_out_at_any_shard_size(tmp_path):
    scenario, found = write_scenario(tmp_path, FLEET), []
    for size in (1, 4, 100):
        out = tmp_path / str(size)
        run_plan(load(scenario), out, shard_size=size)
        found.append(results(out))
    assert found[0] == found[1] == found[2]
    summary = json.loads(found[0]["summary.json"])
    assert (summary["expectations"], summary["events"][0]["started"]) == ({"passed": 2, "failed": 0}, 5)
    assert found[0]["message-log.csv"].decode().count(MOVED_OUT) == 1


def test_a_move_out_ends_the_price_on_the_bill_and_in_the_load_file(tmp_path):
    price = "  - {at: +0s, price: {duration: %s, price: 0.5}}\n"
    homes = OAK_YAML.replace("    devices:", "    tariff: flat\n    devices:")
    head = f"duration: 1h\ntariffs: [{{name: flat, rate: 0.1, send: false}}]{homes}timeline:\n"
    moved = run(
        tmp_path,
        head
        + price % "40m"
        + "  - {at: +0s, price: {start: +40m, duration: 1h, price: 0.7}}\n"
        + "  - {at: +30m, load_control: {duration: 1h, cooling_offset: 2C}}\n"
        + "  - {at: +30m, move_out: {home: oak}}\n",
    )
    stayed = run(tmp_path, head + price % "30m", "stayed")
    assert moved.summary["bill_usd"] == stayed.summary["bill_usd"] > 0
    assert moved.rows("load.csv") == stayed.rows("load.csv")
    assert "the customer moved out before" in moved.summary["warnings"][0]


@pytest.mark.parametrize("meter", ["60000001", "60000002", "I60000003", "60000002lg"])
def test_11_an_exchange_refuses_a_number_that_is_in_use(lab, meanwhile, meter):
    lab.step(exchange_meter={"home": "ash", "meter": "7001"})
    lab.step(exchange_meter={"home": "ash", "meter": "60000003"})
    meanwhile()
    step = Step.model_validate({"exchange_meter": {"home": "oak", "meter": meter}})
    assert "in use" in lab.session.simulation.objection(step.action)
    assert (lab.home()["meter"], lab.device()["joined"]) == ("60000001", True)
    assert lab.step(exchange_meter={"home": "oak", "meter": "7001"}) == {"warning": None}


def test_11_an_exchange_refuses_a_number_of_zeros(lab):
    with pytest.raises(BadStep, match="all zeros"):
        lab.step(exchange_meter={"home": "oak", "meter": "00000000"})


def test_11_a_generated_number_is_never_one_that_is_in_use(lab, tmp_path):
    other = Lab(tmp_path)
    other.step(exchange_meter={"home": "oak"})
    lab.step(exchange_meter={"home": "elm", "meter": other.home()["meter"]})
    lab.step(exchange_meter={"home": "oak"})
    assert lab.home()["meter"] not in (lab.home("elm")["meter"], "60000001")


def test_check_follows_the_meters_through_the_timeline(tmp_path):
    timeline = """timeline:
  - {at: +2m, exchange_meter: {home: oak, meter: 60000002}}
  - {at: +1m, exchange_meter: {home: elm}}
  - {at: +3m, exchange_meter: {home: ash, meter: 60000002}}
  - {at: +4m, exchange_meter: {home: ash, meter: "000"}}
  - {at: +5m, repeat: {every: 1h}, exchange_meter: {home: ash, meter: 7001}}
"""
    with pytest.raises(InputError) as refusal:
        load(write_scenario(tmp_path, timeline + SCENARIO))
    found = [(one.line, "in use" in one.message, "zeros" in one.message) for one in refusal.value.mistakes]
    assert found == [(4, True, False), (5, False, True), (6, True, False)]


def test_11_the_api_refuses_a_number_in_use_and_records_nothing(lab):
    with pytest.raises(BadStep, match="in use"):
        lab.step(exchange_meter={"home": "oak", "meter": "60000002"})
    assert not lab.session.recording.steps


def test_3_1_the_former_customer_s_devices_never_get_the_next_customer_s_requests(lab, meanwhile):
    lab.cut_off("10m")
    lab.step(move_out={"home": "oak"})
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    lab.send_everything(by="rival")
    lab.advance(60)
    meanwhile()
    lab.advance(700)
    assert [row["StatusCode"] for row in lab.log()].count("SNT") == 3
    assert [row for row in lab.log() if row["DeviceMACAddr"]] == []
