"""The air link against the direct one, and both under frame loss."""

from collections import Counter

import pytest

from devices.sep import drlc, zcl
from devices.sep.command import NEVER
from testbed.batch.run import run_plan
from testbed.scenario.loader import load
from tests import support
from tests.batch.helpers import all_held, fleet, scenario
from tests.world.helpers import LONG_TEXT, NO_DELAY, home, homes, newcomer, played, state, told

LINKS = ("air", "direct")
EVENT = "load_control: {id: 7, duration: 30m, cooling_offset: 2C, duty_cycle: 0}"
BUSY_DAY = (
    "at: 12:00, price: {duration: 2h, price: 0.31, tier: 2}",
    f'at: 12:01, message: {{duration: 3h, confirm: true, text: "{LONG_TEXT}"}}',
    "at: 12:02, load_control: {id: a, start: 12:10, duration: 50m, cooling_offset: 2C, randomize: both}",
    "at: 12:02, load_control: {id: b, start: 13:30, duration: 1h, duty_cycle: 50%}",
    "at: 12:03, provision: {home: oak, device: new}",
    "at: 12:45, press: {home: oak, device: thermostat, button: opt_out}",
    "at: 12:46, press: {home: oak, device: display, button: confirm}",
    "at: 12:50, fault: {kind: power_outage, duration: 7m}",
    "at: 12:52, load_control: {id: c, start: 14:00, duration: 1h, cooling_setpoint: 27C}",
    "at: 13:10, set_group: {home: oak, device: pool, group: 3}",
    "at: 14:20, cancel_load_control: {id: c}",
    "at: 14:30, deprovision: {home: oak, device: new}",
    "at: 14:40, load_control: {id: d, duration: 1h, cooling_offset: 1C}",
    "at: 15:00, cancel_all: {}",
)


def loss(at, duration, rate="100%"):
    return f"at: {at}, fault: {{kind: frame_loss, duration: {duration}, rate: {rate}}}"


def test_a_home_lives_the_same_day_on_both_links(tmp_path):
    text = {
        link: scenario(*BUSY_DAY, homes=homes(home("oak", newcomer())), network=f"{{link: {link}}}")
        for link in LINKS
    }
    air, direct = (support.run(tmp_path, text[link], link) for link in LINKS)
    assert {row["StatusCode"] for row in air.rows("message-log.csv")} >= {"STR", "OPT", "COM", "CAN", "CON"}
    assert told(air, "new")
    for name in ("message-log.csv", "load.csv"):
        assert (air.out / name).read_text() == (direct.out / name).read_text()
    assert (direct.out / "air.pcap").stat().st_size == 24 < (air.out / "air.pcap").stat().st_size


@pytest.mark.parametrize("rate", ["20%", "60%"])
def test_under_loss_an_event_starts_once_and_is_logged_once(tmp_path, rate):
    """Each home draws its own losses."""
    street = homes(*(home(f"h{n}") for n in range(30)))
    text = scenario(f"at: 12:01, {EVENT}", homes=street, duration="45m", network=f"{{frame_loss: {rate}}}")
    rows = [row for row in support.run(tmp_path, text).rows("message-log.csv") if row["DeviceMACAddr"]]
    assert Counter(row["StatusCode"] for row in rows) == {"PEN": 60, "STR": 60, "COM": 60}
    if rate == "20%":  # the log hides a repeat, so look at the link too
        for at in played(tmp_path, f"{text}\nseed: 9", watch=True).homes:
            reports = [
                zcl.decode(c.frame).body for c in at.traffic if c.frame[0] == drlc.CLUSTER and not c.from_esi
            ]
            assert sum(report.event_status == drlc.EventStatus.STARTED for report in reports) == 2


@pytest.mark.parametrize("link", LINKS)
def test_what_a_link_gave_up_on_is_made_up_for(tmp_path, link):
    text = scenario(
        loss("12:00", "5m"),
        f"at: 12:01, {EVENT}",
        "at: 12:01, price: {duration: 1h, price: 0.5}",
        "at: 12:02, price: {duration: 1h, price: 0.6}",
        "at: 12:02, message: {id: m, duration: 1h, text: Hello}",
        "at: 12:04, expect: {home: oak, device: thermostat, event: null, price: null, message: null}",
        "at: 12:11, expect: {home: oak, device: thermostat, event: 7, price: 0.6, message: Hello}",
        loss("12:30", "10m"),
        "at: 12:32, cancel_message: {id: m}",
        "at: 12:46, expect: {home: oak, device: display, message: null}",
        network=f"{{link: {link}, {NO_DELAY}}}",
        duration="1h",
    )
    run = support.run(tmp_path, text)
    all_held(run, 3)
    (_, received), started, completed = told(run, "thermostat")
    assert ("12:05" < received < "12:11", started, completed) == (
        True,
        ("STR", received),
        ("COM", "12:31:02"),
    )


