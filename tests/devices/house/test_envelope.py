from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.house import envelope
from devices.house.building import CONSTRUCTIONS, fabric
from devices.house.end_uses.hvac import design_load_btu_h
from devices.house.envelope import Envelope, Modes
from devices.house.moments import Moment
from devices.house.table import Layout, Table


def one_fabric(area, storeys, insulation, mass):
    return fabric(
        *(np.array([value], float) for value in (area, storeys, CONSTRUCTIONS[insulation], mass, 1))
    )


def test_the_worked_example_of_a_normal_2000_ft2_house():
    house = one_fabric(2000, 1, "normal", 2)
    assert np.ravel(house) == pytest.approx([794.19, 7817.42, 847.43, 3435.05, 88.07], abs=0.01)
    assert 54_000 < design_load_btu_h(house.ua, house.aperture, 2000, design_f=104) <= 60_000


@given(
    area=st.floats(200, 20_000),
    storeys=st.integers(1, 4),
    insulation=st.sampled_from(list(CONSTRUCTIONS)),
    air=st.floats(40, 100),
    mass=st.floats(40, 100),
    outdoor=st.floats(-40, 131),
    gains=st.floats(0, 20_000),
    hvac=st.floats(-60_000, 60_000),
)
def test_a_step_equals_a_fine_integration(area, storeys, insulation, air, mass, outdoor, gains, hvac):
    house = one_fabric(area, storeys, insulation, 3)
    ua, hm, ca, cm, _ = np.ravel(house)

    def slope(state):
        to_air = hm * (state[1] - state[0])
        into_air = ua * (outdoor - state[0]) + to_air + hvac + gains / 2
        return np.array([into_air / ca, (gains / 2 - to_air) / cm])

    state, hours = np.array([air, mass]), 1 / 3600
    for _ in range(60):
        first = slope(state)
        second = slope(state + hours / 2 * first)
        third = slope(state + hours / 2 * second)
        state = state + hours / 6 * (first + 2 * second + 2 * third + slope(state + hours * third))

    table, modes = Table(Layout(Envelope), 1), Modes(house)
    modes.install(table)
    table.fill(ua=ua)
    modes.set_temperatures(table, air, mass)
    fields = SimpleNamespace(**{name: table[name].item() for name in table.layout.types})
    envelope.begin_span(fields, Moment(*[0] * len(Moment._fields))._replace(outdoor_f=outdoor))
    envelope.step(fields, hvac, gains)
    table.fill(**vars(fields))
    assert [fields.air_f, modes.mass_f(table).item()] == pytest.approx(state, abs=1e-6)
