"""Houses as their meters see them: a home with `usage` draws what its file says, whatever its devices do."""

import numpy as np
from numpy.typing import NDArray

from devices.house.end_uses import EndUse
from devices.house.houses import Houses
from devices.house.usage import Usage
from devices.loads import Load
from testbed.ami.indices import Indices
from testbed.inputs.usage_series import DELIVERED, RECEIVED
from testbed.inputs.weather import Weather
from testbed.scenario.loader import Plan
from testbed.scenario.population import Residents

Counts = NDArray[np.int32]

UNREAD = -1
"""The reading of an interval that touches a gap in the meter's usage file."""

_DAY_MINUTES = 1440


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
        self._replaying = dict.fromkeys(rows.tolist())
        self._usage = [plan.usage[home] for home in residents.indices[rows].tolist()]
        self._day = np.zeros((0, 2, len(rows)), np.int32)
        """The files' watts by [minute, channel, home], from `_day_from`."""
        self._day_from = 0
        super().__init__(residents.stock, weather.at, start, plan.zone)

    def _step(self, bounds: NDArray[np.int64]) -> Usage:
        usage = super()._step(bounds)
        if self._usage:
            rows, watts = self._replayed, self._in_files(int(bounds[0]), int(bounds[-1]))
            flows = self._supplied(np.add.reduceat(watts, (bounds[:-1] - bounds[0]) // 60))
            usage.energy[..., rows] = 0
            usage.energy[:, :, EndUse.OTHER, rows] = usage.delivered[:, :, rows] = flows[:, :, DELIVERED]
            # All that a meter knows of a home's panels is their surplus.
            usage.energy[:, :, EndUse.SOLAR, rows] = -flows[:, :, RECEIVED]
            last = self._supplied(watts[-1:])[0]
            self._table.put("net_w", slice(None), rows, last[:, DELIVERED] - last[:, RECEIVED])
            self._table.put("hvac_w", slice(None), rows, 0)
            self._table.put("delivered_w", slice(None), rows, last[:, DELIVERED])
        return usage

    def _in_files(self, start: int, end: int) -> Counts:
        """Return the files' watts by [minute, channel, home], for at most a day."""
        if start < self._day_from or end > self._day_from + 60 * len(self._day):
            self._day_from, self._day = (
                start,
                np.array([one.watts(start, _DAY_MINUTES) for one in self._usage]).T,
            )
        return self._day[(start - self._day_from) // 60 : (end - self._day_from) // 60]

    def _supplied(self, flows: Counts) -> Counts:
        """Return flows by [time, copy, channel, home], with nothing where the power is out."""
        powered = self._table.get("outages", slice(None), self._replayed) == 0
        return np.asarray(flows[:, np.newaxis] * powered[:, np.newaxis], np.int32)

    def set_setpoints(self, house: int, cooling_c: float, heating_c: float) -> None:
        if house not in self._replaying:
            super().set_setpoints(house, cooling_c, heating_c)

    def set_relay(self, house: int, load: Load, closed: bool) -> None:
        if house not in self._replaying:
            super().set_relay(house, load, closed)

    def set_discharge(self, house: int, share: float) -> None:
        if house not in self._replaying:
            super().set_discharge(house, share)

    def mark_unread(self, start: int, end: int, flows: Counts) -> None:
        """Put UNREAD in an interval's flows, by [channel, copy, home], where a file has no reading."""
        for row, usage in zip(self._replaying, self._usage, strict=True):
            flows[usage.lacks(start, end), :, row] = UNREAD
