"""What goes into each kind of certificate, so that strict TLS stacks and key stores take it."""

import re
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from testbed.errors import refusal

P12_PASSWORD = "testbed"

_LIFE = timedelta(days=3650)
_SERVER_LIFE = timedelta(days=825)  # The most that Apple's systems accept, even from a private authority.
_LABEL = r"[a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?"
_HOST_NAME = re.compile(rf"(?=.{{1,253}}$)({_LABEL}\.)*(?!\d+$){_LABEL}")


def new_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(public_exponent=65537, key_size=2048)


def host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(ip_address(host.removeprefix("[").removesuffix("]")).packed))
    except ValueError:
        if _HOST_NAME.fullmatch(host.lower()):
            return x509.DNSName(host.lower())
    advice = "give an ASCII name such as testbed.internal or an IP address, without a scheme or port"
    raise refusal("--host", f"{host[:80]!r} is not a host; {advice}")


def _name(common_name: str) -> x509.Name:
    parts = {NameOID.ORGANIZATION_NAME: "HAN Testbed", NameOID.COMMON_NAME: common_name}
    return x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items()])


def _draft(name: x509.Name, key: rsa.RSAPrivateKey, life: timedelta, *, ca: bool) -> x509.CertificateBuilder:
    start = datetime.now(UTC) - timedelta(days=1)  # For a client whose clock is behind.
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=not ca,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=ca,
        crl_sign=ca,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .public_key(key.public_key())
        # X509SerialNumber is an XML integer, which some stacks read into 64 bits.
        .serial_number(1 + secrets.randbits(62))
        .not_valid_before(start)
        .not_valid_after(start + life)
        .add_extension(x509.BasicConstraints(ca=ca, path_length=0 if ca else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _signed(draft: x509.CertificateBuilder, issuer: x509.Name, key: rsa.RSAPrivateKey) -> x509.Certificate:
    identifier = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())
    return draft.issuer_name(issuer).add_extension(identifier, critical=False).sign(key, hashes.SHA256())


def for_authority(key: rsa.RSAPrivateKey) -> x509.Certificate:
    """Make an authority's certificate, named after its key: two can share a trust store, and a lost one be remade."""
    mark = x509.SubjectKeyIdentifier.from_public_key(key.public_key()).digest.hex()[:8]
    name = _name(f"HAN Testbed test authority {mark}")
    return _signed(_draft(name, key, _LIFE, ca=True), name, key)


def for_holder(
    name: str,
    key: rsa.RSAPrivateKey,
    hosts: Sequence[x509.GeneralName],
    authority: x509.Certificate,
    authority_key: rsa.RSAPrivateKey,
) -> x509.Certificate:
    """Make a server's certificate if there are hosts, and else a client's."""
    draft = _draft(_name(name), key, _SERVER_LIFE if hosts else _LIFE, ca=False)
    purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
    draft = draft.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
    if hosts:
        draft = draft.add_extension(x509.SubjectAlternativeName(hosts), critical=False)
    return _signed(draft, authority.subject, authority_key)


def hosts_of(certificate: x509.Certificate) -> list[x509.GeneralName]:
    values = (extension.value for extension in certificate.extensions)
    return [host for value in values if isinstance(value, x509.SubjectAlternativeName) for host in value]


def certificate_pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def key_pem(key: rsa.RSAPrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def key_store(alias: str, key: rsa.RSAPrivateKey, chain: Sequence[x509.Certificate]) -> bytes:
    """Pack a key as PKCS #12 with Triple DES, which both older Java and macOS and OpenSSL 3 can open."""
    encryption = (
        serialization.PrivateFormat.PKCS12.encryption_builder()
        .key_cert_algorithm(pkcs12.PBES.PBESv1SHA1And3KeyTripleDESCBC)
        .hmac_hash(hashes.SHA1())
        .build(P12_PASSWORD.encode())
    )
    return pkcs12.serialize_key_and_certificates(alias.encode(), key, chain[0], chain[1:], encryption)
