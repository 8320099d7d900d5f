"""The layers below APS that the coordinator and the devices share."""

from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar

from devices import draws
from devices.air import aps, mac, nwk
from devices.air.aps import ApsFrame
from devices.air.events import NetworkLog, Side
from devices.air.mac import FrameControl, FrameType, MacCommand, MacFrame
from devices.air.nwk import NwkFrame
from devices.air.wire import AirError, KeyId, Security
from devices.sep.command import NEVER

MAC_TRIES = 4
_RADIUS = 30


class Station(ABC):
    """One radio on the air: its addresses, its transmit queue, and its MAC and network frame counters."""

    side: ClassVar[Side]

    def __init__(self, address: int, seed: int, log: NetworkLog) -> None:
        self.mac = address
        self.seed = draws.key(seed, address)
        self.log = log
        self.pan = mac.BROADCAST
        self.short = mac.BROADCAST
        self.network_key: bytes | None = None
        self.powered = True
        self.now = 0
        """The time of the station's network, which sets it."""
        self.dropped = 0
        """The number of frames for this station that were malformed, wrongly secured, repeated or replayed."""
        self.queue: deque[bytes] = deque()
        """The frames that wait for the medium."""
        self._tries = 0
        self._mac_sequence = self._nwk_sequence = self.seed & 0xFF
        # The frame counters outlast power cuts and leaving, so no nonce is used twice.
        self._nwk_counter = self._aps_counter = 0
        self._heard: dict[int, int] = {}

    @property
    @abstractmethod
    def next_timer(self) -> int: ...

    @abstractmethod
    def wake(self, now: int) -> None: ...

    @abstractmethod
    def _on_mac(self, now: int, frame: MacFrame) -> None:
        """Handle a beacon or a MAC command."""

    @abstractmethod
    def _on_nwk(self, now: int, frame: NwkFrame) -> None: ...

    @property
    def wake_at(self) -> int:
        return self.next_timer if self.powered else NEVER

    def hear(self, now: int, frame: MacFrame) -> bytes | None:
        """Take any frame on the air, and return the MAC acknowledgement if one is due."""
        if not self.powered or not self._is_for_me(frame):
            return None
        ack = None
        if frame.control & mac.WANTS_ACK and frame.destination != mac.BROADCAST:
            pending = mac.PENDING if frame.command == MacCommand.DATA_REQUEST and self._holds(frame) else 0
            ack = mac.encode(MacFrame(FrameControl.ACK | pending, frame.sequence))
        try:
            if frame.type == FrameType.DATA:
                self._on_nwk(now, self._open(frame.payload))
            else:
                self._on_mac(now, frame)
        except AirError:
            self.dropped += 1
        return ack

    def transmitted(self, data: bytes, *, acknowledged: bool) -> None:
        """Note that the medium has carried the first frame of the queue, which stays there if it is to be retried."""
        if not self.queue or self.queue[0] is not data:
            return
        self._tries += 1
        if acknowledged or not data[0] & mac.WANTS_ACK or self._tries == MAC_TRIES:
            self.queue.popleft()
            self._tries = 0

    def send_mac(self, control: FrameControl, payload: bytes, destination: int = mac.BROADCAST) -> None:
        self._mac_sequence = (self._mac_sequence + 1) & 0xFF
        frame = MacFrame(control, self._mac_sequence, payload, self.pan, destination, self.pan, self.short)
        if frame.address_bytes[1] == 8:
            frame = frame._replace(source=self.mac, source_pan=mac.BROADCAST)
        self._enqueue(frame)

    def send_command(self, destination: int, payload: bytes, destination_mac: int | None = None) -> None:
        self._send_nwk(
            NwkFrame(True, destination, self.short, 1, 0, payload, None, destination_mac, self.mac)
        )

    def send_aps(
        self, destination: int, frame: ApsFrame, key: bytes | None, key_id: KeyId = KeyId.LINK
    ) -> None:
        """Send an APS frame, under `key` if there is one. A transported key goes without network security."""
        transport = key_id is KeyId.KEY_TRANSPORT
        if key:
            self._aps_counter += 1
            frame = frame._replace(security=Security(key_id, key, self._aps_counter, self.mac, transport))
        outer = NwkFrame(False, destination, self.short, _RADIUS, 0, aps.encode(frame))
        self._send_nwk(outer, secured=not transport)

    def _send_nwk(self, frame: NwkFrame, *, secured: bool = True) -> None:
        security = None
        if secured:
            assert self.network_key is not None
            self._nwk_counter += 1
            security = Security(KeyId.NETWORK, self.network_key, self._nwk_counter, self.mac, True)
        self._nwk_sequence = (self._nwk_sequence + 1) & 0xFF
        data = nwk.encode(frame._replace(sequence=self._nwk_sequence, security=security))
        # A device hands its broadcasts to its parent.
        hop = nwk.COORDINATOR if frame.destination >= nwk.FIRST_BROADCAST else frame.destination
        self.send_mac(FrameControl.DATA, data, hop)

    def _enqueue(self, frame: MacFrame) -> None:
        self.queue.append(mac.encode(frame))

    def _holds(self, request: MacFrame) -> bool:
        """Return whether this station has a frame for the sender of a Data Request."""
        return False

    def _fall_silent(self) -> None:
        self.queue.clear()
        self._tries = 0

    def _is_for_me(self, frame: MacFrame) -> bool:
        size = frame.address_bytes[0]
        if not size:
            return frame.type == FrameType.BEACON
        mine = (self.mac,) if size == 8 else (self.short, mac.BROADCAST)
        return frame.destination in mine and frame.pan in (self.pan, mac.BROADCAST)

    def _open(self, data: bytes) -> NwkFrame:
        frame = nwk.decode(data, self.network_key)
        if frame.destination != self.short and frame.destination < nwk.FIRST_BROADCAST:
            raise AirError("the frame is for another station")
        if frame.security:
            # This also drops a MAC retry of a frame whose acknowledgement was lost.
            if frame.security.counter <= self._heard.get(frame.security.sender, -1):
                raise AirError("the network frame counter has been seen before")
            self._heard[frame.security.sender] = frame.security.counter
        return frame
