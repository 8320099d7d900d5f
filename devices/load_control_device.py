"""The base of thermostats, switches and batteries, which take load-control events and report on them."""

from functools import lru_cache
from typing import ClassVar, Protocol

import zigpy.types as t
from zigpy.zcl.foundation import DataTypeId, Status, TypeValue, WriteAttributesStatusRecord

from devices import cycling
from devices.device import Device, Handlers
from devices.events import CAPACITY, WAITING, Cause, Event, EventTable, Phase
from devices.loads import BatteryState, Load
from devices.response import Reason, Response
from devices.sep import clock, drlc, zcl
from devices.sep.command import EPOCH, NEVER
from devices.sep.drlc import REPORT_HEAD, Attribute, EventStatus
from devices.sep.zcl import Outcome, Received

ASK_AGAIN_SECONDS = 5
"""The wait between a slot coming free and asking for dropped events, so that two answers never interleave."""
_PAGE = CAPACITY + 4
"""How many events a device then asks for: enough that one is refused again, if there are more than it can hold."""

_ATTRIBUTES: dict[int, tuple[str, DataTypeId, type[int], int]] = {
    Attribute.ENROLLMENT_GROUP: ("group", DataTypeId.uint8, t.uint8_t, 0xFF),
    Attribute.START_RANDOM_MINUTES: (
        "start_random_minutes",
        DataTypeId.uint8,
        t.uint8_t,
        drlc.MAX_RANDOM_MINUTES,
    ),
    Attribute.END_RANDOM_MINUTES: (
        "end_random_minutes",
        DataTypeId.uint8,
        t.uint8_t,
        drlc.MAX_RANDOM_MINUTES,
    ),
    Attribute.DEVICE_CLASS: ("device_class", DataTypeId.uint16, t.uint16_t, drlc.ALL_CLASSES),
}
"""The field of the event table, the wire type and the largest value."""


_CUT_SHORT = EventStatus.CANCELLED, EventStatus.SUPERSEDED
_REPORT_HEADERS = zcl.headers(drlc.ReportEventStatus)


@lru_cache(maxsize=1024)
def _rest_of_report(**applied: int) -> bytes:
    report = drlc.ReportEventStatus.of(issuer_event_id=0, event_status=0, event_status_time=0, **applied)
    return report.payload[REPORT_HEAD.size :]


class Household(Protocol):
    """The home that a device is in, as far as the device can learn from it."""

    def usual_duty(self, load: Load) -> float:
        """The share of time that the load runs when left alone."""

    def battery(self) -> BatteryState:
        """The state of the home's battery. Only a battery's controller asks."""

    def sits_out(self, start: int) -> bool:
        """Whether the people opt out of the event that starts then, as soon as they hear of it."""


