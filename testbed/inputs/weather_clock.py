"""Places a weather file's rows in time, and checks a clock that the file does not state against the sun."""

import numpy as np

from testbed.inputs import sun
from testbed.inputs.clocks import DAY, HOUR, Ints, place, spelt, standard_offset, usual_step
from testbed.inputs.sun import Floats, Site
from testbed.inputs.timing import DatedRows, refuse_skipped

_WARMEST_HOURS = (11.5, 17.5)
"""The solar times between which the daily cycle of temperature peaks. It is about 15:00 nearly everywhere."""
_LEAST_AMPLITUDE_C = 2.0
_LEAST_AGREEMENT = 0.75
"""The length of the days' mean cycle as a share of the cycles' mean length. It is low where fronts rule."""
_ZONE_DEGREES = (-19.0, 11.0)
"""How far west and east of its meridian a time zone reaches."""


def instants(dated: DatedRows, notes: list[str]) -> Ints:
    """Return each row's Unix time. An assumed clock is the local one, unless the rows show standard time."""
    stamps, zone = dated.stamps, dated.zone
    placed, open_rows = place(stamps.wall, zone), ~stamps.stated
    if dated.basis == "assumed" and (placed.skipped & open_rows).any():
        notes.append(
            "The weather file runs through the hour that daylight saving skips, so its clock is taken as "
            "standard time all year (if it is UTC, set `clock` to utc)."
        )
        return stamps.instants(stamps.wall, stamps.wall - standard_offset(zone, int(stamps.wall[0])))
    refuse_skipped(dated, placed.skipped & open_rows)
    times, repeated = placed.in_row_order(), placed.repeated & open_rows
    never_repeats = repeated.any() and (times == placed.before).all()
    if dated.basis == "assumed" and never_repeats and usual_step(stamps.wall) <= HOUR:
        day = spelt(times[repeated][0], zone).split()[0]
        notes.append(
            f"The weather file does not repeat the hour when daylight saving ends on {day}; its clock is "
            "taken as local time (if it is not, set `clock` to standard or utc)."
        )
    return stamps.instants(stamps.wall, times)


def check_clock(
    dated: DatedRows, times: Ints, outdoor_c: Floats, site: Site | None, notes: list[str]
) -> None:
    """Refuse a clock that was only assumed, if the station is in another zone or its days are warmest at night."""
    layout, zone = dated.layout, dated.zone
    source = layout.source if dated.basis == "source" else None
    in_utc = source is not None and source.clock == "utc"
    if dated.basis in ("file", "setting") or (source and in_utc and not source.defaults):
        return
    own = sun.site_of(zone).longitude
    if site and not in_utc and abs(site.longitude - own) > 10:
        east = site.longitude - standard_offset(zone) * 360 / DAY
        if not _ZONE_DEGREES[0] <= east <= _ZONE_DEGREES[1]:
            offset = f"UTC{round(site.longitude / 15):+03}:00"
            raise layout.header.sheet.error(
                None,
                f"is of a station at {site}, far from {zone}, and does not state its clock; set the scenario's "
                f"`timezone` to the station's, or set `clock: {offset}` if the file keeps standard time there, or "
                "`clock: utc`",
            )
    peak = _peak_of_day(times, outdoor_c)
    if (
        peak is None
        or _WARMEST_HOURS[0]
        <= (peak / HOUR + (site.longitude if site else own) / 15) % 24
        <= _WARMEST_HOURS[1]
    ):
        if source and source.defaults:
            notes.append(
                f"The weather file is read as UTC, the default of {source.name}; `clock` sets another."
            )
        return
    shown = spelt(times[0] // DAY * DAY + round(peak / HOUR) * HOUR, zone).split(maxsplit=1)[1]
    taken, other = ("utc", "local") if in_utc else (source.clock if source else "local", "utc")
    raise layout.header.sheet.error(
        None,
        f"does not state its clock, and read as {'UTC' if in_utc else 'local time'} its days are warmest at about "
        f"{shown}; set `clock: {other}` if that is its clock, or `clock: {taken}` to keep these times",
    )


def _peak_of_day(times: Ints, outdoor_c: Floats) -> float | None:
    """Find when the daily cycle of temperature peaks, in seconds after midnight UTC. None if it is not clear."""
    known = np.flatnonzero(~np.isnan(outdoor_c))
    known = known[np.argsort(times[known], kind="stable")]
    times, outdoor_c = times[known], outdoor_c[known]
    days, counts = np.unique((times - times[0]) // DAY, return_counts=True)
    starts = times[0] + DAY * days[counts >= 8]
    hours = starts[starts + DAY - HOUR <= times[-1], None] + HOUR * np.arange(25)
    if not len(hours):
        return None
    readings = np.interp(hours, times, outdoor_c)
    # A front warms or cools a whole day, so each day's own trend is taken out.
    readings -= (readings[:, -1:] - readings[:, :1]) * np.arange(25) / 24
    cycles = (readings * np.exp(2j * np.pi * (hours % DAY) / DAY))[:, :24].sum(axis=1) / 12
    mean = cycles.mean()
    spread = readings.std(axis=1).mean()  # A lone spike has a cycle too, but one that is smaller than this.
    if abs(mean) < max(_LEAST_AMPLITUDE_C, _LEAST_AGREEMENT * np.abs(cycles).mean(), 0.75 * spread):
        return None
    return float(np.angle(mean) / (2 * np.pi) * DAY % DAY)
