"""The packets of a pcap or pcapng file.

dpkt decodes the headers and blocks. Its own readers are not used: they drop a packet's original length, and take
every packet of a pcapng file to be from its first interface.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import dpkt
from dpkt import pcap, pcapng

from testbed.errors import InputError, Mistake

MOST_PACKETS = 500_000

_LONGEST_RECORD = 2**24
_LATEST_TIME = 2**33
_SECTION = pcapng.PCAPNG_BT_SHB.to_bytes(4)
_NANOSECOND_MAGICS = (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO)
_BLOCKS = {
    pcapng.PCAPNG_BT_IDB: (pcapng.InterfaceDescriptionBlock, pcapng.InterfaceDescriptionBlockLE),
    pcapng.PCAPNG_BT_EPB: (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE),
    pcapng.PCAPNG_BT_PB: (pcapng.PacketBlock, pcapng.PacketBlockLE),
}
_PACKED = {b"\x1f\x8b": "gzip", b"PK": "zip", b"\x28\xb5": "zstd", b"\x04\x22": "lz4"}


class CapturedPacket(NamedTuple):
    """One record of a capture file."""

    time: float
    link_type: int
    data: bytes
    lost: int
    """How many bytes at its end the sniffer did not save."""


class CaptureFile(NamedTuple):
    """The packets of a file, as far as it can be read."""

    packets: list[CapturedPacket]
    damage: str
    """Why the reading stopped before the file's end, if it did."""


class _RecordError(Exception):
    pass


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int
    offset: int


def refusal(path: Path, message: str) -> InputError:
    return InputError(Mistake(str(path), None, message))


def read_capture(path: Path) -> CaptureFile:
    try:
        with path.open("rb") as file:
            return _read(path, file)
    except FileNotFoundError:
        raise refusal(path, "there is no such file; check the name and the folder") from None
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror or error}") from None


def _read(path: Path, file: BinaryIO) -> CaptureFile:
    magic = file.read(4)
    if magic != _SECTION and int.from_bytes(magic) not in pcap.MAGIC_TO_PKT_HDR:
        if packing := _PACKED.get(magic[:2]):
            raise refusal(path, f"is packed with {packing}; unpack it first")
        what = "is not a pcap or pcapng file" if magic else "is empty"
        raise refusal(path, f"{what}; save the capture as pcap or pcapng from the sniffer or from Wireshark")
    packets: list[CapturedPacket] = []
    try:
        for packet in _pcapng(file, magic) if magic == _SECTION else _pcap(file, magic):
            if not 0 <= packet.time < _LATEST_TIME:
                raise _RecordError("a packet's time is out of range")
            packets.append(packet)
            if len(packets) > MOST_PACKETS:
                limit = f"has more than the limit of {MOST_PACKETS:,} packets"
                raise refusal(path, f"{limit}; split it with `editcap -c {MOST_PACKETS}`")
    except _RecordError as error:
        return CaptureFile(packets, str(error))
    except (dpkt.UnpackError, UnicodeDecodeError):
        return CaptureFile(packets, "a block of the file is malformed")
    return CaptureFile(packets, "")


def _take(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _LONGEST_RECORD:
        raise _RecordError("a record of the file has an impossible length")
    data = file.read(size)
    if len(data) < size:
        raise _RecordError("the file ends in the middle of a record")
    return data


def _pcap(file: BinaryIO, magic: bytes) -> Iterator[CapturedPacket]:
    record = pcap.MAGIC_TO_PKT_HDR[int.from_bytes(magic)]
    layout = pcap.LEFileHdr if record in (pcap.LEPktHdr, pcap.LEPktModHdr) else pcap.FileHdr
    link_type = layout(magic + _take(file, layout.__hdr_len__ - 4)).linktype & 0xFFFF
    ticks_per_second = 10**9 if int.from_bytes(magic) in _NANOSECOND_MAGICS else 10**6
    while first := file.read(1):
        header = record(first + _take(file, record.__hdr_len__ - 1))
        time = header.tv_sec + header.tv_usec / ticks_per_second
        yield CapturedPacket(time, link_type, _take(file, header.caplen), max(0, header.len - header.caplen))


def _pcapng(file: BinaryIO, start: bytes) -> Iterator[CapturedPacket]:
    little, interfaces = False, list[_Interface]()
    while start:
        start += _take(file, 12 - len(start))
        if start[:4] == _SECTION:
            little, interfaces = int.from_bytes(start[8:]) == pcapng.BYTE_ORDER_MAGIC_LE, []
        kind, length = (_number(start[at : at + 4], little) for at in (0, 4))
        data = start + _take(file, length - 12)
        if kind == pcapng.PCAPNG_BT_SPB:
            raise _RecordError("the file's packets have no times")
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(_BLOCKS[kind][little](data), little))
        elif kind in _BLOCKS:
            block = _BLOCKS[kind][little](data)
            if block.iface_id >= len(interfaces):
                raise _RecordError("a packet names an interface that the file does not describe")
            link_type, ticks_per_second, offset = interfaces[block.iface_id]
            time = offset + (block.ts_high << 32 | block.ts_low) / ticks_per_second
            yield CapturedPacket(time, link_type, block.pkt_data, max(0, block.pkt_len - block.caplen))
        start = file.read(1)


def _number(data: bytes, little: bool, *, signed: bool = False) -> int:
    return int.from_bytes(data, "little" if little else "big", signed=signed)


def _interface(block: pcapng.InterfaceDescriptionBlock, little: bool) -> _Interface:
    options = {option.code: option.data for option in block.opts}
    resolution = (options.get(pcapng.PCAPNG_OPT_IF_TSRESOL) or b"\x06")[0]
    offset = _number(options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, b"")[:8], little, signed=True)
    return _Interface(block.linktype, (2 if resolution & 0x80 else 10) ** (resolution & 0x7F), offset)
