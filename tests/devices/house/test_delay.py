"""Heat that takes hours to come through floor, walls and roof."""

import numpy as np
import pytest

from devices.house.envelope import gains_btu_h
from devices.house.moments import Moment, moments
from tests.devices.house.fleets import SUMMER, ZONE, stock, weather


def day(climate, start=SUMMER, span_s=300):
    return [Moment(*row) for row in moments(climate, ZONE, start, span_s, 86_400 // span_s)]


def gains(climate):
    """By [moment, house], without appliances."""
    drawn = stock(50)
    return np.array([gains_btu_h(drawn, moment) for moment in day(climate)])


def test_the_delay_moves_conducted_heat_and_adds_none():
    moved = gains(weather(85, swing_f=10))
    assert moved.mean(axis=0) == pytest.approx(0, abs=1e-6)
    assert (moved[11 * 12] < -100).all()  # while the day warms
    assert (moved[23 * 12] > 100).all()
    assert gains(weather(85)) == pytest.approx(0, abs=1e-6)


def test_the_sun_still_heats_after_dusk_and_is_gone_by_dawn():
    sunny = gains(weather(85, sun=900))  # It shines from 07:00 to 19:00.
    assert (sunny.argmax(axis=0) > 13.5 * 12).all()
    assert (sunny[20 * 12] > 0.1 * sunny.max(axis=0)).all()
    assert (sunny[6 * 12] < 0.01 * sunny.max(axis=0)).all()


def test_the_past_is_the_same_whenever_the_run_began():
    climate = weather(85, swing_f=10, sun=900)
    assert day(climate)[100:] == day(climate, SUMMER + 100 * 300)[:-100]
