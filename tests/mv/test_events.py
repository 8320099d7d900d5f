"""What requests and outages do to devices and to the load."""

from collections import Counter
from statistics import mean

import pytest

import testbed
from tests import support
from tests.batch.helpers import all_held, column, fleet, saved_kw, scenario, statuses

PROMPT = "{backhaul_delay: 10s}"
WINTER = {"start": "2024-01-16 12:00", "weather": "{constant: -3C}"}


def event(fields, at="12:30"):
    return f"at: {at}, load_control: {{id: 1, start: 13:00, duration: 1h, {fields}}}"


def summary_of(folder, *steps, **keys):
    return testbed.run(support.write_scenario(folder, scenario(*steps, **keys)))


@pytest.mark.parametrize(
    ("mild", "harsh", "keys"),
    [
        ("cooling_offset: 1F", "cooling_offset: 6F", {}),
        ("cooling_setpoint: 76F", "cooling_setpoint: 82F", {}),
        ("load_adjust: -30%", "load_adjust: -90%", {}),
        ("heating_offset: 1F", "heating_offset: 8F", WINTER),
        ("heating_setpoint: 69F", "heating_setpoint: 60F", WINTER),
    ],
)
def test_asking_more_of_thermostats_sheds_more(tmp_path, mild, harsh, keys):
    homes = fleet(60, cooling_setpoint="75F", heating_setpoint="70F", house="{heating: resistance}")
    less, more = (summary_of(tmp_path, event(f), fleets=[homes], **keys)["events"][0] for f in (mild, harsh))
    assert 6 < less["shed_kw"] < 0.8 * more["shed_kw"]
    assert 0 < less["rebound_kwh"] < more["rebound_kwh"]


def test_a_duty_cycle_is_the_time_on(tmp_path):
    homes = [fleet(60, "{hvac: 100%}")]
    runs = [
        support.run(tmp_path, scenario(event(f"duty_cycle: {on}"), fleets=homes), str(on))
        for on in (0, 30, 100)
    ]
    off, some, full = (mean(column(run, "hvac_kw", "13:00", "14:00")) for run in runs)
    assert 0 == off < some < 0.9 * full
    assert set(saved_kw(runs[2])) == {0}


def test_thermostats_back_off_only_above_their_price(tmp_path):
    text = scenario(
        "at: 12:00, price: {duration: 1h, price: 0.50}",
        "at: 12:00, price: {start: 13:00, duration: 1h, price: 0.51}",
        fleets=[fleet(price_response="{above: 0.50, offset: 4F}")],
    )
    run = support.run(tmp_path, text)
    assert set(saved_kw(run, "12:00", "13:00")) == {0}
    assert mean(saved_kw(run, "13:00", "14:00")) > 20
    assert mean(saved_kw(run, "14:00", "15:00")) < -10


def test_precooling_moves_load_ahead_of_the_event(tmp_path):
    plain, cooled = (
        support.run(
            tmp_path, scenario(event("cooling_offset: 2F", "12:00"), fleets=[fleet(precool=precool)]), name
        )
        for name, precool in (("plain", "null"), ("cooled", "{offset: 3F, duration: 45m}"))
    )
    assert set(saved_kw(cooled, "12:00", "12:15")) == set(saved_kw(plain, "12:00", "13:00")) == {0}
    assert mean(saved_kw(cooled, "12:15", "13:00")) < -20
    assert cooled.summary["events"][0]["shed_kw"] > plain.summary["events"][0]["shed_kw"] + 5


def test_a_share_of_homes_sits_out_each_event(tmp_path):
    step = "at: 12:00, repeat: {every: 2h}, load_control: {start: +10m, duration: 30m, cooling_offset: 4F}"
    run = support.run(tmp_path, scenario(step, fleets=[fleet(400, opt_out="25%")]))
    for one in run.summary["events"]:
        assert 70 < one["opted_out"] < 130
        assert one["started"] == one["completed"] == one["received"] - one["opted_out"]
    absences = Counter(row["ESIID"] for row in run.rows("message-log.csv") if row["StatusCode"] == "OPT")
    assert 10 < list(absences.values()).count(2) < 45


def test_a_fleet_has_its_shares_of_devices(tmp_path):
    homes = fleet(200, "{thermostat: 75%, display: 0.1, pool-pump: 50%}", house="{pool: yes}")
    counts = Counter(
        row["device"] for row in support.run(tmp_path, scenario(fleets=[homes])).rows("homes.csv")
    )
    assert [counts[name] for name in ("thermostat", "display", "pool-pump")] == pytest.approx(
        [150, 20, 100], abs=3
    )


