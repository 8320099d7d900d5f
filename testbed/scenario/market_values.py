"""What the services of a scenario's `markets` share: ids, holidays, and the flaws of readings."""

from calendar import SATURDAY, SUNDAY
from datetime import date
from typing import Annotated, ClassVar
from zoneinfo import ZoneInfo

from pydantic import Field

from testbed.errors import suggestion
from testbed.scenario import times, units
from testbed.scenario.part import OneOrMore, Part
from testbed.scenario.step_bases import Answered
from testbed.scenario.units import Duration, Name, Scalar, Share, Text, choice, integer

Finding = tuple[Part, str | None, str]
"""A part, its key if one is to blame, and what is wrong with it."""

EASTERN = ZoneInfo("America/New_York")
"""The markets' time, whatever the scenario's."""
HOLIDAYS = {
    "new-year": "New Year's Day",
    "memorial": "Memorial Day",
    "independence": "Independence Day",
    "labor": "Labor Day",
    "veterans": "Veterans Day",
    "thanksgiving": "Thanksgiving Day",
    "christmas": "Christmas Day",
}
"""The named holidays, with their names in the `holidays` library."""
HOLIDAY_MOVES = {"nearest-weekday": {SATURDAY: -1, SUNDAY: 1}, "monday": {SUNDAY: 1}, "never": {}}
"""By the value of `observed`, how many days a holiday moves from each day of the weekend."""


def duration_of(least: str, most: str, step: str = "5m") -> Scalar:
    def parse(text: str) -> int:
        seconds, low, high, unit = (units.span(one).total for one in (text, least, most, step))
        if seconds % unit:
            raise ValueError(f"{units.shown(text)} is not a multiple of {step}")
        return int(units.within(seconds, low, high, text, f"{least} to {most}"))

    return Scalar(parse, description=f"A duration of {least} to {most}, in steps of {step}")


def _holiday(text: str) -> str | date:
    if text.strip()[:1].isdigit():
        return times.calendar_date(text)
    if text.strip().lower() not in HOLIDAYS:
        raise ValueError(f"{units.shown(text)} is not a holiday or a date; {suggestion(text, HOLIDAYS)}")
    return text.strip().lower()


MarketId = Annotated[int, integer(0, 2**63 - 1)]
Holidays = OneOrMore[
    Annotated[str | date, times.guessable(_holiday, f"A date, or one of {', '.join(HOLIDAYS)}")]
]
Observed = Annotated[str, choice(*HOLIDAY_MOVES)]


class Gaps(Part):
    rate: Share = Field(description="The share of points that never arrive")
    length: Annotated[int, duration_of("5m", "1d")] = Field(300, description="Of each gap")


class Corrections(Part):
    share: Share = Field(1.0, description="Of the Bad and missing points, those that are put right")
    after: Annotated[int, duration_of("5m", "180d")] = Field(86_400, description="How much later")


class MarketStep(Part):
    """A step that a market plays, and no home notices."""

    market: ClassVar[str]


class MarketRequest(MarketStep, Answered):
    """A step that sends a document to a market as it is, in a user's name."""

    by: Name = Field(description="One of markets.users")
    xml: Text = Field(description="The document, as a client would post it")
    waited: Duration | None = Field(
        None, description="How long before the step the market received it. Deadlines are judged by that time"
    )

    def received(self, now: int) -> int:
        return now - self.waited.total if self.waited else now


class Metered(Part):
    """A service whose readings come from the homes' meters, and what goes wrong on their way."""

    bad_quality: Share = Field(
        0.0, description="The share of points that are flagged Bad, and are 0 to 2 times the truth"
    )
    gaps: Gaps | None = Field(None, description="Points that never arrive")
    corrections: Corrections | None = Field(None, description="Late corrections of Bad and missing points")
