"""How a relay shares out an event's time between off and on."""

from math import ceil

CYCLE_SECONDS = 1800


def adjusted_share(percent: int, usual_duty: float) -> float:
    """Return the share of the time that a load may be on, to draw so many percent (below 0) more than usual."""
    return max(0, 100 + percent) / 100 * usual_duty


def position(now: int, begins: int, length: int, share: float) -> tuple[bool, int]:
    """Return whether the relay is closed, and when it next turns.

    It is off first, then on, in equal periods that fit the event's `length` and are at most `CYCLE_SECONDS`.
    """
    length = max(60, length)
    period = length // ceil(length / CYCLE_SECONDS)
    off, into = round(period * (1 - share)), (now - begins) % period
    return into >= off, now - into + (period if into >= off else off)
