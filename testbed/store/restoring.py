"""A restart is a power cycle.

SMT's records, the meters' registers and the homes' memories come back as they were. The clock resumes, the
ESIs are given their requests again, and the devices ask for their events. The houses settle afresh.
"""

import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, literal_column, select

from devices.sep.drlc import LoadControlEvent
from testbed.live.journal import JournalEntry
from testbed.live.recording import Take
from testbed.live.session import Session
from testbed.live.shelving import BATCH
from testbed.play.injection import Injection
from testbed.play.ledger import Entry
from testbed.play.stage import Stage
from testbed.scenario.loader import Plan
from testbed.smt.enrolment import Errand, Status, errand_of
from testbed.smt.log import SPAN_ROWS, Progress, Rows
from testbed.smt.orders import Order
from testbed.smt.registry import Alteration, Indices
from testbed.smt.status_reports import Increment, Report
from testbed.store import rows, tables
from testbed.store.archive import StoredArchive
from testbed.store.portal import record_from
from testbed.world import memory
from testbed.world.estate import Outage
from testbed.world.metering import LOAD_SECONDS

Read = Callable[[Table], Iterator[Any]]


def restore(
    plan: Plan,
    settings: dict[str, Any],
    connection: Connection,
    archive: StoredArchive,
    restored: Callable[[Session], None],
) -> Session:
    """`restored` is called when the session holds what is stored, before anything new has happened in it."""

    def read(table: Table) -> list[Any]:
        return list(connection.execute(select(table).order_by(literal_column("rowid"))))

    def one_by_one(table: Table) -> Iterator[Any]:
        """For the tables that need not fit in memory."""
        for some in connection.execute(select(table).order_by(literal_column("rowid"))).partitions(BATCH):
            yield from some
            session.shelver.shelve()

    session = Session(plan, resume=settings["clock"])
    archive.serve(session)
    stage, world = session.stage, session.stage.world
    session.cues_played = settings["cues_played"]
    session.journal.entries.extend(JournalEntry(*row) for row in read(tables.journal))
    for row in one_by_one(tables.recording):
        session.recording.add(Take(*row))
    session.recording.left_out.update(settings.get("left_out", {}))  # Earlier releases did not count.
    session.recording.restarted = stage.now > plan.start
    stage.smt.last_number = settings["last_request"]
    stage.injections.active = [Injection(**fields) for fields in settings["injections"]]
    _restore_smt(stage, one_by_one)
    for block in _log(archive):
        world.head_end.log.restore(block)
        session.shelver.shelve()
    world.meters.recall(np.frombuffer(read(tables.registers)[0].watt_minutes, "<i8"))
    if session.markets:
        from testbed.store.markets import restore_markets

        restore_markets(session.markets, world, read)
    restored(session)

    on_their_way = _refill_esis(stage, archive)
    for row in read(tables.homes):
        memory.recall(world, world.home(row.home), json.loads(row.memory))
    for row in connection.execute(select(tables.outages).order_by(literal_column("rowid"))):
        # A gap that has just ended still takes the interval that is under way.
        if row.end > stage.now - (LOAD_SECONDS if row.kind == "telemetry_gap" else 0):
            world.take(Outage(row.time, row.end, rows.unpack_homes(row.homes), row.kind, row.rate))
    for work, homes in on_their_way:
        if isinstance(work, Errand):
            world.head_end.run_errand(work, homes)
        else:
            world.head_end.carry(work, homes)
    for home in world.homes:
        if home.powered:
            home.restart()
    stage.catch_up()
    return session


def _restore_smt(stage: Stage, read: Read) -> None:
    smt, homes_of = stage.smt, lru_cache(64)(rows.unpack_homes)
    for row in read(tables.orders):
        order = rows.order_from(row, homes_of(row.homes))
        smt.messaging.orders.record(order)
        stage.ledger.enter(order, stage.ledger.entries.get(row.part_of) or Entry(row.word, None))
        if isinstance(order.command, LoadControlEvent):
            stage.world.measure(order.number, order.command, order.homes, order.time)
    for row in read(tables.device_history):
        smt.enrolment.apply(rows.change_from(row))
    for row in read(tables.alterations):
        smt.registry.alter(Alteration(*row))
    for row in read(tables.portal_records):
        stage.portal.book.add(record_from(row))
    smt.status_reports.reports = [Report.of(*row) for row in read(tables.reports)]
    smt.status_reports.increments = [Increment(*row) for row in read(tables.increments)]


def _log(archive: StoredArchive) -> Iterator[Rows]:
    for first in count(0, SPAN_ROWS):
        (block,) = archive.log(first, SPAN_ROWS)
        if not len(block):
            return
        yield block


def _keys(log: Rows, *codes: Progress) -> Indices:
    chosen = log[np.isin(log["code"], codes)]
    return np.asarray(chosen["request"].astype(np.intp) << 32 | chosen["home"])


def _refill_esis(stage: Stage, archive: StoredArchive) -> list[tuple[Order | Errand, Indices]]:
    """Gives each ESI what it had been given, at the time that it had. Returns the work that had not arrived."""
    world, orders = stage.world, stage.smt.messaging.orders
    among, waiting = orders.snapshot(), np.empty(0, np.intp)
    for log in _log(archive):
        arrived = log[log["code"] == Progress.AT_ESI]
        theirs = among(np.unique(arrived["request"]).tolist())
        for time, home, number in arrived[["time", "home", "request"]].tolist():
            world.homes[home].esi.submit(time, theirs[number].command, number)
        waiting = np.concatenate([waiting, _keys(log, Progress.ACCEPTED)])
        waiting = waiting[~np.isin(waiting, _keys(log, Progress.AT_ESI, Progress.UNDELIVERABLE))]
    waiting.sort()
    numbers, firsts = np.unique(waiting >> 32, return_index=True)
    groups = np.split(waiting & 0xFFFFFFFF, firsts[1:])
    work: list[tuple[Order | Errand, Indices]] = [
        (orders[n], homes) for n, homes in zip(numbers.tolist(), groups, strict=False)
    ]
    errands = [
        errand_of(change)
        for change in stage.smt.enrolment.open.values()
        if change.status is not Status.METER_READY
    ]
    tenancies = {premise: tenancy for _, premise, tenancy in stage.smt.registry.move_outs}

    def turn(pair: tuple[Order | Errand, Indices]) -> tuple[bool, int, int]:
        """A former customer's devices leave before anything that was sent to the next customer arrives."""
        one = pair[0]
        tenancy = tenancies.get(one.homes.item()) if isinstance(one, Errand) else None
        return not (tenancy and one.number <= tenancy.last_errand), one.time, one.number

    return sorted(work + [(errand, errand.homes) for errand in errands], key=turn)
