import numpy as np
import pytest

from devices.house.end_uses import EndUse, hvac
from devices.house.end_uses.hvac import CHANGEOVER_MINUTES
from devices.house.houses import ACTUAL, NO_EVENT
from devices.house.moments import Moment
from devices.house.units import celsius
from devices.loads import Load
from tests.devices.house.fleets import (
    SUMMER,
    WINTER,
    by_span,
    houses,
    kwh,
    one_house,
    run,
    set_all,
    stock,
    switch_all,
    weather,
)

TYPICAL = {
    "floor_area_ft2": 2000,
    "insulation": "good",
    "has_cooling": True,
    "cooling_setpoint_c": celsius(75),
    "heating_setpoint_c": celsius(68),
}


def control(outdoor_f, cooling_f, heating_f, airs_f):
    """The heat that one house's equipment gives, minute by minute, at a series of air temperatures."""
    house = one_house(stock(1, **TYPICAL, heating="heat-pump"))
    house.cooling_f, house.heating_f, house.spare_w = cooling_f, heating_f, np.inf
    moment = Moment(*[0] * len(Moment._fields))._replace(outdoor_f=outdoor_f)
    hvac.begin_span(house, moment)
    heat = []
    for air_f in airs_f:
        house.air_f = air_f
        heat.append(hvac.step(house, moment))
    return np.array(heat)


def test_cooling_cycles_across_the_dead_band():
    assert np.sign(control(95, 75, 68, [75.4, 75.6, 75, 74.6, 74.4, 75.4])).tolist() == [0, -1, -1, -1, 0, 0]


def test_switches_are_two_minutes_apart():
    assert np.sign(control(95, 75, 68, [80, 70, 70, 80, 80])).tolist() == [-1, -1, 0, 0, -1]


def test_strips_join_a_heat_pump_that_falls_behind_and_stay_to_the_end_of_the_run():
    idle, pump, still_pump, both, still_both, done = control(35, 75, 68, [67.6, 67.4, 65.1, 64.9, 68.4, 68.6])
    assert 0 == idle == done < pump == still_pump < both == still_both


@pytest.mark.parametrize(("first", "then"), [(80, 60), (60, 80)])
def test_the_opposite_system_waits_for_the_changeover(first, then):
    heat = np.sign(control(50, 75, 68, [first] * 2 + [then] * 60))
    pause = np.flatnonzero(heat == -heat[0])[0] - 2
    assert CHANGEOVER_MINUTES <= pause <= CHANGEOVER_MINUTES + 1


def test_precooling_below_the_heating_set_point_never_starts_the_heating():
    fleet = houses(20, weather(85), **TYPICAL, heating="resistance")
    rated_w = run(fleet, 60).hvac_w.max(axis=0)
    set_all(fleet, 62, 68)
    during = run(fleet, 360)
    set_all(fleet, 79, 68)
    after = run(fleet, 60)
    assert during.air_f[-1, ACTUAL].mean() < 66
    assert (during.hvac_w <= rated_w).all()
    assert not after.hvac_w[2:, ACTUAL].any()


def test_crossed_set_points_in_winter_just_heat():
    crossed, clear = (houses(20, weather(40), WINTER, **TYPICAL) for _ in range(2))
    set_all(crossed, 65, 72)
    set_all(clear, 80, 72)
    assert (run(crossed, 300).hvac_w == run(clear, 300).hvac_w).all()


def test_each_kind_of_heating_holds_the_set_point_at_its_own_cost():
    used = {}
    for kind in "gas", "heat-pump", "resistance":
        trace = run(houses(20, weather(40), WINTER, **TYPICAL, heating=kind), 300)
        assert trace.air_f.mean() == pytest.approx(68, abs=0.7)
        used[kind] = kwh(trace.hvac_w).mean()
    assert 0 < used["gas"] < used["resistance"] / 15
    assert 2 < used["resistance"] / used["heat-pump"] < 3.2


def test_an_offset_sheds_and_rebounds():
    fleet = houses(100, weather(90, 8, 900), SUMMER + 15 * 3600, **TYPICAL)
    set_all(fleet, 79, 68)
    during = kwh(run(fleet, 120).hvac_w).mean(axis=1)
    set_all(fleet, 75, 68)
    after = kwh(run(fleet, 180).hvac_w).mean(axis=1)
    shed, rebound = during[NO_EVENT] - during[ACTUAL], after[ACTUAL] - after[NO_EVENT]
    assert 1 < rebound < shed < 7


@pytest.mark.parametrize(("outdoor_f", "heating"), [(100, "gas"), (10, "gas"), (10, "heat-pump")])
def test_an_open_relay_stops_everything_at_once(outdoor_f, heating):
    fleet = houses(30, weather(outdoor_f), **TYPICAL, heating=heating)
    switch_all(fleet, Load.HVAC, False)
    cut = run(fleet, 60).hvac_w
    assert not cut[:, ACTUAL].any()
    assert cut[:, NO_EVENT].any(axis=0).all()
    switch_all(fleet, Load.HVAC, True)
    assert run(fleet, 1).hvac_w[0, ACTUAL].all()


@pytest.mark.parametrize("outdoor_f", [35, 95])
def test_the_usual_duty_is_known_from_the_start(outdoor_f):
    fleet = houses(10, weather(outdoor_f), **TYPICAL, heating="resistance")
    duties = [fleet.usual_duty(house, Load.HVAC) for house in range(10)]
    assert duties == pytest.approx((run(fleet, 300).hvac_w[:, ACTUAL] > 0).mean(axis=0), abs=0.12)


def test_ducts_lose_their_share_in_design_weather_and_less_in_milder():
    def used(duct_loss, outdoor_f):
        fleet = houses(20, weather(outdoor_f), WINTER, **TYPICAL, heating="resistance", duct_loss=duct_loss)
        return by_span(fleet, 24)[:, ACTUAL, EndUse.HVAC].sum()

    cold, mild = (1 - used(0, outdoor_f) / used(0.2, outdoor_f) for outdoor_f in (35, 49))
    assert (cold, mild) == pytest.approx((0.2, 0.16), abs=0.015)


def test_a_heavier_house_warms_more_slowly_and_sheds_for_longer():
    rises, sheds = [], []
    for mass in "light", "normal", "heavy":
        fleet = houses(50, weather(90), **TYPICAL, thermal_mass=mass)
        set_all(fleet, 79, 68)
        trace = run(fleet, 360)
        rises.append(trace.air_f[45, ACTUAL].mean())
        sheds.append(np.diff(kwh(trace.hvac_w[300:]).mean(axis=1)).item())
    assert rises == sorted(rises, reverse=True)
    assert sheds == sorted(sheds)


def test_moisture_builds_up_while_the_cooling_is_off_and_takes_hours_to_remove():
    fleet = houses(30, weather(88), **TYPICAL)
    assert 0.008 < fleet.field("humidity_ratio").mean() < 0.011  # 43% to 59% at 75 °F
    gained = []
    for closed, hours in (False, 6), (True, 1), (True, 24):
        switch_all(fleet, Load.HVAC, closed)
        fleet.skip_to(fleet.time + hours * 3600)
        gained.append(-np.diff(fleet.field("humidity_ratio").mean(axis=1)).item())
    assert gained[0] > gained[1] > gained[0] / 3 > 0.0001
    assert abs(gained[2]) < gained[0] / 10
