"""Implicit (ECQV) certificates, and an authority that issues them for testing."""

from functools import lru_cache
from typing import NamedTuple, Self

from devices import draws
from devices.keys import curve
from devices.keys.symmetric import digest, drawn_key

_PROFILE_DATA = b"\x01\x09" + bytes(8)


class Certificate(NamedTuple):
    """An implicit certificate, from which anyone who has the issuer's key can rebuild the subject's public key."""

    reconstruction: bytes
    """The point from which the subject's public key is rebuilt."""
    subject: int
    issuer: bytes
    profile_data: bytes = _PROFILE_DATA

    @classmethod
    def parse(cls, data: bytes) -> Self:
        if len(data) != 48:
            raise ValueError(f"a certificate has 48 bytes, not {len(data)}")
        return cls(data[:22], int.from_bytes(data[22:30]), data[30:38], data[38:])

    def __bytes__(self) -> bytes:
        return self.reconstruction + self.subject.to_bytes(8) + self.issuer + self.profile_data

    def hashed(self) -> int:
        return int.from_bytes(digest(bytes(self)))


class Credentials(NamedTuple):
    """One party's certificate and keys. The party trusts the issuer of its own certificate and no other."""

    certificate: Certificate
    private_key: int
    authority_key: bytes
    """The issuer's public key, compressed."""


@lru_cache(maxsize=256)
def subject_key(certificate: Certificate, authority_key: bytes) -> curve.Point:
    """Rebuild the subject's public key, or raise PointError. A forgery gives a key whose private half nobody has."""
    return curve.combine(
        (certificate.hashed(), curve.expand(certificate.reconstruction)), (1, curve.expand(authority_key))
    )


def drawn_private_key(seed: int, purpose: str) -> int:
    return 1 + int.from_bytes(drawn_key(seed, purpose, 32)) % (curve.ORDER - 1)


class Authority(NamedTuple):
    """A certificate authority, with its private key."""

    issuer: bytes
    """The authority's name in certificates: 8 bytes."""
    private_key: int

    @classmethod
    def named(cls, issuer: bytes) -> Self:
        """Make an authority whose key follows from its name, and so is no secret."""
        return cls(issuer, drawn_private_key(int.from_bytes(issuer), "authority"))

    def issue(self, subject: int, nonce: int | None = None) -> Credentials:
        """Issue credentials for an address. Without a `nonce`, an address always gets the same ones."""
        if nonce is None:
            nonce = drawn_private_key(draws.key(self.private_key, subject), "certificate")
        certificate = Certificate(curve.public_key(nonce), subject, self.issuer)
        private_key = (certificate.hashed() * nonce + self.private_key) % curve.ORDER
        return Credentials(certificate, private_key, curve.public_key(self.private_key))


TEST_AUTHORITY = Authority.named(b"HANTESTB")
"""The authority of every run, so that credentials loaded into development firmware stay good."""

FOREIGN_AUTHORITY = Authority.named(b"STRANGER")
"""An authority that no simulated ESI trusts."""
