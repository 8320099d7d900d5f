"""Between the DR MUI's records and the rows that store them."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from testbed.server.store import tables
from testbed.server.store.market_rows import Changes, Read, ServiceRows
from testbed.server.store.rows import Row
from testbed.services.isone_dr.service import DemandResources
from testbed.services.isone_dr.telemetry import READING

_LATE = "dr late"


class DrRows(ServiceRows):
    def __init__(self, service: DemandResources) -> None:
        self._service = service
        self._late: object = None

    def changes(self) -> Changes:
        book, offers, source = self._service.book, self._service.offers, self._service.source
        sheets: list[Row] = [
            (asset, str(day), layer, book.sheets[asset, day, layer].astype("<i4").tobytes())
            for asset, day, layer in book.changed
        ]
        offered: list[Row] = [(*key, kw) for key, kw in offers.changed.items()]
        state: list[Row] = [] if source.late is self._late else [(_LATE, source.late.tobytes())]
        book.changed.clear()
        offers.changed.clear()
        self._late = source.late
        return [(tables.dr_telemetry, sheets), (tables.dr_offers, offered), (tables.market_state, state)]

    def restore(self, state: Mapping[str, bytes], read: Read) -> None:
        service = self._service
        service.source.late = np.frombuffer(state[_LATE], READING)
        for row in read(tables.dr_telemetry):
            sheet = np.frombuffer(row.points, "<i4").reshape(-1, 4)
            service.book.put(row.asset, date.fromisoformat(row.day), row.layer, sheet)
        for row in read(tables.dr_offers):
            service.offers.put(*row)
