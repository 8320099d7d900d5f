"""The portal's records as rows: the kind of each, and its fields in JSON."""

import json
from typing import Any

from testbed.server.store.rows import Row
from testbed.services.smt.portal import records

_KINDS: dict[str, Any] = {
    "user": records.User,
    "profile": records.Profile,
    "remark": records.Remark,
    "log_order": records.LogOrder,
    "exchange_notice": records.ExchangeNotice,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def record_row(record: records.PortalRecord) -> Row:
    return (
        _NAMES[type(record)],
        json.dumps(record._asdict()),
        record.job if isinstance(record, records.Remark) else None,
    )


def record_from(row: Any) -> records.PortalRecord:
    record: records.PortalRecord = _KINDS[row.kind](**json.loads(row.fields))
    return record
