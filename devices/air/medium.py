"""One radio channel. Stations take turns, so frames never collide; any frame may be lost."""

from collections import deque

from devices import draws
from devices.air import mac
from devices.air.capture import PcapRecord
from devices.air.station import Station
from devices.air.wire import AirError
from devices.sep.command import NEVER

_BYTE = 32
_PREAMBLE_BYTES = 6
_TURNAROUND = 192
_CLEAR_CHANNEL = 320
_ACK_WAIT = 864


def air_time(data: bytes) -> int:
    return (len(data) + _PREAMBLE_BYTES) * _BYTE


class Medium:
    """The air of one network, which carries the stations' frames one at a time and loses a share of them."""

    def __init__(self, seed: int) -> None:
        self.stations: deque[Station] = deque()
        self.loss = 0.0
        self.records: list[PcapRecord] = []
        """Every transmission, lost or not, as a sniffer beside the sender would have it."""
        self.wake_at = NEVER
        """The time at which the frame on the air ends."""
        self._seed = seed
        self._draws = 0
        self._free_at = 0
        self._on_air: tuple[Station | None, bytes] = None, b""
        self._injected: deque[bytes] = deque()

    def inject(self, data: bytes) -> None:
        self._injected.append(data)

    def start(self, now: int) -> None:
        """Put the next frame on the air, if one is waiting and the air is free."""
        if self.wake_at != NEVER:
            return
        if self._injected:
            self._transmit(now, None, self._injected.popleft())
            return
        for turn, station in enumerate(self.stations):
            if station.queue:
                self.stations.rotate(-turn - 1)
                self._transmit(now, station, station.queue[0])
                return

    def finish(self, now: int) -> None:
        """End the frame on the air: the stations hear it, and its sender learns whether it was acknowledged."""
        sender, data = self._on_air
        self.wake_at, self._free_at = NEVER, now
        cut_short = sender is not None and not sender.powered
        ack = None if cut_short or self._loses() else self._spread(now, sender, data)
        if ack:
            self.records.append(PcapRecord(now + _TURNAROUND, ack))
            self._free_at = now + _TURNAROUND + air_time(ack)
        elif data and data[0] & mac.WANTS_ACK:
            self._free_at = now + _ACK_WAIT
        if sender:
            sender.transmitted(data, acknowledged=ack is not None and not self._loses())

    def _transmit(self, now: int, sender: Station | None, data: bytes) -> None:
        start = max(now, self._free_at) + _CLEAR_CHANNEL
        self.records.append(PcapRecord(start, data))
        self._on_air, self.wake_at = (sender, data), start + air_time(data)

    def _spread(self, now: int, sender: Station | None, data: bytes) -> bytes | None:
        try:
            frame = mac.decode(data)
        except AirError:
            return None
        ack = None
        for station in self.stations:
            if station is not sender:
                ack = station.hear(now, frame) or ack
        return ack

    def _loses(self) -> bool:
        if not self.loss:
            return False
        self._draws += 1
        return draws.uniform(self._seed, "frame loss", self._draws) < self.loss
