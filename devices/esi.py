"""The meter's Energy Services Interface: it takes the utility's requests and serves them to the devices.

Like a device it has no I/O. Calls give the frames to send, each with the address of its device. What the
utility should hear collects in `statuses`, and `wake_at` says when to call `wake`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import tzinfo
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

from zigpy.zcl.foundation import DataTypeId, Status

from devices.schedule import Schedule, Slot
from devices.sep import clock, drlc, messaging, price, zcl
from devices.sep.command import EPOCH, NEVER, Command, end_of, start_of
from devices.sep.drlc import EventStatus
from devices.sep.zcl import Frame, Outcome, Received

Addressed = list[tuple[int, Frame]]

CONFIRMED = 0x100
"""A message's only status, numbered clear of those of events."""

GROUP_SET = 0x110
GROUP_REFUSED = 0x111
"""The outcomes of `Esi.set_group`."""

_KNOWN = frozenset(map(int, EventStatus))
_CANCEL_REFUSALS = frozenset(
    {EventStatus.CANCEL_REFUSED, EventStatus.CANCEL_BAD_TIME, EventStatus.CANCEL_UNKNOWN_EVENT}
)
_HOLDING = frozenset({EventStatus.RECEIVED, EventStatus.STARTED, EventStatus.OPTED_OUT, EventStatus.OPTED_IN})
_LONGEST_DELAY = 60 * drlc.MAX_RANDOM_MINUTES
_REPORT_WAIT_SECONDS = 30 * 24 * 3600
"""How long an event is kept after its end for a device that has yet to report that."""
_FEW_EVENTS = 4


Standing = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
"""The devices that hold an event, those that refused it, and those that have finished with it."""


class DeviceStatus(NamedTuple):
    request: int
    """The utility's own number for the request, as given to `submit`."""
    mac: int
    status: int
    time: int
    controls: bool
    """The device says that the event asks something of it."""


def _without(macs: tuple[int, ...], mac: int) -> tuple[int, ...]:
    if mac not in macs:
        return macs
    at = macs.index(mac)
    return macs[:at] + macs[at + 1 :]


class _StoredEvent:
    __slots__ = (
        "arrival",
        "cancellations",
        "command",
        "done",
        "end",
        "holders",
        "namesake",
        "refusers",
        "request",
        "start",
        "until",
    )

    def __init__(self, command: drlc.LoadControlEvent, request: int, now: int, arrival: int) -> None:
        self.command = command
        self.request = request
        self.arrival = arrival
        self.start = start_of(command.start_time, now)
        self.until = self.end = self.start + 60 * command.duration_minutes
        """After `until` no device can still be running it."""
        if command.event_control & drlc.RANDOMIZE_END:
            self.until += _LONGEST_DELAY
        self.cancellations: tuple[drlc.CancelLoadControlEvent, ...] = ()
        self.holders: tuple[int, ...] = ()
        self.refusers: tuple[int, ...] = ()
        self.done: tuple[int, ...] = ()
        """The devices that have finished with it, so that a superseded event is never given out again."""
        self.namesake: _StoredEvent | None = None
        """An earlier event with the same id, which some device held when this one came."""

    def with_namesakes(self) -> Iterator["_StoredEvent"]:
        event: _StoredEvent | None = self
        while event:
            yield event
            event = event.namesake

    def known_to(self, mac: int) -> "_StoredEvent":
        """The event that this id means to one device."""
        if self.namesake is None:
            return self
        return next((event for event in self.with_namesakes() if mac in event.holders), self)

    def note(self, mac: int, status: int) -> None:
        """Files the device under what it last reported."""
        holding = status in _HOLDING
        if holding and mac in self.holders:
            return
        self.holders = _without(self.holders, mac)
        self.refusers = _without(self.refusers, mac)
        self.done = _without(self.done, mac)
        if holding:
            self.holders += (mac,)
        elif status == EventStatus.REFUSED:
            self.refusers += (mac,)
        else:
            self.done += (mac,)

    def cancel(self, now: int, command: drlc.CancelLoadControlEvent) -> None:
        """Keeps a cancellation for devices that fetch the event later, with its real time in place of "now"."""
        if not command.effective_time:
            command = command.but(effective_time=min(now, self.end) - EPOCH)
        if command.effective_time + EPOCH <= self.end:
            self.cancellations += (command,)

    def worth_keeping(self, now: int) -> bool:
        return any(
            now <= event.until + (_REPORT_WAIT_SECONDS if event.holders else 0)
            for event in self.with_namesakes()
        )


def _in_sending_order(events: Iterable[_StoredEvent]) -> list[_StoredEvent]:
    """By start, except that overlapping events go as they arrived, since a device lets the later one win."""
    runs: list[list[_StoredEvent]] = []
    reach = 0
    for event in sorted(events, key=attrgetter("start")):
        if event.start >= reach:
            runs.append([])
        runs[-1].append(event)
        reach = max(reach, event.end)
    return [event for run in runs for event in sorted(run, key=attrgetter("arrival"))]


