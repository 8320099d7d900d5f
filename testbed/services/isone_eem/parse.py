"""From a request's MeasureDetail to values, with all that is wrong with each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any

from testbed.errors import nearest
from testbed.scenario.units import shown
from testbed.services.isone_eem.fields import ENTERED, FIELDS, Field, Source
from testbed.services.isone_eem.kinds import Notes, Text
from testbed.services.isone_eem.refusals import EemRefusal
from testbed.soap import envelope
from testbed.soap.schema import XSI

ROOT = "MeasureDetail"
MAX_BODY_BYTES = 2**20
MOST_ELEMENTS = 200

Elements = Sequence[tuple[str, str | None]]
"""Names and texts, as they were sent. The text is None where there were further elements in its place."""


@dataclass
class Submission:
    values: dict[str, Any] = field(default_factory=dict)
    """The value of each entered field that has no problem. One that was left out is None."""
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _refusal(problem: str) -> EemRefusal:
    return EemRefusal(HTTPStatus.BAD_REQUEST, problem)


def elements_of(data: bytes, charset: str | None) -> Elements:
    try:
        root = envelope.parse(envelope.as_utf8(data, charset), "An EEM message")
    except envelope.EnvelopeError as error:
        raise _refusal(str(error)) from None
    if root.tag != ROOT:
        raise _refusal(f"The root element is {shown(str(root.tag))}; send one {ROOT}, in no namespace")
    return [(str(child.tag), _text(child)) for child in envelope.children(root)]


def _text(node: envelope.Element) -> str | None:
    if node.get(f"{{{XSI}}}nil", "").strip() in ("true", "1"):
        return ""
    return None if envelope.children(node) else "".join([node.text or "", *(one.tail or "" for one in node)])


def read(elements: Elements, fields: Mapping[str, Field], notes: Notes) -> Submission:
    if len(elements) > MOST_ELEMENTS:
        raise _refusal(f"The {ROOT} has {len(elements):,} elements; there are only {len(fields)}")
    found = Submission()
    sent: dict[str, list[str | None]] = {}
    for name, text in elements:
        sent.setdefault(name, []).append(text)
    meant = {name: nearest(name, fields.keys() - sent.keys()) for name in sent if name not in fields}
    for name, near in meant.items():
        advice = f"did you mean {near}?" if near else "eem.xsd lists them"
        found.problems.append(f"{shown(name)} is not an element of {ROOT}; {advice}")
    known = [name for name in sent if name in fields]
    if known != [name for name in FIELDS if name in sent]:
        notes.add("the elements are not in the order of eem.xsd")
    for name in ENTERED:
        texts = sent.get(name, [""])
        if name == "AggregationCount" and found.values.get("AggregationFlag") is False:
            found.values[name] = 1
            if (texts[0] or "").strip() not in ("", "1"):
                found.warnings.append(f"{name} was set to 1, since AggregationFlag is false")
        elif name not in meant.values():  # a misspelt element is one mistake, not also a missing one
            try:
                found.values[name] = _value(fields[name], texts, notes)
            except ValueError as error:
                found.problems.append(f"{name} {error}")
    return found


def _value(field: Field, texts: list[str | None], notes: Notes) -> Any:
    if len(texts) > 1:
        raise ValueError("is given more than once")
    if (text := texts[0]) is None:
        raise ValueError("holds elements; it takes only text, with < written as &lt;")
    if not text.strip():
        if field.source is Source.REQUIRED:
            raise ValueError("is required")
        return None
    if not (isinstance(field.kind, Text) and field.kind.padded):
        text = text.strip()
    try:
        return field.kind.read(text, notes)
    except ValueError as error:
        raise ValueError(f"{shown(text)} {error}") from None
