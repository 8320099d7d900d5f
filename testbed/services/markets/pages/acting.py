"""Whom a page acts as. Pages are the operator's, who may be any user; the choice travels in the address."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from starlette.requests import Request

from testbed.server.pages.shell import PageError, testbed_of
from testbed.services.markets.service import Market


class Acting(NamedTuple):
    users: Sequence[str]
    """The users that have a role in this market."""
    user: str | None
    roles: Mapping[str, Sequence[str]]
    """The chosen user's roles, by participant."""
    party: str | None
    """The participant acted as. If there are several, None until one is chosen (DR MUI guides, 3.1.1)."""


def acting(request: Request, known_roles: Collection[str]) -> Acting:
    known, asked = testbed_of(request).service(Market).users, request.query_params
    held = {name: known.roles(name, known_roles) for name in known}
    users = [name for name, roles in held.items() if roles]
    user = asked.get("user") or next(iter(users), None)
    if user is None:
        return Acting([], None, {}, None)
    if user not in users:
        raise PageError(
            404, f"'{user[:100]}' is not one of the scenario's markets.users with a role in this market"
        )
    roles, party = held[user], asked.get("party", "")
    # A form that changes the user still carries the last one's participant.
    if party and party not in roles and request.method != "GET":
        raise PageError(403, f"{user} has no role with '{party[:100]}'")
    only = next(iter(roles)) if len(roles) == 1 else None
    return Acting(users, user, roles, party if party in roles else only)
