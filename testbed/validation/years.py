"""Finds the weather for each year of measured load among the files that were named."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.house.climate import Conditions
from testbed.errors import InputError, Mistake, refusal
from testbed.inputs.clocks import Clock, DateOrder, span
from testbed.inputs.layout import FileSettings
from testbed.inputs.weather import Weather, read_weather
from testbed.inputs.weather_formats import read_observations
from testbed.inputs.weather_values import Unit
from testbed.validation.measured import ZONE, Measured, Times, read_load

SUMMER = (6, 9)
"""The first and the last month that the targets are about."""
FEWEST_SUMMER_HOURS = 48


class Sources(NamedTuple):
    """The command's arguments."""

    reference: Path | None = None
    load: Sequence[Path] = ()
    weather: Sequence[Path] = ()
    sunshine: Sequence[Path] = ()
    evidence: Sequence[Path] = ()
    column: str = "COAST"
    unit: Unit | None = None
    clock: Clock | None = None
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Year:
    """A year of measured load, with its weather and sunshine."""

    measured: Measured
    air: Weather
    sun: Weather
    files: tuple[Path, ...]
    """The weather file and, if it is another, the sunshine file."""

    def climate(self, times: Times) -> Conditions:
        air = self.air.at(times)
        return air if self.sun is self.air else Conditions(*air[:2], *self.sun.at(times)[2:])

    @property
    def notes(self) -> list[str]:
        """What was estimated or assumed in the parts of the files that are used."""
        if self.sun is self.air:
            return list(self.air.notes)
        return [
            *(note for note in self.air.notes if "sun" not in note),
            *(note.replace("weather file", "sunshine file") for note in self.sun.notes),
        ]


def read_years(sources: Sources) -> list[Year]:
    """Read the years, in order of time. Raises InputError unless every file has a use."""
    loads = sorted(_loads(sources), key=lambda measured: measured.year)
    airs, suns = (_by_year(paths, loads, sources) for paths in (sources.weather, sources.sunshine))
    years = []
    for measured in loads:
        if measured.year not in airs:
            held = span(measured.start, measured.end, ZONE)
            raise refusal(measured.path, f"holds load from {held}; name that time's weather with --weather")
        files = dict(found[measured.year] for found in (airs, suns) if measured.year in found)
        read = list(files.values())
        years.append(Year(measured, read[0], read[-1], tuple(files)))
    return years


def _loads(sources: Sources) -> list[Measured]:
    found: dict[int, Measured] = {}
    for path in sources.load:
        years = [each for each in read_load(path, sources.column, sources.date_order) if _has_summer(each)]
        if not years:
            message = f"needs at least {FEWEST_SUMMER_HOURS} hours of changing load in June to September"
            raise refusal(path, f"{message}, with one day among them that has no gap")
        for measured in years:
            if other := found.get(measured.year):
                raise refusal(path, f"holds load of {measured.year}, as {other.path} does; name one of them")
            found[measured.year] = measured
    return list(found.values())


def _has_summer(measured: Measured) -> bool:
    days = measured.mw[measured.hours(*SUMMER)].reshape(-1, 24)
    known = days[~np.isnan(days)]
    return len(known) >= FEWEST_SUMMER_HOURS and bool(np.ptp(known)) and not np.isnan(days).any(axis=1).all()


def _by_year(
    paths: Sequence[Path], loads: Sequence[Measured], sources: Sources
) -> dict[int, tuple[Path, Weather]]:
    found: dict[int, tuple[Path, Weather]] = {}
    settings = FileSettings(ZONE, sources.unit, sources.date_order, sources.clock)
    for path in paths:
        readings = read_observations(path, settings)
        if readings.origin.typical:
            raise refusal(path, "is a typical year; measured load needs the weather of its own days")
        first, last = int(readings.times.min()), int(readings.times.max())
        served = [each for each in loads if first <= (each.start + each.end) // 2 <= last]
        if not served:
            message = f"holds weather from {span(first, last, ZONE)}, and no --load file is of that time"
            raise refusal(path, message)
        for each in served:
            if each.year in found:
                message = f"holds weather of {each.year}, as {found[each.year][0]} does; name one of them"
                raise refusal(path, message)
            found[each.year] = path, _covering(path, each, settings)
    return found


def _covering(path: Path, load: Measured, settings: FileSettings) -> Weather:
    unit, date_order, clock = settings.unit, settings.date_order, settings.clock
    try:
        return read_weather(path, load.start, load.end, ZONE, unit=unit, date_order=date_order, clock=clock)
    except InputError as error:
        remark = Mistake(str(load.path), None, "the run is every day of load in this file")
        raise InputError(*error.mistakes, remark) from None
