"""Rooftop solar."""

from dataclasses import dataclass

import numpy as np

from devices.house.building import DETACHED, Buildings, adoption_rank
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.regions import REGIONS
from devices.house.spec import HouseSpec
from devices.house.table import House, per_house
from devices.house.units import Floats

ADOPTION = "solar"
_SHARE_IF_DETACHED = 0.04
_SYSTEM_YIELD = 0.86
_LOSS_PER_F = 0.004 / 1.8
_PANEL_F_PER_W_M2 = 0.05


@dataclass(frozen=True)
class Panels:
    """The solar panels of each house."""

    solar_kw: Floats
    """The peak rating."""


class Solar(House):
    """The fields of one house's solar panels."""

    solar_kw: float
    sun_w: float
    """What the panels can make in this span."""
    solar_w: float
    """The negative of what they do make."""


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings) -> Panels:
    usual = _SHARE_IF_DETACHED * REGIONS[spec.stock].dwellings[DETACHED].share
    owners = adoption_rank(dice, spec, buildings, ADOPTION) < (
        usual if spec.solar_share is None else spec.solar_share
    )
    return Panels(fixed_or(spec.solar_kw, dice.between("solar size", 4, 10) * owners))


@per_house
def begin_span(house: Solar, moment: Moment) -> None:
    panel_f = moment.outdoor_f + _PANEL_F_PER_W_M2 * moment.roof_w_m2
    share = moment.roof_w_m2 / 1000 * _SYSTEM_YIELD * (1 - _LOSS_PER_F * (panel_f - 77))
    house.sun_w = np.rint(house.solar_kw * (1000 * min(share, 1.0)))


@per_house
def step(house: Solar) -> None:
    """Produce, if there is a grid to follow. In an outage only a battery keeps the panels going."""
    house.solar_w = -house.sun_w if house.outages == 0 else 0.0
