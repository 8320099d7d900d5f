"""One packet of a capture, with each layer that could be read."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from devices.air.aps import ApsType
from devices.air.mac import MacFrame
from devices.air.messages import SMART_ENERGY
from devices.air.nwk import FIRST_BROADCAST
from testbed.analyze.headers import ApsHeader, NwkHeader
from testbed.zigfest.rules.conversation import Protection


class Legibility(StrEnum):
    """How far a packet could be read."""

    READ = "read"
    ENCRYPTED = "encrypted"
    DAMAGED = "damaged"
    OTHER = "other"
    """It is not ZigBee."""


class NodeAddress(NamedTuple):
    """A station on a network: its 64-bit address if the capture gives that away, or else its 16-bit one."""

    pan: int
    mac: int | None
    short: int | None = None

    def __str__(self) -> str:
        return f"0x{self.short:04x}" if self.mac is None else f"{self.mac:016X}"


@dataclass(slots=True)
class SniffedFrame:
    """A packet and what was made of it. Its `number` is the one that Wireshark shows."""

    number: int
    time: float
    legibility: Legibility = Legibility.READ
    problem: str = ""
    """What is wrong with a damaged frame, or the key that an encrypted one needs."""
    checked: bool = False
    """It had an FCS, which was right."""
    mac: MacFrame | None = None
    nwk: NwkHeader | None = None
    aps: ApsHeader | None = None
    source: NodeAddress | None = None
    destination: NodeAddress | None = None
    """From end to end, whatever relays it. A broadcast has no destination."""
    protection: Protection = Protection.NONE
    secure_counter: int | None = None
    """The frame counter of its APS security."""
    payload: bytes | None = None
    """Of the innermost layer, decrypted."""
    message: bytes | None = None
    """The whole application message, on the frame that completes it."""
    began: float = 0
    """When the first of that message's blocks was heard."""
    part: int = 0
    """How often the clock has stepped back on its network, as it does where captures are appended."""
    copy_of: int | None = None
    """The number of the frame that this one repeats or relays."""
    retried: bool = False
    """Its sender sent it again for want of an APS acknowledgement."""
    acknowledged: float | None = None
    """When its APS acknowledgement was heard."""

    @property
    def pan(self) -> int | None:
        if self.mac is None or not any(self.mac.address_bytes):
            return None
        return self.mac.pan if self.mac.address_bytes[0] else self.mac.source_pan

    @property
    def is_broadcast(self) -> bool:
        return self.nwk is not None and (self.nwk.multicast or self.nwk.destination >= FIRST_BROADCAST)

    @property
    def is_smart_energy(self) -> bool:
        aps = self.aps
        return bool(aps and aps.type is ApsType.DATA and aps.route and aps.route.profile == SMART_ENERGY)
