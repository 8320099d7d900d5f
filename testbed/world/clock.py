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
        self.batches_run = 0
        self._on_alarm = on_alarm
        self._env = simpy.Environment(start)
        self._waiting: dict[simpy.Event, int] = {}
        """The time of each batch that has yet to run, in the order in which they were scheduled."""
        self._open: dict[int, _Batch] = {}
        self._alarm_members: dict[int, list[int]] = {}
        """For each open batch that ends with an alarm, that alarm's members."""

    def at(self, time: int, action: Callable[..., None], *arguments: Any) -> None:
        if time < self.now:
            time = self.now
        batch = self._open.get(time)
        if batch is None or len(batch) >= self.batch_size:
            batch = self._open[time] = []
            self._schedule(time, batch)
        batch.append((action, arguments))
        self._alarm_members.pop(time, None)

    def _schedule(self, time: int, batch: _Batch) -> None:
        event = self._env.timeout(time - self._env.now, batch)
        event.callbacks.append(self._run)
        self._waiting[event] = time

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

    def run_until(self, time: int, batches_run: int) -> None:
        """Go to a point that may be inside a second: to `time`, but with no more than so many batches run."""
        while self.batches_run < batches_run and self.step(time):
            pass
        self.now = max(self.now, time)

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for a checkpoint, with a plain list in place of SimPy's queue."""
        waiting = [(time, event.value) for event, time in self._waiting.items()]
        return vars(self) | {"_env": None, "_waiting": waiting}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _env=simpy.Environment(state["now"]), _waiting={})
        for time, batch in state["_waiting"]:
            self._schedule(time, batch)

    def _run(self, event: simpy.Event) -> None:
        batch: Any = event.value
        del self._waiting[event]
        self.batches_run += 1
        if self._open.get(self.now) is batch:
            del self._open[self.now]
            self._alarm_members.pop(self.now, None)
        for action, arguments in batch:
            action(*arguments)
