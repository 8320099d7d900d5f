"""The portal's records as rows: the kind of each, and its fields in JSON."""

import json
from typing import Any

from testbed.smt.portal import book
from testbed.store.rows import Row

_KINDS: dict[str, Any] = {
    "user": book.User,
    "profile": book.Profile,
    "remark": book.Remark,
    "log_order": book.LogOrder,
    "exchange_notice": book.ExchangeNotice,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def record_row(record: book.Record) -> Row:
    return (
        _NAMES[type(record)],
        json.dumps(record._asdict()),
        record.errand if isinstance(record, book.Remark) else None,
    )


def record_from(row: Any) -> book.Record:
    record: book.Record = _KINDS[row.kind](**json.loads(row.fields))
    return record
