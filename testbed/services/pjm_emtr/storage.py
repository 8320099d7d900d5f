"""Between eMTR's records and the rows that store them."""

import json
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from testbed.server.store import tables
from testbed.server.store.market_rows import Changes, Read, ServiceRows
from testbed.server.store.rows import Row
from testbed.services.pjm_emtr.amounts import from_kwh, to_kwh
from testbed.services.pjm_emtr.book import Correction
from testbed.services.pjm_emtr.meters import packed, unpacked
from testbed.services.pjm_emtr.service import MeterAccounts

_LATE, _OPEN_HOUR = "emtr late", "emtr open hour"


class EmtrRows(ServiceRows):
    def __init__(self, service: MeterAccounts) -> None:
        self._book = service.book
        self._source = service.source
        self._late: object = None
        self._open_hour: object = None

    def changes(self) -> Changes:
        book, source = self._book, self._source
        values: list[Row] = [(*key, to_kwh(mwh)) for key, mwh in book.changed.items()]
        corrections: list[Row] = [
            (account, str(month), str(mwh), "" if rate is None else str(rate))
            for account, month in book.corrected
            for mwh, rate in [book.corrections[account, month]]
        ]
        book.changed.clear()
        book.corrected.clear()
        state: list[Row] = []
        if source.late is not self._late:
            state.append((_LATE, packed(source.late)))
        if source.open_hour is not self._open_hour:
            state.append((_OPEN_HOUR, json.dumps(source.open_hour).encode()))
        self._late, self._open_hour = source.late, source.open_hour
        return [
            (tables.emtr_values, values),
            (tables.emtr_corrections, corrections),
            (tables.market_state, state),
        ]

    def restore(self, state: Mapping[str, bytes], read: Read) -> None:
        self._source.late = unpacked(state[_LATE])
        self._source.open_hour = json.loads(state[_OPEN_HOUR])
        for row in read(tables.emtr_values):
            self._book.write(row.layer, row.id, {row.time: from_kwh(row.kwh)})
        for row in read(tables.emtr_corrections):
            correction = Correction(Decimal(row.mwh), Decimal(row.rate) if row.rate else None)
            self._book.correct(row.account, date.fromisoformat(row.month), correction)
