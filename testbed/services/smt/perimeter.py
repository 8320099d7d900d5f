"""SMT's perimeter in strict mode (section 7.4.4): the entity header, then the schema, the signature and the account."""

from datetime import UTC, datetime

from testbed.security.trust import SignatureError, Trust
from testbed.services.smt.parse import SmtRequest
from testbed.services.smt.registry import Account
from testbed.services.smt.responses import BAD_SIGNATURE, Fault, not_authenticated
from testbed.soap.envelope import WSSE


def objection(request: SmtRequest, caller: Account | str, entity: str | None, trust: Trust) -> Fault | None:
    """Return a request's fault, if any. `caller` is the TLS certificate's account, or its name if it has none."""
    if isinstance(caller, str):
        return not_authenticated(f"the TLS certificate is of '{caller}', which is not a requester's account")
    if entity is None:
        return not_authenticated("the HTTP header ENTITY_NAME is missing")
    if entity != caller.entity:
        return not_authenticated(
            f"ENTITY_NAME '{entity[:100]}' is not the entity of {caller.name}, whose TLS certificate this is"
        )
    if request.fault or request.envelope is None:
        return request.fault
    named = request.envelope.token_account()
    if named is not None and named != caller.name:
        return not_authenticated(
            f"the token names '{named[:100]}', but the TLS certificate is of {caller.name}"
        )
    try:
        trust.verify(request.envelope, caller.name, datetime.now(UTC))
    except SignatureError as error:
        return Fault(BAD_SIGNATURE, str(error))
    header = request.envelope.header
    if (
        not caller.tdsp
        and header is not None
        and header.find(f"{{{WSSE}}}Security/{{{WSSE}}}UsernameToken") is None
    ):
        return not_authenticated("only a TDSP may send a SAML assertion; others send a UsernameToken")
    return None
