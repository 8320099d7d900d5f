"""Runs every trial that the named files allow."""

from collections.abc import Callable
from dataclasses import dataclass

from testbed.validation.checks import Check
from testbed.validation.events import EventTrial
from testbed.validation.fleet import FleetTrial, houston
from testbed.validation.reference import HouseTrial, Reference, read_reference
from testbed.validation.years import Sources, Year, read_years


@dataclass(frozen=True)
class Evidence:
    """The reference results and the years of measured load that the model is tried against."""

    sources: Sources
    reference: Reference | None
    years: list[Year]

    @classmethod
    def read(cls, sources: Sources) -> "Evidence":
        return cls(
            sources, read_reference(sources.reference) if sources.reference else None, read_years(sources)
        )

    @property
    def hours(self) -> int:
        return sum(len(year.measured.mw) for year in self.years)


@dataclass(frozen=True)
class Findings:
    """The results of all the trials."""

    sources: Sources
    homes: int
    house: HouseTrial | None
    fleets: list[FleetTrial]
    events: list[EventTrial]
    """A trial of events for each of `fleets`."""

    def verdicts(self) -> dict[str, list[Check]]:
        """Return the checks that the model must meet, by what it was tried on. Published figures are not among them."""
        house = {"GridLAB-D": self.house.checks()} if self.house else {}
        return house | {str(fleet.year.measured.year): fleet.targets() for fleet in self.fleets}


def examine(evidence: Evidence, homes: int, progress: Callable[[int], None] = lambda _: None) -> Findings:
    """Run all the trials. `progress` is told of each of the evidence's `hours`."""
    stock = houston(homes)
    return Findings(
        evidence.sources,
        homes,
        HouseTrial.of(evidence.reference) if evidence.reference else None,
        [FleetTrial.of(year, stock, progress) for year in evidence.years],
        [EventTrial.of(year, stock) for year in evidence.years],
    )
