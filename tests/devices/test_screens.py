"""Prices, messages and the clock, and what a thermostat does ahead of events and at high prices."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from devices.esi import CONFIRMED, DeviceStatus
from devices.events import Cause
from devices.sep import drlc, price, zcl
from devices.sep.command import NEVER, UNTIL_CHANGED
from devices.sep.messaging import CONFIRMATION_REQUIRED, CancelMessage
from devices.thermostat import Precool, PriceResponse
from tests.devices.bench import (
    NOON,
    NORMAL,
    Bench,
    at,
    cancel,
    display,
    event,
    message,
    tariff,
    thermostat,
)

MINUTES = [0, 20, 40, 70, 100]
RESPONSE = PriceResponse(above=0.2, offset_c=3.0)
PRECOOL = Precool(offset_c=1.5, seconds=1800)


def seen(commands, look, restart):
    bench = Bench(display()).send(*commands)
    if restart:
        return [look(bench.until(m).off().on().device, bench.now) for m in MINUTES]
    return bench.watch(lambda now: look(bench.device, now), MINUTES)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("prices", "cents"),
    [
        ([tariff(5)], [5, 5, 5, None, None]),
        ([tariff(5), tariff(9, -90)], [5, 5, 5, None, None]),
        ([tariff(5), tariff(9, 60)], [5, 5, 5, 9, 9]),
        ([tariff(5, minutes=UNTIL_CHANGED), tariff(9, 30)], [5, 5, 9, 9, None]),
        ([tariff(9, 30), tariff(5, minutes=UNTIL_CHANGED)], [5, 5, 9, 9, None]),
        ([tariff(9, 30), tariff(5)], [5, 5, 5, None, None]),
        ([tariff(9, 30), tariff(5, 30, UNTIL_CHANGED)], [None, None, 5, 5, 5]),
    ],
)
def test_prices(prices, cents, restart):
    assert seen(prices, lambda device, now: device.price_at(now), restart) == [c and c / 100 for c in cents]


def test_the_esi_lists_its_prices_in_start_order():
    bench = Bench(display()).send(tariff(7, 120), tariff(5), tariff(6, 60))
    answers = bench.esi.receive(at(5), 3, zcl.encode(price.GetScheduledPrices.of(number_of_events=2), 1))
    assert [zcl.decode(frame).body.price for _, frame in answers] == [5, 6]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("commands", "texts"),
    [
        ([message(1, "a")], "aaa--"),
        ([message(1, "a", minutes=UNTIL_CHANGED)], "aaaaa"),
        ([message(1, "a", minutes=200), message(2, "b", 30)], "aabb-"),
        ([message(1, "a"), message(2, "b", -90)], "aaa--"),
        ([message(1, "a"), message(1, "b", 30)], "aaa--"),
        ([message(1, "a"), message(1, "b", 60)], "aaabb"),
        ([message(1, "a"), CancelMessage.of(message_id=1)], "-----"),
        ([message(1, "a"), CancelMessage.of(message_id=2)], "aaa--"),
        ([message(1, "a"), message(2, "b", 30), CancelMessage.of(message_id=2)], "aaa--"),
        ([message(1, "a"), message(2, "b", 30), CancelMessage.of(message_id=1)], "--bb-"),
    ],
)
def test_messages(commands, texts, restart):
    assert "".join(seen(commands, lambda device, now: device.message_at(now) or "-", restart)) == texts


def test_a_display_clears_a_message_that_has_not_started():
    device = display()
    for command in (message(1, "a", 30), CancelMessage.of(message_id=1)):
        assert device.receive(NOON, zcl.encode(command, 1)) == []
    assert device.message_at(at(40)) is None


@pytest.mark.parametrize("text", ["Ahorre energía: 78 °F ☀ 節電", "é" * 127])
def test_text_is_utf_8(text):
    assert Bench(display()).send(message(1, text)).device.message_at(NOON) == text


def test_a_confirmation_goes_once_to_the_request_on_display():
    bench = Bench(display())
    assert bench.device.confirm(NOON) == "no message is on display"
    assert bench.send(message(5, "a")).device.confirm(NOON) == "the message asks for no confirmation"
    bench.send(*(message(1, "b", start, control=CONFIRMATION_REQUIRED) for start in (None, 100))).until(5)
    assert bench.device.confirm(bench.now) is None
    assert bench.device.confirm(bench.now) == "the message is already confirmed"
    bench.prompt("wake")
    assert bench.esi.statuses == [DeviceStatus(2, 3, CONFIRMED, at(5), False)]


def cooling(bench, minutes):
    return bench.watch(lambda _: bench.device.set_points[0], minutes)


def test_a_thermostat_backs_off_only_while_the_price_is_above_its_limit():
    bench = Bench(thermostat(price_response=RESPONSE)).send(tariff(20), tariff(21, 30))
    assert bench.until(40).device.set_points == (27, 17)
    assert cooling(bench.off().on(), [89.9, 90]) == [27, 24]
    assert cooling(bench.send(tariff(20)), [91]) == [24]


@pytest.mark.parametrize(("offset", "set_point"), [(20, 27), (40, 28)])
def test_an_event_and_a_price_do_not_add_up(offset, set_point):
    bench = Bench(thermostat(price_response=RESPONSE)).send(tariff(50), event(1, cooling_offset=offset))
    assert cooling(bench, [0]) == [set_point]


@pytest.mark.parametrize(
    ("commands", "set_points"),
    [
        ([event(1, 60)], [24, 22.5, 22.5, 26]),
        ([event(1, 60, event_control=drlc.RANDOMIZE_START)], [24, 22.5, 22.5, 24]),
        ([event(1, 60), cancel(1, 50)], [24, 24, 24, 24]),
        ([event(1, 60, cooling_offset=drlc.NO_OFFSET, heating_offset=20)], [24, 24, 24, 24]),
        ([event(1, 60), tariff(50, minutes=40)], [27, 27, 22.5, 26]),
        ([event(1, 60), event(2, minutes=40)], [26, 26, 22.5, 26]),
    ],
)
def test_precooling(commands, set_points):
    bench = Bench(thermostat(precool=PRECOOL, price_response=RESPONSE)).send(*commands)
    assert cooling(bench, [29.9, 30, 45, 60]) == set_points
    assert (bench.until(200).device.set_points, bench.device.wake_at) == (NORMAL, NEVER)


def test_opting_out_stops_precooling():
    bench = Bench(thermostat(precool=PRECOOL)).send(event(1, 20))
    bench.press(Cause.OPT_OUT)
    assert bench.device.set_points == NORMAL


def test_precooling_stays_above_the_heating_set_point():
    bench = Bench(thermostat(normal=(24.0, 22.0), precool=Precool(3.0, 1800))).send(event(1, 20))
    assert bench.device.set_points == (23, 22)


@pytest.mark.parametrize("name", ["America/Chicago", "America/Phoenix", "Australia/Sydney"])
def test_the_local_clock_follows_clock_changes_for_years(name):
    zone = ZoneInfo(name)
    bench = Bench(thermostat(), zone=zone).on()
    bench.prompt("keep_time")
    for hour in range(NOON, NOON + 500 * 86400, 3600):
        for now in (hour + 3599, hour + 3600):
            expected = datetime.fromtimestamp(now, zone).utcoffset().total_seconds()
            assert bench.run(now).device.rule.offset(now) == expected
