"""The readings that the readers of meter exports find, and the choice of a meter among them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.inputs.clocks import Ints, Mask
from testbed.inputs.layout import no_such_point, several_points
from testbed.inputs.sheets import Sheet
from testbed.inputs.table import Flaws
from testbed.inputs.usage_series import DELIVERED, RECEIVED


class MeterReadings(NamedTuple):
    """The readings of one channel of one meter, in the order of their sheet."""

    sheet: Sheet
    point: str
    """The meter's ESIID or title. Empty if the file does not name it."""
    channel: int
    lines: Ints
    starts: Ints
    ends: Ints
    kwh: NDArray[np.float64]
    """NaN where there is no value, or a flaw."""
    estimated: Mask
    """Whether the utility marks the reading as an estimate."""
    revised: Ints
    """The time of the reading's revision. Of two readings of one interval, the later holds."""
    flaws: Flaws
    error_values: Mapping[int, list[str]] = MappingProxyType({})
    notes: tuple[str, ...] = ()

    def only(self, rows: Mask | NDArray[np.intp]) -> "MeterReadings":
        """Return the readings of these rows."""
        names = ("lines", "starts", "ends", "kwh", "estimated", "revised")
        return self._replace(**{name: getattr(self, name)[rows] for name in names})

    def split_by_sign(self) -> list["MeterReadings"]:
        """Split net readings into consumption and surplus. Those with no export stay one channel."""
        if not (self.kwh < 0).any():
            return [self]
        return [
            self._replace(channel=channel, kwh=np.maximum(sign * self.kwh, 0))
            for channel, sign in ((DELIVERED, 1), (RECEIVED, -1))
        ]


def choose_point(path: Path, points: Collection[str], wanted: str | None, esiid: str | None) -> str:
    """Choose the meter to replay: the one that is asked for, the only one, or the one with the home's ESIID."""
    by_name = {point.casefold(): point for point in points}
    if wanted is None and len(by_name) == 1:
        return next(iter(points))
    if (name := wanted or esiid) and name.casefold() in by_name:
        return by_name[name.casefold()]
    if wanted is None:
        raise several_points(path, "point", list(points))
    raise no_such_point(path, "point", wanted, list(points))