@pytest.mark.parametrize("link", LINKS)
def test_a_lost_event_does_not_outlive_its_cancellation_nor_a_lost_cancellation_get_forgotten(tmp_path, link):
    text = scenario(
        "at: 12:00, load_control: {id: 1, duration: 2h, classes: [hvac], cooling_offset: 2C}",
        loss("12:05", "5m"),
        "at: 12:06, load_control: {id: 2, duration: 2h, classes: [pool-pump], duty_cycle: 0}",
        "at: 12:07, cancel_all: {}",
        "at: 12:08, set_group: {home: oak, device: pool, group: 3}",
        "at: 12:20, expect: {home: oak, device: thermostat, event: null}",
        network=f"{{link: {link}}}",
        duration="30m",
    )
    run = support.run(tmp_path, text)
    all_held(run, 1)
    assert [code for code, _ in told(run, "thermostat")] == ["PEN", "STR", "CAN"]
    assert told(run, "pool") == []
    assert played(tmp_path, text).services["smt"].enrolment.history[-1].status.words == "Update Failed"


def test_a_fleet_loses_frames_at_the_odds_of_the_air_whatever_the_shards(tmp_path):
    text = scenario(
        loss("12:00", "1h", "90%"),
        f"at: 12:01, {EVENT}",
        fleets=[fleet(400)],
        network=f"{{{NO_DELAY}}}",
        duration="90m",
    )
    plan = load(support.write_scenario(tmp_path, text))
    for name, size in (("whole", 1000), ("cut", 70)):
        run_plan(plan, tmp_path / name, shard_size=size)
    whole, cut = (support.Run(tmp_path / name).rows("message-log.csv") for name in ("whole", "cut"))
    assert whole == cut
    starts = [row["StatusTimestamp"][11:19] for row in whole if row["StatusCode"] == "STR"]
    assert len(starts) == 400
    assert starts.count("12:01:02") / 400 == pytest.approx(1 - 0.9**16, abs=0.06)


class Recorder:
    """It takes any event as a reason to raise its set point and open its relay."""

    clusters = frozenset({drlc.CLUSTER})
    wake_at, moved = NEVER, False

    def __init__(self, spec):
        self.mac, self.calls, self.shedding = spec.mac, [], False

    def receive(self, now, frame):
        self.shedding = True
        return []

    def shown(self, now):
        return {"cooling_setpoint_c": 30, "relay": "off"} if self.shedding else {}

    def press(self, now, button):
        return f"it has no {button} button"

    def __getattr__(self, name):
        return lambda now: self.calls.append(name) or []


def test_an_outside_device_joins_is_watched_and_drives_the_house(tmp_path):
    recorders = {}

    def external(spec):
        return recorders.setdefault(spec.name, Recorder(spec)) if spec.name != "display" else None

    text = scenario(
        "at: 12:00, provision: {home: oak, device: new}",
        f"at: 12:05, {EVENT}",
        "at: 12:06, press: {home: oak, device: new, button: opt_out}",
        homes=homes(home("oak", newcomer())),
        network="{link: direct}",
        duration="1h",
    )
    simulation = played(tmp_path, text, external=external, watch=True)
    oak = simulation.home(0)
    assert recorders["new"].calls == ["power_on", "keep_time", "wake"]
    assert set(state(simulation, "new")) == {
        "name",
        "type",
        "mac",
        "status",
        "joined",
        "cooling_setpoint_c",
        "relay",
    }
    assert [note.kind for note in oak.join_log if note.kind != "step"][-1] == "joined"
    assert {note.mac for note in oak.join_log} == {recorders["new"].mac}
    assert sum(c.from_esi and c.frame[0] == drlc.CLUSTER for c in oak.traffic) == 3
    actual, no_event = simulation.houses.air_f[:, 0]
    assert actual > no_event + 1


def test_a_fleets_clock_is_right_years_later(tmp_path):
    simulation = played(tmp_path, scenario(fleets=[fleet(1)], duration="5m").replace("timeline:", ""))
    simulation._world.clock.now += 2 * 365 * 86400
    assert state(simulation, "thermostat")["clock"] == "2025-07-31T12:05:00-05:00"
