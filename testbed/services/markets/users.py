"""Who may call the markets. A user holds roles with participants, and acts as one of them at a time."""

from collections.abc import Collection, Iterator, Sequence

from testbed.scenario.markets import User


class Users:
    """The scenario's `markets.users`, with their roles."""

    def __init__(self, users: Sequence[User]) -> None:
        self._roles = {user.name: user.roles for user in users}

    def __contains__(self, name: object) -> bool:
        return name in self._roles

    def __iter__(self) -> Iterator[str]:
        return iter(self._roles)

    def position(self, user: str) -> int:
        """Return the user's position in the scenario's list, from 0."""
        return list(self).index(user)

    def roles(self, user: str, known: Collection[str]) -> dict[str, list[str]]:
        """Return those of the user's roles that one service knows, by participant."""
        held = {
            party: [role for role in roles if role in known] for party, roles in self._roles[user].items()
        }
        return {party: roles for party, roles in held.items() if roles}
