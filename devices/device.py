"""The base of all Smart Energy devices. Frames and the time go in; frames come out.

After any call, `wake_at` says when the device next wants `wake`, and its public fields say what it is
doing. Times are Unix seconds.
"""

from collections.abc import Callable
from typing import Any, ClassVar

from zigpy.zcl.foundation import Status

from devices.sep import clock, zcl
from devices.sep.command import NEVER, Command
from devices.sep.zcl import Frame, Outcome, Received

Handlers = dict[Any, Callable[..., Outcome]]

CLOCK_READ_SECONDS = 24 * 3600


class Device:
    """A Smart Energy device: the base of every type in `devices.catalog`."""

    kind: ClassVar[str]
    """The name of the device's type."""
    clusters: ClassVar[frozenset[int]] = frozenset()
    """The clusters that the device binds to, and so is sent."""
    clock_error = 0
    """How many seconds its clock is ahead of the true time."""

    def __init__(self, mac: int, rule: clock.LocalRule) -> None:
        self.mac = mac
        self.rule = rule
        self.wake_at = NEVER
        self.moved = False
        """A set point, the relay or the reason for either has changed. Whoever passes that on resets this."""
        self._clock_read_at: int | None = None
        self._sequence = 0
        self._outbox: list[Frame] = []

    def receive(self, now: int, frame: Frame) -> list[Frame]:
        kind, got, unanswered = zcl.take_in(frame)
        handler = self.handlers.get(kind)
        outcome = zcl.refusal(got) if handler is None else handler(self, now, got)
        return self.wake(now) if outcome is unanswered else zcl.replies(got, outcome) + self.wake(now)

    def wake(self, now: int) -> list[Frame]:
        if self._clock_read_at is None:
            self.wake_at = self._settle(now)
        else:
            if self._clock_read_at <= now:
                self._outbox.append(clock.question(self._next_sequence()))
                self._clock_read_at = now + CLOCK_READ_SECONDS
            self.wake_at = min(self._settle(now), self._clock_read_at)
        frames = self._outbox
        self._outbox = []
        return frames

    def keep_time(self, now: int) -> list[Frame]:
        """Begin to read the ESI's clock daily, and in a display the meter too. A fleet's devices do neither."""
        self._clock_read_at = now + CLOCK_READ_SECONDS
        return self.wake(now)

    def power_off(self, now: int) -> None:
        """Lose power, and with it everything that the ESI can give again."""
        self._forget()
        self._settle(now)
        self.wake_at = NEVER

    def power_on(self, now: int) -> list[Frame]:
        """Start after a power cut or a join: read the time, then ask for what was missed."""
        self._outbox.append(clock.question(self._next_sequence()))
        if self._clock_read_at is not None:
            self._clock_read_at = now + CLOCK_READ_SECONDS
        self._catch_up()
        return self.wake(now)

    def _settle(self, now: int) -> int:
        """Bring the state up to `now`, and return the time of its next change."""
        return NEVER

    def _forget(self) -> None:
        pass

    def _catch_up(self) -> None:
        pass

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) & 0xFF
        return self._sequence

    def _send(self, command: Command) -> None:
        self._outbox.append(zcl.encode(command, self._next_sequence()))

    def _on_attributes(self, now: int, got: Received) -> Outcome:
        if got.cluster == clock.CLUSTER:
            self.rule = clock.updated(self.rule, got.body)
        return Status.SUCCESS

    handlers: ClassVar[Handlers] = {zcl.ReadAttributesResponse: _on_attributes}
