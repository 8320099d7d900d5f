"""The two-node thermal model: indoor air, and the mass of structure and contents.

    Ca dTa/dt = UA (To - Ta) + Hm (Tm - Ta) + Qhvac + Qgains / 2
    Cm dTm/dt = Hm (Ta - Tm) + Qgains / 2

The state is kept as the system's two modes, a fast one and a slow one, scaled so that they add up to the
air temperature. Each decays on its own, which makes the exact step a multiplication and an addition.
"""

import numpy as np

from devices.house.building import Buildings
from devices.house.moments import Moment
from devices.house.table import House, State, Table, per_house
from devices.house.units import STEP_H, Floats

_GAINS_TO_MASS = 0.5


class Envelope(House):
    """The fields of one house's thermal model."""

    ua: float
    aperture: float
    lagged_ua: float
    lagged_wall_ft2: float
    lagged_roof_ft2: float
    fast_decay: float
    slow_decay: float
    fast_per_air_heat: float
    slow_per_air_heat: float
    fast_per_gain: float
    slow_per_gain: float
    fast_drive: float
    """What the weather of this span adds to the mode in a minute."""
    slow_drive: float
    fast_f: State[float]
    slow_f: State[float]


class Modes:
    """The conversion between the temperatures of air and mass and the two modes. Arrays are by [mode, house]."""

    def __init__(self, buildings: Buildings) -> None:
        self._buildings = buildings
        ua, hm, ca, cm = buildings.ua, buildings.hm, buildings.ca, buildings.cm
        air_rate, mass_rate = (ua + hm) / ca, hm / cm
        fast = -(air_rate + mass_rate + np.sqrt((air_rate - mass_rate) ** 2 + 4 * mass_rate * hm / ca)) / 2
        self._rates = np.stack([fast, ua / ca * mass_rate / fast])
        self._mass_per_air = mass_rate / (mass_rate + self._rates)
        other = self._mass_per_air[::-1]
        self._from_mass = 1 / (self._mass_per_air - other)
        self._from_air = -other * self._from_mass

    def install(self, table: Table) -> None:
        held = np.expm1(self._rates * STEP_H) / self._rates
        per_air_heat = held * self._from_air / self._buildings.ca
        per_mass_heat = held * self._from_mass / self._buildings.cm
        per_gain = (1 - _GAINS_TO_MASS) * per_air_heat + _GAINS_TO_MASS * per_mass_heat
        decay = np.exp(self._rates * STEP_H)
        table.fill(
            fast_decay=decay[0],
            slow_decay=decay[1],
            fast_per_air_heat=per_air_heat[0],
            slow_per_air_heat=per_air_heat[1],
            fast_per_gain=per_gain[0],
            slow_per_gain=per_gain[1],
        )

    def set_temperatures(self, table: Table, air_f: Floats, mass_f: Floats) -> None:
        fast_f, slow_f = self._from_air * air_f + self._from_mass * mass_f
        table.fill(fast_f=fast_f, slow_f=slow_f, air_f=fast_f + slow_f)

    def mass_f(self, table: Table) -> Floats:
        mass_f: Floats = table["fast_f"] * self._mass_per_air[0] + table["slow_f"] * self._mass_per_air[1]
        return mass_f


@per_house
def gains_btu_h(house: Envelope, moment: Moment) -> float:
    """Return the heat that the sun puts into the house.

    The two nodes take all of `ua` to lead to the outdoor air of the moment. The last term moves the
    opaque part of it to that of the past hours, and comes to nothing over time.
    """
    return (
        house.aperture * moment.wall_btu_h_ft2
        + house.lagged_wall_ft2 * moment.lagged_wall_btu_h_ft2
        + house.lagged_roof_ft2 * moment.lagged_roof_btu_h_ft2
        + house.lagged_ua * (moment.lagged_outdoor_f - moment.outdoor_f)
    )


@per_house
def begin_span(house: Envelope, moment: Moment) -> None:
    gains, from_outdoors = gains_btu_h(house, moment), house.ua * moment.outdoor_f
    house.fast_drive = house.fast_per_gain * gains + house.fast_per_air_heat * from_outdoors
    house.slow_drive = house.slow_per_gain * gains + house.slow_per_air_heat * from_outdoors


@per_house
def step(house: Envelope, hvac_btu_h: float, indoor_btu_h: float) -> None:
    """Advance a minute, with the heat that HVAC puts into the air and that which appliances give off."""
    fast_added = house.fast_drive + house.fast_per_gain * indoor_btu_h + house.fast_per_air_heat * hvac_btu_h
    slow_added = house.slow_drive + house.slow_per_gain * indoor_btu_h + house.slow_per_air_heat * hvac_btu_h
    house.fast_f = house.fast_f * house.fast_decay + fast_added
    house.slow_f = house.slow_f * house.slow_decay + slow_added
    house.air_f = house.fast_f + house.slow_f
