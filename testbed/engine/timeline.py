"""Moves the clock through a timeline, and watches for what is expected `within` a time."""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from typing import Any

from devices.sep.command import NEVER
from testbed.scenario.timeline import ScheduledStep
from testbed.world.clock import Clock

Watch = Callable[[bool], bool]
"""A function that looks at an expectation, is told if this is its last chance, and returns whether it is settled."""


class Agenda:
    """The requests that services will make by themselves, each after its second's work and before its steps."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._items: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._added = 0

    @property
    def next_time(self) -> int:
        return self._items[0][0] if self._items else NEVER

    def at(self, time: int, action: Callable[..., None], *arguments: Any) -> None:
        self._added += 1
        heappush(self._items, (max(time, self._clock.now), self._added, action, arguments))

    def pending(self) -> list[tuple[int, Callable[..., None], tuple[Any, ...]]]:
        """List what is to come in order, each with its time and its arguments."""
        return [(time, action, arguments) for time, _, action, arguments in sorted(self._items)]

    def drop(self, owner: object) -> None:
        """Take off the agenda all the methods of one object."""
        self._items = sorted(item for item in self._items if getattr(item[2], "__self__", None) is not owner)

    def take_due(self) -> None:
        while self.next_time <= self._clock.now:
            _, _, action, arguments = heappop(self._items)
            action(*arguments)


class TimelineRunner:
    """Advances a clock, halting to play each step at its time, and at every second while a watch is open."""

    def __init__(
        self,
        clock: Clock,
        agenda: Agenda,
        schedule: Sequence[ScheduledStep],
        play: Callable[[ScheduledStep], object],
    ) -> None:
        self.steps_played = 0
        self._clock = clock
        self._agenda = agenda
        self._schedule = schedule
        self._play = play
        self._watches: list[tuple[Watch, int]] = []
        self._next_look = 0

    def work(self, until: int) -> bool:
        """Do the next small piece of work that is due by `until`. Return whether there was one."""
        clock, played = self._clock, self.steps_played
        step = self._schedule[played] if played < len(self._schedule) else None
        stop = min(step.time if step else until, self._agenda.next_time, until)
        if clock.step(min(stop, self._next_look) if self._watches else stop):
            return True
        if self._agenda.next_time <= clock.now:
            self._agenda.take_due()
        elif self._watches and clock.now >= self._next_look:
            self.look()
        elif step and step.time <= until:
            self.steps_played += 1
            self._play(step)
        else:
            return False
        return True

    @property
    def is_watching(self) -> bool:
        return bool(self._watches)

    def watch(self, watch: Watch, deadline: int) -> None:
        """Call `watch` at every look, until it is settled or the deadline has come."""
        self._watches.append((watch, deadline))

    def look(self, *, last_chance: bool = False) -> None:
        """Call each open watch. This is done at every second and after every step."""
        now, watches, self._watches = self._clock.now, self._watches, []
        self._next_look = now + 1
        self._watches += [(watch, end) for watch, end in watches if not watch(last_chance or now >= end)]
