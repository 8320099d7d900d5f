"""Who may reach the server at all.

Open mode has no passwords, so its danger is a web page in the user's browser: one that posts to the server
(a foreign Origin), that embeds something of it (a foreign Sec-Fetch-Site), or whose own name has been pointed at it
(a foreign Host).
"""

import re
from collections.abc import Callable, Collection
from functools import lru_cache

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from testbed.security.folder import LOOPBACK_NAMES, OPERATOR
from testbed.server.connection import peer_of
from testbed.soap.masking import mask_address

_FOREIGN = (b"cross-site", b"same-site")
_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:/@\[\]]+))(?::[0-9]{1,5})?")


@lru_cache(maxsize=16)
def host_name(authority: str) -> str | None:
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match[1] or match[2]).removesuffix(".") if match else None


def _follows_a_link(scope: Scope, headers: dict[bytes, bytes]) -> bool:
    return scope["method"] == "GET" and headers.get(b"sec-fetch-dest") == b"document"


class Guard:
    """ASGI middleware that refuses foreign hosts and sites, and in strict mode keeps clients to the services."""

    def __init__(
        self,
        app: ASGIApp,
        *,
        hosts: Collection[str] | None,
        services: Collection[str],
        refused: Callable[[str, int, str], None],
    ) -> None:
        """Wrap `app`. Without `hosts` the mode is strict: only the operator may leave the paths of the `services`."""
        self._app = app
        self._hosts = (
            None if hosts is None else {*LOOPBACK_NAMES, *(host_name(host) or host.lower() for host in hosts)}
        )
        self._services = services
        self._refused = refused

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reason = self._objection(scope)
        if reason is None:
            await self._app(scope, receive, send)
            return
        if scope["path"] in self._services:
            self._refused(scope["path"], 403, reason)
        await JSONResponse({"detail": reason}, 403)(scope, receive, send)

    def _objection(self, scope: Scope) -> str | None:
        headers = dict(scope["headers"])
        host, origin = headers.get(b"host", b"").decode("latin-1"), headers.get(b"origin")
        if self._hosts is not None and host and host_name(host) not in self._hosts:
            shown = mask_address(host)[:200]
            return f"The Host '{shown}' is not this server's; start it with --allow-host to use that name"
        if origin is not None and origin.decode("latin-1").lower() != f"{scope['scheme']}://{host.lower()}":
            shown = mask_address(origin.decode("latin-1"))[:200]
            return f"The Origin '{shown}' is foreign; other sites may not use this server"
        if headers.get(b"sec-fetch-site") in _FOREIGN and not _follows_a_link(scope, headers):
            return "The request comes from another site's page; other sites may not use this server"
        if self._hosts is None and scope["path"] not in self._services and peer_of(scope).name != OPERATOR:
            return f"In strict mode only the certificate of '{OPERATOR}' may use this route"
        return None
