"""The `markets` part of a scenario: the users, the demand-resource service and the feeds outward."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field

from testbed.scenario import times, units
from testbed.scenario.eem import MAINTAINER, VIEWER, Eem
from testbed.scenario.emtr import LOAD_UPLOAD, METER_UPLOAD, ROLE, Emtr
from testbed.scenario.market_values import Holidays, MarketId, Metered, Observed, duration_of
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.step_values import WallDelay
from testbed.scenario.times import Date, DatedWhen
from testbed.scenario.units import Duration, Flag, Name, Scalar, Share, Text, choice, integer, power

DR_ROLES = {
    f"{title} Read {'Write' if writes else 'Only'}": (relation, writes)
    for title, relation in (("DDE", "dde"), ("DR Lead Part", "lead"), ("Meter Reader", "meter_reader"))
    for writes in (False, True)
}
"""The key of an asset that must name the participant, and whether the role may submit."""
ROLES = (*DR_ROLES, ROLE, MAINTAINER, VIEWER)
SERVICES = ("dr", "emtr")


def _time_of_day(text: str) -> int:
    found = times.moment(text)
    if found.day or found.clock is None or found.clock.tzinfo or found.clock.second:
        raise ValueError(f"{units.shown(text)} is not a time of day; write it as 17:00")
    return found.clock.hour * 60 + found.clock.minute


def _url(text: str) -> str:
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not text.isprintable() or " " in text.strip():
        raise ValueError(f"{units.shown(text)} is not a URL; write it as http://127.0.0.1:9000/dr/mui")
    if "@" in parts.netloc:
        raise ValueError("may not hold a user name or a password; use `user`, or `certificate` and `key`")
    return text.strip()


def _user(text: str) -> str:
    if not 0 < len(text.strip()) <= 100 or ":" in text or not text.isprintable():
        raise ValueError(f"{units.shown(text)} is not a user's name: 1 to 100 characters, without a colon")
    return text.strip()


UserName = Annotated[str, Scalar(_user, "string", "number", "boolean")]
TimeOfDay = Annotated[int, times.guessable(_time_of_day, "A time of day, such as 17:00")]
"""Minutes after midnight."""
Kilowatts = Annotated[float, power(0, 999_999_999)]


class User(Part):
    name: UserName
    roles: dict[Name, OneOrMore[Annotated[str, choice(*ROLES)]]] = Field(description="By participant")


class Audit(Part):
    id: Name
    start: DatedWhen
    duration: Duration

    def problems(self) -> list[Problem]:
        return [("duration", "an audit lasts a day at most")] if self.duration.total > 86_400 else []


class Asset(Part):
    id: MarketId
    homes: OneOrMore[Name] = Field([], description="Without any, it has only what is submitted for it")
    resource: MarketId | None = None
    dde: Name | None = None
    lead: Name | None = None
    meter_reader: Name | None = None
    max_load: Kilowatts | None = None
    max_net_supply: Kilowatts | None = None
    audits: list[Audit] = Field([], description="Dispatches of the ISO's own, which reach no home")
    curtailments: OneOrMore[Date] = Field([], description="Days that are left out of baselines")


class Adjustment(Part):
    """What is left out follows the baseline's method."""

    length: Annotated[int, duration_of("5m", "12h")] | None = None
    gap: Annotated[int, duration_of("0m", "12h")] | None = None
    before: Annotated[str, choice("instruction", "start")] | None = None
    direction: Annotated[str, choice("both", "up", "none")] = "both"


class Baseline(Part):
    method: Annotated[str, choice("10-of-10", "90/10")] = "10-of-10"
    weekdays: Annotated[int, integer(1, 100)] = 10
    weekday_lookback: Annotated[int, integer(1, 366)] = Field(30, description="In non-holiday weekdays")
    weekend_days: Annotated[int, integer(1, 100)] = 5
    weekend_lookback: Annotated[int, integer(1, 366)] = Field(42, description="In calendar days")
    fill: Flag = Field(True, description="Whether excluded days make up for too few clean ones")
    first_days: Annotated[int, integer(1, 100)] = Field(5, description="Their mean starts a 90/10 baseline")
    updates: Annotated[str, choice("weekdays", "daily")] = "weekdays"
    audit_days: Annotated[str, choice("skip", "use")] = "skip"
    bad_points: Annotated[str, choice("skip", "use")] = "skip"
    adjustment: Adjustment = Field(default_factory=Adjustment)


