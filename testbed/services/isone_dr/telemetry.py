"""From the sums of an asset's meters to its telemetry: Good, Bad or missing, and perhaps corrected later."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from numpy.typing import NDArray

from testbed.ami.retention import Snapshot, StoredState
from testbed.scenario.dr import Dr
from testbed.scenario.loader import Plan
from testbed.services.isone_dr.store import BAD, GOOD, STEP, Sheet, rounded
from testbed.services.markets.calendar import Ints
from testbed.services.markets.data_quality import DataQuality, Mask
from testbed.world.fleet import Outage
from testbed.world.interval_sums import NET, SOLAR, Sums

READING = np.dtype(
    [(name, "<i8") for name in ("asset", "time", "available_at")]
    + [(name, "<i4") for name in ("load", "gen", "true_load", "true_gen")]
    + [("quality", "i1"), ("revision", "i1")]
)
"""One telemetry reading, with power in kW and the market's signs. It is part of the stored format."""

Readings = NDArray[np.void]

_WATT_MINUTES_PER_KW = 1000 * STEP // 60


def points_of(readings: Readings) -> Sheet:
    """Arrange readings in the columns of a sheet."""
    values = structured_to_unstructured(readings[["load", "gen"]])
    return np.column_stack([values, readings["quality"], readings["quality"]]).astype(np.int32)


def in_order_of_arrival(readings: Readings) -> Readings:
    return readings[np.lexsort((readings["asset"], readings["time"], readings["available_at"]))]


class TelemetrySource:
    """The assets' telemetry as made from their meter sums, with gaps, bad points and late corrections."""

    def __init__(self, plan: Plan, settings: Dr, gaps: Sequence[Outage]) -> None:
        """Keep `gaps`, the `telemetry_gap` faults, by reference: the caller goes on changing it."""
        self.ids = [asset.id for asset in settings.metered]
        self.late: Readings = np.empty(0, READING)
        """The corrections that are still to come. The array is replaced, never changed."""
        self._homes = [plan.population.members(asset.homes) for asset in settings.metered]
        self._gross = settings.load == "gross"
        self._data_quality = DataQuality(settings, plan.scenario.seed, "dr", self.ids, STEP)
        self._gaps = gaps
        self._struck: dict[int, tuple[Outage, Mask]] = {}
        """The gaps that have not ended, by their identity, each with the assets that it strikes."""
        self._stored: Readings | None = None

    def snapshot(self, into: Snapshot) -> None:
        if self.late is not self._stored:
            into.put("dr late", self.late.tobytes())
            self._stored = self.late

    def restore(self, stored: StoredState) -> None:
        self.late = np.frombuffer(stored.values["dr late"], READING)

    def kilowatts(self, sums: Sums) -> Sums:
        """Convert meter sums to kW by [interval, kind, asset], with the market's signs."""
        kw = sums.copy()
        kw[:, :SOLAR] = -sums[:, :SOLAR] - (sums[:, SOLAR:] if self._gross else 0)
        return rounded(kw / _WATT_MINUTES_PER_KW).astype(np.int64)

    def read(self, times: Ints, sums: Sums, now: int) -> Readings:
        """Take intervals that have ended, and return the readings that have arrived since the last call, in order."""
        kw = self.kilowatts(sums)
        true = np.zeros((len(times), len(self.ids)), READING)
        true["asset"], true["time"], true["quality"] = self.ids, times[:, None], GOOD
        true["available_at"] = true["time"] + STEP
        true["load"] = true["true_load"] = kw[:, NET]
        true["gen"] = true["true_gen"] = kw[:, SOLAR]

        qualities = self._data_quality.qualities(times)
        missing = qualities.missing | self._in_faults(times)
        corrections = true[(missing | qualities.bad) & qualities.correctable]
        corrections["revision"] = 1
        corrections["available_at"] += self._data_quality.delay
        true["quality"][qualities.bad] = BAD
        for name in ("load", "gen"):
            true[name][qualities.bad] = rounded(true[name] * qualities.factor)[qualities.bad]

        late = np.concatenate([self.late, corrections])
        due = late["available_at"] <= now
        if len(corrections) or due.any():
            self.late = late[~due]
        return in_order_of_arrival(np.concatenate([true[~missing], late[due]]))

    def _in_faults(self, times: Ints) -> Mask:
        """Mark every interval that a fault touches, at each asset that has any of the fault's homes."""
        found = np.zeros((len(times), len(self.ids)), np.bool_)
        if len(times):
            lasting = (gap for gap in self._gaps if gap.end > times[0])
            self._struck = {
                id(gap): self._struck.get(id(gap)) or (gap, self._assets_in(gap)) for gap in lasting
            }
            for gap, struck in self._struck.values():
                found |= ((times + STEP > gap.time) & (times < gap.end))[:, None] & struck
        return found

    def _assets_in(self, gap: Outage) -> Mask:
        return np.array([np.isin(homes, gap.homes).any() for homes in self._homes], np.bool_)
