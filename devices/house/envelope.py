"""The two-node thermal model: indoor air, and the mass of structure and contents.

    Ca dTa/dt = UA (To - Ta) + Hm (Tm - Ta) + Qhvac + Qgains / 2
    Cm dTm/dt = Hm (Ta - Tm) + Qgains / 2

The state is kept as the system's two modes, a fast one and a slow one, scaled so that they add up to the
air temperature. Each decays on its own, which makes the exact step a multiplication and an addition.
"""

from typing import NamedTuple

import numpy as np

from devices.house.units import COPIES, STEP_H, Floats, both_copies, lined_up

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


class Envelope:
    """The temperatures of both copies of every house. Modal arrays are indexed [mode, copy, house]."""

    def __init__(self, coefficients: Fabric) -> None:
        ua, hm, ca, cm, _ = coefficients
        air_rate, mass_rate = (ua + hm) / ca, hm / cm
        fast = -(air_rate + mass_rate + np.sqrt((air_rate - mass_rate) ** 2 + 4 * mass_rate * hm / ca)) / 2
        rates = np.stack([fast, ua / ca * mass_rate / fast])[:, np.newaxis]

        self._mass_per_air = mass_rate / (mass_rate + rates)
        other = self._mass_per_air[::-1]
        self._from_mass = 1 / (self._mass_per_air - other)
        self._from_air = -other * self._from_mass

        held = np.expm1(rates * STEP_H) / rates
        self._decay = lined_up(np.exp(rates * STEP_H))
        self._per_air_heat = lined_up(held * self._from_air / ca)
        self._per_outdoor_f = self._per_air_heat * ua
        per_mass_heat = held * self._from_mass / cm
        self._per_gain = (1 - GAINS_TO_MASS) * self._per_air_heat + GAINS_TO_MASS * per_mass_heat

        self._drive = lined_up(np.zeros_like(rates))
        self._hold(np.zeros_like(rates))

    def _hold(self, modes: Floats) -> None:
        self._modes = lined_up(modes)
        self._fast, self._slow = self._modes
        self.air_f = lined_up(self._fast + self._slow)

    def split(self) -> None:
        self._hold(both_copies(self._modes))

    @property
    def mass_f(self) -> Floats:
        fast, slow = self._modes * self._mass_per_air
        return np.broadcast_to(fast + slow, (COPIES, fast.shape[1]))

    def set_temperatures(self, air_f: Floats, mass_f: Floats) -> None:
        self._modes[:] = self._from_air * air_f + self._from_mass * mass_f
        np.add(self._fast, self._slow, out=self.air_f)

    def expose(self, outdoor_f: float, gains_btu_h: Floats) -> None:
        """Set the surroundings of the coming steps. The gains are those of sun and appliances."""
        np.multiply(self._per_gain, gains_btu_h, out=self._drive)
        self._drive += self._per_outdoor_f * outdoor_f

    def step(self, hvac_btu_h: Floats) -> None:
        """Advance a minute with this heat put into the air, negative for cooling."""
        # A mode at a time, with `air_f` as scratch, so that the arrays in hand fit in the processor's cache.
        for number, mode in enumerate((self._fast, self._slow)):
            mode *= self._decay[number]
            mode += self._drive[number]
            mode += np.multiply(self._per_air_heat[number], hvac_btu_h, out=self.air_f)
        np.add(self._fast, self._slow, out=self.air_f)
