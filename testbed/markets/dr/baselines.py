"""Unadjusted baselines. Nothing is kept from one answer to the next, so a correction reaches all that depend on it."""

from collections.abc import Collection, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from testbed.markets import calendar
from testbed.markets.calendar import DAY, Calendar, DayType, Ints
from testbed.markets.dr.book import BAD, GOOD, LOAD, LOAD_QUALITY, STEP, Book, Floats, rounded
from testbed.scenario.markets import Baseline

_SLOTS = 86_400 // STEP
_NEW_READING_WEIGHT = 0.1


@lru_cache(maxsize=1024)
def _slots(day: date) -> Ints:
    """Where each of the day's intervals stands on the clock. Days are matched by that."""
    clocks = map(calendar.local, calendar.instants(day, STEP).tolist())
    return np.array([(clock.hour * 3600 + clock.minute * 60) // STEP for clock in clocks])


def _mean_of_known(rows: Sequence[Floats]) -> Floats:
    """Of each column, and NaN where it has no value."""
    table = np.array(rows).reshape(-1, _SLOTS)
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    return np.asarray(np.nansum(table, axis=0) / np.where(counts, counts, np.nan))


class Baselines:
    def __init__(self, settings: Baseline, book: Book, days: Calendar) -> None:
        self._settings = settings
        self._book = book
        self._calendar = days

    def loads(self, asset: int, day: date) -> Floats:
        """The readings that count, with NaN for the others."""
        sheet = self._book.read(asset, day)
        counts = sheet[:, LOAD_QUALITY] == GOOD
        if self._settings.bad_points == "use":
            counts |= sheet[:, LOAD_QUALITY] == BAD
        return np.where(counts, sheet[:, LOAD], np.nan)

    def unadjusted(self, asset: int, day: date, today: date, excluded: Collection[date]) -> Floats:
        """Whole kW for each of the day's intervals, or NaN. Only days that are over go into it."""
        earlier = sorted(past for past in self._book.days.get(asset, ()) if past < min(day, today))
        if self._settings.method == "90/10":
            by_clock = self._ninety_ten(asset, [past for past in earlier if past not in excluded])
        else:
            by_clock = self._ten_of_ten(asset, day, earlier, excluded)
        return rounded(by_clock[_slots(day)])

    def _by_clock(self, asset: int, day: date) -> Floats | None:
        """None if the day has no reading that counts. Of a repeated hour, it takes the first."""
        slots, firsts = np.unique(_slots(day), return_index=True)
        found = np.full(_SLOTS, np.nan)
        found[slots] = self.loads(asset, day)[firsts]
        return None if np.isnan(found).all() else found

    def _ninety_ten(self, asset: int, clean: list[date]) -> Floats:
        settings = self._settings
        days = [
            d for d in clean if settings.updates == "daily" or self._calendar.type_of(d) is DayType.WEEKDAY
        ]
        rows = [row for day in days if (row := self._by_clock(asset, day)) is not None]
        if len(rows) < settings.first_days:
            return _mean_of_known([])
        baseline = _mean_of_known(rows[: settings.first_days])
        for row in rows[settings.first_days :]:
            baseline = np.where(np.isnan(baseline), row, baseline)
            baseline += np.nan_to_num(row - baseline) * _NEW_READING_WEIGHT
        return baseline

    def _ten_of_ten(self, asset: int, day: date, earlier: list[date], excluded: Collection[date]) -> Floats:
        settings, type_of = self._settings, self._calendar.type_of
        kind = type_of(day)
        if kind is DayType.WEEKDAY:
            wanted, oldest, weekdays = settings.weekdays, day, 0
            while weekdays < settings.weekday_lookback:
                oldest -= DAY
                weekdays += type_of(oldest) is kind
        else:
            wanted, oldest = settings.weekend_days, day - settings.weekend_lookback * DAY
        alike = [past for past in reversed(earlier) if past >= oldest and type_of(past) is kind]
        candidates = [past for past in alike if past not in excluded]
        candidates += [past for past in alike if past in excluded and settings.fill]
        rows: list[Floats] = []
        for past in candidates:
            if len(rows) < wanted and (row := self._by_clock(asset, past)) is not None:
                rows.append(row)
        return _mean_of_known(rows)
