"""One house against GridLAB-D's results for it, through the code that steps fleets."""

import json
from dataclasses import replace
from datetime import UTC

import numpy as np
import pytest

from devices.house.appliances import INDOOR_HEAT_SHARE, Appliances
from devices.house.climate import Conditions
from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.stock import HouseSpec, draw
from devices.house.units import BTU_H_FT2_PER_W_M2, celsius
from tests.house.fleets import keys, kwh

pytestmark = pytest.mark.realdata

MIDNIGHT = 10 * 86_400


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "data/reference/house-hot-day.json").read_text())


@pytest.fixture(scope="module")
def allowed(reference):
    return reference["suggested_tolerances_at_60_s_step"]


def reference_stock(house, cooling_btu_h):
    spec = HouseSpec(
        floor_area_ft2=house["floor_area_ft2"],
        storeys=1,
        insulation=house["thermal_integrity"],
        cooling_btu_h=cooling_btu_h,
        cop=house["rated_cop"],
        cooling_setpoint_c=celsius(house["cooling_setpoint_f"]),
        heating_setpoint_c=5,
    )
    return replace(draw(keys(1), spec), cm=np.array([house["cm_btu_per_f"]]))


def simulate(reference, cooling_btu_h):
    """Air, mass and HVAC watts by [minute, copy], with the offset in the actual copy."""
    house = reference["house"]

    def hourly(name, times, before):
        values = np.array(reference["hourly_inputs"][name])
        return np.where(times < MIDNIGHT, before, values[times // 3600 % 24])

    def climate(times):
        wall = hourly("wall_irradiance_btu_per_h_ft2", times, 0) / BTU_H_FT2_PER_W_M2
        return Conditions(
            celsius(hourly("outdoor_f", times, 70)), hourly("rh_fraction", times, 0), wall, wall
        )

    def base_kw(_, moment):
        return hourly("internal_gain_kw", np.array([moment.time]), 0) / INDOOR_HEAT_SHARE

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Appliances, "base_kw", base_kw)
        fleet = Houses(reference_stock(house, cooling_btu_h), climate, MIDNIGHT, UTC)
        fleet.envelope.set_temperatures(house["initial_air_f"], house["initial_mass_f"])
        rows = [(fleet.air_f.copy(), fleet.envelope.mass_f, fleet.hvac_w.copy())]
        for setpoint_f in np.repeat(reference["runs"]["offset"]["cooling_setpoint_f"], 60):
            fleet.set_setpoints(0, celsius(setpoint_f), 5)
            fleet.step()
            rows.append((fleet.air_f.copy(), fleet.envelope.mass_f, fleet.hvac_w.copy()))
    air_f, mass_f, watts = np.array(rows)[..., 0].swapaxes(0, 1)
    return air_f, mass_f, watts[1:]


@pytest.fixture(scope="module")
def cooled(reference):
    return simulate(reference, reference["house"]["rated_capacity_btu_per_h"])


def check(name, ours, theirs, tolerance):
    """`pytest -s` shows the figures that the manual quotes."""
    error = np.abs(np.subtract(ours, theirs)).max()
    print(f"{name}: off by {error:.3f}, allowed {tolerance}")
    assert error <= tolerance, name


def test_the_drawn_house_has_the_same_coefficients(reference):
    house = reference["house"]
    ours = reference_stock(house, house["rated_capacity_btu_per_h"])
    names = "ua_btu_per_h_f", "hm_btu_per_h_f", "ca_btu_per_f", "solar_aperture_ft2", "fan_kw"
    expected = [house[name] for name in names]
    assert np.ravel([ours.ua, ours.hm, ours.ca, ours.aperture, ours.fan_kw]) == pytest.approx(expected, 1e-5)


def test_floating_free(reference, allowed):
    air_f, mass_f, watts = simulate(reference, 0)
    theirs, tolerance = reference["runs"]["free_float"], allowed["free_float_air_and_mass_f"]
    check("free air, F", air_f[::5, ACTUAL], theirs["air_f_5min"], tolerance)
    check("free mass, F", mass_f[::5, ACTUAL], theirs["mass_f_5min"], tolerance)
    assert not watts.any()


@pytest.mark.parametrize(("name", "copy"), [("baseline", NO_EVENT), ("offset", ACTUAL)])
def test_cooling(reference, allowed, cooled, name, copy):
    air_f, mass_f, watts = (series[:, copy] for series in cooled)
    theirs = reference["runs"][name]
    hourly_kwh = kwh(watts.reshape(24, 60).T)
    hourly_air_f = ((air_f[1:] + air_f[:-1]) / 2).reshape(24, 60).mean(axis=1)
    check(f"{name} day, %", 100 * kwh(watts) / theirs["hvac_kwh_day"], 100, allowed["hvac_kwh_day_percent"])
    check(f"{name} hours, kWh", hourly_kwh, theirs["hvac_kwh_hourly"], allowed["hvac_kwh_hourly"])
    check(f"{name} air, F", hourly_air_f, theirs["air_mean_f_hourly"], allowed["air_mean_f_hourly"])
    check(f"{name} mass, F", mass_f[::5], theirs["mass_f_5min"], allowed["mass_f_5min"])


def test_shed_and_rebound(reference, allowed, cooled):
    *_, watts = cooled
    extra, theirs = watts[:, ACTUAL] - watts[:, NO_EVENT], reference["effect"]
    shed, rebound = -kwh(extra[15 * 60 : 18 * 60]), kwh(extra[18 * 60 : 21 * 60])
    check("shed, kWh", shed, theirs["shed_kwh_15_to_18"], allowed["shed_kwh"])
    check("rebound, kWh", rebound, theirs["rebound_kwh_18_to_21"], allowed["rebound_kwh"])
