"""The fields of a measure detail, each with the restrictions of section 3.9.5 that concern it alone.

Reading, eem.xsd, the database, the XML and the CSV all follow this table. `rules` has the other restrictions.
"""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from enum import Enum, StrEnum, auto
from typing import Any, NamedTuple

from testbed.scenario.eem import SECTORS
from testbed.services.isone_eem.kinds import DateTime, Day, Digits, Flag, Kind, Number, OneOf, Text, Whole

Version = Mapping[str, Any]
"""One version of a detail, by element. What it does not have is None."""

OPEN = 2**62
"""The DateExpires of a version that has not ended."""


class Source(Enum):
    SYSTEM = auto()
    """The ISO sets the field, and what a request says of it is ignored."""
    REQUIRED = auto()
    OPTIONAL = auto()
    """The field may be left out, unless a rule asks for it."""


class DetailStatus(StrEnum):
    CURRENT = "CURRENT"
    """The status also of a version that has since been replaced, as in the sample of section 3.6.6."""
    PENDING = "PENDING"
    APPROVED = "APPROVED"
    REJECTED = "REJECTED"
    CANCELLED = "CANCELLED"


class Field(NamedTuple):
    element: str
    title: str
    """The field's heading in the CSV, if the CSV has it."""
    kind: Kind
    source: Source = Source.SYSTEM


_REQUIRED, _OPTIONAL = Source.REQUIRED, Source.OPTIONAL
_MOST_KW = Decimal("999999999.999")
_KW = Number(3, -_MOST_KW, _MOST_KW, rounds=True)

FIELDS = {
    field.element: field
    for field in (
        Field("MeasureDetailId", "Measure Detail ID", Whole()),
        Field("DateEffective", "Record Begin Date", DateTime()),
        Field("DateExpires", "Record End Date", DateTime()),
        Field("LeadParticipantId", "Lead Participant ID", Whole()),
        Field("LeadParticipantName", "Lead Participant Name", Text()),
        Field("MeasureId", "Measure ID", Whole(), _REQUIRED),
        Field("MeasureName", "Measure Name", Text()),
        Field("LpMeasureId", "Lead Participant Measure Detail ID", Text(100), _REQUIRED),
        Field("MeasureDetailName", "Measure Detail Name", Text(100), _OPTIONAL),
        Field("AssetId", "Asset ID", Whole()),
        Field("AssetName", "Asset Name", Text()),
        Field("ResourceId", "Resource ID", Whole()),
        Field("ResourceName", "Resource Name", Text()),
        Field("LoadZoneId", "Load Zone ID", Whole()),
        Field("LoadZoneName", "Load Zone Name", Text()),
        Field("DistributionCompanyId", "Distribution Company ID", Whole(), _OPTIONAL),
        Field("AggregationFlag", "Aggregation Flag", Flag(), _REQUIRED),
        Field("InstallationDate", "Installation Date", Day(), _REQUIRED),
        Field("ProgramEffectiveDate", "First Month in Market", Day()),
        Field("ProgramExpirationDate", "Measure Expiration Date", Day()),
        Field("Lifespan", "Measure Life", Number(1, 1, 30), _REQUIRED),
        Field("ReferenceDocumentName", "Reference Document Name", Text(100), _REQUIRED),
        Field("ReferenceCode", "Measure Reference Code", Text(100), _REQUIRED),
        Field("AggregationCount", "Aggregation Count", Whole(0, 1, 9_999_999, rounds=True), _OPTIONAL),
        Field("SummerKw", "Monthly kW Summer", _KW, _REQUIRED),
        Field("WinterKw", "Monthly kW Winter", _KW, _REQUIRED),
        Field("ProgramName", "Program Name", Text(100), _REQUIRED),
        Field("SectorType", "Sector", OneOf(tuple(SECTORS)), _REQUIRED),
        Field("SectorDesc", "Sector Description", Text()),
        Field("EndUseType", "End Use", Text(100), _REQUIRED),
        Field("EndUseDesc", "End Use Description", Text()),
        Field("CustomEndUse", "Custom End Use", Text(100), _OPTIONAL),
        Field("RetailCustomerName", "Retail Customer Name", Text(100), _OPTIONAL),
        Field("Street", "Street", Text(50), _OPTIONAL),
        Field("City", "City", Text(50), _OPTIONAL),
        Field("State", "State", OneOf(("CT", "MA", "ME", "NH", "RI", "VT")), _OPTIONAL),
        Field("PostalCode", "Zip", Digits(5), _OPTIONAL),
        Field("Comments", "Comments", Text(4000, padded=True), _OPTIONAL),
        Field("DateUpdated", "Updated Date", DateTime()),
        Field("UpdatedById", "Updated By ID", Whole()),
        Field("UpdatedByName", "Updated By", Text()),
        Field("PendingChange", "Pending Change", Flag()),
        Field("Status", "Status", OneOf(tuple(DetailStatus))),
        Field("ProcessedByName", "Processed By", Text()),
    )
}
"""The fields by element, in the order of the XML."""

ENTERED = [field.element for field in FIELDS.values() if field.source is not Source.SYSTEM]


def with_max_life(years: int) -> dict[str, Field]:
    """Return the fields with the longest measure life set: the one limit that the specification leaves to the ISO."""
    life = FIELDS["Lifespan"]
    assert isinstance(life.kind, Number)
    return FIELDS | {life.element: life._replace(kind=replace(life.kind, most=years))}


def texts(values: Version) -> dict[str, str]:
    """Format values as the XML has them, leaving out what is not an element or has no value."""
    return {
        element: FIELDS[element].kind.write(value)
        for element, value in values.items()
        if value is not None and element in FIELDS and not (element == "DateExpires" and value == OPEN)
    }
