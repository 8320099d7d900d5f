"""Draws houses from the Texas housing stock. `docs/houses.md` says where each figure comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from devices.draws import Keys, uniforms
from devices.house.envelope import CONSTRUCTIONS, Fabric, Shell, fabric, opaque_shell
from devices.house.units import BTU_H_PER_KW, BTU_H_PER_TON, Flags, Floats, celsius, fahrenheit
from devices.loads import Load

Insulation = Literal["very-little", "little", "below-normal", "normal", "above-normal", "good", "very-good"]
Heating = Literal["gas", "heat-pump", "resistance"]

_SETPOINT_GAP_F = 3
"""The least distance of the heating set point below the cooling one, when either is drawn."""


class _Dwelling(NamedTuple):
    share: float
    median_ft2: float
    spread: float
    """Standard deviation of the logarithm of floor area."""
    exposure: float
    two_storeys: float


_DWELLINGS = {
    "detached": _Dwelling(0.68, 2150, 0.35, 1.0, 0.3),
    "attached": _Dwelling(0.06, 1400, 0.25, 0.7, 0.6),
    "apartment": _Dwelling(0.21, 870, 0.22, 0.4, 0.0),
    "mobile": _Dwelling(0.04, 1250, 0.22, 1.0, 0.0),
}
_INSULATION_SHARES = (0.01, 0.04, 0.08, 0.18, 0.17, 0.32, 0.20)
_HEATING_SHARES = (0.42, 0.20, 0.38)
_AIR_CONDITIONED = 0.95
_ELECTRIC_WATER_HEATER = 0.58
_POOL_IF_DETACHED = 0.115
_SOLAR_IF_DETACHED = 0.04
_VARIABLE_SPEED_PUMP = 0.3

_SUN_INTO_SLAB = 0.4
"""The share of the sun through the windows that the floor takes up, to give it back over hours."""
_WALL_F_PER_BTU_H_FT2 = 0.2
_ATTIC_F_PER_BTU_H_FT2 = 0.15
"""How far sunshine lifts a wall's face, and a vented attic, above the outdoor air."""

_DESIGN_HIGH_F = 98
_DESIGN_LOW_F = 15
_FAN_KW_PER_TON = 0.1
_MOST_BTU_H_PER_FT2 = 120
"""What ducts can carry. A larger unit would swing the air by tens of degrees within its shortest run."""


@dataclass(frozen=True)
class HouseSpec:
    """What a scenario fixes. None is drawn. An array has a value for each house, and NaN for one that is drawn."""

    floor_area_ft2: float | Floats | None = None
    """A house of a given area is free-standing; a drawn one may share walls."""
    storeys: int | Floats | None = None
    insulation: Insulation | None = None
    cooling_btu_h: float | Floats | None = None
    """0 means no air conditioner."""
    has_cooling: bool | None = None
    """Whether there is an air conditioner, sized for the house. `cooling_btu_h` overrides it."""
    cop: float | Floats | None = None
    heating: Heating | None = None
    electric_water_heater: bool | None = None
    pool: bool | None = None
    base_load_kw: float | Floats | None = None
    """The mean over a year."""
    solar_kw: float | Floats | None = None
    """Peak."""
    cooling_setpoint_c: float | None = None
    heating_setpoint_c: float | None = None


@dataclass(frozen=True)
class Stock:
    """One array per parameter, with a row per house. Equipment that a house lacks has a size of 0."""

    keys: Keys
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
    cooling_setpoint_c: Floats
    heating_setpoint_c: Floats
    cooling_btu_h: Floats
    cooling_cop: Floats
    heat_pump_btu_h: Floats
    heat_pump_cop: Floats
    auxiliary_btu_h: Floats
    """The strips that back a heat pump up."""
    resistance_btu_h: Floats
    gas_btu_h: Floats
    fan_kw: Floats
    tank_kw: Floats
    tank_gal: Floats
    tank_ua: Floats
    tank_setpoint_f: Floats
    hot_water_gal_day: Floats
    pool_kw: Floats
    pool_start_hour: Floats
    pool_summer_hours: Floats
    base_load_kw: Floats
    solar_kw: Floats

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def fabric(self) -> Fabric:
        return Fabric(self.ua, self.hm, self.ca, self.cm, self.aperture)

    def has(self, load: Load) -> Flags:
        """Which houses have the load. For HVAC that is any electric cooling or heating."""
        match load:
            case Load.HVAC:
                return self.cooling_btu_h + self.heat_pump_btu_h + self.resistance_btu_h > 0
            case Load.WATER_HEATER:
                return self.tank_kw > 0
            case Load.POOL_PUMP:
                return self.pool_kw > 0


