"""What the application needs to know of a connection, and uvicorn does not tell it."""

import asyncio
import socket
from typing import NamedTuple

from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol


class Peer(NamedTuple):
    transport: asyncio.Transport
    name: str | None
    """The common name in its TLS certificate."""


def peer_of(scope: Scope) -> Peer:
    peer: Peer = scope["state"]["peer"]
    return peer


class PeerProtocol(H11Protocol):
    """An HTTP protocol that notes the peer. It uses h11: httptools drops a request's body after `Upgrade: h2c`."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # An answer goes in two writes. asyncio sets this only on sockets whose protocol was named.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        subject = (transport.get_extra_info("peercert") or {}).get("subject", ())
        name = next((value for part in subject for key, value in part if key == "commonName"), None)
        self.app_state = {**self.app_state, "peer": Peer(transport, name)}
