"""The building: its type, size and construction, and the coefficients of the thermal model that follow."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from devices.house.dice import Dice, fixed_or, given
from devices.house.regions import REGIONS
from devices.house.spec import HouseSpec, ThermalMass
from devices.house.units import Floats

DETACHED = 0
_AREA_SPREAD = np.array([0.35, 0.25, 0.22, 0.22])
"""The standard deviation of the logarithm of floor area. This and the next three are by type of dwelling."""
_EXPOSURE = np.array([1.0, 0.7, 0.4, 1.0])
"""The share of walls, roof and floor that face outdoors and not a neighbour."""
_TWO_STOREYS = np.array([0.3, 0.6, 0.0, 0.0])
_MASS_SHARES = np.array([(0.1, 0.6, 0.3), (0.1, 0.7, 0.2), (0.4, 0.5, 0.1), (1.0, 0.0, 0.0)])
_MASS_BTU_F_FT2 = np.array([4.0, 6.0, 9.0])
"""Light is frame, plasterboard and furniture. Normal adds a carpeted slab, and heavy a bare one or masonry."""
_FURNISHED_AIR = 7.0
"""The air node's heat capacity, with the skin of furnishings that follows it, over that of the air alone."""
_INSULATION_SHARES = (0.01, 0.04, 0.08, 0.18, 0.17, 0.32, 0.20)
_SHADE = (0.4, 0.8)

_CEILING_FT = 8
_ASPECT_RATIO = 1.5
_WINDOW_SHARE = 0.15
_DOORS_FT2 = 78
_AIR_LB_FT3 = 0.0735
_AIR_BTU_F_FT3 = _AIR_LB_FT3 * 0.2402
_SURFACE_BTU_H_F_FT2 = 1.46
_SUN_THROUGH_WINDOWS = 0.67 * 0.6
_SUN_INTO_SLAB = 0.4
"""The share of the sun through the windows that the floor takes up, to give it back over hours."""
_WALL_F_PER_BTU_H_FT2 = 0.2
ATTIC_F_PER_BTU_H_FT2 = 0.15
"""How far sunshine lifts a wall's face, and a vented attic, above the outdoor air."""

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
    """GridLAB-D's coefficients for the two-node model, a value per house."""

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


@dataclass(frozen=True)
class Buildings:
    """The buildings of a stock. The fields of `Fabric` have the furnishings and the shade in them."""

    dwelling: NDArray[np.intp]
    """A place in `Region.dwellings`."""
    floor_area_ft2: Floats
    ua: Floats
    hm: Floats
    ca: Floats
    cm: Floats
    aperture: Floats
    """For the sun that heats the house at once."""
    lagged_ua: Floats
    """The part of `ua` that feels the weather of the past hours, and not that of the moment."""
    lagged_wall_ft2: Floats
    lagged_roof_ft2: Floats
    """Apertures for the sun of the past hours, on the walls and on the roof."""
    air_lb: Floats
    air_changes: Floats
    """In an hour."""


def _surfaces_ft2(area_ft2: Floats, storeys: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the footprint, the gross wall, its windows, and what is left of it without windows and doors."""
    footprint = area_ft2 / storeys
    gross_wall = 2 * (1 + _ASPECT_RATIO) * _CEILING_FT * storeys * np.sqrt(footprint / _ASPECT_RATIO)
    windows = _WINDOW_SHARE * gross_wall
    return footprint, gross_wall, windows, gross_wall - windows - _DOORS_FT2


def fabric(
    area_ft2: Floats, storeys: Floats, construction: Floats, mass_btu_f_ft2: Floats, exposure: Floats
) -> Fabric:
    """Return GridLAB-D's coefficients. `construction` has a row of `CONSTRUCTIONS` for each house."""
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


def draw(dice: Dice, spec: HouseSpec) -> Buildings:
    dwellings = REGIONS[spec.stock].dwellings
    dwelling = dice.choice("type", [each.share for each in dwellings])
    median_ft2 = np.array([each.median_ft2 for each in dwellings])[dwelling]
    area_ft2 = fixed_or(
        spec.floor_area_ft2, np.rint(median_ft2 * np.exp(_AREA_SPREAD[dwelling] * dice.bell("area")))
    )
    storeys = fixed_or(spec.storeys, 1.0 + dice.chance("storeys", _TWO_STOREYS[dwelling]))
    exposure = np.where(np.isnan(given(spec.floor_area_ft2)), _EXPOSURE[dwelling], 1.0)
    insulation, mass = (
        dice.choice("insulation", _INSULATION_SHARES),
        dice.choice("slab", _MASS_SHARES[dwelling]),
    )
    if spec.insulation:
        insulation[:] = list(CONSTRUCTIONS).index(spec.insulation)
    if spec.thermal_mass:
        mass[:] = get_args(ThermalMass).index(spec.thermal_mass)
    construction = np.array(list(CONSTRUCTIONS.values()))[insulation]
    bare = fabric(
        area_ft2, storeys, construction, _MASS_BTU_F_FT2[mass] * dice.between("mass", 0.8, 1.2), exposure
    )

    windows_ft2 = bare.aperture * dice.between("shade", *_SHADE)
    footprint, _, _, wall_ft2 = _surfaces_ft2(area_ft2, storeys)
    roof_ua, wall_ua, floor_ua = exposure * np.array([footprint, wall_ft2, footprint]) / construction.T[:3]
    return Buildings(
        dwelling=dwelling,
        floor_area_ft2=area_ft2,
        ua=bare.ua,
        hm=bare.hm,
        ca=_FURNISHED_AIR * _AIR_BTU_F_FT3 * _CEILING_FT * area_ft2,
        cm=bare.cm,
        aperture=(1 - _SUN_INTO_SLAB) * windows_ft2,
        lagged_ua=roof_ua + wall_ua + floor_ua,
        lagged_wall_ft2=_SUN_INTO_SLAB * windows_ft2 + _WALL_F_PER_BTU_H_FT2 * wall_ua,
        lagged_roof_ft2=ATTIC_F_PER_BTU_H_FT2 * roof_ua,
        air_lb=_AIR_LB_FT3 * _CEILING_FT * area_ft2,
        air_changes=construction[:, -1],
    )


def adoption_rank(dice: Dice, spec: HouseSpec, buildings: Buildings, purpose: str) -> Floats:
    """Return each house's place from 0 to 1 in the order in which houses get something new. Detached ones go first."""
    shares = [each.share for each in REGIONS[spec.stock].dwellings]
    first, place = shares[DETACHED] / sum(shares), dice.between(purpose, 0, 1)
    return np.where(buildings.dwelling == DETACHED, first * place, first + (1 - first) * place)
