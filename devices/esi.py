"""The meter's Energy Services Interface: it takes the utility's requests and serves them to the devices.

Like a device it has no I/O. Calls give the frames to send, each with the address of its device. What the
utility should hear collects in `statuses`, and `wake_at` says when to call `wake`.
"""

from collections.abc import Callable
from datetime import tzinfo
from typing import Any, ClassVar, NamedTuple

from zigpy.zcl.foundation import Status

from devices.schedule import Schedule, Slot
from devices.sep import clock, drlc, messaging, price, zcl
from devices.sep.command import EPOCH, NEVER, Command, end_of, start_of
from devices.sep.drlc import EventStatus
from devices.sep.zcl import Frame, Outcome, Received

Addressed = list[tuple[int, Frame]]

CONFIRMED = 0x100
"""A message's only status, numbered clear of those of events."""

_CANCEL_REFUSALS = frozenset(
    {EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME, EventStatus.CANCEL_UNKNOWN_EVENT}
)
_STILL_WANTED = _CANCEL_REFUSALS | {
    EventStatus.RECEIVED,
    EventStatus.STARTED,
    EventStatus.OPTED_OUT,
    EventStatus.OPTED_IN,
    EventStatus.REFUSED,
}
_LONGEST_DELAY = 60 * drlc.MAX_RANDOM_MINUTES


class DeviceStatus(NamedTuple):
    request: int
    """The utility's own number for the request, as given to `submit`."""
    mac: int
    status: int
    time: int
    controls: bool
    """The device says that the event asks something of it."""


class _StoredEvent:
    __slots__ = ("cancellations", "command", "done", "request", "start", "until")

    def __init__(self, command: drlc.LoadControlEvent, request: int, now: int) -> None:
        self.command = command
        self.request = request
        self.start = start_of(command.start_time, now)
        self.until = end_of(self.start, command.duration_minutes)
        """After this no device can still be running it."""
        if command.event_control & drlc.RANDOMIZE_END:
            self.until += _LONGEST_DELAY
        self.cancellations: tuple[drlc.CancelLoadControlEvent, ...] = ()
        self.done: tuple[int, ...] = ()
        """The devices that have finished with it, so that a superseded event is never given out again."""


def _pinned(command: Command, start: int) -> Command:
    """The command for a device that asks later, when "now" no longer means its start."""
    return command.but(start_time=start - EPOCH)


