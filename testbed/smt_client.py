"""The zeep client that `Server.smt` gives."""

from pathlib import Path
from typing import Any

import requests
import zeep
from zeep.wsse.username import UsernameToken

from testbed.ami.codes import REQUESTER_TYPES
from testbed.services.smt.operations import EVERYTHING_PATH


class _Service:
    """A wrapper of zeep's own service that completes each request's header."""

    def __init__(self, service: Any, header: dict[str, Any]) -> None:
        self._service = service
        self._header = header

    def _completed(self, request: Any) -> Any:
        if isinstance(request, dict):
            return self._header | request
        for name, value in self._header.items():
            if getattr(request, name, value) is None:
                setattr(request, name, value)
        return request

    def __getattr__(self, name: str) -> Any:
        operation = getattr(self._service, name)

        def call(*requests: Any, **named: Any) -> Any:
            named = {
                key: value if key.startswith("_") else self._completed(value) for key, value in named.items()
            }
            return operation(*map(self._completed, requests or ([] if named else [{}])), **named)

        return call

    __getitem__ = __getattr__

    def __dir__(self) -> list[str]:
        return dir(self._service)


class _Client(zeep.Client):
    header: dict[str, Any]

    @property
    def service(self) -> Any:
        return _Service(super().service, self.header)


def smt_client(
    url: str, session: requests.Session, requester: dict[str, Any], certs: Path | None, timeout: float
) -> zeep.Client:
    account = requester["account"]
    wsse: Any = UsernameToken(account)  # type: ignore[no-untyped-call]
    if certs:
        from testbed.security.folder import pair
        from testbed.security.signing import Signer

        wsse = Signer(account, *pair(certs, account), saml=bool(requester["tdsp"]))
        session.headers["ENTITY_NAME"] = requester["entity"].encode()
    transport = zeep.Transport(session=session, timeout=timeout, operation_timeout=timeout)  # type: ignore[no-untyped-call]
    client = _Client(f"{url}{EVERYTHING_PATH}?wsdl", wsse=wsse, transport=transport)  # type: ignore[no-untyped-call]
    client.header = {
        "RequesterType": REQUESTER_TYPES[requester["type"]][-1],
        "RequesterAuthenticationID": requester["duns"],
        "RequesterID": account,
        "RequestPriority": "M",
    }
    return client
