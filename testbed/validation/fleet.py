"""A drawn fleet that is left alone through a year's weather, beside the load measured in that year."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from devices import draws
from devices.house.climate import DesignWeather
from devices.house.end_uses import EndUse
from devices.house.houses import Houses
from devices.house.spec import HouseSpec
from devices.house.stock import Stock, draw
from devices.house.units import WATT_MINUTES_PER_KWH, Floats
from testbed.inputs.clocks import HOUR
from testbed.validation.checks import Check, Range
from testbed.validation.measured import ZONE
from testbed.validation.years import SUMMER, Year

TEXAS_KWH_A_YEAR = 13_128
FLEET, SEED = "houston", 1
_MILD_MONTHS = (3, 4, 11)
_SHIFTS_H = range(-3, 4)

Progress = Callable[[int], None]


def drawn(homes: int, spec: HouseSpec, design: DesignWeather) -> Stock:
    """Return the houses that a scenario with the seed `SEED` draws for a fleet named `FLEET`."""
    numbers = np.arange(homes, dtype=np.uint64) + np.uint64(draws.key(SEED, FLEET))
    return draw(draws.derive_all(numbers, "home"), spec, design)


def hourly_kw(
    stock: Stock, year: Year, start: int, hours: int, progress: Progress = lambda _: None
) -> Floats:
    """Return a home's mean load by [hour, end use], with no control. `progress` is told of the hours done."""
    houses, spans = Houses(stock, year.climate, start, ZONE), []
    for first in range(0, hours, 24):
        last = min(first + 24, hours)
        spans += [usage.energy[:, -1].sum(axis=2) for usage in houses.advance(start + last * HOUR)]
        progress(last - first)
    watt_minutes = np.concatenate(spans).reshape(hours, -1, len(EndUse)).sum(axis=1)
    return np.asarray(watt_minutes / WATT_MINUTES_PER_KWH / max(1, len(stock)))


def correlation(ours: Floats, theirs: Floats) -> float:
    """Return Pearson's correlation, over the places where `theirs` has a value."""
    known = ~np.isnan(theirs)
    return float(np.corrcoef(ours[known], theirs[known])[0, 1])


@dataclass(frozen=True)
class FleetTrial:
    """A fleet's simulated hourly load through one year of measured load."""

    year: Year
    kw: Floats
    """A home's mean net load in each hour of the measured load."""
    hvac_kw: Floats

    @classmethod
    def of(cls, year: Year, stock: Stock, progress: Progress) -> "FleetTrial":
        kw = hourly_kw(stock, year, year.measured.start, len(year.measured.mw), progress)
        return cls(year, kw.sum(axis=1), kw[:, EndUse.HVAC])

    @property
    def summer(self) -> slice:
        return self.year.measured.hours(*SUMMER)

    @property
    def summer_days(self) -> tuple[Floats, Floats]:
        """The model's kW and the measured MW by [day, hour of the clock], which does not change in summer."""
        return self.kw[self.summer].reshape(-1, 24), self.year.measured.mw[self.summer].reshape(-1, 24)

    @property
    def whole_days(self) -> tuple[Floats, Floats]:
        """The `summer_days` without those that have a gap."""
        kw, mw = self.summer_days
        whole = ~np.isnan(mw).any(axis=1)
        return kw[whole], mw[whole]

    @property
    def peak_hours(self) -> tuple[float, float]:
        """The mean time of the summer days' peaks, as the middle of the hour: the model's and the measured."""
        ours, theirs = (float(days.argmax(axis=1).mean()) + 0.5 for days in self.whole_days)
        return ours, theirs

    @property
    def lead_hours(self) -> int:
        """The hours by which the model has to be delayed to correlate best."""
        kw, mw = self.summer_days
        return max(_SHIFTS_H, key=lambda hours: correlation(np.roll(kw, hours), mw))

    @property
    def scaled_mw(self) -> Floats:
        """The model's load on the straight line that fits the summer's measured load best."""
        kw, mw = (days.ravel() for days in self.summer_days)
        known = ~np.isnan(mw)
        return np.asarray(np.polyval(np.polyfit(kw[known], mw[known], 1), self.kw))

    def targets(self) -> list[Check]:
        ours, theirs = self.peak_hours
        checks = [
            Check(
                "Correlation of hourly load, June to September",
                correlation(*self.summer_days),
                3,
                Range.at_least(0.92),
            ),
            Check(
                "Hours between the mean daily peaks, June to September",
                abs(ours - theirs),
                2,
                Range.at_most(2),
            ),
        ]
        if self.year.measured.whole_year:
            checks.append(Check("A home's yearly use, kWh", self.kw.sum(), 0, Range.about(TEXAS_KWH_A_YEAR)))
        return checks

    def published(self) -> list[Check]:
        """Return the checks against published figures: none unless the year is whole, as each is about a season."""
        measured = self.year.measured
        if not measured.whole_year:
            return []
        kw, _ = self.summer_days
        hot = measured.hours(6, 8)
        share = 100 * self.hvac_kw[hot].sum() / self.kw[hot].sum()
        months = [self.kw[measured.hours(month, month)] for month in _MILD_MONTHS]
        mild = np.concatenate(
            [hours[: len(hours) // 24 * 24].reshape(-1, 24).max(axis=1) for hours in months]
        )
        return [
            Check(
                "HVAC's share of use in June to August, %",
                share,
                0,
                Range.about(67),
                "Pecan Street, 40 homes, 2014",
            ),
            Check(
                "The summer's highest hour, kW", kw.max(), 2, Range.about(5), "ERCOT's rule of thumb, 2012"
            ),
            Check("Daily peak in March, April and November, kW", mild.mean(), 2, Range.about(2), "The same"),
        ]

    def weekend_error(self) -> float | None:
        """Return by what share the scaled model's summer weekends stand higher against measured load than weekdays."""
        _, mw = self.summer_days
        ratio = self.scaled_mw[self.summer].reshape(-1, 24).sum(axis=1) / mw.sum(axis=1)
        noons = self.year.measured.start + (self.summer.start + 12 + 24 * np.arange(len(mw))) * HOUR
        working = np.is_busday(noons.astype("datetime64[s]").astype("datetime64[D]"))
        weekend, weekday = (ratio[days & np.isfinite(ratio)] for days in (~working, working))
        return float(weekend.mean() - weekday.mean()) if len(weekend) and len(weekday) else None
