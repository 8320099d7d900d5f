"""The load-control events that one device holds, and the rules of SEP 1.0 for their lives."""

from collections.abc import Callable
from enum import IntEnum, auto

from devices import draws
from devices.sep import drlc
from devices.sep.command import NEVER, end_of, start_of
from devices.sep.drlc import EventStatus

CAPACITY = 8
DEFAULT_RANDOM_MINUTES = 30
_TRANSIT_SECONDS = 60
"""A start of "now" is later at the device than at the ESI, by at most this."""


class Phase(IntEnum):
    """The stage that an event has reached at a device, and whether the customer has opted out."""

    WAITING = auto()
    WAITING_OUT = auto()
    RUNNING = auto()
    OUT_FROM_START = auto()
    OUT_MIDWAY = auto()
    BACK_IN = auto()
    OVER = auto()


class Cause(IntEnum):
    """Something that moves an event from one phase to the next."""

    START = auto()
    END = auto()
    OPT_OUT = auto()
    OPT_IN = auto()
    CANCEL = auto()
    SUPERSEDE = auto()
    RESTART = auto()
    MISS = auto()


_FIRST, _OVER, _START, _END, _CANCEL = Phase.WAITING, Phase.OVER, Cause.START, Cause.END, Cause.CANCEL
_RECEIVED = EventStatus.RECEIVED
"""These are the members that every event of every home needs, as looking one up in its enum is slow."""

WAITING = frozenset({Phase.WAITING, Phase.WAITING_OUT})
OBEYING = frozenset({Phase.RUNNING, Phase.BACK_IN})

MOVES: dict[tuple[Phase, Cause], tuple[Phase, EventStatus | None]] = {
    (Phase.WAITING, Cause.START): (Phase.RUNNING, EventStatus.STARTED),
    (Phase.WAITING, Cause.OPT_OUT): (Phase.WAITING_OUT, None),
    (Phase.WAITING_OUT, Cause.START): (Phase.OUT_FROM_START, EventStatus.OPTED_OUT),
    (Phase.WAITING_OUT, Cause.OPT_IN): (Phase.WAITING, None),
    (Phase.RUNNING, Cause.END): (Phase.OVER, EventStatus.COMPLETED),
    (Phase.RUNNING, Cause.OPT_OUT): (Phase.OUT_MIDWAY, EventStatus.OPTED_OUT),
    (Phase.RUNNING, Cause.RESTART): (Phase.RUNNING, EventStatus.STARTED),
    (Phase.OUT_FROM_START, Cause.END): (Phase.OVER, EventStatus.COMPLETED_NO_PART),
    (Phase.OUT_FROM_START, Cause.OPT_IN): (Phase.BACK_IN, EventStatus.OPTED_IN),
    (Phase.OUT_FROM_START, Cause.RESTART): (Phase.OUT_FROM_START, EventStatus.OPTED_OUT),
    (Phase.OUT_MIDWAY, Cause.END): (Phase.OVER, EventStatus.COMPLETED_OPTED_OUT),
    (Phase.OUT_MIDWAY, Cause.OPT_IN): (Phase.BACK_IN, EventStatus.OPTED_IN),
    (Phase.OUT_MIDWAY, Cause.RESTART): (Phase.OUT_MIDWAY, EventStatus.OPTED_OUT),
    (Phase.BACK_IN, Cause.END): (Phase.OVER, EventStatus.COMPLETED_OPTED_IN),
    (Phase.BACK_IN, Cause.OPT_OUT): (Phase.OUT_MIDWAY, EventStatus.OPTED_OUT),
    (Phase.BACK_IN, Cause.RESTART): (Phase.BACK_IN, EventStatus.OPTED_IN),
    **{(p, Cause.MISS): (Phase.OVER, EventStatus.EXPIRED) for p in WAITING},
    **{(p, Cause.CANCEL): (Phase.OVER, EventStatus.CANCELLED) for p in Phase if p is not Phase.OVER},
    **{(p, Cause.SUPERSEDE): (Phase.OVER, EventStatus.SUPERSEDED) for p in Phase if p is not Phase.OVER},
}


