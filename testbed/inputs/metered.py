"""What the readers of meter exports have in common: their settings, and the readings that they find."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import listing
from testbed.inputs.clocks import Clock, DateOrder
from testbed.inputs.sheets import Sheet, refusal
from testbed.inputs.table import shown
from testbed.inputs.usage_series import DELIVERED, RECEIVED


class Settings(NamedTuple):
    zone: ZoneInfo
    date_order: DateOrder | None = None
    clock: Clock | None = None


class Readings(NamedTuple):
    """Of one channel of one meter, in the order of their sheet."""

    sheet: Sheet
    point: str
    """The meter's ESIID or title. Empty if the file does not name it."""
    channel: int
    lines: NDArray[np.int64]
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    kwh: NDArray[np.float64]
    """NaN where there is no value."""
    estimated: NDArray[np.bool_]
    """Whether the utility marks it so."""
    revised: NDArray[np.int64]
    """Of two readings of one interval, the later revision holds."""
    notes: tuple[str, ...] = ()

    def split_by_sign(self) -> list["Readings"]:
        """Net readings as the two channels. Those with no export at all are consumption alone."""
        if not (self.kwh < 0).any():
            return [self]
        return [
            self._replace(channel=channel, kwh=np.maximum(sign * self.kwh, 0))
            for channel, sign in ((DELIVERED, 1), (RECEIVED, -1))
        ]


def choose_point(path: Path, points: Collection[str], wanted: str | None, esiid: str | None) -> str:
    """The meter to replay: the one that is asked for, the only one, or the one with the home's ESIID."""
    by_name = {point.casefold(): point for point in points}
    if wanted is None and len(by_name) == 1:
        return next(iter(points))
    if (name := wanted or esiid) and name.casefold() in by_name:
        return by_name[name.casefold()]
    held = listing(map(shown, points))
    if wanted is None:
        raise refusal(path, f"holds several meters; set `point` to one of {held}")
    raise refusal(
        path, f"has no meter {shown(wanted)}; it {f'holds {held}' if any(points) else 'names none'}"
    )
