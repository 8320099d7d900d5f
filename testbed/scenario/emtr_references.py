"""Checks that reach across `markets.emtr`: every zone can balance, and what a feed names exists."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter

from testbed.errors import suggestion
from testbed.scenario.emtr import LOAD_UPLOAD, SHARE_TOLERANCE, Account, CorrectMeter, Emtr, Zone, percentage
from testbed.scenario.market_values import EASTERN, Finding
from testbed.scenario.markets import Feed, Markets
from testbed.scenario.part import Part
from testbed.scenario.steps import Fault


def supply_order(emtr: Emtr) -> list[int]:
    """The zones' ids, each before those that supply it. Raises CycleError."""
    sorter: TopologicalSorter[int] = TopologicalSorter({zone.id: [] for zone in emtr.zones})
    for tie in emtr.accounts:
        if tie.from_zone is not None and tie.zone is not None:
            sorter.add(tie.from_zone, tie.zone)
    return list(sorter.static_order())


def check_network(emtr: Emtr, timezone: tzinfo) -> Iterator[Finding]:
    ids = [str(zone.id) for zone in emtr.zones]
    for account in emtr.accounts:
        for key in ("zone", "from_zone"):
            if (id_ := getattr(account, key)) is not None and str(id_) not in ids:
                yield account, key, f"{id_} is not one of `zones`; {suggestion(str(id_), ids)}"
        for outage in account.outages:
            try:
                outage.start.resolve(0, timezone)
            except ValueError as error:
                yield outage, "start", str(error)
    live = emtr.metered_zones
    for account in emtr.metered:
        if zone := emtr.zone(account.zone):
            yield from _sides(emtr, account, zone, live)
    for zone in live:
        yield from _ties(zone, [one for one in emtr.accounts if one.type == "tie" and one.zone == zone.id])
    try:
        supply_order(emtr)
    except CycleError as error:
        ring = error.args[1]
        tie = next(one for one in emtr.accounts if [one.zone, one.from_zone] == ring[:2])
        yield tie, "from_zone", f"the zones {', '.join(map(str, ring))} would supply one another in a ring"


def _sides(emtr: Emtr, account: Account, zone: Zone, live: list[Zone]) -> Iterator[Finding]:
    """A distributor's calculated load is right only if it is on one whole side of each of its zone's meters."""
    reported, allocated, inward = emtr.sides(account)
    if inward < 0 and (account.type == "gen" or list(allocated) != [zone.edc]):
        other_way = ", or have it as its one counter party" if account.type == "tie" else ""
        key = "reported_to" if account.reported_to else "owners"
        yield account, key, f"a {account.type} of zone {zone.id} must be reported to {zone.edc}{other_way}"
        return
    if account.type == "gen":
        return
    far = list(allocated) if inward > 0 else [reported]
    if source := emtr.zone(account.from_zone):
        if far != [source.edc]:
            yield account, "from_zone", f"needs {source.edc}, that zone's EDC, alone at the tie's other end"
    elif account.from_zone is None and (source := next((one for one in live if one.edc in far), None)):
        advice = "name its neighbour" if source is zone else f"add `from_zone: {source.id}`"
        message = f"{source.edc}, the EDC of zone {source.id}, is at the tie's other end; {advice}"
        yield account, "counter_party", message


def _ties(zone: Zone, ties: list[Account]) -> Iterator[Finding]:
    shares = [tie.share for tie in ties if tie.share is not None]
    total = sum(shares, Decimal(0))
    if not ties:
        yield zone, "id", f"zone {zone.id} needs a tie, to carry what its generators do not supply"
    elif total > 1 + SHARE_TOLERANCE or (len(shares) == len(ties) and total < 1 - SHARE_TOLERANCE):
        yield ties[-1], "share", f"those of zone {zone.id}'s ties come to {percentage(total)}%, not 100%"
    else:
        spans = sorted((tie.effective or date.min, tie.terminate or date.max) for tie in ties)
        covered = spans[0][1]
        for first, last in spans[1:]:
            if (first - covered).days > 1:
                yield zone, "id", f"zone {zone.id} has no tie in effect on {covered + timedelta(days=1)}"
            covered = max(covered, last)


def check_feed(feed: Feed, emtr: Emtr | None) -> Iterator[Finding]:
    ids, party, upload = feed.ids, feed.party, feed.emtr_upload
    submitters = emtr.submitters(upload) if emtr else {}
    known = [str(id_) for id_ in submitters]
    article, noun = ("a", "zone with load") if upload == LOAD_UPLOAD else ("an", "account with a meter")
    if emtr is None or not known:
        yield feed, "service", "there is nothing to send; no account of markets.emtr is in a zone with load"
    elif not emtr.fed(upload, ids, party):
        yield (
            feed,
            "party",
            f"{party} submits no {noun}; {suggestion(party or '', list(submitters.values()))}",
        )
    for id_ in [str(id_) for id_ in ids if known and str(id_) not in known]:
        yield feed, "ids", f"{id_} is not {article} {noun}; {suggestion(id_, known)}"


def check_emtr_step(action: Part, markets: Markets | None, time: int | None) -> Iterator[Finding]:
    emtr = markets.emtr if markets else None
    if isinstance(action, Fault) and action.service == "emtr" and emtr is None:
        yield action, "service", "emtr needs `markets.emtr` in the scenario"
    elif isinstance(action, CorrectMeter):
        if emtr is None:
            yield action, "account", "correct_meter needs `markets.emtr` in the scenario"
        else:
            yield from _correction(action, emtr, time)


def _correction(step: CorrectMeter, emtr: Emtr, time: int | None) -> Iterator[Finding]:
    accounts = {str(account.id): account for account in emtr.accounts}
    account, month = accounts.get(str(step.account)), step.month
    if account is None:
        yield step, "account", f"{step.account} is not an account; {suggestion(str(step.account), accounts)}"
    elif not (account.effective or month).replace(day=1) <= month <= (account.terminate or month):
        yield step, "month", f"account {account.id} is not in effect in {month:%Y-%m}"
    if time is not None and month > datetime.fromtimestamp(time, EASTERN).date():
        yield step, "month", f"{month:%Y-%m} has not begun at the time of the step"
