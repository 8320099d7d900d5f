from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.house.stock import Stock, concatenate
from devices.house.units import celsius, fahrenheit
from devices.loads import Load
from tests.devices.house.fleets import stock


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
        ({"base_load_kw": 0}, {"base_load_kw"}),
        ({"electric_water_heater": False}, {"tank_kw"}),
        ({"cop": 2.5}, {"cooling_cop", "heat_pump_cop"}),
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