class Crediting(Part):
    split: Flag = Field(True, description="Whether what is exported is net supply, and not load reduction")
    negative: Flag = Field(
        True, description="Whether consuming more than the baseline counts against an asset"
    )


class Losses(Part):
    energy: Share = 0.0
    capacity: Share = 0.0
    net_supply: Flag = Field(False, description="Whether it is grossed up as load reduction is")


class Dr(Metered):
    assets: list[Asset]
    history: Annotated[int, duration_of("0d", "366d")] = Field(0, description="Simulated before `start`")
    load: Annotated[str, choice("net", "gross")] = Field("net", description="Whether loadMW is net of genMW")
    baseline: Baseline = Field(default_factory=Baseline)
    performance: Crediting = Field(default_factory=Crediting)
    losses: Losses = Field(default_factory=Losses)
    holidays: Holidays | None = None
    observed: Observed = "nearest-weekday"
    days_ahead: Annotated[int, integer(1, 366)] = 10
    availability_cutoff: TimeOfDay = 12 * 60
    months_ahead: Annotated[int, integer(1, 120)] = 16
    close_of_business: TimeOfDay = 17 * 60

    @property
    def metered(self) -> list[Asset]:
        return [asset for asset in self.assets if asset.homes]

    def homes_of(self, names: list[str]) -> list[str]:
        """Puts an asset's homes in place of its id."""
        homes = {str(asset.id): asset.homes for asset in self.metered}
        return [home for name in names for home in homes.get(name, [name])]


class Feed(Part):
    service: Annotated[str, choice(*SERVICES)]
    url: Annotated[str, Scalar(_url)]
    upload: Annotated[str, choice(METER_UPLOAD, LOAD_UPLOAD)] | None = Field(
        None, description="Which of eMTR's; meter-values, unless the URL ends in load-values"
    )
    user: UserName | None = Field(None, description="Sent by HTTP Basic authentication")
    party: Name | None = None
    ids: OneOrMore[MarketId] = Field(
        [], description="The assets, accounts or zones to send; all with meters by default"
    )
    certificate: Text | None = None
    key: Text | None = None
    ca: Text | None = Field(None, description="The authorities to trust; the public ones by default")
    timeout: WallDelay = 30.0
    retries: Annotated[int, integer(0, 20)] = Field(3, description="In a run. A server never gives up")

    @property
    def emtr_upload(self) -> str:
        named = urlsplit(self.url).path.rstrip("/").endswith(LOAD_UPLOAD)
        return self.upload or (LOAD_UPLOAD if named else METER_UPLOAD)

    def problems(self) -> list[Problem]:
        found: list[Problem] = [
            (key, "applies only to an https URL")
            for key in ("certificate", "ca")
            if getattr(self, key) and urlsplit(self.url).scheme != "https"
        ]
        if self.upload and self.service != "emtr":
            found.append(("upload", "applies only to the service emtr"))
        if self.key and not self.certificate:
            found.append(("key", "needs `certificate` beside it"))
        if not self.timeout:
            found.append(("timeout", "must be longer than no time at all"))
        return found


class Markets(Part):
    users: list[User] = Field([])
    dr: Dr | None = None
    emtr: Emtr | None = None
    eem: Eem | None = None
    feeds: list[Feed] = Field([])

    @property
    def history(self) -> int:
        return self.dr.history if self.dr and self.dr.metered else 0

    def groups(self) -> dict[tuple[str, int], list[str]]:
        """The sets of homes whose meters are summed, by the service and its id for each."""
        assets = {("dr", asset.id): asset.homes for asset in (self.dr.metered if self.dr else ())}
        zones = {("emtr", zone.id): zone.homes for zone in (self.emtr.metered_zones if self.emtr else ())}
        return assets | zones
