"""Devices coming and going, and the reports on them. Each test's name starts with its section of the guide."""

import pytest

from tests.services.smt.lab import (
    ASH,
    CODE,
    DISPLAY,
    ELM,
    OAK,
    SPARE,
    THERMOSTAT,
    comprehensive,
    deprovision,
    event,
    incremental,
    message,
    provision,
    set_group,
    table,
)

DAY = 86_400


def standing(lab, by="acme"):
    lab.accept(comprehensive(by), then=0)
    return {row["MACAddress"]: row for row in table(lab.smt.status_reports.reports[-1].content)}


def test_3_3_1_a_device_is_added_and_then_served(lab):
    lab.accept(message())
    assert (lab.device("spare")["status"], lab.device("spare")["message"]) == (None, None)
    lab.accept(provision(DeviceInstallCode=CODE.lower(), DeviceMACAddr=SPARE.lower()), then=0)
    assert (lab.device("spare")["status"], lab.device("spare")["joined"]) == ("Add Acknowledged", False)
    lab.advance(60)
    assert [lab.device("spare")[key] for key in ("status", "joined", "message")] == [
        "Device Added",
        True,
        "Hello",
    ]
    assert lab.words() == ["Add Acknowledged", "Add Pending", "Meter Ready", "Device Added"]


def test_3_3_pending_is_cnps_alone(lab):
    lab.accept(provision(at=ELM, DeviceMACAddr="02A0B0C000000006"))
    lab.accept(deprovision(at=ELM, DeviceMACAddr="02A0B0C000000006"))
    assert lab.words() == [
        "Add Acknowledged",
        "Meter Ready",
        "Device Added",
        "Remove Acknowledged",
        "Device Removed",
    ]


@pytest.mark.parametrize(
    "fields", [{"DeviceInstallCode": "11223344556677884AF7"}, {"DeviceMACAddr": "0" * 15 + "9"}]
)
def test_3_1_a_device_that_never_joins_keeps_its_slot_at_meter_ready(lab, fields):
    lab.accept(provision(**fields), then=2 * 3600)
    assert standing(lab)[fields.get("DeviceMACAddr", SPARE)]["StatusDescription"] == "Meter Ready"
    assert not lab.device("spare")["joined"]


def test_3_1_a_meter_has_five_slots_and_5_3_1_removal_frees_one(lab):
    for mac in ("A" * 16, "B" * 16):
        lab.accept(provision(DeviceMACAddr=mac), then=0)
    assert "maximum number of devices" in lab.send(provision()).said
    lab.accept(deprovision(DeviceMACAddr="A" * 16), then=0)
    assert lab.send(provision()).status == "FLR"
    lab.advance(60)
    lab.accept(provision())


def test_3_1_a_device_is_not_provisioned_twice(lab):
    lab.accept(provision(), then=0)
    for mac in (SPARE, THERMOSTAT):
        assert "already provisioned to this ESI ID" in lab.send(provision(DeviceMACAddr=mac)).said


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"DeviceInstallCode": "2276B7E1DA65F2A1"}, "against the label, as its CRC is wrong"),
        ({"DeviceMACAddr": "0" * 16}, "no device has all zeros"),
        ({"DeviceInstallCode": "83FED3407A939723A5C639B26916D505B5C3"}, "swapped"),
        ({"DeviceInstallCode": "0C0FC22D"}, "16, 20, 28 or 36 hex digits"),
        ({"DeviceInstallCode": "1122-3344-5566-5A60"}, "hex digits"),
        ({"DeviceMACAddr": "02:A0:B0:C0:00:0"}, "MAC Address is invalid"),
        ({"DeviceMACAddr": "02A0"}, "MAC Address is invalid"),
        ({"DeviceClass": "10201"}, "DeviceClass"),
        ({"at": (OAK[0], "999")}, "does not match"),
        ({"at": ASH}, "agreement"),
        ({"at": ELM, "by": "cnp"}, "territory"),
        ({"also": [{"DeviceMACAddr": "A" * 16}]}, "Only one device"),
    ],
    ids=str,
)
def test_5_6_1_a_bad_provisioning_request_fails_and_takes_no_slot(lab, fields, why):
    reply = lab.send(provision(**fields))
    assert (reply.status, why in reply.said, len(reply.description) <= 64) == ("FLR", True, True)
    assert lab.smt.enrolment.history == []


