"""Validation against an XSD file, with libxml2's complaints sorted into kinds that a service can word."""

import re
import threading
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from testbed.soap.envelope import Element, local_name

XSI = "http://www.w3.org/2001/XMLSchema-instance"


class Flaw(Enum):
    MISSING = auto()
    UNEXPECTED = auto()
    QUALIFIED = auto()
    TOO_MANY = auto()
    LENGTH = auto()
    VALUE = auto()
    TYPE = auto()


class Violation(NamedTuple):
    flaw: Flaw
    element: str
    explanation: str
    line: int | None = None


_FACETS = {"LENGTH": Flaw.LENGTH, "ENUMERATION": Flaw.VALUE, "CLUSIVE": Flaw.VALUE}


class Schema:
    """An XSD file that operations are validated against, from any thread."""

    def __init__(self, path: Path, *, qualified: bool = False) -> None:
        """Name the file. `qualified` says whether the elements inside an operation are in its namespace too."""
        self.path = path
        self._qualified = qualified
        # A validator shared between threads mixes up their error texts.
        self._local = threading.local()

    def violation(self, operation: Element) -> Violation | None:
        """Return the first thing wrong with the element, if anything is."""
        if not hasattr(self._local, "validator"):
            self._local.validator = etree.XMLSchema(etree.parse(self.path))
        validator: etree.XMLSchema = self._local.validator
        if validator.validate(operation):
            return None
        error = validator.error_log[0]
        node, message, prefix = _node_at(operation, error.path or ""), error.message, ""
        if self._qualified:
            prefix = str(operation.tag).removesuffix(local_name(operation))
            message = message.replace(prefix, "")
        return _sorted_out(error.type_name, message, node, prefix)._replace(line=node.sourceline)


def _node_at(operation: Element, path: str) -> Element:
    """Follow libxml2's path, which starts at the validated element and uses the document's own prefixes."""
    node = operation
    for step in path.split("/")[2:]:
        name, _, position = step.rstrip("]").partition("[")
        kin = [
            child
            for child in node.iterchildren("*")
            if name == "*" or (child.tag == name or f"{child.prefix}:{local_name(child)}" == name)
        ]
        if len(kin) < int(position or 1):
            break
        node = kin[int(position or 1) - 1]
    return node


def _sorted_out(kind: str, message: str, node: Element, prefix: str) -> Violation:
    """Classify libxml2's complaint. `prefix` is the namespace, in braces, that inner elements must have, if any."""
    name = local_name(node)[:100]
    said = re.sub(r"^Element '[^']*'[:,] (\[facet '\w+'\] )?", "", message)[:300]
    if kind == "SCHEMAV_ELEMENT_CONTENT":
        expected = re.findall(r"\w+", found[1]) if (found := re.search(r"\( (.*) \)", message)) else []
        if "Missing child" in message:
            return Violation(Flaw.MISSING, expected[-1], f"{name} ends without it")
        return _misplaced(node, expected, prefix)
    text = (node.text or "").strip()
    flaw = next((flaw for facet, flaw in _FACETS.items() if facet in kind), Flaw.TYPE)
    if prefix and said.startswith("attribute "):
        return Violation(flaw, name, re.sub(r"\[facet '\w+'\] ", "", said))
    if flaw is Flaw.TYPE and re.fullmatch(r"[-+]?[0-9]+", text) and "DATATYPE" in kind:
        return Violation(Flaw.VALUE, name, f"{text[:40]} is out of range")
    if not text and not len(node) and "DATATYPE" in kind:
        said = "it is empty; give it a value, or leave an optional element out"
    elif "PATTERN" in kind:
        said = f"'{text[:40]}' does not have the right form"
    return Violation(flaw, name, said)


def _misplaced(node: Element, expected: list[str], prefix: str) -> Violation:
    name = local_name(node)[:100]
    previous = next(node.itersiblings("*", preceding=True), None)
    if prefix and not str(node.tag).startswith(prefix):
        return Violation(Flaw.QUALIFIED, name, f"it belongs in the operation's namespace, {prefix[1:-1]}")
    if not prefix and node.tag != name:
        return Violation(
            Flaw.QUALIFIED, name, 'only the operation is in a namespace; its children need xmlns=""'
        )
    if previous is not None and previous.tag == node.tag:
        most = len(list(node.itersiblings(str(node.tag), preceding=True)))
        return Violation(
            Flaw.TOO_MANY, name, f"it is repeated more often than the schema allows, which is {most:,}"
        )
    wanted = f"expected {' or '.join(expected)}" if expected else "nothing more is expected"
    following = {str(sibling.tag).removeprefix(prefix) for sibling in node.itersiblings("*")}
    if expected and not following & set(expected):
        return Violation(Flaw.MISSING, expected[-1], f"{name} stands where the schema {wanted}")
    return Violation(Flaw.UNEXPECTED, name, f"it is unknown or out of order; {wanted}")


def drop_annotations(operation: Element) -> list[str]:
    """Take out `xsi:type`, and the elements that are `xsi:nil`. Return a note on each kind that was found."""
    notes = set()
    for node in operation.xpath("descendant-or-self::*[@xsi:type or @xsi:nil]", namespaces={"xsi": XSI}):
        if node.attrib.pop(f"{{{XSI}}}type", None):
            notes.add("xsi:type was ignored")
        if node.attrib.pop(f"{{{XSI}}}nil", "").strip() in ("true", "1") and node is not operation:
            notes.add(f"{local_name(node)[:100]} is nil, and was taken as absent")
            node.getparent().remove(node)
    return sorted(notes)[:20]
