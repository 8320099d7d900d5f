"""The accepted requests by their RequestIDs, and by the ids that their requesters gave them."""

import json
from collections.abc import Callable, Collection
from functools import cache
from itertools import islice
from typing import Any

from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch, unpack_homes
from testbed.ami.retention import BATCH, Archive

ID_REUSE_SECONDS = 24 * 3600

_AMONG = "IN (SELECT value FROM json_each(?))"


class DispatchLog(dict[int, Dispatch]):
    """Every dispatch by its number. Indexing and `find` also look in the archive, and iterating does not."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.last_gone = 0
        """The number up to which dispatches have been evicted from memory."""
        self._latest: dict[tuple[str, Category, int | None], Dispatch] = {}
        self._last_gone_at = 0
        self._highest_gone: dict[tuple[str, Category], int] = {}

    def __missing__(self, number: int) -> Dispatch:
        for dispatch in self._archived("number = ?", number) if number <= self.last_gone else ():
            return dispatch
        raise KeyError(number)

    def _archived(self, condition: str, *values: Any) -> list[Dispatch]:
        unpack = cache(unpack_homes)
        rows = self._archive.select(f"SELECT * FROM orders WHERE {condition}", *values)
        return [Dispatch.from_row(row, unpack) for row in rows]

    def latest_archived(self, account: str | None, category: Category, message_id: int) -> Dispatch | None:
        """Find the last evicted dispatch with this id, of any account if that is None."""
        condition = "message_id = ? AND category = ? AND account = coalesce(?, account)"
        found = self._archived(
            f"{condition} ORDER BY number DESC LIMIT 1", message_id, str(category), account
        )
        return found[0] if found else None

    def find(self, number: int) -> Dispatch | None:
        try:
            return self[number]
        except KeyError:
            return None

    def frozen(self) -> Callable[[Collection[int]], dict[int, Dispatch]]:
        """Return a look-up of the dispatches that are known by now, which any thread may call."""
        held = dict(self.items())

        def among(numbers: Collection[int]) -> dict[int, Dispatch]:
            gone = self._archived(f"number {_AMONG}", json.dumps([n for n in numbers if n not in held]))
            return {dispatch.number: dispatch for dispatch in (*gone, *filter(None, map(held.get, numbers)))}

        return among

    def record(self, dispatch: Dispatch) -> None:
        self[dispatch.number] = dispatch
        self._latest[dispatch.account, dispatch.category, dispatch.message_id] = dispatch

    def latest(self, account: str, category: Category, message_id: int | None) -> Dispatch | None:
        dispatch = self._latest.get((account, category, message_id))
        # Most clients count upwards, and so never cost a look in the archive.
        if dispatch or message_id is None or message_id > self._highest_gone.get((account, category), -1):
            return dispatch
        return self.latest_archived(account, category, message_id)

    def in_use(self, account: str, category: Category, message_id: int, now: int) -> bool:
        if now - self._last_gone_at < ID_REUSE_SECONDS:
            earlier = self.latest(account, category, message_id)
        else:
            earlier = self._latest.get((account, category, message_id))
        return earlier is not None and now - earlier.time < ID_REUSE_SECONDS

    def numbers_sent(self, account: str, categories: Collection[str], start: float, end: float) -> list[int]:
        query = (
            f"SELECT number FROM orders WHERE time >= ? AND time < ? AND account = ? AND category {_AMONG}"
        )
        values = start, end, account, json.dumps(list(categories))
        gone = [row[0] for row in self._archive.select(query, *values)] if start <= self._last_gone_at else []
        held = [
            dispatch.number
            for dispatch in self.values()
            if start <= dispatch.time < end
            and dispatch.account == account
            and dispatch.category in categories
        ]
        return sorted({*gone, *held})

    @property
    def is_full(self) -> bool:
        """Whether a batch is due to be evicted."""
        return len(self) >= self._archive.limits.requests + BATCH

    def evict(self) -> list[Dispatch]:
        """Drop the oldest dispatches from memory, and return them."""
        going = list(islice(self.values(), max(0, len(self) - self._archive.limits.requests)))
        for dispatch in going:
            del self[dispatch.number]
            key = dispatch.account, dispatch.category, dispatch.message_id
            if self._latest.get(key) is dispatch:
                del self._latest[key]
            self._highest_gone[key[:2]] = max(dispatch.message_id or 0, self._highest_gone.get(key[:2], 0))
            self.last_gone, self._last_gone_at = dispatch.number, dispatch.time
        return going
