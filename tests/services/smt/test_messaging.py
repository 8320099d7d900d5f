"""The rules of the six messaging requests. Each test's name starts with its section of the guide."""

import pytest

from testbed.server.session import MEASURED_EVENTS
from tests.services.smt.lab import (
    ASH,
    ELM,
    OAK,
    THERMOSTAT,
    cancel,
    cancel_all,
    cancel_message,
    event,
    message,
    price,
)


def reached(lab, number="1"):
    return sorted(r["ESIID"] for r in lab.log() if (r["StatusCode"], r["RequestID"]) == ("SNT", number))


def test_4_4_the_log_has_table_9s_columns_and_follows_an_event(lab):
    lab.accept(event(EventID=77, DeviceClass="0000000000000001"), then=1900)
    log = lab.log()
    assert list(log[0]) == [
        *("TDSPDUNSNumber", "RequestID", "MessageID", "ESIID", "MeterSerialNumber", "DeviceMACAddr"),
        *("EventCategoryID", "StatusCode", "StatusDesc", "StatusTimestamp"),
    ]
    assert [(row["StatusCode"], row["DeviceMACAddr"]) for row in log] == [
        *((status, "") for status in ("RQA", "ACK", "SNT")),
        *((status, THERMOSTAT) for status in ("PEN", "STR", "COM")),
    ]
    assert {tuple(row.values())[:5] for row in log} == {("555000111", "1", "77", *OAK)}


@pytest.mark.parametrize("request_", [event, message, price])
def test_4_1_an_id_is_not_used_twice_in_24_hours(lab, request_):
    lab.accept(request_(), then=24 * 3600 - 1)
    assert "has been used in the last 24 hours" in lab.send(request_()).said
    lab.advance(1)
    assert lab.send(request_()).status == "ACK"


def test_4_1_ids_are_counted_by_kind_and_requester_and_only_when_accepted(lab):
    assert lab.send(event(to=[ASH])).status == "FLR"
    assert [lab.send(r).status for r in (event(), message(), price(), event(by="retail"))] == ["ACK"] * 4


def test_4_1_a_cancellation_reaches_homes_that_have_since_left(lab):
    lab.accept(event(by="retail"))
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    assert lab.send(event(by="retail", EventID=2)).status == "FLR"
    lab.accept(cancel(by="retail"))
    assert lab.device()["event"] is None


@pytest.mark.parametrize(
    ("request_", "why"),
    [
        (cancel(by="retail"), "not the RequestID of this requester's LCE request"),
        (cancel(LCRequestID=99), "not the RequestID"),
        (cancel(EventID=2), "had EventID 1, not 2"),
        (cancel(EventID="²"), "had EventID 1"),
        (cancel(LCRequestID="?", EventID=2), "sent no request with EventID 2"),
        (cancel_message(), "not the RequestID of this requester's STM request"),
    ],
    ids=range(6),
)
def test_4_1_only_ones_own_request_can_be_cancelled(lab, request_, why):
    lab.accept(event())
    reply = lab.send(request_)
    lab.advance(60)
    assert (reply.status, lab.device()["event"]) == ("FLR", 1)
    assert why in reply.description


@pytest.mark.parametrize(
    ("address", "by", "status"),
    [
        ((OAK[0], "I60000001"), "acme", "ACK"),
        ((ELM[0], "60000002LG"), "acme", "ACK"),
        ((OAK[0], "60000001LG"), "acme", "FLR"),
        ((OAK[0], "0000000000000000"), "acme", "ACK"),
        ((OAK[0], "0"), "retail", "ACK"),
        ((OAK[0], "0000000000000000"), "cnp", "FLR"),
        ((OAK[0], "I60000001"), "cnp", "ACK"),
        ((OAK[0], ELM[1]), "acme", "FLR"),
        ((OAK[0], ""), "acme", "FLR"),
    ],
)
def test_5_1_4_meter_serial_forms(lab, address, by, status):
    assert lab.send(event(to=[address], by=by)).status == status


