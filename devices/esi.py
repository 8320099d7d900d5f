"""The meter's Energy Services Interface: it takes the utility's requests and serves them to the devices.

Like a device it has no I/O. Calls give the frames to send, each with the address of its device. What the
utility should hear collects in `statuses`, and `wake_at` says when to call `wake`.
"""

from collections.abc import Callable
from datetime import tzinfo
from functools import lru_cache, partial
from typing import Any, ClassVar, NamedTuple

from zigpy.zcl.foundation import DataTypeId, Status, TypeValue

from devices import reporting
from devices.caching import burst_cache
from devices.esi_events import EventBook, pinned
from devices.meter import ATTRIBUTE_IDS, BASIC, BASIC_CLUSTER, Meter
from devices.schedule import PriceSlot, Schedule, Slot, price_slot
from devices.sep import clock, drlc, messaging, metering, price, zcl
from devices.sep.command import EPOCH, NEVER, Command, end_of, start_of
from devices.sep.drlc import REPORT_HEAD, EventStatus
from devices.sep.zcl import Frame, Outcome, Received

Addressed = list[tuple[int, Frame]]

CONFIRMED = 0x100
"""A message's only status, numbered clear of those of events."""

GROUP_SET = 0x110
GROUP_REFUSED = 0x111
"""The outcomes of `Esi.set_group`."""

_KNOWN = frozenset(map(int, EventStatus))
_PROGRESS = _KNOWN - {
    EventStatus.CANCEL_REFUSED,
    EventStatus.CANCEL_BAD_TIME,
    EventStatus.CANCEL_UNKNOWN_EVENT,
}
"""The statuses that are about an event, and not about its cancellation."""
_REMEMBERED = 16
"""How many of the latest cancellations, and of the messages that ask for confirmation, a device can answer."""


class DeviceStatus(NamedTuple):
    """A device's status, as the ESI passes it on to the utility."""

    request: int
    """The utility's own number for the request, as given to `submit`."""
    mac: int
    status: int
    time: int
    controls: bool
    """The device says that the event asks something of it."""
    message: str = ""


_status = partial(tuple.__new__, DeviceStatus)
"""A maker of a `DeviceStatus` from a tuple, in a third of the constructor's time."""


_REPORT_HEADERS = frozenset(zcl.headers(drlc.ReportEventStatus))
_NEWS_AT = len(min(_REPORT_HEADERS))
_REST_AT = _NEWS_AT + REPORT_HEAD.size


@lru_cache(maxsize=1024)
def _applies_control(rest: bytes) -> bool | None:
    """Return whether the fields after a report's id, status and time apply any control, or None if cut short."""
    try:
        return drlc.ReportEventStatus.parse(bytes(REPORT_HEAD.size) + rest).applies_control()
    except ValueError:
        return None


class _HeldMessage(Slot[messaging.DisplayMessage]):
    __slots__ = ("request",)

    def __init__(self, command: messaging.DisplayMessage, request: int, now: int) -> None:
        start = start_of(command.start_time, now)
        super().__init__(start, end_of(start, command.duration_minutes), command)
        self.request = request


def _to(mac: int, frames: list[Frame]) -> Addressed:
    return [(mac, frame) for frame in frames]


def _stamped(command: Command, now: int) -> Command:
    """A price carries the time at which it is sent, since some devices set their clocks by it."""
    return command.but(current_time=now - EPOCH) if isinstance(command, price.PublishPrice) else command


@burst_cache(2**12)
def _price_frame(payload: bytes, now: int, sequence: int) -> Frame:
    """The frame of a price that is sent now, which a whole fleet shares."""
    return zcl.encode(_stamped(price.PublishPrice.parse(payload), now), sequence)


def _in_force(now: int, slots: list[Slot[Any] | None]) -> list[Command]:
    return [_stamped(pinned(slot.item, slot.start), now) for slot in slots if slot and slot.end > now]


def _remember(requests: dict[int, int], id_: int, request: int) -> None:
    if requests.pop(id_, None) is None and len(requests) >= _REMEMBERED:
        del requests[next(iter(requests))]
    requests[id_] = request


