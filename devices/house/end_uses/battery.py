"""A home battery.

On the grid it discharges only when its device says so, down to its reserve. It recharges from surplus solar, and at
night takes from the grid what a day like the last would not give it. In an outage it gives its reserve too.
"""

from dataclasses import dataclass

import numpy as np

from devices.house.building import Buildings, adoption_rank
from devices.house.dice import Dice, fixed_or
from devices.house.end_uses import solar
from devices.house.moments import Moment
from devices.house.spec import HouseSpec
from devices.house.table import State, per_house
from devices.house.units import WATT_MINUTES_PER_KWH, Floats

ROUND_TRIP = 0.89
USUAL_RESERVE = 0.2
_ONE_WAY = ROUND_TRIP**0.5
_SIZES_KWH = {13.5: 0.7, 25.0: 0.3}
_KW_PER_KWH, _USUAL_MOST_KW, _LEAST_KW_PER_KWH = 11.5 / 13.5, 11.5, 0.45
_NIGHT_HOURS = (23.0, 5.0)
_NIGHT_CHARGE_MINUTES = 240
"""From the grid, it charges at the power that would fill it in this time."""


@dataclass(frozen=True)
class Batteries:
    """The battery of each house."""

    battery_kwh: Floats
    battery_kw: Floats
    battery_reserve: Floats
    """The share of the capacity that is kept for outages."""
    stored: Floats
    """In watt-minutes, at first."""


class Storage(solar.Solar):
    """The fields of one house's battery."""

    battery_kwh: float
    battery_kw: float
    battery_reserve: float
    discharge: State[float]
    """The share of its power at which its device has it discharge."""
    stored: State[float]
    surplus_day: State[float]
    surplus: State[float]
    """The surplus solar of the household's day `surplus_day` so far, in watt-minutes."""
    last_surplus: State[float]
    night_target: float
    """What it is to hold by morning, or 0 by day."""
    battery_w: State[float]


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings) -> Batteries:
    """Draw the batteries, which go first to the houses that are first to have solar."""
    owners = adoption_rank(dice, spec, buildings, solar.ADOPTION) < spec.battery_share
    kwh = fixed_or(spec.battery_kwh, dice.one_of("battery size", _SIZES_KWH) * owners)
    return Batteries(
        battery_kwh=kwh,
        battery_kw=np.maximum(np.minimum(_KW_PER_KWH * kwh, _USUAL_MOST_KW), _LEAST_KW_PER_KWH * kwh).round(
            3
        ),
        battery_reserve=np.full(
            len(kwh), USUAL_RESERVE if spec.battery_reserve is None else spec.battery_reserve
        ),
        stored=kwh * WATT_MINUTES_PER_KWH,
    )


@per_house
def begin_span(house: Storage, moment: Moment) -> None:
    if house.surplus_day != moment.day:
        house.surplus_day, house.last_surplus, house.surplus = moment.day, house.surplus, 0.0
    capacity, evening = house.battery_kwh * WATT_MINUTES_PER_KWH, moment.hour >= _NIGHT_HOURS[0]
    from_the_sun = _ONE_WAY * (house.surplus if evening else house.last_surplus)
    target = max(capacity - from_the_sun, capacity * house.battery_reserve)
    house.night_target = target if evening | (moment.hour < _NIGHT_HOURS[1]) else 0.0


@per_house
def _can_give_w(house: Storage, kept: float) -> float:
    """Return the whole watts that it can give for a minute, and still hold so much."""
    watts: float = np.floor(min(house.battery_kw * 1000, max(house.stored - kept, 0.0) * _ONE_WAY))
    return watts


@per_house
def _can_take_w(house: Storage, full: float) -> float:
    """Return the whole watts that it can take for a minute, and hold no more than so much."""
    watts: float = np.floor(min(house.battery_kw * 1000, max(full - house.stored, 0.0) * (1 / _ONE_WAY)))
    return watts


@per_house
def back_up(house: Storage) -> None:
    """In an outage, offer the house what the battery and the panels can give in the coming minute."""
    backing = (house.outages != 0) & (house.battery_kwh > 0)
    house.spare_w = _can_give_w(house, 0.0) + house.sun_w if backing else house.spare_w


@per_house
def step(house: Storage, load_w: float) -> None:
    """Charge or discharge for a minute in which the house draws `load_w`. In an outage nothing passes the meter."""
    capacity = house.battery_kwh * WATT_MINUTES_PER_KWH
    surplus_w = house.sun_w - load_w
    from_the_sun_w = min(surplus_w, _can_take_w(house, capacity))
    at_night_w = min(np.rint(capacity * (1 / _NIGHT_CHARGE_MINUTES)), _can_take_w(house, house.night_target))
    asked_w = np.rint(house.discharge * house.battery_kw * 1000)
    given_w = min(asked_w, _can_give_w(house, capacity * house.battery_reserve))
    on_the_grid_w = -given_w if house.discharge > 0 else max(from_the_sun_w, at_night_w)

    backing = (house.outages != 0) & (house.battery_kwh > 0)
    house.battery_w = on_the_grid_w if house.outages == 0 else from_the_sun_w if backing else 0.0
    house.solar_w = -(load_w + house.battery_w) if backing else house.solar_w
    house.stored += house.battery_w * (_ONE_WAY if house.battery_w > 0 else 1 / _ONE_WAY)
    house.surplus += max(surplus_w, 0.0)
