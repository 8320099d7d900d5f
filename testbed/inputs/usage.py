"""A real meter's consumption and surplus generation, as a series that a home can replay."""

from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, counted, listing
from testbed.inputs.clocks import DAY, HOUR, span, spelt
from testbed.inputs.green_button import read_green_button
from testbed.inputs.metered import DELIVERED, RECEIVED, Readings, Settings, choose_point
from testbed.inputs.sheets import open_sheets, refusal
from testbed.inputs.table import columns_seen
from testbed.inputs.usage_tables import read_tables

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

MOST_KW = 5000
MOST_DAYS = 3660
"""From a file's first reading to its last."""
LONGEST_READING = DAY + HOUR
LONGEST_GAP = 7 * DAY
"""That a run may touch."""

_INTERPOLATED = 2 * HOUR
_WATT_MINUTES_PER_KWH = 60_000
_CHANNEL_NAMES = ("consumption", "surplus generation")


@dataclass(frozen=True, eq=False)
class Usage:
    """Slots of one length that follow one another. The arrays are indexed [channel, slot]."""

    name: str
    """Of the file."""
    first: int
    step: int
    """Whole minutes that divide a quarter of an hour, in seconds."""
    watt_minutes: Ints
    """With an estimate in each gap."""
    missing: Mask
    estimated: Mask
    """By the utility."""
    remarks: tuple[str, ...]
    """What was assumed. Each goes on from the file's name."""

    @property
    def end(self) -> int:
        return self.first + self.step * len(self.missing[DELIVERED])

    def watts(self, start: int, minutes: int) -> NDArray[np.int32]:
        """By [channel, minute]. A slot's minutes add up to it exactly. Outside the file, the nearest day repeats."""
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
        """For each channel, whether a gap touches this time."""
        return np.asarray(self.missing[:, self._slots(start, end)].any(axis=1))

    def gaps(self, start: int, end: int, channel: int | None = None) -> list[tuple[int, int]]:
        """The whole of each gap that touches this time, in one channel or in either."""
        runs = _runs(np.logical_or(*self.missing) if channel is None else self.missing[channel])
        times = self.first + self.step * runs
        return [(since, until) for since, until in times.tolist() if since < end and until > start]

    def longest_gap(self, start: int, end: int) -> tuple[int, int]:
        """In consumption, of those that touch this time. One of no length if there is none."""
        return max(self.gaps(start, end, DELIVERED), key=lambda gap: gap[1] - gap[0], default=(start, start))

    def serves(self, start: int, end: int) -> bool:
        since, until = self.longest_gap(start, end)
        return self.first <= start and end <= self.end and until - since <= LONGEST_GAP

    def notes(self, start: int, end: int, zone: ZoneInfo) -> list[str]:
        """What somebody who relies on this stretch should know. Each goes on from the file's name."""
        notes, slots = list(self.remarks), self._slots(start, end)
        for channel, name in enumerate(_CHANNEL_NAMES):
            if gaps := self.gaps(start, end, channel):
                guessed = self.watt_minutes[channel, slots][self.missing[channel, slots]].sum()
                notes.append(
                    f"has {counted(len(gaps), 'gap')} in its {name}, with no readings from "
                    f"{listing((span(*gap, zone) for gap in gaps), 10)}. Meter data and telemetry are missing "
                    f"there, and totals use an estimate of {guessed / _WATT_MINUTES_PER_KWH:,.3f} kWh"
                )
        if hours := self.estimated[:, slots].any(axis=0).sum() * self.step / HOUR:
            notes.append(
                f"marks {hours:,g} h of its readings as the utility's estimates, which are replayed too"
            )
        return notes


def read_usage(
    path: Path,
    start: int,
    end: int,
    settings: Settings,
    *,
    point: str | None = None,
    esiid: str | None = None,
) -> Usage:
    """Reads the whole of a file that covers `[start, end)`, or raises `InputError`.

    Of several meters it takes `point`, or else the one with the home's `esiid`.
    """
    return usage_of(path, read_meters(path, settings), start, end, settings.zone, point=point, esiid=esiid)


def read_meters(path: Path, settings: Settings) -> list[Readings]:
    """Everything in the file. Raises `InputError`."""
    sheets = open_sheets(path)
    tables = [read_tables(sheet, settings) for sheet in sheets if not sheet.markup]
    # A download may come zipped with a style sheet, or with the same readings as a table.
    feeds = [
        sheet for sheet in sheets if sheet.markup and (len(sheets) == 1 or "IntervalBlock" in sheet.markup)
    ]
    found = [each for sheet in feeds for each in read_green_button(sheet, settings)] or [
        each for table in tables for each in table or ()
    ]
    found = [each for each in found if len(each.kwh)]
    if not found and [] in tables:
        raise refusal(path, "has a header but no readings; it needs rows that cover the run")
    if not found:
        message = (
            "is not a Smart Meter Texas interval export, a Green Button file, or a table with columns such as "
            f"time,usage (kWh); {columns_seen(sheets[0])}"
        )
        raise refusal(path, message)
    return found


def usage_of(
    path: Path,
    found: list[Readings],
    start: int,
    end: int,
    zone: ZoneInfo,
    *,
    point: str | None,
    esiid: str | None,
) -> Usage:
    chosen = choose_point(path, dict.fromkeys(each.point for each in found), point, esiid)
    usage = _assemble(path, [each for each in found if each.point == chosen], zone)
    held = f"holds readings from {span(usage.first, usage.end, zone)}"
    if start < usage.first or end > usage.end:
        raise refusal(
            path, f"{held}, but the run is from {span(start, end, zone)}; move the run or use another file"
        )
    if not usage.serves(start, end):
        gap = span(*usage.longest_gap(start, end), zone)
        message = (
            f"{held}, but has a gap from {gap}, and no more than {LONGEST_GAP // DAY} days are estimated"
        )
        raise refusal(path, f"{message}; add the readings or move the run")
    return usage


def _runs(mask: Mask) -> Ints:
    """The start and the end of each stretch that is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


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
        whole = np.rint(np.nan_to_num(self.kwh) * _WATT_MINUTES_PER_KWH).astype(np.int64)[row] * listed
        into, count = (times - self.starts[row]) // step, (self.ends - self.starts)[row] // step
        share = whole * (into + 1) // count - whole * into // count
        return share, listed, listed & ~np.isnan(self.kwh[row]), listed & self.estimated[row]


def _assemble(path: Path, found: list[Readings], zone: ZoneInfo) -> Usage:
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
    for since, until in _runs(missing).tolist():
        if (until - since) * step <= _INTERPOLATED:
            filled[since:until] = line[since:until]
    return filled
