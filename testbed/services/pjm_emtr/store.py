"""What the service holds: the hourly values of accounts and zones, and the monthly corrections."""

from collections.abc import Container, Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from testbed.ami.retention import Archive, Snapshot, StoredState
from testbed.services.markets import calendar
from testbed.services.markets.sheets import Sheets
from testbed.services.pjm_emtr import hours
from testbed.services.pjm_emtr.amounts import from_kwh, to_kwh
from testbed.services.pjm_emtr.codes import LOAD_VALUES, METER_VALUES

Series = dict[int, Decimal]
"""MWh by the start of the hour."""

METERED, UPLOADED, LOAD = "metered", METER_VALUES.name, LOAD_VALUES.name
"""The layers of hourly values, whose names are part of the stored format."""


class Correction(NamedTuple):
    mwh: Decimal
    rate: Decimal | None
    """Dollars per MWh. None leaves the rate to the month's prices and energy, as they stand when asked."""


class AccountStore:
    """The hourly values of accounts and zones, and the monthly corrections."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.corrections: dict[tuple[int, date], Correction] = {}
        """The corrections by account and the month's first day."""
        self.changed: dict[tuple[str, int, int], Decimal] = {}
        self.corrected: set[tuple[int, date]] = set()
        """The corrections made since the last snapshot, as `changed` has the hourly values."""
        self.sheets: Sheets[tuple[str, int, date], Series] = Sheets(self._read_back)

    def forget(self, days: Container[date]) -> None:
        """Forget these days' hourly values."""
        for key in [key for key in self.sheets if key[2] in days]:
            del self.sheets[key]
        self.changed.clear()

    def write(self, layer: str, id_: int, values: Mapping[int, Decimal]) -> None:
        for start, mwh in values.items():
            key = layer, id_, hours.day_of(start)
            sheet = self.sheets[key] = self.sheets.find(key) or {}
            sheet[start] = mwh
            self.changed[layer, id_, start] = mwh

    def correct(self, account: int, month: date, correction: Correction) -> None:
        self.corrections[account, month] = correction
        self.corrected.add((account, month))

    def values(self, account: int, days: Iterable[date]) -> Series:
        """Return a copy of an account's values. Uploaded ones replace metered ones, whichever came first."""
        return self._read((METERED, UPLOADED), account, days)

    def uploaded(self, account: int, days: Iterable[date]) -> Series:
        return self._read((UPLOADED,), account, days)

    def load(self, zone: int, days: Iterable[date]) -> Series:
        return self._read((LOAD,), zone, days)

    def _read(self, layers: tuple[str, ...], id_: int, days: Iterable[date]) -> Series:
        found: Series = {}
        for day in days:
            for layer in layers:
                found.update(self.sheets.find((layer, id_, day)) or ())
        return found

    def _read_back(self, key: tuple[str, int, date]) -> Series | None:
        layer, id_, day = key
        query = "SELECT time, kwh FROM emtr_values WHERE layer = ? AND id = ? AND time >= ? AND time < ?"
        found = self._archive.select(
            query, layer, int(id_), calendar.at(day), calendar.at(day + calendar.DAY)
        )
        return {time: from_kwh(kwh) for time, kwh in found} or None

    def snapshot(self, into: Snapshot) -> None:
        into.add("emtr_values", [(*key, to_kwh(mwh)) for key, mwh in self.changed.items()])
        for account, month in self.corrected:
            mwh, rate = self.corrections[account, month]
            into.add("emtr_corrections", [(account, str(month), str(mwh), "" if rate is None else str(rate))])
        self.changed.clear()
        self.corrected.clear()

    def restore(self, stored: StoredState) -> None:
        for layer, id_, time, kwh in stored.rows("emtr_values"):
            self.write(layer, id_, {time: from_kwh(kwh)})
        for account, month, mwh, rate in stored.rows("emtr_corrections"):
            self.correct(
                account, date.fromisoformat(month), Correction(Decimal(mwh), Decimal(rate) if rate else None)
            )

    def evict(self) -> None:
        if self._archive.keeps and not self.changed:
            self.sheets.evict()