class _Dice:
    """Each draw has a purpose of its own, so fixing one parameter moves no other."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    def between(self, purpose: str, low: float, high: float) -> Floats:
        return low + (high - low) * uniforms(self._keys, f"house {purpose}")

    def chance(self, purpose: str, share: float | Floats) -> Flags:
        return self.between(purpose, 0, 1) < share

    def choice(self, purpose: str, shares: Sequence[float]) -> NDArray[np.intp]:
        edges = np.cumsum(shares)
        return np.searchsorted(edges[:-1], self.between(purpose, 0, edges[-1]), side="right")

    def bell(self, purpose: str) -> Floats:
        """Mean 0 and standard deviation 1, close to normal but never beyond 3."""
        first, second, third = (self.between(f"{purpose} {part}", -1, 1) for part in "abc")
        return first + second + third


def _given(fixed: float | Floats | None) -> Floats:
    """NaN where it is left to be drawn."""
    return np.asarray(np.nan if fixed is None else fixed, np.float64)


def _fixed_or(fixed: float | Floats | None, drawn: NDArray[np.floating]) -> Floats:
    return np.where(np.isnan(_given(fixed)), drawn, _given(fixed)).astype(np.float64)


def _given_or(given: bool | None, drawn: Flags) -> Flags:
    return drawn if given is None else np.full(len(drawn), given)


def _round_up(values: Floats, unit: float) -> Floats:
    return np.ceil(values / unit) * unit


def _setpoints(dice: _Dice, spec: HouseSpec) -> dict[str, Floats]:
    cooling_f = np.clip(np.rint(73.6 + 3 * dice.bell("cooling set point")), 68, 82)
    heating_f = np.clip(np.rint(67.5 + 3 * dice.bell("heating set point")), 60, 74)
    # Rounding first keeps a whole °F whole after its trip through °C.
    if spec.cooling_setpoint_c is not None:
        cooling_f = np.floor(np.round(fahrenheit(_fixed_or(spec.cooling_setpoint_c, cooling_f)), 9))
    elif spec.heating_setpoint_c is not None:
        lowest_f = np.ceil(round(fahrenheit(spec.heating_setpoint_c), 9)) + _SETPOINT_GAP_F
        cooling_f = np.maximum(cooling_f, lowest_f)
    heating_f = np.minimum(heating_f, cooling_f - _SETPOINT_GAP_F)
    return {
        "cooling_setpoint_c": _fixed_or(spec.cooling_setpoint_c, celsius(cooling_f)),
        "heating_setpoint_c": _fixed_or(spec.heating_setpoint_c, celsius(heating_f)),
    }


def cooling_size(coefficients: Fabric, area_ft2: Floats, design_f: float, oversize: Floats) -> Floats:
    """The rated Btu/h, in half tons, that meets the design load with 30% more for moisture."""
    sensible = coefficients.ua * (design_f - 75) + 167.09 * area_ft2**0.442 + 195 * coefficients.aperture
    return _round_up((1 + oversize) * 1.3 * sensible, BTU_H_PER_TON / 2)


def _hvac(dice: _Dice, spec: HouseSpec, coefficients: Fabric, area_ft2: Floats) -> dict[str, Floats]:
    kinds = get_args(Heating)
    kind = dice.choice("heating", _HEATING_SHARES)
    if spec.heating is not None:
        kind[:] = kinds.index(spec.heating)
    gas, heat_pump, resistance = (kind == index for index in range(len(kinds)))

    oversize = dice.between("oversize", 0, 0.2)
    most = _MOST_BTU_H_PER_FT2 * area_ft2
    sized = cooling_size(coefficients, area_ft2, _DESIGN_HIGH_F, oversize)
    capacity = _given(spec.cooling_btu_h)
    compressor = np.minimum(np.where(capacity > 0, capacity, sized), most)
    furnace = np.minimum(_round_up((1 + oversize) * coefficients.ua * (70 - _DESIGN_LOW_F), 10_000), most)
    cools = _given_or(spec.has_cooling, dice.chance("air conditioner", _AIR_CONDITIONED) | heat_pump)
    cools = np.where(np.isnan(capacity), cools, capacity > 0)
    cop = _fixed_or(spec.cop, dice.between("cop", 2.5, 3.4))
    return {
        "cooling_btu_h": compressor * cools,
        "cooling_cop": cop,
        "heat_pump_btu_h": compressor * heat_pump,
        "heat_pump_cop": cop,
        "auxiliary_btu_h": np.clip(furnace, 5 * BTU_H_PER_KW, 20 * BTU_H_PER_KW) * heat_pump,
        "resistance_btu_h": furnace * resistance,
        "gas_btu_h": furnace * gas,
        "fan_kw": compressor / BTU_H_PER_TON * _FAN_KW_PER_TON,
    }


def _water_heater(dice: _Dice, spec: HouseSpec) -> dict[str, Floats]:
    electric = _given_or(spec.electric_water_heater, dice.chance("water heater", _ELECTRIC_WATER_HEATER))
    return {
        "tank_kw": (3.5 + dice.choice("tank element", (0.15, 0.7, 0.15))) * electric,
        "tank_gal": np.array([40.0, 50.0, 65.0])[dice.choice("tank size", (0.35, 0.5, 0.15))],
        "tank_ua": dice.between("tank loss", 2, 4),
        "tank_setpoint_f": 125 + 4 * dice.bell("tank set point"),
        "hot_water_gal_day": dice.between("hot water", 25, 65),
    }


def _pool(dice: _Dice, spec: HouseSpec, detached: Flags) -> dict[str, Floats]:
    pool = _given_or(spec.pool, detached & dice.chance("pool", _POOL_IF_DETACHED))
    slow = dice.chance("pump type", _VARIABLE_SPEED_PUMP)
    kw = np.where(slow, dice.between("pump", 0.2, 0.8), dice.between("pump", 1.1, 2.2))
    return {
        "pool_kw": kw * pool,
        "pool_start_hour": dice.between("pump start", 7, 11),
        "pool_summer_hours": dice.between("pump hours", 6, 10) + 3 * slow,
    }


def _lagged(shell: Shell, windows_ft2: Floats) -> dict[str, Floats]:
    """Splits the sun through the windows into now and later, and adds the sun on walls and roof."""
    return {
        "aperture": (1 - _SUN_INTO_SLAB) * windows_ft2,
        "lagged_ua": shell.roof + shell.walls + shell.floor,
        "lagged_wall_ft2": _SUN_INTO_SLAB * windows_ft2 + _WALL_F_PER_BTU_H_FT2 * shell.walls,
        "lagged_roof_ft2": _ATTIC_F_PER_BTU_H_FT2 * shell.roof,
    }


def draw(keys: Keys, spec: HouseSpec) -> Stock:
    """A house for each key. The keys are the homes' identities, with the seed already mixed in."""
    dice = _Dice(keys)
    dwelling = dice.choice("type", [each.share for each in _DWELLINGS.values()])
    detached = dwelling == list(_DWELLINGS).index("detached")
    _, median_ft2, spread, exposure, two_storeys = np.array(list(_DWELLINGS.values()))[dwelling].T

    area_ft2 = _fixed_or(spec.floor_area_ft2, np.rint(median_ft2 * np.exp(spread * dice.bell("area"))))
    insulation = dice.choice("insulation", _INSULATION_SHARES)
    if spec.insulation is not None:
        insulation[:] = list(CONSTRUCTIONS).index(spec.insulation)
    storeys = _fixed_or(spec.storeys, 1.0 + dice.chance("storeys", two_storeys))
    construction = np.array(list(CONSTRUCTIONS.values()))[insulation]
    exposure = np.where(np.isnan(_given(spec.floor_area_ft2)), exposure, 1.0)
    unshaded = fabric(area_ft2, storeys, construction, dice.between("mass", 2, 4), exposure)
    coefficients = unshaded._replace(aperture=unshaded.aperture * dice.between("shade", 0.4, 0.8))
    lagged = _lagged(opaque_shell(area_ft2, storeys, construction, exposure), coefficients.aperture)
    base_load_kw = 0.0365 * area_ft2**0.442 * dice.between("base load", 0.35, 0.8)
    solar = detached & dice.chance("solar", _SOLAR_IF_DETACHED)
    return Stock(
        keys=keys,
        floor_area_ft2=area_ft2,
        base_load_kw=_fixed_or(spec.base_load_kw, base_load_kw),
        solar_kw=_fixed_or(spec.solar_kw, dice.between("solar size", 4, 10) * solar),
        **(coefficients._asdict() | lagged),
        **_setpoints(dice, spec),
        **_hvac(dice, spec, coefficients, area_ft2),
        **_water_heater(dice, spec),
        **_pool(dice, spec, detached),
    )


def concatenate(parts: Sequence[Stock]) -> Stock:
    """The houses of all the parts, in order."""
    parts = parts or [draw(np.empty(0, np.uint64), HouseSpec())]
    names = [field.name for field in fields(Stock)]
    return Stock(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})
