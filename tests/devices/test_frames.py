"""The codec against published frames, against zigpy, and against junk."""

import json
from contextlib import suppress
from datetime import datetime
from random import Random

import pytest
import zigpy.types as t
from hypothesis import given, settings
from hypothesis import strategies as st
from zigpy.util import convert_install_code

from devices.esi import Esi
from devices.sep import clock, drlc, install_code, messaging, price, zcl
from devices.sep.command import EPOCH, Command
from tests.devices.bench import CENTRAL, NOON, Bench, display, event, message, switch, tariff, thermostat

CLUSTERS = (drlc.CLUSTER, price.CLUSTER, messaging.CLUSTER, clock.CLUSTER)


@pytest.fixture(scope="module")
def vectors(shared):
    return json.loads((shared / "facts" / "sep-vectors.json").read_text())


@pytest.fixture(scope="module")
def frames(vectors):
    return {v["name"]: (int(v["cluster"], 16), bytes.fromhex(v["hex"])) for v in vectors["zcl_frames"]}


def general_fields(body):
    """A general command as the vectors spell it."""

    def record(item):
        fields = {"attribute_id": item.attrid}
        if hasattr(item, "status"):
            fields["status"] = item.status
        if item.value is not None:
            fields |= {"type": item.value.type, "value": item.value.value}
        return fields

    if isinstance(body, zcl.WriteAttributesResponse):
        return {"status": body.status_records[0].status}
    if isinstance(body, zcl.WriteAttributes):
        return {"records": list(map(record, body.attributes))}
    if isinstance(body, zcl.ReadAttributesResponse):
        return {"records": list(map(record, body.status_records))}
    return body.as_dict()


@pytest.mark.realdata
def test_published_frames_decode_and_encode(vectors, frames):
    ours = [
        v for v in vectors["zcl_frames"] if frames[v["name"]][0] in CLUSTERS or not v["frame_control"] & 1
    ]
    assert len(ours) == 24
    for vector in ours:
        frame, fields = frames[vector["name"]], vector["fields"]
        got = zcl.decode(frame)
        assert got[1:4] == (vector["frame_control"], vector["sequence"], vector["command"])
        if isinstance(got.body, Command):
            fields = {
                name: (bytes.fromhex(v) if name == "signature" else v.encode()) if isinstance(v, str) else v
                for name, v in fields.items()
            }
            assert got.body.as_dict() == fields
            assert zcl.encode(type(got.body).of(**fields), got.sequence, default_response=True) == frame
        else:
            assert general_fields(got.body) == fields
            assert zcl.general(*got[:3], type(got.body), got.body.serialize()) == frame


@pytest.mark.realdata
def test_the_esi_and_devices_say_what_the_published_frames_do(frames):
    esi = Esi(CENTRAL)
    esi.bound = {1: frozenset()}
    for request in range(24):
        [(_, write)] = esi.set_group(NOON, 1, 7, request)
    assert write == frames["write_utility_enrollment_group"]
    assert thermostat().receive(NOON, write) == [frames["write_attributes_response"]]
    assert esi.receive(NOON, 1, zcl.encode(messaging.GetLastMessage.of(), 26)) == [
        (1, frames["default_response_not_found"])
    ]
    assert clock.question(18) == frames["time_read_attributes"]

    [(_, time)] = esi.receive(383321700 + EPOCH, 1, clock.question(18))
    published = general_fields(zcl.decode(frames["time_read_response_us_central_2012"]).body)
    published["records"][4]["value"] -= 1  # we serve the last second of daylight saving
    assert general_fields(zcl.decode(time).body) == published


@pytest.mark.realdata
def test_wire_times(vectors):
    assert {datetime.fromisoformat(v["iso"]).timestamp() - v["value"] for v in vectors["utc_time"]} == {EPOCH}


def values_of(kind):
    if issubclass(kind, t.FixedIntType):
        return st.integers(kind.min_value, kind.max_value)
    if issubclass(kind, t.LVBytes):
        return st.binary(max_size=254)
    if issubclass(kind, t.LVList):
        return st.lists(values_of(t.uint24_t), max_size=24)
    return st.binary(min_size=kind.size, max_size=kind.size)


@pytest.mark.parametrize("kind", zcl.COMMANDS.values(), ids=lambda kind: kind.__name__)
@settings(max_examples=25)
@given(data=st.data())
def test_the_derived_codec_agrees_with_zigpy(kind, data):
    values = data.draw(st.fixed_dictionaries({field.name: values_of(field.type) for field in kind.fields}))
    payload = kind(**values).serialize()
    assert kind.of(**values).payload == payload
    assert kind.parse(payload + b"surplus").as_dict() == values


