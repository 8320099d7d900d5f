"""A body from the journal, laid out for reading."""

import re

from lxml import etree


def _indented(body: bytes) -> str:
    """Indent a body, or return it as it came if it is not whole XML."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_blank_text=True)
    try:
        root = etree.fromstring(body, parser)
    except etree.XMLSyntaxError:
        return body.decode(errors="replace")
    if root.getroottree().docinfo.internalDTD is not None:
        return body.decode(errors="replace")
    return etree.tostring(root, encoding="unicode", pretty_print=True)


def pieces(body: bytes) -> list[tuple[str, str]]:
    """Split a body's text into pieces that are each `markup` or `value`."""
    parts = re.split(r"((?:<[^<>]*>\s*)+)", _indented(body))
    return [("markup" if place % 2 else "value", part) for place, part in enumerate(parts) if part]
