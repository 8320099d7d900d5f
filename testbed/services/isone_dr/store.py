"""The telemetry that the service holds: a sheet for each asset and day, in whole kW, which is 0.001 MW."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from testbed.ami.retention import Archive, Snapshot, StoredState
from testbed.services.markets import calendar
from testbed.services.markets.calendar import Ints
from testbed.services.markets.sheets import Sheets
from testbed.world.metering import LOAD_SECONDS

STEP = LOAD_SECONDS

LOAD, GEN, LOAD_QUALITY, GEN_QUALITY = range(4)
"""The columns of a sheet, which has a row for each interval. This layout is part of the stored format."""
ABSENT, GOOD, BAD = range(3)
QUALITIES = (None, "Good", "Bad")

METERED, CORRECTED = "metered", "corrected"

Sheet = NDArray[np.int32]
Floats = NDArray[np.float64]


def rounded(kw: Floats) -> Floats:
    """Round to whole numbers, with halves going away from zero."""
    return np.asarray(np.copysign(np.floor(np.abs(kw) + (0.5 + 1e-7)), kw) + 0.0)


def overlay(sheet: Sheet, rows: NDArray[np.intp], points: Sheet, *, replace: bool = True) -> None:
    """Copy load and generation into a sheet's rows, each only where the points have it."""
    for value, quality in ((LOAD, LOAD_QUALITY), (GEN, GEN_QUALITY)):
        given = points[:, quality] != ABSENT
        if not replace:
            given &= sheet[rows, quality] == ABSENT
        for column in (value, quality):
            sheet[rows[given], column] = points[given, column]


class TelemetryStore:
    """The assets' telemetry by day, in two layers: what was metered, and the corrections over it."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.sheets: Sheets[tuple[int, date, str], Sheet] = Sheets(self._read_back)
        self.days: dict[int, set[date]] = {}
        """The days for which each asset has a sheet."""
        self.changed: set[tuple[int, date, str]] = set()
        """The keys of the sheets written since the last snapshot."""

    def forget_until(self, last: date) -> None:
        """Forget the days up to `last`. A run has the later days' corrections from its steps before it gets there."""
        for key in [key for key in self.sheets if key[1] <= last]:
            del self.sheets[key]
            self.days[key[0]].discard(key[1])
        self.changed.clear()

    def put(self, asset: int, day: date, layer: str, sheet: Sheet) -> None:
        self.sheets[asset, day, layer] = sheet
        self.days.setdefault(asset, set()).add(day)
        self.changed.add((asset, day, layer))

    def write(self, layer: str, assets: Ints, times: Ints, points: Sheet, *, replace: bool = True) -> None:
        for day, chosen in calendar.by_day(times):
            rows, of_day = (times[chosen] - calendar.at(day)) // STEP, points[chosen]
            for asset, own in calendar.grouped(assets[chosen]):
                sheet = self.layer(asset, day, layer)
                overlay(sheet, rows[own], of_day[own], replace=replace)
                self.put(asset, day, layer, sheet)

    def layer(self, asset: int, day: date, layer: str) -> Sheet:
        """Return a copy of one layer's sheet, or a blank sheet if there is none."""
        sheet = self.sheets.find((asset, day, layer))
        return np.zeros((len(calendar.instants(day, STEP)), 4), np.int32) if sheet is None else sheet.copy()

    def read(self, asset: int, day: date) -> Sheet:
        """Return a copy of what was metered, with the corrections over it."""
        sheet, corrections = self.layer(asset, day, METERED), self.sheets.find((asset, day, CORRECTED))
        if corrections is not None:
            overlay(sheet, np.arange(len(sheet)), corrections)
        return sheet

    def _read_back(self, key: tuple[int, date, str]) -> Sheet | None:
        asset, day, layer = key
        query = "SELECT points FROM dr_telemetry WHERE asset = ? AND day = ? AND layer = ?"
        return next(
            (_unpack(points) for (points,) in self._archive.select(query, int(asset), str(day), layer)), None
        )

    def snapshot(self, into: Snapshot) -> None:
        sheets = ((key, self.sheets[key].astype("<i4").tobytes()) for key in self.changed)
        into.add("dr_telemetry", [(asset, str(day), layer, points) for (asset, day, layer), points in sheets])
        self.changed.clear()

    def restore(self, stored: StoredState) -> None:
        for asset, day, layer, points in stored.rows("dr_telemetry"):
            self.put(asset, date.fromisoformat(day), layer, _unpack(points))

    def evict(self) -> None:
        if self._archive.keeps and not self.changed:
            self.sheets.evict()


def _unpack(points: bytes) -> Sheet:
    return np.frombuffer(points, "<i4").reshape(-1, 4)
