"""The pcap format, in which Wireshark reads the transmissions of a network."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

_IEEE_802_15_4_WITH_FCS = 195
FILE_HEADER = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _IEEE_802_15_4_WITH_FCS)


class PcapRecord(NamedTuple):
    """One transmission, as a capture holds it."""

    time: int
    """The time at which the transmission began."""
    data: bytes


def packets(records: Iterable[tuple[int, bytes]]) -> bytes:
    """Return the records as they follow the header of a pcap file."""
    return b"".join(
        struct.pack("<IIII", *divmod(time, 1_000_000), len(data), len(data)) + data for time, data in records
    )