class Esi:
    __slots__ = (
        "_cancel_requests",
        "_events",
        "_message_requests",
        "_messages",
        "_prices",
        "_sequence",
        "_zone",
        "bound",
        "statuses",
        "wake_at",
    )

    def __init__(self, zone: tzinfo) -> None:
        self.bound: dict[int, frozenset[int]] = {}
        """The clusters of each joined device, by its address."""
        self.statuses: list[DeviceStatus] = []
        self.wake_at = NEVER
        self._zone = zone
        self._sequence = 0
        self._events: dict[int, _StoredEvent] = {}
        self._prices: Schedule[price.PublishPrice] = Schedule()
        self._messages: Schedule[messaging.DisplayMessage] = Schedule()
        self._cancel_requests: dict[int, int] = {}
        self._message_requests: dict[int, int] = {}

    def submit(self, now: int, command: Command, request: int) -> Addressed:
        """A request from the utility."""
        return self._takers[type(command)](self, now, command, request)

    def receive(self, now: int, mac: int, frame: Frame) -> Addressed:
        if mac not in self.bound:
            return []
        replies = zcl.answer(frame, self._handlers, self, now, mac)
        return [(mac, reply) for reply in replies] if replies else []

    def wake(self, now: int) -> Addressed:
        """Future prices and messages are held here until they start."""
        frames: Addressed = []
        for schedule in (self._prices, self._messages):
            if schedule.waiting and (slot := schedule.advance(now)):
                frames += self._publish(slot.item)
        self.wake_at = min(self._prices.next_start(), self._messages.next_start())
        return frames

    def _publish(self, command: Command) -> Addressed:
        self._sequence = (self._sequence + 1) & 0xFF
        frame = zcl.encode(command, self._sequence)
        return [(mac, frame) for mac, clusters in self.bound.items() if command.cluster in clusters]

    # Requests from the utility

    def _take_event(self, now: int, command: drlc.LoadControlEvent, request: int) -> Addressed:
        self._events = {key: event for key, event in self._events.items() if event.until >= now}
        # Devices ignore an id that they hold, so their reports go on being about the first event.
        first = self._events.get(command.issuer_event_id)
        if first is None or first.done:
            self._events[command.issuer_event_id] = _StoredEvent(command, request, now)
        return self._publish(command)

    def _take_cancel(self, now: int, command: drlc.CancelLoadControlEvent, request: int) -> Addressed:
        self._cancel_requests[command.issuer_event_id] = request
        if event := self._events.get(command.issuer_event_id):
            event.cancellations += (command,)
        return self._publish(command)

    def _take_cancel_all(self, now: int, command: drlc.CancelAllLoadControlEvents, request: int) -> Addressed:
        for event_id, event in self._events.items():
            event.cancellations += (
                drlc.CancelLoadControlEvent.of(issuer_event_id=event_id, device_class=drlc.ALL_CLASSES),
            )
        return self._publish(command)

    def _take_price(self, now: int, command: price.PublishPrice, request: int) -> Addressed:
        start = start_of(command.start_time, now)
        end = end_of(start, command.duration_minutes)
        if end > now:
            self._prices.overwrite(Slot(start, end, command))
        return self.wake(now)

    def _take_message(self, now: int, command: messaging.DisplayMessage, request: int) -> Addressed:
        start = start_of(command.start_time, now)
        end = end_of(start, command.duration_minutes)
        if end > now:
            self._messages.add(Slot(start, end, command))
            if command.message_control & messaging.CONFIRMATION_REQUIRED:
                self._message_requests[command.message_id] = request
        return self.wake(now)

    def _take_cancel_message(self, now: int, command: messaging.CancelMessage, request: int) -> Addressed:
        held = self._messages
        held.waiting = [slot for slot in held.waiting if slot.item.message_id != command.message_id]
        if held.current is None or held.current.item.message_id != command.message_id:
            return []
        held.current = None
        return self._publish(command)

    _takers: ClassVar[dict[type[Command], Callable[..., Addressed]]] = {
        drlc.LoadControlEvent: _take_event,
        drlc.CancelLoadControlEvent: _take_cancel,
        drlc.CancelAllLoadControlEvents: _take_cancel_all,
        price.PublishPrice: _take_price,
        messaging.DisplayMessage: _take_message,
        messaging.CancelMessage: _take_cancel_message,
    }

    # Frames from the devices

    def _on_report(self, now: int, mac: int, got: Received) -> Outcome:
        report: drlc.ReportEventStatus = got.body
        status = int(report.event_status)
        if status in _CANCEL_REFUSALS:
            request = self._cancel_requests.get(report.issuer_event_id)
        elif event := self._events.get(report.issuer_event_id):
            request = event.request
            if status not in _STILL_WANTED:
                event.done += (mac,)
        else:
            request = None
        if request is None:
            return Status.NOT_FOUND
        time = report.event_status_time + EPOCH
        self.statuses.append(DeviceStatus(request, mac, status, time, report.applies_control()))
        return Status.SUCCESS

    def _on_get_events(self, now: int, mac: int, got: Received) -> Outcome:
        earliest = max(now, start_of(got.body.start_time, now))
        wanted = [
            event for event in self._events.values() if event.until >= earliest and mac not in event.done
        ]
        wanted.sort(key=lambda event: event.start)
        return [
            zcl.encode(command, got.sequence)
            for event in wanted[: got.body.number_of_events or None]
            for command in (_pinned(event.command, event.start), *event.cancellations)
        ] or Status.NOT_FOUND

    def _give(self, now: int, got: Received, slots: list[Slot[Any] | None]) -> Outcome:
        live = [slot for slot in slots if slot and slot.end > now]
        return [zcl.encode(_pinned(slot.item, slot.start), got.sequence) for slot in live] or Status.NOT_FOUND

    def _on_get_price(self, now: int, mac: int, got: Received) -> Outcome:
        return self._give(now, got, [self._prices.current])

    def _on_get_prices(self, now: int, mac: int, got: Received) -> Outcome:
        earliest = max(now, start_of(got.body.start_time, now))
        slots = [
            slot for slot in (self._prices.current, *self._prices.waiting) if slot and slot.end > earliest
        ]
        return self._give(now, got, [*slots[: got.body.number_of_events or None]])

    def _on_get_message(self, now: int, mac: int, got: Received) -> Outcome:
        return self._give(now, got, [self._messages.current])

    def _on_confirmation(self, now: int, mac: int, got: Received) -> Outcome:
        request = self._message_requests.get(got.body.message_id)
        if request is None:
            return Status.NOT_FOUND
        self.statuses.append(DeviceStatus(request, mac, CONFIRMED, got.body.confirmation_time + EPOCH, False))
        return Status.SUCCESS

    def _on_read(self, now: int, mac: int, got: Received) -> Outcome:
        ids = got.body.attribute_ids
        payload = (
            clock.serve(self._zone, now, tuple(ids))
            if got.cluster == clock.CLUSTER
            else zcl.read_response(ids, {})
        )
        return [zcl.general_reply(got, zcl.ReadAttributesResponse, payload)]

    _handlers: ClassVar[dict[Any, Callable[..., Outcome]]] = {
        drlc.ReportEventStatus: _on_report,
        drlc.GetScheduledEvents: _on_get_events,
        price.GetCurrentPrice: _on_get_price,
        price.GetScheduledPrices: _on_get_prices,
        messaging.GetLastMessage: _on_get_message,
        messaging.MessageConfirmation: _on_confirmation,
        zcl.ReadAttributes: _on_read,
    }
