"""Smart Energy credentials as a file: a certificate, its private key and the authority's public key."""

import os
from pathlib import Path
from typing import Any

from devices.keys import curve
from devices.keys.certificates import TEST_AUTHORITY, Certificate, Credentials, subject_key
from hardware import secret_files
from hardware.errors import SettingError

_BYTES = {"certificate": 48, "private_key": curve.NUMBER_BYTES, "authority_key": 1 + curve.NUMBER_BYTES}


def write(mac: int, path: Path) -> None:
    """Write credentials from the built-in test authority. Only a file that came from there too is replaced."""
    if os.path.lexists(path) and not _is_test_file(path):
        raise SettingError(
            path, "exists, and holds something other than test credentials; choose another name"
        )
    certificate, private_key, authority_key = TEST_AUTHORITY.issue(mac)
    fields = {
        "mac": mac.to_bytes(8),
        "issuer": certificate.issuer,
        "certificate": bytes(certificate),
        "private_key": private_key.to_bytes(curve.NUMBER_BYTES),
        "authority_key": authority_key,
    }
    secret_files.write(path, {name: value.hex().upper() for name, value in fields.items()})


def load(path: Path) -> Credentials:
    content = secret_files.read(path, "a credentials file")
    certificate, private_key, authority_key = (_field(path, content, name) for name in _BYTES)
    found = Credentials(Certificate.parse(certificate), int.from_bytes(private_key), authority_key)
    try:
        certified = curve.compress(subject_key(found.certificate, authority_key))
        matches = 0 < found.private_key < curve.ORDER and curve.public_key(found.private_key) == certified
    except curve.PointError as error:
        raise SettingError(path, f"the certificate or authority_key is not on sect163k1: {error}") from None
    if not matches:
        raise SettingError(path, "private_key, certificate and authority_key do not belong together")
    return found


def _field(path: Path, content: dict[str, Any], name: str) -> bytes:
    try:
        value = bytes.fromhex(content[name])
    except (KeyError, TypeError, ValueError):
        value = b""
    if len(value) != _BYTES[name]:
        raise SettingError(path, f"{name} must be a string of {2 * _BYTES[name]} hex digits")
    return value


def _is_test_file(path: Path) -> bool:
    try:
        return load(path).certificate.issuer == TEST_AUTHORITY.issuer
    except SettingError:
        return False
