"""What the application needs to know of a connection, and uvicorn does not tell it."""

import asyncio
import socket
from typing import Any, NamedTuple, cast

from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol


class Peer(NamedTuple):
    transport: asyncio.Transport
    name: str | None
    """The common name in its TLS certificate."""


def peer_of(scope: Scope) -> Peer:
    peer: Peer = scope["state"]["peer"]
    return peer


class _OneSegment:
    """A transport that sends an answer's head together with its body. uvicorn writes them one by one."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head = b""

    def write(self, data: bytes) -> None:
        if not self._head and data.startswith(b"HTTP/1.1 200 OK\r\n") and b"text/xml" in data[:200]:
            self._head = data
        elif data := self._head + data:
            self._head = b""
            self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class PeerProtocol(H11Protocol):
    """On h11, because httptools drops the body of a request that has `Upgrade: h2c`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.transport = cast(asyncio.Transport, _OneSegment(transport))
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        subject = (transport.get_extra_info("peercert") or {}).get("subject", ())
        name = next((value for part in subject for key, value in part if key == "commonName"), None)
        self.app_state = {**self.app_state, "peer": Peer(transport, name)}
