"""Takes the 802.15.4 frame out of what a sniffer wraps it in, and checks it against its FCS."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dpkt

from devices.air import mac
from devices.air.wire import AirError, Reader
from testbed.analyze.container import CapturedPacket

WITH_FCS, WITH_PHY_HEADER, WITHOUT_FCS, TAP = 195, 215, 230, 283
_PHY_HEADER_BYTES = 6
_TAP_FCS_TYPE = 0
_ZEP_PREAMBLE = b"EX"
_ZEP_PORT = 17754
_ZEP_ACK = 2
_TI_CRC_OK = 0x80
_BAD_FCS = "the frame check sequence is wrong"


class RadioFrame(NamedTuple):
    """An 802.15.4 frame without its FCS."""

    data: bytes
    checked: bool
    """Its FCS was right. A frame that has none may be damaged without showing it."""


def _with_fcs(data: bytes) -> RadioFrame:
    if mac.fcs(data[:-2]) != data[-2:]:
        raise AirError(_BAD_FCS)
    return RadioFrame(data[:-2], checked=True)


def _with_ti_status(data: bytes) -> RadioFrame:
    """TI's radios put the signal strength and a flag in place of the FCS."""
    if not data or not data[-1] & _TI_CRC_OK:
        raise AirError(_BAD_FCS)
    return RadioFrame(data[:-2], checked=True)


def _tap(data: bytes) -> RadioFrame:
    header = Reader(data)
    version, _, length = header.take(1), header.take(1), header.take(2)
    if version or not 4 <= length <= len(data):
        raise AirError("the TAP header is malformed")
    fcs_type = 0
    while header.at < length:
        kind, size = header.take(2), header.take(2)
        value = header.take(size + -size % 4)
        if kind == _TAP_FCS_TYPE:
            fcs_type = value & 0xFF
    frame = data[length:]
    if fcs_type == 1:
        return _with_fcs(frame)
    if fcs_type == 2:
        if zlib.crc32(frame[:-4]).to_bytes(4, "little") != frame[-4:]:
            raise AirError(_BAD_FCS)
        return RadioFrame(frame[:-4], checked=True)
    return RadioFrame(frame, checked=False)


def _ip(data: bytes) -> Any:
    return dpkt.ip6.IP6(data) if data and data[0] >> 4 == 6 else dpkt.ip.IP(data)


_NETWORK_LINKS: dict[int, Callable[[bytes], Any]] = {
    0: dpkt.loopback.Loopback,
    1: dpkt.ethernet.Ethernet,
    101: _ip,
    108: dpkt.loopback.Loopback,
    113: dpkt.sll.SLL,
    228: _ip,
    229: _ip,
    276: dpkt.sll2.SLL2,
}
"""The link types in which ZEP's UDP datagrams are looked for."""


def _zep(link: Callable[[bytes], Any], data: bytes) -> RadioFrame | None:
    try:
        layer = link(data)
    except Exception:  # dpkt reports a malformed packet with whatever its parsers happen to meet
        return None
    while isinstance(layer, dpkt.Packet) and not isinstance(
        layer, dpkt.udp.UDP | dpkt.icmp.ICMP | dpkt.icmp6.ICMP6
    ):
        layer = layer.data
    if not isinstance(layer, dpkt.udp.UDP) or len(zep := bytes(layer.data)) < 4 or zep[:2] != _ZEP_PREAMBLE:
        return None
    if zep[2] != 1 and zep[3] == _ZEP_ACK:
        return None
    size, mode_at = (16, 6) if zep[2] == 1 else (32, 7)
    if len(zep) < size or len(zep) - size < zep[size - 1] & 0x7F:
        if _ZEP_PORT not in (layer.sport, layer.dport):
            return None
        raise AirError("the ZEP datagram is cut off")
    frame = zep[size : size + (zep[size - 1] & 0x7F)]
    return _with_fcs(frame) if zep[mode_at] else _with_ti_status(frame)


def _has_ti_status(packets: Sequence[CapturedPacket]) -> bool:
    """Whether frames that are said to end in an FCS end in TI's status, as those of CC2531 sniffers often do."""
    frames = [packet.data for packet in packets if packet.link_type == WITH_FCS and packet.data]
    right = sum(mac.fcs(data[:-2]) == data[-2:] for data in frames)
    flagged = sum(bool(data[-1] & _TI_CRC_OK) for data in frames)
    return len(frames) >= 4 and right < len(frames) / 20 and flagged >= len(frames) * 0.8


class Unwrapper:
    """Finds the radio frames in the packets of one file."""

    def __init__(self, packets: Sequence[CapturedPacket]) -> None:
        self._links: dict[int, Callable[[bytes], RadioFrame | None]] = {
            **{link_type: partial(_zep, link) for link_type, link in _NETWORK_LINKS.items()},
            WITH_FCS: _with_ti_status if _has_ti_status(packets) else _with_fcs,
            WITH_PHY_HEADER: lambda data: _with_fcs(data[_PHY_HEADER_BYTES:]),
            WITHOUT_FCS: partial(RadioFrame, checked=False),
            TAP: _tap,
        }

    def frame(self, packet: CapturedPacket) -> RadioFrame | None:
        """None if the packet holds no radio frame. Raises AirError if it holds a damaged one."""
        if packet.link_type in (WITH_FCS, WITHOUT_FCS) and packet.lost == 2:  # all but the FCS was saved
            return RadioFrame(packet.data, checked=False)
        unwrap = self._links.get(packet.link_type)
        if unwrap and packet.lost and packet.link_type not in _NETWORK_LINKS:
            raise AirError(f"the sniffer left out its last {packet.lost} bytes")
        return unwrap(packet.data) if unwrap else None
