"""All the houses of a run, stepped together in whole minutes.

There are two copies of each house. Devices control the `ACTUAL` one; the `NO_EVENT` one lives through the
same weather, habits and outages untouched, so their difference is exactly what control did. They
are alike until the first control, and one is stepped for both until then.

Nothing here combines values of different houses, so a house's results do not depend on its company.
"""

from collections.abc import Iterator
from datetime import tzinfo
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house import model, warmup
from devices.house.climate import Climate
from devices.house.end_uses import water_heater
from devices.house.envelope import Modes
from devices.house.moments import Moment, moments
from devices.house.stock import Stock
from devices.house.units import (
    ACTUAL,
    COPIES,
    NO_EVENT,
    STEP_S,
    WATT_MINUTES_PER_KWH,
    Floats,
    Watts,
    fahrenheit,
)
from devices.house.usage import SPAN_S, Usage
from devices.loads import BatteryState, Load

__all__ = ["ACTUAL", "NO_EVENT", "Houses", "HousesState"]

_SPANS_PER_DAY = 86_400 // SPAN_S
_BLOCK_HOUSE_SPANS = 2**14
_FEWEST_SPANS = 12
"""A block of usage has so many spans of all houses together, which fit in the processor's cache, or else this many."""
_RELAYS = {
    Load.HVAC: "hvac_cut",
    Load.WATER_HEATER: "tank_cut",
    Load.POOL_PUMP: "pool_cut",
    Load.VEHICLE: "charger_cut",
}


class HousesState(NamedTuple):
    """All that houses of the same stock and weather need to go on exactly as these would."""

    time: int
    fields: NDArray[np.uint64]


class VehicleState(NamedTuple):
    """A vehicle, as its charger knows it."""

    leaves: int | None
    """When it will be unplugged, or None while it is not plugged in."""
    lacks_kwh: float
    watts: float


def _for_both(values: NDArray[Any]) -> NDArray[Any]:
    return values if len(values) == COPIES else values.repeat(COPIES, axis=0)


