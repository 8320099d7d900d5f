"""The folder of certificates: what its files are called, and reading them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from testbed.errors import InputError, Mistake, refusal

AUTHORITY = "ca"
SERVER = "server"
OPERATOR = "operator"
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
"""The names that the server answers to in either mode."""

_LONGEST_COMMON_NAME = 64
_UNFIT_FOR_A_FILE = re.compile(r'[<>:"/\\|?*]|^[. ]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I)

T = TypeVar("T")


def pair(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.crt", folder / f"{name}.key"


def check_accounts(accounts: Sequence[str]) -> None:
    """Raise InputError unless each account can have files and a common name of its own, on any system."""
    taken = {name: f"the testbed's own {name}.crt" for name in (AUTHORITY, SERVER, OPERATOR)}
    mistakes = []
    for account in accounts:
        folded = unicodedata.normalize("NFC", account).casefold()
        if not account.isprintable() or _UNFIT_FOR_A_FILE.search(account):
            problem = (
                'cannot name a file: leave out < > : " / \\ | ? *, control characters, '
                "a dot or space at either end, and device names such as NUL"
            )
        elif not 0 < len(account.encode()) <= _LONGEST_COMMON_NAME:
            problem = f"cannot be a certificate's common name, which has 1 to {_LONGEST_COMMON_NAME} bytes"
        elif folded in taken:
            problem = f"would share its file with {taken[folded]}; choose another name"
        else:
            taken[folded] = f"account {account!r} where file names ignore case"
            continue
        mistakes.append(Mistake(f"account {account[:80]!r}", None, problem))
    if mistakes:
        raise InputError(*mistakes)


def _read(path: Path, parse: Callable[[bytes], T], kind: str) -> T:
    try:
        return parse(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise refusal(path, "is missing") from None
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
        raise refusal(path, f"is not {kind} in PEM form") from None


def read_certificates(path: Path) -> list[x509.Certificate]:
    return _read(path, x509.load_pem_x509_certificates, "a certificate")


def read_key(path: Path) -> RSAPrivateKey:
    key = _read(path, lambda data: load_pem_private_key(data, None), "an unencrypted private key")
    if not isinstance(key, RSAPrivateKey):
        raise refusal(path, "is not an RSA key")
    return key


def read_pair(certificate_file: Path, key_file: Path) -> tuple[x509.Certificate, RSAPrivateKey]:
    certificate, key = read_certificates(certificate_file)[0], read_key(key_file)
    if certificate.public_key() != key.public_key():
        raise refusal(key_file, f"is not the key of {certificate_file.name}")
    return certificate, key


def issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _may_issue(certificate: x509.Certificate) -> bool:
    return any(
        isinstance(each.value, x509.BasicConstraints) and each.value.ca for each in certificate.extensions
    )


def chain_of(certificate: x509.Certificate, trusted: Sequence[x509.Certificate]) -> list[x509.Certificate]:
    """Return a certificate and its issuers, up to a trusted self-signed one. Empty if there is no such chain."""
    chain = [certificate]
    while not (chain[-1] in trusted and chain[-1].issuer == chain[-1].subject):
        issuers = (each for each in trusted if each not in chain and _may_issue(each))
        issuer = next((each for each in issuers if issued_by(chain[-1], each)), None)
        if issuer is None:
            return []
        chain.append(issuer)
    return chain
