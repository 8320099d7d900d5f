"""Unadjusted baselines, by the two methods."""

from collections.abc import Callable, Collection
from datetime import date
from functools import partial

import numpy as np

from testbed.mv.baselines import by_clock, clock_slots, first_known, mean_of_known
from testbed.mv.day_types import Calendar, DayType
from testbed.scenario.dr import Baseline
from testbed.services.isone_dr.store import (
    BAD,
    GOOD,
    LOAD,
    LOAD_QUALITY,
    STEP,
    Floats,
    TelemetryStore,
    rounded,
)
from testbed.services.markets.calendar import DAY, EASTERN

_SLOTS = 86_400 // STEP
_NEW_READING_WEIGHT = 0.1


def _laid_on(day: date, slots: Floats) -> Floats:
    return rounded(slots[clock_slots(day, STEP, EASTERN)])


class Baselines:
    """The assets' unadjusted baselines. Nothing is cached, so a correction reaches all that depend on it."""

    def __init__(self, settings: Baseline, store: TelemetryStore, days: Calendar) -> None:
        self.settings = settings
        self.type_of = days.type_of
        self._store = store

    def loads(self, asset: int, day: date) -> Floats:
        """Return the day's loads that count towards a baseline, with NaN for the others."""
        sheet = self._store.read(asset, day)
        counts = sheet[:, LOAD_QUALITY] == GOOD
        if self.settings.bad_points == "use":
            counts |= sheet[:, LOAD_QUALITY] == BAD
        return np.where(counts, sheet[:, LOAD], np.nan)

    def by_clock(self, asset: int, day: date) -> Floats | None:
        """Return the day's loads by clock slot, or None if none counts. A repeated hour gives its first."""
        found = by_clock(self.loads(asset, day), day, STEP, EASTERN)
        return None if np.isnan(found).all() else found

    def unadjusted(self, asset: int, day: date, today: date, excluded: Collection[date]) -> Floats:
        """Return the baseline in whole kW, or NaN, for each interval. Only days that are over go into it."""
        earlier = sorted(past for past in self._store.days.get(asset, ()) if past < min(day, today))
        if self.settings.method == "10-of-10":
            return self.ten_of_ten(day, earlier, excluded, partial(self.by_clock, asset))
        running = NinetyTen(self, asset, excluded)
        for past in earlier:
            running.add(past)
        return running.of(day)

    def running(self, asset: int, excluded: Collection[date]) -> "NinetyTen | TenOfTen":
        """Start a baseline for final days, in order. Each need be in the store only while it is added."""
        return (TenOfTen if self.settings.method == "10-of-10" else NinetyTen)(self, asset, excluded)

    def wanted(self, kind: DayType) -> int:
        return self.settings.weekdays if kind is DayType.WEEKDAY else self.settings.weekend_days

    def ten_of_ten(
        self, day: date, earlier: list[date], excluded: Collection[date], row: Callable[[date], Floats | None]
    ) -> Floats:
        settings, kind = self.settings, self.type_of(day)
        if kind is DayType.WEEKDAY:
            oldest, weekdays = day, 0
            while weekdays < settings.weekday_lookback:
                oldest -= DAY
                weekdays += self.type_of(oldest) is kind
        else:
            oldest = day - settings.weekend_lookback * DAY
        alike = [past for past in reversed(earlier) if past >= oldest and self.type_of(past) is kind]
        candidates = [past for past in alike if past not in excluded]
        candidates += [past for past in alike if past in excluded and settings.fill]
        rows = first_known(candidates, row, self.wanted(kind))
        return _laid_on(day, mean_of_known([*rows.values()], _SLOTS))


class TenOfTen:
    """One asset's running 10-of-10 baseline. It keeps the latest clean and excluded days of each day type."""

    def __init__(self, baselines: Baselines, asset: int, excluded: Collection[date]) -> None:
        self._baselines, self._asset, self._excluded = baselines, asset, excluded
        self._rows: dict[date, Floats] = {}

    def add(self, day: date) -> None:
        baselines, excluded = self._baselines, self._excluded
        if (row := baselines.by_clock(self._asset, day)) is not None:
            self._rows[day], kind = row, baselines.type_of(day)
            alike = [
                past
                for past in self._rows
                if baselines.type_of(past) is kind and (past in excluded) == (day in excluded)
            ]
            if len(alike) > baselines.wanted(kind):
                del self._rows[alike[0]]

    def of(self, day: date) -> Floats:
        return self._baselines.ten_of_ten(day, list(self._rows), self._excluded, self._rows.get)


class NinetyTen:
    """One asset's running 90/10 baseline: each new day weighs 10%, and the baseline so far 90%."""

    def __init__(self, baselines: Baselines, asset: int, excluded: Collection[date]) -> None:
        self._baselines, self._asset, self._excluded = baselines, asset, excluded
        self._firsts: list[Floats] = []
        self._by_clock = mean_of_known([], _SLOTS)

    def add(self, day: date) -> None:
        baselines, settings = self._baselines, self._baselines.settings
        moves = settings.updates == "daily" or baselines.type_of(day) is DayType.WEEKDAY
        if day in self._excluded or not moves or (row := baselines.by_clock(self._asset, day)) is None:
            return
        if len(self._firsts) < settings.first_days:
            self._firsts.append(row)
            if len(self._firsts) == settings.first_days:
                self._by_clock = mean_of_known(self._firsts, _SLOTS)
        else:
            last = np.where(np.isnan(self._by_clock), row, self._by_clock)
            self._by_clock = last + np.nan_to_num(row - last) * _NEW_READING_WEIGHT

    def of(self, day: date) -> Floats:
        return _laid_on(day, self._by_clock)
