"""What a run's capture holds, as Wireshark reads it, and what the meter says over the air."""

import struct

import pytest

from devices.sep import metering
from testbed.world import capture
from tests import support, tshark
from tests.batch.helpers import fleet, instant, readings, scenario
from tests.world.helpers import LONG_TEXT, WRONG_CODE, home, homes, keys_of, newcomer, played

STREET = scenario(
    "at: 12:00, provision: {home: oak, device: new}",
    "at: 12:00, provision: {home: elm, device: new}",
    f"at: 12:00, provision: {{home: ash, device: new, install_code: {WRONG_CODE}}}",
    f'at: 12:02, message: {{duration: 1h, text: "{LONG_TEXT}"}}',
    "at: 12:02, price: {duration: 1h, price: 0.25}",
    "at: 12:05, fault: {kind: frame_loss, to: [elm, ash], duration: 40m, rate: 20%}",
    "at: 12:06, load_control: {id: 77, duration: 30m, cooling_offset: 2C}",
    "at: 12:20, fault: {kind: power_outage, duration: 3m}",
    "at: 12:40, deprovision: {home: oak, device: new}",
    "at: 12:50, exchange_meter: {home: elm}",
    homes=homes(*(home(name, newcomer()) for name in ("oak", "elm", "ash"))),
    duration="1h",
)


def packets(pcap):
    """The time and the bytes of each."""
    found, at = [], 24
    while at < len(pcap):
        seconds, micros, length, _ = struct.unpack_from("<IIII", pcap, at)
        at += 16 + length
        found.append((seconds + micros / 1e6, pcap[at - length : at]))
    assert at == len(pcap)
    return found


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return support.run(tmp_path_factory.mktemp("street"), STREET)


def test_tshark_decrypts_a_whole_run_with_the_exported_keys(street):
    pcap, keys = street.out / "air.pcap", keys_of(street)
    assert tshark.flagged(pcap, keys) == []
    fields = ["wpan.dst_pan", "zbee_zcl_se.msg.message", "zbee_zcl_se.drlc.issuer_id"]
    pans, texts, events = (
        {row[f] for row in rows} - {""}
        for rows in [tshark.read(pcap, keys, fields, "zbee_zcl")]
        for f in fields
    )
    assert (len(pans), texts, events) == (3, {LONG_TEXT}, {"0x0000004d"})


def test_a_capture_is_in_time_order_and_the_same_every_time(street, tmp_path):
    again = support.run(tmp_path, STREET)
    for name in ("air.pcap", "air-keys.json"):
        assert (again.out / name).read_bytes() == (street.out / name).read_bytes()
    pcap = (street.out / "air.pcap").read_bytes()
    assert packets(pcap) == sorted(packets(pcap))
    again = played(tmp_path, STREET)
    assert (again.capture(), again.air_keys()) == (pcap, keys_of(street))


def test_a_homes_frames_do_not_depend_on_its_neighbours(tmp_path):
    alone, among = (
        set(packets(played(tmp_path, f"duration: 20m\nhomes: {homes(*map(home, names))}").capture()))
        for names in (["oak"], ["elm", "oak"])
    )
    assert set() < alone < among


def test_a_run_without_named_homes_has_an_empty_capture(tmp_path):
    run = support.run(tmp_path, f"duration: 10m\nfleets: [{fleet(2)}]")
    assert keys_of(run) == {"network": [], "link": []}
    assert tshark.read(run.out / "air.pcap", keys_of(run), ["frame.number"]) == []


def test_a_world_retains_only_its_newest_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "RETAINED_BYTES", 2000)
    simulation = played(tmp_path, "")
    pcap = simulation.capture()
    assert 1000 < len(pcap) <= 2024
    assert packets(pcap)[-1][0] >= simulation.now - 300
    assert simulation.home(0).traffic == simulation.home(0).join_log == []


def test_the_meter_serves_what_meters_parquet_holds(tmp_path):
    text = scenario(
        "at: 12:00, price: {start: 13:00, duration: 1h, price: 0.4, tier: 3}",
        homes=homes(home("oak", house="{solar: 15kW}")),
        duration="3h",
    )
    run, simulation = support.run(tmp_path, text), played(tmp_path, text)
    rows = sorted(readings(run), key=lambda row: row["time"])
    oak, now = simulation.home(0), simulation.now
    for channel, column in enumerate(("kwh", "received_kwh")):
        watt_hours = [1000 * row[column] for row in rows]
        registers = oak.meter.attributes(now, [channel, 0x104 + channel])
        expected = [sum(watt_hours), sum(watt_hours[4:8])]
        assert [value.value for value in registers.values()] == pytest.approx(expected, abs=1)
        profile = oak.meter.profile(
            now, metering.GetProfile.of(interval_channel=channel, number_of_periods=12)
        )
        assert profile.intervals[::-1] == pytest.approx(watt_hours, abs=1)
        assert sum(watt_hours) > 100

    fields = ["frame.time_epoch", "zbee_zcl.attr.uint48"]
    heard = tshark.read(run.out / "air.pcap", keys_of(run), fields, fields[1])
    by_time = {int(float(row[fields[0]])): int(row[fields[1]]) for row in heard}
    assert by_time[instant("2023-08-01T14:00-05:00")] == int(
        1000 * sum(row["kwh"] for row in rows[:8]) + 1e-6
    )
