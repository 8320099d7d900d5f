"""Signed requests, good and bad, made from text with xmlsec and none of the product's code."""

from copy import deepcopy
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import count

import xmlsec
from cryptography import x509
from lxml import etree
from zeep.wsse.signature import Signature

ACCOUNTS = ("acme", "rival", "CNP")
IDENTITIES = {"acme": (3, "123456789"), "rival": (3, "987654321"), "CNP": (1, "957877905")}

SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"
WSSE, WSU = f"{WSS}-wssecurity-secext-1.0.xsd", f"{WSS}-wssecurity-utility-1.0.xsd"
DS = "http://www.w3.org/2000/09/xmldsig#"
SAML = "urn:oasis:names:tc:SAML:2.0:assertion"
C14N = "http://www.w3.org/2001/10/xml-exc-c14n#"
RSA_SHA1, RSA_SHA256 = f"{DS}rsa-sha1", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
SHA1, SHA256 = f"{DS}sha1", "http://www.w3.org/2001/04/xmlenc#sha256"

_event_ids = count(1000)


def at(seconds):
    return f"{datetime.now(UTC) + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%SZ}"


def timestamp(created=0, expires=300):
    """Each is a number of seconds from now, a text, or None to leave it out."""
    fields = "".join(
        f"<wsu:{name}>{at(time) if isinstance(time, int) else time}</wsu:{name}>"
        for name, time in (("Created", created), ("Expires", expires))
        if time is not None
    )
    return f'<wsu:Timestamp wsu:Id="time">{fields}</wsu:Timestamp>'


def username_token(name="acme", more="", identifier="token"):
    return (
        f'<wsse:UsernameToken wsu:Id="{identifier}">'
        f"<wsse:Username>{name}</wsse:Username>{more}</wsse:UsernameToken>"
    )


def assertion(name="CNP", more="", attribute="ID"):
    return (
        f'<Assertion xmlns="{SAML}" {attribute}="token" Version="2.0" IssueInstant="{at(0)}">'
        f"<Issuer>{name}</Issuer><Subject><NameID>{name}</NameID></Subject>{more}</Assertion>"
    )


def event(account="acme"):
    """Sets the thermostat of the home `oak` to 27 degrees, under an id that has not been used."""
    kind, duns = IDENTITIES[account]
    return f"""<smt:processLoadControlEvent xmlns:smt="http://schemas.esb.ams.com/smtxpmessaging">
      <SMTxPLoadControlEventRequest>
        <RequesterType>{kind}</RequesterType>
        <RequesterAuthenticationID>{duns}</RequesterAuthenticationID>
        <RequesterID>{account}</RequesterID>
        <RequestPriority>H</RequestPriority>
        <AddressBlock><AddressList><Address>
          <ESIID>1008901000000000000001</ESIID><MeterSerialNumber>60000001</MeterSerialNumber>
        </Address></AddressList></AddressBlock>
        <LCMessageBlock>
          <EventID>{next(_event_ids)}</EventID>
          <StartTime>2000-01-01T00:00:00Z</StartTime>
          <DurationTime>5</DurationTime>
          <DeviceClass>0000000000000001</DeviceClass>
          <UtilityEnrollmentGroup>0</UtilityEnrollmentGroup>
          <CriticalityLevel>1</CriticalityLevel>
          <CoolingTemperatureSetPoint>2700</CoolingTemperatureSetPoint>
          <EventControl>0</EventControl>
        </LCMessageBlock>
      </SMTxPLoadControlEventRequest>
    </smt:processLoadControlEvent>"""


def envelope(security, account="acme", soap=SOAP_11, headers=""):
    return (
        f'<s:Envelope xmlns:s="{soap}" xmlns:wsu="{WSU}">\n<s:Header>{headers}'
        f'<wsse:Security xmlns:wsse="{WSSE}">{security}</wsse:Security></s:Header>\n'
        f'<s:Body wsu:Id="body">{event(account)}</s:Body></s:Envelope>'
    )


def _key_parts(certificate_file, key_form):
    """What goes into Security, and what into the SecurityTokenReference."""
    pem = certificate_file.read_text()
    if key_form == "binary-token":
        text, kind = "".join(pem.splitlines()[1:-1]), f'ValueType="{WSS}-x509-token-profile-1.0#X509v3"'
        token = f'<wsse:BinarySecurityToken wsu:Id="key" {kind}>{text}</wsse:BinarySecurityToken>'
        return token, f'<wsse:Reference URI="#key" {kind}/>'
    certificate = x509.load_pem_x509_certificate(pem.encode())
    return "", (
        f"<X509Data><X509IssuerSerial><X509IssuerName>{certificate.issuer.rfc4514_string()}</X509IssuerName>"
        f"<X509SerialNumber>{certificate.serial_number}</X509SerialNumber></X509IssuerSerial></X509Data>"
    )


