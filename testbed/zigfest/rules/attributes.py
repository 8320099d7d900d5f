"""What is known of a device's load-control attributes as time goes on, and so of which commands are for it."""

from math import inf
from typing import Any, NamedTuple

from devices.sep import drlc, zcl
from devices.sep.drlc import Attribute
from testbed.zigfest.rules.conversation import Conversation


class _Value(NamedTuple):
    time: float
    attribute: int
    value: int | None
    """None from a write until it is confirmed."""


class KnownAttributes:
    """The values that the caller gave, and those that the ESI was heard to read or write."""

    def __init__(self, conversation: Conversation) -> None:
        self._coverage = conversation.device_coverage
        self._takes_events = conversation.bench is not None and drlc.CLUSTER in conversation.bench.clusters
        values = [_Value(-inf, attribute, value) for attribute, value in conversation.attributes.items()]
        for read in conversation.sent(zcl.ReadAttributesResponse, from_esi=False):
            if read.got.cluster == drlc.CLUSTER:
                values += [_Value(read.time, r.attrid, _number(r.value)) for r in read.body.status_records]
        for write in conversation.sent(zcl.WriteAttributes, from_esi=True):
            if write.got.cluster != drlc.CLUSTER:
                continue
            values += [_Value(write.time, record.attrid, None) for record in write.body.attributes]
            reply = conversation.reply_to(write, zcl.WriteAttributesResponse)
            if reply and all(record.status == zcl.SUCCESS for record in reply.body.status_records):
                values += [_Value(reply.time, r.attrid, _number(r.value)) for r in write.body.attributes]
        self._values = sorted(values, key=lambda value: value.time)

    def value(self, attribute: int, time: float) -> int | None:
        known = [one for one in self._values if one.attribute == attribute and one.time <= time]
        if known and (known[-1].time == -inf or self._coverage.covers(known[-1].time, time)):
            return known[-1].value
        return None

    def written(self, attributes: tuple[int, ...], since: float, until: float = inf) -> bool:
        return any(
            one.value is None and one.attribute in attributes and since <= one.time <= until
            for one in self._values
        )

    def longest_delay(self, attribute: int, since: float) -> int:
        """In seconds, for a random delay that is drawn at this time or later."""
        minutes = None if self.written((attribute,), since) else self.value(attribute, since)
        return 60 * (drlc.MAX_RANDOM_MINUTES if minutes is None else minutes)

    def excludes(self, command: Any, time: float) -> bool:
        """Whether an event is known to be for other devices. Makers differ on a device in group 0."""
        device_class = self.value(Attribute.DEVICE_CLASS, time)
        group = self.value(Attribute.ENROLLMENT_GROUP, time)
        if device_class is not None and not device_class & command.device_class:
            return True
        return bool(group) and command.utility_enrollment_group not in (0, group)

    def includes(self, command: Any, time: float, taken: Any = None, taken_at: float = 0) -> bool:
        """Whether an event or a cancellation is known to be for the device.

        A listener seldom learns the attributes. But the device matches whatever is addressed at least as widely
        as an event that it has `taken`.
        """
        device_class = self.value(Attribute.DEVICE_CLASS, time)
        in_class = bool(device_class and device_class & command.device_class)
        in_class |= (
            self._takes_events and device_class is None and not drlc.ALL_CLASSES & ~command.device_class
        )
        groups = {0, self.value(Attribute.ENROLLMENT_GROUP, time)}
        if taken and not self.written((Attribute.DEVICE_CLASS, Attribute.ENROLLMENT_GROUP), taken_at, time):
            in_class |= not taken.device_class & ~command.device_class
            groups.add(taken.utility_enrollment_group)
        return in_class and command.utility_enrollment_group in groups


def _number(typed: Any) -> int | None:
    return int(typed.value) if typed is not None and isinstance(typed.value, int) else None
