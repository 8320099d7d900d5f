"""Wireshark's reading of the suite's capture, against the SOAP requests that the cases sent."""

import json
import re
from collections import defaultdict
from datetime import UTC, datetime

from lxml import etree

from testbed.services.smt import parse
from testbed.zigfest import bench, cases
from tests import tshark

DRLC, PRICE, MESSAGE = "zbee_zcl_se.drlc.", "zbee_zcl_se.price.", "zbee_zcl_se.msg."
EVENT_FIELDS = {
    "EventID": (DRLC + "issuer_id", None),
    "DurationTime": (DRLC + "duration_in_minutes", None),
    "DeviceClass": (DRLC + "device_class", None),
    "UtilityEnrollmentGroup": (DRLC + "utility_enrollment_group", None),
    "CriticalityLevel": (DRLC + "criticality_level", None),
    "CoolingTemperatureOffset": (DRLC + "cooling_temperature_offset", 255),
    "HeatingTemperatureOffset": (DRLC + "heating_temperature_offset", 255),
    "CoolingTemperatureSetPoint": (DRLC + "cooling_temperature_set_point", -32768),
    "HeatingTemperatureSetPoint": (DRLC + "heating_temperature_set_point", -32768),
    "DutyCycle": (DRLC + "duty_cycle", 255),
    "EventControl": (DRLC + "event_control", None),
}
"""tshark's name for each element, and what it reads where the element is left out."""
PRICE_FIELDS = {
    "IssuerEventID": (PRICE + "issuer_event_id", None),
    "Price": (PRICE + "price", None),
    "PriceTrailingDigit": (PRICE + "trailing_digit", None),
    "PriceTier": (PRICE + "tier", None),
    "RateLabel": (PRICE + "rate_label", None),
    "Duration": (PRICE + "duration_in_minutes", None),
}
MESSAGE_FIELDS = {
    "MessageID": (MESSAGE + "message.id", None),
    "Message": (MESSAGE + "message", None),
    "DurationTime": (MESSAGE + "message.duration", None),
    "MCConfirmation": (MESSAGE + "message.ctrl.confirm", None),
}
KINDS = {"CriticalityLevel": EVENT_FIELDS, "Price": PRICE_FIELDS, "Message": MESSAGE_FIELDS}
"""By an element that only its request has."""
MALFORMED_ON_PURPOSE = ("cut-off-frames", "over-long-frames")
TEXTS = ("Message", "RateLabel")


def keys_of(out):
    return json.loads((out / "air-keys.json").read_text())


def pan_ids(out):
    logs = {log.stem: re.search("PAN id is (0x....)", log.read_text())[1] for log in out.glob("cases/*.log")}
    assert len(set(logs.values())) == len(logs) == len(cases.choose())
    return logs


def test_every_frame_is_decrypted_and_well_formed(sound):
    capture, keys = sound[1] / "air.pcap", keys_of(sound[1])
    cut_off = {pan for label, pan in pan_ids(sound[1]).items() if label.endswith(MALFORMED_ON_PURPOSE)}
    flagged = tshark.read(capture, keys, ["wpan.dst_pan", "wpan.src16"], tshark.FLAGGED)
    assert {row["wpan.dst_pan"] for row in flagged} <= cut_off
    assert {row["wpan.src16"] for row in flagged} == {"0x0000"}
    rows = tshark.read(capture, keys, ["wpan.dst_pan"], "zbee_nwk")
    assert {row["wpan.dst_pan"] for row in rows} == set(pan_ids(sound[1]).values())
    assert tshark.flagged(capture, {**keys, "link": []})


def requests_of(trial, monkeypatch):
    sent, read = [], parse.read
    with monkeypatch.context() as patch:
        patch.setattr(parse, "read", lambda data: sent.append(data) or read(data))
        bench.run(trial, set())
    return [{etree.QName(e).localname: e.text or "" for e in etree.fromstring(data).iter()} for data in sent]


def asked(request, fields):
    def value(name, unused):
        if name in TEXTS or name not in request:
            return request.get(name, unused)
        return int(request[name], 2 if name == "DeviceClass" else 10)

    return tuple(value(name, unused) for name, (_, unused) in fields.items())


def carried(row, fields):
    flags = {"True": "1", "False": "0"}
    return tuple(
        row[f] if name in TEXTS else int(flags.get(row[f], row[f]), 0) for name, (f, _) in fields.items()
    )


def test_the_frames_hold_what_the_soap_requests_asked_for(sound, monkeypatch):
    names = [name for fields in KINDS.values() for name, _ in fields.values()]
    rows = tshark.read(
        sound[1] / "air.pcap", keys_of(sound[1]), ["wpan.dst_pan", DRLC + "start_time", *names], "zbee_zcl"
    )
    on_air, starts = defaultdict(set), defaultdict(set)
    pans = pan_ids(sound[1])
    through_smt = [t for t in cases.choose() if not any(one.step.send_frame for one in t.plan.schedule)]
    wanted_pans = {pans[trial.label] for trial in through_smt}
    for row in (row for row in rows if row["wpan.dst_pan"] in wanted_pans):
        for mark, fields in KINDS.items():
            if row[fields[mark][0]]:
                on_air[row["wpan.dst_pan"]].add(carried(row, fields))
                starts[row["wpan.dst_pan"]].add(row[DRLC + "start_time"])
    compared = 0
    for trial in through_smt:
        requests = requests_of(trial, monkeypatch)
        if trial.case.name == "cancel-future-text-message":
            del requests[1]  # cancelled while the ESI held it
        wanted = {asked(request, KINDS[mark]) for request in requests for mark in KINDS if mark in request}
        assert on_air[pans[trial.label]] == wanted, trial.label
        compared += len(wanted)
        for request in requests:
            if "CriticalityLevel" in request and not request["StartTime"].startswith("2000"):
                since_2000 = datetime.fromisoformat(request["StartTime"]) - datetime(2000, 1, 1, tzinfo=UTC)
                assert f"{since_2000.total_seconds():.0f}" in starts[pans[trial.label]]
    assert compared > 50


def test_the_cancellations_name_what_the_soap_requests_named(sound, monkeypatch):
    kinds = {
        "LCRequestID": (
            DRLC + "cmd.srv_tx.id == 1",
            ("EventID", "DeviceClass", "UtilityEnrollmentGroup"),
            EVENT_FIELDS,
        ),
        "MessageRequestID": (MESSAGE + "cmd.srv_tx.id == 1", ("MessageID",), MESSAGE_FIELDS),
    }
    pans = pan_ids(sound[1])
    trials = [t for t in cases.choose() if "cancel" in t.case.name and "future-text" not in t.case.name]
    sent = [(pans[trial.label], request) for trial in trials for request in requests_of(trial, monkeypatch)]
    for mark, (where, names, table) in kinds.items():
        fields = {name: table[name] for name in names}
        columns = ["wpan.dst_pan", *(field for field, _ in fields.values())]
        rows = tshark.read(sound[1] / "air.pcap", keys_of(sound[1]), columns, where)
        wanted = {(pan, asked(request, fields)) for pan, request in sent if mark in request}
        assert wanted
        assert wanted <= {(row["wpan.dst_pan"], carried(row, fields)) for row in rows}
