"""The load-control events that an ESI keeps, and where each device stands with them."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice, takewhile
from operator import attrgetter

from devices.sep import drlc
from devices.sep.command import EPOCH, Command, start_of
from devices.sep.drlc import EventStatus

_LONGEST_DELAY = 60 * drlc.MAX_RANDOM_MINUTES
_REPORT_WAIT_SECONDS = 30 * 24 * 3600
"""How long an event is kept after its end for a device that has yet to report that."""
_FEW_EVENTS = 4


Standing = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
"""The devices that hold an event, those that refused it, and those that have finished with it."""


def pinned(command: Command, start: int) -> Command:
    """Return the command for a device that gets it later, when "now" no longer means its start."""
    stamp = start - EPOCH
    return command if getattr(command, "start_time", None) == stamp else command.but(start_time=stamp)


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
        """The announced end, and the time after which no device can still be running the event."""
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
        """Return the event that this id means to one device."""
        if self.namesake is None:
            return self
        return next((event for event in self.with_namesakes() if mac in event.holders), self)

    def note(self, mac: int, status: int) -> None:
        """File the device under what it last reported."""
        holding = status in drlc.HOLDING
        if mac in self.holders:
            if holding:
                return
            self.holders = _without(self.holders, mac)
        if self.refusers or self.done:
            self.refusers, self.done = _without(self.refusers, mac), _without(self.done, mac)
        if holding:
            self.holders += (mac,)
        elif status == EventStatus.REFUSED:
            self.refusers += (mac,)
        else:
            self.done += (mac,)

    def cancel(self, now: int, command: drlc.CancelLoadControlEvent) -> None:
        """Keep a cancellation for devices that fetch the event later, with its real time in place of "now"."""
        if not command.effective_time:
            command = command.but(effective_time=min(now, self.end) - EPOCH)
        if command.effective_time + EPOCH <= self.end:
            self.cancellations += (command,)

    def worth_keeping(self, now: int) -> bool:
        return any(
            now <= event.until + (_REPORT_WAIT_SECONDS if event.holders else 0)
            for event in self.with_namesakes()
        )


def _in_sending_order(by_start: Iterable[_StoredEvent]) -> Iterator[_StoredEvent]:
    """Yield events by start, but overlapping ones as they arrived, since a device lets the later one win."""
    run: list[_StoredEvent] = []
    reach = 0
    for event in by_start:
        if event.start >= reach:
            yield from sorted(run, key=attrgetter("arrival"))
            run = []
        run.append(event)
        reach = max(reach, event.end)
    yield from sorted(run, key=attrgetter("arrival"))


class EventBook:
    """The load-control events that one ESI holds, by their ids."""

    __slots__ = ("_arrivals", "_by_start", "_events", "_pruned_at", "_sweep_at")

    def __init__(self) -> None:
        self._events: dict[int, _StoredEvent] = {}
        self._arrivals = 0
        self._sweep_at = _FEW_EVENTS
        self._by_start: list[_StoredEvent] | None = None
        """The events in order, once asked for, without those that were over and unheld at `_pruned_at`."""
        self._pruned_at = 0

    def add(self, now: int, command: drlc.LoadControlEvent, request: int) -> None:
        self._by_start = None
        if len(self._events) >= self._sweep_at:
            self._events = {key: event for key, event in self._events.items() if event.worth_keeping(now)}
            self._sweep_at = max(_FEW_EVENTS, 2 * len(self._events))
        self._arrivals += 1
        event = _StoredEvent(command, request, now, self._arrivals)
        if first := self._events.get(command.issuer_event_id):
            event = self._reuse_id(now, first, event)
        self._events[command.issuer_event_id] = event

    def _reuse_id(self, now: int, first: _StoredEvent, second: _StoredEvent) -> _StoredEvent:
        """Return the event that a reused id stands for. A device that holds the id still reports on the earlier one."""
        held = [event for event in first.with_namesakes() if event.holders and event.until >= now]
        second.done = tuple(mac for event in held for mac in event.holders)
        audience = attrgetter("command.device_class", "command.utility_enrollment_group")
        if first in held and not (first.done or first.refusers) and audience(first) == audience(second):
            return first
        for later, earlier in zip([second, *held], [*held, None], strict=True):
            later.namesake = earlier
        return second

    def cancel(self, now: int, command: drlc.CancelLoadControlEvent) -> None:
        if newest := self._events.get(command.issuer_event_id):
            for event in newest.with_namesakes():
                event.cancel(now, command)

    def cancel_all(self, now: int, command: drlc.CancelAllLoadControlEvents) -> None:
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

    def note(self, mac: int, event_id: int, status: int) -> int | None:
        """File a device's report, and return the request that it is about."""
        event = self._events.get(event_id)
        if event is None:
            return None
        if event.namesake:
            event = event.known_to(mac)
        event.note(mac, status)
        if event.holders and event.until < self._pruned_at:
            self._by_start = None
        return event.request

    def request_of(self, mac: int, event_id: int) -> int | None:
        """Return the request that an event's id stands for at one device."""
        event = self._events.get(event_id)
        return event.known_to(mac).request if event else None

    def snapshot(self) -> dict[int, Standing]:
        """Return where the devices stand with each event, by its request."""
        events = (event for newest in self._events.values() for event in newest.with_namesakes())
        return {
            e.request: (e.holders, e.refusers, e.done) for e in events if e.holders or e.refusers or e.done
        }

    def restore(self, memory: Mapping[int, Standing]) -> None:
        """Restore `memory` for the events that have been submitted again."""
        self._by_start = None
        for newest in self._events.values():
            for event in newest.with_namesakes():
                event.holders, event.refusers, event.done = memory.get(event.request, ((), (), ()))

    def scheduled(self, now: int, mac: int, asked: drlc.GetScheduledEvents) -> list[Command]:
        earliest = max(now, start_of(asked.start_time, now))
        wanted = self._owed(now, mac, earliest, ended_too=not asked.start_time)
        return [
            command
            for event in islice(wanted, asked.number_of_events or None)
            for command in (pinned(event.command, event.start), *event.cancellations)
        ]

    def again(self, now: int, mac: int, missed: Collection[int], *, cancellations: bool) -> list[Command]:
        """Return the commands for a device that may have missed these events, and `cancellations` of others."""
        commands: list[Command] = []
        for event in self._owed(now, mac, now, ended_too=True, latecomers=missed):
            called_off = any(cancel.effective_time + EPOCH <= now for cancel in event.cancellations)
            if event.command.issuer_event_id in missed and (mac in event.holders or not called_off):
                commands += pinned(event.command, event.start), *event.cancellations
            elif cancellations:
                commands += event.cancellations
        return commands

    def _current(self, now: int) -> list[_StoredEvent]:
        """List by start the events that are not over, or that some device holds."""
        start = attrgetter("start")
        if self._by_start is None:
            stored = (event for newest in self._events.values() for event in newest.with_namesakes())
            self._by_start = sorted(stored, key=start)
        events, self._pruned_at = self._by_start, now
        begun = bisect_left(events, now, key=start)
        events[:begun] = [e for e in events[:begun] if e.until >= now or e.end > now or e.holders]
        return events

    def _owed(
        self, now: int, mac: int, earliest: int, *, ended_too: bool, latecomers: Collection[int] = ()
    ) -> Iterator[_StoredEvent]:
        """Yield the events that a device should have. One that ended in a power cut is still owed its last report."""
        events = self._current(now)

        def is_known(event: _StoredEvent) -> bool:
            return self._events[event.command.issuer_event_id].known_to(mac) is event

        def would_supersede(event: _StoredEvent) -> bool:
            return any(
                other.arrival > event.arrival
                and event.start < other.end
                and (mac in other.holders or (mac in other.done and other.end > earliest))
                and is_known(other)
                for other in takewhile(lambda other: other.start < event.end, events)
            )

        def is_owed(event: _StoredEvent) -> bool:
            if mac in event.done or not (event.until >= earliest or (ended_too and mac in event.holders)):
                return False
            # An event that found no room, or was lost, must not come back and supersede one sent after it.
            late = mac in event.refusers or (
                event.command.issuer_event_id in latecomers and mac not in event.holders
            )
            return is_known(event) and not (late and would_supersede(event))

        return _in_sending_order(filter(is_owed, events))
