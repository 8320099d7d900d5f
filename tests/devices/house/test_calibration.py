"""A drawn fleet on Houston's typical year. `pytest -s` shows the figures that the manual quotes."""

import numpy as np
import pytest

from devices.house.houses import ACTUAL, NO_EVENT, Houses
from testbed.inputs.weather import read_weather
from tests.devices.house.fleets import SUMMER, ZONE, at, stock

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def houston(shared):
    path = shared / "data/weather/houston-bush-tmy3.epw"
    return read_weather(path, at("2023-01-01"), at("2024-01-01"), ZONE).at


def hourly_kw(fleet, hours):
    """A home's mean by [hour, copy]."""
    watts = np.zeros((hours, *fleet.net_w.shape))
    for minute in range(hours * 60):
        fleet.skip_to(fleet.time + 60)
        watts[minute // 60] += fleet.net_w
    return watts.mean(axis=2) / 60_000


def test_the_hottest_day_with_an_offset_from_three_to_six(houston):
    drawn = stock(5000)
    fleet = Houses(drawn, houston, SUMMER, ZONE)
    parts = []
    for offset_f, hours in (0, 15), (4, 3), (0, 6):
        for house, cooling_c in enumerate(drawn.cooling_setpoint_c):
            fleet.set_setpoints(house, cooling_c + offset_f / 1.8, drawn.heating_setpoint_c[house])
        parts.append(hourly_kw(fleet, hours))
    load = np.concatenate(parts)
    usual, change = load[:, NO_EVENT], load[:, ACTUAL] - load[:, NO_EVENT]
    print(f"{usual.sum():.1f} kWh, peak {usual.max():.2f} kW at {usual.argmax()}; {change[15:21].round(2)}")
    assert 55 < usual.sum() < 75
    assert 3.5 < usual.max() < 5
    assert 15 <= usual.argmax() <= 18
    assert 1.5 < -change[15] < 2.6
    assert 0.5 < change[18:].sum() / -change[15:18].sum() < 0.9