class Esi:
    """A meter's ESI, which holds the utility's events, prices and messages and serves them to the home's devices."""

    __slots__ = (
        "_cancel_requests",
        "_ended_through",
        "_group_requests",
        "_message_requests",
        "_messages",
        "_prices",
        "_sequence",
        "_zone",
        "bound",
        "events",
        "meter",
        "reporting",
        "statuses",
        "wake_at",
    )

    def __init__(self, zone: tzinfo, meter: Meter | None = None) -> None:
        """Build an ESI, which serves the Metering cluster only if it has a `meter`."""
        self.meter = meter
        self.events = EventBook()
        self.bound: dict[int, frozenset[int]] = {}
        """The clusters of each joined device, by its address."""
        self.reporting: reporting.Reporting | None = None
        """The devices' subscriptions to the meter's readings, or None until one asks."""
        self.statuses: list[DeviceStatus] = []
        self.wake_at = NEVER
        self._zone = zone
        self._sequence = 0
        self._prices: Schedule[PriceSlot] = Schedule()
        self._messages: Schedule[_HeldMessage] = Schedule()
        self._cancel_requests: dict[int, int] = {}
        self._message_requests: dict[int, int] = {}
        self._group_requests: dict[tuple[int, int], int] = {}
        """The requests of the group writes that await their answer, by address and sequence number."""
        self._ended_through = -1

    def submit(self, now: int, command: Command, request: int) -> Addressed:
        """Take a request from the utility."""
        if request <= self._ended_through:
            return []
        return self._takers[type(command)](self, now, command, request)

    def end_requests(self, last_request: int) -> None:
        """Drop every event, price and message, and take no request numbered up to `last_request` again.

        No device is given them from now on, and no report about them is passed on.
        """
        self._ended_through = last_request
        self.events = EventBook()
        self._prices, self._messages = Schedule(), Schedule()
        self._cancel_requests, self._message_requests = {}, {}
        self.wake_at = NEVER

    def set_group(self, now: int, mac: int, group: int, request: int) -> Addressed:
        """Write a device's enrollment group. Its answer becomes a status, GROUP_SET or GROUP_REFUSED."""
        if mac not in self.bound:
            self.statuses.append(DeviceStatus(request, mac, GROUP_REFUSED, now, False))
            return []
        record = drlc.Attribute.ENROLLMENT_GROUP.to_bytes(2, "little") + bytes((DataTypeId.uint8, group))
        sequence = self.next_sequence()
        self._group_requests[mac, sequence] = request
        return [(mac, zcl.general(drlc.CLUSTER, zcl.FROM_SERVER, sequence, zcl.WriteAttributes, record))]

    def receive(self, now: int, mac: int, frame: Frame) -> Addressed:
        if mac not in self.bound:
            return []
        # A fleet's reports differ in their times, so decoding each whole would be a tenth of a run.
        cluster, data = frame
        if cluster == drlc.CLUSTER and data[:_NEWS_AT] in _REPORT_HEADERS:
            controls = _applies_control(data[_REST_AT:])
            if controls is not None and self._file(mac, REPORT_HEAD.unpack_from(data, _NEWS_AT), controls):
                return []
        kind, got, unanswered = zcl.take_in(frame)
        handler = self._handlers.get(kind)
        outcome = zcl.refusal(got) if handler is None else handler(self, now, mac, got)
        return [] if outcome is unanswered else _to(mac, zcl.replies(got, outcome))

    def wake(self, now: int) -> Addressed:
        """Send the held prices and messages whose start has come, and any readings that are due."""
        prices = self._prices
        slot = prices.advance(now) if prices.waiting else None
        frames = (
            []
            if slot is None
            else self._to_clients(_price_frame(slot.item.payload, now, self.next_sequence()))
        )
        self.wake_at = prices.waiting[0].start if prices.waiting else NEVER
        if self._messages.waiting:
            frames += self._start_message(now)
            self.wake_at = min(self.wake_at, self._messages.next_start())
        if self.reporting:
            frames += self._report_readings(now, self.reporting)
        return frames

    def resume_reporting(self, snapshot: list[Any]) -> None:
        """Take up the subscriptions of an earlier ESI, as its `reporting.snapshot` gave them."""
        if snapshot:
            self.reporting = reporting.Reporting(snapshot)
            self.wake_at = min(self.wake_at, self.reporting.wake_at)

    def register_tier(self, now: int) -> int:
        """Return the register tier of the price in force, or 0."""
        slot = self._prices.current
        return slot.item.number_of_tiers_and_register_tier & 0x0F if slot and slot.end > now else 0

    def tier_ends(self) -> int:
        """Return when the price in force ends, if it has a register tier."""
        slot = self._prices.current
        return slot.end if slot and self.register_tier(slot.start) else NEVER

    def start_of_held(self, now: int, cluster: int, payload: bytes) -> int | None:
        """Return when a price or a message starts or started, or None unless it is waiting or in force here."""
        held = self._prices if cluster == price.CLUSTER else self._messages
        for slot in (held.current, *held.waiting):
            if slot and slot.end > now and slot.item.payload == payload:
                return slot.start
        return None

    def lost(self, now: int, mac: int, frame: Frame) -> None:
        """Note that the link has given up on a frame. If that was to set a group, tell the utility at once."""
        got = zcl.take_in(frame)[1]
        if isinstance(got.body, zcl.WriteAttributes) and (mac, got.sequence) in self._group_requests:
            request = self._group_requests.pop((mac, got.sequence))
            why = "The device could not be reached"
            self.statuses.append(DeviceStatus(request, mac, GROUP_REFUSED, now, False, why))

    def make_up_for(self, now: int, mac: int, frames: list[Frame]) -> Addressed:
        """Send a device what is true by now, in place of these frames on which the link gave up."""
        lost = [zcl.take_in(frame)[1] for frame in frames]
        kinds = {type(got.body) for got in lost}
        commands = self.events.again(
            now,
            mac,
            {got.body.issuer_event_id for got in lost if isinstance(got.body, drlc.LoadControlEvent)},
            cancellations=bool(kinds & {drlc.CancelLoadControlEvent, drlc.CancelAllLoadControlEvents}),
        )
        if price.PublishPrice in kinds:
            commands += _in_force(now, [self._prices.current])
        if kinds & {messaging.DisplayMessage, messaging.CancelMessage}:
            cancels = [got.body for got in lost if isinstance(got.body, messaging.CancelMessage)]
            commands += _in_force(now, [self._messages.current]) or cancels
        again = [zcl.encode(command, self.next_sequence()) for command in commands]
        for got in lost:
            if got.cluster == clock.CLUSTER and isinstance(got.body, zcl.ReadAttributesResponse):
                payload = self._attributes(now, got.cluster, [r.attrid for r in got.body.status_records])
                again.append(zcl.general(*got[:3], zcl.ReadAttributesResponse, payload))
        return _to(mac, again)

    def _start_message(self, now: int) -> Addressed:
        shown = self._messages.current
        slot = self._messages.advance(now)
        if slot is None:
            return []
        message = slot.item
        if shown and shown.end > now and shown.item.message_id == message.message_id:
            self._messages.current = shown  # devices ignore a repeat of the id on display
        elif message.message_control & messaging.CONFIRMATION_REQUIRED:
            _remember(self._message_requests, message.message_id, slot.request)
        return self._publish(message)

    def _report_readings(self, now: int, subscriptions: reporting.Reporting) -> Addressed:
        payloads = subscriptions.reports(now, self.meter, self.bound) if self.meter else {}
        self.wake_at = min(self.wake_at, subscriptions.wake_at)
        control = zcl.FROM_SERVER | zcl.NO_DEFAULT_RESPONSE
        return [
            (
                mac,
                zcl.general(metering.CLUSTER, control, self.next_sequence(), zcl.ReportAttributes, payload),
            )
            for mac, payload in payloads.items()
        ]

    def next_sequence(self) -> int:
        """Take the ZCL sequence number for a new frame."""
        self._sequence = (self._sequence + 1) & 0xFF
        return self._sequence

    def _publish(self, command: Command) -> Addressed:
        kind: Any = type(command)
        return self._to_clients(zcl.encode_shared(kind, command.payload, self.next_sequence()))

    def _to_clients(self, frame: Frame) -> Addressed:
        frames, bound = [], self.bound
        for mac in bound:
            if frame[0] in bound[mac]:
                frames.append((mac, frame))
        return frames

    # Requests from the utility

    def _take_event(self, now: int, command: drlc.LoadControlEvent, request: int) -> Addressed:
        self.events.add(now, command, request)
        return self._to_clients(
            zcl.encode_shared(drlc.LoadControlEvent, command.payload, self.next_sequence())
        )

    def _take_cancel(self, now: int, command: drlc.CancelLoadControlEvent, request: int) -> Addressed:
        _remember(self._cancel_requests, command.issuer_event_id, request)
        self.events.cancel(now, command)
        return self._publish(command)

    def _take_cancel_all(self, now: int, command: drlc.CancelAllLoadControlEvents, request: int) -> Addressed:
        self.events.cancel_all(now, command)
        return self._publish(command)

    def _take_price(self, now: int, command: price.PublishPrice, request: int) -> Addressed:
        slot = command.slot or price_slot(command, now)
        if slot.end > now:
            self._prices.overwrite(slot)
        if now < slot.start <= self.wake_at:  # it is the next to start, and none is due
            self.wake_at = slot.start
            return []
        return self.wake(now)

    def _take_message(self, now: int, command: messaging.DisplayMessage, request: int) -> Addressed:
        slot = _HeldMessage(command, request, now)
        if slot.end > now:
            self._messages.add(slot)
        return self.wake(now)

    def _take_cancel_message(self, now: int, command: messaging.CancelMessage, request: int) -> Addressed:
        held = self._messages
        held.waiting = tuple(slot for slot in held.waiting if slot.item.message_id != command.message_id)
        readings = self.reporting.wake_at if self.reporting else NEVER
        self.wake_at = min(self._prices.next_start(), held.next_start(), readings)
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
        news = report.issuer_event_id, report.event_status, report.event_status_time
        if self._file(mac, news, report.applies_control()):
            return zcl.SUCCESS
        return Status.NOT_FOUND if report.event_status in _KNOWN else Status.INVALID_FIELD

    def _file(self, mac: int, news: tuple[int, ...], controls: bool) -> bool:
        """File a report, and return whether it could be taken. If not, nothing has changed."""
        event_id, status, time = news
        if status in _PROGRESS:
            request = self.events.note(mac, event_id, status)
        else:
            request = self._cancel_requests.get(event_id) if status in _KNOWN else None
        if request is None:
            return False
        self.statuses.append(_status((request, mac, status, time + EPOCH, controls, "")))
        return True

    def _on_get_events(self, now: int, mac: int, got: Received) -> Outcome:
        commands = self.events.scheduled(now, mac, got.body)
        return [zcl.encode(command, got.sequence) for command in commands] or Status.NOT_FOUND

    def _give(self, now: int, got: Received, slots: list[Slot[Any] | None]) -> Outcome:
        return [zcl.encode(command, got.sequence) for command in _in_force(now, slots)] or Status.NOT_FOUND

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
        payload = self._attributes(now, got.cluster, got.body.attribute_ids[: zcl.MOST_ATTRIBUTES])
        return [zcl.general_reply(got, zcl.ReadAttributesResponse, payload)]

    def _attributes(self, now: int, cluster: int, ids: list[int]) -> bytes:
        if cluster == clock.CLUSTER:
            return clock.serve(self._zone, now, tuple(ids))
        return zcl.read_response(ids, self._values(now, cluster, ids))

    def _values(self, now: int, cluster: int, ids: list[int] = ATTRIBUTE_IDS) -> dict[int, TypeValue]:
        """A cluster's attributes. Of the meter's, only those of `ids` are worked out."""
        if cluster == clock.CLUSTER:
            return clock.attributes(self._zone, now)
        if cluster == metering.CLUSTER and self.meter:
            return self.meter.attributes(now, ids)
        return BASIC if cluster == BASIC_CLUSTER else {}

    def _on_discover(self, now: int, mac: int, got: Received) -> Outcome:
        payload = zcl.discovery_response(got.body, self._values(now, got.cluster))
        return [zcl.general_reply(got, zcl.DiscoverAttributesResponse, payload)]

    def _on_configure_reporting(self, now: int, mac: int, got: Received) -> Outcome:
        values, refused = self._values(now, got.cluster), b""
        for record in got.body.config_records:
            if status := reporting.refusal(record, values, reportable=got.cluster == metering.CLUSTER):
                refused += bytes((status, record.direction)) + record.attrid.serialize()
            else:
                self.reporting = self.reporting or reporting.Reporting()
                self.reporting.configure(now, mac, record)
                self.wake_at = min(self.wake_at, self.reporting.wake_at)
        return [zcl.general_reply(got, zcl.ConfigureReportingResponse, refused or bytes((Status.SUCCESS,)))]

    def _on_get_profile(self, now: int, mac: int, got: Received) -> Outcome:
        if self.meter is None:
            return Status.UNSUP_CLUSTER_COMMAND
        return [zcl.encode(self.meter.profile(now, got.body), got.sequence)]

    _handlers: ClassVar[dict[Any, Callable[..., Outcome]]] = {
        drlc.ReportEventStatus: _on_report,
        drlc.GetScheduledEvents: _on_get_events,
        price.GetCurrentPrice: _on_get_price,
        price.GetScheduledPrices: _on_get_prices,
        messaging.GetLastMessage: _on_get_message,
        messaging.MessageConfirmation: _on_confirmation,
        metering.GetProfile: _on_get_profile,
        zcl.ReadAttributes: _on_read,
        zcl.DiscoverAttributes: _on_discover,
        zcl.ConfigureReporting: _on_configure_reporting,
        zcl.WriteAttributesResponse: _on_written,
        zcl.DefaultResponse: _on_default_response,
    }
