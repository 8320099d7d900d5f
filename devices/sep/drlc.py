"""The Demand Response and Load Control cluster."""

from enum import IntEnum, IntFlag
from typing import Self

import zigpy.types as t

from devices.sep.command import Command, FixedBytes, default

CLUSTER = 0x0701

NO_OFFSET = 0xFF
NO_SET_POINT = -0x8000
NO_ADJUSTMENT = -0x80
NO_DUTY_CYCLE = 0xFF

RANDOMIZE_START = 0x01
RANDOMIZE_END = 0x02
KEEP_END_DELAY = 0x01
"""The bit of a cancellation's control byte that keeps the event's random delay at the end."""

UNSIGNED = 0x00
"""The signature type of a status report that has no signature."""

MAX_MINUTES = 1440
MAX_RANDOM_MINUTES = 60
MANDATORY = range(7, 10)
"""Criticalities that the customer cannot opt out of: emergency, planned outage and disconnection."""


class Attribute(IntEnum):
    """The cluster's attributes, which sit on the client: the device."""

    ENROLLMENT_GROUP = 0
    START_RANDOM_MINUTES = 1
    END_RANDOM_MINUTES = 2
    DEVICE_CLASS = 3


class DeviceClass(IntFlag):
    """The kinds of load that an event can address, a bit for each."""

    HVAC = 0x001
    STRIP_HEATER = 0x002
    WATER_HEATER = 0x004
    POOL_PUMP = 0x008
    SMART_APPLIANCE = 0x010
    IRRIGATION = 0x020
    COMMERCIAL_LOAD = 0x040
    SIMPLE_LOAD = 0x080
    OUTDOOR_LIGHT = 0x100
    INDOOR_LIGHT = 0x200
    VEHICLE = 0x400
    GENERATION = 0x800


CLASS_NAMES = {name.lower().replace("_", "-"): int(bit) for name, bit in DeviceClass.__members__.items()}
ALL_CLASSES = sum(CLASS_NAMES.values())


class EventStatus(IntEnum):
    """The status that a device reports of an event or of a cancellation."""

    RECEIVED = 0x01
    STARTED = 0x02
    COMPLETED = 0x03
    OPTED_OUT = 0x04
    OPTED_IN = 0x05
    CANCELLED = 0x06
    SUPERSEDED = 0x07
    COMPLETED_OPTED_OUT = 0x08
    COMPLETED_OPTED_IN = 0x09
    COMPLETED_NO_PART = 0x0A
    CANCEL_REFUSED = 0xF8
    CANCEL_BAD_TIME = 0xF9
    EXPIRED = 0xFB
    CANCEL_UNKNOWN_EVENT = 0xFD
    REFUSED = 0xFE


HOLDING = frozenset({EventStatus.RECEIVED, EventStatus.STARTED, EventStatus.OPTED_OUT, EventStatus.OPTED_IN})
"""The statuses after which a device still holds the event."""


class Signature(FixedBytes):
    """The ECDSA signature of a status report."""

    size = 42


class LoadControlEvent(Command):
    """The ESI's command to shed load for a time."""

    cluster, command_id, from_server = CLUSTER, 0x00, True

    issuer_event_id: t.uint32_t
    device_class: t.uint16_t
    utility_enrollment_group: t.uint8_t = default(0)
    start_time: t.uint32_t = default(0)
    duration_minutes: t.uint16_t
    criticality: t.uint8_t = default(1)
    cooling_offset: t.uint8_t = default(NO_OFFSET)
    heating_offset: t.uint8_t = default(NO_OFFSET)
    cooling_set_point: t.int16s = default(NO_SET_POINT)
    heating_set_point: t.int16s = default(NO_SET_POINT)
    average_load_adjustment: t.int8s = default(NO_ADJUSTMENT)
    duty_cycle: t.uint8_t = default(NO_DUTY_CYCLE)
    event_control: t.uint8_t = default(0)

    def adjusts_load(self) -> bool:
        """Return whether the event asks for a share of the usual load to be shed."""
        return bool(NO_ADJUSTMENT < self.average_load_adjustment < 0)


class CancelLoadControlEvent(Command):
    """The ESI's cancellation of one event."""

    cluster, command_id, from_server = CLUSTER, 0x01, True

    issuer_event_id: t.uint32_t
    device_class: t.uint16_t
    utility_enrollment_group: t.uint8_t = default(0)
    cancel_control: t.uint8_t = default(0)
    effective_time: t.uint32_t = default(0)


class CancelAllLoadControlEvents(Command):
    """The ESI's cancellation of every event."""

    cluster, command_id, from_server = CLUSTER, 0x02, True

    cancel_control: t.uint8_t = default(0)


class ReportEventStatus(Command):
    """A device's report of what has become of an event, and of the control that it applied."""

    cluster, command_id, from_server = CLUSTER, 0x00, False

    issuer_event_id: t.uint32_t
    event_status: t.uint8_t
    event_status_time: t.uint32_t
    criticality_applied: t.uint8_t = default(0)
    cooling_set_point_applied: t.int16s = default(NO_SET_POINT)
    heating_set_point_applied: t.int16s = default(NO_SET_POINT)
    average_load_adjustment_applied: t.int8s = default(NO_ADJUSTMENT)
    duty_cycle_applied: t.uint8_t = default(NO_DUTY_CYCLE)
    event_control: t.uint8_t = default(0)
    signature_type: t.uint8_t = default(UNSIGNED)
    signature: Signature = default(b"\xff" * Signature.size)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Decode a report. An unsigned one may end at its signature type: some stacks send filler, and some none."""
        if data[REPORT_BYTES - 1 : REPORT_BYTES] == bytes((UNSIGNED,)):
            data = data.ljust(REPORT_BYTES + Signature.size, b"\xff")
        return super().parse(data)

    def applies_control(self) -> bool:
        return (
            self.cooling_set_point_applied != NO_SET_POINT
            or self.heating_set_point_applied != NO_SET_POINT
            or self.average_load_adjustment_applied != NO_ADJUSTMENT
            or self.duty_cycle_applied != NO_DUTY_CYCLE
        )


REPORT_BYTES = ReportEventStatus.leading(10).size
"""The length of a report without its signature."""
REPORT_HEAD = ReportEventStatus.leading(3)
"""The format of a report's event id, status and time. The rest is the same in all a device's reports on an event."""


class GetScheduledEvents(Command):
    """A device's request for the events that have not ended."""

    cluster, command_id, from_server = CLUSTER, 0x01, False

    start_time: t.uint32_t = default(0)
    number_of_events: t.uint8_t = default(0)
