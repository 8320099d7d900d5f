"""Reading a SOAP envelope as clients really send it."""

import codecs
import re
import threading
from typing import NamedTuple

from lxml import etree

from testbed.encoding import decode
from testbed.soap.masking import mask_passwords

Element = etree._Element

MAX_BODY_BYTES = 16 * 2**20
MAX_TAGS = 1_000_000

WSSE = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd"
SAML = ("urn:oasis:names:tc:SAML:2.0:assertion", "urn:oasis:names:tc:SAML:1.0:assertion")
_ACCOUNT_PLACES = (
    f"{{{WSSE}}}UsernameToken/{{{WSSE}}}Username",
    f"{{{SAML[0]}}}Assertion/{{{SAML[0]}}}Subject/{{{SAML[0]}}}NameID",
    f"{{{SAML[1]}}}Assertion/*/{{{SAML[1]}}}Subject/{{{SAML[1]}}}NameIdentifier",
)


class Version(NamedTuple):
    namespace: str
    content_type: str


SOAP_11 = Version("http://schemas.xmlsoap.org/soap/envelope/", "text/xml; charset=utf-8")
SOAP_12 = Version("http://www.w3.org/2003/05/soap-envelope", "application/soap+xml; charset=utf-8")
_VERSIONS = {f"{{{version.namespace}}}Envelope": version for version in (SOAP_11, SOAP_12)}

_DECLARATION = re.compile(rb"<\?xml[^>]*?encoding\s*=\s*[\"']([A-Za-z0-9._-]+)")
_NOT_CHARSETS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape"}
"""Codecs of Python's that no client means. The first two take quadratic time."""
_LEAD = re.compile(rb"(?:\s(?!\0))*+(\xef\xbb\xbf)?(?:\s(?!\0))*+")
"""Blank lines and UTF-8's byte-order mark. A space before a NUL is half of a wider character."""
_DOCTYPE = re.compile(rb"(?:\s|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE", re.DOTALL | re.IGNORECASE)
BAD_PASSWORD = (
    "the Password has an & or < that is not escaped, or a character that is not in the request's encoding"
)


class _PerThread(threading.local):
    """Each thread's parser. One costs more to make than a small request does to parse, and cannot be shared."""

    def __init__(self) -> None:
        self.parser = etree.XMLParser(
            encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True
        )


_threads = _PerThread()


class EnvelopeError(Exception):
    """A refusal of bytes that are not a SOAP envelope that can be read."""

    def __init__(self, reason: str, version: Version = SOAP_11) -> None:
        super().__init__(reason)
        self.version = version


class Envelope(NamedTuple):
    """A parsed SOAP envelope."""

    version: Version
    root: Element
    header: Element | None
    operation: Element
    """The Body's one element."""

    def token_account(self) -> str | None:
        """Return the account that a UsernameToken or a SAML assertion names."""
        if self.header is None or not len(self.header):
            return None
        names = (self.header.find(f"{{{WSSE}}}Security/{place}") for place in _ACCOUNT_PLACES)
        return next((text_of(name) for name in names if name is not None), None)


def text_of(node: Element) -> str:
    """Return an element's own text. That of an element inside it, which may be a password, is left out."""
    text = node.text or ""
    return (text + "".join(child.tail or "" for child in node) if len(node) else text).strip()


def children(node: Element) -> list[Element]:
    """Return an element's child elements. For a few, this is quicker than lxml's own filter."""
    return [child for child in node if isinstance(child.tag, str)]


def local_name(node: Element) -> str:
    return str(node.tag).rpartition("}")[2]


def as_utf8(data: bytes, charset: str | None) -> bytes:
    """Return a request in UTF-8. A second call changes nothing, so the bytes that a caller keeps are those parsed.

    UTF-16 and UTF-32 show in the first bytes. Anything else is in the charset that HTTP or the XML declaration states.
    """
    lead = _LEAD.match(data)
    assert lead
    data, stated = data[lead.end() :], "utf-8" if lead[1] else charset
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:2]:
        data = decode(data).encode().lstrip()
        if not data:
            raise EnvelopeError("The request cannot be decoded as UTF-16 or UTF-32")
    else:
        data = _as_stated(data, stated)
    if data.startswith(codecs.BOM_UTF8) or b"\0" in data[:2]:
        raise EnvelopeError("The request begins with too many byte-order marks or NUL characters")
    return data


def _as_stated(data: bytes, charset: str | None) -> bytes:
    """Recode a request from HTTP's charset, or else from that of its XML declaration."""
    declared = _DECLARATION.match(data[:200])
    encoding = charset or (declared[1].decode() if declared else "utf-8")
    if encoding.lower().startswith(("utf-8", "utf8", "utf-16", "utf16")):
        return data
    try:
        if codecs.lookup(encoding).name in _NOT_CHARSETS:
            raise LookupError(encoding)
        return data.decode(encoding).encode().lstrip()
    except (LookupError, ValueError):
        raise EnvelopeError(f"The request cannot be decoded as {encoding[:40]}") from None


def parse(data: bytes, what: str = "A SOAP message") -> Element:
    """Parse any XML in UTF-8, with no entities and within the limits. Raises EnvelopeError."""
    if not data:
        raise EnvelopeError("The request is empty")
    if _DOCTYPE.match(data):
        raise EnvelopeError(f"{what} may not have a DOCTYPE")
    if len(data) > MAX_TAGS and data.count(b"<") > MAX_TAGS:
        raise EnvelopeError(f"The request has more than the limit of {MAX_TAGS:,} tags")
    try:
        return etree.fromstring(data, _threads.parser)
    except etree.XMLSyntaxError as error:
        reason = error.msg
        if (masked := mask_passwords(data)) != data:  # The parser quotes what it stumbles on.
            reason = syntax_error(masked) or f"{BAD_PASSWORD}, line {error.lineno}"
        if "depth" in reason:
            reason = "elements are nested deeper than the limit of 256"
        raise EnvelopeError(f"The request is not well-formed XML: {reason[:300]}") from None


def syntax_error(data: bytes) -> str | None:
    """Return the parser's message about XML in UTF-8, or None if it is well-formed."""
    try:
        etree.fromstring(data, _threads.parser)
    except etree.XMLSyntaxError as error:
        return error.msg
    return None


def read(data: bytes, charset: str | None = None) -> Envelope:
    root = parse(as_utf8(data, charset))
    version = _VERSIONS.get(str(root.tag))
    if version is None:
        raise EnvelopeError(f"The root element is {str(root.tag)[:200]}, not a SOAP 1.1 or 1.2 Envelope")
    parts: dict[object, list[Element]] = {}
    for child in root:
        parts.setdefault(child.tag, []).append(child)
    headers, bodies = (parts.get(f"{{{version.namespace}}}{name}", []) for name in ("Header", "Body"))
    if len(bodies) != 1 or len(headers) > 1:
        raise EnvelopeError("An Envelope has one Body, and at most one Header", version)
    operations = children(bodies[0])
    if len(operations) != 1:
        raise EnvelopeError(
            f"The Body has {len(operations)} elements; it must have one, the operation", version
        )
    return Envelope(version, root, headers[0] if headers else None, operations[0])
