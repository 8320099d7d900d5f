"""Electric water heaters: a tank at one temperature, an element with a thermostat, and separate draws."""

from datetime import tzinfo
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from devices.draws import derive_all, uniforms
from devices.house.moments import local_clock
from devices.house.stock import Stock
from devices.house.units import (
    BTU_H_PER_KW,
    COPIES,
    STEP_H,
    STEP_S,
    Flags,
    Floats,
    Watts,
    both_copies,
    whole_watts,
)

_WATER_BTU_GAL_F = 8.34
_ROOM_F = 72.0
_HALF_BAND_F = 1.5
_WINTER_INLET_F, _SUMMER_INLET_F = 58.0, 80.0

# fmt: off
_USE_BY_HOUR = np.array([
    0.21, 0.16, 0.13, 0.12, 0.15, 0.26, 0.51, 0.76, 0.77, 0.76, 0.71, 0.61,
    0.54, 0.49, 0.43, 0.41, 0.43, 0.52, 0.60, 0.60, 0.59, 0.60, 0.55, 0.37,
]) - 0.05  # the measured shape is of power, of which this much is standing loss
# fmt: on
_DRAW_GAL = np.array([0.5, 0.5, 1, 1, 1, 1, 1.5, 1.5, 2, 2, 3, 4, 6, 9, 12, 16])
"""Equally likely sizes, from a rinse to a shower."""

_SLOT_S = 900
"""A house draws at most once in each such span of absolute time."""
_SLOT_MINUTES = _SLOT_S // STEP_S
_CHANCE_PER_DAILY_GAL = _USE_BY_HOUR / _USE_BY_HOUR.sum() * (_SLOT_S / 3600) / _DRAW_GAL.mean()


def _inlet_f(summer: float) -> float:
    return _WINTER_INLET_F + summer * (_SUMMER_INLET_F - _WINTER_INLET_F)


class WaterHeaters:
    """The tanks of both copies of every house, whose temperatures are kept as degrees above the room's.

    A draw takes out the heat of that much water at the set point, for as long as the tank has any, because
    real tanks stratify. So what a switch sheds comes back, unless the hot water ran out.
    """

    def __init__(self, stock: Stock, zone: tzinfo) -> None:
        self._stock = stock
        self._zone = zone
        self._owners = owners = np.flatnonzero(stock.tank_kw)
        self._owner_keys = stock.keys[owners]
        self._owner_gal_day = stock.hot_water_gal_day[owners]
        self.enabled: Flags = np.ones((1, len(stock)), np.bool_)

        # From here on there are values for the owners alone. Flat arrays have the copies end to end.
        kw, ua = stock.tank_kw[owners], stock.tank_ua[owners]
        rate = ua / (_WATER_BTU_GAL_F * stock.tank_gal[owners])
        self._decay = np.exp(-rate * STEP_H)
        self._flat_rise = np.tile(-np.expm1(-rate * STEP_H) * kw * BTU_H_PER_KW / ua, COPIES)
        self._flat_element_w = np.tile(whole_watts(kw), COPIES)
        self._flat_houses = np.concatenate([owners + copy * len(stock) for copy in range(COPIES)])
        target = stock.tank_setpoint_f[owners] - _ROOM_F
        self._heat_below, self._heat_to = target - _HALF_BAND_F, target + _HALF_BAND_F

        phase = uniforms(self._owner_keys, "tank phase")
        self._warmth = (self._heat_below + 2 * _HALF_BAND_F * phase)[np.newaxis]
        self._flat_warmth = self._warmth.reshape(-1)
        self._called: Flags = np.zeros(self._warmth.shape, np.bool_)

        self._slot: int | None = None
        self._draws: list[tuple[NDArray[np.intp], Floats]] = []
        self._inlet_f = _WINTER_INLET_F

    def split(self) -> None:
        self.enabled, self._called = both_copies(self.enabled), both_copies(self._called)
        self._warmth = both_copies(self._warmth)
        self._flat_warmth = self._warmth.reshape(-1)
        self._slot = None

    def duty(self, house: int) -> float:
        """The share of a day that the element needs at this time of year."""
        stock = self._stock
        if not stock.tank_kw[house]:
            return 0.0
        setpoint_f = stock.tank_setpoint_f[house]
        drawn = stock.hot_water_gal_day[house] / 24 * _WATER_BTU_GAL_F * (setpoint_f - self._inlet_f)
        lost = stock.tank_ua[house] * (setpoint_f - _ROOM_F)
        return float((drawn + lost) / (stock.tank_kw[house] * BTU_H_PER_KW))

    def step(self, time: int, watts: Watts) -> None:
        """Advance through the minute that starts at `time`, and add what the elements drew to `watts`."""
        if not len(self._owners):
            return
        slot, second = divmod(time, _SLOT_S)
        if slot != self._slot:
            self._plan(slot)
        tanks, drop = self._draws[second // STEP_S]
        if len(tanks):
            self._flat_warmth[tanks] = np.maximum(self._flat_warmth[tanks] - drop, self._inlet_f - _ROOM_F)

        warmth = self._warmth
        self._called = (warmth < self._heat_below) | (self._called & (warmth < self._heat_to))
        warmth *= self._decay
        # Few elements are on at a time, so picking them out is quicker than a pass over all.
        (on,) = self._called.ravel().nonzero()
        on = on[self.enabled.take(self._flat_houses[on])]
        self._flat_warmth[on] += self._flat_rise[on]
        watts.ravel()[self._flat_houses[on]] += self._flat_element_w[on]

    def _plan(self, slot: int) -> None:
        """List, for each minute of the slot, the tanks that are drawn from and the degrees they lose."""
        stock = self._stock
        hour, summer = local_clock(slot * _SLOT_S, self._zone)
        self._slot, self._inlet_f = slot, _inlet_f(summer)

        # One hash gives three draws: whether (the high half), how much and when (the low half).
        bits = derive_all(self._owner_keys, "hot water", slot)
        chance = self._owner_gal_day * (_CHANCE_PER_DAILY_GAL[int(hour)] * 2**32)
        drawing = np.flatnonzero((bits >> 32).astype(np.int64) < chance)
        rest, size = np.divmod((bits[drawing] & 0xFFFF_FFFF).astype(np.intp), len(_DRAW_GAL))
        minute = (rest % _SLOT_MINUTES).astype(np.uint8)
        order = minute.argsort(kind="stable")
        drawing = drawing[order]
        houses = self._owners[drawing]
        share = _DRAW_GAL[size[order]] / stock.tank_gal[houses]

        copies = len(self._warmth)
        drops = (share * (stock.tank_setpoint_f[houses] - self._inlet_f)).repeat(copies)
        tanks = (drawing[:, np.newaxis] + len(self._owners) * np.arange(copies)).reshape(-1)
        ends = (copies * np.bincount(minute, minlength=_SLOT_MINUTES).cumsum()).tolist()
        self._draws = [(tanks[first:last], drops[first:last]) for first, last in pairwise([0, *ends])]
