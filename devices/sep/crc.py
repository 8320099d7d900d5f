"""The 16-bit CRC of install codes and of 802.15.4 frames."""

from binascii import crc_hqx

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc16(data: bytes, mask: int = 0) -> bytes:
    """CRC-16/KERMIT, or with a mask of 0xFFFF CRC-16/X-25, the low byte first.

    They are the mirror image of the CRC that binascii computes, which unlike zigpy's is fast enough for a fleet.
    """
    return (crc_hqx(data.translate(_MIRRORED), mask) ^ mask).to_bytes(2).translate(_MIRRORED)
