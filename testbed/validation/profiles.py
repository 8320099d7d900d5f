"""The Houston stock beside ERCOT's residential load profiles."""

from dataclasses import dataclass

import numpy as np

from devices.house.spec import HouseSpec
from devices.house.stock import Stock
from devices.house.units import Floats
from testbed.inputs.clocks import HOUR
from testbed.validation.checks import Check, Range
from testbed.validation.fleet import Progress, correlation, drawn, hourly_kw
from testbed.validation.measured import Times
from testbed.validation.records import Records
from testbed.validation.years import Year

_FEWEST_HOURS = 24
_DRAWN_PER_ELECTRIC = 5
"""So many houses are drawn for each electrically heated one that is wanted."""


def _houston(homes: int, year: Year) -> Stock:
    return drawn(homes, HouseSpec(stock="houston"), year.air.design)


@dataclass(frozen=True)
class MonthlyTrial:
    """A home's use in each month of a year, in kWh. Rows are electric heat, gas heat and all homes."""

    year: int
    ours: Floats
    theirs: Floats
    electric_shares: tuple[float, float]
    """Ours, and that of the homes in the high class."""

    @staticmethod
    def applies(year: Year, records: Records) -> bool:
        theirs = records.monthly_kwh.get(year.measured.year)
        return year.measured.whole_year and theirs is not None and not np.isnan(theirs).any()

    @classmethod
    def of(cls, year: Year, records: Records, homes: int, progress: Progress) -> "MonthlyTrial":
        assert records.class_counts is not None
        stock, measured = _houston(homes, year), year.measured
        groups = [np.flatnonzero(stock.gas_btu_h == 0), np.flatnonzero(stock.gas_btu_h)]
        kw = [
            hourly_kw(stock.take(rows), year, measured.start, len(measured.mw), progress) for rows in groups
        ]
        ours = np.array([[each[measured.hours(month, month)].sum() for month in range(1, 13)] for each in kw])
        theirs, counts = records.monthly_kwh[measured.year], records.class_counts
        return cls(
            measured.year,
            np.vstack([ours, np.average(ours, axis=0, weights=[len(rows) for rows in groups])]),
            np.vstack([theirs, np.average(theirs, axis=0, weights=counts)]),
            (len(groups[0]) / homes, counts[0] / counts.sum()),
        )

    @property
    def errors(self) -> Floats:
        return self.ours / self.theirs - 1

    def targets(self) -> list[Check]:
        worst = 100 * np.abs(self.errors[-1]).max()
        return [
            Check(f"The worst month against the class mix of {self.year}, %", worst, 1, Range.at_most(10))
        ]


@dataclass(frozen=True)
class HourlyTrial:
    """The kW of an electrically heated home in each hour that ERCOT's high class is known for."""

    times: Times
    ours: Floats
    theirs: Floats

    @staticmethod
    def hours_in(year: Year, records: Records) -> list[int]:
        """Return the starts of the hours that can be compared, or none if they are too few to judge by."""
        times = [time for time in records.hourly_kwh if year.measured.start <= time < year.measured.end]
        return (
            times
            if len(times) >= _FEWEST_HOURS and np.ptp([records.hourly_kwh[time] for time in times])
            else []
        )

    @classmethod
    def of(cls, year: Year, records: Records, homes: int) -> "HourlyTrial":
        stock, times = _houston(_DRAWN_PER_ELECTRIC * homes, year), np.array(cls.hours_in(year, records))
        electric = stock.take(np.flatnonzero(stock.gas_btu_h == 0)[:homes])
        places = (times - times[0]) // HOUR
        ours = hourly_kw(electric, year, int(times[0]), int(places[-1]) + 1).sum(axis=1)[places]
        return cls(times, ours, np.array([records.hourly_kwh[time] for time in times.tolist()]))

    @property
    def bias(self) -> float:
        return float(self.ours.mean() / self.theirs.mean() - 1)

    def targets(self) -> list[Check]:
        error = 100 * np.sqrt(np.mean((self.ours - self.theirs) ** 2)) / self.theirs.mean()
        return [
            Check(
                "Electric heat against RESHIWR, hourly correlation",
                correlation(self.ours, self.theirs),
                3,
                Range.at_least(0.95),
            ),
            Check("The same, normalised RMSE, %", error, 1, Range.at_most(10)),
        ]
