"""When the people at home have had enough of an event, and press the button that opts out of it.

Each household has a rate of pressing, in presses an hour. It grows with their discomfort, which is how far the air is
beyond both their own set point and what it would be without control. A few households also press out of habit, whenever
they see that the thermostat has been moved. Both parts grow with the hours of events that they have lately sat through.
"""

import numpy as np
from numpy.typing import NDArray

from devices.draws import Keys, uniforms
from devices.house.dice import Dice
from devices.house.houses import Houses
from devices.house.units import ACTUAL, NO_EVENT, Flags

CHECK_S = 600
"""Households make up their minds on the multiples of this."""

_UNNOTICED_F = 1.0
_RATE_PER_F2 = 0.015
"""The median household's rate for each square degree of discomfort beyond what goes unnoticed."""
_SENSITIVITY_SPREAD = 0.8
"""The standard deviation of the logarithm of that rate."""
_HABITUAL, _HABIT_RATE = 0.08, 1.0
_WHILE_ASLEEP = 0.2
_DOUBLING_HOURS = 40.0
"""So many remembered hours of events double the rate."""
_MEMORY_S = 30 * 86_400


class Overrides:
    """The households of a set of houses, as they decide whether to override."""

    def __init__(self, keys: Keys, willing: Flags) -> None:
        """Draw the households' tempers. Those that are not `willing` never override."""
        dice = Dice(keys)
        self.willing = willing
        self._keys = keys
        self._sensitivity = _RATE_PER_F2 * np.exp(_SENSITIVITY_SPREAD * dice.bell("sensitivity"))
        self._habit = _HABIT_RATE * dice.chance("overrides by habit", _HABITUAL)
        self._since = np.zeros(len(keys), np.int64)
        self._until = np.zeros(len(keys), np.int64)
        """The time in which an event may run at each house."""
        self._event_hours = np.zeros(len(keys))
        """The hours of events that each household remembered at `_remembered_at`."""
        self._remembered_at = np.zeros(len(keys), np.int64)

    def watch(self, rows: NDArray[np.intp], now: int, until: int) -> None:
        """Note that an event may run at these houses from now until then. They consider it from the next check on."""
        rows = rows[self.willing[rows]]
        self._since[rows[self._until[rows] <= now]] = now
        self._until[rows] = np.maximum(self._until[rows], until)

    def is_watching(self, time: int) -> bool:
        return bool(self._until.max(initial=0) > time)

    def decide(self, houses: Houses) -> NDArray[np.intp]:
        """Return the rows of those that override now. The houses' time is a multiple of `CHECK_S`."""
        now = houses.time
        watched = (self._since < now) & (now < self._until) & (houses.field("at_home")[ACTUAL] != 0)
        air_f, cooling_f, heating_f = map(houses.field, ("air_f", "cooling_f", "heating_f"))
        too_warm_f = air_f[ACTUAL] - np.maximum(air_f[NO_EVENT], cooling_f[NO_EVENT])
        too_cold_f = np.minimum(air_f[NO_EVENT], heating_f[NO_EVENT]) - air_f[ACTUAL]
        noticed_f = np.maximum(np.maximum(too_warm_f, too_cold_f) - _UNNOTICED_F, 0)
        moved = (cooling_f[ACTUAL] > cooling_f[NO_EVENT]) | (heating_f[ACTUAL] < heating_f[NO_EVENT])

        rows = np.flatnonzero(watched & (moved | (noticed_f > 0)))
        hours = self._event_hours[rows] * np.exp((self._remembered_at[rows] - now) / _MEMORY_S)
        self._event_hours[rows], self._remembered_at[rows] = hours + CHECK_S / 3600, now
        rate = (self._sensitivity * noticed_f**2 + self._habit * moved)[rows] * (1 + hours / _DOUBLING_HOURS)
        rate[houses.field("asleep")[ACTUAL, rows] != 0] *= _WHILE_ASLEEP
        return np.compress(
            uniforms(self._keys[rows], "override", now) < -np.expm1(-rate * CHECK_S / 3600), rows
        )
