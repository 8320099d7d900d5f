"""Every frame of the suite's capture, as Wireshark reads it and as `testbed analyze` does."""

import re
from datetime import datetime

import pytest

from devices.sep import zcl
from testbed.analyze.analysis import analyze
from tests import tshark
from tests.analyze import captures
from tests.analyze.helpers import assert_headers_agree, editcap, rows

SE = "zbee_zcl_se."
VALUES = {
    "issuer_event_id": (
        SE + "drlc.issuer_id",
        SE + "drlc.report_event.issuer_id",
        SE + "price.issuer_event_id",
    ),
    "message_id": (SE + "msg.message.id",),
    "price": (SE + "price.price",),
    "duration_minutes": (
        SE + "drlc.duration_in_minutes",
        SE + "price.duration_in_minutes",
        SE + "msg.message.duration",
    ),
}
COMMAND_IDS = [
    "zbee_zcl.cmd.id",
    *(
        f"{SE}{cluster}.cmd.srv_{way}.id"
        for cluster in ("drlc", "price", "msg", "ke")
        for way in ("tx", "rx")
    ),
]
STATUS, TEXT = SE + "drlc.report_event.event_status", SE + "msg.message"


def test_every_frame_of_the_suite_agrees_once_editcap_has_saved_it(suite, tmp_path):
    capture = editcap(suite.save(tmp_path), tmp_path / "air.pcapng", "-F", "pcapng")
    analysis = analyze(capture, suite.ring())
    more = [
        "frame.time_epoch",
        "zbee_aps.security",
        "zbee_zcl.cmd.tsn",
        "_ws.malformed",
        STATUS,
        TEXT,
        *COMMAND_IDS,
    ]
    more += [field for fields in VALUES.values() for field in fields]
    theirs = assert_headers_agree(analysis, capture, suite.keys, more)
    compared, malformed = 0, 0
    for ours, row, frame in zip(rows(analysis), theirs, analysis.frames, strict=True):
        assert ours["status"] == "read"
        time = datetime.fromisoformat(ours["time"]).timestamp()
        assert time == pytest.approx(float(row["frame.time_epoch"]), abs=1e-6, rel=0)
        assert bool(ours["aps_key"]) == (row["zbee_aps.security"] in ("1", "True"))
        if ours["name"].startswith("malformed"):
            # tshark does not look into a command that has no payload at all, such as Cancel All less its one byte.
            assert row["_ws.malformed"] or len(frame.message) == 3
            malformed += 1
            continue
        assert not row["_ws.malformed"]
        assert bool(row["zbee_zcl.cmd.tsn"]) == (frame.is_smart_energy and frame.message is not None)
        if not row["zbee_zcl.cmd.tsn"]:
            continue
        data = bytes.fromhex(ours["data"][2:])
        if data[0] & zcl.MANUFACTURER_SPECIFIC:
            assert (ours["name"].split()[0], data[3]) == ("unknown", int(row["zbee_zcl.cmd.tsn"]))
            continue
        assert data[1] == int(row["zbee_zcl.cmd.tsn"])
        assert [data[2]] == [int(row[field], 0) for field in COMMAND_IDS if row[field]]
        for name, fields in VALUES.items():
            told = re.findall(rf"\b{name} (\d+)", ours["detail"].replace("until-changed", "65535"))
            assert told == [str(int(row[field], 0)) for field in fields if row[field]], ours
        assert not row[STATUS] or data[7] == int(row[STATUS], 0)
        # tshark shows each byte that is not ASCII as a replacement character.
        text = ours["detail"].encode().decode("ascii", "replace")
        assert not row[TEXT] or text.endswith(f"message {row[TEXT]!r}")
        compared += 1
    assert compared > 400
    assert malformed > 10
    assert sum(row["name"] == "Fragment" for row in rows(analysis)) >= 2


WRAPPINGS = {
    "no FCS": (230, lambda data: data[:-2]),
    "PHY header": (215, lambda data: b"\0\0\0\0\xa7" + bytes((len(data),)) + data),
    "TAP": (283, captures.tap),
    "TAP without FCS": (283, lambda data: captures.tap(data, 0)),
    "ZEP 2": (1, lambda data: captures.ethernet(captures.zep(data))),
    "ZEP 1 with TI's status": (101, lambda data: captures.zep(data, 1, fcs=False)),
    "ZEP on loopback": (0, lambda data: b"\2\0\0\0" + captures.zep(data, fcs=False)),
    "ZEP on any interface": (113, lambda data: b"\0\0\3\4\0\6" + bytes(8) + b"\x08\0" + captures.zep(data)),
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_each_wrapping_gives_the_same_frames(joining, tmp_path, name):
    wanted = rows(joining.analyzed(tmp_path))
    assert rows(analyze(joining.save(tmp_path, *WRAPPINGS[name]), joining.ring())) == wanted


def test_wireshark_reads_those_wrappings_too_when_they_are_merged_into_one_file(joining, tmp_path):
    """Each is a section of its own, with its own link type."""
    sections = [
        editcap(joining.save(tmp_path, *wrapping), tmp_path / "one.pcapng", "-F", "pcapng").read_bytes()
        for wrapping in WRAPPINGS.values()
    ]
    (merged := tmp_path / "all.pcapng").write_bytes(b"".join(sections))
    analysis = analyze(merged, joining.ring())
    assert_headers_agree(analysis, merged, joining.keys)
    assert tshark.read(merged, joining.keys, ["frame.number"], "_ws.malformed || !wpan") == []


@pytest.mark.parametrize(
    "options",
    [
        "-F nsecpcap",
        "-F modpcap",
        "-F pcapng -a 3:note",
        "-T wpan-nofcs -C -2",
        "-T wpan-nofcs -L -C -2",
        "-C -2",
    ],
)
def test_other_ways_of_saving_give_the_same_frames(joining, tmp_path, options):
    wanted = rows(joining.analyzed(tmp_path))
    saved = editcap(joining.save(tmp_path), tmp_path / "saved", *options.split())
    assert rows(analyze(saved, joining.ring())) == wanted


def test_nanoseconds_in_pcapng_give_the_same_times(joining, tmp_path):
    fine = editcap(joining.save(tmp_path), tmp_path / "fine.pcap", "-F", "nsecpcap")
    saved = editcap(fine, tmp_path / "fine.pcapng", "-F", "pcapng")
    assert rows(analyze(saved, joining.ring())) == rows(joining.analyzed(tmp_path))
