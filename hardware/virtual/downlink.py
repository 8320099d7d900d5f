"""The frames that the virtual stick has taken from its host, until each is acknowledged or given up on."""

import time
from collections import deque
from typing import Any, NamedTuple

from devices.air.channel import ACK_WAIT
from devices.keys.establishment import SECOND

_RETRY_SECONDS = ACK_WAIT / SECOND
_TRIES = 3


class Unicast(NamedTuple):
    """A frame from the host that has not reached its device."""

    fields: dict[str, Any]
    """The fields of the frame's `sendUnicast`."""
    deadline: float


class Downlink:
    """Frames that are held for a sleepy child's polls, and frames whose failure the host has yet to be told."""

    def __init__(self) -> None:
        self._held: dict[int, deque[Unicast]] = {}
        self._failing: list[Unicast] = []

    def hold(self, short: int, fields: dict[str, Any], hold_seconds: float) -> None:
        """Keep a frame through all of its tries, each of which waits `hold_seconds` for a poll."""
        deadline = time.monotonic() + _TRIES * (hold_seconds + _RETRY_SECONDS)
        self._held.setdefault(short, deque()).append(Unicast(fields, deadline))

    def next_for(self, short: int) -> dict[str, Any] | None:
        """Take out the one frame that a poll fetches."""
        held = self._held.get(short)
        return held.popleft().fields if held else None

    def fail(self, fields: dict[str, Any]) -> None:
        """Have a frame that nobody acknowledged fail, after the wait in which a stick finds that out."""
        self._failing.append(Unicast(fields, time.monotonic() + _RETRY_SECONDS))

    def given_up(self) -> list[dict[str, Any]]:
        """Take out the frames whose time is up."""
        now = time.monotonic()
        lost = [unicast.fields for unicast in self._failing if unicast.deadline <= now]
        self._failing = [unicast for unicast in self._failing if unicast.deadline > now]
        for held in self._held.values():
            while held and held[0].deadline <= now:
                lost.append(held.popleft().fields)
        return lost
