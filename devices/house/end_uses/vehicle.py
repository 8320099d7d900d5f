"""An electric vehicle and its charger.

On some days the vehicle is plugged in, and charges at full power until it has what it came for. That is never more than
the stay allows, so only control or an outage can leave it short. What it then lacks, it asks for at its next session.
"""

import math
from dataclasses import dataclass

import numpy as np

from devices.house import dice
from devices.house.building import Buildings, adoption_rank
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.occupants import Occupants
from devices.house.spec import HouseSpec
from devices.house.table import State, per_house
from devices.house.units import STEP_S, WATT_MINUTES_PER_KWH, Floats
from devices.house.usage import SPAN_S

SHORT_WATT_MINUTES = 0.5 * WATT_MINUTES_PER_KWH
"""A vehicle that leaves lacking more than this, about two miles, has left short."""
MOST_WATT_MINUTES = 75.0 * WATT_MINUTES_PER_KWH
"""A vehicle can lack no more than this. It gets the rest somewhere else."""

_CHARGERS_KW = {3.6: 0.2, 7.2: 0.5, 9.6: 0.2, 11.5: 0.1}
_SESSION_CHANCE = 0.4
# These are the values at even steps of probability from 0 to 1, between which a draw is interpolated.
_PLUG_IN_HOURS = np.array([6.0, 12.0, 14.4, 15.8, 16.7, 17.7, 18.9, 20.1, 21.3, 22.8, 26.0])
_VISIT_HOURS = np.array([0.3, 1.2, 2.1, 3.4, 6.0])
_MORNING_HOURS = np.array([5.5, 7.0, 7.8, 9.5, 12.0, 15.0])
_SESSION_KWH = np.array([0.7, 3.0, 4.8, 6.4, 8.0, 9.8, 12.2, 15.6, 20.5, 29.5, 52.0])
_VISIT_AT_NOON, _LAST_VISIT_HOUR = 0.65, 22.0
"""The chance that a vehicle leaves again the same day falls in a straight line between these."""
_ARRIVALS, _STAYS = dice.stream("vehicle's arrival"), dice.stream("vehicle's stay")


@dataclass(frozen=True)
class Chargers:
    """The vehicle's charger of each house."""

    charger_kw: Floats


class Vehicle(Occupants):
    """The fields of one house's vehicle and charger."""

    charger_kw: float
    charger_cut: State[int]
    last_session_day: State[float]
    vehicle_leaves: State[float]
    """When the vehicle will be unplugged, or 0 while it is not plugged in."""
    vehicle_lacks: State[float]
    """In watt-minutes, at the meter."""
    left_short: State[int]
    """How many times it has left short."""
    vehicle_w: State[float]


def draw(dice: Dice, spec: HouseSpec, buildings: Buildings) -> Chargers:
    owners = adoption_rank(dice, spec, buildings, "vehicle") < spec.vehicle_share
    return Chargers(fixed_or(spec.charger_kw, dice.one_of("charger", _CHARGERS_KW) * owners))


@per_house
def _quantile(values: Floats, probability: float) -> float:
    place = probability * (len(values) - 1)
    below: float = values[int(place)]
    above: float = values[int(place) + 1]
    return below + (above - below) * (place - int(place))


@per_house
def begin_span(house: Vehicle, moment: Moment) -> None:
    """Unplug the vehicle if its stay is over, and plug it in if the day's session is due."""
    if house.charger_kw == 0:
        return
    start = moment.time - SPAN_S / 2
    if house.vehicle_leaves != 0 and house.vehicle_leaves <= start:
        house.vehicle_leaves = 0.0
        house.left_short += house.vehicle_lacks > SHORT_WATT_MINUTES
    if house.vehicle_leaves != 0 or house.last_session_day == moment.day or house.on_trip:
        return
    arrival = dice.bits(house.key, _ARRIVALS, int(moment.day))
    if dice.part(arrival, 0) < _SESSION_CHANCE and moment.hour >= _quantile(
        _PLUG_IN_HOURS, dice.part(arrival, 1)
    ):
        stay = dice.bits(house.key, _STAYS, int(moment.day))
        if dice.part(stay, 0) < _VISIT_AT_NOON * (_LAST_VISIT_HOUR - moment.hour) / (_LAST_VISIT_HOUR - 12):
            hours = _quantile(_VISIT_HOURS, dice.part(stay, 1))
        else:
            hours = max(24 + _quantile(_MORNING_HOURS, dice.part(stay, 1)) - moment.hour, 1.0)
        seconds = SPAN_S * math.ceil(hours * 3600 / SPAN_S)
        wanted = np.rint(_quantile(_SESSION_KWH, dice.part(stay, 2)) * WATT_MINUTES_PER_KWH)
        asked = min(wanted, np.rint(house.charger_kw * 1000) * (seconds // STEP_S))
        house.vehicle_lacks = min(house.vehicle_lacks + asked, MOST_WATT_MINUTES)
        house.vehicle_leaves, house.last_session_day = start + seconds, moment.day


@per_house
def step(house: Vehicle) -> None:
    """Charge for a minute. A home's battery does not back the charger up."""
    on = (house.vehicle_leaves != 0) & (house.charger_cut == 0) & (house.outages == 0)
    house.vehicle_w = min(np.rint(house.charger_kw * 1000), house.vehicle_lacks) if on else 0.0
    house.vehicle_lacks -= house.vehicle_w
