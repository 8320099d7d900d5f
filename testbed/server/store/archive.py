"""Reads back from the state folder what has left a server's memory."""

import json
import sqlite3
import threading
from collections.abc import Collection
from functools import cache
from types import SimpleNamespace
from typing import Any

from testbed.ami.codes import MAX_ADDRESSES
from testbed.ami.dispatch import Dispatch
from testbed.ami.retention import Archive, Whole
from testbed.ami.status_log import Rows
from testbed.errors import SurroundingsError
from testbed.scenario.model import MAX_HOMES
from testbed.server.recording import RecordedStep
from testbed.server.session import Session
from testbed.server.store import rows, tables
from testbed.server.store.folder import StateFolder
from testbed.services.smt.enrolment import Change
from testbed.services.smt.portal.records import Remark

_AMONG = "IN (SELECT value FROM json_each(?))"
_MOST_PARTS = MAX_HOMES // MAX_ADDRESSES


class StoredArchive(Archive):
    """It has a connection of its own, since downloads read in threads. A row's `rowid` is its position, from 1."""

    keeps = True

    def __init__(self, folder: StateFolder) -> None:
        self._folder = folder
        self._connection: sqlite3.Connection | None = folder.reader()
        self._lock = threading.Lock()

    def serve(self, session: Session) -> None:
        session.shelver.use(self)
        session.recording.recall = self.takes
        if session.markets:
            from testbed.server.store.sheets import serve_sheets

            serve_sheets(session.markets, self.select)

    def close(self) -> None:
        with self._lock:
            if self._connection:
                self._connection.close()
            self._connection = None

    def select(self, query: str, *values: Any) -> list[Any]:
        with self._lock, self._folder.failing_as("read"):
            if self._connection is None:
                raise SurroundingsError("the testbed was reset while its records were being read")
            return self._connection.execute(query, values).fetchall()

    def _dispatches(self, condition: str, *values: Any) -> list[tuple[Dispatch, str | None]]:
        names, homes_of = tables.orders.c.keys(), cache(rows.unpack_homes)
        found = self.select(f"SELECT * FROM orders WHERE {condition}", *values)
        named = (SimpleNamespace(**dict(zip(names, row, strict=True))) for row in found)
        return [(rows.dispatch_from(row, homes_of(row.homes)), row.word) for row in named]

    def dispatches(self, numbers: Collection[int]) -> list[Dispatch]:
        return [dispatch for dispatch, _ in self._dispatches(f"number {_AMONG}", json.dumps(list(numbers)))]

    def latest_dispatch(self, account: str | None, category: str, message_id: int | None) -> Dispatch | None:
        condition = "message_id = ? AND category = ? AND account = coalesce(?, account)"
        found = self._dispatches(
            f"{condition} ORDER BY number DESC LIMIT 1", message_id, str(category), account
        )
        return found[0][0] if found else None

    def numbers_sent(self, account: str, categories: Collection[str], start: float, end: float) -> list[int]:
        query = (
            f"SELECT number FROM orders WHERE time >= ? AND time < ? AND account = ? AND category {_AMONG}"
        )
        return [number for (number,) in self.select(query, start, end, account, json.dumps(list(categories)))]

    def whole(self, number: int) -> Whole | None:
        for (first,) in self.select("SELECT part_of FROM orders WHERE number = ?", number):
            parts = self._dispatches("part_of = ?1 AND number BETWEEN ?1 AND ?1 + ?2", first, _MOST_PARTS)
            return Whole(parts[0][1], [dispatch for dispatch, _ in parts])
        return None

    def log(self, first: int, count: int, requests: Collection[int] | None = None) -> list[Rows]:
        query, values = "SELECT * FROM message_log WHERE rowid > ? AND rowid <= ?", [first, first + count]
        if requests is None:
            return [rows.log_from(self.select(query, *values))]
        return [rows.log_from(self.select(f"{query} AND request {_AMONG}", *values, json.dumps([*requests])))]

    def changes(self, first: int, end: int, *, since: int = 0, premise: int | None = None) -> list[Change]:
        query = "SELECT * FROM device_history WHERE rowid > ? AND rowid <= ? AND time >= ?"
        if premise is None:
            found = self.select(f"{query} ORDER BY rowid", first, end, since)
        else:
            found = self.select(f"{query} AND premise = ? ORDER BY rowid", first, end, since, premise)
        return [*map(rows.change_from, found)]

    def remark(self, job: int) -> Remark | None:
        query = "SELECT fields FROM portal_records WHERE job = ? ORDER BY rowid DESC LIMIT 1"
        return next((Remark(**json.loads(fields)) for (fields,) in self.select(query, job)), None)

    def takes(self, count: int) -> list[RecordedStep]:
        """The first of the recording."""
        return [RecordedStep(*row) for row in self.select("SELECT * FROM recording WHERE rowid <= ?", count)]
