"""Checks that reach across `markets.emtr`: every zone can balance, and what a feed names exists."""

from collections.abc import Iterator
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter

from testbed.errors import suggestion
from testbed.scenario.emtr import LOAD_UPLOAD, SHARE_TOLERANCE, Account, Emtr, Zone, percentage
from testbed.scenario.market_values import Finding
from testbed.scenario.markets import Feed


def supply_order(emtr: Emtr) -> list[int]:
    """Return the zones' ids, each before those that supply it. Raises CycleError."""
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
    """Check that a distributor is on one whole side of its zone's meter, as its calculated load needs."""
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
