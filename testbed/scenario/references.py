"""Checks that reach across a scenario: names are unique, and what a step names exists and can do what is asked."""

from collections.abc import Callable, Iterable, Set
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from operator import itemgetter

from devices.catalog import CATALOG, STATE
from testbed.ami.codes import SLOTS, RequesterKind
from testbed.ami.meter_numbers import MeterNumbers, in_use
from testbed.ami.request_index import DISCONNECT
from testbed.errors import listing, suggestion
from testbed.scenario import frames, steps
from testbed.scenario.market_steps import check_market_step
from testbed.scenario.market_values import Finding
from testbed.scenario.model import MAX_HOMES, Fleet, Home, Premises, PriceSource, Scenario
from testbed.scenario.part import Part
from testbed.scenario.population import Population, mac_of
from testbed.scenario.timeline import ScheduledStep

Complain = Callable[[int | None, str], None]
Words = Set[tuple[str, str]]
"""The ids that are words, each after the category of its request."""


class References:
    """A scenario's cross-reference checks. `excused` names the parts whose own mistakes were reported already."""

    def __init__(
        self, scenario: Scenario, population: Population, complain: Complain, excused: Iterable[str] = ()
    ) -> None:
        self._scenario = scenario
        self._population = population
        self._complain = complain
        self._excused = set(excused)
        self._accounts = [requester.account for requester in scenario.requesters]

    def check_homes(self) -> None:
        scenario, population = self._scenario, self._population
        parts: list[Premises] = [*scenario.homes, *scenario.fleets]
        self._unique("account", [(requester, requester.account) for requester in scenario.requesters])
        self._unique("duns", [(one, duns) for one in scenario.requesters for duns in one.duns or ()])
        self._unique("name", [(part, part.name) for part in parts])
        self._unique("name", [(tariff, tariff.name) for tariff in scenario.tariffs])
        tariffs = [tariff.name for tariff in scenario.tariffs]
        if "control-group" in scenario.baselines and not (
            any(fleet.control for fleet in scenario.fleets) or self._excused
        ):
            message = "baselines: control-group needs withheld homes; give a fleet `control: 10%`"
            self._complain(scenario.line("baselines"), message)
        self._unique(
            "mac", [(d, f"{mac_of(home, d):016X}") for home in scenario.homes for d in home.devices if d.mac]
        )
        for part in parts:
            if population.in_fleet(part.name) is not None:
                self._complain(
                    part.line("name"), f"name: '{part.name}' is already the name of a home in a fleet"
                )
            if part.tariff and part.tariff not in tariffs and not {part.tariff, "tariffs"} & self._excused:
                message = (
                    f"tariff: '{part.tariff}' is not one of `tariffs`; {suggestion(part.tariff, tariffs)}"
                )
                self._complain(part.line("tariff"), message)
            for account in part.agreements:
                self._account(part, "agreements", account)
        for home in scenario.homes:
            self._unique("name", [(device, device.called) for device in home.devices])
            if sum(device.joined for device in home.devices) > SLOTS:
                message = f"devices: a meter takes {SLOTS} joined devices; give the others `joined: false`"
                self._complain(home.line("devices"), message)
        if len({part.name for part in parts}) == len(parts) and len(set(population.esiids)) < population.size:
            self._repeated_esiids()

    def _repeated_esiids(self, most: int = 20) -> None:
        def place(index: int) -> tuple[int | None, str]:
            """Return a home's line in the scenario, and its row if it is from a customer list."""
            part, first, _, listed = self._population.cohort_of(index)
            if listed:
                return part.line("file"), f"line {listed.lines[index - first]} of {listed.path.name}"
            return part.line("esiid"), ""

        seen: dict[str, int] = {}
        again = (i for i, esiid in enumerate(self._population.esiids) if seen.setdefault(esiid, i) != i)
        for index in islice(again, most):
            esiid = self._population.esiids[index]
            (line, row), (first_line, first_row) = place(index), place(seen[esiid])
            what = f"file: the ESIID '{esiid}' on {row}" if row else f"esiid: '{esiid}'"
            self._complain(line, f"{what} is already used on {first_row or f'line {first_line}'}")

    def check_prices(self, source: PriceSource) -> None:
        if source.send:
            self._sender(source, source.by)
        self._places(source, source.to)

    def check_step(
        self, step: steps.Step, time: int | None, zone: tzinfo, words: Words, frame_words: Words
    ) -> None:
        """Check a step, and its times if given `time`. `words` are of requests, and `frame_words` of `send_frame`."""
        action = step.action
        if isinstance(action, steps.SmtStep):
            self._sender(action, action.by)
        elif isinstance(action, steps.InPortal) and (by := getattr(action, "by", None)):
            self._account(action, "by", by)
        if isinstance(action, steps.Messaging | steps.Disconnect):
            self._places(action, action.to)
        elif isinstance(action, steps.Fault):
            self._fault(action)
        if isinstance(action, steps.LoadControl) or (
            isinstance(action, steps.CancelLoadControl) and action.to
        ):
            self._not_all_withheld(action)
        if isinstance(action, steps.AtDevice):
            self._device(action)
        elif isinstance(action, steps.AtHome) and self._population.home(action.home) is None:
            self._no_such_home(action, "home", action.home, "a home")
        if isinstance(action, steps.SwitchRep):
            self._account(action, "rep", action.rep)
            if any(r.account == action.rep and r.tdsp for r in self._scenario.requesters):
                self._complain(action.line("rep"), f"rep: '{action.rep}' is a TDSP, not a retailer")
        if isinstance(action, steps.ExpectLog) and action.home:
            self._places(action, [action.home], "home")
        for key in ("start", "effective", "clock"):
            if time is not None and (moment := getattr(action, key, None)):
                try:
                    moment.resolve(time, zone, strict=key != "clock")
                except ValueError as error:
                    self._complain(action.line(key), f"{key}: {error}")
        self._tell(check_market_step(step, self._scenario, time))
        self._words(action, words, frame_words)

    def check_exchanges(self, schedule: Iterable[ScheduledStep]) -> None:
        """Follow the meter exchanges of a timeline in order, and complain of each number that is in use by then."""
        exchanges = [
            (scheduled.time, action) for scheduled in schedule if (action := scheduled.step.exchange_meter)
        ]
        if not any(action.meter for _, action in exchanges):
            return
        population = self._population
        numbers = MeterNumbers(population.meters, population.tdsp_of)
        for time, action in sorted(exchanges, key=itemgetter(0)):
            if action.meter and numbers.holder(action.meter) is not None:
                self._complain(action.line("meter"), in_use(action.meter))
            elif (home := population.home(action.home)) is not None:
                numbers.install(home, action.meter or numbers.generated(home, time))

    def _tell(self, findings: Iterable[Finding]) -> None:
        """Report findings about the markets, unless that section has mistakes of its own."""
        for part, key, problem in () if "markets" in self._excused else findings:
            self._complain(part.line(key), f"{key}: {problem}" if key else problem)

    def _fault(self, fault: steps.Fault) -> None:
        dr = self._scenario.markets.dr if self._scenario.markets else None
        if fault.kind != "telemetry_gap":
            self._places(fault, fault.to)
        elif dr and "markets" not in self._excused:
            names = fault.to and dr.homes_of(fault.to)
            ids = {str(asset.id) for asset in dr.metered}
            self._places(fault, fault.to and ([name for name in fault.to if name not in ids] or None))
            metered = self._population.members(home for asset in dr.metered for home in asset.homes)
            homes = self._population.members(names)
            if len(homes) and set(homes.tolist()).isdisjoint(metered.tolist()):
                self._complain(
                    fault.line("to"), "to: none of these homes is in an asset, so there is no telemetry"
                )

    @cached_property
    def _withheld_fleets(self) -> set[str]:
        """The fleets in which every home is a control home."""
        population = self._population
        return {
            cohort.part.name
            for cohort in population.cohorts
            if isinstance(cohort.part, Fleet)
            and cohort.part.control
            and population.size <= MAX_HOMES
            and cohort.is_control(population.members([cohort.part.name])).all()
        }

    def _not_all_withheld(self, action: steps.Messaging) -> None:
        if not self._withheld_fleets or action.ack != "ACK":
            return
        sender = next((one for one in self._scenario.requesters if action.by in (None, one.account)), None)
        parts = (cohort.part for cohort in self._population.cohorts)
        names = action.to or [
            part.name
            for part in parts
            if sender and (sender.account in part.agreements or sender.tdsp == part.tdsp)
        ]
        if names and self._withheld_fleets.issuperset(names):
            self._complain(
                action.line("to"),
                f"this would go to no home, as `control` withholds every home of {listing(names)};"
                " lower `control`, or send it to other homes too",
            )

    def _words(self, action: Part, words: Words, frame_words: Words) -> None:
        wanted: list[tuple[str, object, str | None]] = []
        if isinstance(action, steps.ExpectFrame | steps.Expect):
            words = {*words, *frame_words}
        if isinstance(action, steps.Cancel):
            wanted = [("id", action.id, action.cancels)]
        elif isinstance(action, steps.ExpectShed) and (DISCONNECT, action.id) not in words:
            wanted = [("id", action.id, "LCE")]
        elif isinstance(action, steps.ExpectLog):
            wanted = [("id", action.id, None)]
        elif isinstance(action, steps.ExpectFrame) and action.id is not None:
            wanted = [("id", action.id, frames.category_of(action.command))]
        elif isinstance(action, steps.Expect):
            wanted = [
                ("event", action.event, "LCE"),
                *(("scheduled", one, "LCE") for one in action.scheduled or ()),
            ]
        for key, word, category in wanted:
            known = sorted({other for kind, other in words if category in (None, kind)})
            if isinstance(word, str) and word not in known and word not in self._excused:
                message = f"{key}: no request of that kind has the id '{word}'; {suggestion(word, known)}"
                self._complain(action.line(key), message)

    def _unique(self, key: str, items: list[tuple[Part, str | None]], most: int = 1000) -> None:
        first: dict[str, Part] = {}
        for part, value in items:
            if value is not None and value in first and (most := most - 1) >= 0:
                self._complain(
                    part.line(key), f"{key}: '{value}' is already used on line {first[value].line(key)}"
                )
            first.setdefault(value or "", part)

    def _account(self, part: Part, key: str, account: str) -> None:
        if account not in self._accounts and account not in self._excused:
            self._complain(
                part.line(key),
                f"{key}: '{account}' is not a requester; {suggestion(account, self._accounts)}",
            )

    def _sender(self, part: Part, account: str | None) -> None:
        if account is not None:
            self._account(part, "by", account)
        elif not self._accounts and not self._excused:
            example = f'[{{account: acme, duns: "123456789", type: {RequesterKind.THIRD_PARTY}}}]'
            self._complain(part.line(), f"there is nobody to send this; add `requesters: {example}`")

    def _places(self, part: Part, names: list[str] | None, key: str = "to") -> None:
        if names == []:
            self._complain(part.line(key), f"{key}: is empty; leave it out to mean all homes")
        for name in names or ():
            if self._population.span(name) is None:
                self._no_such_home(part, key, name, "a home or a fleet")

    def _no_such_home(self, part: Part, key: str, name: str, what: str) -> None:
        stem = name.rpartition("-")[0]
        if name in self._excused or stem in self._excused:
            return
        parts = {cohort.part.name: cohort.part for cohort in self._population.cohorts}
        fleet = parts.get(name) or parts.get(stem)
        if isinstance(fleet, Fleet):
            advice = f"the homes of that fleet are {fleet.name}-1 to {fleet.name}-{fleet.homes}"
        else:
            advice = suggestion(name, parts)
        self._complain(part.line(key), f"{key}: '{name}' is not {what}; {advice}")

    def _device(self, action: steps.AtDevice) -> None:
        index = self._population.home(action.home)
        if index is None:
            self._no_such_home(action, "home", action.home, "a home")
            return
        types = {device.name: device.type for device in self._population.devices_of(index)}
        kind = types.get(action.device)
        if kind is None:
            if not {action.device, action.home} & self._excused:
                named = isinstance(self._population.cohort_of(index).part, Home)
                advice = (
                    suggestion(action.device, types) if named else f"it has {listing(types) or 'no devices'}"
                )
                self._complain(
                    action.line("device"), f"device: {action.home} has no '{action.device}'; {advice}"
                )
        elif isinstance(action, steps.ExpectFrame):
            if index >= self._population.named or self._scenario.network.link != "air":
                self._complain(
                    action.line("home"), "home: frames are seen only at a named home on the air link"
                )
        elif isinstance(action, steps.Press) and action.button not in CATALOG[kind].buttons:
            self._complain(action.line("button"), f"button: a {kind} has no {action.button} button")
        elif isinstance(action, steps.Expect):
            for key in [key for key in action.asked() if key in STATE and key not in CATALOG[kind].state]:
                owners = " or a ".join(name for name, row in CATALOG.items() if key in row.state)
                self._complain(action.line(key), f"{key}: applies to a {owners}, not to a {kind}")
