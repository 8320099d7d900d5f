"""Making a folder of certificates, adding to it, and what the service says about a faulty one."""

import ssl
import stat
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12
from cryptography.x509.oid import NameOID

from testbed.errors import InputError
from testbed.security.authority import issue_certificates
from testbed.security.folder import read_certificates, read_key
from testbed.security.trust import SignatureError, Trust
from testbed.soap import envelope
from tests.security.messages import ACCOUNTS, signed
from tests.support import command, write_scenario


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def handshake(folder, host):
    """Mutual TLS in memory, with the checks that Python 3.13 makes by default. Returns the client's subject."""
    ends, there, back = [], ssl.MemoryBIO(), ssl.MemoryBIO()
    for name, protocol in (("acme", ssl.PROTOCOL_TLS_CLIENT), ("server", ssl.PROTOCOL_TLS_SERVER)):
        context = ssl.SSLContext(protocol)
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        context.load_verify_locations(folder / "ca.crt")
        context.load_cert_chain(folder / f"{name}.crt", folder / f"{name}.key")
        ends.append(
            context.wrap_bio(there, back, True) if ends else context.wrap_bio(back, there, False, host)
        )
    for end in ends * 3:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return dict(field for (field,) in ends[1].getpeercert()["subject"])


def certify(folder, name, issuer, *, days=(-1, 1), ca=False):
    """Replaces a certificate with one made as a user's own tools would make it. Returns its text."""

    def subject(holder):
        return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, holder)])

    start, end = (datetime.now(UTC) + timedelta(days=day) for day in days)
    issuer_name = subject(name) if issuer == name else read_certificates(folder / f"{issuer}.crt")[0].subject
    draft = x509.CertificateBuilder(
        issuer_name, subject(name), read_key(folder / f"{name}.key").public_key(), 1, start, end
    ).add_extension(x509.BasicConstraints(ca, None), critical=True)
    pem = draft.sign(read_key(folder / f"{issuer}.key"), hashes.SHA256()).public_bytes(Encoding.PEM)
    (folder / f"{name}.crt").write_bytes(pem)
    return pem


def add_to_authorities(folder, pem):
    (folder / "ca.crt").write_bytes(pem + (folder / "ca.crt").read_bytes())


def verify(folder):
    Trust(folder, ["acme"]).verify(envelope.read(signed(folder)), "acme", datetime.now(UTC))


def test_7_3_2_the_command_makes_all_that_is_needed(tmp_path):
    out = tmp_path / "new" / "certs"
    result = command(
        "certs", write_scenario(tmp_path), "--out", out, "--host", "Lab.test", "--host", "192.0.2.7"
    )
    assert result.returncode == 0, result.stderr
    assert "is: testbed" in result.stdout
    clients = {f"{name}.{kind}" for name in ("acme", "operator") for kind in ("crt", "key", "p12")}
    assert set(contents(out)) == {"ca.crt", "ca.key", "server.crt", "server.key", *clients}
    for path in out.iterdir():
        assert stat.S_IMODE(path.stat().st_mode) == (0o644 if path.suffix == ".crt" else 0o600)
    for host in ("localhost", "127.0.0.1", "::1", "lab.test", "192.0.2.7"):
        assert handshake(out, host)["commonName"] == "acme"
    with pytest.raises(ssl.SSLCertVerificationError):
        handshake(out, "other.test")


def test_6_3_2_the_key_store_has_the_key_under_the_accounts_name(certs):
    store = pkcs12.load_pkcs12((certs / "acme.p12").read_bytes(), b"testbed")
    assert store.cert.friendly_name == b"acme"
    assert store.key.key_size == 2048
    assert store.key.public_key() == read_certificates(certs / "acme.crt")[0].public_key()
    assert [each.certificate for each in store.additional_certs] == read_certificates(certs / "ca.crt")


def test_7_3_running_again_only_adds(own_certs):
    before = contents(own_certs)
    assert issue_certificates(["acme"], own_certs) == []
    assert issue_certificates(["acme", "New Co"], own_certs) == ["New Co.key", "New Co.crt", "New Co.p12"]
    assert before.items() <= contents(own_certs).items()
    Trust(own_certs, ["acme", "New Co"])


def test_7_3_a_new_host_renews_the_servers_certificate_and_keeps_earlier_hosts(own_certs):
    assert issue_certificates([], own_certs, ["one.test"]) == ["server.crt"]
    assert issue_certificates([], own_certs, ["[2001:db8::1]"]) == ["server.crt"]
    assert handshake(own_certs, "one.test")
    assert handshake(own_certs, "2001:db8::1")


