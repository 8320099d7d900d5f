"""Every version of every measure detail."""

import json
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Select,
    bindparam,
    case,
    exists,
    func,
    insert,
    literal,
    null,
    select,
    true,
)

from testbed.services.isone_eem import paging
from testbed.services.isone_eem.fields import FIELDS, OPEN, DetailStatus, Version
from testbed.services.isone_eem.search import Search
from testbed.services.isone_eem.table import connect, versions

_AT_ONCE = 200

_c = versions.c
_other = versions.alias("other")
_OPEN = _c.DateExpires == OPEN
_HOLDERS = select(_c.MeasureDetailId).where(
    _c.LpMeasureId == bindparam("key"), _c.LeadParticipantId == bindparam("lead"), _OPEN
)
_WRITE = insert(versions).prefix_with("OR REPLACE")


class Found(NamedTuple):
    size: int
    versions: Iterator[Version]


def _seen() -> Select[Any]:
    """Select versions in the order of the XML, with the columns that depend on the moment of looking."""
    as_of: ColumnElement[int] = bindparam("as_of", OPEN - 1)
    in_force, proposed = _c.DateExpires > as_of, _c.Proposal == true()
    waiting = exists().where(
        _other.c.MeasureDetailId == _c.MeasureDetailId,
        _other.c.Proposal == true(),
        _other.c.DateEffective <= as_of,
        _other.c.DateExpires > as_of,
    )
    changing: dict[str, ColumnElement[Any]] = {
        "PendingChange": in_force & waiting,
        "Status": case((proposed & in_force, literal(str(DetailStatus.PENDING))), else_=_c.Status),
        "ProcessedByName": case((proposed & in_force, null()), else_=_c.ProcessedByName),
    }
    columns = [changing[name].label(name) if name in changing else _c[name] for name in FIELDS]
    return select(*columns, _c.Number, _c.Proposal, _c.Reasons)


_AS_THEY_ARE = _seen()
"""A query for versions as they are now, or as they were at the parameter `as_of`."""
_LISTED = func.json_each(bindparam("numbers")).table_valued("value")
"""Version numbers as one JSON parameter. A list would leave a prepared statement behind for each length."""
_NUMBERED = _AS_THEY_ARE.where(_c.Number.in_(select(_LISTED.c.value)))


class _OpenSearch:
    """A search whose answer is still being fetched and sent."""

    def __init__(self, as_of: int) -> None:
        self.as_of = as_of
        self.overtaken: dict[int, Version] = {}
        """The versions of details written since the search, as it would have seen them, by `Number`."""


class Register:
    """The store of every version of every measure detail."""

    def __init__(self) -> None:
        self._connection = connect()
        weakref.finalize(self, self._connection.engine.dispose)
        self._pager = paging.Pager(self._connection)
        self.last_id = 0
        self._last_number = 0
        self._changed: set[int] = set()
        self._open_searches: weakref.WeakSet[_OpenSearch] = weakref.WeakSet()

    def _all(self, query: Select[Any], **parameters: Any) -> list[Version]:
        result = self._connection.execute(query, parameters)
        names = list(result.keys())
        return [dict(zip(names, row, strict=True)) for row in result]

    def write(self, rows: Sequence[Version], *, stored: bool = False) -> None:
        """Write all the rows or none. A row with a `Number` replaces that one, and one without is new.

        Rows that are `stored` already do not count as changed.
        """
        numbered: list[dict[str, Any]] = []
        last = self._last_number
        for row in rows:
            numbered.append({name: row.get(name) for name in _c.keys()})  # noqa: SIM118 (not a dict)
            numbered[-1]["Number"] = number = row.get("Number") or last + 1
            last = max(last, number)
        self._save_for_open_searches({row["MeasureDetailId"] for row in rows})
        try:
            self._connection.execute(_WRITE, numbered)
            self._connection.commit()
        finally:
            self._connection.rollback()
        self._last_number = last
        self.last_id = max(self.last_id, *(row["MeasureDetailId"] for row in rows))
        if not stored:
            self._changed.update(row["Number"] for row in numbered)

    def _save_for_open_searches(self, details: set[int]) -> None:
        for open_search in self._open_searches:
            for row in self._all(
                _AS_THEY_ARE.where(_c.MeasureDetailId.in_(details)), as_of=open_search.as_of
            ):
                open_search.overtaken.setdefault(row["Number"], row)

    def take_changed(self) -> list[Version]:
        """Return the rows written since the last call, as they are now."""
        numbers, self._changed = self._changed, set()
        return [row for number in numbers for row in self._all(select(versions).where(_c.Number == number))]

    def versions_of(self, detail: int) -> list[Version]:
        """Return a detail's versions, newest first and proposals included."""
        return self._all(_AS_THEY_ARE.where(_c.MeasureDetailId == detail).order_by(_c.Number.desc()))

    def holder(self, participant: int, key: str, besides: int | None) -> int | None:
        """Return the detail, other than `besides`, whose current or pending version has this LpMeasureId."""
        holders = self._connection.execute(_HOLDERS, {"key": key, "lead": participant}).scalars().all()
        return next((detail for detail in holders if detail != besides), None)

    def search(self, search: Search, *, proposals: bool) -> Found:
        numbers = self._connection.execute(self._pager.page(search, proposals=proposals)).scalars().all()
        self._open_searches.add(open_search := _OpenSearch(search.as_of))
        return Found(len(numbers), self._fetch(numbers, open_search))

    def _fetch(self, numbers: Sequence[int], open_search: _OpenSearch) -> Iterator[Version]:
        """Yield the versions a few at a time, so that the table may be written in between."""
        for first in range(0, len(numbers), _AT_ONCE):
            some = numbers[first : first + _AT_ONCE]
            fetched = self._all(_NUMBERED, as_of=open_search.as_of, numbers=json.dumps(some))
            rows = {row["Number"]: row for row in fetched}
            yield from (open_search.overtaken.get(number, rows[number]) for number in some)

    def applied(self) -> list[Version]:
        """Return every detail's history, the oldest version first."""
        return self._all(_AS_THEY_ARE.where(~_c.Proposal).order_by(_c.MeasureDetailId, _c.Number))

    def waiting(self, limit: int, start: int) -> list[Version]:
        return self._all(
            _AS_THEY_ARE.where(_c.Proposal, _OPEN).order_by(_c.Number).offset(start).limit(limit)
        )

    def decided(self, limit: int) -> list[Version]:
        latest = _c.DateExpires.desc(), _c.Number.desc()
        return self._all(_AS_THEY_ARE.where(_c.Proposal, ~_OPEN).order_by(*latest).limit(limit))

    def count(self, *, proposals: bool) -> int:
        """Count the current versions, or the pending ones."""
        query = select(func.count()).where(_c.Proposal == proposals, _OPEN)
        return self._connection.execute(query).scalar_one()
