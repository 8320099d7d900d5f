"""Cooling and heating: what the equipment delivers in a given weather, and the control that cycles it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.moments import Moment
from devices.house.stock import Stock
from devices.house.units import (
    ACTUAL,
    BTU_H_PER_KW,
    Flags,
    Floats,
    Watts,
    both_copies,
    fahrenheit,
    lined_up,
    whole_watts,
)

HALF_BAND_F = 1.0
AUXILIARY_DROOP_F = 2.0
CHANGEOVER_MINUTES = 30
HISTORY_MINUTES = 90

_SHORTEST_RUN_MINUTES = 2


class HvacOutput(NamedTuple):
    """What equipment does while it runs, a value per house."""

    btu_h: Floats
    """Heat put into the air, negative for cooling."""
    kw: Floats


class Equipment:
    """Performance curves. The indoor fan runs with either system, and its heat goes into the air."""

    def __init__(self, stock: Stock) -> None:
        self._stock = stock
        self._cooling_kw = stock.cooling_btu_h / stock.cooling_cop / BTU_H_PER_KW
        self._cooling_fan_kw = stock.fan_kw * (stock.cooling_btu_h > 0)
        self._cooling_fan_btu_h = self._cooling_fan_kw * BTU_H_PER_KW
        self._furnace = HvacOutput(
            stock.resistance_btu_h + stock.gas_btu_h + stock.fan_kw * BTU_H_PER_KW,
            stock.resistance_btu_h / BTU_H_PER_KW + stock.fan_kw,
        )
        self.auxiliary = HvacOutput(stock.auxiliary_btu_h, stock.auxiliary_btu_h / BTU_H_PER_KW)

    def cooling(self, moment: Moment) -> HvacOutput:
        capacity = 1.48924533 - 0.00514995 * moment.outdoor_f
        effort = 0.01066989 * max(moment.outdoor_f, 40) - 0.01363961
        sensible = capacity / (1.1 + 0.3 / (1 + math.exp(4 - 10 * moment.humidity)))
        return HvacOutput(
            self._cooling_fan_btu_h - self._stock.cooling_btu_h * sensible,
            self._cooling_fan_kw + self._cooling_kw * (capacity * effort),
        )

    def heating(self, moment: Moment) -> HvacOutput:
        """A furnace, or a heat pump without its strips. The pump is never worse than resistance heat."""
        outdoor = min(moment.outdoor_f, 80)
        capacity = 0.34148808 + 0.00894102 * outdoor + 0.00010787 * outdoor**2
        effort = 2.03914613 - 0.03906753 * outdoor + 0.00045617 * outdoor**2 - 0.00000203 * outdoor**3
        pumped = self._stock.heat_pump_btu_h * capacity
        cop = np.maximum(self._stock.heat_pump_cop / effort, 1)
        return HvacOutput(self._furnace.btu_h + pumped, self._furnace.kw + pumped / (cop * BTU_H_PER_KW))


class _Stage:
    """One piece of equipment in both copies of every house."""

    def __init__(self, houses: int) -> None:
        self.called: Flags = np.zeros((1, houses), np.bool_)
        self.on = self._was_on = self.called
        self.btu_h: Floats = np.zeros(houses)
        self.watts: Watts = np.zeros(houses, np.int32)
        self.cooldown = np.zeros((1, houses), np.int8)
        """Minutes until the opposite system may start."""

    def split(self) -> None:
        self.called, self.on, self._was_on = map(both_copies, (self.called, self.on, self._was_on))
        self.cooldown = both_copies(self.cooldown)

    def rate(self, output: HvacOutput) -> None:
        self.btu_h, self.watts = output.btu_h, whole_watts(output.kw)

    def switch(self, wanted: Flags, enabled: Flags) -> None:
        """Hold each state for two steps, unless the supply is cut. On flags, `a > b` is `a and not b`."""
        just_started, just_stopped = self.on > self._was_on, self._was_on > self.on
        self._was_on, self.on = self.on, ((wanted | just_started) > just_stopped) & enabled

    def count_down(self) -> None:
        self.cooldown -= 1
        np.maximum(self.cooldown, self.on.view(np.int8) * CHANGEOVER_MINUTES, out=self.cooldown)


def _thresholds(cooling_f: Floats, heating_f: Floats) -> Floats:
    """Cooling starts above the first and stops at the second. Then the heating's set point, start, stop and strips."""
    heat_below = heating_f - HALF_BAND_F
    cooling = cooling_f + HALF_BAND_F, cooling_f - HALF_BAND_F
    return np.array(
        [*cooling, heating_f, heat_below, heating_f + HALF_BAND_F, heat_below - AUXILIARY_DROOP_F]
    )


