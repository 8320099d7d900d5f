"""The one scheduler. All the work that is due in a second shares a SimPy event, in order of arrival."""

from collections.abc import Callable
from typing import Any

import simpy

_Batch = list[tuple[Callable[..., None], tuple[Any, ...]]]

_BATCH_SIZE = 200
"""Small enough that a live server can answer requests between two batches."""


class Clock:
    """Simulated time in whole seconds, and the work that is due at each."""

    def __init__(self, start: int, on_alarm: Callable[[list[int]], None] = lambda members: None) -> None:
        """Start the clock. `on_alarm` is called with the members whose `alarm` is due."""
        self.now = start
        """The current time, in Unix seconds."""
        self.batch_size = _BATCH_SIZE
        self._on_alarm = on_alarm
        self._env = simpy.Environment(start)
        self._open: dict[int, _Batch] = {}
        self._alarm_members: dict[int, list[int]] = {}
        """For each open batch that ends with an alarm, that alarm's members."""

    def at(self, time: int, action: Callable[..., None], *arguments: Any) -> None:
        if time < self.now:
            time = self.now
        batch = self._open.get(time)
        if batch is None or len(batch) >= self.batch_size:
            batch = self._open[time] = []
            self._env.timeout(time - self._env.now, batch).callbacks.append(self._run)
        batch.append((action, arguments))
        self._alarm_members.pop(time, None)

    def alarm(self, time: int, member: int) -> None:
        """Have `on_alarm` called for a member. Consecutive alarms share one call, and keep their order."""
        members = self._alarm_members.get(time)
        if members is not None:
            if len(members) < self.batch_size:
                members.append(member)
                return
            del self._open[time]
        self.at(time, self._on_alarm, members := [member])
        self._alarm_members[max(time, self.now)] = members

    def step(self, until: int) -> bool:
        """Do the next piece of work that is due by `until`. If there is none, move on to then."""
        due = self._env.peek()
        if due > until:
            self.now = max(self.now, until)
            return False
        self.now = max(self.now, int(due))
        self._env.step()
        return True

    def advance(self, until: int) -> None:
        while self.step(until):
            pass

    def _run(self, event: simpy.Event) -> None:
        batch: Any = event.value
        if self._open.get(self.now) is batch:
            del self._open[self.now]
            self._alarm_members.pop(self.now, None)
        for action, arguments in batch:
            action(*arguments)