class LoadControlDevice(Device):
    """A device that takes load-control events, reports on them and can cycle one load."""

    clusters = frozenset({drlc.CLUSTER})

    # Only a device that has had to drop events ever sets these.
    _page = _PAGE
    _page_left = -1
    """How many more events the answer to its last question may have, or below 0 for any number."""

    def __init__(
        self, mac: int, rule: clock.LocalRule, load: Load, group: int, seed: int, household: Household
    ) -> None:
        super().__init__(mac, rule)
        self.load = load
        self.relay_closed = True
        self.events = EventTable(seed ^ mac, drlc.CLASS_NAMES[load.class_name], group, self._report)
        self._household = household
        self._obeyed: Event | None = None
        self._share = 1.0
        """The share of the time that the obeyed event lets the load be on."""
        self._ask_at = NEVER
        self._asked_as: int | None = None
        """The sequence number of the last Get Scheduled Events, which the frames of its answer repeat."""
        self._mid_answer = False
        self._idle = True
        """Whether no event has come since the device last had nothing to do about any."""

    def opt(self, now: int, cause: Cause) -> str | None:
        """Opt out or in, as the customer's button does. Return the reason if nothing comes of it."""
        event = self.events.chosen_by_button(cause)
        if event is None and self.events.held:
            return "it has opted out already" if cause is Cause.OPT_OUT else "it has not opted out"
        if event is None:
            return f"it has no event to opt {'out of' if cause is Cause.OPT_OUT else 'back into'}"
        if not self.events.choose(now, event, cause):
            return f"event {event.command.issuer_event_id} is mandatory"
        return None

    def response(self) -> Response | None:
        """Return why the load departs from its usual use. An event still runs after the customer has left it."""
        event = self._obeyed or next((one for one in self.events.held if one.phase is Phase.OUT_MIDWAY), None)
        if event is not None and self.is_asked_by(event.command):
            return Reason.EVENT, event.command.issuer_event_id
        return None

    def scheduled(self) -> list[int]:
        waiting = sorted((e for e in self.events.held if e.phase in WAITING), key=lambda event: event.start)
        return [event.command.issuer_event_id for event in waiting]

    @classmethod
    def is_asked_by(cls, command: drlc.LoadControlEvent) -> bool:
        """Return whether an event asks something of this type of device."""
        return command.adjusts_load()

    def _applied(self, command: drlc.LoadControlEvent) -> dict[str, int]:
        """Return the fields of a status report that say what this device makes of the event."""
        if command.adjusts_load():
            return {"average_load_adjustment_applied": max(-100, command.average_load_adjustment)}
        return {}

    def _on_share(self, command: drlc.LoadControlEvent) -> float:
        """Return the largest share of the time that the event lets the load be on."""
        if command.adjusts_load():
            return cycling.adjusted_share(
                command.average_load_adjustment, self._household.usual_duty(self.load)
            )
        return 1.0

    def _settle(self, now: int) -> int:
        events = self.events
        if self._mid_answer:
            # The next frame may cancel or supersede what this one brought, so nothing starts or ends until
            # the device is woken, in this same second.
            self._mid_answer = False
            return min(now, self._cycle(now))
        if not (events.held or self._obeyed or events.dropped or self._page_left == 0):
            self._idle = True
            return NEVER
        due = events.advance(now)
        cut_short = self._page_left == 0 and not events.dropped
        if cut_short or (events.dropped and len(events.held) < CAPACITY):
            self._ask_at = min(self._ask_at, now + ASK_AGAIN_SECONDS)
            if self._ask_at <= now:
                # Events for other devices have filled the page, so a larger one is needed. 0 is no limit.
                self._page = (2 * self._page if self._page < 128 else 0) if cut_short else self._page
                self._ask_for_events(self._page)
            due = min(due, self._ask_at)
        turn = self._cycle(now)
        return due if due < turn else turn

    def _ask_for_events(self, most: int = 0) -> None:
        self._send(drlc.GetScheduledEvents.of(number_of_events=most))
        self._page_left = most or -1
        self.events.dropped, self._ask_at, self._asked_as = False, NEVER, self._sequence

    def _cycle(self, now: int) -> int:
        """Set the relay, and return the time at which it next turns."""
        event, turn = self.events.obeyed(), NEVER
        if event is not self._obeyed:
            self._obeyed, self._share = event, 1.0 if event is None else self._on_share(event.command)
            self.moved = True
        if event is None or self._share in (0.0, 1.0):
            closed = self._share == 1.0
        else:
            closed, turn = cycling.position(now, event.begins, event.end - event.start, self._share)
        if closed is not self.relay_closed:
            self.relay_closed, self.moved = closed, True
        return turn

    def _report(self, now: int, event_id: int, status: EventStatus, event: Event | None) -> None:
        if event is not None and not event.applied:
            command = event.command
            event.applied = _rest_of_report(
                criticality_applied=command.criticality,
                event_control=command.event_control,
                **self._applied(command),
            )
        self.moved |= status is EventStatus.COMPLETED_OPTED_OUT or status in _CUT_SHORT
        news = REPORT_HEAD.pack(event_id, status, now - EPOCH)
        rest = _rest_of_report() if event is None else event.applied
        self._outbox.append((drlc.CLUSTER, _REPORT_HEADERS[self._next_sequence()] + news + rest))

    def _forget(self) -> None:
        super()._forget()
        self.events.forget()
        self.moved = True

    def _catch_up(self) -> None:
        self._ask_for_events()
        super()._catch_up()

    def _on_event(self, now: int, got: Received) -> Outcome:
        self._mid_answer, self._idle = got.sequence == self._asked_as, False
        if self._mid_answer:
            self._page_left -= 1
        event = self.events.receive(now, got.body)
        if event and self._household.sits_out(event.start):
            self.events.choose(now, event, Cause.OPT_OUT)
        return zcl.SUCCESS

    def _on_cancel(self, now: int, got: Received) -> Outcome:
        self._mid_answer, self._idle = got.sequence == self._asked_as, False
        self.events.cancel(now, got.body)
        return Status.SUCCESS

    def _on_cancel_all(self, now: int, got: Received) -> Outcome:
        self.events.cancel_all(now, got.body.cancel_control)
        return Status.SUCCESS

    def _on_read(self, now: int, got: Received) -> Outcome:
        known = _ATTRIBUTES if got.cluster == drlc.CLUSTER else {}
        values = {
            i: TypeValue(wire, kind(getattr(self.events, name))) for i, (name, wire, kind, _) in known.items()
        }
        return [
            zcl.general_reply(
                got, zcl.ReadAttributesResponse, zcl.read_response(got.body.attribute_ids, values)
            )
        ]

    def _on_write(self, now: int, got: Received) -> Outcome:
        records = [
            WriteAttributesStatusRecord(self._write(got.cluster, record.attrid, record.value), record.attrid)
            for record in got.body.attributes
        ]
        return [
            zcl.general_reply(
                got, zcl.WriteAttributesResponse, zcl.WriteAttributesResponse(records).serialize()
            )
        ]

    def _write(self, cluster: int, attribute: int, new: TypeValue) -> Status:
        if cluster != drlc.CLUSTER or attribute not in _ATTRIBUTES:
            return Status.UNSUPPORTED_ATTRIBUTE
        name, wire, _, largest = _ATTRIBUTES[attribute]
        if new.type != wire:
            return Status.INVALID_DATA_TYPE
        if new.value > largest:
            return Status.INVALID_VALUE
        setattr(self.events, name, int(new.value))
        return Status.SUCCESS

    handlers: ClassVar[Handlers] = {
        **Device.handlers,
        drlc.LoadControlEvent: _on_event,
        drlc.CancelLoadControlEvent: _on_cancel,
        drlc.CancelAllLoadControlEvents: _on_cancel_all,
        zcl.ReadAttributes: _on_read,
        zcl.WriteAttributes: _on_write,
    }
