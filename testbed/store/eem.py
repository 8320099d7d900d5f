"""Between the versions of measure details and the rows that store them."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from testbed.store.rows import Row

if TYPE_CHECKING:
    from testbed.markets.eem.register import Register

_AT_ONCE = 5000


def changed_versions(register: "Register") -> list[Row]:
    return [
        (row["Number"], json.dumps({name: value for name, value in row.items() if value is not None}))
        for row in register.take_changed()
    ]


def restore_versions(register: "Register", rows: Sequence[Any]) -> None:
    for first in range(0, len(rows), _AT_ONCE):
        register.write([json.loads(row.content) for row in rows[first : first + _AT_ONCE]], stored=True)
