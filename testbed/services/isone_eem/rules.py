"""The restrictions of sections 3.9.5 and 3.11.5 that look beyond one field, and the changes that need approval."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from testbed.scenario.eem import PEAK_TYPES
from testbed.services.isone_eem import months
from testbed.services.isone_eem.catalog import Catalog
from testbed.services.isone_eem.fields import Version
from testbed.services.markets import calendar

LARGE_KW = 10
EARLIEST = date(2006, 6, 1)
RECENT_YEARS = 3
SEASONS = ("SummerKw", "WinterKw")
SITE = ("DistributionCompanyId", "RetailCustomerName", "Street", "City", "State", "PostalCode")
SETTLED = ("Lifespan", *SEASONS, "MeasureId")
"""The fields that the market pays on."""


class _Unreadable(Exception):
    """A rule's need for a value whose own problem has been reported already."""


@dataclass(frozen=True)
class RuleCase:
    """A submission, and all that the rules weigh it against."""

    values: Mapping[str, Any]
    """The submitted values, without those that could not be read, or are required and missing."""
    before: Version | None
    lead: str
    today: date
    catalog: Catalog
    holder: int | None
    """The participant's other detail that has this LpMeasureId."""

    def __getitem__(self, element: str) -> Any:
        if element not in self.values:
            raise _Unreadable
        return self.values[element]

    def changes(self, element: str) -> bool:
        return (
            self.before is not None and self.values.get(element, self.before[element]) != self.before[element]
        )

    @property
    def installed(self) -> date:
        return calendar.day_of(self["InstallationDate"])

    @property
    def large(self) -> bool:
        return not self["AggregationFlag"] and any(self.values.get(kw, 0) >= LARGE_KW for kw in SEASONS)

    @property
    def closure(self) -> str | None:
        """Name the detail's closed seasons. A new detail starts in an open month, so it has none."""
        if self.before is None:
            return None
        first, expires = (
            calendar.day_of(self.before[f"Program{x}Date"]) for x in ("Effective", "Expiration")
        )
        return months.closure(first, expires, self.today, self.catalog.settings.resettlement_months)

    @property
    def measure_type(self) -> str | None:
        """Return the measure's type, or None unless the measure is the participant's."""
        measure = self.catalog.measures.get(self["MeasureId"])
        return measure.type if measure and measure.lead == self.lead else None

    @property
    def sector(self) -> str | None:
        use = self.catalog.end_uses.get(self["EndUseType"])
        return use.sector if use else None


class Rule(NamedTuple):
    elements: tuple[str, ...]
    applies: Callable[[RuleCase, str], object]
    words: str
    """The message that follows the element's name. It is formatted with the case, as `c`."""


def _required(elements: tuple[str, ...], when: Callable[[RuleCase], object], words: str) -> Rule:
    return Rule(elements, lambda c, element: c[element] is None and when(c), f"is required {words}")


REFUSALS = (
    Rule(("MeasureId",), lambda c, _: c.measure_type is None, "{c[MeasureId]} is not a measure of {c.lead}"),
    Rule(
        ("MeasureId",),
        lambda c, _: c.measure_type not in (None, *PEAK_TYPES),
        "{c[MeasureId]} is not an On-Peak or Seasonal Peak measure",
    ),
    Rule(
        ("LpMeasureId",),
        lambda c, _: c.holder is not None,
        "'{c[LpMeasureId]}' must be unique, and is that of measure detail {c.holder}",
    ),
    Rule(
        ("InstallationDate",),
        lambda c, _: c.installed <= EARLIEST,
        f"{{c.installed}} is not after {EARLIEST}",
    ),
    Rule(
        ("InstallationDate",),
        lambda c, _: c.installed >= c.today,
        "{c.installed} is not before the current date, {c.today}",
    ),
    _required(("AggregationCount",), lambda c: c["AggregationFlag"], "for an aggregation"),
    Rule(
        SEASONS,
        lambda c, kw: c["AggregationFlag"] and c[kw] >= LARGE_KW * (c["AggregationCount"] or float("inf")),
        f"divided by the AggregationCount of {{c[AggregationCount]}} must be less than {LARGE_KW} kW",
    ),
    Rule(("EndUseType",), lambda c, _: c.sector is None, "'{c[EndUseType]}' is not listed by /end_use"),
    Rule(
        ("EndUseType",),
        lambda c, _: c.sector not in (None, c["SectorType"]),
        "{c[EndUseType]} belongs to the sector {c.sector}, not to {c[SectorType]}",
    ),
    _required(
        ("CustomEndUse",),
        lambda c: c.sector and c.catalog.end_uses[c["EndUseType"]].custom,
        "for the custom end use {c[EndUseType]}",
    ),
    _required(SITE, lambda c: c.large, f"for a single unit of {LARGE_KW} kW or more"),
    _required(
        ("Comments",),
        lambda c: c.closure and any(map(c.changes, ("InstallationDate", *SETTLED))),
        "for this change to a detail that is {c.closure}",
    ),
)

APPROVALS = (
    Rule(
        ("InstallationDate",),
        lambda c, element: (
            (c.before is None or c.changes(element))
            and c.installed < months.years_before(c.today, RECENT_YEARS)
        ),
        f"is more than {RECENT_YEARS} years ago",
    ),
    Rule(SETTLED, RuleCase.changes, "is changed"),
)


def findings(rules: Iterable[Rule], case: RuleCase) -> Iterator[str]:
    for rule in rules:
        for element in rule.elements:
            with suppress(_Unreadable):
                if rule.applies(case, element):
                    yield f"{element} {rule.words.format(c=case)}"
