"""The older frames of the homes that are watched, packed into a small part of the space until they are asked for."""

import zlib
from collections import deque
from typing import Any

from testbed.engine import pickling
from testbed.world.home import Home
from testbed.world.links import FrameRecord, JoinNote
from testbed.world.world import World

LOOSE = 64
"""So many of the latest are never packed, which is more than a home's page lists."""
_PACK = 8 * LOOSE
"""A smaller pack is topped up, as it would take several times the space for each frame."""


class _Packs:
    """The older part of one list of frames or join notes, compressed."""

    def __init__(self, latest: list[Any], kind: type[FrameRecord | JoinNote]) -> None:
        self._latest = latest
        self._kind = kind
        self._packs: deque[tuple[int, bytes]] = deque()
        self._count = 0

    def pack(self, kept: int) -> None:
        latest = self._latest
        if len(latest) >= 2 * LOOSE:
            if self._packs and self._packs[-1][0] < _PACK:
                self._open_last()
            while len(latest) > LOOSE:
                some = latest[: min(len(latest) - LOOSE, _PACK)]
                del latest[: len(some)]
                self._packs.append((len(some), zlib.compress(pickling.dumps([*zip(*some, strict=True)], {}))))
                self._count += len(some)
        while self._packs and self._count - self._packs[0][0] + len(latest) >= kept:
            self._count -= self._packs.popleft()[0]
        del latest[:-kept]

    def unpack(self, since: int) -> None:
        while self._packs and self._latest[0].time >= since:
            self._open_last()

    def _open_last(self) -> None:
        count, pack = self._packs.pop()
        self._latest[:0] = map(self._kind, *pickling.loads(zlib.decompress(pack), {}))
        self._count -= count


class OldFrames:
    """The compressed older frames and join notes of each watched home."""

    def __init__(self) -> None:
        self._homes: dict[int, tuple[_Packs, _Packs]] = {}

    @classmethod
    def following(cls, watched: list[int], kept: dict[int, int], loss: float, world: World) -> "OldFrames":
        """Watch some homes, and pack frames every hour. `kept` says how many each home keeps, by its number."""
        for home in map(world.home, watched):
            if not home.watched:
                home.watched = True
                home.link.set_loss(world.clock.now, loss)  # The link then notices.
        (frames := cls())._pack_hourly(kept, world)
        return frames

    def _pack_hourly(self, kept: dict[int, int], world: World) -> None:
        for index, most in kept.items():
            self.pack(world.home(index), most)
        world.clock.at(world.clock.now + 3600, self._pack_hourly, kept, world)

    def pack(self, home: Home, kept: int) -> None:
        """Compress a home's older frames and drop the oldest. At least the latest `kept` stay, packed or not."""
        if home.index not in self._homes:
            self._homes[home.index] = _Packs(home.traffic, FrameRecord), _Packs(home.join_log, JoinNote)
        for packs in self._homes[home.index]:
            packs.pack(kept)

    def unpack(self, home: Home, since: int = 0) -> None:
        """Put back in a home's `traffic` and `join_log` all that is kept from a time on."""
        for packs in self._homes.get(home.index, ()):
            packs.unpack(since)
