"""The two-node thermal model: indoor air, and the mass of structure and contents.

    Ca dTa/dt = UA (To - Ta) + Hm (Tm - Ta) + Qhvac + Qgains / 2
    Cm dTm/dt = Hm (Ta - Tm) + Qgains / 2

The state is kept as the system's two modes, a fast one and a slow one, scaled so that they add up to the
air temperature. Each decays on its own, which makes the exact step a multiplication and an addition.
"""

from typing import NamedTuple

import numpy as np

from devices.house.moments import Moment
from devices.house.table import House, State, Table, per_house
from devices.house.units import STEP_H, Floats

GAINS_TO_MASS = 0.5

_CEILING_FT = 8
_ASPECT_RATIO = 1.5
_WINDOW_SHARE = 0.15
_DOORS_FT2 = 78
_AIR_BTU_F_FT3 = 0.0735 * 0.2402
_SURFACE_BTU_H_F_FT2 = 1.46
_SUN_THROUGH_WINDOWS = 0.67 * 0.6

# R-values of roof, wall, floor and door; U-value of windows; air changes an hour.
CONSTRUCTIONS = {
    "very-little": (11, 4, 4, 3, 1.27, 1.5),
    "little": (19, 11, 4, 3, 0.81, 1.5),
    "below-normal": (19, 11, 11, 3, 0.81, 1.0),
    "normal": (30, 11, 11, 3, 0.60, 1.0),
    "above-normal": (30, 19, 19, 3, 0.60, 1.0),
    "good": (30, 19, 22, 5, 0.47, 0.5),
    "very-good": (48, 22, 30, 11, 0.31, 0.5),
}


class Fabric(NamedTuple):
    """The model's coefficients, a value per house."""

    ua: Floats
    """Air to outdoors, Btu/(h °F)."""
    hm: Floats
    """Air to mass, Btu/(h °F)."""
    ca: Floats
    """Heat capacity of the air node, Btu/°F."""
    cm: Floats
    """Heat capacity of the mass, Btu/°F."""
    aperture: Floats
    """The open area that would let in as much sun as the windows do, ft2."""


class Shell(NamedTuple):
    """The parts of `ua` that lead through opaque layers, Btu/(h °F)."""

    roof: Floats
    walls: Floats
    floor: Floats


def _surfaces_ft2(area_ft2: Floats, storeys: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The footprint, the gross wall, its windows, and what is left of it without windows and doors."""
    footprint = area_ft2 / storeys
    gross_wall = 2 * (1 + _ASPECT_RATIO) * _CEILING_FT * storeys * np.sqrt(footprint / _ASPECT_RATIO)
    windows = _WINDOW_SHARE * gross_wall
    return footprint, gross_wall, windows, gross_wall - windows - _DOORS_FT2


def opaque_shell(area_ft2: Floats, storeys: Floats, construction: Floats, exposure: Floats) -> Shell:
    """With the arguments of `fabric`."""
    r_roof, r_wall, r_floor = construction.T[:3]
    footprint, _, _, wall = _surfaces_ft2(area_ft2, storeys)
    return Shell(exposure * footprint / r_roof, exposure * wall / r_wall, exposure * footprint / r_floor)


def fabric(
    area_ft2: Floats, storeys: Floats, construction: Floats, mass_btu_f_ft2: Floats, exposure: Floats
) -> Fabric:
    """`construction` has a row of `CONSTRUCTIONS` per house.

    `exposure` is the share of walls, roof and floor that face outdoors and not a neighbour.
    """
    r_roof, r_wall, r_floor, r_door, u_window, air_changes = construction.T
    footprint, gross_wall, windows, wall = _surfaces_ft2(area_ft2, storeys)
    air = _AIR_BTU_F_FT3 * _CEILING_FT * area_ft2
    shell = footprint / r_roof + footprint / r_floor + wall / r_wall + windows * u_window
    return Fabric(
        ua=exposure * (shell + _DOORS_FT2 / r_door) + air_changes * air,
        hm=_SURFACE_BTU_H_F_FT2 * (wall + 1.5 * gross_wall + area_ft2),
        ca=3 * air,
        cm=mass_btu_f_ft2 * area_ft2 - 2 * air,
        aperture=exposure * windows * _SUN_THROUGH_WINDOWS,
    )


class Envelope(House):
    ua: float
    hm: float
    ca: float
    cm: float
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
    gains_btu_h: float
    fast_drive: float
    """What the weather and the gains of this span add to the mode in a minute."""
    slow_drive: float
    fast_f: State[float]
    slow_f: State[float]


class Modes:
    """The conversion between the temperatures of air and mass and the two modes. Arrays are by [mode, house]."""

    def __init__(self, coefficients: Fabric) -> None:
        self._fabric = ua, hm, ca, cm, _ = coefficients
        air_rate, mass_rate = (ua + hm) / ca, hm / cm
        fast = -(air_rate + mass_rate + np.sqrt((air_rate - mass_rate) ** 2 + 4 * mass_rate * hm / ca)) / 2
        self._rates = np.stack([fast, ua / ca * mass_rate / fast])
        self._mass_per_air = mass_rate / (mass_rate + self._rates)
        other = self._mass_per_air[::-1]
        self._from_mass = 1 / (self._mass_per_air - other)
        self._from_air = -other * self._from_mass

    def install(self, table: Table) -> None:
        held = np.expm1(self._rates * STEP_H) / self._rates
        per_air_heat = held * self._from_air / self._fabric.ca
        per_mass_heat = held * self._from_mass / self._fabric.cm
        per_gain = (1 - GAINS_TO_MASS) * per_air_heat + GAINS_TO_MASS * per_mass_heat
        decay = np.exp(self._rates * STEP_H)
        table.fill(
            **self._fabric._asdict(),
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
def gains_btu_h(house: Envelope, moment: Moment, indoor_btu_h: float) -> float:
    """Return the heat that the sun puts into the house, with that which is given off indoors.

    The two nodes take all of `ua` to lead to the outdoor air of the moment. The last term moves the
    opaque part of it to that of the past hours, and comes to nothing over time.
    """
    return (
        indoor_btu_h
        + house.aperture * moment.wall_btu_h_ft2
        + house.lagged_wall_ft2 * moment.lagged_wall_btu_h_ft2
        + house.lagged_roof_ft2 * moment.lagged_roof_btu_h_ft2
        + house.lagged_ua * (moment.lagged_outdoor_f - moment.outdoor_f)
    )


@per_house
def begin_span(house: Envelope, moment: Moment, indoor_btu_h: float) -> None:
    gains = house.gains_btu_h = gains_btu_h(house, moment, indoor_btu_h)
    house.fast_drive = house.fast_per_gain * gains + house.fast_per_air_heat * house.ua * moment.outdoor_f
    house.slow_drive = house.slow_per_gain * gains + house.slow_per_air_heat * house.ua * moment.outdoor_f


@per_house
def step(house: Envelope, hvac_btu_h: float) -> None:
    """Advance a minute with this heat put into the air, negative for cooling."""
    house.fast_f = house.fast_f * house.fast_decay + house.fast_drive + house.fast_per_air_heat * hvac_btu_h
    house.slow_f = house.slow_f * house.slow_decay + house.slow_drive + house.slow_per_air_heat * hvac_btu_h
    house.air_f = house.fast_f + house.slow_f