class Hvac:
    """The control of both copies of every house. Arrays are indexed [copy, house].

    Three rules keep heating and cooling from fighting, wherever the set points are. Heating runs only
    while it is colder outdoors than the heating set point. At such times cooling stays out of the heating
    band. And neither starts within `CHANGEOVER_MINUTES` of the other.
    """

    def __init__(self, stock: Stock) -> None:
        houses = len(stock)
        self.equipment = Equipment(stock)
        self.enabled: Flags = np.ones((1, houses), np.bool_)
        self.btu_h = lined_up(np.zeros((1, houses)))
        self.watts: Watts = np.zeros((1, houses), np.int32)
        self._scratch = lined_up(self.btu_h)

        self._cooling, self._heating, self._auxiliary = _Stage(houses), _Stage(houses), _Stage(houses)
        self._auxiliary.rate(self.equipment.auxiliary)
        self._has_cooling = stock.cooling_btu_h > 0
        self._has_auxiliary = stock.auxiliary_btu_h > 0

        usual_f = _thresholds(fahrenheit(stock.cooling_setpoint_c), fahrenheit(stock.heating_setpoint_c))
        self._hold(usual_f[:, np.newaxis])

        self._highest_heating_f = float(self._heating_f.max(initial=-math.inf))
        self._heating_matters_minutes = 0
        self._heating_rated_for: Moment | None = None
        self._history = np.zeros((HISTORY_MINUTES, houses), np.bool_)
        self._minute = 0

    def split(self) -> None:
        for stage in self._cooling, self._heating, self._auxiliary:
            stage.split()
        self.enabled, self.watts = both_copies(self.enabled), both_copies(self.watts)
        self.btu_h = lined_up(both_copies(self.btu_h))
        self._scratch = lined_up(self.btu_h)
        self._hold(both_copies(self._set_f))

    def _hold(self, set_f: Floats) -> None:
        self._set_f = lined_up(set_f)
        (
            self._cool_above,
            self._cool_to,
            self._heating_f,
            self._heat_below,
            self._heat_to,
            self._strips_below,
        ) = self._set_f

    def set_setpoints(self, houses: NDArray[np.intp], cooling_f: Floats, heating_f: Floats) -> None:
        self._set_f[:, ACTUAL, houses] = _thresholds(cooling_f, heating_f)
        self._highest_heating_f = max(self._highest_heating_f, float(np.max(heating_f)))

    def set_calls(self, cooling: Flags, heating: Flags) -> None:
        """Put each house in the running or the resting part of its cycle."""
        self._cooling.called = cooling[np.newaxis]
        self._heating.called = heating[np.newaxis]
        self._heating_matters_minutes = 1

    def duty(self, house: int) -> float:
        """The share of the last `HISTORY_MINUTES` in which the actual house cooled or heated."""
        return int(np.count_nonzero(self._history[:, house])) / HISTORY_MINUTES

    def expose(self, moment: Moment) -> None:
        self._moment = moment
        self._cooling.rate(self.equipment.cooling(moment))

    def step(self, air_f: Floats) -> None:
        """Decide what runs in the coming minute, and set `btu_h` and `watts` to match."""
        cooling = self._cooling
        cooling.called = (air_f > self._cool_above) | (cooling.called & (air_f >= self._cool_to))
        wanted = cooling.called & self._has_cooling

        # Once it has been too warm for any house to heat for this long, the heating rules change nothing.
        if self._moment.outdoor_f < self._highest_heating_f:
            self._heating_matters_minutes = CHANGEOVER_MINUTES + 2 * _SHORTEST_RUN_MINUTES
        heating_matters = self._heating_matters_minutes > 0
        if heating_matters:
            self._heating_matters_minutes -= 1
            wanted = wanted > self._control_heating(air_f)

        cooling.switch(wanted, self.enabled)
        cooling.count_down()
        running = cooling.on[ACTUAL]
        if heating_matters and np.count_nonzero(self._heating.on):
            self._rate_heating()
            self._add_up(
                [stage for stage in (cooling, self._heating, self._auxiliary) if np.count_nonzero(stage.on)]
            )
            running = running | self._heating.on[ACTUAL]
        else:
            self._add_up([cooling])
        self._history[self._minute % HISTORY_MINUTES] = running
        self._minute += 1

    def _control_heating(self, air_f: Floats) -> Flags:
        """Switch the heating, and say where cooling has to stay off."""
        heating, auxiliary = self._heating, self._auxiliary
        in_band = (air_f <= self._heat_to) & (self._heating_f > self._moment.outdoor_f)
        heating.called = ((air_f < self._heat_below) | heating.called) & in_band
        heating.switch(heating.called & (self._cooling.cooldown == 0), self.enabled)
        auxiliary.called = ((air_f < self._strips_below) | auxiliary.called) & heating.called
        auxiliary.switch(auxiliary.called & self._has_auxiliary, heating.on)
        barred: Flags = in_band | (heating.cooldown > 0)
        heating.count_down()
        return barred

    def _rate_heating(self) -> None:
        if self._heating_rated_for is not self._moment:
            self._heating_rated_for = self._moment
            self._heating.rate(self.equipment.heating(self._moment))

    def _add_up(self, stages: list[_Stage]) -> None:
        first, *others = stages
        # Quicker than multiplying flags by numbers, which converts them through a buffer.
        self.btu_h[:] = self.watts[:] = first.on
        self.btu_h *= first.btu_h
        self.watts *= first.watts
        for stage in others:
            self.btu_h += np.multiply(stage.on, stage.btu_h, out=self._scratch)
            self.watts += stage.on * stage.watts
