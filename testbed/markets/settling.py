"""The markets at the end of a run: what they credit, the files of readings, and the feeds outward."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from testbed.markets import calendar
from testbed.markets.delivery import Courier, Outbox, deliver
from testbed.markets.dr import files as dr_files
from testbed.markets.dr.credit import Credits, credits_of
from testbed.markets.emtr import closing
from testbed.markets.emtr import files as emtr_files
from testbed.markets.emtr.balance import ZoneHour
from testbed.markets.emtr.meters import Log
from testbed.markets.hub import Hub
from testbed.scenario.loader import Plan
from testbed.smt.messaging import Order
from testbed.world.crew import Crew
from testbed.world.world import World


class Settled(NamedTuple):
    summary: dict[str, Any]
    warnings: list[str]
    files: dict[str, Iterable[bytes]]
    credits: Credits | None
    zone_hours: Sequence[ZoneHour] = ()


def _undelivered_name(feed: int, day: date, part: int = 0) -> str:
    return f"feeds/undelivered/{feed}-{calendar.file_name(day, part)}"


def possible_files(plan: Plan) -> list[str]:
    markets, days = plan.scenario.markets, calendar.days_between(plan.start, plan.end)
    assert markets is not None
    names = dr_files.possible(days) if markets.dr else []
    names += emtr_files.possible(markets.emtr, days) if markets.emtr else []
    if markets.eem:
        from testbed.markets.eem.files import TABLE

        names.append(TABLE)
    for number, feed in enumerate(markets.feeds, start=1):
        parts = (
            emtr_files.most_parts(markets.emtr, feed.emtr_upload)
            if markets.emtr and feed.service == "emtr"
            else 1
        )
        names += [_undelivered_name(number, day, part) for day in days for part in range(parts)]
    return names


def settle(
    plan: Plan,
    world: World,
    orders: Mapping[int, Order],
    ids: Mapping[int, object],
    shard_size: int,
    crew: Crew,
) -> Settled:
    """`world` holds the tallies of all shards, and `ids` the scenario's own id for each order."""
    hub, log, credits = Hub(plan, world, orders), Log([], []), None
    hub.live_history(shard_size, crew)
    if hub.dr:
        hub.dr.source.start_log()
    if hub.emtr:
        hub.emtr.source.log = log
    warnings = hub.play(plan.cues)
    hub.read_meters()
    summary: dict[str, Any] = {"dr": None}
    files: dict[str, Iterable[bytes]] = {}
    if hub.dr:
        credits = credits_of(plan, hub.dr, ids)
        summary["dr"] = credits.summary()
        files |= dr_files.run_files(hub.dr.source.logged())
        warnings += credits.warnings()
    if hub.emtr:
        summary["emtr"] = closing.summary(hub.emtr, log)
        files |= emtr_files.run_files(log, hub.emtr.settings)
        warnings += closing.warnings(log)
    if hub.eem:
        from testbed.markets.eem import files as eem_files

        summary["eem"] = eem_files.summary(hub.eem)
        files |= eem_files.run_files(hub.eem)
    for outbox in hub.outboxes:
        files |= _send(outbox, hub.courier(outbox))
        if outbox.waiting:
            warnings.append(f"{outbox.complaint()}. They are kept in feeds/undelivered/")
    summary |= {"feeds": [outbox.status() for outbox in hub.outboxes], "files": list(files)}
    return Settled(summary, warnings, files, credits, log.zones)


def _send(outbox: Outbox, courier: Courier) -> dict[str, Iterable[bytes]]:
    """Gives what could not be delivered, as files."""
    deliver(outbox, courier)
    return {
        _undelivered_name(outbox.number, day, part): [document]
        for day, parcels in outbox.waiting.items()
        for part, document in enumerate(courier.documents(list(parcels.values())))
    }
