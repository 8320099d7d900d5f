"""Finds a page of a search at a cost that does not grow with the table.

A condition that few versions meet leads to them through its own index, and those are sorted. Otherwise the page is
read off an index that has the search's equalities first and its order next. There are too many such combinations
to keep an index for each, so one is built when it is first needed. SQLite's planner is told which to use: it knows
nothing of how many rows a range holds, and would sort all that match.
"""

import operator
from collections.abc import Sequence
from itertools import count
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, select

from testbed.markets.eem.search import PARAMETERS, Condition, Search
from testbed.markets.eem.table import versions

FEW = 500
MOST_MADE_TO_ORDER = 16

Key = tuple[str, ...]
"""The columns of an index."""

_OWNER = ("Proposal", "LeadParticipantId")
_TIE = "MeasureDetailId"
_PERIOD = ("DateEffective", "DateExpires")


def _key(*columns: str) -> Key:
    return tuple(dict.fromkeys(columns))


def _standing(element: str) -> Key:
    return _key(*_OWNER, element, _TIE, *_PERIOD)


class Pager:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._names = (f"search_{number}" for number in count())
        filters = dict.fromkeys(element for one in PARAMETERS.values() for element, _ in one.tests)
        self._standing = {key: self._build(key) for key in map(_standing, filters)}
        self._made: dict[Key, str] = {}
        """The one that was used last is at the end."""

    def page(self, search: Search, *, proposals: bool) -> Select[Any]:
        """A query for the `Number` of each version on the page."""
        owned = [versions.c.Proposal == proposals, versions.c.LeadParticipantId.in_(search.participants)]
        index = self._narrow(search, owned) or self._in_order(search)
        return (
            self._through(index, *owned, *_clauses(search.conditions))
            .order_by(*order(search))
            .offset(search.start)
            .limit(search.limit)
        )

    def _through(self, index: str, *clauses: ColumnElement[bool]) -> Select[Any]:
        return select(versions.c.Number).with_hint(versions, f"INDEXED BY {index}").where(*clauses)

    def _narrow(self, search: Search, owned: list[ColumnElement[bool]]) -> str | None:
        """The index of a column whose conditions few versions meet, if there is one."""
        for element in dict.fromkeys(condition.element for condition in search.conditions):
            index = self._standing[_standing(element)]
            own = _clauses([condition for condition in search.conditions if condition.element == element])
            some = self._through(index, *owned, *own).limit(FEW).subquery()
            if self._connection.execute(select(func.count()).select_from(some)).scalar_one() < FEW:
                return index
        return None

    def _in_order(self, search: Search) -> str:
        """It holds every column that is tested, so that a version is passed over without being read."""
        tested = sorted({condition.element for condition in search.conditions})
        fixed = sorted({one.element for one in search.conditions if one.compare is operator.eq})
        owner = _OWNER if len(search.participants) == 1 else _OWNER[:1]
        key = _key(*owner, *fixed, search.sort_by, _TIE, *_PERIOD, *_OWNER, *tested)
        if key in self._standing:
            return self._standing[key]
        self._made[key] = self._made.pop(key, "") or self._build(key)
        if len(self._made) > MOST_MADE_TO_ORDER:
            self._connection.exec_driver_sql(f"DROP INDEX {self._made.pop(next(iter(self._made)))}")
            self._connection.commit()
        return self._made[key]

    def _build(self, key: Key) -> str:
        """An `Index` would join the table's declaration, which all testbeds in a process share."""
        name, quote = next(self._names), self._connection.dialect.identifier_preparer.quote
        columns = ", ".join(quote(versions.c[column].name) for column in key)
        self._connection.exec_driver_sql(f"CREATE INDEX {name} ON {versions.name} ({columns})")
        self._connection.commit()
        return name


def _clauses(conditions: Sequence[Condition]) -> list[ColumnElement[bool]]:
    return [compare(versions.c[element], value) for element, compare, value in conditions]


def order(search: Search) -> list[ColumnElement[Any]]:
    """Ties go by the detail's id, so that pages neither overlap nor skip."""
    columns = [versions.c[element] for element in _key(search.sort_by, _TIE)]
    return [column.desc() if search.descending else column.asc() for column in columns]