def test_5_3_1_an_unreachable_meter_frees_the_slot_and_a_failed_removal_keeps_it(lab):
    lab.step(fault={"kind": "backhaul_outage", "duration": "2h"})
    lab.accept(provision(), then=0)
    lab.accept(deprovision(), then=2 * 3600)
    assert lab.words()[-2:] == ["Add Failed", "Remove Failed"]
    assert (lab.device("spare")["status"], lab.device()["status"]) == ("Add Failed", "Device Added")
    lab.accept(provision())
    lab.accept(deprovision())
    assert (lab.device("spare")["joined"], lab.device()["joined"]) == (True, False)


def test_3_3_2_a_removed_device_lets_go_of_its_event_and_hears_no_more(lab):
    lab.accept(event())
    lab.accept(deprovision(ReasonComment="=1+1"))
    assert lab.words() == ["Remove Acknowledged", "Remove Pending", "Device Removed"]
    lab.accept(event(EventID=2))
    assert [lab.device()[key] for key in ("joined", "event", "cooling_setpoint_c")] == [False, None, 24]
    row = standing(lab)[THERMOSTAT]
    assert [row[key] for key in ("EventType", "ProvisionResponseCode", "ReasonCode", "ReasonComment")] == [
        "DEP",
        "DEP",
        "3",
        "'=1+1",
    ]


def test_5_3_3_only_a_provisioned_device_is_removed_and_only_once(lab):
    assert "not provisioned" in lab.send(deprovision(DeviceMACAddr=SPARE)).said
    assert "Only one device" in lab.send(deprovision(also=[{"DeviceMACAddr": DISPLAY}])).said
    lab.accept(deprovision(), then=0)
    assert "already being deprovisioned" in lab.send(deprovision()).said


def test_5_3_3_removal_may_follow_at_once_and_the_device_can_come_back(lab):
    lab.accept(provision(), then=0)
    lab.accept(deprovision(DeviceMACAddr=SPARE), then=120)
    assert (lab.device("spare")["status"], lab.device("spare")["joined"]) == ("Device Removed", False)
    lab.accept(provision())
    assert lab.device("spare")["joined"]


def test_3_a_third_party_removes_only_its_own_and_a_tdsp_any(lab):
    lab.accept(provision())
    assert "another requester's agreement" in lab.send(deprovision(by="retail", DeviceMACAddr=SPARE)).said
    lab.accept(deprovision(by="cnp", DeviceMACAddr=SPARE))
    lab.accept(provision(by="cnp", at=ASH))


def test_3_1_a_move_out_removes_the_devices_and_ends_the_agreements(lab):
    lab.step(move_out={"home": "oak"})
    lab.advance(60)
    assert [device["status"] for device in lab.home()["devices"]] == ["Device Removed"] * 3 + [None]
    assert not any(device["joined"] for device in lab.home()["devices"])
    assert (lab.send(event()).status, lab.send(event(by="cnp")).status) == ("FLR", "ACK")


def test_3_1_a_change_of_retailer_leaves_the_devices(lab):
    lab.accept(provision(by="retail"))
    lab.step(switch_rep={"home": "oak", "rep": "rival"})
    assert [lab.send(event(by=by)).status for by in ("retail", "rival", "acme")] == ["FLR", "ACK", "ACK"]
    assert {device["status"] for device in lab.home()["devices"]} == {"Device Added"}
    lab.accept(deprovision(by="rival", DeviceMACAddr=SPARE))


