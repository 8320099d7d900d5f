from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.house.stock import HouseSpec, concatenate, draw
from devices.house.units import fahrenheit
from devices.loads import Load
from tests.devices.house.fleets import SUMMER, WINTER, ZONE, houses, keys, run, stock, switch_all, weather

SPRING = weather(66, 18, 900)
"""Cold enough to heat at night, and warm enough to cool by day."""


def eventful_day(members):
    """What is done to each house depends on its number, and not on its place in the arrays."""
    fleet = Houses(draw(keys(40)[members], HouseSpec()), SPRING, SUMMER + 4 * 3600, ZONE)
    traces = []
    for turn in range(6):
        for place, member in enumerate(members):
            if (member + turn) % 3 == 0:
                fleet.set_setpoints(place, 18 + member % 9, 15 + member % 14)
            fleet.set_relay(place, list(Load)[member % 3], (member + turn) % 4 > 0)
        fleet.set_power(np.flatnonzero(np.array(members) % 7 == 0), turn != 2)
        traces.append(np.array(run(fleet, 131)))
    return np.concatenate(traces, axis=1)


@pytest.fixture(scope="module")
def everyone():
    return eventful_day(list(range(40)))


@settings(max_examples=12)
@given(members=st.lists(st.integers(0, 39), min_size=1, max_size=12, unique=True))
def test_a_house_does_not_depend_on_its_company_or_its_place(everyone, members):
    assert (eventful_day(members) == everyone[..., members]).all()


def test_the_copies_are_equal_until_control_changes_something():
    drawn = stock(100)
    fleet = Houses(drawn, SPRING, SUMMER, ZONE)
    for house in range(100):
        fleet.set_setpoints(house, 10, 30)
        fleet.set_setpoints(house, float(drawn.cooling_setpoint_c[house]), drawn.heating_setpoint_c[house])
    for load, closed in product(Load, (False, True)):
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
    while old.time < start:
        old.step()
    new = houses(1000, climate, start)
    assert new.time == start
    assert new.net_w.mean() == pytest.approx(old.net_w.mean(), rel=0.1)
    error_f = np.abs(new.envelope.mass_f - old.envelope.mass_f)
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
    fleet.step()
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
