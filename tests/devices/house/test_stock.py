from dataclasses import fields
from hashlib import sha256

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.house.building import DETACHED
from devices.house.climate import HOUSTON, design_weather
from devices.house.spec import HouseSpec
from devices.house.stock import Stock, concatenate, draw
from devices.house.units import celsius, fahrenheit
from devices.loads import Load
from testbed.inputs.weather import read_weather
from tests.devices.house.fleets import SUMMER, WINTER, ZONE, keys, stock


def test_the_shares_are_those_of_texas():
    drawn = stock(20_000)
    assert (drawn.cooling_btu_h > 0).mean() == pytest.approx(0.95, abs=0.015)
    assert (drawn.gas_btu_h == 0).mean() == pytest.approx(0.58, abs=0.02)
    assert (drawn.heat_pump_btu_h > 0).mean() == pytest.approx(0.2, abs=0.02)
    assert drawn.has(Load.WATER_HEATER).mean() == pytest.approx(0.58, abs=0.02)
    assert drawn.has(Load.POOL_PUMP).mean() == pytest.approx(0.08, abs=0.01)
    assert (drawn.solar_kw > 0).mean() == pytest.approx(0.03, abs=0.01)
    assert 450 < drawn.floor_area_ft2.sum() / (drawn.cooling_btu_h.sum() / 12_000) < 650


@pytest.mark.parametrize(
    ("fixed", "moved"),
    [
        ({"pool": True}, {"pool_kw"}),
        ({"solar_kw": 5}, {"solar_kw"}),
        ({"duct_loss": 0.5}, {"duct_loss"}),
        ({"thermal_mass": "light"}, {"cm"}),
        ({"vehicle_share": 0.5}, {"charger_kw"}),
        ({"battery_kwh": 10}, {"battery_kwh", "battery_kw", "stored"}),
        ({"base_load_kw": 0}, {"base_load_kw", "occupied_kw"}),
        ({"electric_water_heater": False}, {"tank_kw", "tank_rise_f"}),
        ({"cop": 2.5}, {"cop"}),
        ({"has_cooling": True}, {"cooling_btu_h"}),
        ({"cooling_btu_h": 0}, {"cooling_btu_h"}),
        ({"cooling_btu_h": 36_000}, {"cooling_btu_h", "heat_pump_btu_h", "fan_kw"}),
        ({"cooling_setpoint_c": 28}, {"cooling_setpoint_c", "heating_setpoint_c"}),
    ],
)
def test_fixing_one_thing_moves_only_what_follows_from_it(fixed, moved):
    free, held = stock(300), stock(300, **fixed)
    names = [field.name for field in fields(Stock)]
    assert {name for name in names if (getattr(free, name) != getattr(held, name)).any()} == moved


def test_a_house_has_hvac_if_it_cools_or_heats_with_electricity():
    assert not stock(50, cooling_btu_h=0, heating="gas").has(Load.HVAC).any()
    assert stock(50, cooling_btu_h=0, heating="resistance").has(Load.HVAC).all()
    assert stock(50, cooling_btu_h=0, heating="heat-pump").has(Load.HVAC).all()
    assert stock(200, has_cooling=True, heating="gas").has(Load.HVAC).all()


@given(st.sampled_from(["cooling_setpoint_c", "heating_setpoint_c"]), st.none() | st.floats(5, 35))
def test_a_drawn_set_point_is_whole_and_clear_of_the_other(name, value):
    drawn = stock(100, **{name: value})
    assert (drawn.cooling_setpoint_c - drawn.heating_setpoint_c >= 3 / 1.8 - 1e-6).all()
    for each in "cooling_setpoint_c", "heating_setpoint_c":
        values = getattr(drawn, each)
        if each == name and value is not None:
            assert (values == value).all()
        else:
            assert fahrenheit(values) == pytest.approx(np.rint(fahrenheit(values)))


def test_two_given_set_points_are_kept():
    drawn = stock(3, cooling_setpoint_c=celsius(70), heating_setpoint_c=celsius(72))
    assert fahrenheit(drawn.heating_setpoint_c - drawn.cooling_setpoint_c) - 32 == pytest.approx(2)


def test_parts_join_in_order():
    assert concatenate([stock(2, solar_kw=1), stock(1, solar_kw=2)]).solar_kw.tolist() == [1, 1, 2]
    assert len(concatenate([])) == 0


def test_heating_goes_with_the_dwelling_and_houston_has_less_of_it_electric():
    texas, houston = stock(5000), stock(5000, stock="houston")
    electric = texas.gas_btu_h == 0
    assert (
        electric[texas.dwelling == DETACHED].mean() < 0.5 < 0.8 < electric[texas.floor_area_ft2 < 1000].mean()
    )
    assert (houston.gas_btu_h == 0).mean() == pytest.approx(0.26, abs=0.03)


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_adoption_has_its_share_and_goes_to_detached_houses_first(share):
    drawn = stock(5000, vehicle_share=share, solar_share=share, battery_share=share / 2)
    for owners in drawn.has(Load.VEHICLE), drawn.solar_kw > 0:
        assert owners.mean() == pytest.approx(share, abs=0.02)
        assert (drawn.dwelling[owners] == DETACHED).all() == (share < 0.68)
    assert drawn.solar_kw[drawn.has(Load.BATTERY)].all()


@pytest.mark.realdata
def test_bostons_houses_are_not_houstons(shared):
    def design(name):
        return read_weather(shared / f"data/weather/{name}-tmy3.epw", SUMMER, SUMMER + 60, ZONE).design

    assert design("houston-bush") == pytest.approx(HOUSTON, abs=0.1)
    assert design("boston-logan")[:2] == pytest.approx((88, 13), abs=1.5)
    boston, houston = (
        draw(keys(500), HouseSpec(), design(name)) for name in ("boston-logan", "houston-bush")
    )
    assert boston.cooling_btu_h.sum() < 0.9 * houston.cooling_btu_h.sum()
    assert boston.gas_btu_h.sum() > 1.4 * houston.gas_btu_h.sum()
    assert boston.winter_inlet_f[0] < houston.winter_inlet_f[0] - 15
    assert all((boston.has(load) == houston.has(load)).all() for load in Load)


def test_design_weather_needs_every_month_and_counts_each_once():
    times = WINTER + 3600 * np.arange(2 * 8760)
    outdoor_c = 10 - 15 * np.cos(2 * np.pi * np.arange(len(times)) / 8760)
    year = design_weather(times[:8760], outdoor_c[:8760])
    assert year == pytest.approx((77, 23, 50, 53.4), abs=0.3)
    assert design_weather(times[:13_000], outdoor_c[:13_000]) == pytest.approx(year, abs=0.3)
    assert design_weather(times[:7000], outdoor_c[:7000]) == HOUSTON
    assert design_weather(times, 20 - outdoor_c).range_f < -50


def test_loads_and_set_points_are_those_that_release_0_2_0_drew():
    """Its state folders and recordings name the devices on those loads. The hash is from that release's code."""
    drawn = stock(20_000)
    loads = [
        *(drawn.has(load) for load in (Load.HVAC, Load.WATER_HEATER, Load.POOL_PUMP)),
        drawn.cooling_btu_h > 0,
    ]
    set_points = np.rint([drawn.cooling_setpoint_c * 90, drawn.heating_setpoint_c * 90])
    assert sha256(np.array([*loads, *set_points], "<i4").tobytes()).hexdigest()[:16] == "2f0d886e1db3ddc7"
