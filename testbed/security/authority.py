"""The test authority: adds to a folder whatever certificates and keys it lacks."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from hardware import secret_files
from testbed.errors import SurroundingsError, refusal
from testbed.security import certificates, folder
from testbed.security.folder import AUTHORITY, LOOPBACK_NAMES, OPERATOR, SERVER

_LOOPBACK = [certificates.host_name(host) for host in LOOPBACK_NAMES]


def issue_certificates(names: Sequence[str], out: Path, hosts: Sequence[str] = ()) -> list[str]:
    """Issue what the server, the accounts in `names` and the operator lack. Return the names of the files written.

    No key is ever replaced, and nothing is written if InputError is raised.
    """
    folder.check_accounts(names)
    wanted = [certificates.host_name(host) for host in hosts]
    try:
        additions = _Additions(out)
        additions.add_server(wanted)
        for name in (*names, OPERATOR):
            additions.add_client(name)
        out.mkdir(parents=True, exist_ok=True)
        for path, data in additions.files.items():
            secret_files.put(path, data, 0o644 if path.suffix == ".crt" else 0o600)
        protect_keys(out, names)
    except (FileExistsError, NotADirectoryError):
        raise refusal(out, "is not a folder; choose another --out") from None
    except OSError as error:
        raise SurroundingsError(f"cannot write to {out}: {error.strerror}") from None
    return [path.name for path in additions.files]


class _Additions:
    """The files to write, each key before its certificate."""

    def __init__(self, out: Path) -> None:
        self.files: dict[Path, bytes] = {}
        self._out = out
        self._keys: dict[Path, RSAPrivateKey] = {}
        ca_file, key_file = folder.pair(out, AUTHORITY)
        if ca_file.exists():
            self._trusted = folder.read_certificates(ca_file)
        else:
            self._trusted = [certificates.for_authority(self._key(key_file))]
            self.files[ca_file] = certificates.certificate_pem(self._trusted[0])

    def add_server(self, hosts: list[x509.GeneralName]) -> None:
        """Add the server's certificate, the only one that is renewed: if it has expired, or lacks a host or its key."""
        certificate_file, key_file = folder.pair(self._out, SERVER)
        if certificate_file.exists():
            certificate = self._existing(SERVER)
            known = certificates.hosts_of(certificate)
            current = certificate.not_valid_after_utc > datetime.now(UTC)
            if current and key_file.exists() and set(hosts) <= set(known):
                return
            if not folder.issued_by(certificate, self._authority()[0]):
                raise refusal(certificate_file, "needs renewing, but came from another authority; delete it")
            hosts = known + hosts
        self._issue(SERVER, list(dict.fromkeys(_LOOPBACK + hosts)))

    def add_client(self, name: str) -> None:
        certificate_file, key_file = folder.pair(self._out, name)
        store = self._out / f"{name}.p12"
        if certificate_file.exists():
            certificate = self._existing(name)
            # Without its key, this is a certificate whose holder keeps the key elsewhere.
            if store.exists() or not key_file.exists():
                return
        elif store.exists() and not key_file.exists():
            raise refusal(store, f"holds the only copy of a key; delete it for {name} to get a new one")
        else:
            certificate = self._issue(name, [])
        chain = folder.chain_of(certificate, self._trusted)
        self.files[store] = certificates.key_store(name, self._key(key_file), chain)

    def _existing(self, name: str) -> x509.Certificate:
        certificate_file, key_file = folder.pair(self._out, name)
        certificate = folder.read_certificates(certificate_file)[0]
        if not folder.chain_of(certificate, self._trusted):
            raise refusal(certificate_file, "was not issued by ca.crt; add its issuer there, or delete it")
        if key_file.exists() and self._key(key_file).public_key() != certificate.public_key():
            raise refusal(
                certificate_file, f"does not belong to {key_file.name}; delete it to get one that does"
            )
        return certificate

    def _key(self, path: Path) -> RSAPrivateKey:
        if path not in self._keys:
            if path.exists():
                self._keys[path] = folder.read_key(path)
            else:
                self._keys[path] = certificates.new_key()
                self.files[path] = certificates.key_pem(self._keys[path])
        return self._keys[path]

    def _authority(self) -> tuple[x509.Certificate, RSAPrivateKey]:
        _, key_file = folder.pair(self._out, AUTHORITY)
        key = self._key(key_file)
        for certificate in self._trusted:
            if certificate.public_key() == key.public_key():
                return certificate, key
        problem = "is not the key of ca.crt" if key_file.exists() else "is missing"
        raise refusal(key_file, f"{problem}, so nothing can be added; put it back, or choose another --out")

    def _issue(self, name: str, hosts: list[x509.GeneralName]) -> x509.Certificate:
        certificate_file, key_file = folder.pair(self._out, name)
        certificate = certificates.for_holder(name, self._key(key_file), hosts, *self._authority())
        self.files[certificate_file] = certificates.certificate_pem(certificate)
        return certificate


def protect_keys(folder: Path, accounts: Sequence[str]) -> None:
    """Make the keys in a folder of certificates readable by their owner alone."""
    for name in (AUTHORITY, SERVER, OPERATOR, *accounts):
        for suffix in (".key", ".p12"):
            secret_files.protect_key(folder / f"{name}{suffix}")
