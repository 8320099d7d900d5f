"""The service's certificate store, and the check of a signed request against it (SMT guide, 7.2 and 7.4.2)."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from cryptography.x509.oid import NameOID

from testbed.errors import InputError, Mistake, refusal
from testbed.security.folder import (
    AUTHORITY,
    SERVER,
    chain_of,
    check_accounts,
    pair,
    read_certificates,
    read_pair,
)
from testbed.security.header import SignatureError, check_times, find_parts, stamp
from testbed.security.signature import check_signature
from testbed.soap.envelope import Envelope

__all__ = ["SignatureError", "Trust"]


class _OnFile(NamedTuple):
    chain: list[x509.Certificate]
    key: xmlsec.Key
    """The public key, which is only ever copied, into each request's own context."""


class Trust:
    """The certificates of strict mode, read once. Raises InputError for each file missing, unreadable or mismatched."""

    def __init__(self, folder: Path, accounts: Sequence[str], *, skew_seconds: int = 300) -> None:
        check_accounts(accounts)
        self.ca_file, _ = pair(folder, AUTHORITY)
        self.server_certificate, self.server_key = pair(folder, SERVER)
        self._skew = timedelta(seconds=skew_seconds)
        self._trusted: list[x509.Certificate] = []
        self._on_file: dict[str, _OnFile] = {}
        mistakes: list[Mistake] = []
        with _noting(mistakes, folder):
            self._trusted = read_certificates(self.ca_file)
        with _noting(mistakes, folder):
            self._check_server()
        if not self.server_certificate.is_file() and not self.server_key.is_file():
            with _noting(mistakes, folder):
                raise refusal(self.server_key, "is missing")
        for account in accounts:
            with _noting(mistakes, folder):
                self._on_file[account] = self._read_account(pair(folder, account)[0], account)
        if mistakes:
            raise InputError(*mistakes)

    def verify(self, envelope: Envelope, account: str, now: datetime) -> None:
        """Raise SignatureError unless `account` signed the Body, the Timestamp and a token that names it.

        `now` is the real time, with a zone. Any number of threads may call this, each with its own envelope.
        """
        parts = find_parts(envelope)
        named = envelope.token_account()
        if not named:
            raise SignatureError(
                "The token names no account: it needs a Username, or a Subject with a NameID"
            )
        if named != account:
            raise SignatureError(f"The token names the account {named[:80]!r}, not {account[:80]!r}")
        on_file = self._on_file.get(account)
        if on_file is None:
            raise SignatureError(f"No certificate is on file for the account {account[:80]!r}")
        holder = f"the certificate on file for {account}"
        for depth, certificate in enumerate(on_file.chain):
            if lapse := _lapse(certificate, now):
                raise SignatureError(
                    f"The {'issuer of the ' * depth}certificate on file for {account} {lapse}"
                )
        check_times(parts, now, self._skew)
        check_signature(parts, on_file.key, holder)

    def _check_server(self) -> None:
        certificate, _ = read_pair(self.server_certificate, self.server_key)
        self._chain(certificate, self.server_certificate)
        if lapse := _lapse(certificate, datetime.now(UTC)):
            raise refusal(self.server_certificate, lapse)

    def _read_account(self, path: Path, account: str) -> _OnFile:
        certificate = read_certificates(path)[0]
        names = [name.value for name in certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)]
        if names != [account]:
            raise refusal(
                path, f"is for {certificate.subject.rfc4514_string()}; its common name must be {account}"
            )
        public_key = certificate.public_key()
        if not isinstance(public_key, RSAPublicKey):
            raise refusal(path, "is not for an RSA key")
        pem = public_key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        return _OnFile(
            self._chain(certificate, path), xmlsec.Key.from_memory(pem, xmlsec.constants.KeyDataFormatPem)
        )

    def _chain(self, certificate: x509.Certificate, path: Path) -> list[x509.Certificate]:
        chain = chain_of(certificate, self._trusted)
        # With nothing trusted, the mistake is in ca.crt and has been noted.
        if self._trusted and not chain:
            raise refusal(
                path, "was not issued by an authority in ca.crt, and is not a self-signed one there"
            )
        return chain


def _lapse(certificate: x509.Certificate, now: datetime) -> str | None:
    if now < certificate.not_valid_before_utc:
        return f"is not valid until {stamp(certificate.not_valid_before_utc)}"
    if now > certificate.not_valid_after_utc:
        return f"expired at {stamp(certificate.not_valid_after_utc)}"
    return None


@contextmanager
def _noting(mistakes: list[Mistake], folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        for source, _, message in error.mistakes:
            remedy = "make it" if message == "is missing" else "delete it, and make another"
            mistakes.append(
                Mistake(source, None, f"{message}; {remedy} with: testbed certs SCENARIO --out {folder}")
            )
