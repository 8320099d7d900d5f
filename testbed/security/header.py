"""The WS-Security header: finding the parts that must be signed, and judging their times."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from testbed.soap.envelope import SAML, WSSE, Element, Envelope, local_name, text_of

WSU = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-utility-1.0.xsd"
DS = "http://www.w3.org/2000/09/xmldsig#"

LIFETIME = timedelta(seconds=300)
"""The lifetime of the guide's sample, and of a Timestamp that has no Expires."""
_GRACE = timedelta(seconds=5)


class SignatureError(Exception):
    """A refusal of a request's signature, in words for the client's developer."""


class Parts(NamedTuple):
    """The nodes that the service reads. Each is the only one of its kind in its place."""

    signature: Element
    body: Element
    timestamp: Element
    token: Element


def only_child(parent: Element, kind: str, *tags: str) -> Element:
    found = list(parent.iterchildren(*tags))
    if len(found) != 1:
        count = f"{len(found):,} {kind} elements" if found else f"no {kind}"
        raise SignatureError(f"The {local_name(parent)} element has {count}; it must have exactly one")
    return found[0]


def find_parts(envelope: Envelope) -> Parts:
    if envelope.header is None or envelope.header.find(f"{{{WSSE}}}Security/{{{DS}}}Signature") is None:
        raise SignatureError("The request is not signed: it has no Signature in a Security header")
    security = only_child(envelope.header, "Security", f"{{{WSSE}}}Security")
    tokens = (f"{{{WSSE}}}UsernameToken", *(f"{{{namespace}}}Assertion" for namespace in SAML))
    return Parts(
        only_child(security, "Signature", f"{{{DS}}}Signature"),
        only_child(envelope.root, "Body", f"{{{envelope.version.namespace}}}Body"),
        only_child(security, "Timestamp", f"{{{WSU}}}Timestamp"),
        only_child(security, "UsernameToken or SAML Assertion", *tokens),
    )


def stamp(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def _time(text: str, what: str) -> datetime:
    """Parse a time. WS-Security and SAML times are UTC, so one without a zone is not taken as local."""
    try:
        time = datetime.fromisoformat(text.strip())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise SignatureError(f"{what} is {text[:60]!r}, not a time such as 2023-08-01T17:00:00Z") from None


def _check_start(what: str, start: datetime, now: datetime, skew: timedelta) -> None:
    if start - now > skew:
        raise SignatureError(
            f"{what} is in the future: it starts at {stamp(start)}, the real time is {stamp(now)}, "
            f"and clocks may differ by {skew.total_seconds():.0f} s"
        )


def _check_end(what: str, end: datetime, now: datetime) -> None:
    if now - end > _GRACE:
        raise SignatureError(f"{what} expired at {stamp(end)}; the real time is {stamp(now)}")


def check_times(parts: Parts, now: datetime, skew: timedelta) -> None:
    def field(name: str) -> datetime:
        return _time(
            text_of(only_child(parts.timestamp, name, f"{{{WSU}}}{name}")), f"The Timestamp's {name}"
        )

    created = field("Created")
    _check_start("The Timestamp", created, now, skew)
    expires = created + LIFETIME if parts.timestamp.find(f"{{{WSU}}}Expires") is None else field("Expires")
    _check_end("The Timestamp", expires, now)
    if expires < created:
        raise SignatureError("The Timestamp's Expires is before its Created")
    for conditions in parts.token.iterchildren(*(f"{{{namespace}}}Conditions" for namespace in SAML)):
        if (start := conditions.get("NotBefore")) is not None:
            _check_start("The SAML assertion", _time(start, "NotBefore"), now, skew)
        if (end := conditions.get("NotOnOrAfter")) is not None:
            _check_end("The SAML assertion", _time(end, "NotOnOrAfter"), now)