class Houses:
    """The two copies of a set of houses. Control acts from `time` on, and what is read holds for the minute before."""

    time: int
    """The start of the next minute to be stepped, in Unix seconds."""

    def __init__(self, stock: Stock, climate: Climate, start: int, zone: tzinfo) -> None:
        """Settle the houses at `start`, a whole minute, by stepping them through the day before it."""
        if start % STEP_S:
            raise ValueError(f"houses start on a whole minute, not at {start}")
        self._stock, self._climate, self._zone = stock, climate, zone
        self._share_out = stock.share_out
        self._modes = Modes(stock)
        self._table = model.build(stock, self._modes)
        self._moments: Floats = np.empty((0, len(Moment._fields)))
        self._moments_from = 0
        self._moved: dict[int, tuple[float, float]] = {}
        self._switched: dict[str, dict[int, float]] = {}
        """These two hold the set points, and the values of other fields, that the next step takes up, all at once."""
        self.time = (start - warmup.WARMUP_S) // SPAN_S * SPAN_S
        warmup.estimate(self._table, self._modes, stock, climate, zone, self.time)
        self.skip_to(start)

    def __len__(self) -> int:
        return len(self._stock)

    # Time

    def advance(self, until: int) -> Iterator[Usage]:
        """Step to a whole minute, and yield what was used on the way. `time` is at the end of each block in turn."""
        self._take_up_control()
        most = min(_SPANS_PER_DAY, max(_FEWEST_SPANS, _BLOCK_HOUSE_SPANS // max(1, len(self))))
        while self.time < until:
            first = self.time - self.time % SPAN_S
            end = min(until, first + most * SPAN_S)
            bounds = np.arange(first, end + SPAN_S, SPAN_S)
            bounds[0], bounds[-1] = self.time, end
            usage = self._step(bounds)
            self.time = end
            yield usage

    def _step(self, bounds: NDArray[np.int64]) -> Usage:
        from devices.house import kernel

        return kernel.step(self._table, self._moments_of(self.time // SPAN_S, len(bounds) - 1), bounds)

    def skip_to(self, until: int) -> None:
        """Step to a whole minute, with no record of what was used."""
        for _ in self.advance(until):
            pass

    def _moments_of(self, first: int, spans: int) -> Floats:
        """Return the moments of so many spans, from the one with this number. The climate is asked a day at a time."""
        if not 0 <= first - self._moments_from <= len(self._moments) - spans:
            self._moments_from = first
            self._moments = moments(self._climate, self._zone, first * SPAN_S, SPAN_S, _SPANS_PER_DAY)
        return self._moments[first - self._moments_from :][:spans]

    # What can be read. Arrays are by [copy, house].

    @property
    def net_w(self) -> Watts:
        """Mean consumption less solar over the minute just stepped."""
        return _for_both(self._table["net_w"].astype(np.int32))

    @property
    def hvac_w(self) -> Watts:
        """The part of `net_w` that is cooling, heating and their fan."""
        return _for_both(self._table["hvac_w"].astype(np.int32))

    @property
    def air_f(self) -> Floats:
        """Indoor air at `time`."""
        return _for_both(self._table["air_f"])

    @property
    def mass_f(self) -> Floats:
        return _for_both(self._modes.mass_f(self._table))

    def field(self, name: str) -> NDArray[Any]:
        """Return any state field of `model.WholeHouse`."""
        return _for_both(self._table[name])

    def now_at(self, house: int) -> tuple[Watts, Watts, Floats]:
        """Return one house's `net_w`, `hvac_w` and `air_f`, without the cost of reading all the others'."""
        net_w, hvac_w, air_f = (
            _for_both(self._table.get(name, slice(None), np.array([house])))
            for name in ("net_w", "hvac_w", "air_f")
        )
        return net_w.astype(np.int32), hvac_w.astype(np.int32), air_f

    def flows_w(self, house: int) -> tuple[int, int]:
        """Return what flowed in and what flowed out through an actual house's meter, over the minute just stepped."""
        delivered, net = (int(self._table.get(name, ACTUAL, house)) for name in ("delivered_w", "net_w"))
        return delivered, delivered - net

    def battery(self, house: int) -> BatteryState:
        stored, watts = (float(self._table.get(name, ACTUAL, house)) for name in ("stored", "battery_w"))
        capacity = self._stock.battery_kwh[house] * WATT_MINUTES_PER_KWH
        return BatteryState(float(stored / capacity), watts)

    def vehicle(self, house: int) -> VehicleState:
        names = "vehicle_leaves", "vehicle_lacks", "vehicle_w"
        leaves, lacks, watts = (float(self._table.get(name, ACTUAL, house)) for name in names)
        return VehicleState(int(leaves) or None, lacks / WATT_MINUTES_PER_KWH, watts)

    def left_short(self) -> int:
        """Return how many more times vehicles have left short of charge than at the same houses' no-event copies."""
        actual, no_event = self.field("left_short")
        return int((actual - np.minimum(actual, no_event)).sum())

    def usual_duty(self, house: int, load: Load) -> float:
        """Return the share of time that the load normally runs, from which a load adjustment is reckoned."""
        match load:
            case Load.HVAC:
                return float(self._table.get("hvac_duty", ACTUAL, house))
            case Load.WATER_HEATER:
                moment = Moment(*self._moments_of((self.time - STEP_S) // SPAN_S, 1)[0])
                return water_heater.usual_duty(self._stock, house, self._share_out[house], moment.summer)
            case _:
                return 1.0

    # Control

    def set_setpoints(self, house: int, cooling_c: float, heating_c: float) -> None:
        """Move the actual house's set points."""
        self._moved[house] = cooling_c, heating_c

    def set_relay(self, house: int, load: Load, closed: bool) -> None:
        """Connect or cut a load of the actual house. HVAC is the compressor, the strips and the furnace."""
        self._switched.setdefault(_RELAYS[load], {})[house] = not closed

    def set_discharge(self, house: int, share: float) -> None:
        """Have the actual house's battery discharge at this share of its power, or with 0 leave it to itself."""
        self._switched.setdefault("discharge", {})[house] = share

    def set_power(self, rows: NDArray[np.intp], on: bool, actual_only: bool = False) -> None:
        """Begin or end an outage of both copies, or a disconnection of the actual one. Only a battery keeps things on.

        They may overlap, and a copy has power again when each that has begun there has ended.
        """
        if actual_only:
            self._split()
        table = self._table
        for copy in range(1 if actual_only else len(table.data)):
            table.put("outages", copy, rows, table.get("outages", copy, rows) + (-1 if on else 1))

    def set_temperatures(self, air_f: Floats, mass_f: Floats) -> None:
        self._modes.set_temperatures(self._table, air_f, mass_f)

    def set_humidity(self, ratio: float) -> None:
        self._table.fill(humidity_ratio=ratio)

    def _split(self) -> None:
        if len(self._table.data) < COPIES:
            self._table.set_copies(COPIES)

    def _take_up_control(self) -> None:
        if moved := self._moved:
            self._split()
            houses = np.fromiter(moved, np.intp)
            degrees_f = fahrenheit(np.fromiter(chain.from_iterable(moved.values()), np.float64))
            self._table.put("device_cooling_f", ACTUAL, houses, degrees_f[::2])
            self._table.put("device_heating_f", ACTUAL, houses, degrees_f[1::2])
            moved.clear()
        while self._switched:
            self._split()
            name, values = self._switched.popitem()
            self._table.put(name, ACTUAL, np.fromiter(values, np.intp), list(values.values()))

    # Restarts

    def snapshot(self) -> HousesState:
        self._take_up_control()
        return HousesState(self.time, self._table.snapshot())

    def restore(self, state: HousesState) -> None:
        self._moved, self._switched, self.time = {}, {}, state.time
        self._table.restore(state.fields)