def test_7_3_an_expired_server_certificate_is_reported_and_renewed(own_certs):
    certify(own_certs, "server", "ca", days=(-9, -1))
    with pytest.raises(InputError, match=r"server\.crt: expired at"):
        Trust(own_certs, [])
    assert issue_certificates([], own_certs) == ["server.crt"]
    assert handshake(own_certs, "localhost")


@pytest.mark.parametrize(
    ("lost", "written"),
    [
        ("ca.crt", ["ca.crt"]),
        ("server.key", ["server.key", "server.crt"]),
        ("acme.crt", ["acme.crt", "acme.p12"]),
        ("acme.p12", ["acme.p12"]),
    ],
)
def test_7_3_a_lost_file_is_made_again(own_certs, lost, written):
    (own_certs / lost).unlink()
    assert issue_certificates(ACCOUNTS, own_certs) == written
    assert handshake(own_certs, "localhost")
    verify(own_certs)


@pytest.mark.parametrize(
    ("lost", "reason"),
    [
        (["ca.key"], "ca.key: is missing"),
        (["ca.key", "ca.crt"], "server.crt: was not issued by ca.crt"),
        (["acme.key", "acme.crt"], "acme.p12: holds the only copy of a key"),
    ],
)
def test_7_3_a_folder_that_cannot_be_completed_is_left_as_it_is(own_certs, lost, reason):
    for name in lost:
        (own_certs / name).unlink()
    before = contents(own_certs)
    with pytest.raises(InputError, match=reason):
        issue_certificates(["new", "acme"], own_certs)
    assert contents(own_certs) == before


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        *(([name], "cannot name a file") for name in ("../up", "a\\b", "a:b", ".a", "a\n", "NUL", "a\udc80")),
        *(([name], "common name") for name in ("", "a" * 65, "é" * 33)),
        *(([name], "the testbed's own") for name in ("ca", "Server", "operator")),
        (["acme", "ACME"], "with account 'acme'"),
    ],
    ids=ascii,
)
def test_7_1_1_an_account_needs_files_of_its_own(certs, tmp_path, names, reason):
    with pytest.raises(InputError, match=reason):
        issue_certificates(names, tmp_path / "certs")
    assert not contents(tmp_path)
    with pytest.raises(InputError, match=reason):
        Trust(certs, names)


@pytest.mark.parametrize("host", ["", "https://lab.test", "lab.test:8000", "a b", "é.test", "300.1.1.1"])
def test_7_3_a_host_is_a_name_or_an_address(tmp_path, host):
    with pytest.raises(InputError, match=r"--host: .* is not a host"):
        issue_certificates([], tmp_path, [host])


def test_7_3_the_folder_cannot_be_a_file(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder"):
        issue_certificates([], tmp_path / "file")


def test_7_2_every_missing_file_is_named_with_the_remedy(tmp_path):
    with pytest.raises(InputError) as error:
        Trust(tmp_path, ["acme"])
    names = ("ca.crt", "server.crt", "server.key", "acme.crt")
    assert [mistake.source for mistake in error.value.mistakes] == [str(tmp_path / name) for name in names]
    assert all("testbed certs" in mistake.message for mistake in error.value.mistakes)


def test_7_2_every_faulty_file_is_named(own_certs):
    files = contents(own_certs)
    (own_certs / "server.key").write_bytes(files["acme.key"])
    (own_certs / "rival.crt").write_bytes(files["acme.crt"])
    (own_certs / "CNP.crt").write_text("junk")
    certify(own_certs, "acme", "acme")
    with pytest.raises(InputError) as error:
        Trust(own_certs, ACCOUNTS)
    reasons = ("not the key of server.crt", "not issued by", "common name must be rival", "not a certificate")
    for mistake, reason in zip(error.value.mistakes, reasons, strict=True):
        assert reason in mistake.message


def test_7_3_2_a_self_signed_certificate_works_once_it_is_in_the_ca_file(own_certs):
    add_to_authorities(own_certs, certify(own_certs, "acme", "acme"))
    verify(own_certs)
    for name in ("acme.key", "acme.p12"):
        (own_certs / name).unlink()
    assert issue_certificates(["acme", "new"], own_certs) == ["new.key", "new.crt", "new.p12"]


def test_7_2_each_issuer_in_the_chain_is_an_authority_and_in_date(own_certs):
    authority = (own_certs / "ca.crt").read_bytes()

    def issue_through_rival(**options):
        (own_certs / "ca.crt").write_bytes(authority)
        add_to_authorities(own_certs, certify(own_certs, "rival", "ca", **options))
        certify(own_certs, "acme", "rival")
        verify(own_certs)

    issue_through_rival(ca=True)
    with pytest.raises(SignatureError, match="issuer of the certificate on file for acme expired"):
        issue_through_rival(ca=True, days=(-9, -1))
    with pytest.raises(InputError, match=r"acme\.crt: was not issued by"):
        issue_through_rival(ca=False)
