"""Joins a meter's readings into one series: each interval once, and an estimate in each gap."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from devices.house.units import WATT_MINUTES_PER_KWH
from testbed.errors import InputError, refusal
from testbed.inputs.clocks import DAY, HOUR, Ints, Mask, span, spelt
from testbed.inputs.metered import MeterReadings
from testbed.inputs.table import error_values_note
from testbed.inputs.usage_series import DELIVERED, RECEIVED, Usage, stretches

MOST_KW = 5000
MOST_DAYS = 3660
"""The most days from a file's first reading to its last."""
LONGEST_READING = DAY + HOUR

_INTERPOLATED = 2 * HOUR


class _JoinedChannel:
    """The readings of one channel from all the sheets, in order and each interval once.

    A flawed reading is refused if it touches the run, and is otherwise a gap.
    """

    def __init__(self, parts: list[MeterReadings], run: tuple[int, int], zone: ZoneInfo) -> None:
        self._parts = parts
        starts, ends, revised, kwh, estimated = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("starts", "ends", "revised", "kwh", "estimated")
        )
        starts, ends = (starts + 30) // 60 * 60, (ends + 30) // 60 * 60
        in_run, lengths = (np.maximum(ends, starts + 1) > run[0]) & (starts < run[1]), ends - starts
        flawed = np.concatenate([np.isin(part.lines, list(part.flaws)) for part in parts]) & np.isnan(kwh)
        if (flawed & in_run).any():
            part, line = self._place((flawed & in_run).argmax())
            raise part.flaws[line]()
        unusable = {
            "lasts less than a minute; readings may last from a minute to a day": lengths < 60,
            "lasts more than a day; download the usage by interval, not by bill": lengths > LONGEST_READING,
            "is negative, but this file has its surplus generation apart": kwh < 0,
            f"means more than {MOST_KW:,} kW; check its unit": kwh * HOUR > MOST_KW * lengths,
        }
        for why, bad in unusable.items():
            if (bad & in_run).any() or bad.all():
                at = (bad & in_run).argmax()
                raise self._error(at, f"the reading of {kwh[at]:g} kWh at {spelt(starts[at], zone)} {why}")
        rows = np.lexsort((revised, ~np.isnan(kwh), ends, starts))
        rows = rows[~np.any(list(unusable.values()), axis=0)[rows]]
        same = (np.diff(starts[rows]) == 0) & (np.diff(ends[rows]) == 0)
        at_odds = same & (np.diff(revised[rows]) == 0) & (np.abs(np.diff(kwh[rows])) > 1e-9)
        clash = at_odds | (~same & (starts[rows[1:]] < np.maximum.accumulate(ends[rows])[:-1]))
        if (needed := clash & (in_run[rows[1:]] | in_run[rows[:-1]])).any():
            first, second = sorted(rows[needed.argmax() :][:2])
            message = (
                f"gives {kwh[second]:g} kWh from {span(starts[second], ends[second], zone)}, but line "
                f"{self._place(first)[1]} gives {kwh[first]:g} kWh from {spelt(starts[first], zone)}; keep one of "
                "them, or if they are of two meters, set `columns: {point: TITLE}`"
            )
            raise self._error(second, message)
        doubtful = np.isin(starts[rows], starts[rows[np.flatnonzero(clash)[:, None] + [0, 1]]])
        rows = rows[np.append(~same, True)[: len(rows)] & ~doubtful]
        self.starts, self.ends, self.kwh, self.estimated = (
            starts[rows],
            ends[rows],
            kwh[rows],
            estimated[rows],
        )

    def _place(self, row: np.integer) -> tuple[MeterReadings, int]:
        index = int(row)
        for part in self._parts:
            if index < len(part.lines):
                break
            index -= len(part.lines)
        return part, int(part.lines[index])

    def _error(self, row: np.integer, message: str) -> InputError:
        part, line = self._place(row)
        return part.sheet.error(line, message)

    def in_slots(self, times: Ints, step: int) -> tuple[Ints, Mask, Mask, Mask]:
        """Return each slot's share of a reading, and whether it has a row, a value and the mark of an estimate."""
        row = np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)
        listed = (self.starts[row] <= times) & (times < self.ends[row])
        whole = np.rint(np.nan_to_num(self.kwh) * WATT_MINUTES_PER_KWH).astype(np.int64)[row] * listed
        into, count = (times - self.starts[row]) // step, (self.ends - self.starts)[row] // step
        share = whole * (into + 1) // count - whole * into // count
        return share, listed, listed & ~np.isnan(self.kwh[row]), listed & self.estimated[row]


def assemble(path: Path, found: list[MeterReadings], run: tuple[int, int], zone: ZoneInfo) -> Usage:
    """Join one meter's readings into a series. Only a flaw that touches the `run` is refused."""
    by_channel = [[each for each in found if each.channel == channel] for channel in (DELIVERED, RECEIVED)]
    channels = [_JoinedChannel(parts, run, zone) for parts in by_channel if parts]
    if not by_channel[DELIVERED] or np.isnan(channels[DELIVERED].kwh).all():
        raise refusal(path, "has no readings of consumption; export them too")
    channels = [each for each in channels if len(each.kwh)]
    edges = np.concatenate([times for each in channels for times in (each.starts, each.ends)])
    first, end, step = int(edges.min()), int(edges.max()), int(np.gcd.reduce(np.append(edges, HOUR // 4)))
    if end - first > MOST_DAYS * DAY:
        message = f"runs from {span(first, end, zone)}, past the limit of {MOST_DAYS:,} days; check its dates"
        raise refusal(path, message)
    times = np.arange(first, end, step)
    energy = np.zeros((2, len(times)), np.int64)
    missing, estimated = np.zeros((2, *energy.shape), np.bool_)
    remarks = [note for each in found for note in each.notes]
    errors = [
        cell
        for each in found
        for line in each.lines[(each.ends > run[0]) & (each.starts < run[1])].tolist()
        for cell in each.error_values.get(line, ())
    ]
    remarks += error_values_note(list(dict.fromkeys(errors)))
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


def _no_surplus(channel: _JoinedChannel, times: Ints, listed: Mask, zone: ZoneInfo) -> tuple[Mask, list[str]]:
    """Return the slots in which a missing row means that nothing was exported, and a remark that says so."""
    if listed.mean() < 0.75 and (channel.kwh != 0).all():
        return ~listed, ["lists surplus generation only where there is some, so the rest is taken as none"]
    since, until = channel.starts[0], channel.ends[-1]
    none = (times < since) & (since - times[0] >= DAY - HOUR) | (times >= until) & (
        times[-1] - until >= DAY - 2 * HOUR
    )
    remark = f"has surplus generation only from {span(since, until, zone)}, and the rest is taken as none"
    return none, [remark] if none.any() else []


def _with_estimates(values: Ints, missing: Mask, step: int, *, interpolate: bool) -> Ints:
    """Fill the gaps: a short one by a straight line, and a longer one from the same time of the nearest day.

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
