"""`markets.dr` in a scenario: ISO New England's assets, and the rules for their baselines and credits."""

from typing import Annotated

from pydantic import Field

from testbed.scenario import times, units
from testbed.scenario.market_values import Holidays, MarketId, MarketRequest, Metered, Observed, duration_of
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.times import Date, DatedWhen
from testbed.scenario.units import Duration, Flag, Name, Share, choice, integer, power

DR_ROLES = {
    f"{title} Read {'Write' if writes else 'Only'}": (relation, writes)
    for title, relation in (("DDE", "dde"), ("DR Lead Part", "lead"), ("Meter Reader", "meter_reader"))
    for writes in (False, True)
}
"""The key of an asset that must name the participant, and whether the role may submit."""


def _time_of_day(text: str) -> int:
    found = times.moment(text)
    if found.day or found.clock is None or found.clock.tzinfo or found.clock.second:
        raise ValueError(f"{units.shown(text)} is not a time of day; write it as 17:00")
    return found.clock.hour * 60 + found.clock.minute


TimeOfDay = Annotated[int, times.guessable(_time_of_day, "A time of day, such as 17:00")]
"""Minutes after midnight."""
Kilowatts = Annotated[float, power(0, 999_999_999)]


class Audit(Part):
    """A test dispatch of an asset by the ISO."""

    id: Name = Field(description="Given as `auditId`")
    start: DatedWhen = Field(description="When the dispatch begins")
    duration: Duration = Field(description="A day at most")

    def problems(self) -> list[Problem]:
        return [("duration", "an audit lasts a day at most")] if self.duration.total > 86_400 else []


class Asset(Part):
    id: MarketId = Field(description="The asset's number")
    homes: OneOrMore[Name] = Field(
        [],
        description="Homes and fleets, each in one asset at most. Without any, it has only what is submitted for it",
    )
    resource: MarketId | None = Field(None, description="A resource is the sum of its assets")
    dde: Name | None = Field(None, description="Its demand designated entity, a participant's name")
    lead: Name | None = Field(None, description="Its lead participant")
    meter_reader: Name | None = Field(None, description="The participant that reads its meter")
    max_load: Kilowatts | None = Field(
        None, description="A registered limit, which caps its adjusted baseline"
    )
    max_net_supply: Kilowatts | None = Field(
        None, description="A registered limit, which caps its adjusted baseline"
    )
    audits: list[Audit] = Field([], description="Dispatches of the ISO's own, which reach no home")
    curtailments: OneOrMore[Date] = Field([], description="Days that are left out of baselines")


class Adjustment(Part):
    """A baseline's same-day adjustment; what is left out follows the baseline's method."""

    length: Annotated[int, duration_of("5m", "12h")] | None = Field(
        None, description="Of the window; 15m for 10-of-10 and 2h for 90/10 by default"
    )
    gap: Annotated[int, duration_of("0m", "12h")] | None = Field(
        None, description="From the window's end to `before`; 0m for 10-of-10 and 30m for 90/10 by default"
    )
    before: Annotated[str, choice("instruction", "start")] | None = Field(
        None,
        description="When the event was sent, the default for 10-of-10; or its start, the default for 90/10",
    )
    direction: Annotated[str, choice("both", "up", "none")] = Field(
        "both", description="`up` only ever raises the expected consumption"
    )


class Baseline(Part):
    method: Annotated[str, choice("10-of-10", "90/10")] = Field(
        "10-of-10",
        description="The mean of recent days of the same type, or 0.9 of the last baseline and 0.1 of each new day",
    )
    weekdays: Annotated[int, integer(1, 100)] = Field(
        10, description="How many days make a weekday's 10-of-10 baseline"
    )
    weekday_lookback: Annotated[int, integer(1, 366)] = Field(
        30, description="How far back they may lie, in non-holiday weekdays"
    )
    weekend_days: Annotated[int, integer(1, 100)] = Field(
        5, description="How many make that of a Saturday, or of a Sunday or holiday"
    )
    weekend_lookback: Annotated[int, integer(1, 366)] = Field(
        42, description="How far back those may lie, in calendar days"
    )
    fill: Flag = Field(True, description="Whether the latest excluded days make up for too few clean ones")
    first_days: Annotated[int, integer(1, 100)] = Field(
        5, description="The mean of so many days starts a 90/10 baseline"
    )
    updates: Annotated[str, choice("weekdays", "daily")] = Field(
        "weekdays", description="Whether 90/10 moves on non-holiday weekdays, or every day"
    )
    audit_days: Annotated[str, choice("skip", "use")] = Field(
        "skip", description="What becomes of a day whose only dispatch is an audit"
    )
    bad_points: Annotated[str, choice("skip", "use")] = Field(
        "skip", description="What becomes of Bad points, in baselines and in performance"
    )
    adjustment: Adjustment = Field(default_factory=Adjustment, description="The same-day adjustment")


class Crediting(Part):
    split: Flag = Field(True, description="Whether what is exported is net supply, and not load reduction")
    negative: Flag = Field(
        True, description="Whether consuming more than the baseline counts against an asset"
    )


class Losses(Part):
    energy: Share = Field(
        0.0, description="The share by which load reduction is grossed up in the energy market"
    )
    capacity: Share = Field(0.0, description="The same in the capacity market")
    net_supply: Flag = Field(False, description="Whether net supply is grossed up as load reduction is")


class Dr(Metered):
    """ISO New England's demand resources: the assets, and the rules for their baselines and credits."""

    assets: list[Asset] = Field(description="What is metered and credited")
    history: Annotated[int, duration_of("0d", "366d")] = Field(
        0,
        description="How long before `start` the homes are simulated, with no events, so that baselines exist",
    )
    load: Annotated[str, choice("net", "gross")] = Field(
        "net", description="Whether `loadMW` is net of `genMW`, as read at the meter"
    )
    baseline: Baseline = Field(
        default_factory=Baseline, description="How an asset's usual load is worked out"
    )
    performance: Crediting = Field(default_factory=Crediting, description="How a dispatch is credited")
    losses: Losses = Field(
        default_factory=Losses, description="Avoided losses, which are added to the credit"
    )
    holidays: Holidays | None = Field(None, description="All seven named ones by default")
    observed: Observed = Field(
        "nearest-weekday",
        description="Where a named holiday goes from a weekend. `monday` moves only Sunday's",
    )
    days_ahead: Annotated[int, integer(1, 366)] = Field(
        10, description="How far ahead availability may be submitted"
    )
    availability_cutoff: TimeOfDay = Field(12 * 60, description="When availability closes, on the day before")
    months_ahead: Annotated[int, integer(1, 120)] = Field(
        16, description="How far ahead a monthly maximum may be submitted"
    )
    close_of_business: TimeOfDay = Field(
        17 * 60, description="When a monthly maximum closes, on the eve of its month"
    )

    @property
    def metered(self) -> list[Asset]:
        return [asset for asset in self.assets if asset.homes]

    def homes_of(self, names: list[str]) -> list[str]:
        """Return these names with each asset's id replaced by its homes."""
        homes = {str(asset.id): asset.homes for asset in self.metered}
        return [home for name in names for home in homes.get(name, [name])]


class SubmitDr(MarketRequest):
    """A step that sends a SOAP envelope to the DR MUI."""

    market = "dr"
