"""Between the testbed's records and the rows that store them."""

from typing import Any

import numpy as np

from devices.sep import zcl
from testbed.ami import status_log
from testbed.ami.codes import Category
from testbed.ami.dispatch import Dispatch
from testbed.ami.request_index import RequestEntry
from testbed.services.smt.enrolment import Change, EnrolmentStatus
from testbed.services.smt.registry import Indices

Row = tuple[Any, ...]

_LOG_COLUMNS = ("time", "home", "request", "code", "mac", "logged")
_STATUSES = {status.words: status for status in EnrolmentStatus}


def pack_homes(homes: Indices) -> bytes:
    first, last = int(homes[0]), int(homes[-1])
    if last - first + 1 == len(homes):
        return first.to_bytes(4, "little") + last.to_bytes(4, "little")
    breaks = np.flatnonzero(np.diff(homes) != 1)
    return np.column_stack([homes[[0, *(breaks + 1)]], homes[[*breaks, -1]]]).astype("<i4").tobytes()


def unpack_homes(data: bytes) -> Indices:
    runs = np.frombuffer(data, "<i4").reshape(-1, 2).tolist()
    return np.concatenate([np.arange(first, last + 1) for first, last in runs])


def dispatch_row(dispatch: Dispatch, entry: RequestEntry) -> Row:
    word = entry.id if isinstance(entry.id, str) else None
    homes, frame = pack_homes(dispatch.homes), zcl.encode(dispatch.command, 0)
    return (
        *dispatch[:3],
        str(dispatch.category),
        dispatch.message_id,
        homes,
        *frame,
        dispatch.cancels,
        word,
        entry.dispatches[0].number,
    )


def dispatch_from(row: Any, homes: Indices) -> Dispatch:
    command = zcl.decode((row.cluster, row.frame)).body
    return Dispatch(
        row.number, row.time, row.account, Category(row.category), row.message_id, homes, command, row.cancels
    )


def log_rows(rows: status_log.Rows) -> list[Row]:
    columns = [(rows[name].view(np.int64) if name == "mac" else rows[name]).tolist() for name in _LOG_COLUMNS]
    return list(zip(*columns, strict=True))


def log_from(stored: list[Row]) -> status_log.Rows:
    rows = np.zeros(len(stored), status_log.ROW)
    for name, column in zip(
        _LOG_COLUMNS, np.array(stored, np.int64).reshape(-1, len(_LOG_COLUMNS)).T, strict=True
    ):
        rows[name] = column.astype(status_log.ROW[name])
    return rows


def change_row(change: Change) -> Row:
    return (*change[:3], f"{change.mac:016X}", change.status.words, *change[5:])


def change_from(row: Any) -> Change:
    time, request, premise, mac, words, *rest = row
    return Change(time, request, premise, int(mac, 16), _STATUSES[words], *rest)
