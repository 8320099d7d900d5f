"""The table of versions, in a temporary SQLite database. A state folder keeps a copy of its rows.

The database is in memory while it is small. SQLite puts the rest in a private file, which goes when the process does.
"""

import sqlite3
from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Connection,
    Float,
    Index,
    Integer,
    MetaData,
    StaticPool,
    Table,
    Text,
    create_engine,
)
from sqlalchemy.dialects.sqlite.base import SQLiteCompiler

from testbed.services.isone_eem.fields import FIELDS, Field

_CACHE_KIB = 1024
_TYPES: dict[str, Any] = {"long": Integer, "dateTime": Integer, "decimal": Float, "boolean": Boolean}


def _column(field: Field) -> Column[Any]:
    """Declare a field's column. Text is compared without regard to case, but for the participant's own key."""
    text = Text() if field.element == "LpMeasureId" else Text(collation="NOCASE")
    return Column(field.element, _TYPES.get(field.kind.xsd, text))


versions = Table(
    "versions",
    MetaData(),
    Column("Number", Integer, primary_key=True),
    Column("Proposal", Boolean),
    Column("Reasons", Text),
    *(_column(field) for field in FIELDS.values() if field.element != "PendingChange"),
    Index("by_detail", "MeasureDetailId", "Proposal"),
    Index("by_key", "LpMeasureId", "LeadParticipantId", "DateExpires"),
)
"""A row is in force from its DateEffective until its DateExpires, and `Number` orders those of one second.

A `Proposal` is a change that needs approval, for the `Reasons` on its lines. It is in force while it is pending.
If it is approved, a copy of it that is no proposal begins.
"""


class _Compiler(SQLiteCompiler):
    def get_from_hint_text(self, table: Any, text: str | None) -> str | None:
        """Pass a hint through, so that `with_hint` can name an index."""
        return text


def connect() -> Connection:
    engine = create_engine(
        "sqlite://", poolclass=StaticPool, creator=lambda: sqlite3.connect("", check_same_thread=False)
    )
    engine.dialect.statement_compiler = _Compiler
    connection = engine.connect()
    connection.exec_driver_sql(f"PRAGMA cache_size=-{_CACHE_KIB}")
    connection.exec_driver_sql("PRAGMA journal_mode=MEMORY")
    versions.create(connection)
    connection.commit()
    return connection