def test_5_6_3_some_bad_addresses_are_a_partial_success(lab):
    reply = lab.accept(event(to=[OAK, ASH, ("1008901000000000000999", "1"), (ELM[0], "1")]))
    assert reply.invalid == [
        (ASH[0], "Requester has no active In-Home Device agreement for this ESIID"),
        ("1008901000000000000999", "ESIID is not known"),
        (ELM[0], "Meter number [1] does not match the ESIID"),
    ]
    assert (reached(lab), lab.device(home="ash")["event"]) == ([OAK[0]], None)


def test_5_6_3_no_valid_address_is_a_failure(lab):
    replies = [
        lab.send(request) for request in (event(to=[ASH]), event(to=[]), event(to=[], group="987654321"))
    ]
    assert [(reply.status, len(reply.invalid)) for reply in replies] == [("FLR", 1), ("FLR", 0), ("FLR", 0)]
    assert lab.log() == []


def test_5_6_3_the_duns_alone_means_every_premise_and_with_a_list_only_those(lab):
    lab.accept(event(to=[], group="123456789"))
    lab.accept(event(to=[ELM], group="123456789", EventID=2))
    lab.accept(event(to=[], group="555000111", by="cnp", EventID=3))
    assert [reached(lab, number) for number in "123"] == [[OAK[0], ELM[0]], [ELM[0]], [OAK[0], ASH[0]]]


def test_5_4_2_each_tdsp_gets_its_copy_and_a_tdsp_only_its_territory(lab):
    lab.accept(event(to=[OAK, ELM]))
    assert {row["ESIID"]: row["TDSPDUNSNumber"] for row in lab.log()} == {
        OAK[0]: "555000111",
        ELM[0]: "1039940674000",
    }
    assert "territory" in lab.send(event(to=[ELM], by="cnp")).said


def test_5_4_1_a_device_address_is_ignored(lab):
    lab.accept(event().replace("</Address>", "<DeviceMACAddr> ABCD123456789012</DeviceMACAddr></Address>"))
    assert lab.device()["event"] == 1


@pytest.mark.parametrize(
    ("classes", "status", "obeyed"),
    [
        ("xxxx000000000001", "ACK", 1),
        ("000000000001", "ACK", 1),
        ("0000000000001000", "ACK", None),
        ("0000000000000000", "ACK", None),
        ("0000200000000001", "FLR", None),
        ("1", "FLR", None),
    ],
)
def test_5_4_5_device_class_is_twelve_bits_from_the_right(lab, classes, status, obeyed):
    assert lab.send(event(DeviceClass=classes)).status == status
    lab.advance(40)
    assert lab.device()["event"] == obeyed


def test_5_5_3_set_points_apply_and_switches_wait_for_a_duty_cycle(lab):
    fields = {
        "CoolingTemperatureOffset": None,
        "CoolingTemperatureSetPoint": 3000,
        "HeatingTemperatureSetPoint": 1500,
    }
    lab.accept(event(**fields, DutyCycle=255).replace("CoolingTemperatureSet", "CoolingTemperationSet"))
    thermostat = lab.device()
    assert (thermostat["cooling_setpoint_c"], thermostat["heating_setpoint_c"]) == (30, 15)
    assert (lab.device("pool")["event"], lab.device("pool")["relay"]) == (1, "on")
    assert (
        lab.session.journal.entries[0].notes
        == "CoolingTemperationSetPoint was taken as CoolingTemperatureSetPoint"
    )


def test_5_5_5_offsets_and_a_duty_cycle_start_at_a_central_time(lab):
    lab.accept(event(StartTime="2023-08-01T12:10:00", HeatingTemperatureOffset=30, DutyCycle=50), then=599)
    assert (lab.device()["scheduled"], lab.device()["cooling_setpoint_c"]) == ([1], 24)
    lab.advance(1)
    assert (lab.device()["cooling_setpoint_c"], lab.device()["heating_setpoint_c"]) == (26, 17)
    relays = []
    for _ in range(30):
        relays.append(lab.device("pool")["relay"])
        lab.advance(60)
    assert relays.count("on") == 15


