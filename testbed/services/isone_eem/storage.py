"""Between the versions of measure details and the rows that store them."""

import json
from collections.abc import Mapping

from testbed.server.store import tables
from testbed.server.store.market_rows import Changes, Read, ServiceRows
from testbed.services.isone_eem.service import EfficiencyMeasures

_AT_ONCE = 5000


class EemRows(ServiceRows):
    def __init__(self, service: EfficiencyMeasures) -> None:
        self._register = service.register

    def changes(self) -> Changes:
        versions = [
            (row["Number"], json.dumps({name: value for name, value in row.items() if value is not None}))
            for row in self._register.take_changed()
        ]
        return [(tables.eem_versions, versions)]

    def restore(self, state: Mapping[str, bytes], read: Read) -> None:
        rows = read(tables.eem_versions)
        for first in range(0, len(rows), _AT_ONCE):
            self._register.write(
                [json.loads(row.content) for row in rows[first : first + _AT_ONCE]], stored=True
            )