@pytest.mark.parametrize(
    ("fields", "devices"),
    [
        ("group: 0", 24),
        ("group: 2", 8),
        ("classes: pool-pump", 12),
        ("classes: [hvac, water-heater], group: 3", 4),
        ("to: [city-1, city-2, city-1]", 4),
    ],
)
def test_groups_classes_and_addresses_choose_the_devices(tmp_path, fields, devices):
    homes = fleet(12, "{thermostat: 100%, pool-pump: 100%}", house="{pool: yes}", group="[1, 2, 3]")
    summary = summary_of(tmp_path, event(f"cooling_offset: 2F, duty_cycle: 0, {fields}"), fleets=[homes])
    assert (summary["events"][0]["completed"], summary["warnings"]) == (devices, [])


def test_a_long_list_goes_in_several_requests_and_is_one_event(tmp_path):
    summary = summary_of(
        tmp_path,
        "at: 12:00, load_control: {id: 7, to: city, start: 12:01, duration: 1h, cooling_offset: 4F}",
        "at: 12:05, expect_log: {id: 7, status: STR, count: 10002}",
        "at: 12:05, expect: {home: city-10002, device: thermostat, event: 7}",
        "at: 12:05, cancel_load_control: {id: 7}",
        fleets=[fleet(10_002)],
        duration="10m",
        network=PROMPT,
    )
    (one,) = summary["events"]
    assert [request["status"] for request in summary["requests"]] == ["ACK"] * 4
    assert (one["id"], one["homes"], one["cancelled"], one["completed"]) == (7, 10_002, 10_002, 0)
    assert one["end"] == "2023-08-01T12:05:10-05:00"
    assert summary["expectations"] == {"passed": 2, "failed": 0}


def test_an_event_keeps_its_end_while_any_device_follows_it(tmp_path):
    cancel = "at: 13:10, cancel_load_control: {id: 1, to: city-1}"
    (one,) = summary_of(tmp_path, event("cooling_offset: 2F"), cancel, fleets=[fleet(2)])["events"]
    assert (one["end"], one["cancelled"], one["completed"]) == ("2023-08-01T14:00:00-05:00", 1, 1)


def test_an_event_that_is_cancelled_before_it_starts_sheds_nothing(tmp_path):
    steps = (
        event("cooling_offset: 2F"),
        "at: 12:40, cancel_all: {}",
        "at: 14:00, expect_shed: {id: 1, max: 0kW}",
    )
    summary = summary_of(tmp_path, *steps)
    assert summary["events"][0]["end"] == summary["events"][0]["start"]
    assert (summary["expectations"], summary["warnings"]) == ({"passed": 1, "failed": 0}, [])


def outage(kind, at, duration):
    return f"at: {at}, fault: {{kind: {kind}_outage, duration: {duration}}}"


def test_the_head_end_retries_each_minute_and_keeps_the_order(tmp_path):
    text = scenario(
        outage("backhaul", "12:20", "20m"),
        event("cooling_offset: 2F"),
        "at: 12:31:30, cancel_load_control: {id: 1}",
        fleets=[fleet(1)],
        network=PROMPT,
    )
    seen = [entry for entry in statuses(support.run(tmp_path, text)) if entry[0] not in ("RQA", "ACK")]
    assert seen == [(code, "12:40:10") for code in ("SNT", "SNT", "PEN", "CAN")]


def test_the_head_end_gives_up_after_an_hour(tmp_path):
    text = scenario(outage("backhaul", "12:20", "2h"), event("cooling_offset: 2F"), network=PROMPT)
    run = support.run(tmp_path, text)
    assert statuses(run) == [("RQA", "12:30:00"), ("ACK", "12:30:00"), ("FLR", "13:30:10")]
    assert run.summary["warnings"] == ["Line 3: no device acted on event 1: no meter could be reached"]


def test_statuses_wait_out_a_backhaul_outage_and_keep_their_stamps(tmp_path):
    text = scenario(
        event("cooling_offset: 2C, classes: hvac"),
        outage("backhaul", "12:50", "30m"),
        "at: 13:19, expect: {home: oak, device: thermostat, cooling_setpoint: 26C}",
        "at: 13:19, expect_log: {id: 1, status: STR, count: 0}",
        "at: 13:21, expect_log: {id: 1, status: STR, count: 1}",
    )
    run = support.run(tmp_path, text)
    all_held(run, 3)
    assert ("STR", "13:00:00") in statuses(run)


def test_a_power_cut_strikes_both_copies_and_devices_catch_up(tmp_path):
    text = scenario(
        "at: 12:00, price: {duration: 4h, price: 0.2}",
        "at: 12:00, message: {duration: 4h, text: Hello}",
        event("cooling_offset: 2C, classes: hvac"),
        outage("power", "13:10", "20m"),
        "at: 13:20, expect: {home: oak, device: thermostat, event: null, price: null, message: null}",
        "at: 13:31, expect: {home: oak, device: thermostat, event: 1, price: 0.2, message: Hello}",
        "at: 15:00, expect_log: {id: 1, status: STR, count: 1}",
    )
    run = support.run(tmp_path, text)
    all_held(run, 3)
    for name in ("load_kw", "no_event_kw"):
        assert [kw > 0 for kw in column(run, name, "13:05", "13:35")] == [
            True,
            False,
            False,
            False,
            False,
            True,
        ]