def test_5_5_6_a_group_reaches_only_its_devices(lab):
    lab.accept(event(to=[OAK, ELM], UtilityEnrollmentGroup=7))
    assert (lab.device()["event"], lab.device(home="elm")["event"]) == (None, 1)


def test_5_4_6_a_cancellation_as_the_sample_spells_it(lab):
    lab.accept(event())
    lab.accept(
        cancel(LCRequestID="?").replace("LCRequestID", "LCMessageID").replace("EffectiveTime", "StartTime")
    )
    assert lab.device()["cooling_setpoint_c"] == 24
    assert {
        (row["RequestID"], row["EventCategoryID"]) for row in lab.log() if row["StatusCode"] == "CAN"
    } == {("1", "LCE")}


def test_5_4_6_a_cancellation_waits_for_its_effective_time(lab):
    lab.accept(event())
    lab.accept(cancel(EffectiveTime="2023-08-01T12:10:00"), then=559)
    assert lab.device()["event"] == 1
    lab.advance(1)
    assert lab.device()["event"] is None


def test_5_4_6_without_an_event_id_cnp_alone_cancels_everything(lab):
    lab.accept(event(to=[OAK, ELM]))
    assert [esiid for esiid, _ in lab.accept(cancel(to=[OAK, ELM], EventID="")).invalid] == [ELM[0]]
    assert (lab.device()["event"], lab.device(home="elm")["event"]) == (None, 1)


def test_5_4_7_cancel_all_ends_running_and_future_events(lab):
    lab.accept(event())
    lab.accept(event(EventID=2, StartTime="2023-08-01T15:00:00"))
    lab.accept(cancel_all())
    assert (lab.device()["event"], lab.device()["scheduled"]) == (None, [])


def test_5_4_3_a_message_is_shown_as_it_was_written_then_cancelled(lab):
    lab.accept(message(Message="  5 &lt; 6 &amp; caf&#xE9; ☃ "))
    assert lab.device("display")["message"] == "  5 < 6 & café ☃ "
    lab.accept(cancel_message(MessageID=None).replace("smtxpmessaging", "smtxpessaging"))
    assert lab.device("display")["message"] is None


def test_5_4_3_text_that_does_not_fit_a_frame_is_refused(lab):
    assert "320 bytes" in lab.send(message(Message="\N{GRINNING FACE}" * 80)).description
    lab.accept(message(Message="é" * 80))
    assert lab.device("display")["message"] == "é" * 80


def test_5_4_9_a_new_price_replaces_the_active_one(lab):
    lab.accept(price(Duration=65535))
    assert lab.device("display")["price"] == 0.11
    lab.accept(price(IssuerEventID=2, Price=12545, PriceTrailingDigit=4, Duration=1))
    assert lab.device("display")["price"] == 1.2545
    lab.advance(60)
    assert lab.device("display")["price"] is None
    assert "Currency" in lab.send(price(IssuerEventID=3, Currency="XXX")).description


@pytest.mark.parametrize(("outage", "last"), [("59m", "SNT"), ("62m", "FLR")])
def test_5_6_3_the_head_end_retries_for_an_hour(lab, outage, last):
    lab.step(fault={"kind": "backhaul_outage", "duration": outage})
    lab.accept(message(), then=2 * 3600)
    assert [row["StatusCode"] for row in lab.log()] == ["RQA", "ACK", last]


def test_a_flood_of_events_leaves_only_the_latest_measured(lab):
    for number in range(MEASURED_EVENTS + 1):
        lab.accept(event(EventID=number, to=[ELM]), then=0)
    lab.advance(300)
    typed = [{"expect_shed": {"id": number, "min": "-1MW"}} for number in (0, 1)]
    first, second = (lab.session.judge(lab.session.checked(step), step, lab.session.now) for step in typed)
    assert (first.passed, "no longer measured" in first.seen, second.passed) == (False, True, True)
