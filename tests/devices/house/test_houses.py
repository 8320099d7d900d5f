import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.house.end_uses import EndUse
from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.spec import HouseSpec
from devices.house.stock import concatenate, draw
from devices.house.units import celsius, fahrenheit
from devices.loads import SWITCHED, Load
from testbed.inputs.weather import daily_weather
from tests.devices.house.fleets import SUMMER, WINTER, ZONE, houses, keys, run, stock, switch_all, weather

SPRING = weather(66, 18, 900)
"""Cold enough to heat at night, and warm enough to cool by day."""


def eventful_day(members):
    """What is done to each house depends on its number, and not on its place in the arrays."""
    fleet = Houses(
        draw(keys(40)[members], HouseSpec(vehicle_share=0.2, battery_share=0.2)),
        SPRING,
        SUMMER + 4 * 3600,
        ZONE,
    )
    traces = []
    for turn in range(6):
        for place, member in enumerate(members):
            if (member + turn) % 3 == 0:
                fleet.set_setpoints(place, 18 + member % 9, 15 + member % 14)
            fleet.set_relay(place, list(Load)[member % 3], (member + turn) % 4 > 0)
        if turn in (2, 3):
            fleet.set_power(np.flatnonzero(np.array(members) % 7 == 0), turn == 3)
        traces.append(np.array(run(fleet, 131)))
    return np.concatenate(traces, axis=1)


@pytest.fixture(scope="module")
def everyone():
    return eventful_day(list(range(40)))


@settings(max_examples=12)
@given(members=st.lists(st.integers(0, 39), min_size=1, max_size=12, unique=True))
def test_a_house_does_not_depend_on_its_company_or_its_place(everyone, members):
    assert (eventful_day(members) == everyone[..., members]).all()


