"""Signing a request as section 7.4.2 of the SMT guide asks. zeep's own signers leave the token unsigned."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

import xmlsec
from lxml import etree
from xmlsec import constants, template

from testbed.security.certificates import key_pem
from testbed.security.folder import read_pair
from testbed.security.header import DS, LIFETIME, WSU, stamp
from testbed.soap.envelope import SAML, WSSE, Element

_ID = f"{{{WSU}}}Id"

Headers = TypeVar("Headers")


def _add(parent: Element, namespace: str, name: str, text: str | None = None, **attributes: str) -> Element:
    child = etree.SubElement(parent, f"{{{namespace}}}{name}", attributes)
    child.text = text
    return child


def _identify(node: Element, attribute: str = _ID) -> str:
    """Give the node an id if it has none, and return the URI that refers to it."""
    value = node.get(attribute) or f"id-{uuid4()}"
    node.set(attribute, value)
    return f"#{value}"


class Signer:
    """A zeep `wsse` object. Raises InputError if the files are not a certificate and its key."""

    def __init__(self, account: str, certificate: Path, key: Path, *, saml: bool = False) -> None:
        self._account, self._saml = account, saml
        self._certificate, private_key = read_pair(certificate, key)
        self._key = xmlsec.Key.from_memory(key_pem(private_key), constants.KeyDataFormatPem)

    def apply(self, envelope: Element, headers: Headers) -> tuple[Element, Headers]:
        """Add a Security header, in place of any that the envelope has."""
        soap, now = str(etree.QName(envelope).namespace), datetime.now(UTC)
        security = _new_security(envelope, soap)
        timestamp = _add(security, WSU, "Timestamp")
        _add(timestamp, WSU, "Created", stamp(now))
        _add(timestamp, WSU, "Expires", stamp(now + LIFETIME))
        token = self._add_token(security, now)
        body = next(envelope.iterchildren(f"{{{soap}}}Body"))

        signature = template.create(
            security, constants.TransformExclC14N, constants.TransformRsaSha256, ns="ds"
        )
        security.append(signature)
        context = xmlsec.SignatureContext()
        context.key = self._key
        for node, attribute in ((body, _ID), (timestamp, _ID), (token, "ID" if self._saml else _ID)):
            reference = template.add_reference(
                signature, constants.TransformSha256, uri=_identify(node, attribute)
            )
            template.add_transform(reference, constants.TransformExclC14N)
            name = etree.QName(attribute)
            context.register_id(node, name.localname, name.namespace)
        context.sign(signature)
        self._name_key(_add(_add(signature, DS, "KeyInfo"), WSSE, "SecurityTokenReference"))
        return envelope, headers

    def verify(self, envelope: Element) -> Element:
        """Accept any reply, as replies are not signed."""
        return envelope

    def _add_token(self, security: Element, now: datetime) -> Element:
        if not self._saml:
            token = _add(security, WSSE, "UsernameToken")
            _add(token, WSSE, "Username", self._account)
            return token
        saml, attributes = SAML[0], {"Version": "2.0", "IssueInstant": stamp(now)}
        token = etree.SubElement(security, f"{{{saml}}}Assertion", attributes, nsmap={"saml": saml})
        _add(token, saml, "Issuer", self._account)
        _add(_add(token, saml, "Subject"), saml, "NameID", self._account)
        return token

    def _name_key(self, reference: Element) -> None:
        issuer_serial = _add(_add(reference, DS, "X509Data"), DS, "X509IssuerSerial")
        _add(issuer_serial, DS, "X509IssuerName", self._certificate.issuer.rfc4514_string())
        _add(issuer_serial, DS, "X509SerialNumber", str(self._certificate.serial_number))


def _new_security(envelope: Element, soap: str) -> Element:
    header = envelope.find(f"{{{soap}}}Header")
    if header is None:
        header = _add(envelope, soap, "Header")
        envelope.insert(0, header)
    tag = f"{{{WSSE}}}Security"
    for earlier in header.findall(tag):
        header.remove(earlier)
    return etree.SubElement(header, tag, {f"{{{soap}}}mustUnderstand": "1"}, nsmap={"wsse": WSSE, "wsu": WSU})
