"""XML text from nested mappings. Several times faster than a tree for lists of 10,000 addresses."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Markup:
    """XML that is written already, and goes in as it is."""

    text: str


Content: TypeAlias = "str | int | Markup | Mapping[str, Content] | Sequence[Content] | None"
"""Text, child elements by name, the same element repeated, or (None) no element at all."""

_SPECIAL = re.compile('[&<>"\r\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}


def escape(text: str) -> str:
    return text if text.isalnum() else _SPECIAL.sub(lambda match: _ENTITIES.get(match[0], "\ufffd"), text)


def element(tag: str, content: Content, attributes: str = "") -> str:
    if content is None:
        return ""
    if isinstance(content, str):
        inner = escape(content)
    elif isinstance(content, int):
        inner = str(content)
    elif type(content) is dict or isinstance(content, Mapping):
        inner = "".join([element(name, child) for name, child in content.items()])
    elif isinstance(content, Markup):
        inner = content.text
    else:
        return "".join([element(tag, item, attributes) for item in content])
    return f"<{tag}{attributes}>{inner}</{tag}>"
