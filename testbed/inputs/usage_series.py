"""A real meter's consumption and surplus generation, as a series that a home can replay."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from devices.house.units import WATT_MINUTES_PER_KWH
from testbed.errors import counted, listing
from testbed.inputs.clocks import DAY, HOUR, Ints, Mask, span

DELIVERED, RECEIVED = range(2)
"""The channels of a meter: consumption, and surplus generation."""
LONGEST_GAP = 7 * DAY
"""The longest gap in consumption that a run may touch."""

_CHANNEL_NAMES = ("consumption", "surplus generation")


def stretches(mask: Mask) -> Ints:
    """Return the start and the end of each stretch that is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Usage:
    """A meter's energy in slots of one length that follow one another. The arrays are indexed [channel, slot]."""

    name: str
    """The file's name."""
    first: int
    step: int
    """A slot's seconds, which are whole minutes that divide a quarter of an hour."""
    watt_minutes: Ints
    """The energy, with an estimate in each gap."""
    missing: Mask
    estimated: Mask
    """Whether the utility marks the slot as an estimate."""
    remarks: tuple[str, ...]
    """What was assumed, in words that follow the file's name."""

    @property
    def end(self) -> int:
        return self.first + self.step * len(self.missing[DELIVERED])

    def watts(self, start: int, minutes: int) -> NDArray[np.int32]:
        """Return the power by [channel, minute]. A slot's minutes add up to its energy exactly.

        Outside the file, the nearest day repeats.
        """
        length, per_slot = self.end - self.first, self.step // 60
        since = start - self.first + 60 * np.arange(minutes)
        period = min(DAY, length)
        since = np.where(since < 0, since % period, since)
        since = np.where(since >= length, length - period + (since - length) % period, since)
        slots, into = np.divmod(since // 60, per_slot)
        energy = self.watt_minutes[:, slots]
        return np.asarray(energy * (into + 1) // per_slot - energy * into // per_slot, np.int32)

    def _slots(self, start: int, end: int) -> slice:
        return slice(max(0, (start - self.first) // self.step), max(0, -((self.first - end) // self.step)))

    def lacks(self, start: int, end: int) -> Mask:
        """Return for each channel whether a gap touches this time."""
        return np.asarray(self.missing[:, self._slots(start, end)].any(axis=1))

    def gaps(self, start: int, end: int, channel: int | None = None) -> list[tuple[int, int]]:
        """Return the whole of each gap that touches this time, in one channel or in either."""
        runs = stretches(np.logical_or(*self.missing) if channel is None else self.missing[channel])
        times = self.first + self.step * runs
        return [(since, until) for since, until in times.tolist() if since < end and until > start]

    def longest_gap(self, start: int, end: int) -> tuple[int, int]:
        """Return the longest gap in consumption that touches this time, or one of no length."""
        return max(self.gaps(start, end, DELIVERED), key=lambda gap: gap[1] - gap[0], default=(start, start))

    def serves(self, start: int, end: int) -> bool:
        """Return whether the series covers this time with no gap that is too long to estimate."""
        since, until = self.longest_gap(start, end)
        return self.first <= start and end <= self.end and until - since <= LONGEST_GAP

    def notes(self, start: int, end: int, zone: ZoneInfo) -> list[str]:
        """List what was estimated or assumed in this time, in words that follow the file's name."""
        notes, slots = list(self.remarks), self._slots(start, end)
        for channel, name in enumerate(_CHANNEL_NAMES):
            if gaps := self.gaps(start, end, channel):
                guessed = self.watt_minutes[channel, slots][self.missing[channel, slots]].sum()
                notes.append(
                    f"has {counted(len(gaps), 'gap')} in its {name}, with no readings from "
                    f"{listing((span(*gap, zone) for gap in gaps), 10)}. Meter data and telemetry are missing "
                    f"there, and totals use an estimate of {guessed / WATT_MINUTES_PER_KWH:,.3f} kWh"
                )
        if hours := self.estimated[:, slots].any(axis=0).sum() * self.step / HOUR:
            notes.append(
                f"marks {hours:,g} h of its readings as the utility's estimates, which are replayed too"
            )
        return notes