def test_a_price_may_stop_before_the_alternate_cost():
    payload = tariff(5).payload
    assert price.PublishPrice.parse(payload[:-6]).payload == payload
    with pytest.raises(ValueError, match="too few"):
        price.PublishPrice.parse(payload[:-7])


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        ("09 07 02 00", "10 07 0B 02 00"),
        ("19 07 02 00", None),
        ("19 07 02", "10 07 0B 02 80"),
        ("19 07 55", "10 07 0B 55 81"),
        ("18 07 55", "10 07 0B 55 82"),
        ("1D 3412 07 00", "10 07 0B 00 83"),
        ("08 07 0B 00 01", None),
        ("09 07", None),
        ("08 07 00 0200 0900", "10 07 01 0200 00 20 1E 0900 86"),
        ("08 07 02 0100 20 3C", "10 07 04 00"),
        ("08 07 02 0100 20 3D", "10 07 04 87 0100"),
        ("08 07 02 0100 21 0100", "10 07 04 8D 0100"),
        ("08 07 02 0000 20 01 0900 20 01", "10 07 04 86 0900"),
    ],
)
def test_a_device_answers_as_zcl_says(sent, answer):
    replies = switch().receive(NOON, (drlc.CLUSTER, bytes.fromhex(sent)))
    assert replies == ([(drlc.CLUSTER, bytes.fromhex(answer))] if answer else [])


def test_the_esi_takes_from_a_report_what_zigpy_reads_in_it():
    random, answered = Random(3), set()
    for _ in range(2000):
        esi = Esi(CENTRAL)
        esi.bound[1] = frozenset({drlc.CLUSTER})
        esi.submit(NOON, event(1), 71)
        esi.submit(NOON, drlc.CancelLoadControlEvent.of(issuer_event_id=2, device_class=1), 72)
        applied = random.choice([{}, {"duty_cycle_applied": 0}, {"heating_set_point_applied": 1800}])
        whole = drlc.ReportEventStatus(
            issuer_event_id=random.randint(1, 3),
            event_status=random.choice([1, 2, 3, 0x0B, 0xF8, 0xFD, 0xFE]),
            event_status_time=random.randrange(2**32),
            **applied,
        ).serialize()
        payload = (whole + b"more")[: random.choice([len(whole), random.randrange(len(whole) + 5)])]
        quiet = random.random() < 0.7
        replies = esi.receive(NOON, 1, (drlc.CLUSTER, bytes((0x11 if quiet else 0x01, 9, 0)) + payload))

        statuses, refusal = [], 0x80
        if len(payload) >= 18:  # an unsigned report may lack its signature
            read, _ = drlc.ReportEventStatus.deserialize(whole)
            asked = (2, 72) if read.event_status in (0xF8, 0xFD) else (1, 71)
            refusal = 0x85 if read.event_status == 0x0B else 0x8B if read.issuer_event_id != asked[0] else 0
            if not refusal:
                statuses = [
                    (asked[1], 1, read.event_status, read.event_status_time + EPOCH, bool(applied), "")
                ]
        assert esi.statuses == statuses
        assert [data[-1] for _, (_, data) in replies] == ([] if quiet and not refusal else [refusal])
        answered.add((quiet, refusal))
    assert len(answered) == 8


def junk(random):
    """Frames with likely headers, and with attribute records of every type."""
    for _ in range(4000):
        header = bytes((random.choice([0, 1, 8, 9, 24, 25, random.randrange(256)]), 1, random.randrange(12)))
        yield random.choice(CLUSTERS), (header + random.randbytes(64))[: random.randrange(68)]
    for type_id in range(256):
        for cluster, start in ((clock.CLUSTER, "18 01 01 0200 00"), (drlc.CLUSTER, "08 01 02 0100")):
            for size in (0, 1, 2, 4, 8, 20):
                yield cluster, bytes.fromhex(start) + bytes((type_id,)) + random.randbytes(size)


def test_junk_raises_only_frame_errors_and_leaves_everything_working():
    bench = Bench(thermostat(), switch(), screen := display())
    for frame in junk(Random(1)):
        with suppress(zcl.FrameError):
            zcl.decode(frame)
        bench.carry([(mac, frame) for mac in bench.devices] + bench.esi.receive(NOON, 1, frame))
        assert abs(screen.rule.offset(NOON)) < 86400
    bench.send(drlc.CancelAllLoadControlEvents.of(), event(1), tariff(5), message(1, "hello"))
    assert (bench.obeying(), screen.price_at(NOON), screen.message_at(NOON)) == (1, 0.05, "hello")


@pytest.mark.realdata
def test_published_install_codes(vectors):
    for vector in vectors["install_codes"]:
        code = vector["code"]
        if vector["valid"]:
            assert install_code.check(code.lower()) == install_code.with_crc(bytes.fromhex(code[:-4])) == code
        else:
            with pytest.raises(ValueError, match=vector.get("crc_bytes", "hex digits")):
                install_code.check(code)


@given(st.binary(min_size=16, max_size=16), st.sampled_from([6, 8, 12, 16]))
def test_zigpy_accepts_our_install_codes(secret, size):
    assert convert_install_code(bytes.fromhex(install_code.with_crc(secret[:size])))


def test_a_bad_install_code_is_explained():
    good = install_code.with_crc(b"secret")
    for code, reason in ((good[:-4] + good[-2:] + good[-4:-2], "swapped"), ("G" * 16, "only the hex digits")):
        with pytest.raises(ValueError, match=reason):
            install_code.check(code)
