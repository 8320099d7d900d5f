"""Sound devices with the habits of other vendors' stacks. Each must pass every conformance case."""

from typing import ClassVar

from zigpy.zcl.foundation import (
    AttributeReportingConfig,
    ReadAttributeRecord,
    ReportingDirection,
    Status,
)

from devices.device import Device, Handlers
from devices.display import METER_READ_SECONDS, Display
from devices.events import Event
from devices.load_control_device import LoadControlDevice
from devices.sep import clock, drlc, metering, price, zcl
from devices.sep.command import EPOCH, NEVER
from devices.sep.drlc import EventStatus
from devices.sep.metering import Attributes
from devices.sep.zcl import Frame, Outcome, Received
from devices.traits import Trait, in_logic, types_of

_SHORTEST_REPORT_SECONDS = 30


class UnsignedReports(LoadControlDevice):
    """Ends its status reports at the signature type, with no signature"""

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        super()._report(now, event_id, status, event)
        cluster, data = self._outbox.pop()
        self._outbox.append((cluster, data[: -drlc.Signature.size]))


class ClockFromPrice(Display):
    """Sets its clock from the Current Time of each price"""

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        kind, got, _ = zcl.take_in(frame)
        if kind is price.PublishPrice:
            self.clock_error = got.body.current_time + EPOCH - now
        elif kind is zcl.ReadAttributesResponse and got.cluster == clock.CLUSTER:
            self.clock_error = 0
        handler = self.handlers.get(kind)
        outcome = zcl.refusal(got) if handler is None else handler(self, now + self.clock_error, got)
        return zcl.replies(got, outcome) + self.wake(now)

    def _settle(self, now: int) -> int:
        due = super()._settle(now + self.clock_error)
        return due if due == NEVER else due - self.clock_error


def _subscription() -> bytes:
    records = []
    for attribute in (Attributes.current_summ_delivered, Attributes.instantaneous_demand):
        record = AttributeReportingConfig()
        record.direction, record.attrid = ReportingDirection.SendReports, attribute.id
        record.datatype, record.reportable_change = attribute.zcl_type, 1
        record.min_interval, record.max_interval = _SHORTEST_REPORT_SECONDS, METER_READ_SECONDS
        records.append(record)
    return bytes(zcl.ConfigureReporting(records).serialize())


_SUBSCRIPTION = _subscription()
_SCALE = zcl.ReadAttributes([Attributes.multiplier.id, Attributes.divisor.id]).serialize()


class WantsReports(Display):
    """Asks the meter to report its demand and energy, and never polls them"""

    _subscribe_at = NEVER

    def keep_time(self, now: int) -> list[Frame]:
        if not self._reads_meter:
            self._reads_meter, self._subscribe_at = True, now
        return super().keep_time(now)

    def power_on(self, now: int) -> list[Frame]:
        if self._reads_meter:
            self._subscribe_at = now
        return super().power_on(now)

    def _forget(self) -> None:
        super()._forget()
        self._subscribe_at = NEVER

    def _settle(self, now: int) -> int:
        self._meter_read_at = NEVER
        if self._subscribe_at <= now:
            for kind, payload in (zcl.ReadAttributes, _SCALE), (zcl.ConfigureReporting, _SUBSCRIPTION):
                self._outbox.append(zcl.general(metering.CLUSTER, 0, self._next_sequence(), kind, payload))
            self._subscribe_at = now + METER_READ_SECONDS
        return min(super()._settle(now), self._subscribe_at)

    def _on_subscribed(self, now: int, got: Received) -> Outcome:
        if self._readings and all(record.status == Status.SUCCESS for record in got.body.status_records):
            self._subscribe_at = NEVER
        return Status.SUCCESS

    def _on_meter_report(self, now: int, got: Received) -> Outcome:
        if not self._readings:  # without the scale, the numbers mean nothing
            return Status.SUCCESS
        records = [ReadAttributeRecord(r.attrid, Status.SUCCESS, r.value) for r in got.body.attribute_reports]
        return self._on_attributes(now, got._replace(body=zcl.ReadAttributesResponse(records)))

    handlers: ClassVar[Handlers] = {
        **Display.handlers,
        zcl.ConfigureReportingResponse: _on_subscribed,
        zcl.ReportAttributes: _on_meter_report,
    }


def _in_stack(quirk: str, summary: str) -> Trait:
    return Trait(summary, types_of(Device), quirk=quirk)


VARIANTS = {
    "unsigned-reports": in_logic(UnsignedReports),
    "never-binds": _in_stack("never_binds", "Establishes a key, binds nothing, and waits to be found"),
    "split-endpoints": _in_stack(
        "split_endpoints", "Establishes its key, takes commands and reads attributes on three endpoints"
    ),
    "keep-alive": _in_stack(
        "keeps_alive", "Checks on the trust centre with secured reads, and renews its key after a rejoin"
    ),
    "sleepy": _in_stack("sleepy", "Keeps its receiver off, and polls for its frames every 7.5 s"),
    "clock-from-price": in_logic(ClockFromPrice),
    "wants-reports": in_logic(WantsReports),
}
