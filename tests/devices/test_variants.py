"""The ESI with devices that have other vendors' habits, and the reports of its meter."""

from itertools import pairwise
from random import Random

import pytest
from zigpy.zcl.foundation import Status

from devices.defects import defective
from devices.esi import Esi
from devices.sep import clock, drlc, messaging, metering, price, zcl
from devices.sep.clock import LocalRule
from devices.sep.command import EPOCH, NEVER
from devices.thermostat import Programme
from tests.devices.bench import CENTRAL, NOON, NORMAL, Bench, MinuteMeter, People, at, event, message, tariff

DEMAND = "00 0004 2a"
"""The start of a record of Configure Reporting: its direction, the attribute and its type."""


def thermostat(variant):
    return defective("thermostat", [variant])(1, LocalRule(), Programme(*NORMAL), 0, 1, People())


def metered():
    esi = Esi(CENTRAL, MinuteMeter(NOON, 1500))
    esi.bound[1] = frozenset()
    return esi


def ask(esi, command, payload, cluster=metering.CLUSTER):
    [(_, (_, answer))] = esi.receive(NOON, 1, (cluster, bytes((0, 9, command)) + bytes.fromhex(payload)))
    return answer[3:].hex(" ")


def subscribe(esi, shortest, longest, change):
    numbers = shortest.to_bytes(2, "little") + longest.to_bytes(2, "little") + change.to_bytes(3, "little")
    return ask(esi, 0x06, DEMAND + numbers.hex())


def reports(esi, watts):
    """The seconds and the demand of each report, while the load has these watts minute by minute."""
    found = []
    for minute, load in enumerate(watts):
        esi.meter.count_minute(at(minute), load, 0)
        while (now := esi.wake_at) < at(minute + 1):
            for _, frame in esi.wake(now):
                found += [(now - NOON, each.value.value) for each in zcl.decode(frame).body.attribute_reports]
    return found


def test_reports_without_a_signature_are_logged():
    bench = Bench(thermostat("unsigned-reports"))
    assert {
        len(data) for _, data in thermostat("unsigned-reports").receive(NOON, zcl.encode(event(1), 1))
    } == {21}
    assert bench.send(event(1, minutes=60)).until(60).story(1) == "RECEIVED@0 STARTED@0 COMPLETED@60"


@pytest.mark.parametrize("length", [0, 41])
def test_a_report_that_claims_a_signature_needs_all_of_it(length):
    report = drlc.ReportEventStatus.of(
        issuer_event_id=1, event_status=1, event_status_time=0, signature_type=1
    )
    with pytest.raises(ValueError, match="too few"):
        drlc.ReportEventStatus.parse(report.payload[: 18 + length])


def test_a_price_carries_the_time_at_which_it_is_sent():
    esi = metered()
    esi.bound[1] = frozenset({price.CLUSTER})
    esi.submit(NOON, tariff(12, start=360), 1)
    sent = esi.wake(at(360))
    sent += esi.receive(at(370), 1, zcl.encode(price.GetCurrentPrice.of(), 1))
    sent += esi.receive(at(380), 1, zcl.encode(price.GetScheduledPrices.of(), 2))
    sent += esi.make_up_for(at(390), 1, [sent[0][1]])
    sent += esi.submit(at(400), tariff(13), 2)
    stamps = [zcl.decode(frame).body.current_time + EPOCH for _, frame in sent]
    assert stamps == [at(minute) for minute in (360, 370, 380, 390, 400)]


def test_a_clock_that_follows_prices_is_as_right_as_their_stamps():
    bench = Bench(thermostat("clock-from-price")).send(tariff(12, start=360), event(1, 400, minutes=10))
    assert bench.until(420).story(2) == "RECEIVED@0 STARTED@400 COMPLETED@410"
    bench.carry([(1, zcl.encode(tariff(13), 1))])  # stamped at noon, seven hours ago
    bench.send(event(2, 430, minutes=10))
    assert bench.until(849).obeying() is None
    assert bench.until(850).obeying() == 2


def test_a_display_that_wants_reports_shows_the_meter_without_polling():
    display = defective("display", ["wants-reports"])(3, LocalRule())
    bench = Bench(display)
    bench.esi.meter = MinuteMeter(NOON, 1500)
    bench.prompt("keep_time")
    assert bench.until(1).device.usage() == (1.5, 0)
    assert display.wake_at == NOON + 24 * 3600
    bench.esi.meter.count_minute(at(1), 6000, 0)
    bench.send(message(1, "Hello"), messaging.CancelMessage.of(message_id=1))
    assert bench.until(3).device.usage() == (6, 0.1)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ((0, 90, 5000), [(0, 1000), (90, 1099), (180, 1100)]),
        ((0, 0, 100), [(0, 1000), (120, 1100)]),
        ((150, 0, 1), [(0, 1000), (150, 1100)]),
        ((0, 0xFFFF, 1), []),
    ],
    ids=["at the longest interval", "on a change", "not before the shortest interval", "never"],
)
def test_when_a_reading_is_reported(asked, expected):
    esi = metered()
    assert subscribe(esi, *asked) == "00"
    assert reports(esi, [1000, 1099, 1100, 1100]) == expected


def test_reports_keep_to_their_intervals_whatever_the_load():
    draw = Random(4)
    for _ in range(20):
        esi, shortest = metered(), draw.randrange(200)
        longest = shortest + draw.randrange(1, 200)
        subscribe(esi, shortest, longest, draw.randrange(300))
        times = [time for time, _ in reports(esi, [draw.randrange(-500, 500) for _ in range(15)])]
        gaps = [later - earlier for earlier, later in pairwise(times)]
        assert shortest <= min(gaps) <= max(gaps) <= longest


def test_reports_outlast_a_restart_and_end_when_the_device_leaves():
    first, second = metered(), metered()
    subscribe(first, 0, 60, 1)
    second.resume_reporting([list(each) for each in first.reporting.snapshot()])
    assert reports(second, [1000, 1000]) == [(0, 1000), (60, 1000)]
    del second.bound[1]
    assert (second.wake(second.wake_at), second.wake_at) == ([], NEVER)


@pytest.mark.parametrize(
    ("cluster", "record", "status"),
    [
        (metering.CLUSTER, "00 7777 20 0000 0000 01", Status.UNSUPPORTED_ATTRIBUTE),
        (metering.CLUSTER, "01 0004 0000", Status.UNSUPPORTED_ATTRIBUTE),
        (metering.CLUSTER, "00 0004 20 0000 0000 01", Status.INVALID_DATA_TYPE),
        (metering.CLUSTER, DEMAND + " 0200 0100 010000", Status.INVALID_VALUE),
        (clock.CLUSTER, "00 0100 18 0000 0000", Status.UNREPORTABLE_ATTRIBUTE),
    ],
)
def test_a_subscription_that_cannot_be_followed_is_refused_by_name(cluster, record, status):
    esi = metered()
    assert bytes.fromhex(ask(esi, 0x06, record, cluster)) == bytes((status,)) + bytes.fromhex(record)[:3]
    assert esi.wake_at == NEVER


def test_attributes_can_be_discovered_a_few_at_a_time():
    assert ask(metered(), 0x0C, "0403 02") == "00 04 03 18 06 03 18"
    assert ask(metered(), 0x0C, "0004 ff") == "01 00 04 2a 00 05 20"
    assert ask(metered(), 0x0C, "0700 ff", clock.CLUSTER) == "01 07 00 23"