@pytest.mark.parametrize(
    ("expectation", "passes"),
    [
        ("at: 12:59, expect: {home: oak, device: thermostat, event: 1}", False),
        ("at: 12:59, expect: {home: oak, device: thermostat, event: 1, within: 59s}", False),
        ("at: 12:59, expect: {home: oak, device: thermostat, event: 1, within: 60s}", True),
        ("at: 12:59, expect: {home: oak, device: thermostat, event: 1, within: 2h}", True),
        ("at: 15:59, expect: {home: oak, device: thermostat, event: 1, within: 2h}", False),
        ("at: 12:59, expect: {home: oak, device: thermostat, scheduled: 1, clock: 12:59}", True),
        ("at: 12:59, expect: {home: oak, device: thermostat, clock: 13:59}", False),
        ("at: 13:30, expect: {home: oak, device: thermostat, cooling_setpoint: 26.06C}", True),
        ("at: 13:30, expect: {home: oak, device: thermostat, cooling_setpoint: 26.07C}", False),
        ("at: 12:59, expect_log: {id: 1, status: STR, within: 59s}", False),
        ("at: 12:59, expect_log: {id: 1, status: STR, within: 60s, count: 2}", True),
        ("at: 15:00, expect_log: {id: 1, status: STR, count: 1}", False),
        ("at: 15:00, expect_log: {id: 1, status: COM, sep_status: completed, home: oak}", True),
        ("at: 15:00, expect_log: {id: 1, status: COM, sep_status: 0x08}", False),
        ("at: 15:00, expect_log: {id: 1, status: RQA, category: STM}", False),
        ("at: 15:00, expect_log: {id: 2, status: RQA}", False),
        ("at: 12:59, expect_shed: {id: 1, max: 1MW}", False),
        ("at: 12:59, expect_shed: {id: 1, min: 0.1kW, within: 1h}", True),
        ("at: 15:00, expect_shed: {id: 1, max: 0.1kW}", False),
    ],
)
def test_expectations(tmp_path, expectation, passes):
    summary = summary_of(tmp_path, event("cooling_offset: 2C, duty_cycle: 0"), expectation)
    assert summary["expectations"] == {"passed": int(passes), "failed": int(not passes)}


@pytest.mark.parametrize(
    ("step", "status", "failed"),
    [
        ("message: {id: 1, duration: 1h, text: Again}", "FLR", 1),
        ("message: {id: 1, duration: 1h, text: Again, ack: FLR}", "FLR", 0),
        ("message: {id: 2, duration: 1h, text: New, ack: FLR}", "ACK", 1),
        ("load_control: {duration: 25h, ack: fault}", "fault", 0),
        ("soap: {xml: <broken}", "fault", 1),
        ("soap: {xml: <broken, ack: fault}", "fault", 0),
    ],
)
def test_an_answer_other_than_ack_says_fails_the_run(tmp_path, step, status, failed):
    run = support.run(
        tmp_path, scenario("at: 13:00, message: {id: 1, duration: 1h, text: Hi}", f"at: 13:00, {step}")
    )
    assert [request["status"] for request in run.summary["requests"]] == ["ACK", status]
    assert run.summary["expectations"] == {"passed": 0, "failed": failed}


@pytest.mark.parametrize(
    ("step", "keys", "reason"),
    [
        (event("cooling_offset: 2F, group: 9"), {}, "no device matches its classes and group"),
        (event("duty_cycle: 0"), {}, "no device matches its classes and group, or it asks nothing of any"),
        (event("duty_cycle: 0, classes: all"), {}, "it asks nothing of those that got it"),
        (event("cooling_offset: 2F"), {"opt_out": "100%"}, "all opted out"),
        (event("cooling_offset: 2F", "13:30"), {}, "it starts after the run ends"),
        ("at: 16:00, load_control: {id: 1, duration: 1h}", {}, "the run ended before it reached a meter"),
    ],
)
def test_an_event_that_no_device_acts_on_is_a_warning(tmp_path, step, keys, reason):
    summary = summary_of(tmp_path, step, fleets=[fleet(3, **keys)])
    (warning,) = summary["warnings"]
    assert warning.startswith(f"Line 2: no device acted on event 1: {reason}")
    assert summary["events"][0]["shed_kwh"] == 0


def test_the_price_column_keeps_a_price_that_other_homes_still_have(tmp_path):
    steps = (
        "at: 12:00, price: {duration: until-changed, price: 0.12, to: city}",
        "at: 13:00, price: {duration: 1h, price: 0.5, to: city-1}",
    )
    run = support.run(tmp_path, scenario(*steps, fleets=[fleet(3), fleet(2, name="unpriced")]))
    assert column(run, "price") == [0.12] * 12 + [0.5] * 12 + [0.12] * 24
    assert "There is no bill for 2 homes" in run.summary["warnings"][0]
    assert [one["bill_usd"] is None for one in run.summary["fleets"]] == [False, True]
