"""Vehicles and batteries keep their energy balances and their limits, whatever is done to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.house.end_uses import EndUse
from devices.house.end_uses.battery import ROUND_TRIP
from devices.house.end_uses.vehicle import MOST_WATT_MINUTES
from devices.house.houses import ACTUAL, NO_EVENT
from devices.loads import Load
from tests.devices.house.fleets import SUMMER, by_span, houses, switch_all, weather

SUNNY = weather(85, 10, 900)
EVENING = SUMMER + 18 * 3600
KWH = 60_000


def discharge_all(fleet, share):
    for house in range(len(fleet)):
        fleet.set_discharge(house, share)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.booleans(), st.integers(1, 200)), max_size=6), st.integers(0, 100))
def test_a_vehicle_gets_in_the_end_all_that_its_no_event_copy_gets(turns, day):
    fleet, got = houses(60, SUNNY, EVENING + day * 86_400, vehicle_share=1), np.zeros((2, 60))
    overflowed = np.zeros(60, np.bool_)
    for closed, spans in [*turns, (True, 300)]:
        switch_all(fleet, Load.VEHICLE, closed)
        for _ in range(0, spans, 12):
            energy = by_span(fleet, 1)[:, :, EndUse.VEHICLE]
            assert closed or not energy[:, ACTUAL].any()
            assert 0 <= energy.min() <= energy.max() <= 5 * 11_500
            got += energy.sum(axis=0)
            overflowed |= fleet.field("vehicle_lacks")[ACTUAL] > MOST_WATT_MINUTES - 11_500 * 60
    owed = got + fleet.field("vehicle_lacks")
    assert got[NO_EVENT].any()
    assert (owed[ACTUAL] == owed[NO_EVENT])[~overflowed].all()
    assert not fleet.field("left_short")[NO_EVENT].any()


def test_only_a_vehicle_that_leaves_without_its_charge_is_short():
    fleet = houses(300, SUNNY, EVENING, vehicle_share=1)
    switch_all(fleet, Load.VEHICLE, False)
    leaving = 0
    for _ in range(18 * 12):
        plugged, lacks = fleet.field("vehicle_leaves")[ACTUAL], fleet.field("vehicle_lacks")[ACTUAL]
        leaving += np.count_nonzero((plugged == fleet.time) & (lacks > KWH / 2))
        fleet.skip_to(fleet.time + 300)
    assert fleet.left_short() == leaving > 40


ACTIONS = st.one_of(st.sampled_from([0, 0.07, 0.5, 1]), st.sampled_from(["outage", "disconnection"]))


@settings(max_examples=25)
@given(
    st.lists(st.tuples(ACTIONS, st.integers(1, 150)), min_size=1, max_size=5),
    st.sampled_from([1, 13.5, 40]),
    st.sampled_from([0, 0.2, 1]),
    st.integers(0, 23),
)
def test_a_battery_keeps_its_capacity_power_reserve_and_losses(turns, kwh, reserve, hour):
    fleet = houses(8, SUNNY, SUMMER + hour * 3600, battery_kwh=kwh, battery_reserve=reserve, solar_share=0.5)
    stored, rows, most_w = fleet.field("stored")[ACTUAL], np.arange(8), 1000 * fleet.field("battery_kw").max()
    for action, minutes in turns:
        if cut := isinstance(action, str):
            fleet.set_power(rows, False, action == "disconnection")
        else:
            discharge_all(fleet, action)
        for _ in range(minutes):
            (usage,) = fleet.advance(fleet.time + 60)
            by_use = usage.energy[0, ACTUAL]
            watts, before, stored = by_use[EndUse.BATTERY], stored, fleet.field("stored")[ACTUAL]
            assert np.allclose(
                stored - before, watts * ROUND_TRIP ** np.where(watts > 0, 0.5, -0.5), atol=1e-6
            )
            assert -1e-6 <= stored.min() <= stored.max() <= kwh * KWH + 1e-6
            assert np.abs(watts).max() <= most_w + 1e-6
            assert by_use[EndUse.SOLAR].max() <= 0
            if cut:
                assert not by_use.sum(axis=0).any()
            else:
                assert (stored >= np.minimum(before, reserve * kwh * KWH) - 1e-6).all()
        if cut:
            fleet.set_power(rows, True, action == "disconnection")


def test_a_battery_discharges_to_its_reserve_and_refills_at_night():
    fleet = houses(1, SUNNY, EVENING, battery_kwh=13.5, solar_kw=0)
    discharge_all(fleet, 0.5)
    given_out = by_span(fleet, 3)[:, :, EndUse.BATTERY, 0]
    assert given_out[0].tolist() == [-5 * 5750, 0]
    assert -given_out.sum() / KWH == pytest.approx(13.5 * 0.8 * ROUND_TRIP**0.5, abs=1e-3)
    assert fleet.battery(0).charge == pytest.approx(0.2, abs=1e-4)
    discharge_all(fleet, 0)
    taken = by_span(fleet, 12)[:, ACTUAL, EndUse.BATTERY, 0]
    assert np.flatnonzero(taken)[0] == 2 * 12  # 23:00
    assert -given_out.sum() / taken.sum() == pytest.approx(ROUND_TRIP, abs=1e-4)


def test_a_battery_waits_for_the_sun_if_yesterday_had_surplus_enough():
    fleet = houses(1, SUNNY, EVENING, battery_kwh=13.5, solar_kw=20)
    discharge_all(fleet, 1)
    by_span(fleet, 2)
    discharge_all(fleet, 0)
    assert not by_span(fleet, 10)[:, ACTUAL, EndUse.BATTERY].any()
    day = by_span(fleet, 12)[:, ACTUAL, :, 0]
    assert fleet.battery(0).charge == pytest.approx(1, abs=1e-4)
    assert (day[:, EndUse.BATTERY] <= -day[:, EndUse.SOLAR]).all()


def test_a_battery_carries_its_house_through_an_outage_until_it_is_empty():
    fleet = houses(
        20, weather(85), EVENING, battery_kwh=13.5, solar_kw=0, floor_area_ft2=1500, has_cooling=True
    )
    fleet.set_power(np.arange(20), False, actual_only=True)
    first = by_span(fleet, 1)
    assert (first[:, ACTUAL, EndUse.OTHER] == first[:, NO_EVENT, EndUse.OTHER]).all()
    assert (first[:, ACTUAL, EndUse.HVAC] == first[:, NO_EVENT, EndUse.HVAC]).all()
    rest = by_span(fleet, 30)
    assert not rest[-12:, ACTUAL].any()
    given_kwh = (
        -(first[:, ACTUAL, EndUse.BATTERY].sum(axis=0) + rest[:, ACTUAL, EndUse.BATTERY].sum(axis=0)) / KWH
    )
    assert given_kwh == pytest.approx(13.5 * ROUND_TRIP**0.5, abs=0.02)
