"""Masks the passwords that an earlier release left in a state folder, and removes every copy of them from its files."""

from typing import Any

from sqlalchemy import ColumnClause, Connection, delete, insert, literal_column, select, update

from testbed.server.store.tables import journal, recording, settings
from testbed.soap.envelope import syntax_error
from testbed.soap.masking import mask_body

MASKED = "masked"
"""The setting which says that no free page of the database holds a password."""

_rowid: ColumnClause[int] = literal_column("rowid")
_WITHHELD = (
    "The request was malformed. The reason and the answer are not kept, as they may quote its password"
)


def mask_stored_passwords(connection: Connection) -> None:
    """Mask the journal and the recording. If this is cut short, the next opening finishes it."""
    connection.exec_driver_sql("BEGIN")
    # Rows are searched whatever the setting says, since an earlier release may have served the folder since.
    if _mask_journal(connection) + _mask_recording(connection):
        connection.execute(delete(settings).where(settings.c.name == MASKED))
    is_clean = connection.execute(select(settings).where(settings.c.name == MASKED)).first()
    connection.commit()
    if not is_clean:
        # Replaced and deleted rows stay in free pages and in the write-ahead log until both are rewritten.
        connection.exec_driver_sql("VACUUM")
        if not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
            connection.execute(insert(settings).values(name=MASKED, value="true"))
        connection.commit()


def _mask_journal(connection: Connection) -> int:
    """Return the number of entries that were changed."""
    changes: dict[int, dict[str, Any]] = {}
    for entry in connection.execute(select(journal.c.id, journal.c.status, journal.c.request)):
        if (masked := mask_body(entry.request)) != entry.request:
            changes[entry.id] = {"request": masked}
            # Where the XML parser stumbled on a password, its message has a part of it.
            if entry.status == "fault" and _complaint(entry.request) != _complaint(masked):
                changes[entry.id] |= {"reason": _WITHHELD, "response": b""}
    for entry_id, values in changes.items():
        connection.execute(update(journal).where(journal.c.id == entry_id).values(values))
    return len(changes)


def _complaint(xml: bytes) -> str:
    """Return the XML parser's message without the position, which masking moves."""
    return (syntax_error(xml) or "").rpartition(", line ")[0]


def _mask_recording(connection: Connection) -> int:
    """Return the number of envelopes that were changed. A row without a status is a step, and has no envelope."""
    envelopes = connection.execute(select(_rowid, recording.c.text).where(recording.c.status.is_not(None)))
    changes = {rowid: masked for rowid, text in envelopes if (masked := mask_body(text)) != text}
    for rowid, masked in changes.items():
        connection.execute(update(recording).where(_rowid == rowid).values(text=masked))
    return len(changes)
