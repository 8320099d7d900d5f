"""An XML signature: what it covers and how it was made, which xmlsec does not judge, and then its arithmetic."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import xmlsec
from lxml import etree
from xmlsec import constants

from testbed.security.header import DS, Parts, SignatureError, only_child
from testbed.soap.envelope import Element, local_name

MOST_REFERENCES = 16
MOST_PREFIXES = 64
MOST_IDS = 1000
MOST_ATTRIBUTES = 64
MOST_NAMESPACES = 128

_C14N = constants.TransformExclC14N
_METHODS = (constants.TransformRsaSha1, constants.TransformRsaSha256)
_DIGESTS = (constants.TransformSha1, constants.TransformSha256)
_TRANSFORMS = (_C14N, constants.TransformEnveloped)

_IDS = "//@*[local-name() = 'Id' or name() = 'ID' or name() = 'AssertionID' or name() = 'xml:id']"
# xmlsec pastes an id into an XPointer expression, so it may hold no quotes, brackets or spaces.
_SAME_DOCUMENT = re.compile(r"#[\w.:-]{1,200}")


class _Target(NamedTuple):
    node: Element
    attribute: str
    """The attribute that holds the id, as `{namespace}name` or `name`."""


def check_signature(parts: Parts, key: xmlsec.Key, holder: str) -> None:
    """Raise SignatureError unless `key` signed all the parts. `holder` names it in a refusal; KeyInfo is ignored."""
    _check_breadth(parts.signature.getroottree().getroot())
    targets = _targets(_references(parts.signature), _ids(parts.signature))
    required = (parts.body, parts.timestamp, parts.token)
    unsigned = [part for part in required if not any(part is target.node for target in targets)]
    for part in unsigned:
        if any(part.tag == target.node.tag for target in targets):
            raise SignatureError(f"The signature covers another {local_name(part)} than the one that is read")
    if unsigned:
        raise SignatureError(
            f"The signature does not cover the {' or the '.join(map(local_name, unsigned))}; "
            f"it must cover the Body, the Timestamp and the {local_name(parts.token)}"
        )
    _check_arithmetic(parts.signature, targets, key, holder)


def _check_breadth(root: Element) -> None:
    """Limit an element's attributes and the namespaces in scope, in which canonicalization takes quadratic time."""
    if root.xpath(f"boolean(descendant-or-self::*/@*[{MOST_ATTRIBUTES + 1}])"):
        raise SignatureError(f"An element has more than the limit of {MOST_ATTRIBUTES} attributes")
    in_scope = 0
    for event, _ in etree.iterwalk(root, events=("start-ns", "end-ns")):
        in_scope += 1 if event == "start-ns" else -1
        if in_scope > MOST_NAMESPACES:
            raise SignatureError(
                f"An element has more than the limit of {MOST_NAMESPACES} namespaces in scope"
            )


def _algorithm(node: Element, allowed: Sequence[Any]) -> str:
    found, names = node.get("Algorithm", ""), [transform.href for transform in allowed]
    if found not in names:
        raise SignatureError(
            f"The {local_name(node)} {found[:200]!r} is not accepted; use {' or '.join(names)}"
        )
    if any(len(child.get("PrefixList", "").split()) > MOST_PREFIXES for child in node.iterchildren("*")):
        raise SignatureError(f"A PrefixList has more than the limit of {MOST_PREFIXES} prefixes")
    return found


def _child(parent: Element, name: str) -> Element:
    return only_child(parent, name, f"{{{DS}}}{name}")


def _references(signature: Element) -> list[Element]:
    # xmlsec would follow the references of a Manifest in an Object.
    if signature.find(f"{{{DS}}}Object") is not None:
        raise SignatureError("The Signature may not hold an Object")
    signed_info = _child(signature, "SignedInfo")
    _algorithm(_child(signed_info, "CanonicalizationMethod"), [_C14N])
    _algorithm(_child(signed_info, "SignatureMethod"), _METHODS)
    references = signed_info.findall(f"{{{DS}}}Reference")
    if len(references) > MOST_REFERENCES:
        raise SignatureError(f"The signature has more than the limit of {MOST_REFERENCES} references")
    for reference in references:
        _algorithm(_child(reference, "DigestMethod"), _DIGESTS)
        steps = [_algorithm(step, _TRANSFORMS) for step in reference.iterfind(f"{{{DS}}}Transforms/*")]
        if steps not in ([_C14N.href], [constants.TransformEnveloped.href, _C14N.href]):
            raise SignatureError(
                f"A Reference must have the one Transform {_C14N.href}, after enveloped-signature if that is used"
            )
    return references


def _ids(signature: Element) -> dict[str, _Target]:
    """Return every id in the whole document."""
    values = signature.xpath(f"({_IDS})[position() <= {MOST_IDS + 1}]")
    if len(values) > MOST_IDS:
        raise SignatureError(f"The request has more than the limit of {MOST_IDS:,} ids")
    ids: dict[str, _Target] = {}
    for value in values:
        target = _Target(value.getparent(), value.attrname)
        if ids.setdefault(str(value), target).node is not target.node:
            raise SignatureError(f"The id {value[:100]!r} is on more than one element")
    return ids


def _targets(references: list[Element], ids: dict[str, _Target]) -> list[_Target]:
    targets = []
    for reference in references:
        uri = reference.get("URI", "")
        if not _SAME_DOCUMENT.fullmatch(uri):
            raise SignatureError(f"A Reference's URI is {uri[:100]!r}; it must be # and an element's id")
        if uri[1:] not in ids:
            raise SignatureError(f"The signature refers to {uri}, and no element has that id")
        targets.append(ids[uri[1:]])
    return targets


def _check_arithmetic(signature: Element, targets: list[_Target], key: xmlsec.Key, holder: str) -> None:
    context = xmlsec.SignatureContext()
    context.key = key
    for transform in (*_TRANSFORMS, *_DIGESTS):
        context.enable_reference_transform(transform)
    for transform in (_C14N, *_METHODS):
        context.enable_signature_transform(transform)
    try:
        for node, attribute in targets:
            namespace, _, name = attribute.lstrip("{").rpartition("}")
            context.register_id(node, name, namespace or None)
        context.verify(signature)
    except xmlsec.VerificationError:
        raise SignatureError(
            f"The signature does not match: the request was changed after it was signed, if only in its "
            f"white space, or the key was not that of {holder}"
        ) from None
    except xmlsec.Error:
        raise SignatureError(
            f"The Signature is malformed, or was made with another size of key than that of {holder}"
        ) from None