def signed(
    certs,
    account="acme",
    *,
    key=None,
    token=None,
    time=None,
    covers=("#token", "#body", "#time"),
    method=RSA_SHA256,
    digest=SHA256,
    c14n=C14N,
    transforms=f'<Transform Algorithm="{C14N}"/>',
    key_form="issuer-serial",
    order=("time", "signature", "token"),
    edit=str,
    **frame,
):
    """`key` is whose key signs. `edit` changes the text before it is signed."""
    key = key or account
    binary_token, key_reference = _key_parts(certs / f"{key}.crt", key_form)
    references = "".join(
        f'<Reference URI="{uri}"><Transforms>{transforms}</Transforms>'
        f'<DigestMethod Algorithm="{digest}"/><DigestValue/></Reference>'
        for uri in covers
    )
    parts = {
        "time": timestamp() if time is None else time,
        "token": username_token(account) if token is None else token,
        "signature": f'<Signature xmlns="{DS}"><SignedInfo><CanonicalizationMethod Algorithm="{c14n}"/>'
        f'<SignatureMethod Algorithm="{method}"/>{references}</SignedInfo><SignatureValue/><KeyInfo>'
        f"<wsse:SecurityTokenReference>{key_reference}</wsse:SecurityTokenReference></KeyInfo></Signature>",
    }
    root = etree.fromstring(edit(envelope(binary_token + "".join(map(parts.get, order)), account, **frame)))
    xmlsec.tree.add_ids(root, ["Id", "ID", "AssertionID"])
    context = xmlsec.SignatureContext()
    context.key = _private_key(certs / f"{key}.key")
    context.sign(root.find("*/{*}Security/{*}Signature"))
    return etree.tostring(root)


@cache
def _private_key(path):
    return xmlsec.Key.from_file(path, xmlsec.constants.KeyDataFormatPem)


def replaced(data, old, new):
    assert old.encode() in data
    return data.replace(old.encode(), new.encode(), 1)


def by_stock_zeep(certs):
    root = etree.fromstring(envelope(timestamp() + username_token()))
    Signature(str(certs / "acme.key"), str(certs / "acme.crt")).apply(root, {})
    return etree.tostring(root)


def wrapped(data, name, *, same_id=False, field=None, text=None):
    """Moves a signed element into a wrapper in the Header, and leaves a forged one in its place."""
    root = etree.fromstring(data)
    original = root.find(f".//{{*}}{name}")
    forged = deepcopy(original)
    if field:
        forged.find(f".//{{*}}{field}").text = text
    if not same_id:
        forged.attrib.clear()
    original.addnext(forged)
    wrapper = etree.Element("Wrapper")
    root[0].insert(0, wrapper)
    wrapper.append(original)
    return etree.tostring(root)


def _forged_body(certs, **options):
    return wrapped(signed(certs), "Body", field="CoolingTemperatureSetPoint", text="3000", **options)


def _after_signing(old, new):
    return lambda certs: replaced(signed(certs), old, new)


def _first_in_security(text):
    return _after_signing("<wsu:Timestamp", f"{text}<wsu:Timestamp")


# Each claims to be from acme. The values are how to make it, and words of the reason for refusing it.
BAD_SIGNATURES = {
    "unsigned": (lambda _: envelope(timestamp() + username_token()).encode(), "not signed"),
    "body unsigned": (lambda certs: signed(certs, covers=("#token", "#time")), "not cover the Body;"),
    "timestamp unsigned": (
        lambda certs: signed(certs, covers=("#token", "#body")),
        "not cover the Timestamp;",
    ),
    "token unsigned, by stock zeep": (by_stock_zeep, "not cover the UsernameToken;"),
    "no timestamp": (lambda certs: signed(certs, time="", covers=("#token", "#body")), "no Timestamp"),
    "body altered": (_after_signing(">2700<", ">3000<"), "does not match"),
    "timestamp altered": (_after_signing("<wsu:Expires>2", "<wsu:Expires>3"), "does not match"),
    "token altered": (_after_signing("</wsse:Username>", "</wsse:Username><wsse:Nonce/>"), "does not match"),
    "newlines stripped": (lambda certs: signed(certs).replace(b"\n", b""), "white space"),
    "expired": (lambda certs: signed(certs, time=timestamp(-330, -30)), "Timestamp expired"),
    "future": (lambda certs: signed(certs, time=timestamp(400, 700)), "in the future"),
    "body wrapped": (_forged_body, "another Body"),
    "timestamp wrapped": (
        lambda certs: wrapped(
            signed(certs, time=timestamp(-200, -100)), "Timestamp", field="Expires", text=at(99)
        ),
        "another Timestamp",
    ),
    "token wrapped": (lambda certs: wrapped(signed(certs), "UsernameToken"), "another UsernameToken"),
    "duplicate id": (lambda certs: _forged_body(certs, same_id=True), "'body' is on more than one element"),
    "second token": (_first_in_security(username_token(identifier="other")), "2 UsernameToken or SAML"),
    "second timestamp": (_first_in_security("<wsu:Timestamp/>"), "2 Timestamp"),
    "second signature": (_first_in_security(f'<Signature xmlns="{DS}"/>'), "2 Signature"),
    "second security header": (
        _after_signing("</s:Header>", f'<Security xmlns="{WSSE}"/></s:Header>'),
        "2 Security",
    ),
    "wrong key": (lambda certs: signed(certs, key="rival"), "certificate on file for acme"),
    "wrong key, sent along": (
        lambda certs: signed(certs, key="rival", key_form="binary-token"),
        "certificate on file for acme",
    ),
}


def comment_split(certs):
    """Signed for `acme-west`, whose name a comment then cuts down to `acme` for a careless reader."""
    return replaced(signed(certs, token=username_token("acme-west")), "acme-west", "acme<!---->-west")
