"""`markets.emtr` in a scenario: PJM's zones and meter accounts, and the steps that upload and correct values."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Annotated, NamedTuple

from pydantic import Field

from testbed.scenario import times, units
from testbed.scenario.market_values import (
    HOLIDAYS,
    Holidays,
    MarketId,
    MarketRequest,
    MarketStep,
    Metered,
    Observed,
)
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.times import Date, DatedWhen
from testbed.scenario.units import Duration, Flag, Name, Scalar, choice

ROLE = "eMTR"
METER_UPLOAD, LOAD_UPLOAD = "meter-values", "load-values"
EHV_PARTY = "500kV"
"""The party on the far side of a 500 kV tie that has no counter party."""
NERC_HOLIDAYS = [name for name in HOLIDAYS if name != "veterans"]
SHARE_TOLERANCE = Decimal("0.001")
"""How far shares may be from the whole, so that three times 33.33% will do."""

_STATION_SERVICE = {"solar": Decimal(0), "base-load": Decimal("0.05"), "peaker": Decimal("0.01")}
"""Each kind of plant's own use, as a share of its capacity."""
_PLANT_KEYS = ("capacity", "station_service", "outages", "above")


def _megawatts(text: str) -> Decimal:
    watts = units.measure(text, "a power", {"w": 1, "kw": 1e3, "mw": 1e6, "gw": 1e9}, "500kW or 40MW")
    return Decimal(round(units.within(watts, 0, 1e12, text, "0MW to 1,000,000MW"))).scaleb(-6)


def _portion(text: str) -> Decimal:
    share = units.measure(text, "a share", {"%": 0.01, "": 1}, "30% or 0.3")
    return Decimal(round(units.within(share, 0, 1, text, "0% to 100%, or 0 to 1") * 10**8)).scaleb(-8)


def _signed(unit: str, places: int, right: str) -> Callable[[str], Decimal]:
    number = (
        rf"(?:[0-9]{{1,3}}(?:,[0-9]{{3}}){{1,2}}(?=\.)|[0-9]{{1,9}}|(?=\.[0-9]))(?:\.[0-9]{{0,{places}}})?"
    )
    form = re.compile(rf"([-+]?)\$?({number})\s*(?:{unit})?", re.IGNORECASE)

    def parse(text: str) -> Decimal:
        match = form.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
        if match is None:
            raise ValueError(f"{units.shown(text)} is not {right}, with at most {places} decimals")
        return Decimal(match[1] + match[2].replace(",", "")) + 0

    return parse


def _month(text: str) -> date:
    match = re.fullmatch(r"(20[0-9]{2})(?:-(0?[1-9]|1[0-2])(?:-01)?|(0[1-9]|1[0-2])(?:01)?)", text.strip())
    if match is None:
        raise ValueError(f"{units.shown(text)} is not a month of the years 2000 to 2099; write it as 2023-07")
    return date(int(match[1]), int(match[2] or match[3]), 1)


Megawatts = Annotated[
    Decimal,
    Scalar(_megawatts, takes="A power, 0MW to 1,000,000MW", description="A power, such as 500kW or 40MW"),
]
Portion = Annotated[
    Decimal, Scalar(_portion, "string", "number", takes="A share", description="A share, such as 30% or 0.3")
]


class Zone(Part):
    """A PJM zone: a distributor's load, which ties and generators supply."""

    id: MarketId = Field(description="The zone's number")
    name: Name | None = Field(None, description="As it is shown; made from its id by default")
    edc: Name = Field(description="The distributor, which submits the zone's load")
    homes: OneOrMore[Name] = Field(
        [],
        description="Homes and fleets, each in one zone at most. They may be in a demand-resource asset too",
    )
    other_load: Megawatts = Field(Decimal(0), description="Steady load beside the homes'")
    losses: Portion = Field(
        Decimal(0), description="Added to the homes' and the other load, and lost from a net export too"
    )
    deration: Portion | None = Field(
        None, description="The derated share of load with losses; what `losses` added by default"
    )

    @property
    def called(self) -> str:
        return self.name or f"Zone {self.id}"


class PlantOutage(Part):
    start: DatedWhen = Field(description="When the plant stops")
    duration: Duration = Field(description="For how long")


