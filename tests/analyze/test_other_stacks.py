"""Frames as other stacks send them: routed, relayed, retried, in windows of fragments. Wireshark vouches for them."""

import struct
from itertools import count

import pytest

from devices.air import mac
from devices.air.wire import Security, little, seal
from devices.keys.symmetric import hmac, install_code_key
from devices.sep import drlc, messaging, zcl
from devices.sep.command import EPOCH
from testbed.analyze.analysis import analyze
from testbed.analyze.keys import KeyRing
from testbed.zigfest.rules.catalog import Ruling
from tests import tshark
from tests.analyze.captures import Sniffed
from tests.analyze.helpers import assert_headers_agree, breaches, rows
from tests.devices.air.homes import CODE

PAN, ESI, ROUTER, DEVICE = 0x1A62, 0x0000, 0x1111, 0x2222
NETWORK_KEY, LINK_KEY = bytes(range(16)), bytes(range(16, 32))
NOON = 1_690_909_200


def address(short):
    return 0x00124B00_00AA0000 | short


class Mesh:
    """A device that reaches its ESI through a router. The sniffer's clock is years off."""

    def __init__(self, esi=ESI):
        self.records, self.now, self.esi = [], 5000.0, esi
        self._numbers, self._counters = count(1), {}

    def hop(self, sender, receiver, header, payload, secured=True):
        number = next(self._numbers)
        security = Security(1, NETWORK_KEY, number, address(sender), True) if secured else None
        control = 0x8861 if receiver != 0xFFFF else 0x8841
        data = struct.pack("<HBHHH", control, number % 256, PAN, receiver, sender) + seal(
            header, payload, security
        )
        self.now += 0.01
        self.records.append((self.now, data + mac.fcs(data)))

    def route(self, source, destination, payload, control=0x0248, options=b""):
        header = struct.pack("<HHHBB", control, destination, source, 30, next(self._numbers) % 256) + options
        self.hop(source, ROUTER, header, payload)
        self.records.append(self.records[-1])  # a MAC retry
        self.hop(ROUTER, destination, header[:6] + b"\x1d" + header[7:], payload)

    def aps(self, source, header, payload=b"", key=LINK_KEY, key_id=0, names_sender=False):
        self._counters[source] = self._counters.get(source, 0) + 1
        security = Security(key_id, key, self._counters[source], address(source), names_sender)
        data = seal(header, payload, security)
        if source == DEVICE:  # from an end device, with its 64-bit address
            self.route(DEVICE, self.esi, data, 0x2248)
        else:  # along a source route
            self.route(source, DEVICE, data, 0x0648, b"\1\0" + little(ROUTER, 2))

    def send(self, source, command, tries=1, key=LINK_KEY, cut=None):
        cluster, data = zcl.encode(command, counter := next(self._numbers) % 256)
        fields = struct.pack("<BHHBB", 9, cluster, 0x0109, 9, counter)
        for _ in range(tries):
            self.aps(source, b"\x60" + fields, data[:cut], key)
            self.now += 1.6 * (tries > 1)
        self.aps(DEVICE if source != DEVICE else self.esi, b"\x22" + fields, key=key)

    def event(self, started_after=60, tries=1, key=LINK_KEY):
        """The device's reports have no signature, as NXP's stack sends them."""
        start, begun = NOON + 60 - EPOCH, self.now
        event = drlc.LoadControlEvent.of(
            issuer_event_id=7, device_class=1, start_time=start, duration_minutes=30
        )
        self.send(self.esi, event, tries, key)
        for status, after in ((1, 0), (2, started_after)):
            self.now = max(self.now, begun + after)
            stamp = NOON + round(self.now - begun) - EPOCH
            report = drlc.ReportEventStatus.of(
                issuer_event_id=7, event_status=status, event_status_time=stamp, criticality_applied=1
            )
            self.send(DEVICE, report, key=key, cut=21)
        return self

    def sniffed(self):
        return Sniffed(self.records, {"network": [NETWORK_KEY.hex()], "link": [LINK_KEY.hex()]})


def messages(analysis):
    return [row["name"] for row in rows(analysis) if row["data"] and not row["copy_of"]]


@pytest.mark.parametrize("esi", [ESI, 0x3333])
def test_retries_and_relayed_copies_are_one_message(tmp_path, esi):
    analysis = Mesh(esi).event(tries=3).sniffed().analyzed(tmp_path)
    assert messages(analysis) == ["load-control-event", "report-event-status", "report-event-status"]
    (device,) = analysis.devices
    assert device.name.startswith(f"{address(DEVICE):016X} on PAN 0x1a62")
    assert {finding.ruling for finding in device.findings} == {Ruling.PASSED}
    assert "event-start" in breaches(analysis, Ruling.PASSED)


def test_a_late_start_is_found_through_a_router_and_with_a_wrong_clock(tmp_path):
    assert breaches(Mesh().event(started_after=360).sniffed().analyzed(tmp_path)) == {"event-start"}


