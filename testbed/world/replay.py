"""Houses as their meters see them: a home with `usage` draws what its file says, whatever its devices do."""

import numpy as np
from numpy.typing import NDArray

from devices.house.houses import Houses
from devices.house.units import Watts
from devices.loads import Load
from testbed.ami.indices import Indices
from testbed.inputs.usage_series import DELIVERED, RECEIVED
from testbed.inputs.weather import Weather
from testbed.scenario.loader import Plan
from testbed.scenario.population import Residents

Counts = NDArray[np.int32]

UNREAD = -1
"""The reading of an interval that touches a gap in the meter's usage file."""

_AHEAD_MINUTES = 1440


def gaps_in_usage(plan: Plan) -> list[tuple[int, int, Indices]]:
    """Return the start, the end and the home of each gap in the usage files."""
    return [
        (since, until, np.array([home]))
        for home, usage in plan.usage.items()
        for since, until in usage.gaps(usage.first, usage.end)
    ]


class MeteredHouses(Houses):
    """Houses of which some replay a usage file. Those keep an uncontrolled model for their indoor temperature."""

    def __init__(self, plan: Plan, residents: Residents, weather: Weather, start: int) -> None:
        rows = np.flatnonzero(np.isin(residents.indices, list(plan.usage)))
        self._replayed = rows
        self._places = {row: place for place, row in enumerate(rows.tolist())}
        self._usage = [plan.usage[home] for home in residents.indices[rows].tolist()]
        self._ahead = np.zeros((len(rows), 2, 0), np.int32)
        """The replayed watts by [home, channel, minute], from `_ahead_from`."""
        self._ahead_from = 0
        self._flows = np.zeros((2, len(rows)), np.int32)
        """The replayed watts by [channel, home], over the minute just stepped."""
        super().__init__(residents.stock, weather.at, start, plan.zone)

    def step(self) -> None:
        minute = self.time
        super().step()
        if not self._usage:
            return
        if minute >= self._ahead_from + 60 * self._ahead.shape[2]:
            self._ahead_from = minute
            self._ahead = np.array([usage.watts(minute, _AHEAD_MINUTES) for usage in self._usage])
        rows = self._replayed
        self._flows = self._ahead[:, :, (minute - self._ahead_from) // 60].T * self._powered[rows]
        self.split()
        self.net_w[:, rows] = self._flows[DELIVERED] - self._flows[RECEIVED]
        self.hvac_w[:, rows] = 0

    def _take_up_setpoints(self) -> None:
        for house in self._places:
            self._moved.pop(house, None)
        if self._moved:
            super()._take_up_setpoints()

    def set_relay(self, house: int, load: Load, closed: bool) -> None:
        if house not in self._places:
            super().set_relay(house, load, closed)

    def solar_w(self) -> Watts:
        """Return each house's solar output. All that a meter knows of a replayed home's panels is their surplus."""
        watts = super().solar_w()
        watts[self._replayed] = self._flows[RECEIVED]
        return watts

    def both_ways_w(self, house: int) -> int:
        """Return what flowed in and also out over the minute just stepped, and so is not in `net_w`."""
        place = self._places.get(house)
        return 0 if place is None else int(self._flows[:, place].min())

    def add_both_ways(self, delivered: Counts) -> None:
        if self._usage:
            delivered[self._replayed] += self._flows.min(axis=0)

    def as_read(self, start: int, delivered: Counts, received: Counts) -> tuple[Counts, Counts]:
        """Return the readings of the interval that has just ended, with UNREAD where a file has none."""
        if not self._usage:
            return delivered, received
        readings = np.array([delivered, received])
        for row, usage in zip(self._places, self._usage, strict=True):
            readings[usage.lacks(start, self.time), row] = UNREAD
        return readings[DELIVERED], readings[RECEIVED]
