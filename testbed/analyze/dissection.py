"""Reads each packet down to its APS payload, and learns keys and addresses on the way."""

from collections.abc import Iterator, Sequence

from zigpy.zdo.types import ZDOCmd

from devices.air import mac
from devices.air.aps import ApsType
from devices.air.mac import FrameType, MacCommand
from devices.air.messages import ZDO_PROFILE
from devices.air.nwk import COORDINATOR, FIRST_BROADCAST, NwkCommand
from devices.air.wire import AirError, KeyId, Reader
from testbed.analyze import headers
from testbed.analyze.container import CapturedPacket
from testbed.analyze.encapsulation import Unwrapper
from testbed.analyze.frames import Legibility, NodeAddress, SniffedFrame
from testbed.analyze.keys import KeyRing
from testbed.zigfest.rules.conversation import Protection

TRANSPORT_KEY, _UPDATE_DEVICE = 0x05, 0x06
_NETWORK_KEY_TYPES = (0x01, 0x05)
_MAC_SECURED = 0x0008
_MOST_PASSES = 4
_MOST_SENDERS = 64
"""How many of a network's addresses are tried for a frame whose sender is known only by its 16-bit one."""


class AddressBook:
    """Which 64-bit address each 16-bit one stands for. That changes when a station joins anew."""

    def __init__(self) -> None:
        self.first: dict[tuple[int, int], int] = {}
        self._current: dict[tuple[int, int], int] = {}
        self._on_pan: dict[int, dict[int, None]] = {}

    def rewind(self) -> None:
        """Goes back to the capture's start, where each address is taken to stand for its first known owner."""
        self._current = self.first.copy()

    def learn(self, pan: int, short: int | None, address: int | None) -> None:
        if address is None or address in (0, 2**64 - 1):
            return
        self._on_pan.setdefault(pan, {})[address] = None
        if short is not None and short < FIRST_BROADCAST:
            self.first.setdefault((pan, short), address)
            self._current[pan, short] = address

    def node(self, pan: int, short: int) -> NodeAddress:
        address = self._current.get((pan, short))
        return NodeAddress(pan, address, short if address is None else None)

    def senders(self, pan: int, short: int) -> Iterator[int]:
        """Who may have this 16-bit address, the likeliest first."""
        known = self._current.get((pan, short))
        if known is None:
            yield from list(self._on_pan.get(pan, ()))[:_MOST_SENDERS]
        else:
            yield known


def dissect(packets: Sequence[CapturedPacket], keys: KeyRing) -> list[SniffedFrame]:
    """A key or an address that comes late in the capture also serves for the frames before it."""
    unwrapper, addresses = Unwrapper(packets), AddressBook()
    for _ in range(_MOST_PASSES):
        known = len(keys), len(addresses.first)
        addresses.rewind()
        dissector = _Dissector(unwrapper, keys, addresses)
        frames = [dissector.frame(number, packet) for number, packet in enumerate(packets, 1)]
        encrypted = any(frame.legibility is Legibility.ENCRYPTED for frame in frames)
        if not encrypted or known == (len(keys), len(addresses.first)):
            break
    dissector.tell_damage_from_missing_keys()
    addresses.rewind()
    for frame in frames:
        frame.source, frame.destination = (
            end if end is None or end.short is None else addresses.node(end.pan, end.short)
            for end in (frame.source, frame.destination)
        )
    return frames