def test_a_device_that_is_heard_only_through_its_router_is_read_once_it_announces_itself(tmp_path):
    mesh = Mesh().event(started_after=360)

    def heard():
        records = [record for record in mesh.records if mac.decode(record[1]).source != DEVICE]
        return mesh.sniffed()._replace(records=records).analyzed(tmp_path)

    assert [key.what for key in heard().missing_keys] == [
        "the 64-bit address of 0x2222 on PAN 0x1a62, or else its link key"
    ]
    announcement = (
        bytes.fromhex("080013000000000501") + little(DEVICE, 2) + little(address(DEVICE), 8) + b"\x80"
    )
    mesh.route(DEVICE, 0xFFFD, announcement)
    assert (heard().missing_keys, breaches(heard())) == ([], {"event-start"})


def fragments(mesh, order):
    text = b"0123456789" * 11
    cluster, data = zcl.encode(messaging.DisplayMessage.of(message_id=5, duration_minutes=9, message=text), 1)
    fields = struct.pack("<BHHBB", 9, cluster, 0x0109, 1, 200)
    for block in order:
        extended = bytes((2, block)) if block else b"\1\3"
        mesh.aps(ESI, b"\xe0" + fields + extended, data[50 * block :][:50])
    mesh.aps(DEVICE, b"\xa2" + fields + b"\1\0\xff")  # for the whole window, with the endpoints as they came
    return data


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (2, 1, 1, 0, 2)])
def test_fragments_are_joined_in_any_order(tmp_path, order):
    data = fragments(mesh := Mesh(), order)
    (heard,) = mesh.sniffed().analyzed(tmp_path).devices[0].traffic.conversation().frames
    assert heard.frame == (messaging.CLUSTER, data)
    assert heard.delivered > heard.time


def test_a_message_with_a_block_missing_is_not_judged(tmp_path):
    fragments(mesh := Mesh(), (0, 2))
    assert messages(mesh.sniffed().analyzed(tmp_path)) == ["Fragment", "Fragment"]


def test_every_header_option_is_read_as_wireshark_reads_it(tmp_path):
    mesh = Mesh().event()
    fragments(mesh, (0, 1, 2))
    both = little(address(ESI), 8) + little(address(DEVICE), 8)
    mesh.route(DEVICE, ESI, b"\5\1" + little(ROUTER, 2), 0x1A09, both)  # Route Record
    to_group = struct.pack("<BHHHBB", 0x0C, 0x0042, 0x0006, 0x0104, 1, 9) + b"\x11\1\1"
    mesh.route(ESI, 0xFFFD, to_group)
    mesh.route(ESI, 0x0042, struct.pack("<BBHHBB", 8, 0xFF, 6, 0x0104, 1, 10) + b"\x11\2\1", 0x0308, b"\x25")
    mesh.route(DEVICE, ESI, b"\x12\x33")  # the acknowledgement of a command
    mesh.route(ESI, DEVICE, struct.pack("<BBHHBBB", 0x80, 1, 0, 0x0109, 1, 11, 0) + b"\0\3\0\4\0")
    new_key = b"\5\4" + bytes(range(32, 48)) + both
    mesh.aps(ESI, b"\x21\x34", new_key, hmac(LINK_KEY, b"\2"), key_id=3, names_sender=True)
    mesh.send(DEVICE, drlc.GetScheduledEvents.of(), key=bytes(range(32, 48)))
    sniffed = mesh.sniffed()
    analysis = sniffed.analyzed(tmp_path)
    assert {row["status"] for row in rows(analysis)} == {"read"}
    assert messages(analysis)[-1] == "get-scheduled-events"
    assert bytes(range(32, 48)).hex() not in str(rows(analysis))
    assert_headers_agree(analysis, tmp_path / "air.pcap", sniffed.keys)
    assert tshark.read(tmp_path / "air.pcap", sniffed.keys, ["frame.number"], "_ws.malformed") == []


def test_other_protocols_are_passed_over(tmp_path):
    mesh = Mesh().event()
    for data in (
        "69981162 1a00001111 0d0100000001 aabbccdd",
        "41881162 1a00001111 7a333a8000",
        "01081162 1affff 0c01",
    ):
        mesh.records.append((mesh.now, bytes.fromhex(data) + mac.fcs(bytes.fromhex(data))))
    analysis = mesh.sniffed().analyzed(tmp_path)
    assert [row["status"] for row in rows(analysis)[-3:]] == ["other"] * 3
    assert analysis.verdict == "passed"


def test_data_under_the_install_codes_key_fails(tmp_path):
    capture = Mesh().event(key=install_code_key(CODE)).sniffed().save(tmp_path)
    assert breaches(analyze(capture, KeyRing([NETWORK_KEY], [], [CODE]))) == {"link-key"}
