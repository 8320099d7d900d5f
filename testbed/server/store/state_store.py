"""Keeps a session in the state folder, and reads back what has left its memory."""

import json
import sqlite3
import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from time import thread_time
from typing import Any

from sqlalchemy import insert
from sqlalchemy.dialects import sqlite

from testbed.ami.retention import BATCH, Archive, MemoryLimits, Row, Snapshot, StoredState
from testbed.engine.checkpoint import Position, ReplayError, StoredWorld
from testbed.errors import SurroundingsError
from testbed.own_packages import code_digest
from testbed.scenario import bundled
from testbed.scenario.loader import Plan
from testbed.server.session import Session
from testbed.server.store import tables
from testbed.server.store.folder import StateFolder, fingerprint
from testbed.server.store.masking import MASKED

PIECE_BYTES = 2**24
"""A checkpoint is stored in pieces, since a million homes' would pass the most that SQLite takes in a value."""
LEAST_WORK_SECONDS = 1.0
WORK_PER_CHECKPOINT = 30
"""Between checkpoints a server works so many times as long as one takes. That bounds their cost, and a replay's."""


@cache
def _upsert(table: str) -> str:
    return str(
        insert(tables.metadata.tables[table]).prefix_with("OR REPLACE").compile(dialect=sqlite.dialect())
    )


class StoredArchive(Archive):
    """Reads the state folder on a connection of its own, since downloads read in threads.

    In a table without a key, a row's `rowid` is its position, from 1.
    """

    keeps = True
    limits = MemoryLimits(2000, 100_000, 2000)

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._connection: sqlite3.Connection | None = folder.reader()
        self._lock = threading.Lock()

    def select(self, query: str, *values: Any) -> list[Row]:
        with self._lock, self._folder.failing_as("read"):
            if self._connection is None:
                raise SurroundingsError("the testbed was reset while its records were being read")
            return self._connection.execute(query, values).fetchall()

    def rows(self, table: str, after_batch: Callable[[], None] = lambda: None) -> Iterator[Row]:
        """Read a table that need not fit in memory, in the order in which it was written."""
        query, last = f"SELECT rowid, * FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {BATCH}", -1
        while batch := self.select(query, last):
            yield from (row[1:] for row in batch)
            last = batch[-1][0]
            after_batch()

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None


class StateStore:
    """Writes each of a session's snapshots in one transaction. Its calls raise SurroundingsError."""

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._connection = folder.connect()
        self._driver: Any = self._connection.connection.driver_connection
        self._archive = StoredArchive(folder)
        self._settings: dict[str, Any] = {}
        """The settings as they are stored."""
        self._checkpoint_due = 0.0
        """The serving thread's CPU time at which to write the next checkpoint."""
        self.power_cycle_cause: str | None = None
        """Why `open` could not go on exactly where the last server stopped, if it could not."""

    def open(self, plan: Plan) -> Session:
        """Resume the session that the folder holds, or else begin one."""
        archive, settings = self._archive, self._folder.settings
        if not settings:
            self.start_over(session := Session(plan, archive))
            return session
        try:
            session = Session(plan, archive, self._stored_world())
        except ReplayError as error:
            self.power_cycle_cause = str(error)
            session = Session(plan, archive, settings["clock"])
        stored = StoredState(settings, dict(archive.select("SELECT * FROM market_state")), archive.rows)
        session.restore(stored._replace(rows=partial(archive.rows, after_batch=session.evict)))
        session.snapshot()  # It holds only what was restored, which need not be written again.
        if self.power_cycle_cause:
            session.power_cycle(stored)
        self._commit(self._with_checkpoint(session), source=bundled.source_of(plan.path))
        return session

    def _stored_world(self) -> StoredWorld:
        archive, settings = self._archive, self._folder.settings
        found = archive.select("SELECT world FROM checkpoint WHERE build = ? ORDER BY id", code_digest())
        if not found:
            raise ReplayError("another release wrote the folder")
        calls = (calls for (calls,) in archive.rows("world_calls"))
        ((registers,),) = archive.select("SELECT watt_minutes FROM registers")
        return StoredWorld(
            b"".join(piece for (piece,) in found),
            calls,
            Position(settings["clock"], settings["batches_run"]),
            registers,
        )

    def new_session(self, plan: Plan) -> Session:
        """Begin a session for `start_over`. Downloads from the last one fail from now on."""
        self._archive.close()
        self._archive = StoredArchive(self._folder)
        return Session(plan, self._archive)

    def start_over(self, session: Session) -> None:
        """Replace all that is stored with a new session."""
        plan, self._settings = session.plan, {}
        identity = {
            "scenario": fingerprint(plan.identity),
            "name": plan.name,
            "start": plan.start,
            MASKED: True,
        }
        self._commit(
            self._with_checkpoint(session), replacing=True, source=bundled.source_of(plan.path), **identity
        )

    def save(self, session: Session, *, last: bool = False) -> None:
        """Commit what has changed, with a checkpoint if one is due or this is the `last` commit."""
        snapshot = session.snapshot()
        if session.simulation.needs_checkpoint() or last or thread_time() >= self._checkpoint_due:
            self._add_checkpoint(session, snapshot)
        self._commit(snapshot)

    def _with_checkpoint(self, session: Session) -> Snapshot:
        self._add_checkpoint(session, snapshot := session.snapshot())
        return snapshot

    def _add_checkpoint(self, session: Session, snapshot: Snapshot) -> None:
        began = thread_time()
        data = session.simulation.checkpoint()
        starts = range(0, len(data), PIECE_BYTES)
        snapshot.add(
            "checkpoint", [(start, code_digest(), data[start : start + PIECE_BYTES]) for start in starts]
        )
        snapshot.delete("checkpoint", "id > ?", starts[-1])
        snapshot.delete("world_calls", "true")
        cost = thread_time() - began
        self._checkpoint_due = thread_time() + max(LEAST_WORK_SECONDS, WORK_PER_CHECKPOINT * cost)

    def close(self) -> None:
        self._archive.close()
        self._connection.close()
        self._folder.close()

    def _commit(self, snapshot: Snapshot, /, *, replacing: bool = False, **settings: Any) -> None:
        settings |= snapshot.settings
        new = {name: value for name, value in settings.items() if self._settings.get(name) != value}
        self._settings |= new
        snapshot.add("settings", [(name, json.dumps(value)) for name, value in new.items()])
        if not snapshot.rows:
            return
        # SQLAlchemy writes the statements. Its own execution would cost more than SQLite's, once per request.
        with self._folder.failing_as("write to"), self._driver:
            self._driver.execute("BEGIN")
            for table in tables.metadata.tables if replacing else ():
                self._driver.execute(f"DELETE FROM {table}")
            for table, rows in snapshot.rows:
                self._driver.executemany(_upsert(table), rows)
            for statement, values in snapshot.deletions:
                self._driver.execute(statement, values)
