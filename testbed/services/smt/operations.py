"""SMT's operations: their names on the wire, their schemas and the guide's paths."""

from pathlib import Path
from typing import NamedTuple

from testbed.ami.codes import USAGE_EXPORT, Category
from testbed.soap.schema import Schema

_BASE = "http://schemas.esb.ams.com/"
_FOLDER = Path(__file__).parent / "schemas"


class Family(NamedTuple):
    """Operations that share a namespace."""

    namespace: str
    schema: Schema
    other_namespaces: tuple[str, ...]
    """The namespace's misspellings in the guide's samples."""


MESSAGING = Family(
    _BASE + "smtxpmessaging",
    Schema(_FOLDER / "messaging.xsd"),
    (_BASE + "smtxpMessaging", _BASE + "smtxpessaging"),
)
DEVICES = Family(
    _BASE + "smtxpprovisiondevice", Schema(_FOLDER / "provisioning.xsd"), (_BASE + "smtxprovisiondevice",)
)
STATUS = Family(_BASE + "smtxphanstatus", Schema(_FOLDER / "status.xsd"), ())


class SmtOperation(NamedTuple):
    name: str
    family: Family
    request: str
    block: str
    """The element of the request that holds the operation's own fields."""
    path: str
    answer: str = "SMTxPMessageAck"


BY_CATEGORY = {
    category: SmtOperation(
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

_DEVICE_PATH = "/BIM_SMTxPProvisionDeProvisionDeviceWeb/sca/WS_SMTxPProvisionDevice"
_GROUP_PATH = "/BIM_SMTxPUpdateUEGDeviceWeb/sca/WS_SMTxPUpdateUEGDeviceExp"
_STATUS_PATH = "/BIM_SMTxPHANStatus"
_ACK = "SMTxPProvisionAck"

PROVISION = SmtOperation(
    "processProvisionDevice",
    DEVICES,
    "SMTxPProvisioningRequest",
    "DeviceProvisionRequestList",
    _DEVICE_PATH,
    _ACK,
)
DEPROVISION = SmtOperation(
    "processDeProvisionDevice",
    DEVICES,
    "SMTxPDeProvisionRequest",
    "DeviceDeprovisionRequestList",
    _DEVICE_PATH,
    _ACK,
)
SET_GROUP = SmtOperation(
    "processUpdateUEGDevice",
    DEVICES,
    "SMTxPUpdateUEGRequest",
    "DeviceUpdateUEGRequestList",
    _GROUP_PATH,
)
"""The update of enrollment groups, which Table 10 answers with the messaging acknowledgement.

The guide does not show its namespace, so any of SMT's is accepted.
"""
COMPREHENSIVE = SmtOperation(
    "processSMTxPHANStatusComprehensiveRequest",
    STATUS,
    "SMTxPHANStatusRequest",
    "",
    _STATUS_PATH,
    "SMTxPHANStatusAck",
)
INCREMENTAL = SmtOperation(
    "ProcessSMTxPHANStatusSyncResponse",
    STATUS,
    "SMTxPHANStatusSyncRequest",
    "",
    _STATUS_PATH,
    "SMTxPHANStatusSyncAck",
)

OPERATIONS = {
    operation.name: operation
    for operation in (PROVISION, DEPROVISION, SET_GROUP, *BY_CATEGORY.values(), COMPREHENSIVE, INCREMENTAL)
}
OPERATION_NAMES = [*OPERATIONS, USAGE_EXPORT]

EVERYTHING_PATH = "/smt"
"""The path of all operations behind one WSDL. It is ours, not the guide's."""


def namespaces(operation: SmtOperation) -> list[str]:
    families = (DEVICES, MESSAGING, STATUS) if operation is SET_GROUP else (operation.family,)
    return [namespace for family in families for namespace in (family.namespace, *family.other_namespaces)]
