"""What is credited to one event: its energy, dollars and comfort. The impacts of several shards add up."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

REBOUND_SECONDS = 3 * 3600


class Phase(IntEnum):
    """The kinds of cause for a difference from no-event. Where several apply, the highest is credited."""

    OTHER = 0
    REBOUND = 1
    PRICE = 2
    PRECOOL = 3
    SHED = 4


class Savings(NamedTuple):
    """No-event less actual. Energy is in watt-minutes, and money in those times millionths of a dollar a kWh."""

    energy: int = 0
    consumption: int = 0
    """The energy without that of solar panels and batteries."""
    cost: int = 0
    bill: int = 0
    unpriced: int = 0
    """The energy, either way, that had no price to be billed at."""

    def plus(self, other: "Savings | list[int]") -> "Savings":
        return Savings(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))


class Comfort(NamedTuple):
    """Indoor air while an event ran, as means over quarter hours, in thousandths of a degree Celsius."""

    rise: int = 0
    drop: int = 0
    """These two are the furthest that any home was from its no-event copy."""
    coldest: int = 10**9
    warmest: int = -(10**9)
    degree_minutes: int = 0
    """The distance from no-event, either way, summed over homes and minutes."""

    def plus(self, other: "Comfort") -> "Comfort":
        return Comfort(
            max(self.rise, other.rise),
            max(self.drop, other.drop),
            min(self.coldest, other.coldest),
            max(self.warmest, other.warmest),
            self.degree_minutes + other.degree_minutes,
        )


TIME, PHASE, ACTUAL_ENERGY, NO_EVENT_ENERGY = range(4)
"""The columns of `Impact.spans`."""


def minute_from(time: int) -> int:
    """Return the first whole minute at or after a time, from which control given then acts."""
    return -(-time // 60) * 60


@dataclass
class Impact:
    """One event's share of the difference from no-event."""

    start: int
    end: int
    """These two are as announced, though never before the event was sent."""
    savings: defaultdict[Phase, Savings] = field(default_factory=lambda: defaultdict(Savings))
    comfort: Comfort = field(default_factory=Comfort)
    devices: int = 0
    homes: int = 0
    """These two count those that took part: that acted on the event, having been asked something."""
    starts: Counter[int] = field(default_factory=Counter)
    """By minute, the end uses at which it began to run."""
    running: Counter[int] = field(default_factory=Counter)
    """By minute, the change in the number of end uses at which it runs."""
    superseded_by: set[int] = field(default_factory=set)
    """For a disconnection, the numbers of the later ones that began at some of its homes while it ran."""
    _spans: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def spans(self) -> NDArray[np.int64]:
        """A row for each span of time and phase: its start, the phase, and the actual and no-event watt-minutes."""
        return np.array(self._spans, np.int64).reshape(-1, 4)

    def add_spans(self, rows: NDArray[np.int64]) -> None:
        self._spans.frombytes(rows.tobytes())

    def hours(self) -> list[int]:
        """List the minutes at which each hour of the event and of its rebound begins, and the last one's end."""
        start, end = minute_from(self.start), minute_from(self.end)
        return [*range(start, end, 3600), *range(end, end + REBOUND_SECONDS + 1, 3600)]

    def add(self, other: "Impact") -> None:
        """Add the same event's impact on other homes."""
        for phase, savings in other.savings.items():
            self.savings[phase] = self.savings[phase].plus(savings)
        self.comfort = self.comfort.plus(other.comfort)
        self.devices += other.devices
        self.homes += other.homes
        self.superseded_by |= other.superseded_by
        self.starts.update(other.starts)
        self.running.update(other.running)
        rows = np.concatenate([self.spans, other.spans])
        keys, places = np.unique(rows[:, TIME] * len(Phase) + rows[:, PHASE], return_inverse=True)
        merged = np.zeros((len(keys), 4), np.int64)
        np.add.at(merged, places, rows)
        merged[:, TIME], merged[:, PHASE] = np.divmod(keys, len(Phase))
        self._spans = array("q", merged.tobytes())
