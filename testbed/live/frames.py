"""The older frames of the homes that are watched, packed into about a tenth of the space until they are asked for."""

import pickle
import zlib
from collections import deque
from typing import Any

from testbed.world.home import Home

LOOSE = 64
"""So many of the latest are never packed, which is more than a home's page lists."""


class _Packs:
    """The beginning of one list."""

    def __init__(self, latest: list[Any]) -> None:
        self._latest = latest
        self._packs: deque[tuple[int, bytes]] = deque()
        self._count = 0

    def pack(self, kept: int) -> None:
        latest = self._latest
        while len(latest) >= 2 * LOOSE:
            some = latest[: min(len(latest) - LOOSE, 8 * LOOSE)]
            del latest[: len(some)]
            self._packs.append((len(some), zlib.compress(pickle.dumps(some))))
            self._count += len(some)
        while self._packs and self._count - self._packs[0][0] + len(latest) >= kept:
            self._count -= self._packs.popleft()[0]
        del latest[:-kept]

    def unpack(self) -> None:
        self._latest[:0] = [one for _, pack in self._packs for one in pickle.loads(zlib.decompress(pack))]
        self._packs.clear()
        self._count = 0


class OldFrames:
    def __init__(self) -> None:
        self._homes: dict[int, tuple[_Packs, _Packs]] = {}

    def pack(self, home: Home, kept: int) -> None:
        """At least the latest `kept` stay, packed or not."""
        if home.index not in self._homes:
            self._homes[home.index] = _Packs(home.traffic), _Packs(home.story)
        for packs in self._homes[home.index]:
            packs.pack(kept)

    def unpack(self, home: Home) -> None:
        """Its `traffic` and `story` then have all that is kept."""
        for packs in self._homes.get(home.index, ()):
            packs.unpack()
