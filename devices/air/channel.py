"""APS between a station and one peer: messages arrive whole, once and in order, or the sender is told.

One block is in flight at a time, so a retry never overtakes a later message.
"""

from collections import deque

from devices import draws
from devices.air import aps, nwk
from devices.air.aps import ApsFrame, ApsType, Route
from devices.air.events import Notice, NoticeKind, Side
from devices.air.messages import MAX_MESSAGE_BYTES, ApsMessage
from devices.air.polling import HOLD
from devices.air.station import Station
from devices.air.wire import AirError, KeyId
from devices.sep.command import NEVER

TRIES = 4
ACK_WAIT = 1_600_000
BLOCK_GAP = 50_000

_ROOM = 82
_SECURITY_BYTES = 9
FRAGMENT_BYTES = 2
_REMEMBERED = 16


def split(message: ApsMessage) -> list[bytes]:
    room = _ROOM - _SECURITY_BYTES * message.secured
    if len(message.data) <= room:
        return [message.data]
    room -= FRAGMENT_BYTES
    return [message.data[at : at + room] for at in range(0, len(message.data), room)]


class _Assembly:
    def __init__(self, first: ApsFrame) -> None:
        self.identity = _identity(first)
        self.blocks = first.blocks
        self.parts: list[bytes] = []


def _identity(frame: ApsFrame) -> tuple[int, Route, bool]:
    """Return the fields that the blocks and the retries of one message share."""
    return frame.counter, frame.route, frame.security is not None