class _HeldMessage(Slot[messaging.DisplayMessage]):
    __slots__ = ("request",)

    def __init__(self, command: messaging.DisplayMessage, request: int, now: int) -> None:
        start = start_of(command.start_time, now)
        super().__init__(start, end_of(start, command.duration_minutes), command)
        self.request = request


def _pinned(command: Command, start: int) -> Command:
    """The command for a device that asks later, when "now" no longer means its start."""
    return command.but(start_time=start - EPOCH)


class Esi:
    __slots__ = (
        "_arrivals",
        "_cancel_requests",
        "_events",
        "_group_requests",
        "_message_requests",
        "_messages",
        "_prices",
        "_sequence",
        "_sweep_at",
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
        self._arrivals = 0
        self._sweep_at = _FEW_EVENTS
        self._prices: Schedule[price.PublishPrice] = Schedule()
        self._messages: Schedule[messaging.DisplayMessage] = Schedule()
        self._cancel_requests: dict[int, int] = {}
        self._message_requests: dict[int, int] = {}
        self._group_requests: dict[tuple[int, int], int] = {}
        """Writes that await their answer, by address and sequence number."""

    def submit(self, now: int, command: Command, request: int) -> Addressed:
        """A request from the utility."""
        return self._takers[type(command)](self, now, command, request)

    def set_group(self, now: int, mac: int, group: int, request: int) -> Addressed:
        """Writes a device's enrollment group. Its answer becomes a status, GROUP_SET or GROUP_REFUSED."""
        if mac not in self.bound:
            self.statuses.append(DeviceStatus(request, mac, GROUP_REFUSED, now, False))
            return []
        record = drlc.Attribute.ENROLLMENT_GROUP.to_bytes(2, "little") + bytes((DataTypeId.uint8, group))
        sequence = self._next_sequence()
        self._group_requests[mac, sequence] = request
        return [(mac, zcl.general(drlc.CLUSTER, zcl.FROM_SERVER, sequence, zcl.WriteAttributes, record))]

    def memory(self) -> dict[int, Standing]:
        """Where the devices stand with each event, by its request."""
        events = (event for newest in self._events.values() for event in newest.with_namesakes())
        return {
            e.request: (e.holders, e.refusers, e.done) for e in events if e.holders or e.refusers or e.done
        }

    def recall(self, memory: Mapping[int, Standing]) -> None:
        """Restores `memory` for the events that have been submitted again."""
        for newest in self._events.values():
            for event in newest.with_namesakes():
                event.holders, event.refusers, event.done = memory.get(event.request, ((), (), ()))

    def receive(self, now: int, mac: int, frame: Frame) -> Addressed:
        if mac not in self.bound:
            return []
        replies = zcl.answer(frame, self._handlers, self, now, mac)
        return [(mac, reply) for reply in replies] if replies else []

    def wake(self, now: int) -> Addressed:
        """Future prices and messages are held here until they start."""
        frames: Addressed = []
        if self._prices.waiting and (slot := self._prices.advance(now)):
            frames += self._publish(slot.item)
        if self._messages.waiting:
            frames += self._start_message(now)
        self.wake_at = min(self._prices.next_start(), self._messages.next_start())
        return frames

    def _start_message(self, now: int) -> Addressed:
        shown = self._messages.current
        slot = self._messages.advance(now)
        if not isinstance(slot, _HeldMessage):
            return []
        message = slot.item
        if shown and shown.end > now and shown.item.message_id == message.message_id:
            self._messages.current = shown  # devices ignore a repeat of the id on display
        elif message.message_control & messaging.CONFIRMATION_REQUIRED:
            self._message_requests[message.message_id] = slot.request
        return self._publish(message)

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) & 0xFF
        return self._sequence

    def _publish(self, command: Command) -> Addressed:
        frame = zcl.encode(command, self._next_sequence())
        return [(mac, frame) for mac, clusters in self.bound.items() if command.cluster in clusters]

    # Requests from the utility

    def _take_event(self, now: int, command: drlc.LoadControlEvent, request: int) -> Addressed:
        if len(self._events) >= self._sweep_at:
            self._events = {key: event for key, event in self._events.items() if event.worth_keeping(now)}
            self._sweep_at = max(_FEW_EVENTS, 2 * len(self._events))
        self._arrivals += 1
        event = _StoredEvent(command, request, now, self._arrivals)
        if first := self._events.get(command.issuer_event_id):
            event = self._reuse_id(now, first, event)
        self._events[command.issuer_event_id] = event
        return self._publish(command)

    def _reuse_id(self, now: int, first: _StoredEvent, second: _StoredEvent) -> _StoredEvent:
        """Devices ignore an id that they hold, so their reports go on being about the earlier event."""
        held = [event for event in first.with_namesakes() if event.holders and event.until >= now]
        second.done = tuple(mac for event in held for mac in event.holders)
        audience = attrgetter("command.device_class", "command.utility_enrollment_group")
        if first in held and not (first.done or first.refusers) and audience(first) == audience(second):
            return first
        for later, earlier in zip([second, *held], [*held, None], strict=True):
            later.namesake = earlier
        return second

    def _take_cancel(self, now: int, command: drlc.CancelLoadControlEvent, request: int) -> Addressed:
        self._cancel_requests[command.issuer_event_id] = request
        if newest := self._events.get(command.issuer_event_id):
            for event in newest.with_namesakes():
                event.cancel(now, command)
        return self._publish(command)

    def _take_cancel_all(self, now: int, command: drlc.CancelAllLoadControlEvents, request: int) -> Addressed:
        last_stop = now + (_LONGEST_DELAY if command.cancel_control & drlc.KEEP_END_DELAY else 0)
        for event_id, newest in self._events.items():
            for event in newest.with_namesakes():
                if event.until > now:
                    event.until = min(event.until, last_stop)
                    event.cancel(
                        now,
                        drlc.CancelLoadControlEvent.of(
                            issuer_event_id=event_id,
                            device_class=event.command.device_class,
                            cancel_control=command.cancel_control,
                        ),
                    )
        return self._publish(command)

    def _take_price(self, now: int, command: price.PublishPrice, request: int) -> Addressed:
        start = start_of(command.start_time, now)
        end = end_of(start, command.duration_minutes)
        if end > now:
            self._prices.overwrite(Slot(start, end, command))
        return self.wake(now)

    def _take_message(self, now: int, command: messaging.DisplayMessage, request: int) -> Addressed:
        slot = _HeldMessage(command, request, now)
        if slot.end > now:
            self._messages.add(slot)
        return self.wake(now)

    def _take_cancel_message(self, now: int, command: messaging.CancelMessage, request: int) -> Addressed:
        held = self._messages
        held.waiting = [slot for slot in held.waiting if slot.item.message_id != command.message_id]
        self.wake_at = min(self._prices.next_start(), held.next_start())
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
        if status not in _KNOWN:
            return Status.INVALID_FIELD
        if status in _CANCEL_REFUSALS:
            request = self._cancel_requests.get(report.issuer_event_id)
        elif event := self._events.get(report.issuer_event_id):
            event = event.known_to(mac)
            event.note(mac, status)
            request = event.request
        else:
            request = None
        if request is None:
            return Status.NOT_FOUND
        time = report.event_status_time + EPOCH
        self.statuses.append(DeviceStatus(request, mac, status, time, report.applies_control()))
        return Status.SUCCESS

    def _owed(self, mac: int, earliest: int, *, ended_too: bool) -> Iterator[_StoredEvent]:
        """The events that a device should have. One that ended in a power cut is still owed its last report."""
        events = [event.known_to(mac) for event in self._events.values()]
        taken = [e for e in events if mac in e.holders or (mac in e.done and e.end > earliest)]
        for event in events:
            if mac in event.done or not (event.until >= earliest or (ended_too and mac in event.holders)):
                continue
            # An event that found no room must not come back and supersede one that was sent after it.
            if mac not in event.refusers or not any(
                other.arrival > event.arrival and other.start < event.end and event.start < other.end
                for other in taken
            ):
                yield event

    def _on_get_events(self, now: int, mac: int, got: Received) -> Outcome:
        earliest = max(now, start_of(got.body.start_time, now))
        wanted = _in_sending_order(self._owed(mac, earliest, ended_too=not got.body.start_time))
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

    def _close_write(self, now: int, mac: int, got: Received, *, written: bool) -> Outcome:
        if got.cluster == drlc.CLUSTER and (mac, got.sequence) in self._group_requests:
            request = self._group_requests.pop((mac, got.sequence))
            self.statuses.append(
                DeviceStatus(request, mac, GROUP_SET if written else GROUP_REFUSED, now, False)
            )
        return Status.SUCCESS

    def _on_written(self, now: int, mac: int, got: Received) -> Outcome:
        written = all(record.status == Status.SUCCESS for record in got.body.status_records)
        return self._close_write(now, mac, got, written=written)

    def _on_default_response(self, now: int, mac: int, got: Received) -> Outcome:
        if got.body.command_id != zcl.WriteAttributes.command.id or got.body.status == Status.SUCCESS:
            return Status.SUCCESS
        return self._close_write(now, mac, got, written=False)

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
        zcl.WriteAttributesResponse: _on_written,
        zcl.DefaultResponse: _on_default_response,
    }
