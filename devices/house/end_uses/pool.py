"""The pool pump: a plain timer, which never makes up lost hours."""

from dataclasses import dataclass

import numpy as np

from devices.house.building import DETACHED, Buildings
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.regions import REGIONS
from devices.house.spec import HouseSpec
from devices.house.table import House, State, per_house
from devices.house.units import Floats

_VARIABLE_SPEED = 0.3
_WINTER_SHARE = 0.6


@dataclass(frozen=True)
class Pumps:
    """The pool pump of each house."""

    pool_kw: Floats
    pool_start_hour: Floats
    pool_summer_hours: Floats


class Pool(House):
    """The fields of one house's pool pump."""

    pool_kw: float
    pool_start_hour: float
    pool_summer_hours: float
    pool_cut: State[int]
    pool_w: float


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings) -> Pumps:
    drawn = (buildings.dwelling == DETACHED) & dice.chance("pool", REGIONS[spec.stock].pool_if_detached)
    slow = dice.chance("pump type", _VARIABLE_SPEED)
    kw = np.where(slow, dice.between("pump", 0.2, 0.8), dice.between("pump", 1.1, 2.2))
    return Pumps(
        pool_kw=kw * fixed_or(spec.pool, drawn),
        pool_start_hour=dice.between("pump start", 7, 11),
        pool_summer_hours=dice.between("pump hours", 6, 10) + 3 * slow,
    )


@per_house
def begin_span(house: Pool, moment: Moment) -> None:
    """Set the pump's watts. A battery does not back it up."""
    season = _WINTER_SHARE + (1 - _WINTER_SHARE) * moment.summer
    elapsed = moment.hour - house.pool_start_hour
    timed = (elapsed >= 0) & (elapsed < house.pool_summer_hours * season)
    house.pool_w = (
        np.rint(house.pool_kw * 1000) if timed & (house.pool_cut == 0) & (house.outages == 0) else 0.0
    )
