"""ECMQV: the secret that two certified parties share, and the link key and confirmations made from it."""

from functools import lru_cache
from typing import NamedTuple

from devices.keys import curve, field
from devices.keys.certificates import Certificate, Credentials, subject_key
from devices.keys.symmetric import digest, hmac

_HALF = 2**82


class Agreement(NamedTuple):
    """The result of ECMQV: the new link key and both parties' confirmations of it."""

    link_key: bytes
    own_confirmation: bytes
    peer_confirmation: bytes


def _weight(point: bytes) -> int:
    return int.from_bytes(point) % _HALF + _HALF


@lru_cache(maxsize=256)
def shared_secret(own: Credentials, ephemeral: int, peer: Certificate, peer_point: bytes) -> bytes:
    """Compute the shared secret. Raises PointError if the peer's certificate or ephemeral point is not valid."""
    scalar = curve.COFACTOR * (ephemeral + _weight(curve.public_key(ephemeral)) * own.private_key)
    x, _ = curve.combine(
        (scalar, curve.expand(peer_point)),
        (scalar * _weight(peer_point), subject_key(peer, own.authority_key)),
    )
    return field.number(x).to_bytes(curve.NUMBER_BYTES)


def derive_keys(secret: bytes) -> tuple[bytes, bytes]:
    """Derive the key of the confirmations and the new link key from the shared secret."""
    return digest(secret + (1).to_bytes(4)), digest(secret + (2).to_bytes(4))


def agree(
    own: Credentials, ephemeral: int, peer: Certificate, peer_point: bytes, *, initiator: bool
) -> Agreement:
    mac_key, link_key = derive_keys(shared_secret(own, ephemeral, peer, peer_point))
    us, them, point = (
        own.certificate.subject.to_bytes(8),
        peer.subject.to_bytes(8),
        curve.public_key(ephemeral),
    )
    own_tag, peer_tag = (b"\2", b"\3") if initiator else (b"\3", b"\2")
    return Agreement(
        link_key,
        hmac(mac_key, own_tag + us + them + point + peer_point),
        hmac(mac_key, peer_tag + them + us + peer_point + point),
    )