class Account(Part):
    """An eMTR meter account: a tie or a generator."""

    id: MarketId = Field(description="The account's number")
    name: Name | None = Field(None, description="As it is shown; made from its type and id by default")
    type: Annotated[str, choice("tie", "gen")] = Field(
        description="A tie between two parties, or a generator"
    )
    zone: MarketId | None = Field(None, description="Without one, it has only what is uploaded for it")
    submitter: Name = Field(description="The only party that may upload for it")
    reported_to: Name | None = Field(None, description="The party whose side the signs are from")
    counter_party: Name | None = Field(None, description="Gets the opposite adjustment")
    owners: dict[Name, Portion] | None = Field(
        None, description="In place of `counter_party`: joint owners, as in `{Acme: 60%, Rival: 40%}`"
    )
    ehv: Flag = Field(False, description="Whether it is a 500 kV account")
    bus: Name | None = Field(None, description="Shown in its details")
    control_area: Name | None = Field(None, description="Of the counter party, if the tie is external")
    effective: Date | None = Field(None, description="Its first day")
    terminate: Date | None = Field(None, description="Its last day")
    share: Portion | None = Field(
        None, description="A tie's part of the zone's inflow. Ties without one divide the rest equally"
    )
    from_zone: MarketId | None = Field(
        None, description="The zone at a tie's other end, whose own ties then carry this flow too"
    )
    plant: Annotated[str, choice(*_STATION_SERVICE)] | None = Field(
        None, description="What drives a generator's meter; needs `zone` and `capacity`"
    )
    capacity: Megawatts | None = Field(None, description="The most that the plant makes")
    station_service: Megawatts | None = Field(None, description="What the plant itself uses, running or not")
    above: Megawatts | None = Field(None, description="A peaker supplies what the zone needs above this")
    outages: list[PlantOutage] = Field([], description="When the plant makes nothing")

    @property
    def called(self) -> str:
        return self.name or f"{self.type.title()} {self.id}"

    @property
    def simulated(self) -> bool:
        """Whether it has a meter, if its zone has any load."""
        return self.zone is not None and (self.type == "tie" or self.plant is not None)

    @property
    def own_use(self) -> Decimal:
        if self.station_service is not None:
            return self.station_service
        return (self.capacity or 0) * _STATION_SERVICE[self.plant or "solar"]

    @property
    def allocated(self) -> dict[str, Decimal]:
        """Who gets the opposite adjustment, and what share of it."""
        return self.owners or ({self.counter_party: Decimal(1)} if self.counter_party else {})

    def in_effect(self, day: date) -> bool:
        return (self.effective or day) <= day <= (self.terminate or day)

    def problems(self) -> list[Problem]:
        given = {key for key in self.model_fields_set if getattr(self, key) not in (None, [])}
        foreign = ("plant", *_PLANT_KEYS) if self.type == "tie" else ("share", "from_zone")
        found: list[Problem] = [(key, f"does not apply to a {self.type}") for key in foreign if key in given]
        if found:
            return found
        needs = dict.fromkeys(_PLANT_KEYS, "plant") | dict.fromkeys(("plant", "share", "from_zone"), "zone")
        for key, needed in (*needs.items(), ("plant", "capacity")):
            if key in given and needed not in given:
                found.append((key, f"needs `{needed}` beside it"))
        if self.above is not None and self.plant not in (None, "peaker"):
            found.append(("above", "applies only to a peaker"))
        if self.owners is not None and self.counter_party:
            found.append(("owners", "takes the place of `counter_party`; give only one of them"))
        total = sum(self.allocated.values(), Decimal(0))
        if self.owners is not None and abs(total - 1) > SHARE_TOLERANCE:
            found.append(("owners", f"their shares come to {percentage(total)}%, not 100%"))
        if self.effective and self.terminate and self.terminate < self.effective:
            found.append(("terminate", "is before `effective`"))
        return found


class Sides(NamedTuple):
    """The parties on the two sides of an account."""

    reported: str
    allocated: dict[str, Decimal]
    inward: int
    """1 if a positive value is energy into the account's zone, and -1 if the neighbour reports the tie."""


