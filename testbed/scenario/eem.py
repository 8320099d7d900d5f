"""The `markets.eem` part of a scenario, and the steps that act on ISO New England's efficiency measures."""

from typing import Annotated, Any

from pydantic import Field

from testbed.scenario import units
from testbed.scenario.market_values import MarketId, MarketStep
from testbed.scenario.part import Part, Problem
from testbed.scenario.times import Date
from testbed.scenario.units import MAX_ID, Flag, Name, Scalar, choice, integer, pattern

MAINTAINER = "External EEM Maintainer"
VIEWER = "External EEM Viewer"
LONGEST = 2**63 - 1
PEAK_TYPES = ("on-peak", "seasonal-peak")
LOAD_ZONES = dict(enumerate(("ME", "NH", "VT", "CT", "RI", "SEMA", "WCMA", "NEMA"), start=4001))
SECTORS = {
    "COMMERCIAL": "Commercial and Industrial Electric Efficiency Measures",
    "LOWINCOME": "Low Income",
    "RESIDENTIAL": "Residential Electric Efficiency Measures",
}

_ANY_SCALAR: dict[str, Any] = {"not": {"type": ["array", "object", "null"]}}
"""The schema of text, of which a YAML reader that guesses may make a number, a flag or a date."""
_ZONE_WORDS = {word: id_ for id_, name in LOAD_ZONES.items() for word in (str(id_), name)}


def _element_text(text: str) -> str:
    if units.UNPRINTABLE.search(text):
        raise ValueError(f"{units.shown(text)} holds a character that XML cannot")
    return text


ElementText = Annotated[str, Scalar(_element_text, takes="Text", **_ANY_SCALAR)]
DetailId = Annotated[int, integer(1, MAX_ID)]
LoadZone = Annotated[
    int, Scalar(lambda text: units.pick(text, _ZONE_WORDS), "integer", "string", examples=list(_ZONE_WORDS))
]


class Participant(Part):
    id: MarketId = Field(description="The participant's number")
    name: Name = Field(description="By which measures and users' roles name it")


class Measure(Part):
    id: MarketId = Field(description="The `MeasureId` of its details")
    name: Name = Field(description="As it is shown")
    lead: Name = Field(description="A participant's name")
    asset: MarketId = Field(description="Its asset's id")
    resource: MarketId = Field(description="Its resource's id")
    load_zone: LoadZone = Field(description="Where it is")
    asset_name: Name | None = Field(None, description="The measure's name by default")
    resource_name: Name | None = Field(None, description="The measure's name by default")
    type: Annotated[str, choice(*PEAK_TYPES, "real-time")] = Field(
        PEAK_TYPES[0], description="A `real-time` one takes no details"
    )
    effective: Date | None = Field(None, description="The day of the scenario's start by default")


class EndUse(Part):
    type: Annotated[str, pattern("[A-Za-z0-9_-]{1,100}", "a code of letters, digits, _ and -")] = Field(
        description="The `EndUseType` of a detail"
    )
    description: Name = Field(description="As `end_use` lists it")
    sector: Annotated[str, choice(*SECTORS)] = Field(description="The `SectorType` that goes with it")
    custom: Flag = Field(False, description="Whether it needs CustomEndUse")


class Eem(Part):
    participants: list[Participant] = Field(description="The lead participants")
    measures: list[Measure] = Field([], description="The CAMS measures, for which details are reported")
    end_uses: list[EndUse] = Field([], description="Besides the built-in ones")
    max_life: Annotated[int, integer(1, 100)] = Field(30, description="The longest measure life, in years")
    resettlement_months: Annotated[int, integer(0, 120)] = Field(
        5, description="How many months before the present one are still open"
    )


class MeasureStep(MarketStep):
    market = "eem"


class ReviewMeasure(MeasureStep):
    id: DetailId = Field(description="Of the measure detail")
    approve: Flag = Field(description="False rejects it")


class SubmitMeasure(MeasureStep):
    """A step that creates, changes or withdraws a measure detail in EEM."""

    by: Name = Field(description="One of markets.users")
    id: DetailId | None = Field(None, description="The detail to change; without it, one is created")
    detail: dict[str, ElementText] | None = Field(None, description="The elements of a MeasureDetail")
    cancel: Flag = Field(False, description="Withdraws the detail's pending change")

    def problems(self) -> list[Problem]:
        if self.cancel == (self.detail is not None):
            return [(None, "submit_measure takes either `detail` or `cancel: true`")]
        return [("cancel", "needs the detail's `id`")] if self.cancel and self.id is None else []
