"""Runs every trial that the named files allow."""

from dataclasses import dataclass

from devices.house.spec import HouseSpec
from testbed.validation.checks import Check
from testbed.validation.events import EventTrial
from testbed.validation.fleet import FleetTrial, Progress, drawn
from testbed.validation.profiles import HourlyTrial, MonthlyTrial
from testbed.validation.quebec import QuebecTrial
from testbed.validation.records import CLASSES, Records, read_records
from testbed.validation.reference import HouseTrial, Reference, read_reference
from testbed.validation.vehicles import VehicleTrial, simulated_sessions
from testbed.validation.years import Sources, Year, read_years

_MOST_VEHICLES = 500


@dataclass(frozen=True)
class Evidence:
    """The reference results, the years of measured load and the published records that the model is tried against."""

    sources: Sources
    reference: Reference | None
    years: list[Year]
    records: Records

    @classmethod
    def read(cls, sources: Sources) -> "Evidence":
        reference = read_reference(sources.reference) if sources.reference else None
        records = read_records(sources.evidence, sources.column, sources.date_order)
        return cls(sources, reference, read_years(sources), records)

    @property
    def monthly_year(self) -> Year | None:
        """The latest year for which there are both weather and monthly profiles."""
        return next((year for year in reversed(self.years) if MonthlyTrial.applies(year, self.records)), None)

    @property
    def hourly_year(self) -> Year | None:
        return next((year for year in reversed(self.years) if HourlyTrial.hours_in(year, self.records)), None)

    @property
    def hours(self) -> int:
        """How many hours of weather the long trials go through."""
        years = [*self.years, *filter(None, [self.monthly_year] * len(CLASSES))]
        return sum(len(year.measured.mw) for year in years)

    def unused(self) -> list[str]:
        """Say which of the evidence cannot be judged, for want of its weather."""
        unused = {
            "The monthly profiles are not judged: no whole year of them has --load and --weather.": (
                self.records.monthly_kwh and not self.monthly_year
            ),
            "The hourly profile is not judged: no day of it has --load and --weather.": (
                self.records.hourly_kwh and not self.hourly_year
            ),
        }
        return [text for text, holds in unused.items() if holds]


@dataclass(frozen=True)
class Findings:
    """The results of all the trials."""

    evidence: Evidence
    homes: int
    house: HouseTrial | None
    fleets: list[FleetTrial]
    events: list[EventTrial]
    """A trial of events for each of `fleets`."""
    monthly: MonthlyTrial | None
    hourly: HourlyTrial | None
    quebec: QuebecTrial | None
    vehicles: VehicleTrial | None

    def profile_targets(self) -> list[Check]:
        return [check for trial in (self.monthly, self.hourly) if trial for check in trial.targets()]

    def verdicts(self) -> dict[str, list[Check]]:
        """Return the checks that the model must meet, by what it was tried on. Published figures are not among them."""
        found = {"GridLAB-D": self.house.checks() if self.house else []}
        for fleet, events in zip(self.fleets, self.events, strict=True):
            found[str(fleet.year.measured.year)] = fleet.targets() + (
                events.offsets() if events.has_targets else []
            )
        found["stock: houston"] = self.profile_targets()
        return {title: checks for title, checks in found.items() if checks}


def examine(evidence: Evidence, homes: int, progress: Progress = lambda _: None) -> Findings:
    """Run all the trials. `progress` is told of each of the evidence's `hours`."""
    records, monthly, hourly = evidence.records, evidence.monthly_year, evidence.hourly_year
    stocks = [(year, drawn(homes, HouseSpec(), year.air.design)) for year in evidence.years]
    return Findings(
        evidence,
        homes,
        HouseTrial.of(evidence.reference) if evidence.reference else None,
        [FleetTrial.of(year, stock, progress) for year, stock in stocks],
        [EventTrial.of(year, stock) for year, stock in stocks],
        MonthlyTrial.of(monthly, records, homes, progress) if monthly else None,
        HourlyTrial.of(hourly, records, homes) if hourly else None,
        QuebecTrial.of(homes) if stocks else None,
        VehicleTrial(records.sessions, simulated_sessions(min(homes, _MOST_VEHICLES)))
        if records.sessions
        else None,
    )