class Emtr(Metered):
    """PJM's eMTR: the zones, their meter accounts, and the rules for settling them."""

    zones: list[Zone] = Field([], description="The loads that ties and generators supply")
    accounts: list[Account] = Field([], description="The meter accounts")
    control_area: Annotated[str, choice("PJM", "PJM-E", "PJM-W", "CE")] = Field(
        "PJM", description="As the downloads name it"
    )
    ehv_losses: Portion = Field(
        Decimal(0), description="The share of the energy through 500 kV accounts, either way, that is lost"
    )
    inadvertent: Megawatts = Field(
        Decimal(0),
        description="The most inadvertent energy in an hour. Each hour's is a seeded draw of either sign",
    )
    deadlines: Flag = Field(True, description="Whether late uploads are refused")
    holidays: Holidays | None = Field(None, description="NERC's six by default")
    observed: Observed = Field(
        "monday", description="Where a named holiday goes from a weekend. `monday` moves only Sunday's"
    )
    credit: Annotated[str, choice("positive", "negative")] = Field(
        "positive", description="The sign of a correction charge that is marked CR"
    )
    tga: Annotated[str, choice("add", "subtract")] = Field(
        "add", description="How the generation adjustment enters the adjusted interchange"
    )

    def zone(self, id_: int | None) -> Zone | None:
        return next((zone for zone in self.zones if zone.id == id_), None)

    def sides(self, account: Account) -> Sides:
        zone, allocated = self.zone(account.zone), account.allocated
        if zone is None:
            return Sides(account.reported_to or account.submitter, allocated, 1)
        by_neighbour = account.type == "tie" and zone.edc in allocated
        reported = account.reported_to or (account.submitter if by_neighbour else zone.edc)
        return Sides(reported, allocated, 1 if reported == zone.edc else -1)

    @property
    def metered_zones(self) -> list[Zone]:
        """The zones with something to meter. The accounts of the others have only what is uploaded."""
        live = {zone.id for zone in self.zones if zone.homes or zone.other_load}
        live |= {account.zone for account in self.accounts if account.plant and account.zone is not None}
        links = [(tie.zone, tie.from_zone) for tie in self.accounts if tie.from_zone is not None]
        while more := {far for near, far in links if near in live} - live:
            live |= more
        return [zone for zone in self.zones if zone.id in live]

    @property
    def metered(self) -> list[Account]:
        live = {zone.id for zone in self.metered_zones}
        return [account for account in self.accounts if account.simulated and account.zone in live]

    def submitters(self, upload: str) -> dict[int, str]:
        """Return who submits for each metered id: accounts for `meter-values`, and zones for `load-values`."""
        if upload == LOAD_UPLOAD:
            return {zone.id: zone.edc for zone in self.metered_zones}
        return {account.id: account.submitter for account in self.metered}

    def fed(self, upload: str, ids: list[int], party: str | None) -> list[int]:
        """Return the ids that a feed sends."""
        return ids or [
            id_ for id_, submitter in self.submitters(upload).items() if party in (None, submitter)
        ]


def percentage(share: Decimal) -> str:
    return f"{(share * 100).normalize():f}"


class CorrectMeter(MarketStep):
    """A monthly correction. A later one for the same account and month replaces it."""

    market = "emtr"

    account: MarketId = Field(description="The account's id")
    month: Annotated[date, times.guessable(_month, "A month, such as 2023-07")] = Field(
        description="One that has begun"
    )
    mwh: Annotated[
        Decimal,
        Scalar(_signed("MWh", 3, "MWh, such as 15 or -2.5"), "number", "string", takes="MWh, to 3 decimals"),
    ] = Field(description="Added to the month's total. 0 withdraws an earlier correction")
    rate: (
        Annotated[
            Decimal,
            Scalar(
                _signed(r"/\s*MWh", 6, "dollars per MWh, such as 5.00"),
                "number",
                "string",
                takes="Dollars per MWh",
            ),
        ]
        | None
    ) = Field(None, description="The month's weighted mean of `prices` by default")


class UploadEmtr(MarketRequest):
    """A step that uploads a file to eMTR."""

    market = "emtr"

    upload: Annotated[str, choice(METER_UPLOAD, LOAD_UPLOAD)] = Field(
        METER_UPLOAD, description="Which of the two uploads it is"
    )
