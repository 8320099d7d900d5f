"""The `markets` part of a scenario: the users, the services and the feeds outward."""

from pkgutil import resolve_name
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import Field

from testbed.scenario import feed_urls, units
from testbed.scenario.dr import DR_ROLES, Dr
from testbed.scenario.eem import MAINTAINER, VIEWER, Eem
from testbed.scenario.emtr import LOAD_UPLOAD, METER_UPLOAD, ROLE, Emtr
from testbed.scenario.market_values import MarketId
from testbed.scenario.part import OneOrMore, Part, Problem
from testbed.scenario.step_values import WallDelay
from testbed.scenario.units import Name, Scalar, Text, choice, integer

ROLES = (*DR_ROLES, ROLE, MAINTAINER, VIEWER)


class Registration(NamedTuple):
    """Where a service's parts are, as `module:name` under `testbed.services`. Each is imported when it is needed."""

    service: str
    routes: str
    pages: str | None = None
    """A function that adds the service's pages to a router."""
    tab: tuple[str, str] | None = None
    """The path and the title of its first page."""
    settlement: str | None = None
    """What concludes a run for a market."""
    operations: str | None = None
    """The names of its operations, as the journal has them, by which a fault step picks some."""

    def operation_names(self) -> list[str]:
        return list(resolve_name(f"testbed.services.{self.operations}")) if self.operations else []


SERVICES = {
    "smt": Registration(
        "smt.service:SmtService",
        "smt.routes:SmtRoutes",
        "smt.pages:add_routes",
        ("/portal", "SMT portal"),
        operations="smt.operations:OPERATION_NAMES",
    ),
    "dr": Registration(
        "isone_dr.service:DemandResources",
        "isone_dr.routes:DrRoutes",
        "isone_dr.pages:add_routes",
        ("/dr", "Demand resources"),
        "isone_dr.settlement:DrSettlement",
        "isone_dr.operations:OPERATIONS",
    ),
    "emtr": Registration(
        "pjm_emtr.service:MeterAccounts",
        "pjm_emtr.routes:EmtrRoutes",
        "pjm_emtr.pages:add_routes",
        ("/emtr", "eMTR"),
        "pjm_emtr.settlement:EmtrSettlement",
        "pjm_emtr.downloads:OPERATION_NAMES",
    ),
    "eem": Registration(
        "isone_eem.service:EfficiencyMeasures",
        "isone_eem.routes:EemRoutes",
        "isone_eem.pages:add_routes",
        ("/eem", "EEM"),
        "isone_eem.settlement:EemSettlement",
        "isone_eem.operations:OPERATION_NAMES",
    ),
}
"""Every service. Each but SMT is switched on by the key of the same name in `Markets`."""


def _url(text: str) -> str:
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not text.isprintable() or " " in text.strip():
        # The text is not quoted, as it may hold a token.
        raise ValueError("is not a URL; write it as http://127.0.0.1:9000/dr/mui")
    if "@" in parts.netloc:
        raise ValueError("may not hold a user name or a password; use `user`, or `certificate` and `key`")
    return text.strip()


def _user(text: str) -> str:
    if not 0 < len(text.strip()) <= 100 or ":" in text or not text.isprintable():
        raise ValueError(f"{units.shown(text)} is not a user's name: 1 to 100 characters, without a colon")
    return text.strip()


UserName = Annotated[str, Scalar(_user, "string", "number", "boolean", takes="A name without a colon")]


class User(Part):
    name: UserName = Field(
        description="The HTTP Basic user name, or in strict mode the certificate's common name"
    )
    roles: dict[Name, OneOrMore[Annotated[str, choice(*ROLES)]]] = Field(
        description="By participant, as in `{Acme: [DDE Read Write]}`"
    )


class Feed(Part):
    """A service of the user's that readings are sent to. Its `url` may hold a token: show only `shown_url`."""

    service: Annotated[str, choice("dr", "emtr")] = Field(description="Whose readings it sends")
    url: Annotated[str, Scalar(_url, takes="An http or https URL")] = Field(
        description="Where it posts them", repr=False
    )
    upload: Annotated[str, choice(METER_UPLOAD, LOAD_UPLOAD)] | None = Field(
        None, description="Which of eMTR's; meter-values, unless the URL ends in load-values"
    )
    user: UserName | None = Field(
        None, description="Sent by HTTP Basic authentication, with an empty password"
    )
    party: Name | None = Field(None, description="The participant that it sends for")
    ids: OneOrMore[MarketId] = Field(
        [], description="The assets, accounts or zones to send; all with meters by default"
    )
    certificate: Text | None = Field(None, description="For https: the client's certificate, a PEM file")
    key: Text | None = Field(None, description="Its private key, a PEM file")
    ca: Text | None = Field(
        None, description="For https: the authorities to trust, a PEM file; the public ones by default"
    )
    timeout: WallDelay = Field(30.0, description="For connecting, and for each wait on the answer")
    retries: Annotated[int, integer(0, 20)] = Field(
        3, description="Further attempts in a run. A server never gives up"
    )

    @property
    def shown_url(self) -> str:
        """The address for messages, reports and files."""
        return feed_urls.shown_url(self.url)

    def mask_secrets(self, text: str) -> str:
        """Make a text from a library or from the receiver safe to show, whatever it quotes of the URL."""
        return feed_urls.mask_secrets(text, self.url)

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
    """The market services that stand behind the meters, with their users and feeds."""

    users: list[User] = Field([], description="Who may call the services")
    dr: Dr | None = Field(None, description="ISO New England's demand resources")
    emtr: Emtr | None = Field(None, description="PJM's tie and generator meters")
    eem: Eem | None = Field(None, description="ISO New England's efficiency measures")
    feeds: list[Feed] = Field([], description="Readings that are sent on to a service of your own")

    @property
    def history(self) -> int:
        return self.dr.history if self.dr and self.dr.metered else 0

    def groups(self) -> dict[tuple[str, int], list[str]]:
        """Return the sets of homes whose meters are summed, by the service and its id for each."""
        assets = {("dr", asset.id): asset.homes for asset in (self.dr.metered if self.dr else ())}
        zones = {("emtr", zone.id): zone.homes for zone in (self.emtr.metered_zones if self.emtr else ())}
        return assets | zones
