"""The signer that the Python client gives to zeep."""

from datetime import UTC, datetime

import pytest
from lxml import etree
from zeep.wsse.signature import verify_envelope

from testbed.errors import InputError
from testbed.security.signing import Signer
from testbed.security.trust import Trust, client_files
from testbed.soap import envelope
from tests.security import messages as m


@pytest.fixture(scope="module")
def trust(certs):
    return Trust(certs, ["acme"])


def sign(certs, version=envelope.SOAP_11, earlier_token=None, **options):
    root = etree.fromstring(envelope.write(version, "urn:x", "operation", {"a": "é"}, earlier_token))
    signed, headers = Signer("acme", *client_files(certs, "acme"), **options).apply(root, {"A": "b"})
    assert headers == {"A": "b"}
    return etree.tostring(signed)


@pytest.mark.parametrize("key_form", ["issuer-serial", "binary-token"])
@pytest.mark.parametrize(("algorithm", "uri"), [("rsa-sha1", m.RSA_SHA1), ("rsa-sha256", m.RSA_SHA256)])
def test_7_4_2_and_6_3_4_it_signs_in_the_form_asked_for(trust, certs, algorithm, uri, key_form):
    data = sign(certs, algorithm=algorithm, key_form=key_form)
    trust.verify(envelope.read(data), "acme", datetime.now(UTC))
    root = etree.fromstring(data)
    verify_envelope(root, str(certs / "acme.crt"))
    assert root.find(".//{*}SignatureMethod").get("Algorithm") == uri
    assert (b"X509IssuerSerial" in data) == (key_form == "issuer-serial")
    assert (b"BinarySecurityToken" in data) == (key_form == "binary-token")


def test_7_1_1_it_signs_a_saml_assertion_in_place_of_an_earlier_token(trust, certs):
    data = sign(certs, envelope.SOAP_12, earlier_token="someone", saml=True)
    trust.verify(envelope.read(data), "acme", datetime.now(UTC))
    assert b"UsernameToken" not in data


def test_7_3_a_key_that_is_not_the_certificates_is_bad_input(certs):
    with pytest.raises(InputError, match=r"rival\.key: is not the key of acme\.crt"):
        Signer("acme", certs / "acme.crt", certs / "rival.key")
