"""ZigBee's hash and HMAC, and the keys that follow from an install code or from a seed."""

from functools import lru_cache

from zigpy.util import aes_mmo_hash, convert_install_code

from devices import draws

KEY_BYTES = 16


def digest(data: bytes) -> bytes:
    return bytes(aes_mmo_hash(data))


def hmac(key: bytes, message: bytes) -> bytes:
    """Return ZigBee's keyed hash, for a 16-byte key, which is as long as the hash's block."""
    inner = digest(bytes(byte ^ 0x36 for byte in key) + message)
    return digest(bytes(byte ^ 0x5C for byte in key) + inner)


@lru_cache(maxsize=256)
def install_code_key(code: str) -> bytes:
    """Return the link key that follows from an install code. Raises ValueError if the code is not valid."""
    return bytes(convert_install_code(bytes.fromhex(code)))


def key_transport_key(link_key: bytes) -> bytes:
    return hmac(link_key, b"\0")


def drawn_key(seed: int, purpose: str, size: int = KEY_BYTES) -> bytes:
    """Return key material as a function of a seed, so that a run can be repeated. It is as secret as the seed."""
    return b"".join(draws.derive(seed, purpose, word).to_bytes(8) for word in range(-(-size // 8)))[:size]
