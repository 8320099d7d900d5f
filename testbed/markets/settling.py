"""The markets at the end of a run: what they credit, the files of readings, and the feeds outward."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from testbed.markets import calendar
from testbed.markets.delivery import deliver
from testbed.markets.dr import files as dr_files
from testbed.markets.dr.credit import Credits, credits_of
from testbed.markets.hub import Hub
from testbed.scenario.loader import Plan
from testbed.smt.messaging import Order
from testbed.world.world import World


class Settled(NamedTuple):
    summary: dict[str, Any]
    warnings: list[str]
    files: dict[str, Iterable[bytes]]
    credits: Credits | None


def _undelivered_name(feed: int, day: date) -> str:
    return f"feeds/undelivered/{feed}-{day}.xml"


def possible_files(plan: Plan) -> list[str]:
    assert plan.scenario.markets is not None
    days, feeds = calendar.days_between(plan.start, plan.end), plan.scenario.markets.feeds
    kept = [_undelivered_name(number + 1, day) for number in range(len(feeds)) for day in days]
    return [dr_files.TABLE, *map(dr_files.day_name, days), *kept] if plan.scenario.markets.dr else []


def settle(
    plan: Plan, world: World, orders: Mapping[int, Order], ids: Mapping[int, object], shard_size: int
) -> Settled:
    """`world` holds the tallies of all shards, and `ids` the scenario's own id for each order."""
    hub = Hub(plan, world, orders)
    hub.live_history(shard_size)
    if hub.dr:
        hub.dr.source.start_log()
    hub.read_meters()
    credits = credits_of(plan, hub.dr, ids) if hub.dr else None
    files = dr_files.run_files(hub.dr.source.logged()) if hub.dr else {}
    warnings = credits.warnings() if credits else []
    for outbox in hub.outboxes:
        courier = hub.courier(outbox)
        deliver(outbox, courier)
        for day, parcels in outbox.waiting.items():
            files[_undelivered_name(outbox.number, day)] = map(courier.document, [list(parcels.values())])
        if outbox.waiting:
            warnings.append(f"{outbox.complaint()}. They are kept in feeds/undelivered/")
    summary = {
        "dr": credits.summary() if credits else None,
        "feeds": [outbox.status() for outbox in hub.outboxes],
        "files": list(files),
    }
    return Settled(summary, warnings, files, credits)
