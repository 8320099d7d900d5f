"""Caches that pay off within a burst of work, such as one message to a whole fleet, and that a server can empty."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

_CLEARERS: list[Callable[[], None]] = []


def burst_cache(maxsize: int) -> Callable[[Function], Function]:
    """Cache a pure function of arguments that keep changing, such as times and frames."""

    def decorate(function: Function) -> Function:
        cached = lru_cache(maxsize)(function)
        _CLEARERS.append(cached.cache_clear)
        return cast(Function, cached)

    return decorate


def clear_burst_caches() -> None:
    for clear in _CLEARERS:
        clear()