class Event:
    """An event at a device. `start` and `end` are as announced, and `begins` and `stops` as delayed or cancelled."""

    __slots__ = ("applied", "begins", "command", "end", "end_delay", "phase", "start", "stopped_by", "stops")

    def __init__(self, command: drlc.LoadControlEvent, now: int) -> None:
        self.command = command
        self.begins = self.start = start_of(command.start_time, now)
        self.stops = self.end = end_of(self.start, command.duration_minutes)
        self.end_delay = 0
        self.stopped_by = _END
        self.phase = _FIRST
        self.applied = b""
        """The part of its status reports that says what the device makes of it."""

    def overlaps(self, other: "Event") -> bool:
        return self.start < other.end and other.start < self.end

    def called_off(self, now: int) -> bool:
        """Whether a cancellation stops this waiting event before it can begin."""
        return self.stopped_by is _CANCEL and self.stops <= max(now, self.begins)

    def due(self) -> int:
        return self.begins if self.phase in WAITING and self.begins < self.stops else self.stops


Reporter = Callable[[int, int, EventStatus, Event | None], None]
"""A callback for the time, the event's id, its new status and the event if it is held."""


class EventTable:
    """The events that one device holds. It starts and stops them, and reports each change."""

    __slots__ = (
        "_key",
        "_report",
        "device_class",
        "dropped",
        "end_random_minutes",
        "group",
        "held",
        "remembered",
        "start_random_minutes",
    )

    def __init__(self, key: int, device_class: int, group: int, report: Reporter) -> None:
        self._key = key
        self._report = report
        self.device_class = device_class
        self.group = group
        self.start_random_minutes = self.end_random_minutes = DEFAULT_RANDOM_MINUTES
        self.held: list[Event] = []
        """The events, in order of arrival."""
        self.remembered: dict[tuple[int, int], Phase] = {}
        """The phase of each event by its id and start, which is all that survives a power cut."""
        self.dropped = False
        """Whether an event has found no room, so that it is worth asking again when there is some."""

    def matches(self, command: drlc.LoadControlEvent | drlc.CancelLoadControlEvent) -> bool:
        group = command.utility_enrollment_group
        return bool(command.device_class & self.device_class) and group in (0, self.group)

    def find(self, event_id: int) -> Event | None:
        for event in self.held:
            if event.command.issuer_event_id == event_id:
                return event
        return None

    def obeyed(self) -> Event | None:
        """Return the event that is obeyed. If randomisation makes two run at once, that is the later one."""
        ruling = None
        for event in self.held:
            if event.phase in OBEYING and (ruling is None or event.start >= ruling.start):
                ruling = event
        return ruling

    def receive(self, now: int, command: drlc.LoadControlEvent) -> Event | None:
        """Take an event from the ESI. Return it if it is new to this device and was taken."""
        event_id = command.issuer_event_id
        addressed = self.matches(command)
        if not (addressed or self.remembered):
            return None
        event = Event(command, now)
        known = self._recognize(event) if self.remembered else None
        if not (known or addressed) or (self.held and self._still_holds(now, event_id)):
            return None
        losers = self._displaced_by(event) if self.held else ()
        if command.duration_minutes > drlc.MAX_MINUTES or not 0 < command.criticality < 16:
            self._report(now, event_id, EventStatus.REFUSED, None)
        elif now > event.end and known is None:
            self._report(now, event_id, EventStatus.EXPIRED, None)
        elif len(self.held) - len(losers) >= CAPACITY:
            self.dropped = True
            self._report(now, event_id, EventStatus.REFUSED, None)
        else:
            self._randomize(event)
            self.held.append(event)
            self._report(now, event_id, _RECEIVED, event)
            for loser in losers:
                self._move(now, loser, Cause.SUPERSEDE)
            if known is None:
                return event
            event.phase = self.remembered.pop(known)
            self._move(now, event, Cause.RESTART)
        return None

    def _displaced_by(self, event: Event) -> list[Event]:
        return [other for other in self.held if other.phase in WAITING and other.overlaps(event)]

    def _recognize(self, event: Event) -> tuple[int, int] | None:
        """Return the key under which the event is remembered, if it is. It then gets back the times that it had."""
        for event_id, start in self.remembered:
            if event_id == event.command.issuer_event_id and 0 <= start - event.start <= _TRANSIT_SECONDS:
                event.end += start - event.start
                event.begins = event.start = start
                return event_id, start
        return None

    def _still_holds(self, now: int, event_id: int) -> bool:
        """Return whether an id is still held. It is free again from the second in which its event stops."""
        event = self.find(event_id)
        if event and event.stops <= now:
            self.advance(now)
            return False
        return event is not None

    def _randomize(self, event: Event) -> None:
        # Drawn from the start time, so that an event fetched again after a restart keeps its delays.
        control = event.command.event_control
        if control & drlc.RANDOMIZE_START:
            event.begins += int(
                draws.uniform(self._key, "start", event.start) * 60 * self.start_random_minutes
            )
        if control & drlc.RANDOMIZE_END:
            event.end_delay = int(draws.uniform(self._key, "end", event.start) * 60 * self.end_random_minutes)
        event.stops = event.end + event.end_delay
        if event.begins > event.stops:
            event.begins = event.stops

    def cancel(self, now: int, command: drlc.CancelLoadControlEvent) -> None:
        if not self.matches(command):
            return
        event = self.find(command.issuer_event_id)
        if event is None:
            self._report(now, command.issuer_event_id, EventStatus.CANCEL_UNKNOWN_EVENT, None)
        elif command.effective_time and start_of(command.effective_time, now) > event.end:
            self._report(now, command.issuer_event_id, EventStatus.CANCEL_BAD_TIME, event)
        else:
            self._cut(event, start_of(command.effective_time, now), command.cancel_control)

    def cancel_all(self, now: int, control: int) -> None:
        for event in self.held:
            self._cut(event, now, control)

    def _cut(self, event: Event, when: int, control: int) -> None:
        # The end delay spreads the return of load, so it does not apply to an event that never began.
        if control & drlc.KEEP_END_DELAY and when > event.begins:
            when += event.end_delay
        event.stops = min(event.stops, when)
        event.stopped_by = Cause.CANCEL

    def choose(self, now: int, event: Event, cause: Cause) -> bool:
        """Opt the customer out or in. Return whether that was possible."""
        if cause is Cause.OPT_OUT and event.command.criticality in drlc.MANDATORY:
            return False
        return self._move(now, event, cause)

    def chosen_by_button(self, cause: Cause) -> Event | None:
        """Return the event that a button acts on: the ruling one that has begun, or else the next to begin."""
        return min(
            (event for event in self.held if (event.phase, cause) in MOVES),
            key=lambda event: (1, event.begins) if event.phase in WAITING else (0, -event.start),
            default=None,
        )

    def advance(self, now: int) -> int:
        """Start and stop what is due, and return the next time that something is."""
        while self.held:
            event = self.held[0] if len(self.held) == 1 else min(self.held, key=_turn)
            due = event.due()
            if due > now:
                return due
            if event.phase in WAITING and not event.called_off(now):
                for loser in self.held[: self.held.index(event)]:
                    if loser.overlaps(event):
                        self._move(now, loser, Cause.SUPERSEDE)
                self._move(now, event, _START if now <= event.stops else Cause.MISS)
            else:
                self._move(now, event, event.stopped_by)
        return NEVER

    def snapshot(self) -> dict[tuple[int, int], Phase]:
        """Return what would be remembered if the power failed now."""
        return self.remembered | {(e.command.issuer_event_id, e.start): e.phase for e in self.held}

    def forget(self) -> None:
        """Drop the events, as a power cut does, and remember their phases."""
        self.remembered = self.snapshot()
        self.held = []
        self.dropped = False

    def _move(self, now: int, event: Event, cause: Cause) -> bool:
        move = MOVES.get((event.phase, cause))
        if move is None:
            return False
        event.phase, status = move
        if event.phase is _OVER:
            self.held.remove(event)
        if status is not None:
            self._report(now, event.command.issuer_event_id, status, event)
        return True


def _turn(event: Event) -> tuple[int, bool]:
    """Return the key by which events take turns. At one instant, what ends goes before what starts."""
    return event.due(), event.phase in WAITING
