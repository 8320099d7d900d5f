"""All the houses of a run, stepped together a minute at a time.

There are two copies of each house. Devices control the `ACTUAL` one; the `NO_EVENT` one lives through the
same weather, habits and outages untouched, so their difference is exactly what control did. They
are alike until the first control, and one is stepped for both until then.

Nothing here combines values of different houses, so a house's results do not depend on its company.
"""

from datetime import tzinfo
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.house import warmup
from devices.house.appliances import Appliances
from devices.house.climate import Climate
from devices.house.envelope import Envelope
from devices.house.hvac import HISTORY_MINUTES, Hvac
from devices.house.moments import moments
from devices.house.stock import Stock
from devices.house.units import (
    ACTUAL,
    COPIES,
    NO_EVENT,
    STEP_S,
    Flags,
    Floats,
    Watts,
    both_copies,
    fahrenheit,
    whole_watts,
)
from devices.house.water_heater import WaterHeaters
from devices.loads import Load

__all__ = ["ACTUAL", "NO_EVENT", "Houses"]

_MOMENT_S = 300
"""Weather and appliances are held for spans of the clock this long."""


def _for_both(values: NDArray[Any]) -> NDArray[Any]:
    return values if len(values) == COPIES else np.broadcast_to(values, (COPIES, values.shape[1]))


class Houses:
    """Arrays are indexed [copy, house], and hold good until the next step."""

    time: int
    """The start of the next minute to be stepped, in Unix seconds."""
    net_w: Watts
    """Mean consumption less solar over the minute just stepped."""
    hvac_w: Watts
    """The part of `net_w` that is cooling, heating and their fan."""
    air_f: Floats
    """Indoor air at `time`."""

    def __init__(self, stock: Stock, climate: Climate, start: int, zone: tzinfo) -> None:
        """The houses are settled at `start`, a whole minute, by the weather of the two days before it."""
        if start % STEP_S:
            raise ValueError(f"houses start on a whole minute, not at {start}")
        shape = 1, len(stock)
        self.envelope = Envelope(stock.fabric)
        self._hvac = Hvac(stock)
        self._tanks = WaterHeaters(stock, zone)
        self._appliances = Appliances(stock)
        self._has_solar = bool(stock.solar_kw.any())
        self._powered: Flags = np.ones(len(stock), np.bool_)
        self._closed = {load: np.ones((COPIES, len(stock)), np.bool_) for load in Load}
        self._pump_enabled: Flags = np.ones(shape, np.bool_)
        self._appliances_w: Watts = np.zeros(shape, np.int32)
        self._net_w: Watts = np.zeros(shape, np.int32)
        self._connect()

        self.time = (start - HISTORY_MINUTES * STEP_S) // _MOMENT_S * _MOMENT_S
        self._moments = moments(climate, zone, self.time, _MOMENT_S)
        self._supply_changed = False
        self._moved: dict[int, tuple[float, float]] = {}
        """Set points that the next step takes up, all at once."""
        state = warmup.estimate(stock, climate, zone, self.time)
        self.envelope.set_temperatures(state.air_f, state.mass_f)
        self._hvac.set_calls(state.cooling, state.heating)
        while self.time < start:
            self.step()

    def step(self) -> None:
        """Advance both copies of every house by a minute."""
        if self.time % _MOMENT_S == 0:
            self._moment = next(self._moments)
            self._hvac.expose(self._moment)
            self._run_appliances()
        elif self._supply_changed:
            self._run_appliances()
        if self._moved:
            self._take_up_setpoints()
        self._hvac.step(self.envelope.air_f)
        self.envelope.step(self._hvac.btu_h)
        np.add(self._hvac.watts, self._appliances_w, out=self._net_w)
        self._tanks.step(self.time, self._net_w)
        self.time += STEP_S

    @property
    def copies(self) -> int:
        """How many copies are stepped: one for as long as they are alike."""
        return len(self._net_w)

    def split(self) -> None:
        """From now on each copy is stepped by itself, and the arrays can be written to."""
        if self.copies < COPIES:
            for part in self.envelope, self._hvac, self._tanks:
                part.split()
            self._appliances_w, self._net_w = both_copies(self._appliances_w), both_copies(self._net_w)
            self._pump_enabled = both_copies(self._pump_enabled)
            self._connect()

    def _connect(self) -> None:
        self._supplied = {
            Load.HVAC: self._hvac.enabled,
            Load.WATER_HEATER: self._tanks.enabled,
            Load.POOL_PUMP: self._pump_enabled,
        }
        self.net_w, self.hvac_w = _for_both(self._net_w), _for_both(self._hvac.watts)
        self.air_f = _for_both(self.envelope.air_f)

    def set_setpoints(self, house: int, cooling_c: float, heating_c: float) -> None:
        """Move the actual house's set points."""
        self._moved[house] = cooling_c, heating_c

    def move_setpoints(self, celsius: dict[int, tuple[float, float]]) -> None:
        """The same for many houses."""
        self._moved |= celsius

    def set_relay(self, house: int, load: Load, closed: bool) -> None:
        """Connect or cut a load of the actual house. HVAC is the compressor, the strips and the furnace."""
        self.split()
        self._closed[load][ACTUAL, house] = closed
        self._supplied[load][ACTUAL, house] = closed and self._powered[house]
        if load == Load.POOL_PUMP:
            self._supply_changed = True

    def set_power(self, houses: NDArray[np.intp], on: bool) -> None:
        """Begin or end an outage in both copies. It stops solar and gas furnaces too."""
        self.split()
        self._powered[houses] = on
        for load, supplied in self._supplied.items():
            supplied[:, houses] = self._closed[load][:, houses] & on
        self._supply_changed = True

    def usual_duty(self, house: int, load: Load) -> float:
        """The share of time that the load normally runs, from which a load adjustment is reckoned."""
        match load:
            case Load.HVAC:
                return self._hvac.duty(house)
            case Load.WATER_HEATER:
                return self._tanks.duty(house)
            case Load.POOL_PUMP:
                return 1.0

    def solar_w(self) -> Watts:
        """What each house's panels made over the minute just stepped, which is the same in both copies."""
        return whole_watts(self._appliances.solar_kw(self._moment)) * self._powered

    def _take_up_setpoints(self) -> None:
        self.split()
        moved, self._moved = self._moved, {}
        celsius = np.fromiter(chain.from_iterable(moved.values()), np.float64)
        self._hvac.set_setpoints(np.fromiter(moved, np.intp), *fahrenheit(celsius.reshape(-1, 2).T))

    def _run_appliances(self) -> None:
        moment, appliances = self._moment, self._appliances
        base_kw = appliances.base_kw(moment)
        if not self._powered.all():
            base_kw *= self._powered
        self.envelope.expose(moment.outdoor_f, appliances.gains_btu_h(moment, base_kw))
        if self._has_solar:
            base_kw -= appliances.solar_kw(moment) * self._powered
        np.multiply(self._pump_enabled, appliances.pool_w(moment), out=self._appliances_w)
        self._appliances_w += whole_watts(base_kw)
        self._supply_changed = False
