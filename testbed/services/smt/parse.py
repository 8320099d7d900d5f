"""From the bytes of a request to its fields. Nothing here touches the service's state, so any thread may do it."""

from copy import deepcopy
from dataclasses import dataclass, field

from testbed.errors import suggestion
from testbed.services.smt import operations
from testbed.services.smt.operations import SmtOperation
from testbed.services.smt.responses import REJECTED, Fault
from testbed.soap import envelope
from testbed.soap.envelope import Element, Envelope, EnvelopeError, children
from testbed.soap.masking import mask_body
from testbed.soap.schema import Flaw, drop_annotations

Fields = dict[str, str]

_WORDING = {
    Flaw.MISSING: "Required element {} does not exists in the request",
    Flaw.LENGTH: "Incorrect length for element {}",
    Flaw.VALUE: "Invalid value for element {}",
    Flaw.TYPE: "Invalid type of Element {}",
    Flaw.TOO_MANY: "Element {} exceeds maximum limit",
    Flaw.UNEXPECTED: "Unexpected element {}",
    Flaw.QUALIFIED: "Element {} is in a namespace",
}
_SAMPLE_SPELLINGS = {
    ("LCMessageBlock", "CoolingTemperationSetPoint"): "CoolingTemperatureSetPoint",
    ("LCMessageBlock", "CoolingTemperationOffset"): "CoolingTemperatureOffset",
    ("CancelLCMessageBlock", "LCMessageID"): "LCRequestID",
    ("CancelLCMessageBlock", "StartTime"): "EffectiveTime",
}
_MOST_CHARACTERS = 1000
"""The longest value. The schema does not bound a number's leading zeros, and `int` takes only so many digits."""


@dataclass
class SmtRequest:
    """A request as far as it could be read. If `fault` is set, that is its answer."""

    data: bytes = b""
    """The body as it may be kept: in UTF-8 if it could be decoded, and with its password masked."""
    version: envelope.Version = envelope.SOAP_11
    envelope: Envelope | None = None
    operation: SmtOperation | None = None
    fault: Fault | None = None
    notes: list[str] = field(default_factory=list)
    """The leniencies that were needed to read the request, and why it can do nothing if that is so."""
    header: Fields = field(default_factory=dict)
    block: Fields = field(default_factory=dict)
    items: list[Fields] = field(default_factory=list)
    """The devices of a provisioning request."""
    group_id: str = ""
    addresses: list[tuple[str, str]] = field(default_factory=list)

    @property
    def operation_name(self) -> str | None:
        return self.operation.name if self.operation else None

    @property
    def account(self) -> str | None:
        """Return the account that the request claims to be from."""
        token = self.envelope.token_account() if self.envelope else None
        return token if token is not None else self.header.get("RequesterID")


def read(data: bytes, charset: str | None = None) -> SmtRequest:
    """Read a request from a client, a step or a capture. Only `envelope`, which is signed, keeps its password."""
    request = SmtRequest()
    try:
        data = envelope.as_utf8(data, charset)
        request.envelope = found = envelope.read(data, "utf-8")
        request.version = found.version
        request.operation = operation = _operation(found.operation)
        _extract(request, operation, _validated(found.operation, operation, request.notes))
    except EnvelopeError as error:
        request.version, request.fault = error.version, Fault(REJECTED, str(error))
    except Fault as fault:
        request.fault = fault
    request.data = mask_body(data)
    return request


def _operation(node: Element) -> SmtOperation:
    namespace, _, name = str(node.tag).lstrip("{").rpartition("}")
    operation = operations.OPERATIONS.get(name)
    if operation is None:
        raise Fault(
            REJECTED, f"There is no operation {name[:100]}; {suggestion(name, operations.OPERATIONS)}"
        )
    family = operation.family
    if namespace != family.namespace and namespace not in operations.namespaces(operation):
        raise Fault(REJECTED, f"{name} belongs in the namespace {family.namespace}, not '{namespace[:200]}'")
    return operation


def _validated(node: Element, operation: SmtOperation, notes: list[str]) -> Element:
    schema, tag = operation.family.schema, f"{{{operation.family.namespace}}}{operation.name}"
    if node.tag == tag and schema.violation(node) is None:
        return node
    # A signature covers the tree as it came, so the leniencies work on a copy.
    node = deepcopy(node)
    if node.tag != tag:
        notes.append(f"the namespace was taken as {operation.family.namespace}")
        node.tag = tag
    notes += drop_annotations(node)
    for (block, wrong), right in _SAMPLE_SPELLINGS.items():
        for child in node.findall(f"*/{block}/{wrong}"):
            notes.append(f"{wrong} was taken as {right}")
            child.tag = right
    if violation := schema.violation(node):
        raise Fault(REJECTED, violation.explanation, _WORDING[violation.flaw].format(violation.element))
    return node


def _text(node: Element) -> str:
    return "".join(node.itertext()) if len(node) else node.text or ""


def _bounded(fields: Fields) -> Fields:
    for name, text in fields.items():
        if len(text) > _MOST_CHARACTERS:
            reason = f"no value may have more than {_MOST_CHARACTERS:,} characters"
            raise Fault(REJECTED, reason, _WORDING[Flaw.LENGTH].format(name))
    return fields


def _fields(node: Element) -> Fields:
    """Read an element's children. Free text is kept as it is; tokens and numbers lose their padding."""
    texts = {str(child.tag): _text(child) for child in children(node)}
    return _bounded(
        {name: text if name in ("Message", "RateLabel") else text.strip() for name, text in texts.items()}
    )


def _extract(request: SmtRequest, operation: SmtOperation, node: Element) -> None:
    for child in children(children(node)[0]):
        tag = str(child.tag)
        if tag == "AddressBlock":
            for part in children(child):
                if part.tag == "GroupID":
                    request.group_id = envelope.text_of(part)
                else:
                    texts = map(envelope.text_of, part.iter("ESIID", "MeterSerialNumber"))
                    request.addresses = list(zip(texts, texts, strict=True))
        elif tag != operation.block:
            request.header[tag] = envelope.text_of(child)
        elif operation.family is operations.DEVICES:
            request.items = [_fields(item) for item in children(child)]
        else:
            request.block = _fields(child)
    _bounded(request.header)