def test_11_devices_follow_a_meter_exchange_and_pick_their_event_up(lab):
    lab.accept(event(DeviceClass="0000000000000001"), then=600)
    lab.step(exchange_meter={"home": "oak", "meter": "70000001"})
    assert (lab.home()["meter"], lab.home()["delivered_kwh"], lab.device()["joined"]) == (
        "70000001",
        0,
        False,
    )
    assert lab.send(message()).status == "FLR"
    lab.accept(message(to=[(OAK[0], "70000001")]), then=60)
    assert [device["status"] for device in lab.home()["devices"]] == ["Device Added"] * 3 + [None]
    assert (lab.device()["event"], lab.device()["message"]) == (1, "Hello")
    lab.advance(1800)
    seen = [(row["StatusCode"], row["MeterSerialNumber"]) for row in lab.log() if row["DeviceMACAddr"]]
    assert seen == [("PEN", OAK[1]), ("STR", OAK[1]), ("COM", "70000001")]
    assert standing(lab)[THERMOSTAT]["MeterNumber"] == "70000001"


@pytest.mark.parametrize(
    "space", ["smtxpprovisiondevice", "smtxprovisiondevice", "smtxpmessaging", "smtxphanstatus"]
)
def test_5_3_5_a_group_reaches_the_device(lab, space):
    lab.accept(set_group().replace("smtxpprovisiondevice", space))
    lab.accept(event(UtilityEnrollmentGroup=9))
    assert (lab.device()["group"], lab.device()["event"], lab.device("pool")["event"]) == (9, 1, None)


def test_5_3_6_groups_succeed_in_part_and_are_not_for_tdsps(lab):
    reply = lab.accept(set_group(also=[{"DeviceMACAddr": SPARE}, {"DeviceMACAddr": DISPLAY}]))
    assert reply.root.xpath("//InvalidRequest/DeviceMACAddr/text()") == [SPARE]
    ends = {row["MACAddress"]: row["ProvisionResponseCode"] for row in lab.history()}
    assert ends == {THERMOSTAT: "COM", DISPLAY: "FLR"}
    assert [lab.send(r).status for r in (set_group(by="cnp"), set_group(DeviceMACAddr=SPARE))] == ["FLR"] * 2


def test_5_3_7_1_one_comprehensive_report_a_central_day_of_ones_own_premises(lab):
    assert {row["ESIID"] for row in standing(lab).values()} == {OAK[0], ELM[0]}
    assert {row["ESIID"] for row in standing(lab, "cnp").values()} == {OAK[0], ASH[0]}
    lab.advance(12 * 3600 - 1)
    refusal = lab.send(comprehensive())
    assert (refusal.status, refusal.description) == ("FLR", "User already registered")
    lab.advance(1)
    assert lab.send(comprehensive()).status == "ACK"


def test_5_3_7_2_three_increments_a_day_with_each_change_once(lab):
    lab.accept(provision(), then=0)
    lab.accept(provision(at=ASH, by="rival"), then=0)
    assert lab.words() == ["Add Acknowledged"]
    lab.advance(60)
    assert [lab.words(), lab.words()] == [["Add Pending", "Meter Ready", "Device Added"], []]
    refusal = lab.send(incremental())
    assert (refusal.status, refusal.description) == ("FLR", "Fail \N{EN DASH} Request exceeding 3")
    lab.accept(deprovision(), then=12 * 3600)
    lab.accept(set_group(DeviceMACAddr=SPARE), then=0)
    assert lab.words() == ["Update Acknowledged"]


def test_5_3_8_a_report_is_kept_for_10_days(lab):
    lab.accept(comprehensive(), then=0)
    now, folder = lab.session.now, lab.smt.status_reports.folder
    assert (len(folder(now + 10 * DAY - 1)), len(folder(now + 10 * DAY))) == (1, 0)


def test_3_1_a_removed_device_is_reported_for_13_months(lab):
    lab.accept(deprovision())
    reports, acme = lab.smt.status_reports, lab.smt.registry.accounts["acme"]
    for days, listed in ((395, True), (397, False)):
        reports.comprehensive(acme, days, lab.session.now + days * DAY)
        assert (THERMOSTAT.encode() in reports.reports[-1].content) is listed