class _Dissector:
    def __init__(self, unwrapper: Unwrapper, keys: KeyRing, addresses: AddressBook) -> None:
        self._unwrapper = unwrapper
        self._keys = keys
        self._addresses = addresses
        self._opened: set[tuple[int, int | None]] = set()
        """The networks, each with a key sequence number, of which a frame was decrypted."""
        self._unopened: list[tuple[SniffedFrame, tuple[int, int | None]]] = []

    def frame(self, number: int, packet: CapturedPacket) -> SniffedFrame:
        frame = SniffedFrame(number, packet.time)
        try:
            radio = self._unwrapper.frame(packet)
            if radio is None:
                frame.legibility = Legibility.OTHER
            else:
                frame.checked = radio.checked
                self._mac(frame, radio.data)
        except AirError as error:
            frame.legibility, frame.problem = Legibility.DAMAGED, str(error)
            frame.source = frame.destination = frame.payload = None
        return frame

    def tell_damage_from_missing_keys(self) -> None:
        """Without an FCS, damage shows only as a wrong MIC on a network whose key is known."""
        for frame, network in self._unopened:
            if network in self._opened and not frame.checked:
                frame.legibility, frame.problem = Legibility.DAMAGED, "the frame's integrity code is wrong"

    def _mac(self, frame: SniffedFrame, data: bytes) -> None:
        control = Reader(data).take(2)
        # ZigBee uses neither MAC security nor the frame formats of 802.15.4-2015.
        if control & _MAC_SECURED or control & 7 > FrameType.COMMAND or control >> 12 & 3 > 1:
            frame.legibility = Legibility.OTHER
            return
        frame.mac = header = mac.decode(data + mac.fcs(data))
        frame.payload = header.payload
        if header.type == FrameType.DATA:
            self._nwk(frame, header)
        elif header.command == MacCommand.ASSOCIATION_REQUEST and header.address_bytes[1] == 8:
            frame.source = NodeAddress(header.pan, header.source)
        elif header.command == MacCommand.ASSOCIATION_RESPONSE and header.address_bytes[0] == 8:
            frame.destination = NodeAddress(header.pan, header.destination)
            self._addresses.learn(header.pan, Reader(header.payload[1:]).take(2), header.destination)

    def _nwk(self, frame: SniffedFrame, hop: mac.MacFrame) -> None:
        reader, pan, addresses = Reader(hop.payload), hop.pan, self._addresses
        frame.nwk = header = headers.read_nwk(reader)
        frame.payload = None
        if header is None:
            frame.legibility = Legibility.OTHER
            return
        payload = reader.rest()
        if header.secured:
            security = headers.peek_security(reader)
            network = pan, security.key_sequence
            opened = self._keys.open(reader, security, addresses.senders(pan, hop.source), network)
            if opened is None:
                frame.legibility, frame.problem = Legibility.ENCRYPTED, f"the network key of PAN 0x{pan:04x}"
                self._unopened.append((frame, network))
                return
            self._opened.add(network)
            payload = opened.payload
            # Each hop secures the frame anew, so the sender that it names is that of the last hop.
            addresses.learn(pan, hop.source if hop.address_bytes[1] == 2 else None, opened.sender)
        addresses.learn(pan, header.source, header.source_mac)
        addresses.learn(pan, None if header.multicast else header.destination, header.destination_mac)
        if header.is_command:
            frame.payload = payload
            if payload[:1] == bytes((NwkCommand.REJOIN_RESPONSE,)):
                addresses.learn(pan, Reader(payload[1:]).take(2), header.destination_mac)
        else:
            self._aps(frame, pan, header, Reader(payload))
        frame.source = addresses.node(pan, header.source)
        frame.destination = None if frame.is_broadcast else addresses.node(pan, header.destination)

    def _aps(self, frame: SniffedFrame, pan: int, nwk: headers.NwkHeader, reader: Reader) -> None:
        frame.aps = header = headers.read_aps(reader)
        payload = reader.rest()
        if header.secured:
            security = headers.peek_security(reader)
            between = pan, frozenset((nwk.source, nwk.destination))
            opened = self._keys.open(reader, security, self._addresses.senders(pan, nwk.source), between)
            if opened is None:
                frame.legibility, frame.problem = Legibility.ENCRYPTED, self._lacking(pan, nwk, security)
                return
            payload = opened.payload
            if security.sender is None:
                self._addresses.learn(pan, nwk.source, opened.sender)
            if security.key_id != KeyId.NETWORK:
                preconfigured = opened.key in self._keys.preconfigured
                frame.protection = Protection.INSTALL_CODE_KEY if preconfigured else Protection.LINK_KEY
                frame.secure_counter = security.counter
        frame.payload = payload
        if header.type is ApsType.COMMAND:
            self._learn_from_command(pan, payload)
        elif header.type is ApsType.DATA and header.route and header.route.profile == ZDO_PROFILE:
            self._learn_from_zdo(pan, header.route.cluster, payload)

    def _lacking(self, pan: int, nwk: headers.NwkHeader, security: headers.SecurityHeader) -> str:
        if security.key_id == KeyId.NETWORK:
            return f"the network key of PAN 0x{pan:04x}"
        device = self._addresses.node(pan, nwk.destination if nwk.source == COORDINATOR else nwk.source)
        if security.key_id == KeyId.KEY_TRANSPORT and not nwk.secured:
            return f"the install code of {self._addresses.node(pan, nwk.destination)} on PAN 0x{pan:04x}"
        if security.sender is None and self._addresses.node(pan, nwk.source).mac is None:
            return f"the 64-bit address of 0x{nwk.source:04x} on PAN 0x{pan:04x}, or else its link key"
        if COORDINATOR not in (nwk.source, nwk.destination):
            ends = sorted(str(self._addresses.node(pan, end)) for end in (nwk.source, nwk.destination))
            return f"the link key between {' and '.join(ends)} on PAN 0x{pan:04x}"
        return f"the link key of {device} on PAN 0x{pan:04x}"

    def _learn_from_command(self, pan: int, payload: bytes) -> None:
        if len(payload) >= 18 and payload[0] == TRANSPORT_KEY:
            (self._keys.network if payload[1] in _NETWORK_KEY_TYPES else self._keys.link)[payload[2:18]] = (
                None
            )
            if payload[1] in _NETWORK_KEY_TYPES and len(payload) >= 35:
                for at in (19, 27):
                    self._addresses.learn(pan, None, Reader(payload[at:]).take(8))
        elif len(payload) >= 11 and payload[0] == _UPDATE_DEVICE:
            self._addresses.learn(pan, Reader(payload[9:]).take(2), Reader(payload[1:]).take(8))

    def _learn_from_zdo(self, pan: int, command: int, payload: bytes) -> None:
        if command == ZDOCmd.Device_annce and len(payload) >= 11:
            self._addresses.learn(pan, Reader(payload[1:]).take(2), Reader(payload[3:]).take(8))
        elif command in (ZDOCmd.NWK_addr_rsp, ZDOCmd.IEEE_addr_rsp) and len(payload) >= 12 and not payload[1]:
            self._addresses.learn(pan, Reader(payload[10:]).take(2), Reader(payload[2:]).take(8))
