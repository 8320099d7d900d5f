"""What one event did to the homes that it was sent to, measured against their no-event copies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from devices.house.houses import ACTUAL, NO_EVENT, Houses
from devices.sep.command import end_of, start_of
from devices.sep.drlc import DeviceClass, LoadControlEvent
from devices.thermostat import invites_precooling
from testbed.ami.indices import Indices
from testbed.mv.billing import Tariff

REBOUND_MINUTES = 180
COMFORT_MINUTES = 15
"""Indoor air swings by a degree as the equipment cycles, so comfort is judged on means over this long."""


@dataclass
class Impact:
    """One event's effect on its homes' load, bills and comfort, minute by minute."""

    start: int
    end: int
    minutes: NDArray[np.int64]
    """For each minute from `first_minute` on: the actual watts, and the no-event watts."""
    billed: NDArray[np.float64]
    """For each minute, no-event less actual, in the unit of `Measurements.bill`. The values are whole."""
    comfort: NDArray[np.int64]
    """For each comfort period, in thousandths of a degree Celsius: the largest rise of any home, the largest
    drop, and the sum over homes of the distance either way."""
    ahead: NDArray[np.float64]
    """For each minute of pre-cooling before `first_minute`, no-event less actual: watts, and as in `billed`."""

    @property
    def first_minute(self) -> int:
        return -(-self.start // 60) * 60

    @classmethod
    def blank(cls, command: LoadControlEvent, sent: int, now: int, lead_minutes: int) -> "Impact":
        announced = start_of(command.start_time, sent)
        start = max(announced, now)
        end = max(start, end_of(announced, command.duration_minutes))
        length = command.duration_minutes
        minutes = length + REBOUND_MINUTES
        comfort = np.zeros((-(-length // COMFORT_MINUTES), 3), np.int64)
        cooled_for = command.device_class & DeviceClass.HVAC and invites_precooling(command)
        ahead = np.zeros((min(lead_minutes, (start - now) // 60) if cooled_for else 0, 2))
        return cls(start, end, np.zeros((minutes, 2), np.int64), np.zeros(minutes), comfort, ahead)


def combined(parts: Sequence[Impact]) -> Impact:
    """Combine one event's impacts on several sets of homes."""
    comfort = np.array([part.comfort for part in parts])
    merged = np.column_stack([comfort[:, :, :2].max(axis=0), comfort[:, :, 2].sum(axis=0)])
    minutes, billed, ahead = (
        np.sum([getattr(part, name) for part in parts], axis=0) for name in ("minutes", "billed", "ahead")
    )
    return Impact(parts[0].start, parts[0].end, minutes, billed, merged, ahead)


class ImpactRecorder:
    """Fills an impact in, minute by minute."""

    def __init__(self, impact: Impact, rows: Indices, size: int) -> None:
        self._impact = impact
        self._rows = slice(None) if len(rows) == size else rows
        self._length = -((impact.first_minute - impact.end) // 60)
        self._warmer_f = np.zeros(len(rows))

    def record(self, houses: Houses, tariff: Tariff) -> bool:
        """Count the minute just stepped. Return whether there is more to count."""
        impact, rows = self._impact, self._rows
        minute = (houses.time - 60 - impact.first_minute) // 60
        watts = houses.net_w[:, rows]
        actual, no_event = watts.sum(axis=1, dtype=np.int64).tolist()
        billed = ((watts[NO_EVENT] - watts[ACTUAL]) * tariff.micro_usd[rows]).sum() if tariff.used else 0
        if minute < 0:
            impact.ahead[minute] = no_event - actual, billed
            return True
        impact.minutes[minute], impact.billed[minute] = (actual, no_event), billed
        if minute < self._length:
            period, into = divmod(minute, COMFORT_MINUTES)
            self._warmer_f = (
                houses.air_f[ACTUAL, rows] - houses.air_f[NO_EVENT, rows] + (self._warmer_f if into else 0)
            )
            # Written every minute, so that a period which the event or the run cuts short still counts.
            milli_c = np.rint(self._warmer_f * (1000 / 1.8 / (into + 1)))
            impact.comfort[period] = milli_c.max(initial=0), -milli_c.min(initial=0), np.abs(milli_c).sum()
        return minute + 1 < len(impact.minutes)
