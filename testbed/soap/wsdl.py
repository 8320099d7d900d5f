"""A self-contained WSDL, made from the XSD files that requests are validated against."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from jinja2 import Environment, Template
from lxml import etree

from testbed.soap.schema import Schema

_XS = "{http://www.w3.org/2001/XMLSchema}"


@cache
def _template() -> Template:
    text = Path(__file__).with_name("service.wsdl").read_text(encoding="utf-8")
    return Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(text)


@cache
def _inlined(path: Path) -> str:
    """Return the schema with its includes written out, since some clients do not follow them."""
    root = etree.parse(path).getroot()
    for include in root.findall(f"{_XS}include"):
        root.remove(include)
        root.extend(etree.parse(path.with_name(include.attrib["schemaLocation"])).getroot())
    for node in root.iter(f"{_XS}*"):
        for name in ("type", "base"):
            if ":" not in node.get(name, ":"):
                node.set(name, f"tns:{node.get(name)}")
    return etree.tostring(root, encoding="unicode")


def describe(
    name: str,
    operations: Sequence[tuple[str, str, Schema]],
    address: str,
    *,
    answers: Mapping[str, str] | None = None,
    fault: str | None = None,
    soap_12: bool = False,
) -> bytes:
    """Write the WSDL of `operations`, which are each a name, its namespace and its schema.

    An answer's element is the name + Response, unless `answers` says otherwise. `fault` is the element in a
    fault's detail. With `soap_12` there is a second port, for that version.
    """
    schemas = {namespace: _inlined(schema.path) for _, namespace, schema in operations}
    prefixes = {namespace: f"ns{position}" for position, namespace in enumerate(schemas)}
    return (
        _template()
        .render(
            name=name,
            target=operations[0][1],
            prefixes=prefixes,
            schemas=schemas.values(),
            operations=[(operation, prefixes[namespace]) for operation, namespace, _ in operations],
            answers=answers or {},
            fault=fault,
            bindings=[("soap", ""), ("soap12", "12")][: 1 + soap_12],
            address=address,
        )
        .encode()
    )
