"""Makes a file's readings into weather at every instant: in order, without gaps, and without end."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from devices.house.climate import Conditions
from testbed.inputs import estimates, sun
from testbed.inputs.clocks import DAY, HOUR, Ints, span, spelt, usual_step
from testbed.inputs.dates import MONTHS
from testbed.inputs.sun import Floats, Site
from testbed.inputs.table import error_values_note
from testbed.inputs.weather_formats import Observations

LONGEST_GAP = 6 * HOUR
"""The longest stretch of missing readings that is interpolated."""
LONGEST_STEP = 12 * HOUR
_LEAP_CYCLE = 1461 * DAY


@dataclass(frozen=True)
class RecordedClimate:
    """A climate that interpolates between readings, and beyond them repeats the nearest `period`."""

    site: Site
    times: Ints
    values: Floats
    """Four rows: Celsius, humidity, and direct normal and diffuse irradiance."""
    sun_lag: int
    """How long before its row's time a reading of sunshine applies."""
    period: int

    def __call__(self, times: Ints) -> Conditions:
        held = self._held(times)
        outdoor_c, humidity = (np.interp(held, self.times, row) for row in self.values[:2])
        lit = self._held(times + self.sun_lag)
        direct, diffuse = (np.interp(lit, self.times, row) for row in self.values[2:])
        towards = sun.position(lit - self.sun_lag, self.site)
        return Conditions(outdoor_c, humidity, *sun.on_surfaces(direct, diffuse, towards, self.site))

    def _held(self, times: Ints) -> Ints:
        early = np.minimum((times - self.times[0]) // self.period, 0)
        late = np.minimum((self.times[-1] - times) // self.period, 0)
        return np.asarray(times + (late - early) * self.period)


def make_record(
    readings: Observations, start: int, end: int, zone: ZoneInfo
) -> tuple[RecordedClimate, list[str]]:
    """Make the weather around a run, with notes on what had to be estimated."""
    origin, notes = readings.origin, list(readings.notes)
    times, rows = _laid_over(readings, start, end) if origin.typical else _in_order(readings)
    table, in_run = readings.table, (times >= start) & (times < end)
    needed = np.isin(np.arange(len(table.lines)), rows[in_run])
    table.refuse_flaws(needed)
    lines = set(np.array(table.lines)[needed].tolist())
    errors = [each for line, cells in readings.error_values.items() if line in lines for each in cells]
    notes += [f"The weather file {note}." for note in error_values_note(errors)]
    times, values = _distinct(readings, times, rows, in_run)
    step = usual_step(times)
    if not 0 < step <= LONGEST_STEP:
        apart = f"are {step / HOUR:g} hours apart" if step else "all have the same time"
        message = f"its rows {apart}; give a temperature every hour or so, or use `high` and `low`"
        raise readings.table.sheet.error(None, message)
    times, values = _with_leap_days(times, values, step, (start, end), [] if origin.typical else notes)
    stretch = _stretch(readings, times, ~np.isnan(values[0]), step, (start, end), zone)
    times, values = times[stretch], values[:, stretch]

    site = origin.site or sun.site_of(zone)
    lag = step // 2 if origin.averaged else 0
    filler = _GapFiller(times, step, start, end, zone, notes)
    values = filler.filled(values, site, lag)
    if origin.site is None:
        notes.append(f"The weather file gives no location, so the sun is placed as at {site}.")
    if origin.typical and times[-1] - times[0] > _LEAP_CYCLE:
        return RecordedClimate(site, times, values, lag, _LEAP_CYCLE), notes
    return RecordedClimate(site, *_joined_up(times, values, step), lag, DAY), notes


def _in_order(readings: Observations) -> tuple[Ints, NDArray[np.intp]]:
    rows = np.argsort(readings.times, kind="stable")
    return readings.times[rows], rows


def _laid_over(readings: Observations, start: int, end: int) -> tuple[Ints, NDArray[np.intp]]:
    """Date a typical year's rows in each year around the run, and for a whole cycle of leap years."""
    dates = readings.stamps.days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12, (dates - months).astype(np.int64)
    into_month = readings.times - (readings.stamps.days - day) * DAY
    rows = np.lexsort((into_month, month))
    leap_day = (month == 1) & (day == 28)
    if 2 * leap_day.sum() <= ((month == 1) & (day == 27)).sum():  # A stray midnight is no day.
        rows = rows[~leap_day[rows]]
    first, last = np.array([start, end]).astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64)
    years = np.arange(first - 1, max(last + 2, first + 4))
    firsts = np.arange(years[0] * 12, years[-1] * 12 + 12).astype("datetime64[M]").astype("datetime64[s]")
    times = firsts.astype(np.int64).reshape(-1, 12)[:, month[rows]] + into_month[rows]
    februaries = np.diff(firsts.astype(np.int64))[1::12]
    exists = ~leap_day[rows] | (februaries == 29 * DAY)[:, None]
    return times[exists], np.tile(rows, len(years))[exists.ravel()]


def _distinct(
    readings: Observations, times: Ints, rows: NDArray[np.intp], in_run: NDArray[np.bool_]
) -> tuple[Ints, Floats]:
    """Merge the readings that share a time into their middle. In the run, only a station's reports may disagree."""
    values, firsts = readings.values[:, rows], np.flatnonzero(np.diff(times, prepend=times[0] - 1))
    lowest, highest = np.fmin.reduceat(values, firsts, axis=1), np.fmax.reduceat(values, firsts, axis=1)
    if not readings.origin.reports and (clash := (lowest[0] < highest[0]) & in_run[firsts]).any():
        own = np.flatnonzero(times == times[firsts[clash.argmax()]])
        first, second = sorted(rows[own[[np.nanargmin(values[0, own]), np.nanargmax(values[0, own])]]])
        message = (
            f"has the time of line {readings.table.lines[first]} but another temperature; keep one of them, or if "
            "they are of two stations, set `columns: {station: TITLE}`"
        )
        raise readings.table.error(second, message)
    return times[firsts], (lowest + highest) / 2


def _with_leap_days(
    times: Ints, values: Floats, step: int, run: tuple[int, int], notes: list[str]
) -> tuple[Ints, Floats]:
    """Fill a missing 29 February with the weather of the day before."""
    for row in np.flatnonzero(np.diff(times) == DAY + step)[::-1]:
        last = int(times[row])
        if not str(np.datetime64(last + DAY // 2, "s").astype("datetime64[D]")).endswith("02-29"):
            continue
        day = slice(int(np.searchsorted(times, last - DAY, "right")), row + 1)
        times = np.concatenate([times[: row + 1], times[day] + DAY, times[row + 1 :]])
        values = np.hstack([values[:, : row + 1], values[:, day], values[:, row + 1 :]])
        if run[0] < last + DAY + step and run[1] > last + step:
            notes.append(
                "The weather file leaves out 29 February, so the weather of 28 February is repeated."
            )
    return times, values


def _widest(step: int) -> int:
    """Return the greatest distance between two readings that is bridged."""
    return step + max(LONGEST_GAP, step)


def _stretch(
    readings: Observations,
    times: Ints,
    known: NDArray[np.bool_],
    step: int,
    run: tuple[int, int],
    zone: ZoneInfo,
) -> slice:
    """Find the rows that cover the run with no long gap in temperature, or refuse the file."""
    (start, end), sheet = run, readings.table.sheet
    rows = np.flatnonzero(known)
    breaks = np.flatnonzero(np.diff(times[rows]) > _widest(step))
    firsts, lasts = rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)]
    # Missing values at either end of the file are a gap like any other.
    if times[firsts[0]] - times[0] + step <= _widest(step):
        firsts[0] = 0
    if times[-1] - times[lasts[-1]] + step <= _widest(step):
        lasts[-1] = len(times) - 1
    covers = (times[firsts] - step <= start) & (times[lasts] + step >= end)
    if covers.any():
        return slice(firsts[covers.argmax()], lasts[covers.argmax()] + 1)
    needed = f"the run is from {span(start, end, zone)}"
    if times[firsts[0]] - step <= start and times[lasts[-1]] + step >= end:
        gap = int(np.argmax(times[firsts[1:]] - step > start))
        opens, closes = times[lasts[gap]], times[firsts[gap + 1]]
        if not readings.origin.typical or closes - opens < 28 * DAY:
            message = (
                f"has no temperatures from {span(opens, closes, zone)}, and {needed}; "
                f"only gaps of up to {LONGEST_GAP // HOUR} hours are filled"
            )
            raise sheet.error(None, message)
    if readings.origin.typical:
        dates = readings.stamps.days[[0, -1]].astype("datetime64[D]").tolist()
        held = " to ".join(f"{date.day} {MONTHS[date.month - 1].title()}" for date in dates)
        raise sheet.error(None, f"holds only part of a typical year, from {held}, and {needed}")
    held = span(times[rows[0]], times[rows[-1]], zone)
    raise sheet.error(None, f"holds weather from {held}, but {needed}; move the run or use another file")


@dataclass(frozen=True)
class _GapFiller:
    """Fills missing values, and notes those that fall in the run."""

    times: Ints
    step: int
    start: int
    end: int
    zone: ZoneInfo
    notes: list[str]

    def filled(self, values: Floats, site: Site, lag: int) -> Floats:
        """Return the four rows of a `RecordedClimate`, from the five of `Observations`."""
        outdoor_c = self._bridged("temperature", values[0])
        humidity = self._bridged("humidity", values[1])
        direct, diffuse = self._light(values[2:], site, lag)
        direct, diffuse = self._bridged("sunshine", direct), self._bridged(None, diffuse)
        dry, dark = np.isnan(humidity), np.isnan(direct)
        if dry.any() or dark.any():
            lows, highs = estimates.lows_and_highs(self.times, outdoor_c)
            humidity[dry] = estimates.humidity_from_low(outdoor_c[dry], lows[dry])
            times = self.times[dark] - lag
            up = sun.position(times, site).up
            total = sun.clear_sky(up) * estimates.share_of_clear_sky((highs - lows)[dark])
            direct[dark], diffuse[dark] = sun.split(total, times, up)
            self._note_estimate("humidity", dry, "each day's lowest temperature")
            self._note_estimate("sunshine", dark, "the sun's height and each day's range of temperature")
        return np.array([outdoor_c, humidity, direct, diffuse])

    def _light(self, sunshine: Floats, site: Site, lag: int) -> tuple[Floats, Floats]:
        """Work out direct and diffuse irradiance from any two of the three figures, or from the global one alone."""
        rows = np.isnan(sunshine[1:]).any(axis=0)
        direct, diffuse = sunshine[1:].copy()
        total, given_direct, given_diffuse = sunshine[:, rows]
        times = self.times[rows] - lag
        up = sun.position(times, site).up
        rest = np.where(np.isnan(given_diffuse), total - given_direct * np.maximum(up, 0), given_diffuse)
        rest = np.where(np.isnan(rest), sun.split(total, times, up)[1], np.clip(rest, 0, total))
        direct[rows], diffuse[rows] = sun.beam(total, rest, up), rest
        return direct, diffuse

    def _bridged(self, name: str | None, values: Floats) -> Floats:
        """Interpolate short gaps and leave long ones. Those in the run are noted under `name`."""
        known = ~np.isnan(values)
        if not known.any():
            return values.copy()
        times = self.times[known]
        edges = np.concatenate([[self.times[0] - self.step], times, [self.times[-1] + self.step]])
        widths = np.diff(edges)
        short = widths <= _widest(self.step)
        # Absent rows lack everything, and are noted once, under temperature.
        holed = np.diff(np.concatenate([[-1], np.flatnonzero(known), [len(known)]])) > 1
        if name == "temperature":
            holed |= widths > 1.5 * self.step
        noted = holed & short & (edges[1:] > self.start) & (edges[:-1] < self.end)
        if name and noted.any():
            count, first = int(noted.sum()), spelt(edges[noted.argmax()], self.zone)
            gaps = f"a short gap in {name}," if count == 1 else f"{count:,} short gaps in {name}, the first"
            self.notes.append(
                f"The weather file has {gaps} after {first}; the values there are interpolated."
            )
        if known.all():
            return values.copy()
        bridged = known | short[np.cumsum(known)]
        return np.where(bridged, np.interp(self.times, times, values[known]), np.nan)

    def _note_estimate(self, name: str, missing: NDArray[np.bool_], basis: str) -> None:
        times = self.times[
            missing & (self.times > self.start - self.step) & (self.times < self.end + self.step)
        ]
        if len(times):
            when = "" if missing.all() else f" for times from {span(times[0], times[-1], self.zone)}"
            self.notes.append(f"The weather file has no {name}{when}, so it is estimated from {basis}.")


def _joined_up(times: Ints, values: Floats, step: int) -> tuple[Ints, Floats]:
    """Add a reading at each end, equal to that of a day further in, so that days repeat without a jump."""
    before, after = min(times[0] - step, times[-1] - DAY), max(times[-1] + step, times[0] + DAY)
    ends = np.array([np.interp([before + DAY, after - DAY], times, row) for row in values])
    return np.concatenate([[before], times, [after]]), np.hstack([ends[:, :1], values, ends[:, 1:]])
