"""The Metering and Basic servers, and the display that reads them."""

import json

import pytest

from devices.air.messages import MAX_MESSAGE_BYTES
from devices.esi import Esi
from devices.meter import BASIC_CLUSTER
from devices.sep import metering, zcl
from devices.sep.command import EPOCH
from devices.sep.metering import GetProfile, ProfileStatus
from tests.devices.bench import CENTRAL, NOON, Bench, MinuteMeter, at, display, tariff, thermostat

DELIVERED, RECEIVED, DEMAND = 0x0000, 0x0001, 0x0400


def serving(meter):
    esi = Esi(CENTRAL, meter)
    esi.bound = {1: frozenset()}
    return esi


def metered(*watts, start=NOON, tier=0):
    """A quarter of an hour at each power."""
    meter = MinuteMeter(start, 0)
    for minute in range(15 * len(watts)):
        meter.count_minute(start + 60 * minute, watts[minute // 15], tier)
    return meter


def ask(meter, now, frame):
    ((_, reply),) = serving(meter).receive(now, 1, frame)
    return reply


def question(cluster, ids, sequence=1):
    return zcl.general(cluster, 0, sequence, zcl.ReadAttributes, zcl.ReadAttributes(ids).serialize())


def read(meter, now, *ids):
    records = zcl.decode(ask(meter, now, question(metering.CLUSTER, ids))).body.status_records
    return [record.value.value if record.value else None for record in records]


def profile(meter, now, **fields):
    return zcl.decode(ask(meter, now, zcl.encode(GetProfile.of(**fields), 1))).body


@pytest.mark.realdata
def test_the_esi_gives_the_published_frames(shared):
    vectors = json.loads((shared / "facts" / "sep-vectors.json").read_text())["zcl_frames"]
    frames = {v["name"]: (int(v["cluster"], 16), bytes.fromhex(v["hex"])) for v in vectors}
    assert ask(None, NOON, question(BASIC_CLUSTER, [0, 4, 7], 23)) == frames["basic_read_response"]

    meter = MinuteMeter(NOON, 0)
    meter.count_minute(NOON, 12345678 * 60, 0)
    meter.count_minute(NOON + 60, -1500, 0)
    asked = question(metering.CLUSTER, [0, 0x300, 0x301, 0x302, 0x303, 0x306, 0x400], 20)
    # The published meter goes on to say that it lacks the register of energy received.
    assert ask(meter, at(2), asked)[1] + b"\x01\x00\x86" == frames["metering_read_response"][1]

    end = 383321700 + EPOCH
    meter = metered(*(4 * wh for wh in (7, 402, 388, 395, 410)), start=end - 4500)
    asked = zcl.encode(GetProfile.of(number_of_periods=4), 21, default_response=True)
    assert asked == frames["metering_get_profile"]
    answer = frames["metering_get_profile_response"]
    assert ask(meter, end + 10, asked) == answer == zcl.encode(zcl.decode(answer).body, 21)


def test_registers_count_each_way_and_by_tier_and_never_run_ahead():
    meter = metered(4000, -2000, tier=2)
    meter.count_minute(at(30), 6000, 9)
    assert read(meter, at(30), DELIVERED, RECEIVED, 0x100, 0x102, 0x103, 0x10C) == [
        1000,
        500,
        0,
        1000,
        500,
        None,
    ]
    assert read(meter, at(30.5), DELIVERED, DEMAND, 0x102) == [1050, 6000, 1000]


@pytest.mark.parametrize(("tier", "register"), [(1, 0x100), (6, 0x10A)])
def test_the_first_tier_and_the_last_have_registers(tier, register):
    assert read(metered(4000, tier=tier), at(15), register) == [1000]


def test_a_price_names_the_register_only_while_it_is_in_force():
    esi = serving(None)
    esi.submit(NOON, tariff(12, minutes=10).but(number_of_tiers_and_register_tier=0x63), 1)
    assert [esi.register_tier(time) for time in (NOON, at(10) - 1, at(10))] == [3, 3, 0]


def test_a_profile_and_its_refusals():
    meter, now = metered(*range(400, 12400, 400), -800), at(31 * 15)
    assert profile(meter, now, number_of_periods=3).intervals == [0, 3000, 2900]
    assert profile(meter, now, number_of_periods=2, interval_channel=1).intervals == [200, 0]
    earlier = profile(meter, now, number_of_periods=5, end_time=at(40) - EPOCH)
    assert (earlier.end_time, earlier.intervals) == (at(30) - EPOCH, [200, 100])
    assert profile(meter, now - 1, number_of_periods=1).intervals == [3000]
    for fields, status, count in [
        ({"number_of_periods": 25}, ProfileStatus.TOO_MANY_PERIODS, 24),
        ({"interval_channel": 2}, ProfileStatus.UNDEFINED_CHANNEL, 0),
        ({"end_time": now + 1 - EPOCH}, ProfileStatus.BAD_END_TIME, 0),
        ({"end_time": at(14) - EPOCH}, ProfileStatus.NO_DATA, 0),
    ]:
        answer = profile(meter, now, **{"number_of_periods": 1} | fields)
        assert (answer.status, len(answer.intervals)) == (status, count)


def test_the_answer_to_a_long_read_fits_in_a_message():
    assert len(ask(None, NOON, question(BASIC_CLUSTER, [4] * 250))[1]) <= MAX_MESSAGE_BYTES


def test_only_a_display_reads_the_meter_and_a_power_cut_blanks_it():
    screen = display()
    bench = Bench(screen, thermostat())
    bench.esi.meter = meter = MinuteMeter(NOON, 1500)
    assert screen.usage() == (None, None)
    bench.prompt("keep_time")
    assert [device.wake_at for device in bench.devices.values()] == [at(5), at(24 * 60)]
    meter.count_minute(NOON, 6000, 0)
    assert bench.until(4).device.usage() == (1.5, 0)
    assert bench.until(5).device.usage() == (6, 0.1)
    assert bench.off().device.usage() == (None, None)
    assert bench.until(7).on().device.usage() == (6, 0.1)


def test_a_summation_does_not_go_back_when_it_is_recalled_in_the_middle_of_a_minute():
    start, delivered = 1_690_000_020, int(metering.Attributes.current_summ_delivered.id)
    before, after = MinuteMeter(start, 0), MinuteMeter(start, 0)
    before.count_minute(start, 600, 0)
    after.count_minute(start, 6000, 0)
    after.restore(before.snapshot())
    read = [meter.attributes(start + 30, [delivered])[delivered].value for meter in (before, after)]
    assert read == [5, 10]
