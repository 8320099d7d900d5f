"""What SMT answers: an acknowledgement (ACK or FLR), or a SOAP fault."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from testbed.ami.codes import FAULTS
from testbed.services.smt.operations import SmtOperation
from testbed.soap import envelope, wrapping
from testbed.soap.writing import Content

BAD_SIGNATURE, BAD_CREDENTIALS, REJECTED = 2100, 2300, 2600


class Fault(Exception):
    """A request that SMT's perimeter turns away. `wording` is the guide's, and `reason` is the plain cause."""

    def __init__(self, code: int, reason: str, wording: str | None = None) -> None:
        super().__init__(reason)
        self.code = code
        self.reason = reason
        self.wording = wording


def not_authenticated(reason: str) -> Fault:
    return Fault(BAD_CREDENTIALS, reason, "User Authentication failed")


class Invalid(NamedTuple):
    """An address that was not served."""

    esiid: str
    meter: str
    mac: str | None
    reason: str


class SmtRefusal(Exception):
    """A request that breaks a business rule, and is answered with FLR."""

    def __init__(self, reason: str, invalid: Sequence[Invalid] = ()) -> None:
        super().__init__(reason)
        self.invalid = invalid


class SmtAnswer(NamedTuple):
    status: str
    """ACK, FLR or fault."""
    request_id: str | None
    reason: str
    body: bytes
    version: envelope.Version
    invalid: int = 0
    """How many addresses were not served."""


def acknowledge(
    operation: SmtOperation,
    version: envelope.Version,
    number: int,
    status: str,
    description: str,
    invalid: Sequence[Invalid] = (),
    more: Mapping[str, Content] | None = None,
) -> SmtAnswer:
    rows = [
        {
            "ESIID": row.esiid,
            "MeterSerialNumber": row.meter,
            "DeviceMACAddr": row.mac,
            "Reason": row.reason[:128],
        }
        for row in invalid
    ]
    content: Content = {
        "RequestID": number,
        "RequestStatus": status,
        "RequestStatusDesc": description,
        "InvalidRequestList": {"InvalidRequest": rows} if rows else None,
        **(more or {}),
    }
    body = wrapping.write(
        version, operation.family.namespace, f"{operation.name}Response", {operation.answer: content}
    )
    if invalid:
        others = f" (and {len(invalid) - 1:,} more)" if len(invalid) > 1 else ""
        description += f". {invalid[0].esiid}: {invalid[0].reason}{others}"
    return SmtAnswer(status, str(number), description, body, version, len(invalid))


def fault(error: Fault, version: envelope.Version) -> SmtAnswer:
    cause = f"{error.wording} ({error.reason})" if error.wording else error.reason
    text = f"Error Code : {error.code} - {FAULTS[error.code]}: {cause}"
    by_sender = error.code in (BAD_SIGNATURE, BAD_CREDENTIALS, REJECTED)
    detail: Content = {"ErrorCode": error.code, "Reason": error.reason}
    body = wrapping.wrap(version, wrapping.fault(version, text, detail, by_sender=by_sender))
    return SmtAnswer("fault", None, text, body, version)
