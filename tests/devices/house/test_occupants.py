"""Households come and go, set their thermostats back, and override events."""

import pickle

import numpy as np
import pytest

from devices.house.end_uses import EndUse
from devices.house.houses import ACTUAL, NO_EVENT
from devices.house.overrides import CHECK_S, Overrides
from devices.house.units import celsius
from tests.devices.house.fleets import at, by_span, houses, keys, set_all, weather

MONDAY = at("2023-07-31 00:00")
SET_POINTS = {"cooling_setpoint_c": celsius(75), "heating_setpoint_c": celsius(68)}


def watched(fleet, name, hours):
    """A field of the actual houses by [hour, house], each in the minute before the hour ends."""
    rows = []
    for _ in range(hours):
        fleet.skip_to(fleet.time + 3600)
        rows.append(fleet.field(name)[ACTUAL])
    return np.array(rows)


def test_who_is_at_home():
    home, by_day, typical = (
        watched(houses(300, weather(85), MONDAY, occupancy=kind), "at_home", 14 * 24).reshape(14, 24, -1)
        for kind in ("home", "away-by-day", "typical")
    )
    assert home.all()
    assert not by_day[:5, 12].any()
    assert by_day[5:7, 12].mean() > 0.7
    assert typical[:5, 12].mean() + 0.15 < typical[5:7, 12].mean()
    on_trips = 1 - typical[:, 2].mean()
    assert 0.02 < on_trips < 0.07
    assert (typical[0] != typical[1]).any(axis=0).mean() > 0.6


def test_the_base_load_keeps_its_yearly_mean_whoever_is_out():
    def mean_kw(occupancy):
        fleet = houses(200, weather(70), MONDAY, occupancy=occupancy, base_load_kw=1)
        return by_span(fleet, 14 * 24)[:, ACTUAL, EndUse.OTHER].mean() / 5000

    assert [mean_kw("typical"), mean_kw("away-by-day")] == pytest.approx([mean_kw("home")] * 2, rel=0.035)


def test_set_backs_by_day_and_by_night():
    fleet = houses(300, weather(40), MONDAY, occupancy="typical", **SET_POINTS)
    heating_f = watched(fleet, "heating_f", 24)
    assert heating_f.max() == pytest.approx(68)
    assert heating_f[2].mean() < 67 < heating_f[20].mean()
    assert watched(houses(50, weather(40), MONDAY, **SET_POINTS), "heating_f", 24) == pytest.approx(68)


@pytest.mark.parametrize("device_f", [72, 77, 90])
def test_control_and_a_set_back_do_not_add_up(device_f):
    fleet = houses(100, weather(90), MONDAY + 12 * 3600, occupancy="away-by-day", **SET_POINTS)
    set_all(fleet, device_f, 68)
    fleet.skip_to(fleet.time + 60)
    actual_f, own_f = fleet.field("cooling_f")[[ACTUAL, NO_EVENT]]
    assert own_f.min() >= 77 - 1e-9
    assert actual_f == pytest.approx(device_f if device_f < 75 else np.maximum(own_f, device_f))


def overriding(fleet, households, offset_f, hours=3, heating=False):
    """Which homes override an event that starts now."""
    end, left = fleet.time + hours * 3600, np.zeros(len(fleet), np.bool_)
    households.watch(np.arange(len(fleet)), fleet.time, end)
    set_all(fleet, 75 + offset_f * (not heating), 68 - offset_f * heating)
    while fleet.time < end:
        fleet.skip_to(fleet.time + CHECK_S)
        for row in households.decide(fleet).tolist():
            assert fleet.field("at_home")[ACTUAL, row]
            left[row] = True
            fleet.set_setpoints(row, celsius(75), celsius(68))
    set_all(fleet, 75, 68)
    return left


def fresh(count, outdoor_f=92, willing=True):
    fleet = houses(count, weather(outdoor_f, 8, 900), MONDAY + 16 * 3600, occupancy="typical", **SET_POINTS)
    return fleet, Overrides(keys(count), np.full(count, willing))


def test_overrides_grow_with_discomfort_either_way():
    none, small, large, severe = (overriding(*fresh(600), offset_f, 5).mean() for offset_f in (0, 1, 4, 12))
    assert 0 == none < 0.03 < small < large - 0.05 < severe - 0.15
    assert overriding(*fresh(600, 30), 8, heating=True).mean() > small + 0.05
    assert not overriding(*fresh(600, willing=False), 12).any()


def test_the_same_households_override_again_and_more_do_after_many_events():
    fleet, households = fresh(600)
    events = []
    for day in range(22):
        fleet.skip_to(MONDAY + day * 86_400 + 16 * 3600)
        events.append(overriding(fleet, households, 4))
        if day == 20:
            households = pickle.loads(pickle.dumps(households))
    assert events[1][events[0]].mean() > 2 * events[1][~events[0]].mean()
    assert np.mean(events[17:]) > 1.2 * np.mean(events[:5])
