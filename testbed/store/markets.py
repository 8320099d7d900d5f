"""Between the markets' records and the rows that store them."""

import json
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Table

from testbed.markets.delivery import Parcel
from testbed.markets.dr.telemetry import READING
from testbed.markets.hub import Hub
from testbed.store import tables
from testbed.store.emtr import EmtrRows, restore_emtr
from testbed.store.rows import Row
from testbed.world.world import World


class MarketRows:
    """Knows how far one hub has been stored."""

    def __init__(self, hub: Hub, world: World) -> None:
        self._hub = hub
        self._world = world
        self._late: object = None
        self._tallied = 0, 0
        self._emtr = EmtrRows(hub.emtr) if hub.emtr else None

    def changes(self) -> list[tuple[Table, Sequence[Row]]]:
        hub, world = self._hub, self._world
        found = self._emtr.changes() if self._emtr else []
        state: list[Row] = []
        if world.tallies and (hub.read_at, world.houses.time) != self._tallied:
            self._tallied = hub.read_at, world.houses.time
            state.append(("tallies", json.dumps(world.tallies.memory()).encode()))
        for outbox in hub.outboxes:
            if outbox.changed:
                parcels = [
                    (outbox.number, id_, *((str(parcel.day), *parcel[1:]) if parcel else (None, None, None)))
                    for id_, parcel in outbox.changed.items()
                ]
                found.append((tables.parcels, parcels))
                state.append((f"delivered {outbox.number}", str(outbox.delivered).encode()))
                outbox.changed.clear()
        if dr := hub.dr:
            if dr.book.changed:
                sheets = [
                    (asset, str(day), layer, dr.book.sheets[asset, day, layer].astype("<i4").tobytes())
                    for asset, day, layer in dr.book.changed
                ]
                found.append((tables.dr_telemetry, sheets))
                dr.book.changed.clear()
            if dr.offers.changed:
                found.append((tables.dr_offers, [(*key, kw) for key, kw in dr.offers.changed.items()]))
                dr.offers.changed.clear()
            if dr.source.late is not self._late:
                self._late = dr.source.late
                state.append(("dr late", dr.source.late.tobytes()))
        return [*found, (tables.market_state, state)]


def restore_markets(hub: Hub, world: World, read: Callable[[Table], list[Any]]) -> None:
    state = {row.name: row.value for row in read(tables.market_state)}
    if world.tallies:
        world.tallies.recall(json.loads(state["tallies"]))
    for outbox in hub.outboxes:
        outbox.delivered = int(state.get(f"delivered {outbox.number}", 0))
    for row in sorted(read(tables.parcels), key=lambda row: row.id):
        hub.outboxes[row.feed - 1].put(Parcel(date.fromisoformat(row.day), row.points, row.payload), row.id)
    if hub.emtr:
        restore_emtr(hub.emtr, state, read)
    if dr := hub.dr:
        dr.source.late = np.frombuffer(state["dr late"], READING)
        for row in read(tables.dr_telemetry):
            sheet = np.frombuffer(row.points, "<i4").reshape(-1, 4)
            dr.book.put(row.asset, date.fromisoformat(row.day), row.layer, sheet)
        for row in read(tables.dr_offers):
            dr.offers.put(*row)
