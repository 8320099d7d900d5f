"""The frames of all the homes on the air, merged in time order."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable

from devices.air.capture import FILE_HEADER, PcapRecord, packets
from devices.air.network import SECOND

RETAINED_BYTES = 8 * 2**20

PacketSink = Callable[[bytes], object]


def discard(chunk: bytes) -> None:
    """Drop a chunk of the capture. This is the sink of an owner who wants neither the frames nor their keys."""


class Capture:
    """Collects the frames of all homes into one pcap file."""

    def __init__(self, sink: PacketSink | None = None) -> None:
        """Start a capture. A `sink` is given the whole file chunk by chunk, and then nothing is retained."""
        self._sink = sink or self._retain
        self.wanted = sink is not discard
        self._recent: list[PcapRecord] = []
        self._retained: deque[bytes] = deque()
        self._size = 0
        if sink:
            sink(FILE_HEADER)

    def add(self, records: list[PcapRecord]) -> None:
        self._recent += records

    def flush(self, before: int) -> None:
        """Pass on the frames from before a second that every home has reached."""
        if self._recent:
            self._recent.sort()
            count = bisect_left(self._recent, PcapRecord(before * SECOND, b""))
            self._sink(packets(self._recent[:count]))
            del self._recent[:count]

    def pcap(self) -> bytes:
        """Return a file of the newest frames: whole minutes, up to `RETAINED_BYTES`, and the minute under way."""
        return b"".join([FILE_HEADER, *self._retained, packets(sorted(self._recent))])

    def _retain(self, chunk: bytes) -> None:
        self._retained.append(chunk)
        self._size += len(chunk)
        while self._size > RETAINED_BYTES:
            self._size -= len(self._retained.popleft())
