"""From the 5-minute sums of a zone's homes to hourly readings: Good, Bad or missing, and perhaps corrected later."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from testbed.ami.retention import Snapshot, StoredState
from testbed.mv.day_types import Calendar
from testbed.scenario.emtr import Emtr
from testbed.scenario.loader import Plan
from testbed.services.markets.calendar import HOUR, Ints
from testbed.services.markets.data_quality import DataQuality
from testbed.services.pjm_emtr.amounts import from_kwh, rounded, to_kwh
from testbed.services.pjm_emtr.balance import PowerSystem, ZoneHour
from testbed.services.pjm_emtr.codes import LOAD_VALUES, Upload
from testbed.world.interval_sums import NET, NO_EVENT_NET, Sums
from testbed.world.metering import LOAD_SECONDS

_WATT_MINUTES_PER_MWH = 60 * 10**6


class HourlyReading(NamedTuple):
    available_at: int
    time: int
    account: int
    """The meter account, or the zone if the reading is a load."""
    revision: int
    good: bool
    value: Decimal
    true_value: Decimal


def packed(readings: Iterable[HourlyReading]) -> bytes:
    """Serialise readings as JSON, which is part of the stored format."""
    return json.dumps([[*one[:5], to_kwh(one.value), to_kwh(one.true_value)] for one in readings]).encode()


def unpacked(data: bytes) -> list[HourlyReading]:
    return [HourlyReading._make([*row[:5], *map(from_kwh, row[5:])]) for row in json.loads(data)]


class NewReadings(NamedTuple):
    """The meter readings and zone balances that one read of the meters yields."""

    readings: list[HourlyReading]
    zones: list[ZoneHour]

    def uploaded_as(self, upload: Upload) -> list[HourlyReading]:
        """Return an upload's readings. Load is as a distributor would submit it: true, and only if eMTR takes it."""
        if upload is not LOAD_VALUES:
            return self.readings
        return [
            HourlyReading(hour.time + HOUR, hour.time, hour.zone, 0, True, hour.load, hour.load)
            for hour in self.zones
            if upload.takes(hour.load)
        ]


class ReadingSource:
    """The hourly readings as made from the zones' meter sums, with gaps, bad values and late corrections."""

    def __init__(self, plan: Plan, settings: Emtr, days: Calendar) -> None:
        self.late: list[HourlyReading] = []
        """The corrections that are still to come. The list is replaced, never changed."""
        self.open_hour: list[Any] = [None, 0, None]
        """The unfinished hour's start, count of intervals and sums. It is replaced, never changed, and stored as is."""
        self._start = plan.start
        self._zones = [zone.id for zone in settings.metered_zones]
        self._ids = [account.id for account in settings.metered]
        self._power_system = PowerSystem(plan, settings, days)
        self._data_quality = DataQuality(settings, plan.scenario.seed, "emtr", self._ids, HOUR)
        self._stored_late: object = None
        self._stored_hour: object = None

    def snapshot(self, into: Snapshot) -> None:
        if self.late is not self._stored_late:
            into.put("emtr late", packed(self.late))
        if self.open_hour is not self._stored_hour:
            into.put("emtr open hour", json.dumps(self.open_hour).encode())
        self._stored_late, self._stored_hour = self.late, self.open_hour

    def restore(self, stored: StoredState) -> None:
        self.late = unpacked(stored.values["emtr late"])
        self.open_hour = json.loads(stored.values["emtr open hour"])

    def read(self, times: Ints, sums: Sums, now: int) -> NewReadings:
        """Take intervals that have ended, and return what has arrived since the last call, in order."""
        fresh: list[HourlyReading] = []
        zones: list[ZoneHour] = []
        for start, homes in self._whole_hours(times, sums):
            balanced, values = self._balance(start, homes)
            zones += balanced
            fresh += self._readings(start, values)
        arrived = sorted(one for one in (*self.late, *fresh) if one.available_at <= now)
        if fresh or arrived:
            self.late = [one for one in (*self.late, *fresh) if one.available_at > now]
        return NewReadings(arrived, zones)

    def _whole_hours(self, times: Ints, sums: Sums) -> Iterator[tuple[int, list[list[int]]]]:
        for time, interval in zip(times.tolist(), sums, strict=True):
            if time >= self._start and self._zones:
                start = time // HOUR * HOUR
                _, count, so_far = self.open_hour if self.open_hour[0] == start else (start, 0, 0)
                self.open_hour = [start, count + 1, (interval + so_far).tolist()]
                if (count + 1) * LOAD_SECONDS == HOUR:
                    yield start, self.open_hour[2]

    def _balance(
        self, start: int, watt_minutes: list[list[int]]
    ) -> tuple[list[ZoneHour], dict[int, Decimal]]:
        homes = {
            zone: (Decimal(actual) / _WATT_MINUTES_PER_MWH, Decimal(no_event) / _WATT_MINUTES_PER_MWH)
            for zone, actual, no_event in zip(
                self._zones, watt_minutes[NET], watt_minutes[NO_EVENT_NET], strict=True
            )
        }
        return self._power_system.balance(start, homes)

    def _readings(self, start: int, values: dict[int, Decimal]) -> Iterator[HourlyReading]:
        qualities = (
            column[0].tolist() for column in self._data_quality.qualities(np.array([start], np.int64))
        )
        for account, missing, bad, factor, correctable in zip(self._ids, *qualities, strict=True):
            if (true := values.get(account)) is None:
                continue
            if not missing:
                value = rounded(true * Decimal(f"{factor:.6f}")) if bad else true
                yield HourlyReading(start + HOUR, start, account, 0, not bad, value, true)
            if (missing or bad) and correctable:
                yield HourlyReading(
                    start + HOUR + self._data_quality.delay, start, account, 1, True, true, true
                )
