"""Writing a SOAP envelope, or a fault."""

from testbed.soap.envelope import SOAP_11, WSSE, Version
from testbed.soap.writing import Content, element, escape


def write(
    version: Version, namespace: str, operation: str, content: Content, account: str | None = None
) -> bytes:
    """Write an envelope in which only the operation's element is qualified."""
    header = ""
    if account is not None:
        token = element("wsse:UsernameToken", {"wsse:Username": account})
        header = (
            f'<soapenv:Header><wsse:Security xmlns:wsse="{WSSE}">{token}</wsse:Security></soapenv:Header>'
        )
    return wrap(version, element(f"m:{operation}", content, f' xmlns:m="{escape(namespace)}"'), header)


def fault(version: Version, message: str, detail: Content, *, by_sender: bool) -> str:
    """Write the Fault element, for `wrap`."""
    if version is SOAP_11:
        fields: Content = {
            "faultcode": f"soapenv:{'Client' if by_sender else 'Server'}",
            "faultstring": message,
            "detail": detail,
        }
        return element("soapenv:Fault", fields)
    code = element("soapenv:Code", {"soapenv:Value": f"soapenv:{'Sender' if by_sender else 'Receiver'}"})
    reason = element("soapenv:Text", message, ' xml:lang="en"')
    parts = f"{code}<soapenv:Reason>{reason}</soapenv:Reason>{element('soapenv:Detail', detail)}"
    return f"<soapenv:Fault>{parts}</soapenv:Fault>"


def wrap(version: Version, body: str, header: str = "") -> bytes:
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<soapenv:Envelope xmlns:soapenv="{version.namespace}">'
        f"{header}<soapenv:Body>{body}</soapenv:Body></soapenv:Envelope>"
    ).encode()
