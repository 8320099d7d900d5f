"""The signer that the Python client gives to zeep."""

from datetime import UTC, datetime

import pytest
from lxml import etree
from zeep.wsse.signature import verify_envelope

from testbed.errors import InputError
from testbed.security.folder import pair
from testbed.security.signing import Signer
from testbed.security.trust import Trust
from testbed.soap import envelope, wrapping
from tests.security import messages as m


@pytest.fixture(scope="module")
def trust(certs):
    return Trust(certs, ["acme"])


def sign(certs, version=envelope.SOAP_11, earlier_token=None, **options):
    root = etree.fromstring(wrapping.write(version, "urn:x", "operation", {"a": "é"}, earlier_token))
    signed, headers = Signer("acme", *pair(certs, "acme"), **options).apply(root, {"A": "b"})
    assert headers == {"A": "b"}
    return etree.tostring(signed)


def test_7_4_2_zeep_verifies_what_it_signs(trust, certs):
    data = sign(certs)
    trust.verify(envelope.read(data), "acme", datetime.now(UTC))
    root = etree.fromstring(data)
    verify_envelope(root, str(certs / "acme.crt"))
    assert root.find(".//{*}SignatureMethod").get("Algorithm") == m.RSA_SHA256
    assert b"X509IssuerSerial" in data


def test_7_1_1_it_signs_a_saml_assertion_in_place_of_an_earlier_token(trust, certs):
    data = sign(certs, envelope.SOAP_12, earlier_token="someone", saml=True)
    trust.verify(envelope.read(data), "acme", datetime.now(UTC))
    assert b"UsernameToken" not in data


def test_7_3_a_key_that_is_not_the_certificates_is_bad_input(certs):
    with pytest.raises(InputError, match=r"rival\.key: is not the key of acme\.crt"):
        Signer("acme", certs / "acme.crt", certs / "rival.key")