def summed(fleet, stops):
    """Everything in the blocks up to the last stop, added up by [copy, quantity, house]."""
    total = np.zeros((2, len(EndUse) + 2, len(fleet)), np.int64)
    for until in stops:
        for bounds, energy, delivered, air in fleet.advance(until):
            assert (bounds[:-1] // 300 == (bounds[1:] - 1) // 300).all()
            total += np.concatenate([energy, delivered[:, :, None], air[:, :, None]], axis=2).sum(axis=0)
    return total


def controlled(count=40):
    fleet = houses(
        count,
        SPRING,
        SUMMER + 11 * 3600 + 60,
        solar_kw=3,
        occupancy="typical",
        vehicle_share=0.5,
        battery_share=0.5,
    )
    for house in range(count):
        fleet.set_setpoints(house, 18 + house % 9, 15 + house % 14)
        fleet.set_relay(house, SWITCHED[house % 4], house % 3)
        fleet.set_discharge(house, house % 5 / 10)
    fleet.set_power(np.arange(0, count, 7), False)
    return fleet


@settings(max_examples=12)
@given(st.sets(st.integers(1, 1999), max_size=30))
def test_the_way_that_time_is_cut_changes_nothing(cuts):
    whole, cut = controlled(), controlled()
    stops = [cut.time + 60 * minutes for minutes in [*sorted(cuts), 2000]]
    assert (summed(whole, stops[-1:]) == summed(cut, stops)).all()


def test_blocks_hold_the_sums_of_the_minutes():
    blocks, minutes = controlled(), run(controlled(), 200)
    total = summed(blocks, [blocks.time + 200 * 60])
    assert (total[:, : len(EndUse)].sum(axis=1) == minutes.net_w.sum(axis=0)).all()
    assert (total[:, EndUse.HVAC] == minutes.hvac_w.sum(axis=0)).all()
    assert (total[:, EndUse.SOLAR, 1:7] < 0).all()
    assert (total[:, -2] == minutes.net_w.clip(0).sum(axis=0)).all()
    assert total[:, -1] / 200_000 == pytest.approx(celsius(minutes.air_f.mean(axis=0)), abs=1e-3)


def test_houses_go_on_exactly_from_a_snapshot_or_a_pickle():
    weather = daily_weather(35, 20, ZONE).at
    kinds = {"occupancy": "typical", "vehicle_share": 1, "battery_share": 0.5}
    fleet, restored = (houses(40, weather, SUMMER + hours * 3600, **kinds) for hours in (17, 0))
    fleet.set_power(np.arange(5), False, actual_only=True)
    switch_all(fleet, Load.WATER_HEATER, False)
    fleet.skip_to(fleet.time + 127 * 60)
    fleet.set_setpoints(7, 30, 10)
    pickled = pickle.loads(pickle.dumps(fleet))
    restored.restore(fleet.snapshot())
    assert (restored.net_w == fleet.net_w).all()
    wanted, *others = (summed(one, [SUMMER + 2 * 86_400]) for one in (fleet, restored, pickled))
    assert (wanted == others).all()


def test_a_disconnection_spares_the_no_event_copy_and_may_overlap_an_outage():
    fleet, first = houses(2, SPRING), np.arange(1)
    for on, actual_only, powered in [
        (False, True, [False, True]),
        (False, False, [False, False]),
        (True, True, [False, False]),
        (False, True, [False, False]),
        (True, False, [False, True]),
        (True, True, [True, True]),
    ]:
        fleet.set_power(first, on, actual_only)
        assert (run(fleet, 1).net_w[0] > 0).T.tolist() == [powered, [True, True]]


def test_the_copies_are_equal_until_control_changes_something():
    drawn = stock(100)
    fleet = Houses(drawn, SPRING, SUMMER, ZONE)
    for house in range(100):
        fleet.set_setpoints(house, 10, 30)
        fleet.set_setpoints(house, float(drawn.cooling_setpoint_c[house]), drawn.heating_setpoint_c[house])
    for load, closed in product(SWITCHED, (False, True)):
        switch_all(fleet, load, closed)
    trace = np.array(run(fleet, 1440))
    assert (trace[:, :, ACTUAL] == trace[:, :, NO_EVENT]).all()


def test_control_never_reaches_the_no_event_copy():
    alone = np.array(run(houses(20, SPRING), 900))
    fleet = houses(20, SPRING)
    for house in range(20):
        fleet.set_setpoints(house, 15 + house, 32 - house)
        fleet.set_relay(house, list(Load)[house % 3], False)
    assert (np.array(run(fleet, 900))[:, :, NO_EVENT] == alone[:, :, NO_EVENT]).all()


@pytest.mark.parametrize(
    ("climate", "start"),
    [(weather(88, 10, 900), SUMMER + 15 * 3600 + 180), (weather(35, 10, 600), WINTER + 6 * 3600)],
)
def test_a_fleet_starts_as_if_it_had_long_been_running(climate, start):
    old = houses(1000, climate, start - 2 * 86_400)
    old.skip_to(start)
    new = houses(1000, climate, start)
    assert new.time == start
    assert new.net_w.mean() == pytest.approx(old.net_w.mean(), rel=0.1)
    error_f = np.abs(new.mass_f - old.mass_f)
    assert error_f.mean() < 0.15
    assert error_f.max() < 2
    fresh, settled = (run(fleet, 120).net_w.reshape(4, -1).mean(axis=1) for fleet in (new, old))
    assert fresh == pytest.approx(settled, rel=0.025)


def test_an_outage_stops_everything_in_both_copies():
    fleet = houses(10, weather(25, sun=900), WINTER + 11 * 3600 + 120, solar_kw=5, pool=True, heating="gas")
    before_f = fleet.air_f.copy()
    fleet.set_power(np.arange(5), False)
    fleet.set_relay(0, Load.HVAC, False)
    fleet.set_relay(1, Load.HVAC, True)
    dark = run(fleet, 600)
    assert not dark.net_w[..., :5].any()
    assert dark.net_w[-1, :, 5:].all()
    assert (fleet.air_f[:, :5] < before_f[:, :5] - 4).all()

    fleet.set_power(np.arange(5), True)
    fleet.skip_to(fleet.time + 60)
    assert (fleet.hvac_w[:, :5] > 0).tolist() == [[False, True, True, True, True], [True] * 5]


@pytest.mark.parametrize("outdoor_c", [-40, 0, 20, 55])
def test_extreme_houses_stay_sane(outdoor_c):
    specs = [
        HouseSpec(area, storeys, insulation, tons and tons * 12_000, heating=heating)
        for area, storeys, insulation, tons, heating in product(
            (200, 20_000), (1, 4), ("very-little", "very-good"), (0.5, None, 30), ("heat-pump", "resistance")
        )
    ]
    outdoor_f = fahrenheit(outdoor_c)
    drawn = concatenate([draw(keys(2), spec) for spec in specs])
    trace = run(Houses(drawn, weather(outdoor_f, sun=600), SUMMER + 10 * 3600, ZONE), 300)
    assert trace.air_f.min() > min(outdoor_f, 55)
    assert trace.air_f.max() < max(outdoor_f, 75) + 45
    assert np.abs(np.diff(trace.air_f, axis=0)).max() < 9
    assert 0 <= trace.hvac_w.min() <= trace.hvac_w.max() < 300_000


def test_there_may_be_no_houses():
    assert run(houses(0, SPRING), 20).net_w.shape == (20, 2, 0)


def test_the_start_is_a_whole_minute():
    with pytest.raises(ValueError, match="whole minute"):
        houses(1, SPRING, SUMMER + 30)
