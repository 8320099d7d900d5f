"""The household: when it is out, away or asleep, and the set points that it then chooses.

A day's comings and goings are a hash of the house and the day, so both copies of a house have the same.
"""

from dataclasses import dataclass

import numpy as np

from devices.house import dice
from devices.house.dice import Dice, fixed_or
from devices.house.moments import Moment
from devices.house.spec import HouseSpec
from devices.house.table import House, State, per_house
from devices.house.units import Floats, celsius, fahrenheit

_SETPOINT_GAP_F = 3
"""The least distance of the heating set point below the cooling one, when either is drawn."""
_COOLING_SETPOINT_F, _HEATING_SETPOINT_F = 73.6, 67.5
"""The means, while people are at home and awake."""

_OUT_BY_DAY = 0.4
"""The share of households of which everyone is out on working days."""
_WORKS_ON_A_WEEKDAY = 0.9
_WORKING_HOURS = (8, 11)
_OUTING_CHANCE = 0.5
_OUTING_HOURS = 3.0
"""On any other day a household may go out for this long, from some time between 10:00 and 18:00."""
_TRIP_CHANCE = 0.07
"""In a week. A trip lasts to the end of Sunday, from a day between Monday and Saturday."""
_TRIP_DAYS = 4.5
_TRIP_SETBACK_F = 5.0
_SETS_BACK_WHEN_OUT = 0.4
_SETS_BACK_AT_NIGHT = 0.4
_SLEEPS_COOLER = 0.4
_SLEEPING_HOURS = 7.5

_DAYS, _WEEKS = dice.stream("household's day"), dice.stream("household's week")


@dataclass(frozen=True)
class Households:
    """The people of each house."""

    cooling_setpoint_c: Floats
    """While they are at home and awake. A thermostat's programme has the same."""
    heating_setpoint_c: Floats
    goes_out: Floats
    """1, or 0 where somebody is always at home and nothing is ever set back."""
    work_chance: Floats
    """Of all being out on a weekday."""
    rising_hour: Floats
    working_hours: Floats
    away_setback_f: Floats
    night_setback_f: Floats
    night_cooling_f: Floats
    """How far the cooling set point goes down for the night."""

    @property
    def share_out(self) -> Floats:
        """The share of the year in which nobody is at home."""
        working = self.work_chance * 5 / 7
        by_day = (working * self.working_hours + (1 - working) * _OUTING_CHANCE * _OUTING_HOURS) / 24
        return self.goes_out * (1 - (1 - by_day) * (1 - _TRIP_CHANCE * _TRIP_DAYS / 7))


class Occupants(House):
    """The fields of one house's household."""

    goes_out: float
    work_chance: float
    rising_hour: float
    working_hours: float
    away_setback_f: float
    night_setback_f: float
    night_cooling_f: float
    usual_cooling_f: float
    usual_heating_f: float
    device_cooling_f: State[float]
    """The set point that the thermostat's device asks for. It is the usual one unless it is under control."""
    device_heating_f: State[float]
    at_home: State[int]
    asleep: State[int]
    on_trip: int
    cooling_f: State[float]
    """The set point in force."""
    heating_f: State[float]


def _setpoints_c(dice: Dice, spec: HouseSpec) -> tuple[Floats, Floats]:
    cooling_f = np.clip(np.rint(_COOLING_SETPOINT_F + 3 * dice.bell("cooling set point")), 68, 82)
    heating_f = np.clip(np.rint(_HEATING_SETPOINT_F + 3 * dice.bell("heating set point")), 60, 74)
    # Rounding first keeps a whole °F whole after its trip through °C.
    if spec.cooling_setpoint_c is not None:
        cooling_f = np.floor(np.round(fahrenheit(fixed_or(spec.cooling_setpoint_c, cooling_f)), 9))
    elif spec.heating_setpoint_c is not None:
        lowest_f = np.ceil(round(fahrenheit(spec.heating_setpoint_c), 9)) + _SETPOINT_GAP_F
        cooling_f = np.maximum(cooling_f, lowest_f)
    heating_f = np.minimum(heating_f, cooling_f - _SETPOINT_GAP_F)
    return fixed_or(spec.cooling_setpoint_c, celsius(cooling_f)), fixed_or(
        spec.heating_setpoint_c, celsius(heating_f)
    )


def draw(dice: Dice, spec: HouseSpec) -> Households:
    goes_out, by_day = spec.occupancy != "home", spec.occupancy == "away-by-day"
    works = dice.chance("work", _OUT_BY_DAY * goes_out + by_day)

    def setback_f(purpose: str, share: float, low: float, high: float) -> Floats:
        return np.rint(dice.between(purpose, low, high)) * dice.chance(f"has {purpose}", share * goes_out)

    return Households(
        *_setpoints_c(dice, spec),
        goes_out=np.full(len(dice.keys), float(goes_out)),
        work_chance=np.where(works, 1.0 if by_day else _WORKS_ON_A_WEEKDAY, 0.0),
        rising_hour=6.5 + 0.7 * dice.bell("rising"),
        working_hours=dice.between("working hours", *_WORKING_HOURS),
        away_setback_f=setback_f("away set-back", _SETS_BACK_WHEN_OUT + by_day, 2, 6),
        night_setback_f=setback_f("night set-back", _SETS_BACK_AT_NIGHT, 2, 6),
        night_cooling_f=setback_f("night cooling", _SLEEPS_COOLER, 1, 3),
    )


@per_house
def is_weekend(moment: Moment) -> bool:
    return int(moment.day) % 7 >= 5


@per_house
def _in_force(usual_f: float, chosen_f: float, device_f: float) -> float:
    """Return the household's set point, unless a device has moved the usual one further in its own direction."""
    moved_f = max(device_f, chosen_f) if device_f > usual_f else min(device_f, chosen_f)
    return chosen_f if device_f == usual_f else moved_f


@per_house
def begin_span(house: Occupants, moment: Moment) -> None:
    day, week = (
        dice.bits(house.key, _DAYS, int(moment.day)),
        dice.bits(house.key, _WEEKS, int(moment.day) // 7),
    )
    weekend, goes_out = is_weekend(moment), house.goes_out > 0
    rises = house.rising_hour + dice.part(day, 0) - 0.5 + (1.0 if weekend else 0.0)
    works = (dice.part(day, 1) < house.work_chance) & (not weekend)
    leaves = rises + 1 if works else 10 + 8 * dice.part(day, 2)
    hours = house.working_hours + 2 * dice.part(day, 2) - 1 if works else _OUTING_HOURS
    out = (
        (works | (dice.part(day, 3) < _OUTING_CHANCE))
        & (moment.hour >= leaves)
        & (moment.hour < leaves + hours)
    )
    house.on_trip = (
        goes_out & (dice.part(week, 0) < _TRIP_CHANCE) & (int(moment.day) % 7 + 1 > 6 * dice.part(week, 1))
    )
    house.at_home = (house.on_trip | goes_out & out) ^ 1
    house.asleep = house.at_home & ((moment.hour < rises) | (moment.hour >= rises + 24 - _SLEEPING_HOURS))

    away_f = _TRIP_SETBACK_F if house.on_trip else 0.0 if house.at_home else house.away_setback_f
    cooling_f = house.usual_cooling_f + (-house.night_cooling_f if house.asleep else away_f)
    heating_f = house.usual_heating_f - (house.night_setback_f if house.asleep else away_f)
    house.cooling_f = _in_force(house.usual_cooling_f, cooling_f, house.device_cooling_f)
    house.heating_f = _in_force(house.usual_heating_f, heating_f, house.device_heating_f)
