"""The homes' load in each month's peak of the system. ERCOT charges for June's to September's, its four."""

from datetime import date, tzinfo
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.house.units import Floats
from testbed.mv.baselines import midnight
from testbed.scenario.times import local

if TYPE_CHECKING:
    from testbed.inputs.system_load import SystemLoad


class MonthlyPeak(NamedTuple):
    """A month's highest interval of the system's load."""

    start: int
    end: int
    system_mw: float
    whole_month: bool
    """Whether the file has all of the month."""

    def mean_kw(self, bounds: NDArray[np.int64], load_kw: Floats) -> float | None:
        """Return the mean of a load between `bounds` over the interval, or None unless they cover it."""
        if self.start < bounds[0] or self.end > bounds[-1]:
            return None
        seconds = np.diff(np.clip(bounds, self.start, self.end))
        return float((load_kw * seconds).sum() / (self.end - self.start))


def monthly_peaks(system: "SystemLoad", start: int, end: int, zone: tzinfo) -> list[MonthlyPeak]:
    """Find the peak of each month that a run touches, and that the file has any of."""
    peaks, month = [], local(start, zone).date().replace(day=1)
    while (begins := midnight(month, zone)) < end:
        month = date(month.year + month.month // 12, month.month % 12 + 1, 1)
        ends = midnight(month, zone)
        own = slice(*system.starts.searchsorted([begins, ends]))
        if own.start < own.stop:
            top = own.start + int(system.mw[own].argmax())
            whole = (system.ends[own] - system.starts[own]).sum() >= ends - begins
            peaks.append(
                MonthlyPeak(
                    int(system.starts[top]), int(system.ends[top]), float(system.mw[top]), bool(whole)
                )
            )
    return peaks
