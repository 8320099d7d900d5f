"""What the markets' routes share: who is calling."""

from base64 import b64decode
from contextlib import suppress

from starlette.requests import Request

from testbed.server.connection import peer_of
from testbed.server.pipeline import ServiceRoutes, TurnedAway
from testbed.services.markets.service import Market


def _basic_user(request: Request) -> str | None:
    """Return the HTTP Basic user name. Credentials without a colon have none, and may be a token."""
    scheme, _, credentials = request.headers.get("authorization", "").strip().partition(" ")
    try:
        name, _ = b64decode(credentials if scheme.lower() == "basic" else "").split(b":", 1)
    except ValueError:
        return None
    with suppress(UnicodeError):
        return name.decode() or None
    return name.decode("latin-1")


class MarketRoutes(ServiceRoutes):
    """The routes of a market, whose callers are the scenario's `markets.users`."""

    def _user(self, request: Request) -> str:
        """Return the caller: the certificate's common name in strict mode, otherwise the HTTP Basic user name."""
        user = peer_of(request.scope).name if self._trust else _basic_user(request)
        if user and user in self._testbed.service(Market).users:
            return user
        reason = (
            f"'{user[:100]}' is not one of the scenario's markets.users"
            if user
            else "The request names no user; send one by HTTP Basic authentication, with any password"
        )
        if self._trust:
            raise TurnedAway(403, reason)
        raise TurnedAway(401, reason, {"WWW-Authenticate": f'Basic realm="{self.title}", charset="UTF-8"'})
