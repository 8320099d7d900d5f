"""Attribute reporting: which of the meter's readings each device has asked to be sent, and when they are due."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Any

from zigpy.zcl.foundation import Attribute, ReportingDirection, Status, TypeValue

from devices.meter import Meter
from devices.sep.command import NEVER

SAMPLE_SECONDS = 5
"""How often a reading is looked at for a change, once its minimum interval has passed."""

_STOP = 0xFFFF
"""The maximum interval that ends a subscription. One of 0 asks for reports of changes alone."""


@dataclass
class _Subscription:
    minimum: int
    maximum: int
    change: int
    due: int
    """When the reading is next looked at."""
    sent_at: int = 0
    sent: int | None = None

    def take(self, now: int, value: int) -> bool:
        """Look at the reading, and give whether it is to be reported."""
        overdue = self.maximum and now >= self.sent_at + self.maximum
        report = bool(self.sent is None or overdue or abs(value - self.sent) >= max(1, self.change))
        if report:
            self.sent_at, self.sent = now, value
        latest = self.sent_at + self.maximum if self.maximum else NEVER
        self.due = min(latest, max(self.sent_at + self.minimum, now + SAMPLE_SECONDS))
        return report


def refusal(record: Any, values: Mapping[int, TypeValue], *, reportable: bool) -> Status | None:
    """Why a record of Configure Reporting cannot be followed, given the cluster's attributes."""
    if record.direction != ReportingDirection.SendReports or record.attrid not in values:
        return Status.UNSUPPORTED_ATTRIBUTE
    if not reportable:
        return Status.UNREPORTABLE_ATTRIBUTE
    if record.datatype != values[record.attrid].type:
        return Status.INVALID_DATA_TYPE
    return Status.INVALID_VALUE if 0 < record.max_interval < record.min_interval else None


class Reporting:
    """The devices' subscriptions to one meter."""

    def __init__(self, snapshot: Iterable[Iterable[Any]] = ()) -> None:
        self._subscriptions = {(mac, attribute): _Subscription(*rest) for mac, attribute, *rest in snapshot}

    @property
    def wake_at(self) -> int:
        return min((each.due for each in self._subscriptions.values()), default=NEVER)

    def snapshot(self) -> list[tuple[Any, ...]]:
        """The subscriptions as plain data, from which another `Reporting` can be made."""
        return [(*key, *astuple(each)) for key, each in self._subscriptions.items()]

    def configure(self, now: int, mac: int, record: Any) -> None:
        """Follow a record that has no `refusal`. The first report is due at once."""
        key, change = (mac, int(record.attrid)), abs(int(getattr(record, "reportable_change", 0)))
        if record.max_interval == _STOP:
            self._subscriptions.pop(key, None)
        else:
            intervals = int(record.min_interval), int(record.max_interval)
            self._subscriptions[key] = _Subscription(*intervals, change, due=now)

    def reports(self, now: int, meter: Meter, joined: Container[int]) -> dict[int, bytes]:
        """The payload of the Report Attributes that is due to each device. Those that have left are forgotten."""
        self._subscriptions = {key: each for key, each in self._subscriptions.items() if key[0] in joined}
        payloads: dict[int, bytes] = {}
        for (mac, attribute), subscription in self._subscriptions.items():
            if subscription.due <= now:
                reading = meter.attributes(now, [attribute])[attribute]
                if subscription.take(now, int(reading.value)):
                    payloads[mac] = payloads.get(mac, b"") + Attribute(attribute, reading).serialize()
        return payloads
