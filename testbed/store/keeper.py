"""Writes what is new in a session to the state folder, all in one transaction."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

from sqlalchemy import Table, delete, insert
from sqlalchemy.dialects import sqlite

from testbed.live import journal
from testbed.live.session import Session
from testbed.scenario.loader import Plan
from testbed.smt.archive import Trail
from testbed.smt.orders import Order
from testbed.store import rows, tables
from testbed.store.archive import StoredArchive
from testbed.store.folder import StateFolder, fingerprint
from testbed.store.masking import MASKED
from testbed.store.portal import record_row
from testbed.store.restoring import restore
from testbed.world.estate import Outage
from testbed.world.memory import memory_of

_PRUNE_EVERY = 500

_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


@cache
def _upsert(table: Table) -> str:
    return str(insert(table).prefix_with("OR REPLACE").compile(dialect=sqlite.dialect()))


class SqliteKeeper:
    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._connection = folder.connect()
        self._driver: Any = self._connection.connection.driver_connection
        self._archive = StoredArchive(folder)
        self._stored: dict[str, Any] = {}
        """For each kind of record, how far it has been stored."""
        self._settings: dict[str, Any] = {}

    def open(self, plan: Plan) -> Session:
        if not self._folder.settings:
            session = Session(plan)
            self.start_over(session)
            return session
        with self._folder.failing_as("read"):
            return restore(plan, self._folder.settings, self._connection, self._archive, self._take_as_stored)

    def _take_as_stored(self, session: Session) -> None:
        self._changes(session)

    def save(self, session: Session) -> None:
        self._commit(self._changes(session))

    def start_over(self, session: Session) -> None:
        plan = session.plan
        self._archive.close()
        self._archive = StoredArchive(self._folder)
        self._archive.serve(session)
        self._stored, self._settings = {}, {}
        identity = {"scenario": fingerprint(plan.identity), "name": plan.name, "start": plan.start}
        changes = [(tables.settings, self._new_settings(identity | {MASKED: True})), *self._changes(session)]
        self._commit(changes, [delete(table) for table in tables.metadata.tables.values()])

    def close(self) -> None:
        self._archive.close()
        self._connection.close()
        self._folder.close()

    def _commit(self, changes: list[tuple[Table, Sequence[rows.Row]]], deletions: Sequence[Any] = ()) -> None:
        changes = [(table, new) for table, new in changes if new]
        if not changes:
            return
        # SQLAlchemy writes the statements. Its own execution would cost more than SQLite's, once per request.
        with self._folder.failing_as("write to"), self._driver:
            self._driver.execute("BEGIN")
            for deletion in deletions:
                self._connection.execute(deletion)
            for table, new in changes:
                self._driver.executemany(_upsert(table), new)
                self._prune(table, new)

    def _prune(self, table: Table, new: Sequence[rows.Row]) -> None:
        if table is tables.journal and (new[0][0] - 1) // _PRUNE_EVERY != new[-1][0] // _PRUNE_EVERY:
            self._connection.execute(delete(table).where(table.c.id <= new[-1][0] - journal.MAX_ENTRIES))
        elif table is tables.parcels and any(row[-1] is None for row in new):
            self._connection.execute(delete(table).where(table.c.payload.is_(None)))
        elif table is tables.reports:
            self._connection.execute(delete(table).where(table.c.id < self._stored["oldest_report"]))

    def _beyond(self, kind: str, records: Sequence[Any]) -> Sequence[Any]:
        """The new end of a list that only grows."""
        gone = records.gone if isinstance(records, Trail) else 0
        stored, self._stored[kind] = self._stored.get(kind, 0), gone + len(records)
        return records[max(0, stored - gone) :]

    def _moved(self, kind: str, mark: int) -> int:
        before: int = self._stored.get(kind, 0)
        self._stored[kind] = max(before, mark)
        return before

    def _new_settings(self, values: dict[str, Any]) -> list[rows.Row]:
        new = {name: value for name, value in values.items() if self._settings.get(name) != value}
        self._settings |= new
        return [(name, json.dumps(value)) for name, value in new.items()]

    def _changes(self, session: Session) -> list[tuple[Table, Sequence[rows.Row]]]:
        stage = session.stage
        stage.catch_up()  # so that what is stored is the whole of a second
        smt, world = stage.smt, stage.world
        happenings = [happening for _, happening in self._beyond("happenings", stage.happenings)]
        reports = smt.status_reports.reports
        self._stored["oldest_report"] = reports[0].id if reports else 0
        last_report = self._moved("reports", reports[-1].id if reports else 0)
        stepped = self._moved("registers", world.houses.time) != world.houses.time
        touched = [world.homes[row] for row in world.touched]
        world.touched.clear()
        settings = {
            "clock": session.now,
            "cues_played": session.cues_played,
            "left_out": dict(session.recording.left_out),
            "last_request": smt.last_number,
            "injections": [injection._asdict() for injection in stage.injections.active],
        }
        return [
            (tables.settings, self._new_settings(settings)),
            (
                tables.orders,
                [
                    rows.order_row(h, stage.ledger.entries[h.number])
                    for h in happenings
                    if isinstance(h, Order)
                ],
            ),
            (
                tables.outages,
                [
                    (*h[:2], rows.pack_homes(h.homes), h.kind, h.rate)
                    for h in happenings
                    if isinstance(h, Outage)
                ],
            ),
            (
                tables.message_log,
                [row for block in world.head_end.log.fresh_rows() for row in rows.log_rows(block)],
            ),
            (tables.device_history, [*map(rows.change_row, self._beyond("history", smt.enrolment.history))]),
            (tables.alterations, self._beyond("alterations", smt.registry.alterations)),
            (
                tables.reports,
                [(*report[:3], report.content) for report in reports if report.id > last_report],
            ),
            (tables.portal_records, [*map(record_row, self._beyond("portal", stage.portal.book.records))]),
            (tables.increments, self._beyond("increments", smt.status_reports.increments)),
            (tables.homes, [(home.index, _to_json(memory_of(world, home))) for home in touched]),
            (
                tables.registers,
                [(0, world.meters.registers().astype("<i8").tobytes())] if stepped or touched else [],
            ),
            (tables.journal, session.journal.after(self._moved("journal", session.journal.last_id))),
            (tables.recording, self._beyond("recording", session.recording.takes)),
            *self._market_changes(session),
        ]

    def _market_changes(self, session: Session) -> list[tuple[Table, Sequence[rows.Row]]]:
        if session.markets is None:
            return []
        if "markets" not in self._stored:
            from testbed.store.markets import MarketRows

            self._stored["markets"] = MarketRows(session.markets, session.stage.world)
        return list(self._stored["markets"].changes())
