"""eem.xsd and application.wadl. The ISO's own are not public, so these are written from the service's tables."""

import re
from collections.abc import Mapping
from pathlib import Path

from lxml import etree
from lxml.builder import ElementMaker

from testbed.services.isone_eem.fields import Field, Source
from testbed.services.isone_eem.operations import OPERATIONS, EemOperation
from testbed.services.isone_eem.search import PARAMETERS
from testbed.soap.envelope import Element

XSD_NAME = "eem.xsd"
WADL_NAME = "application.wadl"
XS = "http://www.w3.org/2001/XMLSchema"
WADL = "http://wadl.dev.java.net/2009/02"

_xs = ElementMaker(namespace=XS, nsmap={"xs": XS})
_wadl = ElementMaker(namespace=WADL, nsmap={"wadl": WADL, "xs": XS})
"""The maker of WADL elements. It has a prefix, so that a bare name, as in element="Measures", is in no namespace."""


def _written(root: Element) -> bytes:
    etree.indent(root)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8") + b"\n"


def _declaration(field: Field) -> Element:
    node, base = _xs.element(name=field.element), f"xs:{field.kind.xsd}"
    if facets := [_xs(name, value=str(value)) for name, value in field.kind.facets()]:
        node.append(_xs.simpleType(_xs.restriction(*facets, base=base)))
    else:
        node.set("type", base)
    if field.source is not Source.REQUIRED:
        node.attrib.update({"minOccurs": "0", "nillable": "true"})
    return node


def schema(fields: Mapping[str, Field]) -> bytes:
    """Return eem.xsd: `messages.xsd`, with MeasureDetailType added from the fields."""
    root = etree.fromstring(Path(__file__).with_name("messages.xsd").read_bytes())
    root.append(_xs.complexType(_xs.sequence(*map(_declaration, fields.values())), name="MeasureDetailType"))
    return _written(root)


def _xml(root: str, *media_types: str) -> list[Element]:
    return [_wadl.representation(mediaType=one, element=root) for one in ("application/xml", *media_types)]


def _method(operation: EemOperation) -> Element:
    method = _wadl.method(id=operation.name, name=operation.method)
    if operation.takes_detail:
        method.append(_wadl.request(*_xml("MeasureDetail", "text/xml")))
    elif operation.searches:
        parameters = [
            _wadl.param(
                name=name, style="query", type=f"xs:{one.kind.xsd}", required=str(one.required).lower()
            )
            for name, one in PARAMETERS.items()
        ]
        method.append(_wadl.request(*parameters))
    answer = _xml(operation.gives) if operation.gives else [_wadl.representation(mediaType="text/csv")]
    method.append(_wadl.response(*answer, status="200"))
    method.append(_wadl.response(*_xml("ApiResponse"), status="400 401 403 404 409 413 415 500"))
    return method


def application(base: str) -> bytes:
    resources = [
        _wadl.resource(
            *(
                _wadl.param(name=name, style="template", type="xs:long", required="true")
                for name in re.findall(r"\{(\w+)\}", path)
            ),
            *(_method(one) for one in OPERATIONS if one.path == path),
            path=path,
        )
        for path in dict.fromkeys(one.path for one in OPERATIONS)
    ]
    grammars = _wadl.grammars(_wadl.include(href=XSD_NAME))
    return _written(_wadl.application(grammars, _wadl.resources(*resources, base=base)))
