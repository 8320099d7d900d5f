"""Finds a page of a search at a cost that does not grow with the table.

There are three ways, tried in this order:

1. A condition that few versions meet leads to them through its own index, and those are sorted.
2. The sort column's index is walked, if that fills the page soon.
3. The page is read off an index that has the search's equalities first and its order next. There are too many such
   combinations to keep an index for each, so one is built when it is first needed.

SQLite's planner is told which index to use: it cannot know how many rows a range holds, and sorts all that match.
"""

import operator
from collections.abc import Sequence
from itertools import count
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, select

from testbed.services.isone_eem.search import PARAMETERS, Condition, Search
from testbed.services.isone_eem.table import versions

FEW = 500
MOST_PASSED_OVER = 50
"""The most versions that a walk may read for each one that it must find."""
MOST_WALKED = 20_000
MOST_MADE_TO_ORDER = 16

Key = tuple[str, ...]
"""The columns of an index."""

_OWNER = ("Proposal", "LeadParticipantId")
_TIE = "MeasureDetailId"
_PERIOD = ("DateEffective", "DateExpires")
_OFTEN_SORTED = ("SummerKw", "WinterKw", "Lifespan", "MeasureId", "MeasureDetailName", "DateUpdated")
"""The columns that always have an index, besides those that a search can test."""


def _key(*columns: str) -> Key:
    return tuple(dict.fromkeys(columns))


def _standing(element: str) -> Key:
    return _key(*_OWNER, element, _TIE, *_PERIOD)


def _tested(search: Search) -> list[str]:
    return sorted({condition.element for condition in search.conditions})


class Pager:
    """The query planner for searches, and the indexes that it keeps."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._names = (f"search_{number}" for number in count())
        filters = dict.fromkeys(element for one in PARAMETERS.values() for element, _ in one.tests)
        self._standing = {key: self._build(key) for key in map(_standing, (*filters, *_OFTEN_SORTED))}
        self._made: dict[Key, str] = {}
        """The names of the indexes built on demand, the most recently used last."""

    def page(self, search: Search, *, proposals: bool) -> Select[Any]:
        """Return a query for the `Number` of each version on the page."""
        owned = [versions.c.Proposal == proposals, versions.c.LeadParticipantId.in_(search.participants)]
        index = self._narrow(search, owned) or self._in_order(search, owned)
        return (
            self._through(index, *owned, *_clauses(search.conditions))
            .order_by(*_order(search))
            .offset(search.start)
            .limit(search.limit)
        )

    def _through(self, index: str, *clauses: ColumnElement[bool]) -> Select[Any]:
        return select(versions.c.Number).with_hint(versions, f"INDEXED BY {index}").where(*clauses)

    def _narrow(self, search: Search, owned: list[ColumnElement[bool]]) -> str | None:
        """Return the index of a column whose conditions few versions meet, if there is one."""
        for element in _tested(search):
            index = self._standing[_standing(element)]
            own = _clauses([condition for condition in search.conditions if condition.element == element])
            if self._count(self._through(index, *owned, *own), FEW) < FEW:
                return index
        return None

    def _fills_soon(self, search: Search, index: str, owned: list[ColumnElement[bool]]) -> bool:
        needed = search.start + (search.limit or 0)
        tested = [versions.c[element] for element in _tested(search)]
        ahead = self._through(index, *owned).with_only_columns(*tested).order_by(*_order(search))
        walk = ahead.limit(min(needed * MOST_PASSED_OVER, MOST_WALKED)).subquery()
        met = [compare(walk.c[element], value) for element, compare, value in search.conditions]
        return self._count(select(walk).where(*met), needed) == needed

    def _count(self, query: Select[Any], most: int) -> int:
        counting = select(func.count()).select_from(query.limit(most).subquery())
        return self._connection.execute(counting).scalar_one()

    def _in_order(self, search: Search, owned: list[ColumnElement[bool]]) -> str:
        """Return an index in the search's order. A new one holds every tested column, so skipping reads no row."""
        fixed = sorted({one.element for one in search.conditions if one.compare is operator.eq})
        single = len(search.participants) == 1
        owner = _OWNER if single else _OWNER[:1]
        key = _key(*owner, *fixed, search.sort_by, _TIE, *_PERIOD, *_OWNER, *_tested(search))
        if key in self._standing:
            return self._standing[key]
        if key not in self._made:
            sorting = self._standing.get(_standing(search.sort_by))
            if search.limit is None:  # all that match are read anyway
                return sorting or self._standing[_standing(_TIE)]
            if sorting and single and self._fills_soon(search, sorting, owned):
                return sorting
        self._made[key] = self._made.pop(key, "") or self._build(key)
        if len(self._made) > MOST_MADE_TO_ORDER:
            self._connection.exec_driver_sql(f"DROP INDEX {self._made.pop(next(iter(self._made)))}")
            self._connection.commit()
        return self._made[key]

    def _build(self, key: Key) -> str:
        """Create an index in SQL. An `Index` would join the table's declaration, which all testbeds share."""
        name, quote = next(self._names), self._connection.dialect.identifier_preparer.quote
        columns = ", ".join(quote(versions.c[column].name) for column in key)
        self._connection.exec_driver_sql(f"CREATE INDEX {name} ON {versions.name} ({columns})")
        self._connection.commit()
        return name


def _clauses(conditions: Sequence[Condition]) -> list[ColumnElement[bool]]:
    return [compare(versions.c[element], value) for element, compare, value in conditions]


def _order(search: Search) -> list[ColumnElement[Any]]:
    """Return the sort order. Ties go by the detail's id, so that pages neither overlap nor skip."""
    columns = [versions.c[element] for element in _key(search.sort_by, _TIE)]
    return [column.desc() if search.descending else column.asc() for column in columns]
