"""Signed requests. One that passes must have the Body that was signed."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from lxml import etree

from fuzz import files, mutations
from testbed.security.authority import issue_certificates
from testbed.security.trust import SignatureError, Trust
from testbed.soap import envelope
from tests.security import messages as m

mutate = mutations.xml


def _body(read: envelope.Envelope) -> bytes:
    return etree.tostring(read.operation, method="c14n", exclusive=True)


@cache
def _signed() -> tuple[Trust, datetime, dict[bytes, bytes]]:
    """The keys are new in each process, so an input that was kept no longer has a valid signature."""
    certs: Path = files.written("unused", b"").with_name("certs")
    issue_certificates(m.ACCOUNTS, certs)
    requests = [
        m.signed(certs),
        m.signed(certs, key_form="binary-token", soap=m.SOAP_12, method=m.RSA_SHA1, digest=m.SHA1),
        m.signed(certs, token=m.assertion("acme")),
    ]
    return Trust(certs, m.ACCOUNTS), datetime.now(UTC), {one: _body(envelope.read(one)) for one in requests}


def seeds() -> Iterator[bytes]:
    return iter(_signed()[2])


def read(data: bytes) -> None:
    trust, now, bodies = _signed()
    trust.verify(request := envelope.read(data), "acme", now)
    assert _body(request) in bodies.values(), "a Body that was never signed has passed"


def check(data: bytes) -> None:
    with suppress(envelope.EnvelopeError, SignatureError):
        read(data)
