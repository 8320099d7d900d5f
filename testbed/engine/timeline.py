"""Moves the clock through a timeline, and watches for what is expected `within` a time."""

from collections.abc import Callable, Sequence

from testbed.scenario.timeline import ScheduledStep
from testbed.world.clock import Clock

Watch = Callable[[bool], bool]
"""A function that looks at an expectation, is told if this is its last chance, and returns whether it is settled."""


class TimelineRunner:
    """Advances a clock, halting to play each step at its time, and at every second while a watch is open."""

    def __init__(
        self, clock: Clock, schedule: Sequence[ScheduledStep], play: Callable[[ScheduledStep], object]
    ) -> None:
        self.steps_played = 0
        self._clock = clock
        self._schedule = schedule
        self._play = play
        self._watches: list[tuple[Watch, int]] = []
        self._next_look = 0

    def work(self, until: int) -> bool:
        """Do the next small piece of work that is due by `until`. Return whether there was one."""
        clock, played = self._clock, self.steps_played
        step = self._schedule[played] if played < len(self._schedule) else None
        stop = step.time if step and step.time < until else until
        if clock.step(min(stop, self._next_look) if self._watches else stop):
            return True
        if self._watches and clock.now >= self._next_look:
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
