"""The weather of a run: from a file, from a day's high and low, or constant."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from devices.house.climate import HOUSTON, Climate, Conditions, DesignWeather, design_weather
from testbed.inputs import estimates, sun
from testbed.inputs.clocks import DAY, HOUR, DateOrder, standard_offset

_COLDEST_HOUR, _HOTTEST_HOUR = 6, 15
"""The hours of a fair day's low and high, in standard time."""
_SHARE_OF_CLEAR_SKY = 0.85
_STEADY_HUMIDITY = 0.5


@dataclass(frozen=True)
class Weather:
    """The outdoor conditions of a run, with a description of where they come from."""

    description: str
    """One line for the report."""
    notes: tuple[str, ...]
    """What was estimated or assumed, a sentence each."""
    climate: Climate = field(repr=False, compare=False)
    design: DesignWeather = HOUSTON
    """The climate that the houses are equipped for."""

    def at(self, times: NDArray[np.int64]) -> Conditions:
        """Return the weather at any Unix times, inside the run or not."""
        return self.climate(np.asarray(times, dtype=np.int64))


def read_weather(
    path: Path,
    start: int,
    end: int,
    zone: ZoneInfo,
    *,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    clock: str | None = None,
    columns: Mapping[str, str] | None = None,
    station: str | None = None,
) -> Weather:
    """Read a weather file that covers `[start, end)`, or raise `InputError`. The keywords are the scenario's."""
    from testbed.inputs.layout import FileSettings
    from testbed.inputs.weather_formats import read_observations
    from testbed.inputs.weather_record import make_record

    readings = read_observations(path, FileSettings(zone, unit, date_order, clock, columns), station)
    record, notes = make_record(readings, start, end, zone)
    kind = "typical year, " if readings.origin.typical else ""
    design = design_weather(readings.times, readings.values[0])
    return Weather(f"{path.name}: {kind}{readings.origin.name}", tuple(notes), record, design)


def daily_weather(high_c: float, low_c: float, zone: ZoneInfo) -> Weather:
    """Make weather that repeats one fair day, coldest near dawn and hottest in mid-afternoon."""
    description = f"every day from {_both_units(low_c)} to {_both_units(high_c)}"
    return Weather(description, (), _FairDay(high_c, low_c, sun.site_of(zone), standard_offset(zone)))


def constant_weather(outdoor_c: float, zone: ZoneInfo) -> Weather:
    """Make weather of one temperature and humidity, under a sun that still rises and sets."""
    climate = _FairDay(outdoor_c, outdoor_c, sun.site_of(zone), 0)
    return Weather(f"constant {_both_units(outdoor_c)}", (), climate)


def _both_units(celsius: float) -> str:
    return f"{celsius:.1f} °C ({celsius * 1.8 + 32:.0f} °F)"


@dataclass(frozen=True)
class _FairDay:
    """A climate in which every day runs from the same low to the same high."""

    high_c: float
    low_c: float
    site: sun.Site
    offset: int

    def __call__(self, times: NDArray[np.int64]) -> Conditions:
        since_coldest = (times + self.offset - _COLDEST_HOUR * HOUR) % DAY / HOUR
        phase = np.interp(since_coldest, [0, _HOTTEST_HOUR - _COLDEST_HOUR, 24], [0, np.pi, 2 * np.pi])
        outdoor_c = self.low_c + (self.high_c - self.low_c) * (1 - np.cos(phase)) / 2
        if self.high_c == self.low_c:
            humidity = np.full_like(outdoor_c, _STEADY_HUMIDITY)
        else:
            humidity = estimates.humidity_from_low(outdoor_c, self.low_c)
        towards = sun.position(times, self.site)
        direct, diffuse = sun.split(_SHARE_OF_CLEAR_SKY * sun.clear_sky(towards.up), times, towards.up)
        return Conditions(outdoor_c, humidity, *sun.on_surfaces(direct, diffuse, towards, self.site))
