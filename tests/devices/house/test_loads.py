"""Water heaters, pool pumps, base load and solar, each alone in a house in mild weather."""

import numpy as np
import pytest

from devices.house.houses import ACTUAL, NO_EVENT
from devices.loads import Load
from tests.devices.house.fleets import SUMMER, WINTER, at, houses, kwh, run, switch_all, weather

BARE = {
    "cooling_btu_h": 0,
    "heating_setpoint_c": 5,
    "electric_water_heater": False,
    "pool": False,
    "base_load_kw": 0,
    "solar_kw": 0,
}


def only(count, start, **load):
    return houses(count, weather(70, sun=1000), start, **BARE | load)


@pytest.mark.parametrize(("start", "least", "most"), [(SUMMER, 5, 7), (WINTER, 8, 12)])
def test_water_heaters_follow_the_season_and_the_hour(start, least, most):
    fleet = only(300, start, electric_water_heater=True)
    duty = np.mean([fleet.usual_duty(house, Load.WATER_HEATER) for house in range(300)])
    watts = run(fleet, 1440).net_w[:, ACTUAL]
    assert least < kwh(watts).mean() < most
    assert duty == pytest.approx((watts > 0).mean(), rel=0.06)
    assert watts[7 * 60 : 10 * 60].mean() > 3 * watts[2 * 60 : 5 * 60].mean()
    assert (watts > 0).mean(axis=1).max() < 0.25


def test_what_a_water_heater_sheds_comes_back():
    fleet = only(200, WINTER + 6 * 3600, electric_water_heater=True)
    switch_all(fleet, Load.WATER_HEATER, False)
    during = kwh(run(fleet, 180).net_w).mean(axis=1)
    switch_all(fleet, Load.WATER_HEATER, True)
    after = kwh(run(fleet, 240).net_w).mean(axis=1)
    assert during[ACTUAL] == 0
    assert 0.9 < (after[ACTUAL] - after[NO_EVENT]) / during[NO_EVENT] < 1.02


def test_a_pool_pump_does_not_make_up_lost_hours():
    fleet = only(20, SUMMER + 11 * 3600 + 120, pool=True)
    switch_all(fleet, Load.POOL_PUMP, False)
    during = run(fleet, 61).net_w
    switch_all(fleet, Load.POOL_PUMP, True)
    after = run(fleet, 900).net_w
    assert not during[:, ACTUAL].any()
    assert during[:, NO_EVENT].all()
    assert (after[:, ACTUAL] == after[:, NO_EVENT]).all()
    assert not after[-1].any()


@pytest.mark.parametrize(("day", "hours"), [("2023-03-12", 23), ("2023-11-05", 25)])
def test_timers_keep_to_the_local_clock_when_it_changes(day, hours):
    start = at(f"{day} 00:00")
    changing, next_day = (
        run(only(20, midnight, pool=True), 13 * 60).net_w.argmax(axis=0)
        for midnight in (start, start + hours * 3600)
    )
    assert (changing - next_day == (hours - 24) * 60).all()


def test_base_load_has_the_given_mean_and_an_evening_peak():
    summer, winter = (run(only(100, day, base_load_kw=2), 1440).net_w[:, ACTUAL] for day in (SUMMER, WINTER))
    assert (summer.mean() + winter.mean()) / 2 == pytest.approx(2000, rel=0.01)
    assert 17 <= winter.mean(axis=1).argmax() / 60 <= 21
    assert len(np.unique(summer[0])) > 50


def test_solar_exports_by_day_and_stays_under_its_peak():
    watts = run(only(1, SUMMER, solar_kw=6), 1440).net_w
    assert -6000 < watts.min() < -4000
    assert watts.max() == watts[0].min() == 0