class ApsChannel:
    """One station's end of APS with one peer: acknowledgements, retries, fragments and the link key."""

    def __init__(self, station: Station, peer: int, short: int, *, reassembles: bool = True) -> None:
        self.peer = peer
        self.short = short
        self.wake_at = NEVER
        self.sleepy = False
        """Whether the device is sleepy, so that each of the ESI's frames may wait for a poll."""
        self._station = station
        self._device = peer if station.side is Side.ESI else station.mac
        self._reassembles = reassembles
        self._key: bytes | None = None
        self._heard = -1
        self._counter = draws.derive(station.seed, "aps counter", peer) & 0xFF
        self._waiting: deque[ApsMessage] = deque()
        self._blocks: list[bytes] = []
        self._block = self._tries = self._in_flight = 0
        self._assembly: _Assembly | None = None
        self._finished: deque[tuple[tuple[int, Route, bool], int]] = deque(maxlen=_REMEMBERED)

    @property
    def ack_wait(self) -> int:
        return ACK_WAIT + HOLD * (self.sleepy and self._station.side is Side.ESI)

    def use_key(self, key: bytes | None) -> None:
        if key != self._key:
            self._key, self._heard = key, -1
            self._station.log.keep_key(key)

    def next_counter(self) -> int:
        self._counter = (self._counter + 1) & 0xFF
        return self._counter

    # Sending

    def send(self, now: int, message: ApsMessage) -> None:
        if title := message.title:
            self._station.log.sent(now, self._device, self._station.side, title)
        if message.broadcast:
            frame = ApsFrame(ApsType.DATA, self.next_counter(), message.route, message.data, broadcast=True)
            self._station.send_aps(nwk.ALL_AWAKE, frame, None)
            return
        self._waiting.append(message)
        if len(self._waiting) == 1:
            self._begin(now)

    def wake(self, now: int) -> None:
        if now < self.wake_at:
            return
        if self._tries == TRIES:
            self._give_up_on_cluster(now)
            self._begin(now)
        elif self._waiting[0].secured and self._key is None:
            self._begin(now)
        else:
            self._transmit(now)

    def resend(self, now: int) -> None:
        """Send the message in flight again from its first block, because the peer is back after a restart."""
        if self._waiting:
            self._block, self._tries, self.wake_at = 0, 0, now

    def abandon(self, now: int, why: str) -> None:
        while self._waiting:
            self._give_up(now, why)
        self._assembly, self.wake_at = None, NEVER

    def _begin(self, now: int) -> None:
        while self._waiting and self._waiting[0].secured and self._key is None:
            self._give_up(now, "there is no link key")
        self.wake_at = NEVER
        if self._waiting:
            self._blocks, self._block, self._tries = split(self._waiting[0]), 0, 0
            self._in_flight = self.next_counter()
            self._transmit(now)

    def _transmit(self, now: int) -> None:
        message, blocks = self._waiting[0], self._blocks
        frame = ApsFrame(ApsType.DATA, self._in_flight, message.route, blocks[self._block], wants_ack=True)
        if len(blocks) > 1:
            frame = frame._replace(block=self._block, blocks=len(blocks))
        self._station.send_aps(self.short, frame, self._key if message.secured else None)
        self._tries += 1
        self.wake_at = now + self.ack_wait

    def _give_up(self, now: int, why: str) -> None:
        message = self._waiting.popleft()
        if not message.is_zdo and not message.is_key_establishment:  # commissioning has timers of its own
            side = self._station.side
            self._station.log.report(
                Notice(now, self._device, side, NoticeKind.UNDELIVERED, detail=why, frame=message.frame)
            )

    def _give_up_on_cluster(self, now: int) -> None:
        """Give up the message in flight and those of its route behind it, so that a second try keeps the order."""
        lost = self._waiting[0]
        self._give_up(now, "it was not acknowledged")
        if lost.is_zdo or lost.is_key_establishment:
            return
        for _ in range(len(self._waiting)):
            if self._waiting[0].route == lost.route:
                self._give_up(now, "the frame before it was not acknowledged")
            else:
                self._waiting.rotate(-1)

    def _on_ack(self, now: int, ack: ApsFrame) -> None:
        if not self._waiting:
            return
        message, block = self._waiting[0], self._block if len(self._blocks) > 1 else None
        if _identity(ack) != (self._in_flight, message.route.back(), message.secured) or ack.block != block:
            return
        if self._block + 1 < len(self._blocks):
            self._block, self._tries, self.wake_at = self._block + 1, 0, now + BLOCK_GAP
        else:
            self._waiting.popleft()
            self._begin(now)

    # Receiving

    def receive(self, now: int, data: bytes) -> ApsMessage | None:
        """Take an APS frame, and return the message that it completes. Raises AirError."""
        frame = aps.decode(data, {KeyId.LINK: self._key}, self.peer)
        if frame.security:
            if frame.security.sender != self.peer or frame.security.counter <= self._heard:
                raise AirError("the APS frame is another station's, or its counter has been seen before")
            self._heard = frame.security.counter
        if frame.type == ApsType.ACK:
            self._on_ack(now, frame)
            return None
        if frame.type != ApsType.DATA:
            raise AirError("no APS command is expected")
        identity = _identity(frame)
        repeated = any(seen == identity and now < until for seen, until in self._finished)
        whole = None if repeated else self._assemble(frame)
        if frame.wants_ack and not frame.broadcast:
            ack = ApsFrame(ApsType.ACK, frame.counter, frame.route.back(), block=frame.block)
            self._station.send_aps(self.short, ack, self._key if frame.security else None)
        if whole is None:
            return None
        self._finished.append((identity, now + 2 * TRIES * (ACK_WAIT + HOLD * self.sleepy)))
        return ApsMessage(frame.route, whole, frame.security is not None, frame.broadcast)

    def _assemble(self, frame: ApsFrame) -> bytes | None:
        if frame.block is None:
            return frame.payload
        if not self._reassembles:
            raise AirError("this device cannot reassemble")
        if frame.block == 0:
            self._assembly = _Assembly(frame)
        assembly = self._assembly
        if assembly is None or assembly.identity != _identity(frame) or frame.block > len(assembly.parts):
            raise AirError("the block follows none that came before")
        if frame.block == len(assembly.parts):
            if sum(map(len, assembly.parts)) + len(frame.payload) > MAX_MESSAGE_BYTES:
                raise AirError(f"the message is longer than {MAX_MESSAGE_BYTES} bytes")
            assembly.parts.append(frame.payload)
        if len(assembly.parts) < assembly.blocks:
            return None
        self._assembly = None
        return b"".join(assembly.parts)
