"""The parts that the three layers' codecs share: their one error, a reader, and AES-CCM* frame security."""

from enum import IntEnum
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

_LEVEL = 5
"""The security level: encryption with a 4-byte MIC. It is sent as 0, but is 5 in the nonce and authenticated data."""
_LEVEL_BITS = 0x07
_NAMES_SENDER = 0x20
_CONTROL_AND_COUNTER = Struct("<BI")
_nonce = Struct("<QIB").pack
"""Makes a nonce of the sender, the frame counter and the security control."""


class AirError(Exception):
    """A frame that is cut off, malformed, wrongly secured or replayed. Stations drop it."""


class Reader:
    """A cursor that takes little-endian numbers off the front of a frame."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def take(self, size: int) -> int:
        start, self.at = self.at, self.at + size
        if self.at > len(self.data):
            raise AirError(f"the frame is cut off after {len(self.data)} bytes")
        return int.from_bytes(self.data[start : self.at], "little")

    def unpack(self, fields: Struct) -> tuple[int, ...]:
        """Take several numbers at once, which is much quicker."""
        start, self.at = self.at, self.at + fields.size
        if self.at > len(self.data):
            raise AirError(f"the frame is cut off after {len(self.data)} bytes")
        return fields.unpack_from(self.data, start)

    def rest(self) -> bytes:
        return self.data[self.at :]


def little(number: int, size: int) -> bytes:
    return number.to_bytes(size, "little")


class KeyId(IntEnum):
    """The kind of key that a security header names."""

    LINK = 0
    NETWORK = 1
    KEY_TRANSPORT = 2


class Security(NamedTuple):
    """An auxiliary security header, and the key that it stands for."""

    key_id: int
    key: bytes
    counter: int
    sender: int
    names_sender: bool


@lru_cache(maxsize=256)
def _cipher(key: bytes) -> AESCCM:
    return AESCCM(key, tag_length=4)


def seal(header: bytes, payload: bytes, security: Security | None) -> bytes:
    if security is None:
        return header + payload
    key_id, key, counter, sender, names_sender = security
    control = key_id << 3 | (_NAMES_SENDER if names_sender else 0)
    fields = little(counter, 4) + little(sender, 8) * names_sender + b"\0" * (key_id == KeyId.NETWORK)
    authenticated = header + bytes((control | _LEVEL,)) + fields
    sealed = _cipher(key).encrypt(_nonce(sender, counter, control | _LEVEL), payload, authenticated)
    return header + bytes((control,)) + fields + sealed


def unseal(reader: Reader, keys: dict[int, bytes | None], sender: int | None) -> tuple[Security, bytes]:
    """Decrypt what follows a layer's header. `sender` serves if the security header names none."""
    start = reader.at
    control, counter = reader.unpack(_CONTROL_AND_COUNTER)
    control = control & ~_LEVEL_BITS | _LEVEL
    key_id, names_sender = control >> 3 & 3, bool(control & _NAMES_SENDER)
    if names_sender:
        sender = reader.take(8)
    if key_id == KeyId.NETWORK:
        reader.take(1)
    key = keys.get(key_id)
    if key is None or sender is None:
        raise AirError("the frame is secured with an unknown key or by an unknown sender")
    authenticated = reader.data[:start] + bytes((control,)) + reader.data[start + 1 : reader.at]
    try:
        payload = _cipher(key).decrypt(_nonce(sender, counter, control), reader.rest(), authenticated)
    except InvalidTag:
        raise AirError("the frame's integrity code is wrong") from None
    return Security(key_id, key, counter, sender, names_sender), payload
