"""Joins a meter's readings into one series: each interval once, and an estimate in each gap."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from testbed.errors import InputError
from testbed.inputs.clocks import DAY, HOUR, span, spelt
from testbed.inputs.metered import Readings
from testbed.inputs.sheets import refusal
from testbed.inputs.usage_series import (
    DELIVERED,
    RECEIVED,
    WATT_MINUTES_PER_KWH,
    Ints,
    Mask,
    Usage,
    stretches,
)

MOST_KW = 5000
MOST_DAYS = 3660
"""From a file's first reading to its last."""
LONGEST_READING = DAY + HOUR

_INTERPOLATED = 2 * HOUR


class _Channel:
    """The readings of one channel from all the sheets, in order and each interval once."""

    def __init__(self, parts: list[Readings], zone: ZoneInfo) -> None:
        self._parts, self._zone = parts, zone
        starts, ends, revised = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("starts", "ends", "revised")
        )
        starts, ends = (starts + 30) // 60 * 60, (ends + 30) // 60 * 60
        kwh = np.concatenate([part.kwh for part in parts])
        rows = np.lexsort((revised, ~np.isnan(kwh), ends, starts))
        same = (np.diff(starts[rows]) == 0) & (np.diff(ends[rows]) == 0)
        at_odds = same & (np.diff(revised[rows]) == 0) & (np.abs(np.diff(kwh[rows])) > 1e-9)
        if (clash := at_odds | (~same & (starts[rows[1:]] < ends[rows[:-1]]))).any():
            first, second = sorted(rows[clash.argmax() :][:2])
            message = (
                f"gives {kwh[second]:g} kWh from {span(starts[second], ends[second], zone)}, but line "
                f"{self._place(first)[1]} gives {kwh[first]:g} kWh from {spelt(starts[first], zone)}; keep one of them"
            )
            raise self._error(second, message)
        self._rows = rows = rows[np.append(~same, True)]
        self.starts, self.ends, self.kwh = starts[rows], ends[rows], kwh[rows]
        self.estimated = np.concatenate([part.estimated for part in parts])[rows]
        lengths = self.ends - self.starts
        self._refuse(lengths < 60, "lasts less than a minute; readings may last from a minute to a day")
        self._refuse(
            lengths > LONGEST_READING, "lasts more than a day; download the usage by interval, not by bill"
        )
        self._refuse(self.kwh < 0, "is negative, but this file has its surplus generation apart")
        self._refuse(self.kwh * HOUR > MOST_KW * lengths, f"means more than {MOST_KW:,} kW; check its unit")

    def _place(self, row: np.integer) -> tuple[Readings, int]:
        index = int(row)
        for part in self._parts:
            if index < len(part.lines):
                break
            index -= len(part.lines)
        return part, int(part.lines[index])

    def _error(self, row: np.integer, message: str) -> InputError:
        part, line = self._place(row)
        return part.sheet.error(line, message)

    def _refuse(self, bad: Mask, why: str) -> None:
        if bad.any():
            at = bad.argmax()
            reading = f"the reading of {self.kwh[at]:g} kWh at {spelt(self.starts[at], self._zone)}"
            raise self._error(self._rows[at], f"{reading} {why}")

    def in_slots(self, times: Ints, step: int) -> tuple[Ints, Mask, Mask, Mask]:
        """For each slot: its share of a reading, and whether it has a row, a value and the mark of an estimate."""
        row = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        listed = (self.starts[row] <= times) & (times < self.ends[row])
        whole = np.rint(np.nan_to_num(self.kwh) * WATT_MINUTES_PER_KWH).astype(np.int64)[row] * listed
        into, count = (times - self.starts[row]) // step, (self.ends - self.starts)[row] // step
        share = whole * (into + 1) // count - whole * into // count
        return share, listed, listed & ~np.isnan(self.kwh[row]), listed & self.estimated[row]


def assemble(path: Path, found: list[Readings], zone: ZoneInfo) -> Usage:
    by_channel = [[each for each in found if each.channel == channel] for channel in (DELIVERED, RECEIVED)]
    if all(np.isnan(each.kwh).all() for each in by_channel[DELIVERED]):
        raise refusal(path, "has no readings of consumption; export them too")
    channels = [_Channel(parts, zone) for parts in by_channel if parts]
    edges = np.concatenate([times for each in channels for times in (each.starts, each.ends)])
    first, end, step = int(edges.min()), int(edges.max()), int(np.gcd.reduce(np.append(edges, HOUR // 4)))
    if end - first > MOST_DAYS * DAY:
        message = f"runs from {span(first, end, zone)}, past the limit of {MOST_DAYS:,} days; check its dates"
        raise refusal(path, message)
    times = np.arange(first, end, step)
    energy = np.zeros((2, len(times)), np.int64)
    missing, estimated = np.zeros((2, *energy.shape), np.bool_)
    remarks = [note for each in found for note in each.notes]
    for channel, each in enumerate(channels):
        energy[channel], listed, known, estimated[channel] = each.in_slots(times, step)
        missing[channel] = ~known
        if channel == RECEIVED:
            none, remark = _no_surplus(each, times, listed, zone)
            missing[channel] &= ~none
            remarks += remark
        energy[channel] = _with_estimates(
            energy[channel], missing[channel], step, interpolate=channel == DELIVERED
        )
    if (usual := np.median(channels[0].ends - channels[0].starts)) > HOUR:
        remarks.append(f"has a reading only every {usual / HOUR:g} hours, and the load is level within each")
    return Usage(path.name, first, step, energy, missing, estimated, tuple(dict.fromkeys(remarks)))


def _no_surplus(channel: _Channel, times: Ints, listed: Mask, zone: ZoneInfo) -> tuple[Mask, list[str]]:
    """Where the want of a row means that nothing was exported, and the remark that says so."""
    if listed.mean() < 0.75 and (channel.kwh != 0).all():
        return ~listed, ["lists surplus generation only where there is some, so the rest is taken as none"]
    since, until = channel.starts[0], channel.ends[-1]
    none = (times < since) & (since - times[0] >= DAY - HOUR) | (times >= until) & (
        times[-1] - until >= DAY - 2 * HOUR
    )
    remark = f"has surplus generation only from {span(since, until, zone)}, and the rest is taken as none"
    return none, [remark] if none.any() else []


def _with_estimates(values: Ints, missing: Mask, step: int, *, interpolate: bool) -> Ints:
    """A short gap is a straight line. A longer one takes the same time of the nearest day that has it.

    Where no day has it, it is a straight line too if `interpolate` is set.
    """
    if missing.all() or not missing.any():
        return values
    slots = np.arange(len(values))
    line = np.rint(np.interp(slots, slots[~missing], values[~missing])).astype(np.int64)
    filled = np.where(missing & interpolate, line, values)
    per_day = DAY // step
    for time_of_day in np.unique(slots[missing] % per_day).tolist():
        days = slots[time_of_day::per_day]
        known, wanted = days[~missing[days]], days[missing[days]]
        if len(known):
            filled[wanted] = values[known[np.searchsorted((known[1:] + known[:-1]) / 2, wanted)]]
    for since, until in stretches(missing).tolist():
        if (until - since) * step <= _INTERPOLATED:
            filled[since:until] = line[since:until]
    return filled
