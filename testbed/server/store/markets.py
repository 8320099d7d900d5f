"""Between the markets' records and the rows that store them."""

import json
from collections.abc import Iterator
from datetime import date

from testbed.server.store import tables
from testbed.server.store.market_rows import Changes, Read, ServiceRows
from testbed.server.store.rows import Row
from testbed.services.isone_dr.storage import DrRows
from testbed.services.markets.delivery import FeedBatch
from testbed.services.markets.hub import Hub
from testbed.services.pjm_emtr.storage import EmtrRows
from testbed.world.world import World


def _services(hub: Hub) -> Iterator[ServiceRows]:
    if hub.dr:
        yield DrRows(hub.dr)
    if hub.emtr:
        yield EmtrRows(hub.emtr)
    if hub.eem:
        from testbed.services.isone_eem.storage import EemRows

        yield EemRows(hub.eem)


class MarketRows:
    """Knows how far one hub has been stored."""

    def __init__(self, hub: Hub, world: World) -> None:
        self._hub = hub
        self._world = world
        self._tallied = 0, 0
        self._services = list(_services(hub))

    def changes(self) -> Changes:
        hub, world = self._hub, self._world
        found = [change for service in self._services for change in service.changes()]
        state: list[Row] = []
        if world.interval_sums and (hub.read_at, world.houses.time) != self._tallied:
            self._tallied = hub.read_at, world.houses.time
            state.append(("tallies", json.dumps(world.interval_sums.snapshot()).encode()))
        for queue in hub.queues:
            if queue.changed:
                batches = [
                    (queue.number, id_, *((str(batch.day), *batch[1:]) if batch else (None, None, None)))
                    for id_, batch in queue.changed.items()
                ]
                found.append((tables.parcels, batches))
                state.append((f"delivered {queue.number}", str(queue.delivered).encode()))
                queue.changed.clear()
        return [*found, (tables.market_state, state)]


def restore_markets(hub: Hub, world: World, read: Read) -> None:
    state = {row.name: row.value for row in read(tables.market_state)}
    if world.interval_sums:
        world.interval_sums.restore(json.loads(state["tallies"]))
    for queue in hub.queues:
        queue.delivered = int(state.get(f"delivered {queue.number}", 0))
    for row in sorted(read(tables.parcels), key=lambda row: row.id):
        hub.queues[row.feed - 1].put(FeedBatch(date.fromisoformat(row.day), row.points, row.payload), row.id)
    for service in _services(hub):
        service.restore(state, read)
