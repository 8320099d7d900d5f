"""The timing of a sleepy device's polls, by which it fetches the frames that its parent holds for it."""

from devices.keys.establishment import SECOND

HOLD = 7_680_000
"""How long a parent keeps a frame for a sleepy child, in microseconds."""
LONG_POLL = 7_500_000

_SHORT_POLL = SECOND // 10
_STAYS_UP = SECOND


class PollTimer:
    """A sleepy device's polls: slow at rest, and fast for a second after it has sent or received something."""

    def __init__(self, now: int, long_poll: int = LONG_POLL) -> None:
        self.long_poll = long_poll
        self.due = now + long_poll
        self._fast_until = 0

    def poll_fast(self, now: int) -> None:
        """Poll fast for a while, because the device expects an answer or more frames."""
        self._fast_until, self.due = now + _STAYS_UP, min(self.due, now + _SHORT_POLL)

    def polled(self, now: int, *, joining: bool = False) -> None:
        self.due = now + (_SHORT_POLL if joining or now < self._fast_until else self.long_poll)
