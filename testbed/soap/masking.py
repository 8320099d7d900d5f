"""Masks passwords and other credentials in a request, before it is kept or quoted.

This works on bytes and not on a parsed tree, because refused and malformed requests are kept too. Everything else
in a request stays as it was sent, and a well-formed one stays well-formed, so that a recording replays.
"""

import re

MASK = b"***"

_FLAGS = re.IGNORECASE | re.DOTALL
_PREFIX = rb"(?:[^\s<>/:&!?]*+:)?"
_NAME = _PREFIX + rb"password(?![\w.:-])"
_ATTRIBUTES = rb"""(?:\s++[^\s<>=]++\s*+=\s*+(?:"[^"<]*+"|'[^'<]*+'))*+\s*+"""
_TAGS = rb"<(?P<closing>/)%b\s*+>?|<%b%b(?:(?P<empty>/>)|(?P<opening>>?))" % (_NAME, _NAME, _ATTRIBUTES)
_ESCAPED_TAG = rb"&lt;(?P<escaped>)" + _NAME
_SECTION = rb"<(?:!--|!\[CDATA\[(?P<cdata>)|\?(?P<instruction>))(?P<section>.*?)" + (
    rb"(?:(?(cdata)\]\]|(?(instruction)\?|--))>|\Z)"
)
"""A comment, a CDATA section or a processing instruction. What looks like a tag in one ends with it."""

_IN_DOCUMENT = re.compile(b"|".join([_SECTION, _TAGS, _ESCAPED_TAG, rb"<!ENTITY(?P<entities>)"]), _FLAGS)
_IN_SECTION = re.compile(b"|".join([_TAGS, _ESCAPED_TAG]), _FLAGS)
_IN_PASSWORD = re.compile(b"|".join([_SECTION, _TAGS, rb"</(?P<token>)%bUsernameToken" % _PREFIX]), _FLAGS)
_ESCAPED_END = re.compile(rb"&lt;/%b|(?P<markup><)|\Z" % _NAME, _FLAGS)
_ENTITIES_END = re.compile(rb"""["']\s*+>\s*+\]\s*+>|\Z""")
_MORE_THAN_PROSE = re.compile(rb"[:/]password", _FLAGS)

_XML = re.compile(rb"[\s\x80-\xff]*+<")
_TEXT = re.compile(rb"[\s -~]{8}|[\s -~]*\Z")
_CREDENTIAL = re.compile(
    rb"((?:passw|pwd|token|secret|api.?key|authorization)[a-z]*+)(?:(=)[^&]*|.*)", _FLAGS
)
_USER_INFO = re.compile(r"(?<=//)[^/]*@|^[^/]*@")


def mask_body(data: bytes) -> bytes:
    """Return what may be kept of a request's body or query, whatever it holds."""
    searchable = data.replace(b"\0", b"")  # UTF-16 or UTF-32 that was not decoded
    if _XML.match(searchable):
        masked = mask_passwords(searchable)
    elif _TEXT.match(searchable):
        # In a query or a form a credential's value ends at &. In other text its end is unknown, so the rest goes.
        masked = _CREDENTIAL.sub(rb"\1\2" + MASK, searchable)
    else:
        return b"(not kept: the body is compressed, or is not text)"
    return data if masked == searchable else masked


def mask_address(address: str) -> str:
    """Mask the user name and password that a client wrote before the host of a URL."""
    return _USER_INFO.sub(f"{MASK.decode()}@", address)


def mask_passwords(xml: bytes) -> bytes:
    """Mask the content of every element called Password, under any prefix, in XML that need not be well-formed."""
    return _mask(xml, _IN_DOCUMENT)


def _mask(xml: bytes, pattern: re.Pattern[bytes]) -> bytes:
    last_mention = xml.lower().rfind(b"password")
    pieces, copied, position = [], 0, 0
    while position <= last_mention and (found := pattern.search(xml, position)):
        start = end = after = found.end()
        replacement = None
        match found.lastgroup:
            case "opening":
                end, after = _end_of_password(xml, start)
            case "closing":  # Its opening tag is damaged.
                start, end = max(position, xml.rfind(b">", position, found.start()) + 1), found.start()
            case "escaped":  # A header that the client's library took for text.
                close = _ESCAPED_END.search(xml, start)
                assert close is not None
                after = close.start() if close["markup"] else close.end()
                end = start if close["markup"] else close.start()
                replacement = b"&gt;" + MASK
            case "entities":  # A password may be a reference to one of them.
                close = _ENTITIES_END.search(xml, start)
                assert close is not None
                end, after = close.span()
                replacement = b' masked "' + MASK
            case "section" if _MORE_THAN_PROSE.search(found["section"]) or found.end("section") == len(xml):
                start, end = found.span("section")
                replacement = _mask(found["section"], _IN_SECTION)
        if start < end:
            # The line breaks stay, so that an error's line number is that of the request as it was sent.
            pieces += [xml[copied:start], replacement or MASK + b"\n" * xml.count(b"\n", start, end)]
            copied = end
        position = after
    return b"".join([*pieces, xml[copied:]]) if pieces else xml


def _end_of_password(xml: bytes, start: int) -> tuple[int, int]:
    """Find the span of a password's closing tag. Without one, it ends with its token or else with the text."""
    depth = 1
    for found in _IN_PASSWORD.finditer(xml, start):
        depth += {"opening": 1, "closing": -1}.get(found.lastgroup or "", 0)
        if not depth or found.lastgroup == "token":
            return found.span()
    return len(xml), len(xml)
