"""SMT's operations: their names on the wire, their schemas and the guide's paths."""

from pathlib import Path
from typing import NamedTuple

from testbed.smt.codes import Category
from testbed.soap.schema import Schema

_BASE = "http://schemas.esb.ams.com/"
_FOLDER = Path(__file__).parent / "schemas"


class Family(NamedTuple):
    """Operations that share a namespace."""

    namespace: str
    schema: Schema
    other_namespaces: tuple[str, ...]
    """As the guide's samples misspell it."""


MESSAGING = Family(
    _BASE + "smtxpmessaging",
    Schema(_FOLDER / "messaging.xsd"),
    (_BASE + "smtxpMessaging", _BASE + "smtxpessaging"),
)


class Operation(NamedTuple):
    name: str
    family: Family
    request: str
    block: str
    """The element of the request that holds its own fields."""
    path: str
    answer: str = "SMTxPMessageAck"


BY_CATEGORY = {
    category: Operation(
        f"process{name}", MESSAGING, f"SMTxP{request}Request", f"{block}Block", f"/BIM_SMTxP{path}"
    )
    for category, name, request, block, path in (
        (Category.STM, "SimpleMessaging", "SimpleMessage", "SimpleMessage", "SimpleMessaging"),
        (
            Category.CSM,
            "CancelSimpleMessage",
            "CancelSimpleMessage",
            "CancelSimpleMessage",
            "CancelSimpleMessaging",
        ),
        (Category.LCE, "LoadControlEvent", "LoadControlEvent", "LCMessage", "LoadControlEvent"),
        (Category.CLE, "CancelLCEvent", "CancelLoadControlEvent", "CancelLCMessage", "CancelLCMessaging"),
        (
            Category.CAL,
            "CancelAllLCEvents",
            "CancelAllLoadControlEvent",
            "CancelAllLCEventMessage",
            "CancelAllLCMessaging",
        ),
        (Category.PRM, "PricingMessage", "PriceSignal", "PriceMessage", "PriceSignal"),
    )
}
CATEGORY_OF = {operation.name: category for category, operation in BY_CATEGORY.items()}

OPERATIONS = {operation.name: operation for operation in BY_CATEGORY.values()}
